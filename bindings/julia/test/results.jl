@testset "a result outlives any change of its solver or its inputs" begin
    for change in Any[
        solver -> ConOT.set_constraint_bound!(solver, 1, 0.3), solver -> ConOT.set_cost!(solver, -SWAP),
        solver -> ConOT.set_marginals!(solver, [1, 2], [2, 1]), solver -> ConOT.add_constraint!(solver, SWAP, ==, 0.9),
        solver -> ConOT.configure!(solver; eta=1, slack=:entropic), ConOT.clear_constraints!, ConOT.reset!, close,
    ]
        mass, cost, crossing = copy(HALVES), copy(SWAP), Matrix(CROSSING')'
        solver = Solver(mass, mass, cost; eta=1000, slack=:exact, constraints=[(crossing, >=, 0.1)])
        result = solve!(solver)
        foreach(array -> fill!(array, 7), Any[mass, cost, crossing, result.duals.x])
        change(solver)
        isopen(solver) && solve!(solver)
        @test result.plan ≈ crossed(0.1)
        @test result.constraint_values ≈ [0.1]
        @test result.bounds.upper ≈ 0.2
        @test ConOT.sparse_plan(result; threshold=0.2) ≈ [0.4 0; 0 0.4]
        @test ConOT.rounded_plan(result) ≈ ConOT.plan!(zeros(2, 2), result) ≈ crossed(0.1)
        @test abs(ConOT.gradient(result).a[1]) < 1e-8
    end
end

@testset "an unfinished iterate stays too" begin
    solver = capped_solver(method=:sinkhorn)
    step!(solver)
    early = Result(solver)
    solve!(solver)
    @test early.status === :running
    @test early.plan ≈ formula_plan(early.duals)
    @test !(early.plan ≈ ConOT.plan(solver))
end

@testset "the dense plan waits until it is read" begin
    n = 400
    solver = Solver(ones(n), ones(n), [abs(i - j) for i in 1:n, j in 1:n]; eta=50)
    function use(solver)
        result = solve!(solver)
        repr("text/plain", result)
        @test nnz(ConOT.sparse_plan(result; threshold=0.5)) == n
        ConOT.reset!(solver)
        return result
    end
    result = use(solver)
    @test @allocated(use(solver)) < sizeof(Float64) * n^2 / 4
    @test result.plan === result.plan
end

@testset "the plan is written into any view" begin
    result = solve!(capped_solver())
    expected = formula_plan(result.duals)
    for (shape, part) in Any[
        ((3, 4, 2), whole -> view(whole, :, :, 2)), ((3, 6), whole -> view(whole, :, 2:5)),
        ((14,), whole -> reshape(view(whole, 2:13), 3, 4)), ((4, 3), adjoint),
        ((4, 5), whole -> transpose(view(whole, :, 3:5))), ((5, 4), whole -> view(whole, 2:4, :)),
        ((3, 4), whole -> view(whole, 3:-1:1, :)), ((3, 4), whole -> view(whole, :, [2, 1, 4, 3])),
    ]
        whole = fill(NaN, shape)
        out = part(whole)
        @test ConOT.plan!(out, result) === out
        @test collect(out) ≈ expected
        @test count(!isnan, whole) == 12
    end
end

@testset "a view without gaps needs no temporary plan" begin
    n = 200
    result = solve(nothing, nothing, zeros(n, n); eta=1)
    for out in Any[view(zeros(n, n, 2), :, :, 2), zeros(n, n)']
        ConOT.plan!(out, result)
        @test @allocated(ConOT.plan!(out, result)) < sizeof(Float64) * n^2 / 4
    end
end

@testset "converged" begin
    @test solve!(capped_solver()).converged
    @test !(@test_logs (:warn, r"did not converge") solve!(capped_solver(max_iterations=1))).converged
    @test !Result(capped_solver()).converged
    batch = @test_logs (:warn, r"1 of 2") solve_batch!([crossing_solver(0.9), crossing_solver(0.1)])
    @test batch.converged == [false, true]
end

@testset "copies" begin
    round_trip(value) = deserialize(IOBuffer(sprint(serialize, value)))
    single, reusable = solve(HALVES, HALVES, SWAP; eta=1000), solve!(crossing_solver(0.1))
    @test deepcopy(single).plan ≈ crossed(0)
    test_refused(() -> round_trip(reusable).plan, ArgumentError, "serialized")
    test_refused(() -> round_trip(single).plan, ArgumentError, "serialized")
    @test single.plan == round_trip(single).plan
end

@testset "threads" begin
    shared = solve!(crossing_solver(0.1))
    floors = range(0.1, 0.4; length=32)
    own, common = Vector{Any}(undef, 32), Vector{Any}(undef, 32)
    Threads.@threads for k in 1:32
        own[k], common[k] = solve!(crossing_solver(floors[k])).plan, ConOT.rounded_plan(shared)
    end
    @test all(own .≈ crossed.(floors))
    @test all(plan -> plan ≈ crossed(0.1), common)
end

@testset "show" begin
    solver = crossing_solver(0.1)
    result = solve!(solver)
    @test repr(result) == "ConOT.Result(converged, cost 0.2)"
    @test startswith(repr("text/plain", result), "ConOT.Result: 2×2, 1 constraint\n  status      converged\n")
    @test startswith(repr(result.info), "ConOT.Info(converged, ")
    @test occursin(r"method +auto\n", repr("text/plain", result.info))
    @test repr(solver) == "ConOT.Solver(2×2, 1 constraint)"
    close(solver)
    @test endswith(repr(solver), "closed)")
    @test all(name -> thrown(() -> getproperty(result, name)) === nothing, propertynames(result))
end
