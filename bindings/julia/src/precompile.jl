# Compiling the everyday calls ahead of time, by making them while the package precompiles. The library takes no part in
# this rehearsal, so the cache is the same whether or not it is there yet, and holds no address of it.

# Never followed: it only says that a solver or a matrix is open.
const PLACEHOLDER = Ptr{Cvoid}(1)

# Answers in place of any C function. Every solve has converged, and numbers are left as they were.
function stand_in(@nospecialize(R::Type), @nospecialize(arguments::Tuple))
    precompile(Tuple{typeof(gc_safe_call),Ptr{Cvoid},Type{R},typeof(arguments).parameters...})
    for argument in Any[arguments...]
        argument isa Ptr{Ptr{Cvoid}} && unsafe_store!(argument, PLACEHOLDER)
        argument isa Ptr{Info} && unsafe_store!(argument, Info(zeros(Int, fieldcount(Info))...))
        argument isa Ptr{Int32} && unsafe_store!(argument, 0)
    end
    return R === Cvoid ? nothing : Int32(0)
end

function rehearse_arrays(masses::Vector, cost::Base.Matrix)
    solve(masses, masses, cost; eta=1.0)
    for sense in SENSES
        solve(masses, masses, cost; eta=1, constraints=[(cost, sense, 1.0)])
    end
    solve(masses, masses, cost; gap=1e-6, constraints=[(cost, <=, 1.0), (cost, ==, 1)])
    solve(nothing, nothing, cost; method=:exact)
    apply(solve(masses, masses, points(cost, cost); eta=1), masses)
    return nothing
end

function rehearse_results(result::Result)
    foreach(name -> getproperty(result, name), propertynames(result))
    foreach(read -> read(result), Any[rounded_plan, sparse_plan, assignment])
    for io in Any[IOBuffer(), IOContext(IOBuffer(), :limit => true)]
        show(io, MIME"text/plain"(), result)
    end
    return nothing
end

function rehearse()
    masses, cost = [0.5, 0.5], [0.0 1; 1 0]
    rehearse_arrays(masses, cost)
    rehearse_arrays([1, 1], [0 1; 1 0])
    rehearse_results(solve(masses, Target(masses; penalty=:kl), cost; eta=1, upper=1.0, tolerance=1e-9, threads=1))
    solver = Solver(masses, masses, cost; eta=1, slack=:exact, max_iterations=1, time_limit=1.0, callback=identity)
    set_constraint_bound!(solver, add_constraint!(solver, cost, <=, 1.0), 1.0)
    rehearse_results(solve!(set_cost!(set_marginals!(solver, masses, masses), cost)))
    step!(reset!(configure!(solver; eta=1.0)))
    pareto_front(solver, 1, [1.0])
    points([(0.0, 0.0)], [[0.0, 0.0]])
    pull_back(solver, cost)
    # The stand-in answers for one problem only.
    solve_batch(masses, masses, reshape(cost, 2, 2, 1); eta=1).plans
    return nothing
end

is_precompiling() = ccall(:jl_generating_output, Cint, ()) == 1

if is_precompiling()
    REHEARSING[] = true
    rehearse()
    # The finalizers have to meet the stand-in too.
    GC.gc()
    REHEARSING[] = false
end
