# Checking the shapes and types of the caller's values, and converting them. The library checks the numbers.

describe(@nospecialize(value)) = value isa Union{Number,Symbol,AbstractString,Function,Nothing,Missing} ? repr(value) :
                                 value isa AbstractArray ? "a $(summary(value))" : "a $(typeof(value))"

refuse(name::AbstractString, @nospecialize(value), wanted::AbstractString) =
    throw(ArgumentError("$name is $(describe(value)), but must be $wanted"))

real_number(name::String, @nospecialize(value))::Float64 = value isa Real ? value : refuse(name, value, "a real number")

# Takes 1e6 too, which is how people write a million.
function whole_number(name::String, @nospecialize(value), ::Type{T}, range=typemin(T):typemax(T))::T where {T}
    value isa Real && isinteger(value) && first(range) <= value <= last(range) && return value
    refuse(name, value, "a whole number from $(first(range)) to $(last(range))")
end

function choice(name::String, @nospecialize(value), @nospecialize(choices::Tuple))::Int32
    index = findfirst(known -> known === value, choices)
    index === nothing && refuse(name, value, join(map(repr, choices), ", ", " or "))
    return index - 1
end

function parts(name::String, @nospecialize(value), names::String...)
    value isa Union{Tuple,NamedTuple,AbstractVector} && length(value) == length(names) ||
        refuse(name, value, "a tuple ($(join(names, ", ")))")
    value isa NamedTuple || return value
    issetequal(keys(value), Symbol.(names)) || refuse(name, value, "a tuple ($(join(names, ", ")))")
    return map(part -> value[Symbol(part)], names)
end

list(name::String, @nospecialize(value), wanted::String) =
    value isa Union{AbstractVector,Tuple,Base.Generator} ? value : refuse(name, value, "a vector of $wanted")

function check_array(name::String, @nospecialize(array), shape::Dims)
    array isa AbstractArray || refuse(name, array, "an array of size $shape")
    size(array) == shape || throw(DimensionMismatch("$name has size $(size(array)), but must have size $shape"))
    eltype(array) <: Real && return
    for index in CartesianIndices(array)
        array[index] isa Real || refuse("$name[$(join(Tuple(index), ", "))]", array[index], "a real number")
    end
end

function vector_length(name::String, @nospecialize(vector))::Int
    vector isa AbstractArray || refuse(name, vector, "a vector of real numbers")
    ndims(vector) == 1 || throw(DimensionMismatch("$name has size $(size(vector)), but must have size (n,)"))
    return length(vector)
end

function dense_vector(name::String, @nospecialize(vector), count::Int)::Vector{Float64}
    check_array(name, vector, (count,))
    return copyto!(Vector{Float64}(undef, count), vector)
end

struct Cells
    data::Matrix{Float64}
    layout::Int32
end

# The one place where a caller's matrix becomes a cost or a constraint. Unless `owned`, it may share the caller's
# memory.
function matrix_cells(name::String, @nospecialize(matrix), shape::Dims{2}, owned::Bool)::Cells
    check_array(name, matrix, shape)
    cells = cells_of(matrix)::Cells
    return owned && cells.data === parent(matrix) ? Cells(copy(cells.data), cells.layout) : cells
end

const Transposed = Union{Adjoint{Float64,Matrix{Float64}},Transpose{Float64,Matrix{Float64}}}

cells_of(matrix::Matrix{Float64}) = Cells(matrix, COLUMN_MAJOR)
cells_of(matrix::Transposed) = Cells(parent(matrix), ROW_MAJOR)
cells_of(matrix::SparseMatrixCSC) = cells_of(Matrix(matrix))
cells_of(matrix::AbstractMatrix) = cells_of(copyto!(Matrix{Float64}(undef, size(matrix)), matrix))
