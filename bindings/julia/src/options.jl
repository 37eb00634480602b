# The keyword options.

# Defines `setter(handle, name, value)` for an option that is one C value.
macro setter(c_name::Symbol, type::Symbol, conversion::Expr)
    return esc(:((handle::Handle, name::String, @nospecialize(value)) -> begin
        converted::$type = $conversion
        @call $c_name(handle, converted::$type)
    end))
end

function set_schedule(handle::Handle, name::String, @nospecialize(schedule))
    eta_start, growth, sinkhorn_steps, newton_steps =
        parts(name, something(schedule, (0, 2, 0, 0)), "eta_start", "growth", "sinkhorn_steps", "newton_steps")
    start, factor = real_number("eta_start", eta_start), real_number("growth", growth)
    sinkhorn = whole_number("sinkhorn_steps", sinkhorn_steps, UInt32)
    newton = whole_number("newton_steps", newton_steps, UInt32)
    @call conot_set_schedule(handle, start::Float64, factor::Float64, sinkhorn::UInt32, newton::UInt32)
end

function set_stages(handle::Handle, name::String, @nospecialize(stages))
    etas, sinkhorn, newton = Float64[], UInt32[], UInt32[]
    for (index, stage) in enumerate(list(name, stages, "tuples (eta, sinkhorn_steps, newton_steps)"))
        eta, sinkhorn_steps, newton_steps = parts("$name[$index]", stage, "eta", "sinkhorn_steps", "newton_steps")
        push!(etas, real_number("the eta of $name[$index]", eta))
        push!(sinkhorn, whole_number("the sinkhorn_steps of $name[$index]", sinkhorn_steps, UInt32))
        push!(newton, whole_number("the newton_steps of $name[$index]", newton_steps, UInt32))
    end
    @call conot_set_stages(handle, etas::Ptr{Float64}, sinkhorn::Ptr{UInt32}, newton::Ptr{UInt32},
                           length(etas)::Csize_t)
end

set_threads(handle::Handle, name::String, @nospecialize(threads)) =
    send_threads(handle, whole_number(name, threads, Csize_t), handle.is_confined)

const LIBRARY_OPTIONS = Dict{Symbol,Function}(
    :eta => @setter(conot_set_eta, Float64, real_number(name, value)),
    :gap => @setter(conot_set_gap_target, Float64, real_number(name, value)),
    :method => @setter(conot_set_method, Int32, choice(name, value, METHODS)),
    :slack => @setter(conot_set_slack, Int32, choice(name, value, SLACKS)),
    :tolerance => @setter(conot_set_tolerance, Float64, real_number(name, value)),
    :max_iterations => @setter(conot_set_max_iterations, UInt64, whole_number(name, value, UInt64)),
    :time_limit => @setter(conot_set_time_limit, Float64, real_number(name, value)),
    :threads => set_threads,
    :default_threads => @setter(conot_set_default_threads, Csize_t, whole_number(name, value, Csize_t)),
    :memory_limit => @setter(conot_set_memory_limit, Csize_t, whole_number(name, value, Csize_t)),
    :warmup_steps => @setter(conot_set_warmup_steps, UInt32, whole_number(name, value, UInt32)),
    :sparsity_threshold => @setter(conot_set_sparsity_threshold, Float64, real_number(name, value)),
    :mass_precision => state_precision,
    :schedule => set_schedule,
    :stages => set_stages,
)

const OPTIONS = Symbol[keys(LIBRARY_OPTIONS)..., :verbose, :callback]
const PROBLEM_KEYWORDS = [:constraints, :lower, :upper, :row_constraints, :mass, :blocks, :prior]
const EMPTY_SOLVER_KEYWORDS = [OPTIONS; :communicator]
const SOLVE_KEYWORDS = [EMPTY_SOLVER_KEYWORDS; PROBLEM_KEYWORDS]

function check_keywords(given::Keywords, known::Vector{Symbol})
    for name in keys(given)
        name in known && continue
        name in PROBLEM_KEYWORDS && throw(ArgumentError(
            "there is no option $name here: it is part of the problem, which Solver(source, target, cost) takes"))
        throw(ArgumentError("there is no option $name: the options are $(join(sort(known), ", ", " and "))"))
    end
    return given
end

function set_option!(solver::Solver, name::Symbol, @nospecialize(value))
    watcher = solver.watcher
    if name === :verbose
        watcher.verbose = value isa Bool ? value : refuse("verbose", value, "true or false")
    elseif name === :callback
        watcher.callback = value === nothing || hasmethod(value, Tuple{Info}) ? value :
                           refuse("callback", value, "a function of one Info, or nothing")
    else
        LIBRARY_OPTIONS[name](solver.handle, String(name), value)
    end
end

function set_options!(solver::Solver, options::Keywords)
    for (name, value) in options
        set_option!(solver, name, value)
    end
    return solver
end

"""
    configure!(solver; options...)

Change any of the options of [`solve`](@ref). If one is refused, none is changed. `gap=0` turns a gap target off.
"""
configure!(solver::Solver; options...) = change_options!(solver, keyword_table(values(options)))

function change_options!(solver::Solver, options::Keywords)
    check_keywords(options, OPTIONS)
    # The library takes one option at a time, so they are first tried on a solver that does not matter.
    close(set_options!(Solver(1, 1), options))
    changing(_ -> set_options!(solver, options), solver)
    return solver
end
