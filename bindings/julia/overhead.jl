# What ConOT adds to the bare C calls on the benchmarks' assignment-500, from arrays in to plan out.
# usage: make bench-julia [ARGS=batches]

import ConOT
using Printf: @printf

const N, ETA, BOUND = 500, 1200.0, 0.5
const BATCH = 25

# SplitMix64 in row-major order, as in tests/harness/natural.py.
function uniform(seed::Int, i::Int, j::Int)
    z = seed + UInt64((i - 1) * N + j) * 0x9e3779b97f4a7c15
    z = xor(z, z >> 30) * 0xbf58476d1ce4e5b9
    z = xor(z, z >> 27) * 0x94d049bb133111eb
    return (xor(z, z >> 31) >> 11) * 2.0^-53
end

const MASS = fill(1 / N, N)
const COST, FIRST, SECOND = ([uniform(seed, i, j) for i in 1:N, j in 1:N] for seed in 3:5)

function wrapped(threads::Int)
    constraints = [(FIRST, <=, BOUND), (SECOND, ==, BOUND)]
    return ConOT.solve(MASS, MASS, COST; eta=ETA, threads=threads, constraints=constraints).plan
end

# The fewest calls that a C program could make: no callback, no duals and no figures.
function bare(threads::Int)
    c = ConOT.c_function
    out, plan = Ref(C_NULL), Matrix{Float64}(undef, N, N)
    status = ccall(c(:conot_create), Int32, (Csize_t, Csize_t, Ref{Ptr{Cvoid}}), N, N, out)
    s = out[]
    status |= ccall(c(:conot_set_eta), Int32, (Ptr{Cvoid}, Float64), s, ETA)
    status |= ccall(c(:conot_set_threads), Int32, (Ptr{Cvoid}, Csize_t), s, threads)
    status |= ccall(c(:conot_set_marginals), Int32, (Ptr{Cvoid}, Ptr{Float64}, Csize_t, Ptr{Float64}, Csize_t),
                    s, MASS, N, MASS, N)
    status |= ccall(c(:conot_set_cost), Int32, (Ptr{Cvoid}, Ptr{Float64}, Csize_t, Int32), s, COST, N^2, 1)
    for (matrix, sense) in ((FIRST, 1), (SECOND, 2))
        status |= ccall(c(:conot_add_constraint), Int32, (Ptr{Cvoid}, Ptr{Float64}, Csize_t, Int32, Int32, Float64),
                        s, matrix, N^2, 1, sense, BOUND)
    end
    status |= ccall(c(:conot_solve), Int32, (Ptr{Cvoid},), s)
    status |= ccall(c(:conot_get_plan), Int32, (Ptr{Cvoid}, Ptr{Float64}, Csize_t, Int32), s, plan, N^2, 1)
    ccall(c(:conot_destroy), Cvoid, (Ptr{Cvoid},), s)
    status == 0 || error("the bare calls failed")
    return plan
end

median(values::Vector{Float64}) = sort(values)[(end+1)÷2]

# Holds the true median 95 times in 100: the count of values below it has a standard deviation of sqrt(n) / 2.
function median_interval(values::Vector{Float64})
    outer = max(1, floor(Int, length(values) / 2 - sqrt(length(values))))
    return sort(values)[[outer, end + 1 - outer]]
end

# A batch ends with a collection, so that each side pays for freeing its own solvers and plans.
function seconds_per_solve(run::Function, threads::Int)
    seconds = @elapsed begin
        foreach(_ -> run(threads), 1:BATCH)
        GC.gc(false)
    end
    return seconds / BATCH
end

function measure(threads::Int, batches::Int)
    wrapped(threads) == bare(threads) || error("the two plans differ")
    before, after = zeros(batches), zeros(batches)
    sides = ((bare, before), (wrapped, after))
    for batch in 1:batches, (run, seconds) in (isodd(batch) ? sides : reverse(sides))
        seconds[batch] = seconds_per_solve(run, threads)
    end
    overheads = 100 .* (after ./ before .- 1)
    @printf("threads %d  bare %.2f ms  ConOT %.2f ms  overhead %+.1f%% (%+.1f%% to %+.1f%%)\n",
            threads, 1e3median(before), 1e3median(after), median(overheads), median_interval(overheads)...)
end

println("Julia ", VERSION, ", ", ConOT.build_info())
for threads in 1:2
    measure(threads, parse(Int, get(ARGS, 1, "120")))
end
