# Solving many problems at once, and saying which have no answer.

"""
    solve_batch(sources, targets, costs; options...) -> Batch

Solve many problems, several at a time, under the same keywords as [`solve`](@ref), but for `callback`, `verbose` and
`communicator`. `threads` is for the whole batch. Ctrl-C waits for its end.

The last index counts the problems: masses have the size `(rows, problems)` or `(cols, problems)`, and costs
`(rows, cols, problems)`. Each argument may instead be one that serves all, or a vector with one for each problem, and
problems that come in vectors may differ in shape.

Problems that are infeasible or do not converge are named in one warning, and the others keep their answers: see the
`statuses` of the [`Batch`](@ref).
"""
solve_batch(@nospecialize(sources), @nospecialize(targets), @nospecialize(costs); keywords...) =
    load_and_solve_batch(sources, targets, costs, keyword_table(values(keywords)))

# Each with the value that turns it off.
const NOT_IN_A_BATCH = Pair{Symbol,Any}[:callback => nothing, :communicator => nothing, :verbose => false]
const BATCH_KEYWORDS = setdiff(SOLVE_KEYWORDS, first.(NOT_IN_A_BATCH))

function load_and_solve_batch(sources, targets, costs, options::Keywords)::Batch
    @nospecialize sources targets costs
    for (name, off) in NOT_IN_A_BATCH
        pop!(options, name, off) === off || throw(ArgumentError("a batch cannot have the option $name"))
    end
    check_keywords(options, BATCH_KEYWORDS)
    count = problem_count(sources, targets, costs)
    shape = any(is_sequence, (sources, targets, costs)) ? nothing : stacked_shape(sources, targets, costs, options)
    # The library stacks masses only beside masses.
    is_mixed = sources isa Target && is_stack(targets, 2) || targets isa Target && is_stack(sources, 2)
    members = shape === nothing || is_mixed ? separate_members(sources, targets, costs, count, options) :
              stacked_members(sources, targets, costs, shape, count, options)
    solve_members!(_ -> nothing, members)
    return reported(Batch(members, shape))
end

"""
    solve_batch!(solvers; threads=0) -> Batch

[`solve!`](@ref) distinct solvers, several at a time, with the warning of [`solve_batch`](@ref). None may have a
callback or a communicator, or be verbose. The batch does not change when they do.
"""
function solve_batch!(@nospecialize(solvers); threads=0)
    wanted = whole_number("threads", threads, Csize_t)
    given = Solver[solver isa Solver ? solver : refuse("solvers[$index]", solver, "a ConOT.Solver")
                   for (index, solver) in enumerate(list("solvers", solvers, "solvers"))]
    collect_dead_handles()
    kept = holding_locks(given) do
        for (index, solver) in enumerate(given)
            solver.watcher.callback === nothing && !solver.watcher.verbose && communicator(solver) === nothing ||
                throw(ArgumentError("solvers[$index] has a callback or a communicator, or is verbose, " *
                                    "so it cannot be part of a batch"))
            reading(_ -> detach_results!(solver), solver)
        end
        solve_in_place!(members_of(given, wanted))
        Solver[twin(solver, Watcher(), vector_bytes(solver.shape)) for solver in given]
    end
    return reported(Batch(members_of(kept, wanted), nothing))
end

# Always in the same order, so that two batches cannot wait for each other.
function holding_locks(body::Function, solvers::Vector{Solver})
    held = ReentrantLock[]
    try
        for solver in sort(solvers; by=objectid)
            lock(solver.lock)
            push!(held, solver.lock)
        end
        return body()
    finally
        foreach(unlock, held)
    end
end

function solve_in_place!(members::Members)
    disable_sigint() do
        try
            foreach(solver -> (unwatch!(solver.handle); solver.busy = true), members.models)
            solve_members!(members) do problems
                foreach(at -> members.models[at].message = status_message(members.pointers[at]), problems)
            end
        finally
            foreach(solver -> solver.busy = false, members.models)
            foreach(solver -> watch!(solver.handle, solver.watcher), members.models)
        end
    end
end

# Calls `note(problems)` with those that have been solved, also if another's error is then thrown.
function solve_members!(note::Function, members::Members)
    codes = Vector{Int32}(undef, length(members))
    GC.@preserve members disable_sigint() do
        @call conot_solve_batch(members::Ptr{Ptr{Cvoid}}, length(members)::Csize_t, members.threads::Csize_t,
                                codes::Ptr{Int32})
        try
            note(findall(>=(0), codes))
        finally
            rethrow_from_fill()
        end
        for problem in findall(<(0), codes)
            # A batch keeps no error's message.
            in_problem(() -> @call(conot_solve(members.pointers[problem])), problem)
            note((problem,))
        end
    end
    return nothing
end

const MOST_NAMED = 10

function reported(batch::Batch)
    failed = findall(!, batch.converged)
    isempty(failed) && return batch
    names = join(failed[1:min(end, MOST_NAMED)], ", ")
    length(failed) > MOST_NAMED && (names *= " and $(length(failed) - MOST_NAMED) more")
    @warn("conot did not converge on $(length(failed)) of $(counted(length(batch), "problem")): $names. " *
          "In problem[$(failed[1])], $(batch[failed[1]].message)")
    return batch
end
