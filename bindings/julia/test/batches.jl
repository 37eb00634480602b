# Between halves, with the cost `price * SWAP` and this eta, each cell off the diagonal has this mass.
crossing_at(price) = 0.5 / (1 + exp(ETA * price))
stacked(arrays) = cat(arrays...; dims=3)

@testset "costs come stacked, in a vector, or one for all" begin
    prices = [1, 2, 3]
    costs, plans = [price * SWAP for price in prices], crossed.(crossing_at.(prices))
    batch = @test_logs solve_batch(HALVES, HALVES, stacked(costs); eta=ETA)
    @test batch.plans ≈ stacked(plans)
    @test batch.costs ≈ 2 .* prices .* crossing_at.(prices)
    @test batch.statuses == fill(:converged, 3) && batch.infos[3].eta == ETA
    @test [result.plan for result in batch] ≈ plans
    @test_throws BoundsError batch[4]
    @test repr(batch) == repr(MIME("text/plain"), batch) == "ConOT.Batch(3 problems, 3 converged)"

    @test solve_batch(nothing, nothing, Int.(stacked(costs)); eta=ETA).plans ≈ stacked(plans)
    @test solve_batch(fill(0.5, 2, 3), HALVES, costs; eta=ETA).plans ≈ plans
    @test solve_batch([HALVES, nothing, HALVES], fill(0.5, 2, 1), stacked(costs); eta=ETA).plans ≈ plans
    @test solve_batch([1 2; 1 2], nothing, ConOT.points(0:1, 0:1); eta=ETA).plans ≈ stacked([2plans[1], 4plans[1]])
    @test solve_batch(HALVES, HALVES, SWAP; eta=ETA).plans ≈ stacked(plans[1:1])
    @test size(solve_batch(zeros(2, 0), HALVES, SWAP; eta=ETA).plans) == (2, 2, 0)
    @test isempty(solve_batch([], [], []; eta=ETA).plans) && isempty(solve_batch!(Solver[]))
    @test solve_batch([HALVES, [4]], [HALVES, [1, 3]], [SWAP, [5 7]]; eta=ETA).plans ≈ [plans[1], [1 3]]
end

@testset "problems share the keywords, and results outlive the batch" begin
    batch = solve_batch([reverse(SOURCE) SOURCE], TARGET, stacked([zero(COST), COST]); eta=ETA,
                        constraints=[(LOAD, <=, CAP)])
    result, plans = batch[end], deepcopy(batch).plans
    finalize(batch.members)
    @test plans[:, :, 2] ≈ result.plan ≈ formula_plan(result.duals)
    @test row_sums(plans[:, :, 1]) ≈ reverse(SOURCE)
    @test result.constraint_values ≈ [dot(LOAD, result.plan)]

    sources, free = [0.5 0.2; 0.5 0.8], ConOT.Target(nothing)
    @test solve_batch(sources, HALVES, nothing; eta=1, prior=1).plans[:, :, 2] ≈ [0.1 0.1; 0.4 0.4]
    @test solve_batch(sources, free, SWAP; method=:exact).plans[:, :, 2] ≈ [0.2 0; 0 0.8]
    @test solve_batch(HALVES, free, stacked([SWAP, -SWAP]); method=:exact).costs ≈ [0, -1]
    @test solve_batch(sources, [9, 9], ones(2, 2); eta=1, mass=0.5).costs ≈ [0.5, 0.5]
    @test solve_batch(Float32[0.1 0.1; 0.9 0.9], [0.1, 0.9], [0 Inf; Inf 0]; eta=1).statuses == [:converged, :converged]
end

@testset "a stack takes no allocation for each problem" begin
    allocations(costs) = Base.gc_alloc_count((@timed solve_batch(HALVES, HALVES, costs; eta=1).plans)[5])
    few, many = zeros(2, 2, 10), zeros(2, 2, 2000)
    allocations(many)
    @test allocations(many) < allocations(few) + 500
end

@testset "problems without an answer are named once, and the others keep theirs" begin
    sources = repeat([0.1, 0.9], 1, 14)
    sources[:, 2] = HALVES
    warning = r"13 of 14 problems: 1, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 3 more. In problem\[1\], .*constraint\[1\]"
    batch = @test_logs (:warn, warning) solve_batch(sources, HALVES, SWAP; gap=1e-9, constraints=[(CROSSING, >=, 0.2)])
    @test batch.statuses[1:3] == [:infeasible, :converged, :infeasible]
    @test batch.plans[:, :, 2] ≈ crossed(0.2) atol = 1e-6
    @test batch[2].message == "" && occursin("infeasible", batch[3].message) && batch[3].certificate !== nothing
end

@testset "solvers are solved in place, and the batch stays as it was" begin
    solvers = [crossing_solver(0.1), capped_solver(max_iterations=1)]
    before, untouched = Result(solvers[2]), ConOT.plan(solvers[2])
    batch = @test_logs (:warn, r"1 of 2 problems: 2\.") solve_batch!(solvers; threads=2)
    @test before.plan == untouched
    @test Result(solvers[2]).message == batch[2].message != ""
    ConOT.set_constraint_bound!(solvers[1], 1, 0.2)
    ConOT.configure!(solvers[2]; max_iterations=1000)
    again = solve_batch!(solvers)
    @test batch.plans[1] ≈ crossed(0.1) atol = 1e-6
    @test again.plans[1] ≈ crossed(0.2) atol = 1e-6
    @test again.plans[2] ≈ formula_plan(ConOT.duals(solvers[2]))
    stopped = ConOT.reset!(ConOT.configure!(solvers[2]; callback=info -> true))
    @test (@test_logs (:warn,) solve!(stopped)).status === :interrupted
end

@testset "a serialized batch keeps only what was read" begin
    buffer = IOBuffer()
    serialize(buffer, solve_batch(HALVES, HALVES, SWAP; eta=ETA))
    batch = deserialize(seekstart(buffer))
    @test batch.costs ≈ [2crossing_at(1)]
    test_refused(() -> batch.plans, ArgumentError, "serialized")
    test_refused(() -> batch[1], ArgumentError, "serialized")
end

let two = [HALVES HALVES], plain = capped_solver(), closed = capped_solver()
    close(closed)
    @testset "bad input: $text" for (action, type, text) in (
        (() -> solve_batch(two, HALVES, zeros(2, 2, 3)), DimensionMismatch, "costs has 3 problems, but sources has 2"),
        (() -> solve_batch(two, two, zeros(2, 3, 2)), DimensionMismatch, "costs has size (2, 3, 2), but must have"),
        (() -> solve_batch(two, two, [SWAP, COST]), DimensionMismatch, "in problem[2], cost has size (3, 4)"),
        (() -> solve_batch([1 1; 0 -1], nothing, SWAP), ArgumentError, "in problem[2], source[2] is -1"),
        (() -> solve_batch(two, two, stacked([SWAP, [0 NaN; 0 0]])), ArgumentError, "in problem[2], cost[1, 2] is NaN"),
        (() -> solve_batch([1 1; 0 "x"], two, SWAP), ArgumentError, "sources[2, 2] is \"x\""),
        (() -> solve_batch(two, two, SWAP), ArgumentError, "eta"),
        (() -> solve_batch(two, two, SWAP; callback=info -> true), ArgumentError, "cannot have the option callback"),
        (() -> solve_batch(two, two, SWAP; threads=-1), ArgumentError, "threads is -1"),
        (() -> solve_batch!([plain, 1]), ArgumentError, "solvers[2] is 1"),
        (() -> solve_batch!([plain, plain]), ArgumentError, "solvers[1] and solvers[2] are the same"),
        (() -> solve_batch!([plain, closed]), ArgumentError, "closed"),
        (() -> solve_batch!([plain, capped_solver(verbose=true)]), ArgumentError, "solvers[2] has a callback or"),
        (() -> solve_batch!([plain, Solver(2, 2)]), ArgumentError, "in problem[2], "),
    )
        test_refused(action, type, text)
    end
    @test Result(plain).status === :converged
end
