using ConOT: ConOT, Result, Solver, pareto_front, solve, solve!, solve_batch, solve_batch!, step!
using LinearAlgebra: Diagonal, dot
using Serialization: deserialize, serialize
using SparseArrays: SparseMatrixCSC, nnz, sparse
using Test

include("support.jl")

@testset "ConOT" begin
    for topic in ("answers", "arguments", "masses", "matrices", "computed", "families", "targets", "exact", "solver",
                  "results", "batches", "watching", "ranks", "package")
        @testset "$topic" begin
            include("$topic.jl")
        end
    end
end
