# The constraint families: bounds on cells, constraints on rows, and partial transport.

"""
    set_cell_bounds!(solver; lower=nothing, upper=nothing)

Ask for `lower .<= plan .<= upper`, in place of both earlier bounds. Each is a number, a matrix or `nothing`.
"""
function set_cell_bounds!(solver::Solver; lower=nothing, upper=nothing)
    together(solver) do
        below, above = cell_bound("lower", lower, solver.shape), cell_bound("upper", upper, solver.shape)
        held = Storage[bound.storage for bound in (below, above) if bound isa Matrix]
        changing(solver, below, above) do handle
            @call conot_set_cell_bounds(handle, below, above)
            handle.cell_bounds = held
        end
    end
    return solver
end

# A number is the fill of a matrix that stores no cell.
function cell_bound(name::String, @nospecialize(bound), shape::Dims{2})::Union{Matrix,Ptr{Cvoid}}
    bound === nothing && return C_NULL
    bound isa Union{AbstractArray,Matrix} && return owned_matrix(name, bound, shape)
    bound isa Real && !isnan(bound) || refuse(name, bound, "a real number, an array of size $shape or nothing")
    return listed_matrix(shape, Int64[], Int64[], Float64[], Float64(bound))
end

"""
    add_row_constraints!(solver, weights, sense, bounds) -> index

Add `sense(sum(weights[i, :] .* plan[i, :]), bounds[i])` for every row `i`, where `sense` is `<=`, `>=` or `==`. One
number may stand for all the bounds. Families are numbered from 1.
"""
function add_row_constraints!(solver::Solver, @nospecialize(weights), @nospecialize(sense), @nospecialize(bounds))::Int
    return together(solver) do
        name, rows = "row_constraints[$(length(solver.handle.families) + 1)]", solver.shape[1]
        matrix, code = owned_matrix(name, weights, solver.shape), choice("the sense of $name", sense, SENSES)
        values::Floats = bounds isa Real ? fill(Float64(bounds), rows) : dense_vector("bounds of $name", bounds, rows)
        return changing(solver, matrix) do handle
            @call conot_add_row_constraints(handle, matrix, code::Int32, values::Ptr{Float64}, rows::Csize_t)
            length(push!(handle.families, matrix.storage))
        end
    end
end

"""
    set_mass!(solver, mass)

Move only `mass`, with the marginals as upper bounds whose totals may differ. `nothing` moves all, and needs equal totals.
"""
function set_mass!(solver::Solver, @nospecialize(mass))
    together(solver) do
        mass isa Real && mass < 0 && refuse("mass", mass, "positive, or nothing to move all")
        value = mass === nothing ? -1.0 : real_number("mass", mass)
        changing(solver) do handle
            @call conot_set_transported_mass(handle, value::Float64)
            handle.is_partial = mass !== nothing
        end
    end
    return solver
end

# Checked beforehand, since the library takes one family at a time.
function checked_row_duals(solver::Solver, @nospecialize(b))::Vector{Floats}
    check_size("b", (vector_length("b", b),), size(solver.handle.families))
    families = Floats[dense_vector("b[$index]", values, solver.shape[1]) for (index, values) in enumerate(b)]
    for (index, values) in enumerate(families)
        bad = findfirst(!isfinite, values)
        bad === nothing || refuse("b[$index][$bad]", values[bad], "finite")
    end
    return families
end
