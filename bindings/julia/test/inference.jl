# Whether the caller's code gets a concrete type. Nothing here is run, so it costs no machine code.
inferred(@nospecialize(call), types...) = only(Base.return_types(call, Tuple{types...}))

const Dense, Floats = Matrix{Float64}, Vector{Float64}

@testset "solving" begin
    @test inferred(solve!, Solver) == inferred(Result, Solver) == Result
    @test inferred(step!, Solver) == Symbol
    @test inferred(() -> solve(SOURCE, TARGET, COST; eta=1)) == Result
    @test inferred(() -> pareto_front(SOURCE, TARGET, COST, (LOAD, <=, 1:2); eta=1)) == Vector{Result}
    @test inferred(pareto_front, Solver, Int, Floats) == Vector{Result}
    @test inferred(() -> solve_batch(SOURCE, TARGET, COST; eta=1)) == inferred(solve_batch!, Vector{Solver}) == ConOT.Batch
    @test inferred(getindex, ConOT.Batch, Int) == Result
end

@testset "making and changing a solver" begin
    for make in Any[() -> capped_solver(), () -> Solver(2, 2; eta=1), () -> copy(Solver(2, 2))]
        @test inferred(make) == Solver
    end
    @test inferred(solver -> ConOT.configure!(solver; eta=1), Solver) == Solver
    @test inferred(ConOT.set_cost!, Solver, Dense) == inferred(ConOT.set_mass_precision!, Solver, Float64) == Solver
    @test inferred(ConOT.add_constraint!, Solver, Dense, typeof(<=), Int) == Int
    @test inferred(ConOT.add_row_constraints!, Solver, Dense, typeof(<=), Int) == Int
    @test inferred(ConOT.add_blocks!, Solver, ConOT.Blocks) == Int
    @test inferred(ConOT.points, Dense, Dense) == inferred(ConOT.view, Dense) == ConOT.Matrix
end

@testset "$read" for read in Any[ConOT.info, ConOT.duals, ConOT.constraint_values, ConOT.bounds, ConOT.certificate,
                                 ConOT.marginals, ConOT.block_values, ConOT.plan]
    @test isconcretetype(inferred(read, Solver))
end

@testset "reading a $Holder" for Holder in (Solver, Result)
    @test inferred(ConOT.rounded_plan, Holder) == inferred(ConOT.plan!, Dense, Holder) == Dense
    @test inferred(ConOT.sparse_plan, Holder) == inferred(ConOT.draw, Holder, Int) == SparseMatrixCSC{Float64,Int}
    @test inferred(ConOT.assignment, Holder) == Vector{Int}
    @test isconcretetype(inferred(ConOT.gradient, Holder))
    @test inferred(ConOT.pull_back, Holder, Dense) == inferred(ConOT.objective_gradient, Holder) == ConOT.Derivatives
    @test isconcretetype(inferred(ConOT.divergence, Holder))
    @test inferred(ConOT.apply, Holder, Floats) == Floats
    @test inferred(ConOT.apply, Holder, Dense) == Dense
end

@testset "properties" begin
    @test inferred(r -> (r.status, r.converged, r.cost, r.plan, r.duals.x, r.bounds.lower, r.info.iterations), Result) ==
          Tuple{Symbol,Bool,Float64,Dense,Floats,Float64,Int}
    @test inferred(batch -> (batch.converged, batch.costs), ConOT.Batch) == Tuple{BitVector,Floats}
end
