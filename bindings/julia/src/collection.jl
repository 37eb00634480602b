# The garbage collector cannot see the library's memory and threads. Left alone, it would let a loop of solves pile up
# thousands of dead handles, so we estimate what they hold and ask for collections.

const HELD_BYTES = Threads.Atomic{Int}(0)
# The least held since the last collection of each kind.
const AFTER_QUICK, AFTER_FULL = Threads.Atomic{Int}(0), Threads.Atomic{Int}(0)
const QUICK_BYTES, FULL_BYTES = 32 << 20, 256 << 20
# Counted for every solver, so that the threads of small ones are bounded too.
const BYTES_FOR_THREADS = 1 << 20

const QUICK_SHARE_OF_TIME = 0.02
const NEXT_QUICK = Threads.Atomic{Float64}(0)
const SECONDS_DESTROYING = Threads.Atomic{Float64}(0)

# What the gradients in the points of a matrix need to know of them.
struct Clouds
    dim::Int
    # How each side was given: see `point_form`.
    forms::NTuple{2,Symbol}
    is_grid::Bool
end

# Every handle that has a matrix holds its storage, so that is counted once, and a viewed array or a Fill stays alive.
mutable struct Storage
    # Its share of HELD_BYTES.
    bytes::Int
    viewed::Any
    clouds::Union{Clouds,Nothing}

    function Storage(bytes::Int, @nospecialize(viewed=nothing))
        storage = new(0, viewed, nothing)
        record_bytes!(storage, bytes)
        return finalizer(dead -> record_bytes!(dead, 0), storage)
    end
end

function record_bytes!(holder, bytes::Int)
    Threads.atomic_add!(HELD_BYTES, bytes - holder.bytes)
    Threads.atomic_min!(AFTER_QUICK, HELD_BYTES[])
    Threads.atomic_min!(AFTER_FULL, HELD_BYTES[])
    holder.bytes = bytes
    return nothing
end

vector_bytes(shape::Dims{2}) = 128 * sum(shape)
# A workspace is about as large as a small cost, and grows with the sides of a large one.
working_bytes(shape::Dims{2}) =
    BYTES_FOR_THREADS + vector_bytes(shape) + sizeof(Float64) * min(prod(shape), 256 * sum(shape))

monotonic_seconds() = time_ns() / 1e9

# The clock and the figures of the process that precompiled the package mean nothing in this one.
function __init__()
    HELD_BYTES[] = AFTER_QUICK[] = AFTER_FULL[] = 0
    NEXT_QUICK[] = SECONDS_DESTROYING[] = 0.0
    return nothing
end

function collect_dead_handles()
    allowed = 2 * AFTER_FULL[] + FULL_BYTES
    if HELD_BYTES[] > allowed
        collect_quickly()
        HELD_BYTES[] > allowed ÷ 2 && GC.gc()
        AFTER_FULL[] = HELD_BYTES[]
    elseif HELD_BYTES[] > AFTER_QUICK[] + QUICK_BYTES && monotonic_seconds() >= NEXT_QUICK[]
        # A solve is markedly faster in memory that the last one has just given back than in untouched memory.
        collect_quickly()
    end
    return nothing
end

function collect_quickly()
    destroying = SECONDS_DESTROYING[]
    seconds = @elapsed GC.gc(false)
    # The handles had to be destroyed in any case.
    seconds -= SECONDS_DESTROYING[] - destroying
    NEXT_QUICK[] = monotonic_seconds() + seconds / QUICK_SHARE_OF_TIME
    AFTER_QUICK[] = HELD_BYTES[]
    return nothing
end
