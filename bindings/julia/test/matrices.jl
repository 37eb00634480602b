@testset "every kind of matrix is the same problem" begin
    identity = [1 0 0; 0 1 0; 0 0 1]
    for kind in Any[
        ConOT.view, matrix -> ConOT.view(Matrix{Float32}(matrix')'),
        matrix -> ConOT.view(view(matrix[3:-1:1, :], 3:-1:1, :)), matrix -> ConOT.low_rank(identity, matrix'),
        matrix -> ConOT.sparse(sparse(matrix); fill=0),
        matrix -> ConOT.sparse(repeat(1:3, 8), repeat(1:4; inner=3, outer=2), repeat(vec(matrix) / 2, 2), 3, 4),
    ]
        result = solve(SOURCE, TARGET, kind(COST); eta=ETA, constraints=[(kind(LOAD), <=, CAP)])
        @test result.plan ≈ formula_plan(result.duals)
        @test row_sums(result.plan) ≈ SOURCE
    end
    for (metric, distance) in (:squared_euclidean => 25, :euclidean => 5, :manhattan => 7, :sqeuclidean => 25,
                               :l2 => 5, :cityblock => 7)
        @test solve([1], HALVES, ConOT.points([1 1], [4 5; 1 1]; metric=metric); eta=1).cost ≈ distance / 2
    end
    listed = ConOT.sparse(sparse([1, 2, 2], [1, 1, 2], [0, 5, 0]); fill=Inf)
    @test solve([1, 2], [2, 1], listed; eta=1).plan ≈ [1 0; 1 1]
    @test repr(listed) == "ConOT.Matrix(sparse, 2×2)"
    @test deepcopy(listed) === listed
end

@testset "sparse matrices stay sparse" begin
    n = 1000
    solver, band = Solver(n, n), sparse(1:n, n:-1:1, 1.0)
    for matrix in Any[band, band', view(band, :, 1:n), Diagonal(ones(n))]
        @test_logs FILL_WARNING ConOT.set_cost!(solver, matrix)
        @test n^2 > @test_logs FILL_WARNING @allocated(ConOT.set_cost!(solver, matrix))
    end
end

@testset "a sparse cost warns unless its fill is stated" begin
    diagonal = sparse([1.0 0; 0 2])
    least(cost; options...) = solve(HALVES, HALVES, cost; gap=1e-6, options...).cost
    for cost in Any[diagonal, ConOT.sparse(diagonal), ConOT.sparse([1, 1, 2, 2], [1, 1, 2, 2], [1, 0, 1, 1], 2, 2)]
        @test 1e-9 > @test_logs FILL_WARNING least(cost)
    end
    @test 1e-9 > @test_logs least(ConOT.sparse(diagonal; fill=0))
    @test 1.5 ≈ @test_logs least(ConOT.sparse(diagonal; fill=Inf))
    @test 1.5 ≈ (@test_logs least(sparse([1 5; 5 2]))) rtol = 1e-5
    @test 1.5 ≈ @test_logs least([1 0; 0 2]; upper=diagonal)
end

@testset "a stored zero is a cell of cost 0" begin
    allowed(matrix) = solve(nothing, nothing, ConOT.sparse(matrix; fill=Inf); mass=0.1, eta=1).plan .> 0
    stored, cells = sparse([1, 1, 2], [1, 2, 2], [1.0, 0, 2]), [true true; false true]
    @test allowed(stored) == cells
    @test allowed(stored') == allowed(transpose(stored)) == cells'
    @test allowed(view(stored, :, 1:2)) == cells
    @test allowed(view(stored', [2, 1], :)) == cells'[[2, 1], :]
    assigned = sparse([1.0 3; 0 2])
    assigned[1, 2] = assigned[2, 1] = 0
    @test allowed(assigned) == cells
    @test allowed(sparse([1.0 0; 0 2])) == [true false; false true]
end

@testset "a view keeps its array for as long as it is needed" begin
    collected = Ref(0)
    watched(matrix) = ConOT.view(finalizer(_ -> collected[] += 1, copy(matrix)))
    solver = Solver(2, 2; eta=1000, slack=:exact)
    front = Result[]
    # In functions, so that no temporary stays on this stack.
    @noinline function sweep()
        ConOT.set_cost!(ConOT.set_marginals!(solver, HALVES, HALVES), watched(SWAP))
        append!(front, pareto_front(solver, ConOT.add_constraint!(solver, watched(CROSSING), >=, 0), [0.1, 0.2]))
        close(solver)
    end
    @noinline first_plan() = front[1].plan
    sweep()
    GC.gc()
    @test collected[] == 0
    @test first_plan() ≈ crossed(0.1)
    fill!(front, solve(HALVES, HALVES, SWAP; eta=1))
    GC.gc()
    @test collected[] == 2
end

@testset "the next solve follows an overwritten view, and earlier results refuse to" begin
    cost, load = 2COST, copy(LOAD)
    solver = Solver(SOURCE, TARGET, ConOT.view(cost); eta=ETA, constraints=[(load, <=, CAP)])
    unread = solve!(solver)
    cost .= COST
    # This one was copied.
    load .= NaN
    for _ in ("before the next solve", "after it")
        for read in (result -> result.plan, result -> result.bounds, ConOT.sparse_plan, ConOT.rounded_plan)
            test_refused(() -> read(unread), ArgumentError, "cost has been overwritten")
        end
        result = solve!(solver)
        @test result.plan ≈ formula_plan(result.duals)
        @test row_sums(result.plan) ≈ SOURCE
    end
end

@testset "a constraint keeps its dual when its matrix is replaced" begin
    for kind in Any[identity, sparse, ConOT.view]
        solver, doubled = crossing_solver(0.2), 2CROSSING
        before = solve!(solver)
        ConOT.set_constraint_matrix!(solver, 1, kind(doubled))
        kind === ConOT.view || fill!(doubled, NaN)
        @test ConOT.duals(solver).a ≈ before.duals.a
        test_refused(() -> ConOT.set_constraint_matrix!(solver, 2, SWAP), ArgumentError, "there is no constraint[2]")
        test_refused(() -> ConOT.set_constraint_matrix!(solver, 1, [0 NaN; 0 0]), ArgumentError, "constraint[1][1, 2]")
        GC.gc(false)
        @test solve!(solver).plan ≈ crossed(0.1)
        @test before.plan ≈ crossed(0.2)
    end
end

@testset "the plan is applied from either side" begin
    solver = capped_solver()
    result = solve!(solver)
    @test ConOT.apply(solver, trues(4)) ≈ SOURCE
    ConOT.reset!(solver)
    @test ConOT.apply(result, COST') ≈ formula_plan(result.duals) * COST'
    @test ConOT.apply(result, COST; transpose=true) ≈ formula_plan(result.duals)' * COST
    test_refused(() -> ConOT.apply(result, COST), DimensionMismatch, "v has size (3, 4), but must have size (4, 4)")
    test_refused(() -> ConOT.apply(result, [1, NaN, 1, 1]), ArgumentError, "v[2")
end

@testset "a bad matrix names its cause" begin
    for (action, type, text) in Any[
        (() -> ConOT.view([1 2]), ArgumentError, "must be a strided matrix of Float64 or Float32"),
        (() -> ConOT.sparse(SWAP), ArgumentError, "must be a sparse matrix"),
        (() -> ConOT.sparse([1, 0], [1, 1], HALVES, 2, 3), ArgumentError,
         "i[2] is 0, but must be a whole number from 1 to 2"),
        (() -> ConOT.sparse([1, 1], [1], HALVES, 2, 3), DimensionMismatch, "j has size (1,), but must have size (2,)"),
        (() -> ConOT.low_rank(HALVES, SWAP), DimensionMismatch, "left has size (2,) and right (2, 2)"),
        (() -> ConOT.points(SWAP, [0 0; 0 0; NaN 0]), ArgumentError, "target[3, 1] is NaN"),
        (() -> ConOT.points(SWAP, SWAP; metric=:hamming), ArgumentError, "metric is :hamming"),
        (() -> Solver(HALVES, HALVES, sparse([0 NaN; 0 0])), ArgumentError,
         "in cost, value[1], for cell[1, 2], is NaN"),
        (() -> Solver(HALVES, HALVES, ConOT.view(COST)), DimensionMismatch,
         "cost has size (3, 4), but must have size (2, 2)"),
    ]
        test_refused(action, type, text)
    end
end
