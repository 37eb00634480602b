# Reading a solver's present iterate.

"""
    info(solver) -> Info

Progress, and the figures of the present iterate.
"""
function info(solver::Solver)
    out = Ref{Info}()
    reading(handle -> @call(conot_get_info(handle, out::Ref{Info}, sizeof(Info)::Csize_t)), solver)
    return out[]
end

for (getter, c_name) in (:plain_duals => :conot_get_duals, :gradient => :conot_get_gradient,
                         :plain_certificate => :conot_get_certificate)
    @eval function $getter(solver::Solver)
        x, y, a = map(zeros, dual_lengths(solver))
        reading(solver) do handle
            @call $c_name(handle, x::Ptr{Float64}, length(x)::Csize_t, y::Ptr{Float64}, length(y)::Csize_t,
                          a::Ptr{Float64}, length(a)::Csize_t)
        end
        return (x=x, y=y, a=a)
    end
end

for (getter, c_name) in (:row_duals => :conot_get_row_duals, :row_certificate => :conot_get_row_certificate)
    @eval function $getter(solver::Solver)
        families = Floats[zeros(solver.shape[1]) for _ in solver.handle.families]
        for (index, b) in enumerate(families)
            @call $c_name(solver.handle, (index - 1)::Csize_t, b::Ptr{Float64}, length(b)::Csize_t)
        end
        return families
    end
end

"""
    duals(solver) -> (x, y, a, b)

The duals of the rows, the columns and the constraints, and in `b[k][i]` that of row `i` in `row_constraints[k]`. A row
or column without mass has `-Inf` in `x` or `y`.
"""
duals(solver::Solver)::Duals = reading(_ -> (; plain_duals(solver)..., b=row_duals(solver)), solver)

"""
    gradient(solver_or_result) -> (x, y, a)

The gradient of the dual objective: what each row, column and constraint still lacks.
"""
gradient

"""
    certificate(solver) -> (x, y, a, b, mass)

After an infeasible solve, numbers beside which no plan can exist. With `G[k] = matrix .- bound / sum(source)`, negated
for `<=`: `a[k] >= 0` for inequalities, `x .+ y' .+ sum(a .* G) .<= 0` on every allowed cell between positive masses,
and `source' * x + target' * y > 0`.

`b` has the multipliers of the row constraints, and `mass` that of the transported mass, or 0 if all is moved.
`conot_get_certificate` in conot.h says how they and the cell bounds enter the two sums.
"""
function certificate(solver::Solver)::Certificate
    mass = Ref(0.0)
    return reading(solver) do handle
        @call conot_get_mass_certificate(handle, mass::Ref{Float64})
        (; plain_certificate(solver)..., b=row_certificate(solver), mass=mass[])
    end
end

"""
    constraint_values(solver) -> Vector{Float64}

`sum(matrix .* plan)` for each constraint.
"""
function constraint_values(solver::Solver)
    out = zeros(constraint_count(solver))
    reading(handle -> @call(conot_get_constraint_values(handle, out::Ptr{Float64}, length(out)::Csize_t)), solver)
    return out
end

# Runs a rounding or a derivative, within `together`, so that Ctrl-C can stop it. It may end without having written anything.
function long_getter(getter::Function, solver::Solver)
    reading(solver) do handle
        solver.watcher.disabled_twice = communicator(solver) !== nothing
        # Set anew, or the library would take a request to stop for the one that ended the last solve.
        watch!(handle, solver.watcher)
        status, message = watched(() -> getter(handle), solver.watcher, true)
        status === :infeasible && throw(InfeasibleError(message, nothing))
        status === :interrupted && throw(LibraryError("CONOT_INTERRUPTED", message))
        status === :stalled && throw(LibraryError("CONOT_STALLED", message))
    end
end

const Bounds = NamedTuple{(:lower, :upper, :violation),NTuple{3,Float64}}

"""
    bounds(solver) -> (lower, upper, violation)

Bounds on the least cost without entropy. `lower` is always valid. `upper` is the cost of the rounded plan, which misses
the constraints by `violation`, and is a true bound only where that is 0.
"""
function bounds(solver::Solver)
    lower, upper, violation = Ref(0.0), Ref(0.0), Ref(0.0)
    together(solver) do
        long_getter(solver) do handle
            @call conot_get_bounds(handle, lower::Ref{Float64}, upper::Ref{Float64}, violation::Ref{Float64})
        end
    end
    return Bounds((lower[], upper[], violation[]))
end

"""
    plan(solver) -> Matrix{Float64}

The mass in each cell.
"""
plan(solver::Solver) = plan!(Dense(undef, solver.shape), solver)

"""
    plan!(out, solver_or_result) -> out

Write the plan into `out`, a matrix of `Float64` or a view or a transpose of one. If its cells are not next to each other
in memory, the plan goes through a temporary matrix.
"""
function plan!(out::AbstractArray, solver::Solver)
    check_size("out", size(out), solver.shape)
    eltype(out) === Float64 || refuse("out", out, "a Matrix{Float64}, or a view or a transpose of one")
    turned = out isa Union{Adjoint,Transpose}
    cells = turned ? parent(out) : out
    is_contiguous(cells) || return copyto!(out, plan(solver))
    GC.@preserve cells write_plan(pointer(cells), solver, turned ? ROW_MAJOR : COLUMN_MAJOR)
    return out
end

is_contiguous(array::AbstractArray) =
    array isa StridedVecOrMat && stride(array, 1) == 1 && (size(array, 2) == 1 || stride(array, 2) == size(array, 1))

write_plan(out::Ptr{Float64}, solver::Solver, layout::Int32) =
    reading(handle -> @call(conot_get_plan(handle, out::Ptr{Float64}, prod(solver.shape)::Csize_t, layout::Int32)), solver)

"""
    rounded_plan(solver_or_result) -> Matrix{Float64}

The plan, moved just enough to have exactly the marginals. Throws [`InfeasibleError`](@ref) if the allowed cells admit
none.
"""
function rounded_plan(solver::Solver)::Dense
    return together(solver) do
        out = Dense(undef, solver.shape)
        long_getter(solver) do handle
            @call conot_get_rounded_plan(handle, out::Ptr{Float64}, length(out)::Csize_t, COLUMN_MAJOR::Int32)
        end
        return out
    end
end

"""
    sparse_plan(solver_or_result; threshold=0) -> SparseMatrixCSC{Float64,Int}

The cells with more mass than `threshold`, without forming the dense plan.
"""
function sparse_plan(solver::Solver; threshold=0)
    least = real_number("threshold", threshold)
    return listed_plan(solver) do i, j, mass, count
        reading(solver) do handle
            @call conot_get_sparse_plan(handle, least::Float64, i::Ptr{Int64}, j::Ptr{Int64}, mass::Ptr{Float64},
                                        length(mass)::Csize_t, count::Ref{Csize_t})
        end
    end
end

function listed_plan(get_cells::Function, solver::Solver)
    i, j, mass, count = Int64[], Int64[], Float64[], Ref{Csize_t}(0)
    reading(solver) do _
        # With no room, the first call only counts.
        get_cells(i, j, mass, count)
        foreach(vector -> resize!(vector, count[]), (i, j, mass))
        get_cells(i, j, mass, count)
    end
    return SparseArrays.sparse(i .+= 1, j .+= 1, mass, solver.shape...)
end

"""
    assignment(solver_or_result) -> Vector{Int}

After `method=:exact`, the column of each row, or 0 for a row without mass in the plan. No row may be split.
"""
function assignment(solver::Solver)
    cols = Vector{Int64}(undef, solver.shape[1])
    reading(handle -> @call(conot_get_assignment(handle, cols::Ptr{Int64}, length(cols)::Csize_t)), solver)
    return cols .+= 1
end

"""
    draw(solver_or_result, seed) -> SparseMatrixCSC{Float64,Int}

A random plan of whole numbers, whose expectation is the [`rounded_plan`](@ref). Every cell, row sum and column sum is
rounded down or up, and other constraints hold in expectation. The same seed gives the same plan.
"""
function draw(solver::Solver, seed)
    start = whole_number("seed", seed, UInt64)
    return listed_plan(solver) do i, j, mass, count
        long_getter(solver) do handle
            @call conot_draw_plan(handle, start::UInt64, i::Ptr{Int64}, j::Ptr{Int64}, mass::Ptr{Float64},
                                  length(mass)::Csize_t, count::Ref{Csize_t})
        end
    end
end

"""
    apply(solver_or_result, v; transpose=false)

`plan * v`, or `plan' * v`, for a vector or a matrix `v`, without forming the dense plan.
"""
apply(solver::Solver, v; transpose=false) = shaped_like(v, product(solver, v, transpose))

shaped_like(::AbstractVector, row_major::Dense) = vec(row_major)
shaped_like(_, row_major::Dense) = permutedims(row_major)

function product(solver::Solver, @nospecialize(v), @nospecialize(transpose))::Dense
    return together(solver) do
        transpose isa Bool || refuse("transpose", transpose, "true or false")
        given, (out_rows, rows) = row_major("v", v), transpose ? reverse(solver.shape) : solver.shape
        check_size("v", size(v), (rows, Base.tail(size(v))...))
        width = size(given, 1)
        out = Dense(undef, width, out_rows)
        reading(solver) do handle
            @call conot_apply_plan(handle, transpose::Int32, width::Csize_t, given::Ptr{Float64}, length(given)::Csize_t,
                                   out::Ptr{Float64}, length(out)::Csize_t)
        end
        return out
    end
end
