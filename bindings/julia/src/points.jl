# Distances between points, and the forms in which points come.

"""
    points(source, target; metric=:squared_euclidean, dims=1) -> ConOT.Matrix

The distances between copies of two sets of points. Each set is a vector of numbers, of tuples or of vectors, or a matrix.
A matrix has a point in each row, or with `dims=2` in each column.

The metric may also be `:euclidean` or `:manhattan`, or have scipy's name, such as `:sqeuclidean` or `:cityblock`.
`:cosine` is one minus the cosine of the angle. `:great_circle` takes a latitude and a longitude in degrees, on a sphere
of radius 1.
"""
function points(@nospecialize(source), @nospecialize(target); metric=:squared_euclidean, dims=1)
    code, along = metric_code(metric), whole_number("dims", dims, Int, 1:2)
    forms = point_form(source, along), point_form(target, along)
    a, b = coordinates("source", source, forms[1]), coordinates("target", target, forms[2])
    # An empty vector, as a rank may have, does not say how long its points are.
    source isa AbstractVector && isempty(source) && (a = Dense(undef, size(b, 1), 0))
    (dim, rows), cols = size(a), size(b, 2)
    size(b, 1) == dim || throw(DimensionMismatch(
        "source has $(counted(rows, "point")) of $(counted(dim, "coordinate")) and target $cols of $(size(b, 1)), but " *
        "all need equally many. A matrix has a point in each row, or with dims=2 in each column"))
    collect_dead_handles()
    storage = Storage(sizeof(a) + sizeof(b))
    storage.clouds = Clouds(dim, forms, false)
    try
        return points_matrix(a, b, code, storage)
    catch exception
        exception isa ArgumentError || rethrow()
        message = with_own_indices(with_own_indices(exception.msg, "source", forms[1]), "target", forms[2])
        rethrow(ArgumentError(message))
    end
end

metric_code(@nospecialize(metric)) = choice("metric", get(METRIC_ALIASES, metric, metric), METRICS)

function points_matrix(a::Dense, b::Dense, code::Int32, storage::Storage)
    (dim, rows), cols = size(a), size(b, 2)
    return new_matrix(:points, (rows, cols), storage) do out
        @call conot_matrix_points(rows::Csize_t, cols::Csize_t, dim::Csize_t, a::Ptr{Float64}, b::Ptr{Float64},
                                  code::Int32, out::Ref{Ptr{Cvoid}})
    end
end

function point_form(@nospecialize(given), dims::Int)::Symbol
    given isa AbstractVector || return dims == 1 ? :rows : :columns
    sample = isempty(given) ? nothing : first(given)
    return sample isa Union{Tuple,NamedTuple} ? :tuples : sample isa AbstractVector ? :vectors : :numbers
end

# A point in each column, which is the library's order.
function coordinates(name::String, @nospecialize(given), form::Symbol)::Dense
    given isa AbstractVecOrMat || refuse(name, given, "a matrix, or a vector of numbers, of tuples or of vectors")
    form in (:tuples, :vectors) && return listed_coordinates(name, given)
    form === :columns || return row_major(name, given)
    check_array(name, given, size(given))
    return cells_in_columns(given)
end

# Compiled for each type of vector, so that a point costs no dispatch.
function listed_coordinates(name::String, given::AbstractVector)
    dim = length(first(given))::Int
    table = Dense(undef, dim, length(given))
    for (at, point) in enumerate(given)
        point isa Union{Tuple,NamedTuple,AbstractVector} || refuse("$name[$at]", point, "a tuple or a vector")
        length(point) == dim ||
            throw(DimensionMismatch("$name[$at] has $(counted(length(point), "coordinate")), but $name[1] has $dim"))
        for (axis, value) in enumerate(point)
            table[axis, at] = value isa Real ? value : refuse("$name[$at][$axis]", value, "a real number")
        end
    end
    return table
end

# The inverse of `coordinates`. The library has the axes of a grid in reverse.
function in_form(table::Dense, form::Symbol)::Array
    form === :columns && return table
    form === :numbers && return vec(table)
    form === :tuples && return column_tuples(table, Val(size(table, 1)))
    form === :vectors && return Floats[table[:, at] for at in 1:size(table, 2)]
    return permutedims(form === :nodes ? reverse(table; dims=1) : table)
end

column_tuples(table::Dense, dim::Val) = [ntuple(axis -> table[axis, at], dim) for at in 1:size(table, 2)]

# The library names a coordinate as `name[point, axis]`, and a point as `name[point]`.
function with_own_indices(message::String, name::String, form::Symbol)
    form === :rows && return message
    coordinate = form === :columns ? "[\\2, \\1]" : form === :numbers ? "[\\1]" : "[\\1][\\2]"
    form === :columns && (message = replace(message, Regex("$name\\[(\\d+)\\]") => SubstitutionString("$name[:, \\1]")))
    return replace(message, Regex("$name\\[(\\d+), (\\d+)\\]") => SubstitutionString(name * coordinate))
end
