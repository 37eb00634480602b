# One of the processes that ranks.jl starts. Its all-reduce goes through stdout and stdin.

using ConOT: ConOT, Solver, pareto_front, solve, solve!
using Serialization: deserialize, serialize

function allreduce(array, op)
    serialize(stdout, (array, op))
    flush(stdout)
    array .= deserialize(stdin)
end

rank = parse(Int, ARGS[1])
rows, communicator = (1:2, 3:2, 3:5)[rank+1], (rank, 3, allreduce)
a, b = fill(1 / 5, 5), fill(1 / 4, 4)
C, D = [abs(i - j) / 4 for i in 1:5, j in 1:4], [float(i == j) for i in 1:5, j in 1:4]

# `text` is expected on rank 2, which has the bad argument.
function fails_on_all(action, text)
    message = try
        action()
        "nothing was thrown"
    catch exception
        sprint(showerror, exception)
    end
    @assert occursin(rank == 2 ? text : "rank 2: the call failed there", message) message
end

whole = solve(a, b, C; eta=10, constraints=[(D, <=, 0.3)])
solver = Solver(a[rows], b, C[rows, :]; eta=10, constraints=[(D[rows, :], <=, 0.3)], communicator=communicator)
fails_on_all(() -> ConOT.set_cost!(solver, rank == 2 ? C : 2 * C[rows, :]), "cost has size")
fails_on_all(() -> solve(a[rows], b, C[rows, :]; eta=rank == 2 ? -1 : 1, communicator=communicator), "eta")
result = solve!(solver)
rank == 0 && @assert occursin("converged", repr("text/plain", result))
@assert isapprox(result.plan, whole.plan[rows, :]; atol=1e-7)
@assert isapprox(result.constraint_values, whole.constraint_values; atol=1e-7)
fails_on_all(() -> ConOT.apply(result, rank == 2 ? a : b), "v has size")
@assert isapprox(ConOT.apply(result, ones(length(rows)); transpose=true), b; atol=1e-7)
fails_on_all(() -> ConOT.pull_back(result, rank == 2 ? C : C[rows, :]), "seed has size")
@assert isapprox(ConOT.pull_back(result, C[rows, :]).cost, ConOT.pull_back(whole, C).cost[rows, :]; atol=1e-7)
front = pareto_front(a[rows], b, C[rows, :], (D[rows, :], <=, [0.4, 0.3]); eta=10, communicator=communicator)
@assert isapprox(front[2].cost, whole.cost; atol=1e-7)

# Ctrl-C on rank 0, while the data is still being set, ends the solve on every rank.
Base.exit_on_sigint(false)
pressed = Ref(rank != 0)
function pressing(array, op)
    if !pressed[]
        pressed[] = true
        ccall(:kill, Cint, (Cint, Cint), getpid(), Base.SIGINT)
        Libc.systemsleep(0.5)
    end
    allreduce(array, op)
end
outcome = try
    Base.CoreLogging.with_logger(Base.CoreLogging.NullLogger()) do
        solve(a[rows], b, C[rows, :]; eta=1000, communicator=(rank, 3, pressing)).status
    end
catch exception
    exception
end
@assert outcome === (rank == 0 ? InterruptException() : :interrupted) outcome
