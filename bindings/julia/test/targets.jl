using ConOT: Blocks, Target

const FREE = Target(nothing)

@testset "one cell balances its cost and its penalty" begin
    # With a prior of 1, log(p) / eta + cost + the penalty's slope = 0.
    mass(row) = solve(row, FREE, ones(1, 1); eta=1, prior=1).plan[1]
    @test mass(Target(8; penalty=:kl, weight=3)) ≈ exp((3log(8) - 1) / 4)
    @test mass(Target(8; penalty=:absolute, weight=2)) ≈ exp(1)
    @test mass(Target(2; penalty=:squared)) ≈ 1
    @test mass(Target(2, 5)) ≈ 2
end

@testset "a side is masses, a target or uniform" begin
    kernel = exp.(-ETA .* COST)
    @test solve(SOURCE, FREE, COST; eta=ETA).plan ≈ SOURCE .* kernel ./ sum(kernel; dims=2)
    @test solve(nothing, Target(TARGET), COST; eta=ETA).marginals.source ≈ [2, 2, 2]
    @test solve(FREE, nothing, COST; eta=ETA).marginals.target ≈ fill(0.25, 4)
    @test sum(solve(SOURCE, Target(nothing, 9), COST; eta=ETA, mass=2).plan) ≈ 2
    solver = ConOT.set_row_sums!(Solver(SOURCE, TARGET, COST; eta=ETA), FREE)
    @test solve!(ConOT.set_column_sums!(solver, Target(2TARGET))).plan ≈ 2TARGET' .* kernel ./ sum(kernel; dims=1)
end

@testset "a prior needs no cost" begin
    solver = Solver(SOURCE, TARGET, nothing; eta=1, prior=[1, 5, 2] * [3 1 2 7])
    @test solve!(solver).plan ≈ SOURCE * TARGET' / 6
    @test solve(nothing, nothing, nothing; eta=1, prior=sparse([1.0 0; 1 1])).plan ≈ [0.5 0; 0 0.5] atol = 1e-8
    test_refused(() -> solve!(ConOT.set_prior!(solver, nothing)), ArgumentError, "cost")
    test_refused(() -> solve(SOURCE, TARGET, nothing; eta=1), ArgumentError, "cost")
end

@testset "labels are of any sortable kind" begin
    summed(labels; groups...) = solve(SOURCE, TARGET, COST; eta=ETA, blocks=[Blocks(labels, nothing, FREE; groups...)])
    @test summed(nothing).block_values[1] ≈ fill(6, 1, 1)
    @test summed(["west", "east", "west"]).block_values[1] ≈ [2, 4]
    @test summed([:west, missing, :east]).block_groups[1].rows == [:east, :west]
    @test summed([2.5, NaN, -1]).block_values[1] ≈ [3, 1]
    @test summed([1, "a", 1]; row_groups=["a", 0, 1]).block_values[1] ≈ [2, 0, 4]
    test_refused(() -> summed([1, "a", 1]), ArgumentError, "cannot be sorted")
    test_refused(() -> summed([1, 2, 3]; row_groups=1:2), ArgumentError, "row_labels of blocks[1][3] is 3")
    test_refused(() -> summed([1, 2]), DimensionMismatch, "row_labels of blocks[1]")
end

@testset "a table of quotas holds, and its duals give the plan and a warm start" begin
    rows, cols, most = [1, 1, 2], [1, 2, 3, 3], [9 0.2 9; 9 9 1.2]
    with_quotas() = Solver(SOURCE, TARGET, COST; eta=ETA, blocks=[Blocks(rows, cols, Target(nothing, most))])
    solver = with_quotas()
    cold = solve!(solver)
    b, values = cold.block_duals[1], [sum(cold.plan[rows .== g, cols .== h]) for g in 1:2, h in 1:3]
    @test cold.plan ≈ exp.(ETA .* (cold.duals.x .+ cold.duals.y' .- COST .+ b[rows, cols]) .- 1)
    @test values[1, 2] ≈ 0.2 && values[2, 3] ≈ 1.2 && (b .< 0) == (most .< 9)
    @test solve!(ConOT.set_block_duals!(ConOT.set_duals!(with_quotas(), cold.duals), 1, b)).info.iterations <= 1
    @test solve!(ConOT.set_block_bounds!(solver, 1, [0 0.4 0], nothing)).block_values[1][2, 2] ≈ 0.4
    @test cold.block_values[1] ≈ values
    @test isempty(solve!(ConOT.clear_constraints!(solver)).block_values)
end

@testset "an impossible quota is proved" begin
    quota = Blocks([1, 2], [1, 2], Target([0 0.6; 0 0], nothing))
    error = thrown(() -> solve(HALVES, HALVES, SWAP; eta=1, blocks=[quota]))
    @test occursin("blocks[1][1, 2]", error.message) && error.block_certificate[1][1, 2] > 0
end

@testset "a refused target changes nothing" begin
    solver = capped_solver()
    test_refused(() -> ConOT.set_marginals!(solver, Target(1), Target([0, 2, 0, 0], 1)), ArgumentError, "lower[2]")
    test_refused(() -> ConOT.set_marginals!(solver, [1, -1, 1], FREE), ArgumentError, "source[2] is -1")
    test_refused(() -> ConOT.set_row_sums!(solver, Target(TARGET)), DimensionMismatch, "lower of source")
    test_refused(() -> ConOT.set_column_sums!(solver, TARGET), ArgumentError, "a ConOT.Target")
    test_refused(() -> ConOT.add_blocks!(solver, Blocks(1:3, 1:4, Target(COST'))), DimensionMismatch, "(3, 4)")
    test_refused(() -> ConOT.set_block_bounds!(solver, 1, 0), ArgumentError, "there is no blocks[1]")
    test_refused(() -> ConOT.set_prior!(solver, -1), ArgumentError, "prior")
    test_refused(() -> Target(1; penalty=:l2), ArgumentError, ":squared")
    @test solve!(solver).plan == solve!(capped_solver()).plan
end
