# Joining the solvers of several ranks, and keeping an exception on one from leaving the others waiting.

# Every copy of a handle holds it, and so the function.
mutable struct Communicator
    rank::Int32
    size::Int32
    allreduce::Any
    exchanges::Int
    # Whether the other ranks expect no further call, as after an error that all have.
    all_know::Bool
    solving::Bool
    uninterrupted::Bool
    # Thrown within the all-reduce, and waiting for the library to return.
    thrown::Union{Thrown,Nothing}
end

# No layout at all. The other ranks find it in their message.
const REFUSAL_LAYOUT = Int32(-1618033988)

function checked_communicator(@nospecialize(given))::Union{Communicator,Nothing}
    given isa Union{Communicator,Nothing} && return given
    rank, size, allreduce = parts("communicator", given, "rank", "size", "allreduce")
    count = whole_number("size", size, Int32, 1:typemax(Int32))
    isempty(methods(allreduce)) && refuse("allreduce", allreduce, "a function of an array and + or max")
    return Communicator(whole_number("rank", rank, Int32, 0:count-1), count, allreduce, 0, false, false, false, nothing)
end

function relay_allreduce(data::Ptr{Float64}, count::Csize_t, reduction::Int32, user::Ptr{Cvoid})::Int32
    ranks = unsafe_pointer_to_objref(user)::Communicator
    ranks.exchanges += 1
    try
        # A copy, so that a function that keeps it never points into the library.
        shared = unsafe_wrap(Array, data, count)
        array = copy(shared)
        ranks.allreduce(array, REDUCTIONS[reduction+1])
        copyto!(shared, array)
        return 0
    catch exception
        ranks.thrown = caught(exception, "the all-reduce")
        return 1
    end
end

function join!(handle::Handle, ranks::Communicator)
    handle.communicator = ranks
    relay = @cfunction(relay_allreduce, Int32, (Ptr{Float64}, Csize_t, Int32, Ptr{Cvoid}))
    @call conot_set_communicator(handle, ranks.rank::Int32, ranks.size::Int32, relay::Ptr{Cvoid},
                                 pointer_from_objref(ranks)::Ptr{Cvoid})
end

# Runs calls of the library, and throws what the all-reduce threw.
function communicating(@nospecialize(calls::Function), ranks::Communicator, handle::Handle)
    task, before = current_task(), ranks.exchanges
    # An all-reduce can yield, and the library's call has to end on the thread where it began.
    was_sticky, task.sticky = task.sticky, true
    try
        return calls(handle)
    catch exception
        ranks.all_know |= ranks.exchanges != before
        thrown, ranks.thrown = ranks.thrown, nothing
        throw_again(thrown)
        exception isa ArgumentError && occursin(Regex("^rank .*$REFUSAL_LAYOUT"), exception.msg) || rethrow()
        throw(ArgumentError("$(first(split(exception.msg, ':'))): the call failed there, and its own exception says why"))
    finally
        task.sticky = was_sticky
    end
end

# For a body that leads to a call that all ranks make. If it throws here alone, that call fails on the others.
together(@nospecialize(body::Function), ::Nothing) = body()
@noinline together(@nospecialize(body::Function), ranks::Communicator) =
    disable_sigint(Deferred(failing_on_all, body, ranks))

function failing_on_all(@nospecialize(body::Function), ranks::Communicator)
    ranks.all_know = false
    try
        return body()
    catch
        tell_others(ranks)
        rethrow()
    end
end

# For a series of such calls, which only a solve may cut short.
uninterrupted(@nospecialize(body::Function), ::Nothing) = body()
function uninterrupted(@nospecialize(body::Function), ranks::Communicator)
    ranks.uninterrupted && return body()
    try
        ranks.uninterrupted = true
        return disable_sigint(Deferred(body))
    finally
        ranks.uninterrupted = false
    end
end

# Makes their next call fail, unless the last one has. A call that fails meets whichever they are making.
function tell_others(ranks::Communicator)
    # From a callback, the others are in the midst of a solve.
    (ranks.all_know || ranks.solving) && return
    spare = Handle((0, 1))
    join!(spare, ranks)
    try
        communicating(ranks, spare) do handle
            @call conot_set_cost(handle, C_NULL::Ptr{Float64}, 0::Csize_t, REFUSAL_LAYOUT::Int32)
        end
    catch
        # It was meant to fail, and the caller has the exception that matters.
    end
    destroy!(spare)
    return
end
