@testset "a closed form" begin
    t = 0.5 / (1 + exp(3))
    result = @test_logs solve(HALVES, HALVES, SWAP; eta=3)
    @test (result.status, result.message, result.certificate) == (:converged, "", nothing)
    @test result.plan ≈ crossed(t)
    @test result.cost ≈ 2t
    @test result.info.objective ≈ 2t + sum(p * log(p) for p in crossed(t)) / 3
    @test result.info.dual_objective ≈ result.info.objective
end

@testset "the sense $sense" for (sense, bound, t) in ((>=, 0.3, 0.3), (<=, 0.01, 0.01), (==, 0.2, 0.2),
                                                      (≤, 0.4, 0.5 / (1 + ℯ)))
    result = solve(HALVES, HALVES, SWAP; eta=1, slack=:exact, constraints=[(CROSSING, sense, bound)])
    @test result.plan ≈ crossed(t)
    @test result.constraint_values ≈ [t] atol = 1e-8
end

@testset "optimality with $method" for method in (:auto, :sinkhorn, :greedy, :sns)
    result = solve!(capped_solver(method=method, slack=:exact, tolerance=1e-11))
    @test result.info.method === method
    @test result.info.residual <= 1e-11
    @test result.plan ≈ formula_plan(result.duals)
    @test row_sums(result.plan) ≈ SOURCE
    @test column_sums(result.plan) ≈ TARGET
    @test dot(LOAD, result.plan) ≈ CAP
    @test result.duals.a[1] > 0
    @test result.cost ≈ dot(COST, result.plan)
end

@testset "a gap in place of eta" begin
    result = solve(HALVES, HALVES, SWAP; gap=1e-7, constraints=[(CROSSING, >=, 0.1)])
    @test 0.2 * (1 - 2e-7) <= result.bounds.lower <= 0.2
    @test result.bounds.upper ≈ 0.2 rtol = 2e-7
    @test result.bounds.violation < 1e-8
    test_refused(() -> solve(HALVES, HALVES, SWAP), ArgumentError, "eta or a gap")
end

@testset "forbidden cells and empty rows" begin
    result = solve([0, 1, 1], [1, 1], [0 0; Inf 5; 1 0]; eta=1)
    @test result.plan ≈ [0 0; 0 1; 1 0] atol = 1e-8
    @test result.duals.x[1] == -Inf
end

@testset "infeasibility comes with a proof" begin
    solver = crossing_solver(0.9)
    exception = thrown(() -> solve!(solver))
    @test exception isa ConOT.InfeasibleError
    @test occursin("constraint[1]", sprint(showerror, exception))
    x, y, a = exception.certificate
    @test a[1] >= 0 && all(x .+ y' .+ a[1] .* (CROSSING .- 0.9) .<= 1e-12) && dot(HALVES, x + y) > 0
    @test Result(solver).certificate == ConOT.certificate(solver) == exception.certificate
    @test_throws ConOT.InfeasibleError step!(solver)
    @test_throws ConOT.InfeasibleError ConOT.rounded_plan(Solver([1, 3], [3, 1], [0 Inf; Inf 0]; eta=1))
    test_refused(() -> ConOT.certificate(capped_solver()), ArgumentError, "only after")
end

@testset "$status warns" for (status, option) in (:iteration_limit => (:max_iterations => 1),
                                                  :time_limit => (:time_limit => 0), :stalled => (:tolerance => 1e-300))
    solver = ConOT.configure!(capped_solver(); [option]...)
    result = @test_logs (:warn, r"did not converge: .") solve!(solver)
    @test result.status === status
    @test !isempty(result.message)
end

@testset "pareto_front" begin
    floors = 0.1:0.1:0.4
    front = pareto_front(HALVES, HALVES, SWAP, (CROSSING, >=, floors); eta=1000, slack=:exact,
                         constraints=[(SWAP, <=, 1)])
    @test [point.cost for point in front] ≈ 2floors
    @test [point.constraint_values[2] for point in front] ≈ floors
    @test [point.plan for point in front] ≈ crossed.(floors)

    solver = crossing_solver(0.1)
    front = @test_logs (:warn, r"bound 0.9.*constraint\[1\]") pareto_front(solver, 1, [0.2, 0.9, 0.3, 0.3])
    @test [point.status for point in front] == [:converged, :infeasible, :converged, :converged]
    @test front[4].info.iterations < front[3].info.iterations
    test_refused(() -> pareto_front(solver, 1, [0.1, NaN]), ArgumentError, "bounds[2] is NaN")
    @test solve!(solver).plan ≈ crossed(0.3)

    ConOT.configure!(solver; callback=info -> true)
    @test length(@test_logs (:warn, r"callback") pareto_front(ConOT.reset!(solver), 1, floors)) == 1
end
