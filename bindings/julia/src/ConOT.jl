"""
Optimal transport under extra linear constraints, through the conot library.

    result = ConOT.solve(a, b, C; eta=100, constraints=[(D, <=, 0.3)])
    result.plan, result.cost, result.duals, result.status

Start with [`solve`](@ref). A [`Solver`](@ref) solves a changing problem from warm starts, and [`pareto_front`](@ref)
sweeps a bound. Nothing is exported, as other packages have a `solve` too.
"""
module ConOT

using Libdl: dlext, dlopen, dlsym
using LinearAlgebra: Adjoint, Transpose
using Printf: @printf, @sprintf
using SparseArrays: SparseMatrixCSC, sparse

include("library.jl")
include("status.jl")
include("handle.jl")
include("collection.jl")
include("arguments.jl")
include("progress.jl")
include("problem.jl")
include("solver.jl")
include("options.jl")
include("getters.jl")
include("result.jl")
include("solving.jl")
include("show.jl")

end
