@testset "a callback sees every iteration, and can stop the solve" begin
    seen = Int[]
    solver = capped_solver(callback=info -> (GC.gc(false); push!(seen, info.iterations); info.iterations == 2))
    @test (@test_logs (:warn, r"callback") solve!(solver)).status === :interrupted
    result = solve!(solver)
    @test result.status === :converged
    @test filter(>(0), unique(seen)) == 1:result.info.iterations
end

@testset "its exception is carried across" for exception in Any[ErrorException("mine"), InterruptException(), nothing]
    solver = capped_solver(callback=info -> throw(exception))
    @test try solve!(solver); false catch caught; caught === exception end
    @test Result(solver).status === :interrupted
    @test row_sums(solve!(ConOT.configure!(solver; callback=nothing)).plan) ≈ SOURCE
end

@testset "it cannot use its own solver, but can use others" begin
    solver = crossing_solver(0.1)
    for misuse in Any[ConOT.plan, ConOT.reset!, solve!, close]
        ConOT.configure!(ConOT.reset!(solver); callback=info -> misuse(solver))
        test_refused(() -> solve!(solver), ArgumentError, "its own callback")
    end
    earlier, plans = solve!(ConOT.configure!(solver; callback=nothing)), Any[]
    ConOT.configure!(ConOT.reset!(solver); callback=info -> push!(plans, ConOT.rounded_plan(earlier)))
    @test solve!(solver).plan ≈ crossed(0.1)
    @test !isempty(plans) && all(plan -> plan ≈ crossed(0.1), plans)
end

@testset "verbose" begin
    @test stderr_of(() -> solve!(capped_solver())) == ""
    lines = split(chomp(stderr_of(() -> solve!(capped_solver(verbose=true)))), '\n')
    @test occursin(r"^conot: iteration +[01] .* residual .* running$", first(lines))
    @test occursin(r"eta 2.000e\+00 .* converged$", last(lines))
end
