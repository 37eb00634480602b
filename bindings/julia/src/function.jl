# Matrices whose cells come from the caller's function, and keeping the library from calling that on its own threads.

# Mutable, so that it has an address. The matrix's Storage keeps it alive.
mutable struct Fill
    cell::Any
end

function relay_fill(row::Csize_t, first::Csize_t, count::Csize_t, out::Ptr{Float64}, user::Ptr{Cvoid})::Int32
    task = current_task()
    # The function can yield, and the library's call has to end on the thread where it began.
    was_sticky, task.sticky = task.sticky, true
    try
        write_cells(out, (unsafe_pointer_to_objref(user)::Fill).cell, row % Int + 1, first % Int, count % Int)
        return 0
    catch exception
        get!(task_local_storage(), THROWN_BY_FILL, caught(exception, "the matrix's function"))
        return 1
    finally
        task.sticky = was_sticky
    end
end

# Compiled for each function, so that a cell costs no dispatch.
function write_cells(out::Ptr{Float64}, cell::F, i::Int, before::Int, count::Int) where {F}
    for at in 1:count
        value = cell(i, before + at)
        value isa Real || refuse("fill($i, $(before + at))", value, "a real number")
        unsafe_store!(out, Float64(value), at)
    end
end

function from_function(@nospecialize(shape), @nospecialize(fill))
    rows, cols = checked_shape(parts("shape", shape, "rows", "cols")..., 0)
    hasmethod(fill, Tuple{Int,Int}) || refuse("fill", fill, "a function of a row and a column")
    held, relay = Fill(fill), @cfunction(relay_fill, Int32, (Csize_t, Csize_t, Csize_t, Ptr{Float64}, Ptr{Cvoid}))
    return new_matrix(:function, (rows, cols), Storage(0, held)) do out
        @call conot_matrix_function(rows::Csize_t, cols::Csize_t, relay::Ptr{Cvoid},
                                    pointer_from_objref(held)::Ptr{Cvoid}, out::Ref{Ptr{Cvoid}})
    end
end

from_function(@nospecialize(fill::Function), @nospecialize(shape::Union{Tuple,AbstractVector})) =
    from_function(shape, fill)

"""
    ConOT.function(shape, fill) -> ConOT.Matrix
    ConOT.function(shape) do i, j ... end

The matrix whose cell `[i, j]` is `fill(i, j)`, computed when needed. It must give the same values every time. What it
throws is thrown again by the call that needed the cell.

The library's threads never call Julia, so a solver or a batch that holds such a matrix works on the calling thread
alone, whatever `threads` says.
"""
const var"function" = from_function # A keyword cannot name a method, but may follow a dot.

calls_julia(@nospecialize(other)) = false
calls_julia(storage::Storage) = storage.viewed isa Fill
calls_julia(matrix::Matrix) = calls_julia(matrix.storage)
calls_julia(family::BlockFamily) = calls_julia(family.weights)
calls_julia(handle::Handle) =
    calls_julia(handle.cost) || calls_julia(handle.prior) ||
    any(held -> any(calls_julia, held), (handle.constraints, handle.families, handle.cell_bounds, handle.blocks))

function send_threads(handle::Handle, threads::Csize_t, is_confined::Bool)
    @call conot_set_threads(handle, (is_confined ? 1 : threads)::Csize_t)
    handle.threads, handle.is_confined = threads, is_confined
    return nothing
end

# The library reads a matrix as it takes it, so the threads go before the change, and return with the last function.
function confined_as_needed(@nospecialize(change::Function), handle::Handle, @nospecialize(matrices::Tuple))
    any(calls_julia, Any[matrices...]) && send_threads(handle, handle.threads, true)
    try
        return change(handle)
    finally
        handle.is_confined && handle.pointer != C_NULL && !calls_julia(handle) &&
            send_threads(handle, handle.threads, false)
    end
end
