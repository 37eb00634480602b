# Owning a conot_solver, and calling the library on it.

mutable struct Handle
    pointer::Ptr{Cvoid}
    # This handle's share of HELD_BYTES.
    bytes::Int
end

function Handle(rows::Integer, cols::Integer)
    out = Ref(C_NULL)
    create = c_function(:conot_create)
    return disable_sigint() do
        check(ccall(create, Int32, (Csize_t, Csize_t, Ref{Ptr{Cvoid}}), rows, cols, out))
        finalizer(destroy!, Handle(out[], 0))
    end
end

function destroy!(handle::Handle)
    pointer, handle.pointer = handle.pointer, C_NULL
    seconds = @elapsed disable_sigint(() -> ccall(c_function(:conot_destroy), Cvoid, (Ptr{Cvoid},), pointer))
    Threads.atomic_add!(SECONDS_DESTROYING, seconds)
    record_bytes!(handle, 0)
end

# Passing the handle itself to ccall keeps it from being finalized during the call.
function Base.unsafe_convert(::Type{Ptr{Cvoid}}, handle::Handle)
    handle.pointer == C_NULL && throw(ArgumentError("the solver is closed"))
    return handle.pointer
end

# `@call conot_name(handle, value::CType, ...)` gives the status, or throws for an error.
# Ctrl-C waits for the call to return, since its exception must not unwind through the library.
macro call(call::Expr)
    name, handle, typed = call.args[1], esc(call.args[2]), call.args[3:end]
    values, types = [esc(argument.args[1]) for argument in typed], [argument.args[2] for argument in typed]
    return quote
        disable_sigint() do
            check(ccall(c_function($(QuoteNode(name))), Int32, (Ptr{Cvoid}, $(types...)), $handle, $(values...)))
        end
    end
end
