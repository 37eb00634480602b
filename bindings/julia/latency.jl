# How long a session waits for ConOT: in its first solve, and in a garbage collection beside a long call.
# usage: make bench-julia

import ConOT
using Printf: @printf

const REPEATS = 5
# Of the long call, and before the collection begins.
const CALL_SECONDS, HEAD_START = 1.0, 0.1

# In seconds of processor time, which other work on the machine disturbs less.
const FIRST_SOLVE = """
    a, C, D = [0.5, 0.5], [0 1; 1 0], [0 1; 0 0]
    seconds() = ccall(:clock, Clong, ()) / 1e6
    start = seconds()
    import ConOT
    loaded = seconds()
    ConOT.solve(a, a, C; eta=1000, constraints=[(D, >=, 0.1)]).plan
    solved = seconds()
    print(loaded - start, " ", solved - loaded)
    """

median(values::Vector{Float64}) = sort(values)[(end+1)÷2]

function first_solve()
    printed = read(`$(Base.julia_cmd()) --startup-file=no -e $FIRST_SOLVE`, String)
    return parse.(Float64, split(printed))
end

# A batch never calls back into Julia, so nothing but its end would let a collection in.
function pause_beside_a_call()
    n, pause = 300, Ref(0.0)
    cost = [abs(sin(i * j)) for i in 1:n, j in 1:n]
    solver = ConOT.Solver(nothing, nothing, cost; eta=1e6, method=:sinkhorn, time_limit=CALL_SECONDS)
    Threads.@threads for job in 1:2
        if job == 1
            Base.CoreLogging.with_logger(() -> ConOT.solve_batch!([solver]; threads=1), Base.CoreLogging.NullLogger())
        else
            Libc.systemsleep(HEAD_START)
            pause[] = @elapsed GC.gc(false)
        end
    end
    return pause[]
end

Threads.nthreads() >= 2 || error("start Julia with --threads=2")
runs = [first_solve() for _ in 1:REPEATS]
@printf("Julia %s  import %.2f s  first solve %.2f s\n", VERSION, median(first.(runs)), median(last.(runs)))
alone, beside = [@elapsed(GC.gc(false)) for _ in 1:REPEATS], [pause_beside_a_call() for _ in 1:REPEATS]
@printf("a collection takes %.1f ms alone, and %.1f ms beside a call of %g s\n", 1e3median(alone), 1e3median(beside),
        CALL_SECONDS)
