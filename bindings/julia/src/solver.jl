# The Solver, and changing its data.

"""
    Solver(source, target, cost; constraints=[], options...)
    Solver(rows, cols; options...)

A problem, its options and the state of its solve. The arguments are those of [`solve`](@ref), and are copied. The
second form waits for [`set_marginals!`](@ref) and [`set_cost!`](@ref).

Run it with [`solve!`](@ref) or [`step!`](@ref). Every change keeps the duals, so the next solve starts warm, and a
change that is refused leaves the solver as it was. The garbage collector frees a solver, and `close` does so at once.
"""
mutable struct Solver
    handle::Handle
    shape::Dims{2}
    problem::Problem
    # False for a solver that is solved once and never changed. Its record is never read, so it need not copy matrices.
    reusable::Bool
    watcher::Watcher
    # Why the last solve or step did not converge.
    message::String
    # Counts changes and solves, so that a Result can tell whether the solver still stands at its iterate.
    revision::Int
    # Reading a Result calls the library too, and any task may do that.
    lock::ReentrantLock
    busy::Bool

    function Solver(rows::Integer, cols::Integer; options...)
        sides = 1:typemax(Int32)
        shape = (whole_number("rows", rows, Int, sides), whole_number("cols", cols, Int, sides))
        collect_dead_handles()
        solver = new(Handle(shape...), shape, Problem(), true, Watcher(), "", 0, ReentrantLock(), false)
        record_bytes!(solver.handle, BYTES_FOR_THREADS)
        watch!(solver.handle, solver.watcher)
        return set_options!(solver, options)
    end
end

Solver(@nospecialize(source), @nospecialize(target), @nospecialize(cost); constraints=(), options...) =
    loaded_solver(source, target, cost, constraints, options, true)

function loaded_solver(source, target, cost, constraints, options, reusable::Bool)
    @nospecialize
    rows, cols = vector_length("source", source), vector_length("target", target)
    min(rows, cols) > 0 || throw(ArgumentError("source has $rows masses and target $cols, but neither may be empty"))
    solver = set_options!(Solver(rows, cols), options)
    solver.reusable = reusable
    set_marginals!(solver, source, target)
    set_cost!(solver, cost)
    add_constraints!(solver, constraints)
    return solver
end

function add_constraints!(solver::Solver, @nospecialize(constraints))
    wanted = "tuples (matrix, sense, bound)"
    constraints isa Tuple{AbstractMatrix,Vararg} && refuse("constraints", constraints, "a vector of $wanted")
    for (index, constraint) in enumerate(list("constraints", constraints, wanted))
        add_constraint!(solver, parts("constraint[$index]", constraint, "matrix", "sense", "bound")...)
    end
end

Base.size(solver::Solver) = solver.shape
Base.size(solver::Solver, dimension::Integer) = solver.shape[dimension]
Base.isopen(solver::Solver) = solver.handle.pointer != C_NULL
Base.broadcastable(solver::Solver) = Ref(solver)

constraint_count(solver::Solver) = length(solver.problem.constraints)

# A copy would share the C handle, and outlive it.
Base.deepcopy_internal(::Solver, ::IdDict) =
    throw(ArgumentError("a Solver cannot be copied: make another, and give it the duals with set_duals!"))

function Base.close(solver::Solver)
    changing(solver) do handle
        destroy!(handle)
        solver.problem = Problem()
    end
    return nothing
end

function reading(read::Function, solver::Solver)
    return lock(solver.lock) do
        solver.busy && throw(ArgumentError("a solver cannot be used from its own callback"))
        read(solver.handle)
    end
end

# Ctrl-C waits, so that it cannot come between a change in the library and the record of it.
function changing(change::Function, solver::Solver)
    return reading(solver) do handle
        solver.revision += 1
        disable_sigint(() -> change(handle))
    end
end

function record_matrices!(solver::Solver)
    # The cost, each constraint, and about as much again as the cost to work in.
    matrices = constraint_count(solver) + 2
    record_bytes!(solver.handle, BYTES_FOR_THREADS + matrices * sizeof(Float64) * prod(solver.shape))
    return solver
end

"""
    set_marginals!(solver, source, target)

Set the mass of each row and each column. The totals must agree to 1e-5 of their size.
"""
function set_marginals!(solver::Solver, @nospecialize(source), @nospecialize(target))
    rows, cols = solver.shape
    marginals = Marginals(dense_vector("source", source, rows), dense_vector("target", target, cols))
    changing(solver) do handle
        send(handle, marginals)
        solver.problem.marginals = marginals
    end
    return solver
end

"""
    set_cost!(solver, cost)

Set the cost of a unit of mass in each cell. `Inf` forbids a cell. The cells that a sparse matrix does not store cost 0.
"""
function set_cost!(solver::Solver, @nospecialize(cost))
    cells = matrix_cells("cost", cost, solver.shape, solver.reusable)
    changing(solver) do handle
        send(handle, cells)
        solver.problem.cost = cells
    end
    return record_matrices!(solver)
end

"""
    add_constraint!(solver, matrix, sense, bound) -> index

Add `sense(sum(matrix .* plan), bound)`, where `sense` is `<=`, `>=` or `==`. Constraints are numbered from 1.
"""
function add_constraint!(solver::Solver, @nospecialize(matrix), @nospecialize(sense), @nospecialize(bound))
    name = "constraint[$(constraint_count(solver) + 1)]"
    cells = matrix_cells(name, matrix, solver.shape, solver.reusable)
    code = choice("the sense of $name", sense, SENSES)
    constraint = Constraint(cells, code, real_number("the bound of $name", bound))
    changing(solver) do handle
        send(handle, constraint)
        push!(solver.problem.constraints, constraint)
    end
    return constraint_count(record_matrices!(solver))
end

function constraint_index(solver::Solver, @nospecialize(index))::Int
    index isa Integer || refuse("index", index, "an integer")
    count = constraint_count(solver)
    1 <= index <= count || throw(ArgumentError("there is no constraint[$index]: the problem has $count"))
    return index
end

"""
    set_constraint_bound!(solver, index, bound)

Move the bound of one constraint.
"""
function set_constraint_bound!(solver::Solver, @nospecialize(index), @nospecialize(bound))
    k, value = constraint_index(solver, index), real_number("the bound of constraint[$index]", bound)
    changing(solver) do handle
        @call conot_set_constraint_bound(handle, (k - 1)::Csize_t, value::Float64)
        old = solver.problem.constraints[k]
        solver.problem.constraints[k] = Constraint(old.cells, old.sense, value)
    end
    return solver
end

"""
    clear_constraints!(solver)

Remove every constraint. The duals of the rows and columns stay as a warm start.
"""
function clear_constraints!(solver::Solver)
    changing(solver) do handle
        @call conot_clear_constraints(handle)
        empty!(solver.problem.constraints)
    end
    return record_matrices!(solver)
end

dual_lengths(solver::Solver) = (solver.shape..., constraint_count(solver))

"""
    set_duals!(solver, duals)

Start from `duals`, a tuple `(x, y, a)` such as `result.duals`. `-Inf` starts that row or column afresh.
"""
function set_duals!(solver::Solver, @nospecialize(duals))
    names = ("x", "y", "a")
    checked = Duals(map(dense_vector, names, Tuple(parts("duals", duals, names...)), dual_lengths(solver)))
    changing(handle -> send(handle, checked), solver)
    return solver
end

"""
    reset!(solver)

Forget the duals, so that the next solve starts cold. Data and options stay.
"""
function reset!(solver::Solver)
    changing(handle -> @call(conot_reset(handle)), solver)
    return solver
end
