# Checking the shapes and types of the caller's values, and converting them. The library checks the numbers.

const Keywords = Dict{Symbol,Any}

# Behind this, nothing is compiled again for each set of keywords.
@noinline function keyword_table(@nospecialize(keywords::NamedTuple))
    table, names = Keywords(), typeof(keywords).parameters[1]
    for index in 1:nfields(keywords)
        table[getfield(names, index)::Symbol] = getfield(keywords, index)
    end
    return table
end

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

function checked_shape(@nospecialize(rows), @nospecialize(cols), least_rows::Int)::Dims{2}
    most = typemax(Int32)
    return whole_number("rows", rows, Int, least_rows:most), whole_number("cols", cols, Int, 1:most)
end

check_size(name::String, found::Dims, shape::Dims) =
    found == shape || throw(DimensionMismatch("$name has size $found, but must have size $shape"))

function check_array(name::String, @nospecialize(array), shape::Dims)
    array isa AbstractArray || refuse(name, array, "an array of size $shape")
    check_size(name, size(array), shape)
    eltype(array) <: Real && return
    for index in CartesianIndices(array)
        array[index] isa Real || refuse("$name[$(join(Tuple(index), ", "))]", array[index], "a real number")
    end
end

# A vector, or a matrix of one column or one row, as `sum(P; dims=2)` gives.
is_line(@nospecialize(array)) = array isa AbstractVector || array isa AbstractMatrix && 1 in size(array)

function vector_length(name::String, @nospecialize(vector))::Int
    vector isa AbstractArray || refuse(name, vector, "a vector of real numbers")
    is_line(vector) || throw(DimensionMismatch("$name has size $(size(vector)), but must have size (n,)"))
    return length(vector)
end

function dense_vector(name::String, @nospecialize(vector), count::Int)::Vector{Float64}
    check_array(name, vector, is_line(vector) && length(vector) == count ? size(vector) : (count,))
    return copyto!(Vector{Float64}(undef, count), vector)
end

function zero_based(name::String, @nospecialize(indices), count::Int, side::Int)::Vector{Int64}
    check_array(name, indices, (count,))
    bad = findfirst(index -> !(isinteger(index) && 1 <= index <= side), indices)
    bad === nothing || whole_number("$name[$bad]", indices[bad], Int, 1:side)
    return copyto!(Vector{Int64}(undef, count), indices) .-= 1
end

# The transpose, which holds the table row by row. A vector is one column.
function row_major(name::String, @nospecialize(table))::Dense
    table isa AbstractVecOrMat || refuse(name, table, "a vector or a matrix of real numbers")
    check_array(name, table, size(table))
    return permutedims(copyto!(Dense(undef, size(table, 1), size(table, 2)), table))
end

# Also through views and transposes.
function is_sparse(@nospecialize(array::AbstractArray))::Bool
    array isa Union{AbstractSparseArray,Diagonal,Bidiagonal,Tridiagonal,SymTridiagonal} && return eltype(array) <: Real
    inner = parent(array)
    return inner isa AbstractArray && inner !== array && is_sparse(inner)
end

struct Cells
    data::Dense
    layout::Int32
end

cells_of(matrix::Dense) = Cells(matrix, COLUMN_MAJOR)
cells_of(matrix::Union{Adjoint{Float64,Dense},Transpose{Float64,Dense}}) = Cells(parent(matrix), ROW_MAJOR)
cells_of(matrix::AbstractMatrix) = cells_of(cells_in_columns(matrix))

cells_in_columns(matrix::Dense) = matrix
cells_in_columns(matrix::AbstractMatrix) = copyto!(Dense(undef, size(matrix)), matrix)
