@testset "points in any form are the same cost" begin
    x, y = [0 1; 2 5; 3 3], [1 1; 0 4; 2 0; 6 2]
    expected = solve(SOURCE, TARGET, [sum(abs, p - q) for p in eachrow(x), q in eachrow(y)]; eta=1).plan
    plan_for(from, to, dims) = solve(SOURCE, TARGET, ConOT.points(from, to; metric=:manhattan, dims=dims); eta=1).plan
    for (form, dims) in POINT_FORMS
        @test plan_for(form(x), form(y), dims) ≈ expected
    end
    @test plan_for(Any[(0, 1.0), [2, 5], (x=3, y=3)], Float32.(y'), 2) ≈ expected
    @test size(ConOT.points(1:3, [(1,), (2,)]; dims=2)) == (3, 2)
    @test size(ConOT.points(NTuple{2,Float64}[], y)) == (0, 4)
end

@testset "bad points are named as they were given: $text" for (source, keywords, type, text) in Any[
    ([0 0 NaN; 0 0 0], (dims=2,), ArgumentError, "source[1, 3] is NaN"),
    ([1 0; 1 0], (dims=2, metric=:cosine), ArgumentError, "source[:, 2] is a vector of zeros"),
    ([(0, 0), (0, 0), (NaN, 0)], (dims=1,), ArgumentError, "source[3][1] is NaN"),
    ([(0, 0), (0, "1")], (dims=1,), ArgumentError, "source[2][2] is \"1\", but must be a real number"),
    ([(0, 0), 1], (dims=1,), ArgumentError, "source[2] is 1, but must be a tuple or a vector"),
    ([[0, 0], [0, 0, 0]], (dims=1,), DimensionMismatch, "source[2] has 3 coordinates, but source[1] has 2"),
    (zeros(2, 5), (dims=1,), DimensionMismatch, "source has 2 points of 5 coordinates and target 2 of 2"),
    ((0, 0), (dims=1,), ArgumentError, "must be a matrix, or a vector of numbers, of tuples or of vectors"),
    (SWAP, (dims=3,), ArgumentError, "dims is 3"),
]
    test_refused(() -> ConOT.points(source, SWAP; keywords...), type, text)
end

test_refused(() -> ConOT.points([0, 1], [0, Inf]), ArgumentError, "target[2] is inf")
