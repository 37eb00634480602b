# Matrices that are never stored whole.

"""
    ConOT.Matrix

A cost or a constraint that is never stored whole. Make one with [`view`](@ref), [`sparse`](@ref), [`low_rank`](@ref),
[`points`](@ref), [`grid`](@ref) or `ConOT.function`. It never changes, unless it is a view, and any number of solvers and
threads may share it.
"""
mutable struct Matrix
    pointer::Ptr{Cvoid}
    kind::Symbol
    shape::Dims{2}
    storage::Storage
    # Whether some cells are 0 only because no fill was stated.
    fill_is_assumed::Bool
end

# `create(out)` calls the library.
function new_matrix(create::Function, kind::Symbol, shape::Dims{2}, storage::Storage)
    out = Ref(C_NULL)
    return disable_sigint() do
        create(out)
        finalizer(destroy!, Matrix(out[], kind, shape, storage, false))
    end
end

function destroy!(matrix::Matrix)
    pointer, matrix.pointer = matrix.pointer, C_NULL
    release(:conot_matrix_destroy, pointer)
end

function Base.unsafe_convert(::Type{Ptr{Cvoid}}, matrix::Matrix)
    matrix.pointer == C_NULL && throw(ArgumentError("this ConOT.Matrix was serialized or finalized: make it anew"))
    return matrix.pointer
end

Base.size(matrix::Matrix) = matrix.shape
Base.size(matrix::Matrix, dimension::Integer) = matrix.shape[dimension]
Base.broadcastable(matrix::Matrix) = Ref(matrix)
Base.deepcopy_internal(matrix::Matrix, ::IdDict) = matrix

"""
    view(array) -> ConOT.Matrix

Read a strided matrix of `Float64` or `Float32`, or its transpose, in place, and keep it alive. It may be overwritten
between calls, and the next solve follows it. An earlier result then throws an `ArgumentError` for whatever it has yet
to compute from the cells, such as its plan.
"""
function view(@nospecialize(array))
    turned = array isa Union{Adjoint,Transpose}
    strided = turned ? parent(array) : array
    strided isa Union{StridedMatrix{Float64},StridedMatrix{Float32}} ||
        refuse("array", array, "a strided matrix of Float64 or Float32")
    rows, cols = size(array)::Dims{2}
    row_stride, col_stride = (turned ? reverse(strides(strided)) : strides(strided))::Dims{2}
    element, data = choice("element", eltype(strided), ELEMENTS), Ptr{Cvoid}(pointer(strided))::Ptr{Cvoid}
    return new_matrix(:view, (rows, cols), Storage(0, strided)) do out
        @call conot_matrix_view(rows::Csize_t, cols::Csize_t, data::Ptr{Cvoid}, element::Int32, row_stride::Cptrdiff_t,
                                col_stride::Cptrdiff_t, out::Ref{Ptr{Cvoid}})
    end
end

"""
    sparse(matrix; fill) -> ConOT.Matrix
    sparse(i, j, value, rows, cols; fill) -> ConOT.Matrix

Copy the stored cells of a sparse matrix, or the cells `[i[k], j[k]] = value[k]`, where repeats add up. The other cells
hold `fill`. With `Inf`, a cost allows only the listed cells. Without a fill they hold 0, and using the matrix as a cost
logs a warning.
"""
function sparse(@nospecialize(matrix); fill=nothing)
    matrix isa AbstractMatrix && is_sparse(matrix) || refuse("matrix", matrix, "a sparse matrix")
    return sparse(findnz(stored_cells(matrix))..., size(matrix)...; fill=fill)
end

# SparseArrays.sparse would drop the stored zeros of a transpose or a view, and an infinite fill then forbid them.
stored_cells(matrix::SparseMatrixCSC) = matrix
stored_cells(matrix::AbstractMatrix) = SparseArrays.sparse(matrix)
stored_cells(matrix::Union{Adjoint,Transpose}) =
    parent(matrix) isa AbstractMatrix ? copy(transpose(stored_cells(parent(matrix)))) : SparseArrays.sparse(matrix)
stored_cells(matrix::SubArray{<:Any,2,<:AbstractMatrix,<:NTuple{2,AbstractVector}}) =
    stored_cells(parent(matrix))[parentindices(matrix)...]

function sparse(i, j, value, rows, cols; fill=nothing)
    @nospecialize
    shape, count = checked_shape(rows, cols, 0), vector_length("value", value)
    row, col = zero_based("i", i, count, shape[1]), zero_based("j", j, count, shape[2])
    rest = real_number("fill", something(fill, 0))
    matrix = listed_matrix(shape, row, col, dense_vector("value", value, count), rest)
    matrix.fill_is_assumed = fill === nothing && !lists_every_cell(row, col, shape)
    return matrix
end

lists_every_cell(i::Vector{Int64}, j::Vector{Int64}, shape::Dims{2}) =
    length(i) >= prod(shape) && length(BitSet(i .* shape[2] .+ j)) == prod(shape)

warn_of_free_cells() =
    @warn("the cells that this sparse cost does not store cost 0. State their fill: write " *
          "ConOT.sparse(cost; fill=Inf) to forbid them, or fill=0 to keep them free", maxlog=10)

function listed_matrix(shape::Dims{2}, i::Vector{Int64}, j::Vector{Int64}, value::Vector{Float64}, fill::Float64)
    collect_dead_handles()
    return new_matrix(:sparse, shape, Storage(2 * sizeof(value))) do out
        @call conot_matrix_sparse(shape[1]::Csize_t, shape[2]::Csize_t, i::Ptr{Int64}, j::Ptr{Int64},
                                  value::Ptr{Float64}, length(value)::Csize_t, fill::Float64, out::Ref{Ptr{Cvoid}})
    end
end

"""
    low_rank(left, right) -> ConOT.Matrix

`left * right'`, from copies of factors of the sizes `(rows, rank)` and `(cols, rank)`. A vector is one column.
"""
function low_rank(@nospecialize(left), @nospecialize(right))
    a, b = row_major("left", left), row_major("right", right)
    (rank, rows), cols = size(a), size(b, 2)
    size(b, 1) == rank || throw(DimensionMismatch(
        "left has size $(size(left)) and right $(size(right)), but they need equally many columns"))
    collect_dead_handles()
    return new_matrix(:low_rank, (rows, cols), Storage(sizeof(a) + sizeof(b))) do out
        @call conot_matrix_low_rank(rows::Csize_t, cols::Csize_t, rank::Csize_t, a::Ptr{Float64}, b::Ptr{Float64},
                                    out::Ref{Ptr{Cvoid}})
    end
end

# The one place where a caller's matrix becomes a cost or a constraint. Dense cells may share the caller's memory.
function checked_matrix(name::String, @nospecialize(matrix), shape::Dims{2})::Union{Matrix,Cells}
    if matrix isa Matrix
        check_size(name, size(matrix), shape)
        return matrix
    end
    check_array(name, matrix, shape)
    is_sparse(matrix) || return cells_of(matrix)
    try
        return sparse(matrix)
    catch exception
        exception isa ArgumentError || rethrow()
        throw(ArgumentError("in $name, $(exception.msg)"))
    end
end

# For the calls that take only a Matrix. A dense array is copied.
function owned_matrix(name::String, @nospecialize(matrix), shape::Dims{2})::Matrix
    given = checked_matrix(name, matrix, shape)
    given isa Matrix && return given
    collect_dead_handles()
    return new_matrix(:dense, shape, storage_of(given)) do out
        @call conot_matrix_dense(shape[1]::Csize_t, shape[2]::Csize_t, given.data::Ptr{Float64},
                                 length(given.data)::Csize_t, given.layout::Int32, out::Ref{Ptr{Cvoid}})
    end
end

storage_of(matrix::Matrix) = matrix.storage
storage_of(cells::Cells) = Storage(sizeof(cells.data))
