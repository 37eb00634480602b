# A 2×2 problem whose plan is [1/2-t t; t 1/2-t] at the cost 2t, where t is the mass in CROSSING.
const HALVES, SWAP, CROSSING = [0.5, 0.5], [0.0 1; 1 0], [0.0 1; 0 0]
crossed(t) = [0.5-t t; t 0.5-t]
crossing_solver(t; options...) =
    Solver(HALVES, HALVES, SWAP; eta=1000, slack=:exact, constraints=[(CROSSING, >=, t)], options...)

# A 3×4 problem without symmetry, in which a transposition would show.
const SOURCE, TARGET = [1.0, 2, 3], [2.0, 1, 1, 2]
const COST, LOAD = [1.0 4 0 2; 3 0 5 1; 2 2 1 0], [1.0 0 1 0; 0 1 0 0; 0 0 1 1]
const ETA, CAP = 2.0, 2.5
capped_solver(; options...) = Solver(SOURCE, TARGET, COST; eta=ETA, constraints=[(LOAD, <=, CAP)], options...)

# The plan of these duals, by the formula of docs/problem.md.
formula_plan(duals) = exp.(ETA .* (duals.x .+ duals.y' .- COST .- duals.a[1] .* (LOAD .- CAP / sum(SOURCE))) .- 1)

row_sums(plan) = vec(sum(plan; dims=2))
column_sums(plan) = vec(sum(plan; dims=1))

# Each takes a matrix with a point in each row, and gives the same points and the `dims` that goes with them.
const POINT_FORMS = Any[
    (identity, 1), (permutedims, 2), (adjoint, 2), (table -> [(p[1], p[2]) for p in eachrow(table)], 1),
    (table -> [collect(p) for p in eachrow(table)], 2),
]

const FILL_WARNING = (:warn, r"ConOT.sparse\(cost; fill=Inf\)")

function thrown(@nospecialize(action))
    try
        action()
    catch exception
        return exception
    end
    return nothing
end

function test_refused(@nospecialize(action), type::Type, text::String)
    exception = thrown(action)
    @test exception isa type
    @test occursin(text, sprint(showerror, exception))
end

function stderr_of(action)
    return mktemp() do path, file
        redirect_stderr(action, file)
        flush(file)
        read(path, String)
    end
end
