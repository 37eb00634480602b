@testset "masses and row bounds may be a column or a row" begin
    cost, wanted = [1 5; 4 2], [1 0; 2 1]
    rows, cols = sum(wanted; dims=2), sum(wanted; dims=1)
    @test solve(rows, cols, cost; gap=1e-6).cost ≈ 11 rtol = 1e-5
    @test solve(vec(rows)', sparse(cols'), cost; gap=1e-6).cost ≈ 11 rtol = 1e-5
    for bounds in Any[reshape([0.2, 0], 2, 1), [0.2 0]]
        @test solve(HALVES, HALVES, SWAP; eta=100, row_constraints=[(CROSSING, >=, bounds)]).plan ≈ crossed(0.2)
    end
    test_refused(() -> ConOT.set_marginals!(Solver(2, 3), rows, cols), DimensionMismatch,
                 "target has size (1, 2), but must have size (3,)")
end

@testset "nothing is uniform" begin
    for cost in Any[zeros(2, 3), ConOT.low_rank([1, 1], [1, 2, 3])]
        @test solve(nothing, nothing, cost; eta=1).plan ≈ fill(1 / 6, 2, 3)
    end
    solver = Solver([1, 5], nothing, zeros(2, 3); eta=1)
    @test column_sums(solve!(solver).plan) ≈ [2, 2, 2]
    @test row_sums(solve!(ConOT.set_marginals!(solver, nothing, [1, 2, 5])).plan) ≈ [4, 4]
    test_refused(() -> ConOT.set_marginals!(solver, nothing, [1, NaN, 5]), ArgumentError, "target[2] is NaN")
    test_refused(() -> solve(nothing, nothing, HALVES; eta=1), ArgumentError, "must be a matrix")
    test_refused(() -> solve(nothing, HALVES, SWAP; eta=1, communicator=(0, 1, (array, op) -> nothing)), ArgumentError,
                 "across ranks, source and target must be given")
end

@testset "the precision follows the element type, unless it is stated" begin
    for (masses, expected) in Any[HALVES => 0, [1 // 2, 1 // 2] => 0, Float32.(HALVES) => 16eps(Float32),
                                  Any[0.5, 0.5f0] => 16eps(Float32), Float16[0.5 0.5] => 2eps(Float16)]
        @test Solver(masses, nothing, SWAP).handle.element_precision == expected
        @test Solver(HALVES, masses, SWAP).handle.element_precision == expected
    end
    # Its total is 0.1% off: within half precision, and beyond what is allowed without it.
    near = [0.5, 0.5 + 2^-10]
    unequal(action) = test_refused(action, ArgumentError, "sums to")
    calls = Ref(0)
    solver = Solver(HALVES, HALVES, SWAP; eta=100, callback=_ -> (calls[] += 1; false))
    @test sum(solve!(ConOT.set_marginals!(solver, HALVES, Float16.(near))).plan) ≈ 1 rtol = 2e-3
    @test calls[] > 0
    unequal(() -> ConOT.set_marginals!(solver, HALVES, near))
    @test ConOT.info(solver).status === :converged
    ConOT.set_mass_precision!(solver, 0.01)
    @test solve!(ConOT.set_marginals!(copy(solver), HALVES, near)).status === :converged
    ConOT.set_mass_precision!(solver, nothing)
    unequal(() -> ConOT.set_marginals!(solver, HALVES, near))
    unequal(() -> Solver(HALVES, Float16.(near), SWAP; mass_precision=0))
    test_refused(() -> ConOT.set_mass_precision!(solver, 0.5), ArgumentError, "precision of the masses is 0.5")

    subnormal = fill(nextfloat(Float16(1 / 140_000)), 140_000)
    @test sum(Float64, subnormal) - 1 > 4eps(Float16)
    @test solve(subnormal, [1], ones(140_000, 1); eta=1).cost ≈ 1 rtol = 0.02
end
