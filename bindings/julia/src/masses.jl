# The masses of both sides, where `nothing` stands for uniform ones.

const NO_TOTAL_ON_RANKS = "across ranks, source and target must be given: no rank knows the total for uniform masses"

"""
    set_marginals!(solver, source, target)

Set the mass of each row and each column, each as a vector, a column or a row. The totals must agree to 1e-5 of their
size, unless [`set_mass!`](@ref) came first. `nothing` is uniform, with the other side's total, or 1 if both are.
`Float32` and `Float16` masses are taken to be rounded: see [`set_mass_precision!`](@ref). Either side may be a
[`Target`](@ref).
"""
function set_marginals!(solver::Solver, @nospecialize(source), @nospecialize(target))
    together(Deferred(change_marginals!, solver, source, target), solver)
    return solver
end

function change_marginals!(solver::Solver, @nospecialize(source), @nospecialize(target))
    (source isa Target || target isa Target) && return set_sides!(solver, source, target)
    r, c = both_masses(solver, source, target)
    precision = max(element_precision(source, r), element_precision(target, c))
    changing(solver) do handle
        precision == handle.element_precision ? send_marginals(handle, r, c) :
        on_trial(trial -> send_marginals(trial, r, c), solver, precision)
    end
end

# A new precision ends the present solve even if the change is then refused, so a copy takes both first.
function on_trial(change::Function, solver::Solver, precision::Float64)
    handle, trial = solver.handle, Handle(solver.handle, 0)
    try
        send_precision(trial, handle.stated_precision, precision)
        change(trial)
        watch!(trial, solver.watcher)
        handle.pointer, trial.pointer, handle.element_precision = trial.pointer, handle.pointer, precision
    finally
        destroy!(trial)
    end
end

send_marginals(handle::Handle, r::Floats, c::Floats) =
    @call conot_set_marginals(handle, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64}, length(c)::Csize_t)

function both_masses(solver::Solver, @nospecialize(source), @nospecialize(target))::NTuple{2,Floats}
    rows, cols = solver.shape
    r = source === nothing ? nothing : dense_vector("source", source, rows)
    c = target === nothing ? nothing : dense_vector("target", target, cols)
    (r === nothing || c === nothing) && communicator(solver) !== nothing && throw(ArgumentError(NO_TOTAL_ON_RANKS))
    return r === nothing ? uniform(rows, c) : r, c === nothing ? uniform(cols, r) : c
end

function uniform(count::Int, other::Union{Floats,Nothing})::Floats
    total = other === nothing ? 1.0 : sum(other)
    # A bad total is the other side's fault, and the library's message should name that side.
    return fill((0 < total < Inf ? total : 1.0) / count, count)
end

function side_length(name::String, @nospecialize(masses), @nospecialize(cost), dimension::Int)::Int
    masses === nothing || return vector_length(name, masses)
    return cost isa Union{AbstractMatrix,Matrix} ? size(cost, dimension) : refuse("cost", cost, "a matrix")
end
