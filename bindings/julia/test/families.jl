# On the 2×2 problem of support.jl, where `crossed(t)` costs 2t.
exact_solver(; families...) = Solver(HALVES, HALVES, SWAP; gap=1e-9, families...)
is_crossed(result, t) = isapprox(result.plan, crossed(t); atol=1e-6)

@testset "a cell bound is a number, an array or a Matrix" begin
    solver = exact_solver(lower=0, upper=2 // 5)
    @test is_crossed(solve!(solver), 0.1)
    for lower in Any[0.2, 0.2CROSSING, 0.2CROSSING', sparse(0.2CROSSING), ConOT.low_rank([1, 0], [0, 0.2])]
        @test is_crossed(solve!(ConOT.set_cell_bounds!(solver; lower=lower)), 0.2)
    end
    @test is_crossed(solve!(ConOT.set_cell_bounds!(solver)), 0)
end

@testset "the duals give the plan, and a warm start" begin
    upper = [2 2 0.3 2; 2 0.6 2 2; 2 2 2 2]
    mixed() = Solver(SOURCE, 2TARGET, COST; eta=ETA, mass=5, upper=upper,
                     row_constraints=[(COST, <=, 100), (LOAD, ==, [0.5, 0.4, 1])])
    cold = solve!(mixed())
    x, y, a, b = cold.duals
    @test cold.plan ≈ min.(upper, exp.(ETA .* (x .+ y' .- COST .+ b[2] .* LOAD) .- 1))
    @test row_sums(LOAD .* cold.plan) ≈ [0.5, 0.4, 1] atol = 1e-7
    @test sum(cold.plan) ≈ 5
    solver = ConOT.set_duals!(mixed(), (x, y, a))
    @test all(iszero, ConOT.duals(solver).b)
    @test solve!(ConOT.set_duals!(solver, cold.duals)).info.iterations <= 1
    test_refused(() -> ConOT.set_duals!(solver, (x, y, a, [b[1], [0, NaN, 0]])), ArgumentError, "b[2][2] is NaN")
    test_refused(() -> ConOT.set_duals!(solver, (x, y, a, b[1:1])), DimensionMismatch, "b has size (1,)")
    @test ConOT.info(solver).status == :converged
end

@testset "arrays are copied, and kept for results" begin
    lower, weights = 0.1CROSSING, copy(CROSSING')
    solver = exact_solver(lower=lower)
    @test ConOT.add_row_constraints!(solver, weights', >=, [0.2, 0]) == 1
    lower .= weights .= NaN
    result = solve!(solver)
    @test is_crossed(solve!(ConOT.clear_constraints!(solver)), 0.1)
    @test isempty(ConOT.duals(solver).b)
    close(solver)
    GC.gc()
    @test is_crossed(result, 0.2)
end

@testset "partial transport" begin
    # Only what is forced to cross costs anything.
    front = pareto_front(HALVES, [1, 1], SWAP, (CROSSING, >=, [0.1, 0.2]); gap=1e-9, mass=0.6)
    @test [point.cost for point in front] ≈ [0.1, 0.2] atol = 1e-6
    @test is_crossed(solve!(ConOT.set_mass!(exact_solver(mass=0.6), nothing)), 0)
    @test thrown(() -> solve!(exact_solver(mass=2))).certificate.mass > 0
end

@testset "the certificate covers the rows" begin
    weights = [1.0 0; 1 0]
    x, y, _, (b,), mass = thrown(() -> solve!(exact_solver(row_constraints=[(weights, >=, 0.3)]))).certificate
    @test maximum(x .+ y' .+ b .* weights) <= 1e-12
    @test dot(HALVES, x + y) + 0.3sum(b) > 0 == mass
end

@testset "a refusal names its cause and changes nothing" begin
    solver = exact_solver(upper=0.4)
    bound(lower, upper) = () -> ConOT.set_cell_bounds!(solver; lower=lower, upper=upper)
    add(family...) = () -> ConOT.add_row_constraints!(solver, family...)
    test_refused(bound(0, COST), DimensionMismatch, "upper has size (3, 4), but must have size (2, 2)")
    test_refused(bound(NaN, 1), ArgumentError, "lower is NaN")
    test_refused(bound(CROSSING, 0.5), ArgumentError, "lower[1, 2] is 1.0, but must be at most upper[1, 2]")
    test_refused(add(SWAP, <, 0), ArgumentError, "the sense of row_constraints[1]")
    test_refused(add(SWAP, ==, SOURCE), DimensionMismatch, "bounds of row_constraints[1] has size (3,)")
    test_refused(add([0 0; NaN 0], ==, 0), ArgumentError, "weights[2, 1] is NaN")
    test_refused(() -> ConOT.set_mass!(solver, -1), ArgumentError, "mass is -1")
    test_refused(() -> exact_solver(row_constraints=(SWAP, ==, 0)), ArgumentError, "a vector of tuples (weights,")
    @test is_crossed(solve!(solver), 0.1)
end
