# One problem over three ranks, of which the second has no rows. Processes stand in for them, and this one adds up.

const RANK_PROGRAM = joinpath(@__DIR__, "one_rank.jl")

function serve_allreduce(ranks)
    while !any(eof, ranks)
        posted = map(deserialize, ranks)
        total = reduce((a, b) -> posted[1][2].(a, b), first.(posted))
        foreach(rank -> (serialize(rank, total); flush(rank)), ranks)
    end
end

@testset "three processes" begin
    # A child does not inherit --project.
    ranks = withenv("JULIA_LOAD_PATH" => join(Base.load_path(), Sys.iswindows() ? ';' : ':')) do
        [open(`$(Base.julia_cmd()) --startup-file=no --compile=min $RANK_PROGRAM $rank`, "r+") for rank in 0:2]
    end
    timeout = Timer(_ -> foreach(kill, ranks), 600)
    serve_allreduce(ranks)
    foreach(rank -> close(rank.in), ranks)
    @test all(success, ranks)
    close(timeout)
end

@testset "one rank" begin
    alone(allreduce, rank=0) = solve([1.0], [1.0], ones(1, 1); eta=1, communicator=(rank, 1, allreduce))
    @test_throws DivideError alone((array, op) -> throw(DivideError()))
    @test_throws ArgumentError alone(println, 1)
    @test_throws ArgumentError alone("sum")
    result = alone((array, op) -> nothing)
    GC.gc()
    @test result.bounds.upper ≈ 1
end
