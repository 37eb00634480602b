@testset "built piece by piece, and changed" begin
    solver = Solver(2, 2; eta=1000, slack=:exact)
    @test size(solver) == (2, 2)
    test_refused(() -> solve!(solver), ArgumentError, "must be set")
    ConOT.set_cost!(ConOT.set_marginals!(solver, HALVES, HALVES), SWAP)
    @test ConOT.add_constraint!(solver, SWAP, <=, 1) == 1
    @test ConOT.add_constraint!(solver, CROSSING, >=, 0.1) == 2
    @test solve!(solver).plan ≈ crossed(0.1)
    @test solve!(ConOT.set_constraint_bound!(solver, 2, 0.3)).plan ≈ crossed(0.3)
    result = solve!(ConOT.clear_constraints!(solver))
    @test result.plan ≈ crossed(0)
    @test isempty(result.duals.a)
end

@testset "steps end where a solve does" begin
    solver, whole = capped_solver(), solve!(capped_solver())
    @test (@test_logs step!(solver)) === :running
    @test ConOT.info(solver).iterations == 1
    @test findfirst(_ -> step!(solver) === :converged, 1:1000) !== nothing
    @test ConOT.plan(solver) == whole.plan

    stalling = capped_solver(tolerance=1e-300)
    @test_logs (:warn, r"did not converge") findfirst(_ -> step!(stalling) !== :running, 1:10_000)
end

@testset "the getters at any duals" begin
    start = (x=[0.1, 0.2, 0.3], y=[0.3, 0.0, 0.2, -0.1], a=[0.4])
    solver = ConOT.set_duals!(capped_solver(slack=:exact), (a=start.a, y=start.y, x=start.x))
    plan = formula_plan(start)
    @test ConOT.plan(solver) ≈ plan
    @test formula_plan(ConOT.duals(solver)) ≈ plan
    @test ConOT.constraint_values(solver) ≈ [dot(LOAD, plan)]
    @test ConOT.gradient(solver).x ≈ SOURCE - row_sums(plan)
    @test ConOT.gradient(solver).y ≈ TARGET - column_sums(plan)
    rounded = ConOT.rounded_plan(solver)
    @test row_sums(rounded) ≈ SOURCE
    @test column_sums(rounded) ≈ TARGET
    @test ConOT.bounds(solver).upper ≈ dot(COST, rounded)
    heavy = ConOT.sparse_plan(solver; threshold=0.05)
    @test heavy isa SparseMatrixCSC{Float64,Int}
    @test heavy ≈ plan .* (plan .> 0.05)
    @test nnz(heavy) == count(plan .> 0.05)
    @test ConOT.sparse_plan(solver; threshold=100) == zeros(3, 4)
end

@testset "warm starts" begin
    solver = capped_solver()
    cold = solve!(solver)
    @test solve!(ConOT.set_duals!(capped_solver(), cold.duals)).info.iterations <= 1
    @test solve!(ConOT.reset!(solver)).info.iterations == cold.info.iterations
    @test solve!(ConOT.set_constraint_bound!(solver, 1, CAP + 1e-4)).info.iterations < cold.info.iterations
end

@testset "the paper's options reach the library" begin
    function watch(; options...)
        seen = ConOT.Info[]
        solve!(capped_solver(; method=:sns, callback=info -> push!(seen, info), options...))
        return seen
    end
    etas(seen) = unique(info.eta for info in seen)
    @test last(watch(warmup_steps=3)).sinkhorn_iterations == 3
    @test etas(watch(schedule=(0.25, 2, 1, 1))) == [0.25, 0.5, 1, 2]
    @test etas(watch(schedule=nothing)) == [2]
    @test etas(watch(stages=[(0.3, 1, 1), (0.7, 2, 0)])) == [0.3, 0.7, 2]
    @test last(watch(warmup_steps=3, sparsity_threshold=0)).support_size == 12
    @test last(watch(warmup_steps=3, sparsity_threshold=0.01)).support_size < 12
    @test last(watch(threads=2, max_iterations=1e6)).status === :converged
    test_refused(() -> solve!(capped_solver(memory_limit=1)), ConOT.LibraryError, "CONOT_ERROR_MEMORY")
end

@testset "a $duplicate goes its own way" for duplicate in Any[copy, deepcopy]
    calls = Ref(0)
    solver = crossing_solver(0.1; callback=info -> calls[] += 1)
    solve!(solver)
    twin, calls[] = duplicate(solver), 0
    @test Result(twin).status === :converged
    @test solve!(ConOT.set_constraint_bound!(twin, 1, 0.3)).plan ≈ crossed(0.3)
    @test calls[] > 0
    close(twin)
    @test ConOT.plan(solver) ≈ crossed(0.1)
end

@testset "closing, and the finalizer" begin
    solver = capped_solver()
    close(solver)
    close(solver)
    @test !isopen(solver)
    test_refused(() -> solve!(solver), ArgumentError, "closed")
    test_refused(() -> ConOT.plan(solver), ArgumentError, "closed")

    handle = capped_solver().handle
    finalize(handle)
    @test handle.pointer == C_NULL
end

@testset "closing asks for no collection, even when one is due" begin
    solver, dead = capped_solver(), Ref(false)
    result = solve!(solver)
    @noinline drop() = (finalizer(_ -> dead[] = true, ConOT.Storage(0)); nothing)
    GC.gc()
    weight = ConOT.Storage(2 * (ConOT.HELD_BYTES[] + ConOT.FULL_BYTES))
    drop()
    close(solver)
    @test !dead[]
    GC.@preserve weight Solver(1, 1)
    @test dead[]
    @test result.converged
    finalize(weight)
end

@testset "dead solvers do not pile up" begin
    GC.gc()
    most = maximum(_ -> (Solver(1, 1); ConOT.HELD_BYTES[]), 1:2000)
    @test most < 1000 * ConOT.BYTES_FOR_THREADS
end
