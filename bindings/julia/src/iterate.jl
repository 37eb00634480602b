# Keeping an iterate readable without storing its plan.

mutable struct Iterate
    # The one that found it, or a copy once that has moved on.
    solver::Solver
    detached::Bool
end

# These two are called with the solver's lock.
function present_iterate(solver::Solver)::Iterate
    # Across ranks always from a copy, so that what one sends does not depend on which results it has kept.
    communicator(solver) === nothing || return Iterate(twin(solver, Watcher(), vector_bytes(solver.shape)), true)
    lent = solver.lent.value
    lent === nothing || return lent
    iterate = Iterate(solver, false)
    solver.lent = WeakRef(iterate)
    return iterate
end

function detach_results!(solver::Solver)
    iterate = solver.lent.value
    iterate isa Iterate && isopen(solver) || return
    kept = twin(solver, Watcher(), vector_bytes(solver.shape))
    iterate.solver, iterate.detached, solver.lent = kept, true, WeakRef(nothing)
    return
end

# Calls `read` with a solver that stands at the iterate.
@noinline function at_iterate(@nospecialize(read::Function), iterate::Iterate)
    solver = iterate.solver
    lock(solver.lock)
    try
        # Another task may have detached it while this one waited for the lock.
        iterate.detached || return read(still_open(solver))
    finally
        unlock(solver.lock)
    end
    # The threads and the working memory of a reading end with this copy, so that kept results have none.
    reader = twin(still_open(iterate.solver), Watcher(), 0)
    try
        return read(reader)
    finally
        close(reader)
    end
end

# Closing a solver detaches its results, but serializing one drops its handle.
still_open(solver::Solver) =
    isopen(solver) ? solver : throw(ArgumentError("this result was serialized: read what you need from it before that"))
