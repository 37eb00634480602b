# The derivatives of a converged solve.

"""
    Derivatives

The gradients of one number in the data of a problem. Those that were not asked for are `nothing`.

| Field | The gradient in |
|:--|:--|
| `cost` | each cell of the cost |
| `source`, `target` | the masses, or the end of a [`Target`](@ref) that pulls; 0 for a line without mass |
| `bounds` | the bound of each constraint |
| `source_points`, `target_points` | the points of the cost, in the form in which [`points`](@ref) got them |
"""
struct Derivatives
    cost::Union{Dense,Nothing}
    source::Floats
    target::Floats
    bounds::Floats
    source_points::Union{Array,Nothing}
    target_points::Union{Array,Nothing}
end

const Divergence = NamedTuple{(:value, :derivatives),Tuple{Float64,Derivatives}}

# What the library writes, with a point in each column. It gets `nothing` as NULL.
struct Outputs
    cost::Union{Dense,Nothing}
    source::Floats
    target::Floats
    bounds::Floats
    source_points::Union{Dense,Nothing}
    target_points::Union{Dense,Nothing}
end

or_null(array::Union{Dense,Nothing}) = array === nothing ? C_NULL : array
c_length(array::Union{Dense,Nothing}) = array === nothing ? 0 : length(array)

is_wanted(name::String, @nospecialize(asked), by_default::Bool)::Bool =
    asked === nothing ? by_default : asked isa Bool ? asked : refuse(name, asked, "true, false or nothing")

clouds_of(solver::Solver) = solver.handle.cost === nothing ? nothing : solver.handle.cost.clouds

function Outputs(solver::Solver, @nospecialize(cells), @nospecialize(points))
    clouds = clouds_of(solver)
    has_cells = is_wanted("cells", cells, clouds === nothing)
    has_points = is_wanted("points", points, clouds !== nothing && !clouds.is_grid)
    # The library says so if points are asked of a cost that has none.
    table(lines) = has_points ? Dense(undef, clouds === nothing ? 1 : clouds.dim, lines) : nothing
    rows, cols, count = dual_lengths(solver)
    return Outputs(has_cells ? Dense(undef, rows, cols) : nothing, zeros(rows), zeros(cols), zeros(count),
                   table(rows), table(cols))
end

function Derivatives(out::Outputs, solver::Solver)
    as_given(table, side) = table === nothing ? nothing : in_form(table, clouds_of(solver).forms[side])
    return Derivatives(out.cost, out.source, out.target, out.bounds, as_given(out.source_points, 1),
                       as_given(out.target_points, 2))
end

"""
    pull_back(solver_or_result, seed; cells=nothing, points=nothing) -> Derivatives

For a loss of the plan whose gradient is `seed`, its gradients in the cost, the masses and the bounds. The seed is an array
or a [`ConOT.Matrix`](@ref) of the plan's size, and the solve must have converged.

`cells` asks for the gradient in each cell of the cost, and `points` for those in its points. By default a cost from
[`points`](@ref) has the second, one from [`grid`](@ref) neither, and any other the first.
"""
pull_back(solver::Solver, @nospecialize(seed); cells=nothing, points=nothing) = pulled_back(solver, seed, cells, points)

function pulled_back(solver::Solver, seed, cells, points)::Derivatives
    @nospecialize seed cells points
    return together(solver) do
        matrix = seed isa Dense && size(seed) == solver.shape ? view(seed) : owned_matrix("seed", seed, solver.shape)
        reading(solver) do handle
            out = Outputs(solver, cells, points)
            confined_as_needed(_ -> write_pulled_back(out, solver, matrix), handle, (matrix,))
            Derivatives(out, solver)
        end
    end
end

function write_pulled_back(out::Outputs, solver::Solver, seed::Matrix)
    cost, r, c, t, x, y = out.cost, out.source, out.target, out.bounds, out.source_points, out.target_points
    x === nothing || long_getter(solver) do handle
        @call conot_pull_back_points(handle, seed, x::Ptr{Float64}, length(x)::Csize_t, y::Ptr{Float64},
                                     length(y)::Csize_t, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64},
                                     length(c)::Csize_t, t::Ptr{Float64}, length(t)::Csize_t)
    end
    x !== nothing && cost === nothing || long_getter(solver) do handle
        @call conot_pull_back(handle, seed, or_null(cost)::Ptr{Float64}, c_length(cost)::Csize_t, COLUMN_MAJOR::Int32,
                              r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64}, length(c)::Csize_t,
                              t::Ptr{Float64}, length(t)::Csize_t)
    end
    return nothing
end

"""
    objective_gradient(solver_or_result; cells=nothing, points=nothing) -> Derivatives

The gradients of `info.objective`, with the keywords of [`pull_back`](@ref). They need no linear solve, and that in the
cost is the plan.
"""
function objective_gradient(solver::Solver; cells=nothing, points=nothing)::Derivatives
    return together(solver) do
        reading(solver) do handle
            out = Outputs(solver, cells, points)
            write_objective_gradient(handle, out.source_points, out.target_points, out.source, out.target, out.bounds)
            out.cost === nothing || plan!(out.cost, solver)
            Derivatives(out, solver)
        end
    end
end

write_objective_gradient(handle::Handle, x, y, r::Floats, c::Floats, t::Floats) =
    @call conot_get_objective_gradient(handle, or_null(x)::Ptr{Float64}, c_length(x)::Csize_t, or_null(y)::Ptr{Float64},
                                       c_length(y)::Csize_t, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64},
                                       length(c)::Csize_t, t::Ptr{Float64}, length(t)::Csize_t)

"""
    divergence(source_points, target_points, source=nothing, target=nothing; metric, dims, eta, options...)
    divergence(solver_or_result; points=nothing)

The debiased Sinkhorn divergence between two clouds of points, and its gradients, as `(value, derivatives)`. It is the
objective between the clouds, less half of that of each with itself, so it is 0 where they are equal.

The first form takes the arguments of [`points`](@ref) and of [`solve`](@ref), where `constraints` hold only between the two
clouds. The second needs a converged solve whose cost is from `points` or [`grid`](@ref).
"""
function divergence(solver::Solver; points=nothing)::Divergence
    return together(solver) do
        reading(solver) do handle
            value, out = Ref(0.0), Outputs(solver, false, points)
            r, c, x, y = out.source, out.target, out.source_points, out.target_points
            # The bounds belong to the objective alone. The gradients in the masses are then written over.
            write_objective_gradient(handle, nothing, nothing, r, c, out.bounds)
            long_getter(solver) do _
                @call conot_get_divergence(handle, value::Ref{Float64}, or_null(x)::Ptr{Float64}, c_length(x)::Csize_t,
                                           or_null(y)::Ptr{Float64}, c_length(y)::Csize_t, r::Ptr{Float64},
                                           length(r)::Csize_t, c::Ptr{Float64}, length(c)::Csize_t)
            end
            Divergence((value[], Derivatives(out, solver)))
        end
    end
end

function divergence(source_points, target_points, source=nothing, target=nothing; metric=:squared_euclidean, dims=1,
                    options...)
    return divergence(solve(source, target, points(source_points, target_points; metric=metric, dims=dims); options...))
end

pull_back(result::Result, @nospecialize(seed); cells=nothing, points=nothing) =
    at_iterate(solver -> pulled_back(solver, seed, cells, points), result)::Derivatives
objective_gradient(result::Result; cells=nothing, points=nothing) =
    at_iterate(solver -> objective_gradient(solver; cells=cells, points=points), result)::Derivatives
divergence(result::Result; points=nothing) = at_iterate(solver -> divergence(solver; points=points), result)::Divergence
