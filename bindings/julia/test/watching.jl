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

# What Julia prints if nothing catches the exception.
function error_report(@nospecialize(action))
    try
        action()
    catch
        stack = VERSION >= v"1.7" ? current_exceptions() : Base.catch_stack()
        return join([sprint(showerror, exception, backtrace) for (exception, backtrace) in stack])
    end
end

@noinline deep_in_my_code(_...) = throw(DivideError())

@testset "the report says where $origin threw" for (origin, action) in Any[
    ("the callback", () -> solve!(capped_solver(callback=deep_in_my_code))),
    ("the matrix's function", () -> Solver(HALVES, HALVES, ConOT.function((2, 2), deep_in_my_code))),
    ("the all-reduce", () -> Solver(HALVES, HALVES, SWAP; communicator=(0, 1, deep_in_my_code))),
]
    @test thrown(action) === DivideError()
    @test occursin(Regex("$origin threw it here:.*deep_in_my_code.*watching.jl", "s"), error_report(action))
end

@testset "calls into Julia go on while another thread collects" begin
    # It reads what a collection that had overlooked this thread would have freed.
    through_heap(value) = sum(Any[Ref(value) for _ in 1:50][end][])
    cost = ConOT.function((3, 4), (i, j) -> through_heap(COST[i, j]))
    options = (eta=ETA, constraints=[(LOAD, <=, CAP)], callback=info -> through_heap(info.cost),
               communicator=(0, 1, (array, op) -> through_heap(array)))
    solve_once() = solve(SOURCE, TARGET, cost; options...).plan
    plans, collections = [solve_once()], Threads.Atomic{Int}(0)
    Threads.@threads for job in 1:2
        while collections[] < 10
            job == 1 || push!(plans, solve_once())
            job == 1 && (Libc.systemsleep(0.02); GC.gc(false); collections[] += 1)
        end
    end
    expected = solve!(capped_solver()).plan
    @test all(plan -> plan ≈ expected, plans)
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
