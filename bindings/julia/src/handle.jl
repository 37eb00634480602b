# Owning a conot_solver, and calling the library on it.

const Groups = NamedTuple{(:rows, :cols),Tuple{Vector,Vector}}

struct BlockFamily
    groups::Groups
    weights::Union{Storage,Nothing}
end

mutable struct Handle
    pointer::Ptr{Cvoid}
    # This handle's share of HELD_BYTES.
    bytes::Int
    cost::Union{Storage,Nothing}
    constraints::Vector{Storage}
    # One for each family of row constraints.
    families::Vector{Storage}
    cell_bounds::Vector{Storage}
    # A Communicator, or nothing.
    communicator::Any
    # The library has the stated precision of the masses, or else that of their element type.
    stated_precision::Union{Float64,Nothing}
    element_precision::Float64
    blocks::Vector{BlockFamily}
    prior::Union{Storage,Nothing}
    is_partial::Bool
    # The option. The library has 1 in its place while a matrix's function confines it to the calling thread.
    threads::Csize_t
    is_confined::Bool
end

# `create(out)` calls the library.
function new_handle(create::Function, bytes::Int, cost::Union{Storage,Nothing}, lists::Vector{Storage}...)
    out = Ref(C_NULL)
    return disable_sigint() do
        create(out)
        handle = Handle(out[], 0, cost, lists..., nothing, nothing, 0.0, [], nothing, false, 0, false)
        record_bytes!(finalizer(destroy!, handle), bytes)
        handle
    end
end

function Handle(shape::Dims{2})
    return new_handle(working_bytes(shape), nothing, Storage[], Storage[], Storage[]) do out
        @call conot_create(shape[1]::Csize_t, shape[2]::Csize_t, out::Ref{Ptr{Cvoid}})
    end
end

# `copied` may be a member of a batch that has `original` as its model.
function Handle(original::Handle, bytes::Int, copied::Union{Handle,Ptr{Cvoid}}=original)
    lists = map(copy, (original.constraints, original.families, original.cell_bounds))
    handle = new_handle(bytes, original.cost, lists...) do out
        @call conot_copy(copied, out::Ref{Ptr{Cvoid}})
    end
    handle.communicator = original.communicator
    handle.stated_precision, handle.element_precision = original.stated_precision, original.element_precision
    handle.blocks, handle.prior, handle.is_partial = copy(original.blocks), original.prior, original.is_partial
    handle.threads, handle.is_confined = original.threads, original.is_confined
    return handle
end

function destroy!(handle::Handle)
    pointer, handle.pointer = handle.pointer, C_NULL
    seconds = @elapsed release(:conot_destroy, pointer)
    Threads.atomic_add!(SECONDS_DESTROYING, seconds)
    record_bytes!(handle, 0)
end

# Passing the handle itself to ccall keeps it from being finalized during the call.
function Base.unsafe_convert(::Type{Ptr{Cvoid}}, handle::Handle)
    handle.pointer == C_NULL && throw(ArgumentError("the solver is closed"))
    return handle.pointer
end

