# usage: julia --project=bindings/julia bindings/julia/test/runtests.jl [topics]

using ConOT: ConOT, Result, Solver, pareto_front, solve, solve!, solve_batch, solve_batch!, step!
using LinearAlgebra: Diagonal, dot
using Serialization: deserialize, serialize
using SparseArrays: SparseMatrixCSC, nnz, sparse
using Test

include("support.jl")

const TOPICS = ["answers", "arguments", "masses", "matrices", "points", "computed", "families", "targets", "exact",
                "solver", "results", "derivatives", "batches", "watching", "ranks", "inference", "package"]

@testset "ConOT" begin
    for topic in (isempty(ARGS) ? TOPICS : ARGS)
        @testset "$topic" begin
            include("$topic.jl")
        end
    end
end
