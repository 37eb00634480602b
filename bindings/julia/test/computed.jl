# The cost of moving everything from one row to one column.
cell(matrix, i, j) = solve(1:size(matrix, 1) .== i, 1:size(matrix, 2) .== j, matrix; eta=1).cost
cells(matrix) = [cell(matrix, i, j) for i in 1:size(matrix, 1), j in 1:size(matrix, 2)]

cosine(p, q) = 1 - dot(p, q) / sqrt(dot(p, p) * dot(q, q))
arc(p, q) = acos(sind(p[1]) * sind(q[1]) + cosd(p[1]) * cosd(q[1]) * cosd(p[2] - q[2]))

@testset "the angular metrics" begin
    @test cell(ConOT.points([2 0], [3 3]; metric=:cosine), 1, 1) ≈ 1 - sqrt(0.5)
    @test cell(ConOT.points([60 0], [60 180]; metric=:great_circle), 1, 1) ≈ pi / 3
end

@testset "a grid is numbered as vec numbers an image" begin
    nodes(axes) = vec(map(collect, Iterators.product(axes...)))
    flat, deep = (([10, 60], 0:70:140), [[-30, 5, 80], [20.5, 170]]), ((1:2, [3], [0, 7]), ([2], [1, 5], 4:6))
    for (metric, distance, (from, to)) in (
        (:sqeuclidean, (p, q) -> sum(abs2, p - q), flat), (:manhattan, (p, q) -> sum(abs, p - q), deep),
        (:cosine, cosine, deep), (:great_circle, arc, flat),
    )
        @test cells(ConOT.grid(from, to; metric=metric)) ≈ [distance(p, q) for p in nodes(from), q in nodes(to)]
    end
    @test repr(ConOT.grid(flat...; metric=:great_circle)) == "ConOT.Matrix(grid, 6×6)"
end

@testset "a function gives the cells" begin
    load = ConOT.function((3, 4)) do i, j
        yield()
        LOAD[i, j] == 1
    end
    solver = Solver(SOURCE, TARGET, ConOT.function(size(COST), (i, j) -> COST[i, j]); eta=ETA,
                    constraints=[(load, <=, CAP)])
    result = solve!(copy(solver))
    close(solver)
    GC.gc()
    @test result.plan ≈ formula_plan(result.duals)
    @test row_sums(result.plan) ≈ SOURCE
end

@testset "what a function throws comes from the call that needed it" begin
    fails, mine = Ref(true), ArgumentError("no cells today")
    cost = ConOT.function((3, 4), (i, j) -> fails[] ? throw(mine) : COST[i, j])
    solver = capped_solver()
    @test thrown(() -> ConOT.set_cost!(solver, cost)) === mine
    @test thrown(() -> solve_batch(SOURCE, TARGET, [cost]; eta=1)) === mine
    fails[] = false
    ConOT.set_cost!(solver, cost)
    fails[] = true
    other = capped_solver()
    @test thrown(() -> solve!(solver)) === mine
    @test thrown(() -> solve_batch!([solver, other])) === mine
    @test ConOT.info(other).status === :converged
    test_refused(() -> ConOT.configure!(solver; eta=-1), ArgumentError, "eta")
    fails[] = false
    result = solve!(solver)
    fails[] = true
    @test thrown(() -> result.plan) === mine
    fails[] = false
    @test result.plan ≈ formula_plan(result.duals)
end

@testset "a function is called on the calling thread alone" begin
    # Large enough for the library to share the work.
    n, caller, strays, calls = 400, current_task(), Threads.Atomic{Int}(0), Ref(0)
    masses = fill(1 / n, n)
    constant(value) = ConOT.function((n, n)) do i, j
        j == 1 && (current_task() === caller ? calls[] += 1 : Threads.atomic_add!(strays, 1))
        value
    end
    for give! in (
        solver -> ConOT.set_cost!(solver, constant(1.0)),
        solver -> ConOT.add_constraint!(solver, constant(1.0), <=, 2),
        solver -> ConOT.set_constraint_matrix!(solver, ConOT.add_constraint!(solver, ones(n, n), <=, 2), constant(1.0)),
        solver -> ConOT.set_cell_bounds!(solver; upper=constant(1.0)),
        solver -> ConOT.add_row_constraints!(solver, constant(1.0), <=, 1),
        solver -> ConOT.set_prior!(solver, constant(1.0)),
        solver -> ConOT.add_blocks!(solver, ConOT.Blocks(nothing, nothing, ConOT.Target(0, 2); weights=constant(1.0))),
    )
        solver = Solver(masses, masses, ones(n, n); eta=1, threads=2)
        give!(solver)
        ConOT.set_marginals!(ConOT.configure!(solver; threads=3), Float32.(masses), masses)
        @test solve!(copy(solver)).plan ≈ fill(1 / n^2, n, n) rtol = 1e-6
        @test solve_batch!([copy(solver), solver]; threads=2).plans[2] ≈ fill(1 / n^2, n, n) rtol = 1e-6
    end
    batch = solve_batch([masses masses], masses, constant(1.0); eta=1, threads=2)
    @test batch.plans[:, :, 2] ≈ batch[1].plan ≈ fill(1 / n^2, n, n)
    @test strays[] == 0 < calls[]

    solver = Solver(masses, masses, constant(1.0); eta=1, threads=2)
    solve!(solver)
    ConOT.set_cost!(solver, ones(n, n))
    test_refused(() -> ConOT.set_cost!(solver, constant(-Inf)), ArgumentError, "cost[1, 1] is -inf")
    calls[] = 0
    @test solve!(solver).cost ≈ 1
    @test !solver.handle.is_confined && solver.handle.threads == 2 && calls[] == 0
end

@testset "bad input: $text" for (action, type, text) in (
    (() -> ConOT.points([1 1; 0 0], SWAP; metric=:cosine), ArgumentError, "source[2] is a vector of zeros"),
    (() -> ConOT.points(SWAP, [0 0; 91 0]; metric=:great_circle), ArgumentError, "target[2, 1] is 91"),
    (() -> ConOT.grid((1:2, 1:2), (1:2,)), DimensionMismatch, "source_axes has 2 axes and target_axes 1"),
    (() -> ConOT.grid((), ()), DimensionMismatch, "1 or more"),
    (() -> ConOT.grid(HALVES, HALVES), ArgumentError, "source_axes[1] is 0.5"),
    (() -> ConOT.grid((1:2, 1:2, 1:2), ([0, 1, NaN], 1:2, 1:2)), ArgumentError, "target_axes[1][3] is NaN"),
    (() -> ConOT.grid(([1, 0], 0:2), (1:2, 1:2); metric=:cosine), ArgumentError, "source[2] is a vector of zeros"),
    (() -> ConOT.grid(([0, 91], 1:3), (1:2, 1:2); metric=:great_circle), ArgumentError, "source_axes[1][2] is 91"),
    (() -> ConOT.grid((1:2,), (1:2,); metric=:great_circle), DimensionMismatch, "needs 2"),
    (() -> ConOT.grid(fill(1:2^16, 4), fill(1:2, 4)), DimensionMismatch, "source_axes make more than"),
    (() -> ConOT.function(3, +), ArgumentError, "shape is 3"),
    (() -> ConOT.function((3, 0), +), ArgumentError, "cols is 0"),
    (() -> ConOT.function((3, 4), i -> 1), ArgumentError, "a function of a row and a column"),
    (() -> cell(ConOT.function((2, 2), (i, j) -> i > j ? "x" : 0), 1, 1), ArgumentError, "fill(2, 1) is \"x\""),
)
    test_refused(action, type, text)
end
