"""
Optimal transport under extra linear constraints, through the conot library.

    result = ConOT.solve(a, b, C; eta=100, constraints=[(D, <=, 0.3)])
    result.plan, result.cost, result.duals, result.status

Start with [`solve`](@ref). A [`Solver`](@ref) solves a changing problem from warm starts, and [`pareto_front`](@ref)
sweeps a bound. [`solve_batch`](@ref) solves many problems at once. A [`ConOT.Matrix`](@ref) is never stored whole.
[`pull_back`](@ref) gives derivatives. Nothing is exported, as other packages have a `solve` too.
"""
module ConOT

using Libdl: dlopen, dlpath, dlsym
using LinearAlgebra: Adjoint, Bidiagonal, Diagonal, SymTridiagonal, Transpose, Tridiagonal
using Printf: @printf, @sprintf
using SparseArrays: SparseArrays, AbstractSparseArray, SparseMatrixCSC, findnz

# Most arguments here may be of any type. Guessing among the methods that could take them only slows compilation.
@static if VERSION >= v"1.10"
    Base.Experimental.@max_methods 1
end

# In this module, Matrix is ConOT's own.
const Dense = Base.Matrix{Float64}

include("library.jl")
include("status.jl")
include("thrown.jl")
include("calls.jl")
include("collection.jl")
include("handle.jl")
include("arguments.jl")
include("ranks.jl")
include("matrix.jl")
include("points.jl")
include("grid.jl")
include("function.jl")
include("progress.jl")
include("solver.jl")
include("masses.jl")
include("precision.jl")
include("families.jl")
include("targets.jl")
include("blocks.jl")
include("options.jl")
include("getters.jl")
include("iterate.jl")
include("result.jl")
include("solving.jl")
include("derivatives.jl")
include("batch.jl")
include("stacks.jl")
include("solve_batch.jl")
include("show.jl")
include("precompile.jl")

end
