# The answers to many problems.

# The library's solvers of a batch, without a Julia object for each.
mutable struct Members
    pointers::Vector{Ptr{Cvoid}}
    # These know the shapes, and keep the matrices alive: one for all, or one for each.
    models::Vector{Solver}
    threads::Csize_t
    # Its share of HELD_BYTES.
    bytes::Int
end

# As for a handle, passing it to ccall keeps it from being finalized during the call.
function Base.unsafe_convert(::Type{Ptr{Ptr{Cvoid}}}, members::Members)
    # Serializing copies the pointers, but closes the models.
    isempty(members.models) || still_open(members.models[1])
    return pointer(members.pointers)
end

Base.cconvert(::Type{Ptr{Ptr{Cvoid}}}, members::Members) = members
Base.length(members::Members) = length(members.pointers)

function destroy!(members::Members)
    seconds = GC.@preserve members @elapsed release(:conot_destroy_batch, pointer(members.pointers),
                                                    Csize_t(length(members)))
    fill!(members.pointers, C_NULL)
    Threads.atomic_add!(SECONDS_DESTROYING, seconds)
    record_bytes!(members, 0)
end

"""
    Batch

What [`solve_batch`](@ref) gives: a vector of [`Result`](@ref)s, each made when it is asked for. It never changes.

| Property | Meaning |
|:--|:--|
| `statuses` | for each problem `:converged`, or why not |
| `converged` | for each problem whether it has |
| `costs` | for each problem `sum(cost .* plan)` |
| `plans` | of size `(rows, cols, problems)`, or a vector of matrices if the problems came as vectors or as solvers |
| `infos` | an [`Info`](@ref) for each problem |

`plans` is computed when first read.
"""
struct Batch <: AbstractVector{Result}
    statuses::Vector{Symbol}
    costs::Floats
    infos::Vector{Info}
    members::Members
    # That of every problem, if they came stacked.
    shape::Union{Dims{2},Nothing}
    computed::Dict{Symbol,Any}
    lock::ReentrantLock
end

function Batch(members::Members, shape::Union{Dims{2},Nothing})
    infos = Vector{Info}(undef, length(members))
    @call conot_get_batch_info(members::Ptr{Ptr{Cvoid}}, length(members)::Csize_t, members.threads::Csize_t,
                               infos::Ptr{Info}, sizeof(Info)::Csize_t)
    statuses, costs = Symbol[info.status for info in infos], Float64[info.cost for info in infos]
    return Batch(statuses, costs, infos, members, shape, Dict{Symbol,Any}(), ReentrantLock())
end

Base.size(batch::Batch) = (length(batch.members),)
Base.IndexStyle(::Type{Batch}) = IndexLinear()
Base.propertynames(::Batch, ::Bool=false) = (:statuses, :converged, :costs, :plans, :infos)

function Base.getproperty(batch::Batch, name::Symbol)
    name === :converged && return getfield(batch, :statuses) .=== :converged
    name === :plans || return getfield(batch, name)
    return lock(() -> get!(() -> all_plans(batch.members, batch.shape), batch.computed, name), batch.lock)
end

# A copy shares the members, which never change.
Base.deepcopy_internal(batch::Batch, seen::IdDict) = get!(seen, batch) do
    arrays = map(copy, (batch.statuses, batch.costs, batch.infos))
    Batch(arrays..., batch.members, batch.shape, Dict{Symbol,Any}(), batch.lock)
end

function all_plans(members::Members, shape::Union{Dims{2},Nothing})
    out = shape === nothing ? Floats(undef, sum(Int[prod(model.shape) for model in members.models])) :
          Array{Float64}(undef, shape..., length(members))
    @call conot_get_batch_plans(members::Ptr{Ptr{Cvoid}}, length(members)::Csize_t, members.threads::Csize_t,
                                out::Ptr{Float64}, length(out)::Csize_t, COLUMN_MAJOR::Int32)
    shape === nothing || return out
    shapes = Dims{2}[model.shape for model in members.models]
    return Dense[reshape(out[stop-prod(own)+1:stop], own) for (own, stop) in zip(shapes, cumsum(prod.(shapes)))]
end

function Base.getindex(batch::Batch, problem::Int)
    checkbounds(batch, problem)
    members = batch.members
    model = still_open(members.models[min(problem, end)])
    collect_dead_handles()
    solver = GC.@preserve members lock(batch.lock) do
        member = members.pointers[problem]
        Solver(Handle(model.handle, 0, member), model.shape, Watcher(), status_message(member))
    end
    result = Result(solver)
    close(solver)
    return result
end

# Why the last solve did not converge, or "".
status_message(member::Ptr{Cvoid}) =
    name_of(@call(conot_get_status(member)), STATUSES) === :converged ? "" : last_message()
