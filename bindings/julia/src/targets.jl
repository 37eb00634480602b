# Targets for the sums of the rows and of the columns, and the prior.

"""
    Target(lower, upper=lower; penalty=:hard, weight=1)

What some sums of the plan should be: an interval for each, and the price of leaving it. Each end is a number, an array,
or `nothing` for no limit. With `t` the point of the interval nearest to the sum `v`, the objective gains `weight` times
`v log(v / t) - v + t` for `:kl`, `|v - t|` for `:absolute` and `(v - t)^2 / 2` for `:squared`. `:hard` allows no sum
outside.

It stands in place of the masses of a side, or in [`Blocks`](@ref).
"""
struct Target
    lower::Any
    upper::Any
    penalty::Symbol
    weight::Float64

    function Target(@nospecialize(lower), @nospecialize(upper=lower); penalty=:hard, weight=1)
        choice("penalty", penalty, PENALTIES)
        return new(lower, upper, penalty, real_number("weight", weight))
    end
end

Base.broadcastable(target::Target) = Ref(target)

# A target as the library takes it.
struct Sums
    lower::Floats
    upper::Floats
    penalty::Int32
    weight::Float64
end

function Sums(name::String, @nospecialize(target), shape::Dims{2})
    target isa Target || refuse(name, target, "a ConOT.Target")
    return Sums(per_sum("lower of $name", something(target.lower, -Inf), shape),
                per_sum("upper of $name", something(target.upper, Inf), shape),
                choice("penalty", target.penalty, PENALTIES), target.weight)
end

# In the library's order, which is row by row. A table may be one row or one column that stands for all.
function per_sum(name::String, @nospecialize(numbers), shape::Dims{2})::Floats
    numbers isa Real && return fill(Float64(numbers), prod(shape))
    1 in shape && return dense_vector(name, numbers, prod(shape))
    table = row_major(name, numbers)
    size(table) in ((1, shape[1]), (shape[2], 1)) || check_size(name, size(numbers), shape)
    return vec(Dense(undef, reverse(shape)) .= table)
end

for (sender, c_name) in (:send_row_sums => :conot_set_row_sums, :send_column_sums => :conot_set_column_sums)
    @eval $sender(handle::Handle, sums::Sums) =
        @call $c_name(handle, sums.lower::Ptr{Float64}, sums.upper::Ptr{Float64}, length(sums.upper)::Csize_t,
                      sums.penalty::Int32, sums.weight::Float64)
end

"""
    set_row_sums!(solver, target::Target)

Replace the masses or the target of the rows, and keep those of the columns.
"""
set_row_sums!(solver::Solver, @nospecialize(target)) = set_side!(send_row_sums, solver, "source", target, 1)

"""
    set_column_sums!(solver, target::Target)

Replace the masses or the target of the columns, and keep those of the rows.
"""
set_column_sums!(solver::Solver, @nospecialize(target)) = set_side!(send_column_sums, solver, "target", target, 2)

function set_side!(send::Function, solver::Solver, name::String, @nospecialize(target), dimension::Int)
    together(solver) do
        sums = Sums(name, target, (solver.shape[dimension], 1))
        changing(handle -> send(handle, sums), solver)
    end
    return solver
end

# One side at least is a Target.
function set_sides!(solver::Solver, @nospecialize(source), @nospecialize(target))
    rows, row_precision = side_sums(solver, "source", source, target, 1)
    cols, col_precision = side_sums(solver, "target", target, source, 2)
    changing(solver) do _
        on_trial(solver, max(row_precision, col_precision)) do trial
            send_row_sums(trial, rows)
            send_column_sums(trial, cols)
        end
    end
end

function side_sums(solver::Solver, name::String, @nospecialize(side), @nospecialize(other), dimension::Int)
    count = solver.shape[dimension]
    side isa Target && return Sums(name, side, (count, 1)), 0.0
    masses = if side === nothing
        communicator(solver) === nothing || throw(ArgumentError(NO_TOTAL_ON_RANKS))
        across = Sums("the other side", other, (solver.shape[3-dimension], 1))
        uniform(count, other.penalty === :hard && across.lower == across.upper ? across.lower : nothing)
    else
        dense_vector(name, side, count)
    end
    bad = findfirst(mass -> !(0 <= mass < Inf), masses)
    bad === nothing || refuse("$name[$bad]", masses[bad], "finite and not negative")
    return Sums(name, Target(solver.handle.is_partial ? nothing : masses, masses), (count, 1)),
           element_precision(side, masses)
end

# What says how many sums the side has, or nothing.
sized_like(@nospecialize(masses)) = masses
sized_like(target::Target) =
    target.lower isa AbstractArray ? target.lower : target.upper isa AbstractArray ? target.upper : nothing

"""
    set_prior!(solver, prior)

Set the matrix that the plan stays near: the entropy is measured against it. A cell where it is 0 is forbidden, and the
cost may be left out. `nothing` removes it.
"""
function set_prior!(solver::Solver, @nospecialize(prior))
    together(solver) do
        given = cell_bound("prior", prior, solver.shape)
        changing(solver, given) do handle
            @call conot_set_prior(handle, given)
            handle.prior = given isa Matrix ? given.storage : nothing
        end
    end
    return solver
end

const Marginals = NamedTuple{(:source, :target),NTuple{2,Floats}}

"""
    marginals(solver) -> (source, target)

The row sums and the column sums of the plan.
"""
function marginals(solver::Solver)
    r, c = map(zeros, solver.shape)
    reading(solver) do handle
        @call conot_get_marginals(handle, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64}, length(c)::Csize_t)
    end
    return Marginals((r, c))
end
