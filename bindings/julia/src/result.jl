# One iterate, kept for good.

"""
    Result(solver)

The solver's present iterate, as [`solve`](@ref) and [`solve!`](@ref) return it. It does not change when the solver
does.

| Property | Meaning |
|:--|:--|
| `status` | `:converged`, or why not |
| `converged` | whether the status is `:converged` |
| `message` | why not, in words |
| `plan` | the mass in each cell; see also [`sparse_plan`](@ref) and [`rounded_plan`](@ref) |
| `cost` | `sum(cost .* plan)` |
| `duals` | `(x, y, a, b)`: see [`duals`](@ref) |
| `constraint_values` | `sum(matrix .* plan)` for each constraint |
| `marginals` | `(source, target)`: the plan's row sums and column sums |
| `block_values`, `block_duals` | a table for each block family, in the order of `block_groups` |
| `bounds` | `(lower, upper, violation)`: see [`bounds`](@ref) |
| `info` | an [`Info`](@ref) |
| `certificate`, `block_certificate` | `nothing`, unless infeasible: see [`certificate`](@ref) |

`plan`, `constraint_values`, `marginals`, `block_values` and `bounds` are computed when first read. [`apply`](@ref)
multiplies by the plan without forming it.

With a communicator, `constraint_values`, `marginals`, `block_values`, `bounds`, `gradient`, `rounded_plan`, `apply`
and the derivatives are collective: every rank reads them, in the same order.
"""
struct Result
    info::Info
    message::String
    duals::Duals
    certificate::Union{Certificate,Nothing}
    block_groups::Vector{Groups}
    block_duals::Vector{Dense}
    block_certificate::Union{Vector{Dense},Nothing}
    computed::Dict{Symbol,Any}
    lock::ReentrantLock
    iterate::Iterate
end

function Result(solver::Solver)::Result
    return reading(solver) do _
        figures = info(solver)
        message = figures.status in (:converged, :running) ? "" : solver.message
        proof = figures.status === :infeasible ? certificate(solver) : nothing
        Result(figures, message, duals(solver), proof, block_groups(solver), block_duals(solver),
               proof === nothing ? nothing : block_certificate(solver), Dict{Symbol,Any}(), ReentrantLock(),
               present_iterate(solver))
    end
end

at_iterate(read::Function, result::Result) = at_iterate(read, result.iterate)

function once(@nospecialize(read::Function), result::Result, name::Symbol)
    compute = Deferred(at_iterate, read, result.iterate)
    return lock(() -> get!(compute, result.computed, name), result.lock)
end

Base.propertynames(::Result, ::Bool=false) =
    (:status, :converged, :message, :plan, :cost, :duals, :constraint_values, :bounds, :info, :certificate,
     :marginals, :block_values, :block_duals, :block_groups, :block_certificate)

function Base.getproperty(result::Result, name::Symbol)
    name === :status && return getfield(result, :info).status::Symbol
    name === :converged && return getfield(result, :info).status === :converged
    name === :cost && return getfield(result, :info).cost::Float64
    name === :plan && return once(plan, result, name)::Dense
    name === :constraint_values && return once(constraint_values, result, name)::Vector{Float64}
    name === :marginals && return once(marginals, result, name)::Marginals
    name === :block_values && return once(block_values, result, name)::Vector{Dense}
    name === :bounds && return once(bounds, result, name)::Bounds
    return getfield(result, name)
end

Base.broadcastable(result::Result) = Ref(result)

# A copy shares the iterate, which never changes.
Base.deepcopy_internal(result::Result, seen::IdDict) = get!(seen, result) do
    arrays = (result.duals, result.certificate, result.block_groups, result.block_duals, result.block_certificate)
    Result(result.info, result.message, deepcopy(arrays)..., Dict{Symbol,Any}(), ReentrantLock(), result.iterate)
end

plan!(out::AbstractArray, result::Result) = (at_iterate(solver -> plan!(out, solver), result); out)
sparse_plan(result::Result; threshold=0) = at_iterate(solver -> sparse_plan(solver; threshold=threshold), result)::Sparse
rounded_plan(result::Result) = at_iterate(rounded_plan, result)::Dense
assignment(result::Result) = at_iterate(assignment, result)::Vector{Int64}
draw(result::Result, seed) = at_iterate(solver -> draw(solver, seed), result)::Sparse
gradient(result::Result) = at_iterate(gradient, result)::PlainDuals
apply(result::Result, v; transpose=false) =
    shaped_like(v, at_iterate(solver -> product(solver, v, transpose), result)::Dense)
