# Watching a solve: its figures, the caller's callback, verbose output and Ctrl-C.

"""
    Info

Progress, and the figures of one iterate. The counts start at the last change or reset.

| Field | Meaning |
|:--|:--|
| `status`, `method` | symbols |
| `iterations` | `sinkhorn_iterations` plus `newton_iterations`, plus the rounds of the exact method |
| `cg_iterations` | within the Newton steps |
| `full_passes` | sweeps over all cells |
| `support_size` | cells kept in the sparse plan or Hessian |
| `eta` | of the present stage |
| `residual` | the errors in the marginals and constraints, as a share of the total mass |
| `cost`, `objective`, `dual_objective` | without entropy, with it, and its dual |
| `seconds` | spent in solves and steps |
"""
struct Info
    status::Int32
    method::Int32
    iterations::Int64
    sinkhorn_iterations::Int64
    newton_iterations::Int64
    cg_iterations::Int64
    full_passes::Int64
    support_size::Int64
    eta::Float64
    residual::Float64
    cost::Float64
    objective::Float64
    dual_objective::Float64
    seconds::Float64
end

# The struct has the layout of conot_info, so these two are stored as C constants.
function Base.getproperty(info::Info, name::Symbol)
    name === :status && return name_of(getfield(info, name), STATUSES)
    name === :method && return name_of(getfield(info, name), METHODS)
    return getfield(info, name)
end

mutable struct Watcher
    callback::Any
    verbose::Bool
    # The seconds at which the next verbose line is due.
    next_line::Float64
    # Thrown within the callback, and waiting for the library to return.
    thrown::Union{Thrown,Nothing}
    # Whether Ctrl-C is disabled around the call of the library too. Julia counts the levels.
    disabled_twice::Bool
    # A getter hears only Ctrl-C, since the callback and the verbose lines are for iterations.
    in_getter::Bool
end

Watcher(@nospecialize(callback=nothing), verbose::Bool=false) = Watcher(callback, verbose, 0.0, nothing, false, false)

const SECONDS_BETWEEN_LINES = 0.1

# The library's callback. It is always set, because it is the only place where a solve can hear Ctrl-C.
function relay(info::Ptr{Info}, user::Ptr{Cvoid})::Int32
    watcher = unsafe_pointer_to_objref(user)::Watcher
    try
        listen() = reenable_sigint(() -> wants_to_stop(watcher, unsafe_load(info)))
        return watcher.disabled_twice ? reenable_sigint(listen) : listen()
    catch exception
        watcher.thrown = caught(exception, "the callback")
        return true
    end
end

function wants_to_stop(watcher::Watcher, info::Info)
    watcher.in_getter && return false
    if watcher.verbose && info.status === :running && info.seconds >= watcher.next_line
        print_progress(info)
        watcher.next_line = info.seconds + SECONDS_BETWEEN_LINES
    end
    return watcher.callback !== nothing && watcher.callback(info) === true
end

function print_progress(info::Info)
    @printf(stderr, "conot: iteration %6d  eta %9.3e  residual %8.2e  cost %13.6e  %7.3f s  %s\n",
            info.iterations, info.eta, info.residual, info.cost, info.seconds, info.status)
end

function watch!(handle::Handle, watcher::Watcher)
    callback = @cfunction(relay, Int32, (Ptr{Info}, Ptr{Cvoid}))
    @call conot_set_callback(handle, callback::Ptr{Cvoid}, pointer_from_objref(watcher)::Ptr{Cvoid})
end

unwatch!(handle::Handle) = @call conot_set_callback(handle, C_NULL::Ptr{Cvoid}, C_NULL::Ptr{Cvoid})

# Runs a solve, a step or a long getter, and gives its status and message.
function watched(advance::Function, watcher::Watcher, in_getter::Bool=false)
    task, watcher.in_getter = current_task(), in_getter
    # A callback that prints can yield, and the library's call has to end on the thread where it began.
    was_sticky, task.sticky = task.sticky, true
    try
        status = name_of(GC.@preserve(watcher, advance()), STATUSES)
        throw_again(watcher.thrown)
        return status, status === :converged ? "" : last_message()
    finally
        watcher.thrown, task.sticky = nothing, was_sticky
    end
end
