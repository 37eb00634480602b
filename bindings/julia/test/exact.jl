@testset "a vertex" begin
    result = solve(SOURCE, TARGET, COST; method=:exact)
    @test all(isinteger, result.plan) && row_sums(result.plan) == SOURCE && nnz(ConOT.sparse_plan(result)) <= 6
    @test (result.cost, result.info.eta, result.info.method) == (5, Inf, :exact)
    test_refused(() -> ConOT.assignment(result), ArgumentError, "splits source[")
end

@testset "an assignment has 0 for a row without a column" begin
    @test ConOT.assignment(solve(ones(3), ones(2), [5 1; 9 9; 2 3]; method=:exact, mass=2)) == [2, 0, 1]
end

@testset "draws" begin
    result = solve!(capped_solver())
    draws = [ConOT.draw(result, seed) for seed in 1:400]
    @test all(plan -> all(isinteger, plan) && row_sums(plan) == SOURCE && column_sums(plan) == TARGET, draws)
    @test draws[7] == ConOT.draw(result, 7)
    @test maximum(abs, sum(draws) / 400 - result.plan) < 0.1
    test_refused(() -> ConOT.draw(result, -1), ArgumentError, "seed")
end
