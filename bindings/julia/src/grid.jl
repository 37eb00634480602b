# Distances between the nodes of grids.

"""
    grid(source_axes, target_axes; metric=:squared_euclidean) -> ConOT.Matrix

The distances between the nodes of two grids, each given as a tuple or a vector of the coordinates along its axes. The
first axis is the fastest, so the masses of `image[i, j]` at `(x[i], y[j])` are `vec(image)` for the axes `(x, y)`. The
metrics are those of [`points`](@ref), and `:great_circle` takes the axes `(latitudes, longitudes)`.
"""
function grid(@nospecialize(source_axes), @nospecialize(target_axes); metric=:squared_euclidean)
    code = metric_code(metric)
    source, target = checked_axes("source_axes", source_axes), checked_axes("target_axes", target_axes)
    length(source) == length(target) || throw(DimensionMismatch(
        "source_axes has $(length(source)) axes and target_axes $(length(target)), but they need equally many"))
    metric === :great_circle && return grid_on_sphere(source, target, code)
    try
        return last_axis_fastest(reverse(source), reverse(target), code)
    catch exception
        exception isa ArgumentError || rethrow()
        turned_back(axis) = string(length(source) + 1 - parse(Int, axis))
        throw(ArgumentError(replace(exception.msg, r"(?<=_axes\[)\d+" => turned_back)))
    end
end

checked_axes(name::String, @nospecialize(axes)) =
    Floats[dense_vector("$name[$number]", axis, vector_length("$name[$number]", axis))
           for (number, axis) in enumerate(list(name, axes, "vectors of coordinates"))]

function last_axis_fastest(source::Vector{Floats}, target::Vector{Floats}, code::Int32)
    a_shape, b_shape = Csize_t[length(axis) for axis in source], Csize_t[length(axis) for axis in target]
    a, b = foldl(append!, source; init=Float64[]), foldl(append!, target; init=Float64[])
    shape, storage = (prod(a_shape) % Int, prod(b_shape) % Int), Storage(0)
    storage.clouds = Clouds(length(source), (:nodes, :nodes), true)
    collect_dead_handles()
    matrix = new_matrix(:grid, shape, storage) do out
        @call conot_matrix_grid(length(source)::Csize_t, a_shape::Ptr{Csize_t}, a::Ptr{Float64}, b_shape::Ptr{Csize_t},
                                b::Ptr{Float64}, code::Int32, out::Ref{Ptr{Cvoid}})
    end
    # Only now is the shape known not to have overflowed.
    record_bytes!(storage, sizeof(Float64) * length(source) * sum(shape))
    return matrix
end

# The library's grid cannot have the latitude both first and fastest, so it only checks the axes. On a sphere it is no
# quicker than its nodes as points.
function grid_on_sphere(source::Vector{Floats}, target::Vector{Floats}, code::Int32)
    destroy!(last_axis_fastest(source, target, code))
    nodes((latitudes, longitudes)) = [repeat(latitudes, length(longitudes)) repeat(longitudes; inner=length(latitudes))]
    matrix = points(nodes(source), nodes(target); metric=:great_circle)
    matrix.kind, matrix.storage.clouds = :grid, Clouds(2, (:rows, :rows), true)
    return matrix
end
