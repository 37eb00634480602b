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
| `duals` | `(x, y, a, b)`: see [`duals`](@ref) |
| `constraint_values` | `sum(matrix .* plan)` for each constraint |
| `bounds` | `(lower, upper, violation)`: see [`bounds`](@ref) |
| `info` | an [`Info`](@ref) |
| `certificate` | `nothing`, unless infeasible: see [`certificate`](@ref) |

`plan`, `constraint_values` and `bounds` are computed when first read. [`apply`](@ref) multiplies by the plan without
forming it.

With a communicator, `constraint_values`, `bounds`, `gradient`, `rounded_plan` and `apply` are collective: every rank
reads them, in the same order.
"""
struct Result
    info::Info
    message::String
    duals::Duals
    certificate::Union{Certificate,Nothing}
    computed::Dict{Symbol,Any}
    lock::ReentrantLock
    iterate::Iterate
end

function Result(solver::Solver)
    return reading(solver) do _
        figures = info(solver)
        message = figures.status in (:converged, :running) ? "" : solver.message
        proof = figures.status === :infeasible ? certificate(solver) : nothing
        Result(figures, message, duals(solver), proof, Dict{Symbol,Any}(), ReentrantLock(), present_iterate(solver))
    end
end

at_iterate(read::Function, result::Result) = at_iterate(read, result.iterate)

once(read::Function, result::Result, name::Symbol) =
    lock(() -> get!(() -> at_iterate(read, result), result.computed, name), result.lock)

Base.propertynames(::Result, ::Bool=false) =
    (:status, :message, :plan, :cost, :duals, :constraint_values, :bounds, :info, :certificate)

function Base.getproperty(result::Result, name::Symbol)
    name === :status && return getfield(result, :info).status::Symbol
    name === :cost && return getfield(result, :info).cost::Float64
    name === :plan && return once(plan, result, name)::Dense
    name === :constraint_values && return once(constraint_values, result, name)::Vector{Float64}
    name === :bounds && return once(bounds, result, name)::Bounds
    return getfield(result, name)
end

Base.broadcastable(result::Result) = Ref(result)

# A copy shares the iterate, which never changes.
Base.deepcopy_internal(result::Result, seen::IdDict) = get!(seen, result) do
    Result(result.info, result.message, deepcopy(result.duals), deepcopy(result.certificate), Dict{Symbol,Any}(),
           ReentrantLock(), result.iterate)
end

plan!(out::AbstractArray, result::Result) = at_iterate(solver -> plan!(out, solver), result)
sparse_plan(result::Result; threshold=0) = at_iterate(solver -> sparse_plan(solver; threshold=threshold), result)
apply(result::Result, @nospecialize(v); transpose=false) =
    at_iterate(solver -> apply(solver, v; transpose=transpose), result)
rounded_plan(result::Result) = at_iterate(rounded_plan, result)
gradient(result::Result) = at_iterate(gradient, result)
