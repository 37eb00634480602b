# Solving, and saying so when that fails.

"""
    solve(source, target, cost; eta, constraints=[], options...) -> Result
    solve(source, target, cost; gap, constraints=[], options...) -> Result

Find the plan with row sums `source` and column sums `target` that meets the constraints and minimises
`sum(cost .* plan)`, plus an entropy term of strength `1 / eta`. Each constraint is `(matrix, sense, bound)`, and says
that `sum(matrix .* plan)` is `<=`, `>=` or `==` the bound. Arrays may be dense or sparse, of any real or Bool element
type, and a matrix may be a [`ConOT.Matrix`](@ref). A cost of `Inf` forbids a cell. Masses of `nothing` are uniform:
see [`set_marginals!`](@ref). A [`Target`](@ref) in place of the masses gives those sums a range, or a price for missing.

| Constraint family | Meaning |
|:--|:--|
| `lower`, `upper` | bounds on every cell of the plan, each a number or a matrix |
| `row_constraints` | each `(weights, sense, bounds)` compares `sum(weights .* plan; dims=2)` with a vector or a number |
| `mass` | moves only this much; `source` and `target` are then upper bounds, and their totals may differ |
| `blocks` | a vector of [`Blocks`](@ref): targets for the sums over groups of rows and columns |
| `prior` | the matrix that the plan stays near; the cost may then be `nothing` |

`communicator=(rank, size, allreduce)` solves one problem across ranks, counted from 0, each with its own block of the
rows. `allreduce(array, op)` combines the array in place over the ranks, where `op` is `+` or `max`.

An infeasible problem throws [`InfeasibleError`](@ref). Any other failure to converge logs a warning beside the
[`Result`](@ref).

| Option | Default | Meaning |
|:--|:--|:--|
| `eta` | | one over the strength of the entropy |
| `gap` | `0`, off | raise eta until the cost is this near, relatively, to the optimum without entropy |
| `method` | `:auto` | `:exact` for the linear program itself, or the paper's `:sinkhorn`, `:greedy`, `:sns` |
| `slack` | `:entropic` | or `:exact`, where a bound that does not bind has no effect |
| `tolerance` | `1e-9` | the residual at which a solve has converged |
| `mass_precision` | `nothing`, by element type | the relative error that a mass may have |
| `max_iterations` | `100_000` | for each call |
| `time_limit` | `Inf` | seconds for each call |
| `threads` | `0` | `CONOT_NUM_THREADS`, else `OMP_NUM_THREADS`, else `default_threads` |
| `default_threads` | `0` | all cores, or a rank's share of those of its node |
| `memory_limit` | `0`, half of what is free | bytes of working memory |
| `verbose` | `false` | progress on `stderr` |
| `callback` | `nothing` | gets an [`Info`](@ref) after each iteration, and returns `true` to stop |
| `warmup_steps` | `20` | Sinkhorn steps before the Newton stage of `:sns` |
| `sparsity_threshold` | `-1`, chosen | lighter cells stay out of the Hessian |
| `schedule` | `nothing` | `(eta_start, growth, sinkhorn_steps, newton_steps)` |
| `stages` | `[]` | a vector of `(eta, sinkhorn_steps, newton_steps)` |
"""
solve(@nospecialize(source), @nospecialize(target), @nospecialize(cost); keywords...) =
    load_and_solve(source, target, cost, keyword_table(values(keywords)))

function load_and_solve(source, target, cost, options::Keywords)::Result
    @nospecialize source target cost
    ranks = options[:communicator] = checked_communicator(get(options, :communicator, nothing))
    return uninterrupted(Deferred(solve_and_close, source, target, cost, options), ranks)
end

function solve_and_close(source, target, cost, options::Keywords)
    @nospecialize source target cost
    solver = loaded_solver(source, target, cost, options)
    result = solve!(solver)
    # The result needs neither its threads nor its working memory, and the next solve is quicker in them.
    close(solver)
    return result
end

"""
    solve!(solver) -> Result

Iterate to convergence, with the failures of [`solve`](@ref). After a limit, Ctrl-C or an exception in the callback,
another call carries on.
"""
function solve!(solver::Solver)::Result
    return reading(solver) do _
        report(solver, advance!(c_solve, solver))
        Result(solver)
    end
end

"""
    step!(solver) -> Symbol

Take one iteration, and give the status: `:running` until [`solve!`](@ref) would have ended, with the same failures.
`Result(solver)` gives the iterate.
"""
function step!(solver::Solver)::Symbol
    return reading(solver) do _
        status = advance!(c_step, solver)
        status === :running || report(solver, status)
        status
    end
end

c_solve(handle::Handle) = @call conot_solve(handle)
c_step(handle::Handle) = @call conot_step(handle)

function advance!(c_advance::Function, solver::Solver)
    detach_results!(solver)
    # This stands if the call throws.
    solver.message = "an exception stopped the solve: call again to carry on"
    status, solver.message = try
        set_busy!(solver, true)
        watched(() -> c_advance(solver.handle), solver.watcher)
    finally
        set_busy!(solver, false)
    end
    if status !== :running
        solver.watcher.verbose && print_progress(info(solver))
        solver.watcher.next_line = 0.0
    end
    return status
end

function set_busy!(solver::Solver, busy::Bool)
    solver.busy, ranks = busy, communicator(solver)
    ranks === nothing && return
    ranks.solving, solver.watcher.disabled_twice = busy, ranks.uninterrupted
    return
end

function report(solver::Solver, status::Symbol)
    status === :infeasible && throw(InfeasibleError(solver.message, certificate(solver), block_certificate(solver)))
    status === :converged || @warn "conot did not converge: $(solver.message)" status
    return nothing
end

"""
    pareto_front(source, target, cost, (matrix, sense, bounds); constraints=[], options...) -> Vector{Result}
    pareto_front(solver, index, bounds) -> Vector{Result}

Solve for each of the `bounds` of one constraint, each time from the answer before. The first form adds that constraint
after the others. The second sweeps the solver's constraint `index`, and leaves it at the last bound.

A bound that is infeasible or does not converge logs a warning, and the sweep goes on: see each result's `status`. If
the callback stops a solve, that result is the last.
"""
function pareto_front(solver::Solver, @nospecialize(index), @nospecialize(bounds))
    front = Result[]
    uninterrupted(communicator(solver)) do
        swept, values = together(() -> (constraint_index(solver, index), swept_bounds(bounds)), solver)
        reading(solver) do _
            for (position, bound) in enumerate(values)
                status = solve_point!(set_constraint_bound!(solver, swept, bound), position == length(values))
                status === :converged || @warn "conot did not converge at the bound $bound: $(solver.message)" status
                push!(front, Result(solver))
                status === :interrupted && break
            end
        end
    end
    return front
end

# A callback may throw too late to stop the solve, and the other ranks then go on to the next bound.
function solve_point!(solver::Solver, is_last::Bool)
    ranks, code = communicator(solver), Ref(Int32(-1))
    try
        return advance!(handle -> code[] = c_solve(handle), solver)
    catch
        others_go_on = !is_last && code[] >= 0 && name_of(code[], STATUSES) !== :interrupted
        ranks !== nothing && others_go_on && tell_others(ranks)
        rethrow()
    end
end

pareto_front(@nospecialize(source), @nospecialize(target), @nospecialize(cost), @nospecialize(sweep); keywords...) =
    load_and_sweep(source, target, cost, sweep, keyword_table(values(keywords)))

function load_and_sweep(source, target, cost, sweep, options::Keywords)::Vector{Result}
    @nospecialize source target cost sweep
    ranks = options[:communicator] = checked_communicator(get(options, :communicator, nothing))
    return uninterrupted(ranks) do
        matrix, sense, bounds = together(() -> parts("sweep", sweep, "matrix", "sense", "bounds"), ranks)
        solver = loaded_solver(source, target, cost, options)
        pareto_front(solver, add_constraint!(solver, matrix, sense, 0), bounds)
    end
end

# Checked beforehand, so that a bad one does not end the sweep midway.
function swept_bounds(@nospecialize(bounds))
    given = enumerate(list("bounds", bounds, "numbers"))
    values = Float64[real_number("bounds[$index]", bound) for (index, bound) in given]
    bad = findfirst(!isfinite, values)
    return bad === nothing ? values : refuse("bounds[$bad]", values[bad], "finite")
end
