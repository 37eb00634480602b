# The Solver, and changing its data.

"""
    Solver(source, target, cost; constraints=[], lower, upper, row_constraints=[], mass, blocks=[], prior,
           communicator, options...)
    Solver(rows, cols; communicator, options...)

A problem, its options and the state of its solve. The arguments are those of [`solve`](@ref), and are copied,
views aside. The second form waits for [`set_marginals!`](@ref) and [`set_cost!`](@ref).

Run it with [`solve!`](@ref) or [`step!`](@ref). Every change keeps the duals, so the next solve starts warm, and a
change that is refused leaves the solver as it was. The garbage collector frees a solver, and `close` does so at once.
"""
mutable struct Solver
    handle::Handle
    shape::Dims{2}
    watcher::Watcher
    # Why the last solve or step did not converge.
    message::String
    # To the Iterate that results of the present iterate read from, if any is alive.
    lent::WeakRef
    # Reading a Result calls the library too, and any task may do that.
    lock::ReentrantLock
    busy::Bool

    function Solver(handle::Handle, shape::Dims{2}, watcher::Watcher, message::String)
        watch!(handle, watcher)
        return new(handle, shape, watcher, message, WeakRef(nothing), ReentrantLock(), false)
    end
end

Solver(rows::Integer, cols::Integer; options...) = empty_solver(rows, cols, keyword_table(values(options)))

function empty_solver(rows::Integer, cols::Integer, options::Keywords)
    ranks = checked_communicator(pop!(options, :communicator, nothing))
    together(() -> check_keywords(options, EMPTY_SOLVER_KEYWORDS), ranks)
    return empty_solver(rows, cols, ranks, options)
end

function empty_solver(rows::Integer, cols::Integer, ranks::Union{Communicator,Nothing}, options::Keywords)::Solver
    return together(ranks) do
        shape = checked_shape(rows, cols, ranks === nothing ? 1 : 0)
        collect_dead_handles()
        handle = Handle(shape)
        ranks === nothing || join!(handle, ranks)
        set_options!(Solver(handle, shape, Watcher(), ""), options)
    end
end

# An assertion, since a declared return type would convert, which is slow for a union.
communicator(solver::Solver) = solver.handle.communicator::Union{Communicator,Nothing}
together(@nospecialize(body::Function), solver::Solver) = together(body, communicator(solver))

Solver(@nospecialize(source), @nospecialize(target), @nospecialize(cost); keywords...) =
    loaded_solver(source, target, cost, keyword_table(values(keywords)))

function loaded_solver(source, target, cost, options::Keywords)
    @nospecialize source target cost
    ranks = checked_communicator(pop!(options, :communicator, nothing))
    return together(Deferred(loaded_solver, source, target, cost, ranks, options), ranks)::Solver
end

function loaded_solver(source, target, cost, ranks::Union{Communicator,Nothing}, options::Keywords)
    @nospecialize source target cost
    check_keywords(options, SOLVE_KEYWORDS)
    shaped = cost === nothing ? get(options, :prior, nothing) : cost
    rows = side_length("source", sized_like(source), shaped, 1)
    cols = side_length("target", sized_like(target), shaped, 2)
    return solver_around(Deferred(load_data!, source, target, cost), (rows, cols), ranks, options)
end

function load_data!(source, target, cost, solver::Solver, has_prior::Bool)
    @nospecialize source target cost
    set_marginals!(solver, source, target)
    cost === nothing && has_prior || set_cost!(solver, cost)
    return nothing
end

# A solver with all that the keywords say. `load!(solver, has_prior)` sets the masses and the cost.
function solver_around(load!::Function, (rows, cols)::Dims{2}, ranks::Union{Communicator,Nothing},
                       options::Keywords)
    @nospecialize load!
    constraints, row_constraints = pop!(options, :constraints, ()), pop!(options, :row_constraints, ())
    lower, upper, mass, prior = (pop!(options, name, nothing) for name in (:lower, :upper, :mass, :prior))
    blocks = pop!(options, :blocks, ())
    cols > 0 && (rows > 0 || ranks !== nothing) ||
        throw(ArgumentError("source has $rows masses and target $cols, but neither may be empty"))
    solver = empty_solver(rows, cols, ranks, options)
    # First, because it lets the totals differ.
    mass === nothing || set_mass!(solver, mass)
    load!(solver, prior !== nothing)
    prior === nothing || set_prior!(solver, prior)
    blocks === () || foreach(family -> add_blocks!(solver, family), list("blocks", blocks, "ConOT.Blocks"))
    add_each!(add_constraint!, solver, "constraints", constraints, "constraint", ("matrix", "sense", "bound"))
    lower === upper === nothing || set_cell_bounds!(solver; lower=lower, upper=upper)
    add_each!(add_row_constraints!, solver, "row_constraints", row_constraints, "row_constraints",
              ("weights", "sense", "bounds"))
    return solver
end

function add_each!(add!, solver::Solver, name::String, tuples, item_name::String, fields::NTuple{3,String})
    @nospecialize add! tuples
    tuples === () && return
    wanted = "tuples ($(fields[1]), $(fields[2]), $(fields[3]))"
    tuples isa Tuple{Union{AbstractMatrix,Matrix},Vararg} && refuse(name, tuples, "a vector of $wanted")
    for (index, item) in enumerate(list(name, tuples, wanted))
        add!(solver, parts("$item_name[$index]", item, fields...)...)
    end
end

Base.size(solver::Solver) = solver.shape
Base.size(solver::Solver, dimension::Integer) = solver.shape[dimension]
Base.isopen(solver::Solver) = solver.handle.pointer != C_NULL
Base.broadcastable(solver::Solver) = Ref(solver)

constraint_count(solver::Solver) = length(solver.handle.constraints)

"""
    copy(solver::Solver) -> Solver

An independent solver with the same data, options and iterate. It shares the matrices, so it is cheap. An unfinished
solve goes on in the copy as a warm start.
"""
function Base.copy(solver::Solver)
    collect_dead_handles()
    return twin(solver, Watcher(solver.watcher.callback, solver.watcher.verbose), working_bytes(solver.shape))
end

Base.deepcopy_internal(solver::Solver, seen::IdDict) = get!(() -> copy(solver), seen, solver)

twin(solver::Solver, watcher::Watcher, bytes::Int)::Solver =
    reading(handle -> Solver(Handle(handle, bytes), solver.shape, watcher, solver.message), solver)

# A collection here would make the result of `solve` old before it has a plan, which only a full one could then free.
function Base.close(solver::Solver)
    changing_without_collection(solver, ()) do handle
        destroy!(handle)
        handle.cost = handle.prior = nothing
        foreach(empty!, (handle.constraints, handle.families, handle.cell_bounds, handle.blocks))
    end
    return nothing
end

# Nearly every function comes through here with a closure of its own, so this is compiled once for all of them.
@noinline function reading(@nospecialize(read::Function), solver::Solver)
    lock(solver.lock)
    try
        solver.busy && throw(ArgumentError("a solver cannot be used from its own callback"))
        ranks = communicator(solver)
        return ranks === nothing ? read(solver.handle) : communicating(read, ranks, solver.handle)
    finally
        unlock(solver.lock)
    end
end

# `matrices` are those that the change gives to the library.
@noinline function changing(@nospecialize(change::Function), solver::Solver, @nospecialize(matrices...))
    # The results of earlier iterates may be all that holds matrices that have been replaced.
    solver.lent.value === nothing || collect_dead_handles()
    return changing_without_collection(change, solver, matrices)
end

# Ctrl-C waits, so that it cannot come between a change in the library and the record of it.
@noinline function changing_without_collection(@nospecialize(change::Function), solver::Solver, @nospecialize(matrices))
    confined = Deferred(confined_as_needed, change, solver.handle, matrices)
    return reading(solver) do _
        detach_results!(solver)
        disable_sigint(confined)
    end
end

"""
    set_cost!(solver, cost)

Set the cost of a unit of mass in each cell. `Inf` forbids a cell. The cells that a sparse matrix does not store cost 0,
with a warning unless their fill is stated: see [`sparse`](@ref).
"""
function set_cost!(solver::Solver, @nospecialize(cost))
    together(Deferred(change_cost!, solver, cost), solver)
    return solver
end

function change_cost!(solver::Solver, @nospecialize(cost))
    given = checked_matrix("cost", cost, solver.shape)
    given isa Matrix && given.fill_is_assumed && warn_of_free_cells()
    changing(solver, given) do handle
        send_cost(handle, given)
        handle.cost = storage_of(given)
    end
end

send_cost(handle::Handle, cost::Matrix) = @call conot_set_cost_matrix(handle, cost)
send_cost(handle::Handle, cost::Cells) =
    @call conot_set_cost(handle, cost.data::Ptr{Float64}, length(cost.data)::Csize_t, cost.layout::Int32)

"""
    add_constraint!(solver, matrix, sense, bound) -> index

Add `sense(sum(matrix .* plan), bound)`, where `sense` is `<=`, `>=` or `==`. Constraints are numbered from 1.
"""
add_constraint!(solver::Solver, @nospecialize(matrix), @nospecialize(sense), @nospecialize(bound)) =
    together(Deferred(push_constraint!, solver, matrix, sense, bound), solver)::Int

function push_constraint!(solver::Solver, @nospecialize(matrix), @nospecialize(sense), @nospecialize(bound))
    name = "constraint[$(constraint_count(solver) + 1)]"
    given = checked_matrix(name, matrix, solver.shape)
    code, value = choice("the sense of $name", sense, SENSES), real_number("the bound of $name", bound)
    return changing(solver, given) do handle
        send_constraint(handle, given, code, value)
        length(push!(handle.constraints, storage_of(given)))
    end
end

send_constraint(handle::Handle, matrix::Matrix, sense::Int32, bound::Float64) =
    @call conot_add_constraint_matrix(handle, matrix, sense::Int32, bound::Float64)
send_constraint(handle::Handle, cells::Cells, sense::Int32, bound::Float64) =
    @call conot_add_constraint(handle, cells.data::Ptr{Float64}, length(cells.data)::Csize_t, cells.layout::Int32,
                               sense::Int32, bound::Float64)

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
    together(solver) do
        k, value = constraint_index(solver, index), real_number("the bound of constraint[$index]", bound)
        changing(handle -> @call(conot_set_constraint_bound(handle, (k - 1)::Csize_t, value::Float64)), solver)
    end
    return solver
end

"""
    set_constraint_matrix!(solver, index, matrix)

Replace the matrix of one constraint, and keep its sense, its bound and its dual.
"""
function set_constraint_matrix!(solver::Solver, @nospecialize(index), @nospecialize(matrix))
    together(solver) do
        k = constraint_index(solver, index)
        given = owned_matrix("constraint[$k]", matrix, solver.shape)
        changing(solver, given) do handle
            @call conot_set_constraint_matrix(handle, (k - 1)::Csize_t, given)
            handle.constraints[k] = given.storage
        end
    end
    return solver
end

"""
    clear_constraints!(solver)

Remove every constraint, row constraint and block family. All else stays, also the duals of the rows and columns, as a
warm start.
"""
function clear_constraints!(solver::Solver)
    changing(solver) do handle
        @call conot_clear_constraints(handle)
        foreach(empty!, (handle.constraints, handle.families, handle.blocks))
    end
    return solver
end

dual_lengths(solver::Solver) = (solver.shape..., constraint_count(solver))

"""
    set_duals!(solver, duals)

Start from `duals`, a tuple `(x, y, a, b)` such as `result.duals`. `-Inf` starts that row or column afresh. With only
`(x, y, a)`, the duals of the row constraints start at 0.
"""
function set_duals!(solver::Solver, @nospecialize(duals))
    together(solver) do
        names = ("x", "y", "a")
        with_b = duals isa Union{Tuple,NamedTuple,AbstractVector} && length(duals) > 3
        given = with_b ? parts("duals", duals, names..., "b") : parts("duals", duals, names...)
        x, y, a = map(dense_vector, names, Tuple(given)[1:3], dual_lengths(solver))::NTuple{3,Floats}
        families = with_b ? checked_row_duals(solver, given[4]) : Floats[]
        changing(solver) do handle
            @call conot_set_duals(handle, x::Ptr{Float64}, length(x)::Csize_t, y::Ptr{Float64}, length(y)::Csize_t,
                                  a::Ptr{Float64}, length(a)::Csize_t)
            for (index, b) in enumerate(families)
                @call conot_set_row_duals(handle, (index - 1)::Csize_t, b::Ptr{Float64}, length(b)::Csize_t)
            end
        end
    end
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
