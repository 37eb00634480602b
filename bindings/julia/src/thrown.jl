# Carrying an exception of the caller's function past the library, through which it must not unwind.

struct Thrown <: Exception
    exception::Any
    # Which of the caller's functions it came from.
    origin::String
    backtrace::Vector
end

# Within a catch block.
caught(@nospecialize(exception), origin::String) = Thrown(exception, origin, catch_backtrace())

function Base.showerror(io::IO, thrown::Thrown)
    print(io, thrown.origin, " threw it here:")
    Base.show_backtrace(io, thrown.backtrace)
end

# Where it was thrown `again` is in the backtrace of the exception itself.
Base.showerror(io::IO, thrown::Thrown, again; backtrace::Bool=true) = showerror(io, thrown)

# The caller catches the very exception that was thrown, and Julia reports the first backtrace as its cause.
throw_again(::Nothing) = nothing
function throw_again(thrown::Thrown)
    try
        throw(thrown)
    catch
        throw(thrown.exception)
    end
end

# Keys of the task's storage: what a matrix's function has thrown within the library, and how many have been passed on.
const THROWN_BY_FILL, RETHROWN_FOR_FILL = :ConOT_thrown_by_fill, :ConOT_rethrown_for_fill

function rethrow_from_fill()
    storage = task_local_storage()
    thrown = pop!(storage, THROWN_BY_FILL, nothing)
    thrown === nothing && return
    storage[RETHROWN_FOR_FILL] = get(storage, RETHROWN_FOR_FILL, 0) + 1
    throw_again(thrown::Thrown)
end
