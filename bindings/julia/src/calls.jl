# Calling the library, and turning its errors into exceptions.

# `@call conot_name(handle, value::CType, ...)` gives the status, or throws for an error. Handles need no type.
# Ctrl-C waits for the call to return, since its exception must not unwind through the library.
macro call(call::Expr)
    typed = [Meta.isexpr(argument, :(::)) ? argument.args : [argument, :(Ptr{Cvoid})] for argument in call.args[2:end]]
    held = [gensym() for _ in typed]
    holding = [:($name = Base.cconvert($type, $(esc(value)))) for (name, (value, type)) in zip(held, typed)]
    c_values = [:(c_value($type, $name)) for (name, (_, type)) in zip(held, typed)]
    return quote
        let $(holding...)
            GC.@preserve $(held...) checked_call($(QuoteNode(call.args[1])), $(c_values...))
        end
    end
end

c_value(::Type{T}, held) where {T} = Base.unsafe_convert(T, held)::T
c_value(::Type{Ref{T}}, held) where {T} = Base.unsafe_convert(Ref{T}, held)::Ptr{T}

# A closure whose type says nothing of its function or its arguments, so that nothing is compiled again for its sake.
struct Deferred <: Function
    callee::Any
    arguments::Tuple

    Deferred(@nospecialize(callee), @nospecialize(arguments...)) = new(callee, arguments)
end

(call::Deferred)(@nospecialize(more...)) = call.callee(call.arguments..., more...)

@noinline checked_call(name::Symbol, @nospecialize(arguments...)) =
    disable_sigint(Deferred(call_and_check, name, arguments))::Int32

call_and_check(name::Symbol, @nospecialize(arguments::Tuple)) = check(call_library(name, Int32, arguments)::Int32)

# For the functions that free something, and have no status.
release(name::Symbol, @nospecialize(arguments...)) = disable_sigint(Deferred(call_library, name, Cvoid, arguments))

call_library(name::Symbol, @nospecialize(R::Type), @nospecialize(arguments::Tuple)) =
    REHEARSING[] ? stand_in(R, arguments) : gc_safe_call(c_function(name), R, arguments...)

function gc_safe_body(@nospecialize(R), @nospecialize(types))
    body, names, typed = Expr(:block, Expr(:meta, :noinline)), Any[], Any[]
    for at in 1:nfields(types)
        name = Symbol(:argument, at)
        push!(body.args, :($name = arguments[$at]))
        push!(names, name)
        push!(typed, :($name::$(getfield(types, at))))
    end
    plain = :(ccall(address, $R, ($(types...),), $(names...)))
    if VERSION >= v"1.12"
        push!(body.args, :(@ccall gc_safe = true $(Expr(:$, :address))($(typed...))::$R))
    elseif VERSION >= v"1.10"
        push!(body.args, quote
            state = ccall(:jl_gc_safe_enter, Int8, ())
            returned = $plain
            ccall(:jl_gc_safe_leave, Cvoid, (Int8,), state)
            returned
        end)
    else
        push!(body.args, plain)
    end
    return body
end

# A collection on another thread need not wait for this call. The arguments are plain numbers and pointers, since nothing
# here may touch Julia's heap. From Julia 1.10 on, a @cfunction that the library calls makes itself safe to do so.
@generated gc_safe_call(address::Ptr{Cvoid}, ::Type{R}, arguments...) where {R} = gc_safe_body(R, arguments)

function check(code::Int32)
    code >= 0 && return code
    rethrow_from_fill()
    message = last_message()
    code in (ERROR_VALUE, ERROR_NOT_READY) && throw(ArgumentError(message))
    code == ERROR_SIZE && throw(DimensionMismatch(message))
    throw(LibraryError(unsafe_string(ccall(c_function(:conot_status_name), Cstring, (Int32,), code)), message))
end
