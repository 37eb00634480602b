# One iterate, kept for good.

"""
    Result(solver)

The solver's present iterate, as [`solve`](@ref) and [`solve!`](@ref) return it. It does not change when the solver
does.

| Property | Meaning |
|:--|:--|
| `status` | `:converged`, or why not |
| `message` | why not, in words |
| `plan` | the mass in each cell; see also [`sparse_plan`](@ref) and [`rounded_plan`](@ref) |
| `cost` | `sum(cost .* plan)` |
| `duals` | `(x, y, a)`, for the rows, the columns and the constraints |
| `constraint_values` | `sum(matrix .* plan)` for each constraint |
| `bounds` | `(lower, upper, violation)`: see [`bounds`](@ref) |
| `info` | an [`Info`](@ref) |
| `certificate` | `nothing`, unless infeasible: see [`certificate`](@ref) |

`plan`, `constraint_values` and `bounds` are computed when first read. If the solver has changed by then, they come from
the duals, with a relative error of about `1e-15 * eta` times the size of the costs.
"""
struct Result
    info::Info
    message::String
    duals::Duals
    certificate::Union{Duals,Nothing}
    computed::Dict{Symbol,Any}
    lock::ReentrantLock
    solver::Solver
    revision::Int
    problem::Problem
    # The caller may overwrite `duals`.
    own_duals::Duals
end

function Result(solver::Solver)
    return reading(solver) do _
        figures, found = info(solver), duals(solver)
        message = figures.status in (:converged, :running) ? "" : solver.message
        proof = figures.status === :infeasible ? certificate(solver) : nothing
        Result(figures, message, map(copy, found), proof, Dict{Symbol,Any}(), ReentrantLock(), solver, solver.revision,
               snapshot(solver.problem), found)
    end
end

# Calls `read` with a solver that stands at the result's iterate: its own if that has not moved on, else a temporary
# one.
function at_iterate(read::Function, result::Result)
    solver = result.solver
    unchanged() = solver.revision == result.revision && isopen(solver)
    # The first test keeps us from waiting for the lock through a later solve.
    if unchanged()
        found = lock(() -> unchanged() ? Some(read(solver)) : nothing, solver.lock)
        found === nothing || return something(found)
    end
    problem = result.problem
    # A solver that is not reusable never moves on, but serializing it drops its handle.
    solver.reusable || throw(ArgumentError("this result was serialized: read what you need from it before that"))
    standin = set_options!(Solver(solver.shape...; eta=result.info.eta), problem.options)
    try
        for part in Any[problem.marginals, problem.cost, problem.constraints..., result.own_duals]
            send(standin.handle, part)
        end
        standin.problem = problem
        return read(standin)
    finally
        close(standin)
    end
end

once(read::Function, result::Result, name::Symbol) =
    lock(() -> get!(() -> at_iterate(read, result), result.computed, name), result.lock)

Base.propertynames(::Result, ::Bool=false) =
    (:status, :message, :plan, :cost, :duals, :constraint_values, :bounds, :info, :certificate)

function Base.getproperty(result::Result, name::Symbol)
    name === :status && return getfield(result, :info).status::Symbol
    name === :cost && return getfield(result, :info).cost::Float64
    name === :plan && return once(plan, result, name)::Matrix{Float64}
    name === :constraint_values && return once(constraint_values, result, name)::Vector{Float64}
    name === :bounds && return once(bounds, result, name)::Bounds
    return getfield(result, name)
end

Base.broadcastable(result::Result) = Ref(result)

# A copy shares the solver, which it only reads, and the record, which never changes.
Base.deepcopy_internal(result::Result, seen::IdDict) = get!(seen, result) do
    Result(result.info, result.message, deepcopy(result.duals), deepcopy(result.certificate), Dict{Symbol,Any}(),
           ReentrantLock(), result.solver, result.revision, result.problem, result.own_duals)
end

plan!(out::AbstractArray, result::Result) = at_iterate(solver -> plan!(out, solver), result)
sparse_plan(result::Result; threshold=0) = at_iterate(solver -> sparse_plan(solver; threshold=threshold), result)
rounded_plan(result::Result) = at_iterate(rounded_plan, result)
gradient(result::Result) = at_iterate(gradient, result)
