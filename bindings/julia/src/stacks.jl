# Turning the arguments of a batch into the library's solvers.

# A vector or a tuple that has an argument for each problem.
is_sequence(@nospecialize(given)) =
    given isa Union{AbstractVector,Tuple} && !(given isa AbstractVector{<:Real}) &&
    (isempty(given) || first(given) isa Union{AbstractArray,Matrix,Target,Nothing})

# `dimensions` is 2 for masses and 3 for costs. A single column of masses is a vector, as everywhere.
is_stack(@nospecialize(given), dimensions::Int) =
    given isa AbstractArray && ndims(given) == dimensions && (dimensions == 3 || size(given, 2) != 1)

# Nothing, if it serves all.
count_in(@nospecialize(given), dimensions::Int) =
    is_sequence(given) ? length(given) : is_stack(given, dimensions) ? size(given, dimensions) : nothing

part_of(@nospecialize(given), dimensions::Int, problem::Int) =
    is_sequence(given) ? given[firstindex(given)+problem-1] :
    is_stack(given, dimensions) ? selectdim(given, dimensions, problem) : given

function problem_count(sources, targets, costs)::Int
    @nospecialize
    counts = ("sources" => count_in(sources, 2), "targets" => count_in(targets, 2), "costs" => count_in(costs, 3))
    stated = Pair{String,Int}[pair for pair in counts if pair.second !== nothing]
    isempty(stated) && return 1
    first_name, count = stated[1]
    for (name, own) in stated
        own == count || throw(DimensionMismatch("$name has $(counted(own, "problem")), but $first_name has $count"))
    end
    return count
end

# Puts the problem's number into the message about bad input. What a matrix's function throws stays as it is.
function in_problem(body::Function, problem::Int)
    rethrown = get(task_local_storage(), RETHROWN_FOR_FILL, 0)
    try
        return body()
    catch exception
        is_ours = get(task_local_storage(), RETHROWN_FOR_FILL, 0) == rethrown
        is_ours && exception isa Union{ArgumentError,DimensionMismatch} || rethrow()
        throw(typeof(exception)("in problem[$problem], $(exception.msg)"))
    end
end

function separate_members(sources, targets, costs, count::Int, options::Keywords)
    @nospecialize sources targets costs
    threads = batch_threads(options)
    # Each would otherwise start threads to check its data, and keep them until the batch comes to it.
    solvers, options[:threads] = Solver[], 1
    for problem in 1:count
        own = part_of(sources, 2, problem), part_of(targets, 2, problem), part_of(costs, 3, problem)
        solver = in_problem(() -> loaded_solver(own..., copy(options)), problem)
        send_threads(solver.handle, threads, solver.handle.is_confined)
        unwatch!(solver.handle)
        record_bytes!(solver.handle, vector_bytes(solver.shape))
        push!(solvers, solver)
    end
    return members_of(solvers, threads)
end

batch_threads(options::Keywords) = whole_number("threads", get(options, :threads, 0), Csize_t)

members_of(solvers::Vector{Solver}, threads::Csize_t) =
    Members(Ptr{Cvoid}[Base.unsafe_convert(Ptr{Cvoid}, solver.handle) for solver in solvers], solvers,
            any(solver -> solver.handle.is_confined, solvers) ? 1 : threads, 0)

function stacked_shape(sources, targets, costs, options::Keywords)::Dims{2}
    @nospecialize sources targets costs
    shaped = costs === nothing ? get(options, :prior, nothing) : costs
    side(name, masses, dimension) =
        is_stack(masses, 2) ? size(masses, 1) :
        is_stack(costs, 3) && sized_like(masses) === nothing ? size(costs, dimension) :
        side_length(name, sized_like(masses), shaped, dimension)
    return side("sources", sources, 1), side("targets", targets, 2)
end

# The library copies one model, which has all that the problems share.
function stacked_members(sources, targets, costs, shape::Dims{2}, count::Int, options::Keywords)
    @nospecialize sources targets costs
    shares_masses = !is_stack(sources, 2) && !is_stack(targets, 2)
    r, c, precision = shares_masses ? (Float64[], Float64[], 0.0) : stacked_masses(sources, targets, shape, count)
    cells = is_stack(costs, 3) ? dense_stack("costs", costs, (shape..., count)) : Float64[]
    wanted = batch_threads(options)
    model = solver_around(shape, nothing, options) do solver, has_prior
        shares_masses ? set_marginals!(solver, sources, targets) :
        send_precision(solver.handle, solver.handle.stated_precision, precision)
        is_stack(costs, 3) || costs === nothing && has_prior || set_cost!(solver, costs)
    end
    members = Members(fill(C_NULL, count), [model], model.handle.is_confined ? 1 : wanted, 0)
    finalizer(destroy!, members)
    count == 0 && return members
    @call conot_create_batch(model.handle, count::Csize_t, r::Ptr{Float64}, length(r)::Csize_t, c::Ptr{Float64},
                             length(c)::Csize_t, cells::Ptr{Float64}, length(cells)::Csize_t, COLUMN_MAJOR::Int32,
                             members.threads::Csize_t, members::Ptr{Ptr{Cvoid}})
    record_bytes!(members, sizeof(cells) + count * vector_bytes(shape))
    return members
end

function dense_stack(name::String, @nospecialize(stack), shape::Dims)::Floats
    check_array(name, stack, shape)
    return stack isa Array{Float64} ? vec(stack) : copyto!(Floats(undef, length(stack)), stack)
end

# One side at least is a stack.
function stacked_masses(@nospecialize(sources), @nospecialize(targets), (rows, cols)::Dims{2}, count::Int)
    side(name, given, lines) = given === nothing ? nothing :
                               is_stack(given, 2) ? dense_stack(name, given, (lines, count)) :
                               dense_vector(name, given, lines)
    r, c = side("sources", sources, rows), side("targets", targets, cols)
    r === nothing && (r = uniform_stack(rows, reshape(c, cols, count)))
    c === nothing && (c = uniform_stack(cols, reshape(r, rows, count)))
    return r, c, max(element_precision(sources, r), element_precision(targets, c))
end

# As `uniform`, beside each column.
function uniform_stack(lines::Int, others::Dense)::Floats
    masses = Float64[]
    for problem in 1:size(others, 2)
        append!(masses, uniform(lines, others[:, problem]))
    end
    return masses
end
