using ConOT: ConOT, Result, Solver, pareto_front, solve, solve!, step!
using LinearAlgebra: Diagonal, dot
using Serialization: deserialize, serialize
using SparseArrays: SparseMatrixCSC, nnz, sparse
using Test

include("support.jl")

@testset "ConOT" begin
    for topic in ("answers", "arguments", "masses", "matrices", "families", "targets", "exact", "solver", "results",
                  "watching", "ranks", "package")
        @testset "$topic" begin
            include("$topic.jl")
        end
    end
end
