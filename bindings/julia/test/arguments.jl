@testset "every kind of array gives the same plan" begin
    expected = solve!(capped_solver()).plan
    plan_for(source, cost, load) = solve(source, TARGET, cost; eta=ETA, constraints=[(load, <=, CAP)]).plan
    spaced(matrix) = view(repeat(matrix; inner=(2, 1)), 1:2:6, :)
    kinds = Any[Matrix{Int}, Matrix{Float32}, Matrix{Rational{Int}}, Matrix{BigFloat}, Matrix{Any}, sparse, spaced,
                matrix -> Matrix(matrix')', matrix -> transpose(sparse(Matrix{Int}(matrix')))]
    for kind in kinds
        warnings = ConOT.is_sparse(kind(COST)) ? [FILL_WARNING] : []
        @test expected == @test_logs warnings... plan_for(SOURCE, kind(COST), kind(LOAD))
    end
    @test plan_for(1:3, COST, LOAD .> 0) == expected
    @test plan_for(sparse(Float32[1, 2, 3]), COST, sparse(LOAD .> 0)) == expected
    @test SWAP ≈ @test_logs FILL_WARNING solve(trues(2), trues(2), Diagonal([1, 1]); eta=100).plan
end

@testset "wrong shapes name the argument and both shapes" begin
    solver = capped_solver()
    for (action, text) in Any[
        (() -> solve(SOURCE, TARGET, COST'; eta=1), "cost has size (4, 3), but must have size (3, 4)"),
        (() -> solve(COST, TARGET, COST; eta=1), "source has size (3, 4), but must have size (n,)"),
        (() -> ConOT.set_cost!(solver, vec(COST)), "cost has size (12,), but must have size (3, 4)"),
        (() -> ConOT.set_marginals!(solver, SOURCE, SOURCE), "target has size (3,), but must have size (4,)"),
        (() -> ConOT.add_constraint!(solver, sparse(SWAP), <=, 1),
         "constraint[2] has size (2, 2), but must have size (3, 4)"),
        (() -> ConOT.set_duals!(solver, (SOURCE, TARGET, HALVES)), "a has size (2,), but must have size (1,)"),
        (() -> ConOT.plan!(zeros(4, 3), solver), "out has size (4, 3), but must have size (3, 4)"),
    ]
        test_refused(action, DimensionMismatch, text)
    end
end

@testset "wrong types and values are named, and change nothing" begin
    solver = capped_solver()
    spoiled(value) = [i == 3 && j == 4 ? value : COST[i, j] for i in 1:3, j in 1:4]
    constrained(constraints) = Solver(SOURCE, TARGET, COST; constraints=constraints)
    for (action, text) in Any[
        (() -> ConOT.set_cost!(solver, spoiled(NaN)), "cost[3, 4] is NaN"),
        (() -> ConOT.set_cost!(solver, Matrix(spoiled(NaN)')'), "cost[3, 4] is NaN"),
        (() -> ConOT.set_cost!(solver, spoiled(missing)), "cost[3, 4] is missing, but must be a real number"),
        (() -> ConOT.set_cost!(solver, COST .* im), "cost[1, 1] is 0.0 + 1.0im"),
        (() -> ConOT.set_cost!(solver, "C"), "cost is \"C\", but must be an array of size (3, 4)"),
        (() -> ConOT.set_marginals!(solver, [-1, 4, 3], TARGET), "source[1] is -1"),
        (() -> ConOT.set_marginals!(solver, 2SOURCE, TARGET), "12"),
        (() -> ConOT.add_constraint!(solver, spoiled(Inf), <=, 1), "constraint[2][3, 4] is inf"),
        (() -> ConOT.add_constraint!(solver, LOAD, <, 1), "the sense of constraint[2] is <, but must be >=, <= or =="),
        (() -> ConOT.add_constraint!(solver, LOAD, <=, "1"), "the bound of constraint[2] is \"1\""),
        (() -> ConOT.set_constraint_bound!(solver, 1, Inf), "the bound of constraint[1] is inf"),
        (() -> ConOT.set_constraint_bound!(solver, 0, 1), "there is no constraint[0]"),
        (() -> ConOT.set_constraint_bound!(solver, 2, 1), "there is no constraint[2]"),
        (() -> ConOT.set_duals!(solver, (SOURCE, TARGET)), "must be a tuple (x, y, a)"),
        (() -> ConOT.plan!(zeros(Float32, 3, 4), solver), "must be a Matrix{Float64}"),
        (() -> ConOT.sparse_plan(solver; threshold=-1), "threshold"),
        (() -> constrained((LOAD, <=, 1)), "must be a vector of tuples (matrix, sense, bound)"),
        (() -> constrained([(LOAD, 1)]), "constraint[1] is a Tuple"),
        (() -> solve(1.0, TARGET, COST), "source is 1.0, but must be a vector"),
        (() -> solve([], TARGET, COST), "neither may be empty"),
        (() -> Solver(-1, 2), "rows is -1"),
    ]
        test_refused(action, ArgumentError, text)
    end
    for (option, text) in Any[
        (:tolerance => -1) => "tolerance",
        (:gap => "small") => "gap is \"small\"",
        (:reg => 1) => "there is no option reg",
        (:method => :simplex) => ":auto, :sinkhorn, :greedy, :sns or :exact",
        (:threads => -1) => "threads is -1",
        (:max_iterations => 1.5) => "whole number",
        (:verbose => 1) => "true or false",
        (:callback => 1) => "callback is 1",
        (:schedule => (1, 2)) => "(eta_start, growth,",
        (:stages => [(2, 1, 1), (1, 1, 1)]) => "etas[2]",
    ]
        test_refused(() -> ConOT.configure!(solver; eta=50, [option]...), ArgumentError, text)
    end
    @test solve!(solver).plan == solve!(capped_solver()).plan
end

@testset "a mistyped keyword is answered with those that the call takes" begin
    listed(action) = Set(split(last(split(thrown(action).msg, "the options are ")), r", | and "))
    options = listed(() -> ConOT.configure!(capped_solver(); constraint=[]))
    problem = ["constraints", "lower", "upper", "row_constraints", "mass", "blocks", "prior"]
    @test issubset(["eta", "gap", "callback"], options) && isempty(intersect(options, problem))
    @test listed(() -> Solver(2, 2; constraint=[])) == union(options, ["communicator"])
    for call in Any[solve, Solver, (arguments...; k...) -> pareto_front(arguments..., (SWAP, <=, [1]); k...)]
        @test listed(() -> call(HALVES, HALVES, SWAP; constraint=[])) == union(options, problem, ["communicator"])
    end
    for costs in Any[SWAP, [SWAP]]
        @test listed(() -> solve_batch(HALVES, HALVES, costs; constraint=[])) ==
              setdiff(union(options, problem), ["callback", "verbose"])
    end
    test_refused(() -> Solver(2, 2; constraints=[]), ArgumentError, "constraints here: it is part of the problem")
end

@testset "only indices are renumbered" begin
    @test ConOT.one_based("c[9][0, 99] is 0.5 of 10, x[0]") == "c[10][1, 100] is 0.5 of 10, x[1]"
end
