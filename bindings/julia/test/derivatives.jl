# Central differences of `loss`, in each entry of `array`.
function differences(@nospecialize(loss), array::Array{Float64}; step=1e-5)
    slopes = similar(array)
    for at in eachindex(array)
        above, below = copy(array), copy(array)
        above[at] += step
        below[at] -= step
        slopes[at] = (loss(above) - loss(below)) / 2step
    end
    return slopes
end

agrees(found, expected) = size(found) == size(expected) && isapprox(found, expected; atol=1e-6)

const SEED = [1.0 -2 0 3; 0 1 4 -1; 2 0 -3 1]
const FROM, TO = [0.0 0.1; 0.7 0.4; 0.3 0.9], [0.2 0.2; 0.9 0.1; 0.5 0.6; 0.0 1.0]
const TIGHT_CAP = 1.5

# The masses of the columns keep the total of the rows'.
precisely(source, target, cost, cap) =
    solve(source, target * (sum(source) / sum(target)), cost; eta=ETA, tolerance=1e-13, slack=:exact,
          constraints=[(LOAD, <=, cap)])

@testset "$name agrees with differences" for (name, differentiate, loss) in Any[
    ("pull_back", result -> ConOT.pull_back(result, SEED; cells=true), result -> dot(SEED, result.plan)),
    ("objective_gradient", result -> ConOT.objective_gradient(result; cells=true), result -> result.info.objective),
]
    cost = [sum(abs2, p - q) for p in eachrow(FROM), q in eachrow(TO)]
    on_cells = differentiate(precisely(SOURCE, TARGET, cost, TIGHT_CAP))
    on_points = differentiate(precisely(SOURCE, TARGET, ConOT.points(FROM, TO), TIGHT_CAP))
    for found in (on_cells, on_points)
        @test agrees(found.cost, differences(cost -> loss(precisely(SOURCE, TARGET, cost, TIGHT_CAP)), cost))
        @test agrees(found.source, differences(source -> loss(precisely(source, TARGET, cost, TIGHT_CAP)), SOURCE))
        @test agrees(found.target, differences(target -> loss(precisely(SOURCE, target, cost, TIGHT_CAP)), TARGET))
        @test agrees(found.bounds, differences(cap -> loss(precisely(SOURCE, TARGET, cost, cap[1])), [TIGHT_CAP]))
        @test abs(found.bounds[1]) > 0.01
    end
    between(from, to) = loss(precisely(SOURCE, TARGET, ConOT.points(from, to), TIGHT_CAP))
    @test agrees(on_points.source_points, differences(from -> between(from, TO), FROM))
    @test agrees(on_points.target_points, differences(to -> between(FROM, to), TO))
    @test on_cells.source_points === on_cells.target_points === nothing
end

@testset "the divergence" begin
    options = (eta=ETA, tolerance=1e-13, slack=:exact)
    between(from, to, source=SOURCE, cap=TIGHT_CAP) =
        ConOT.divergence(from, to, source, TARGET * (sum(source) / 6); constraints=[(LOAD, <=, cap)], options...)
    objective(masses, cloud) = solve(masses, masses, ConOT.points(cloud, cloud); options...).info.objective
    value, found = between(FROM, TO)
    @test value ≈ precisely(SOURCE, TARGET, ConOT.points(FROM, TO), TIGHT_CAP).info.objective -
                  (objective(SOURCE, FROM) + objective(TARGET, TO)) / 2
    @test agrees(found.source_points, differences(from -> between(from, TO).value, FROM))
    @test agrees(found.target_points, differences(to -> between(FROM, to).value, TO))
    @test agrees(found.source, differences(source -> between(FROM, TO, source).value, SOURCE))
    @test agrees(found.bounds, differences(cap -> between(FROM, TO, SOURCE, cap[1]).value, [TIGHT_CAP]))
    # Between a cloud and its shifted copy, it is the square of the shift at any eta.
    @test ConOT.divergence(FROM', FROM' .+ [3, 4]; dims=2, eta=ETA).value ≈ 25
    @test ConOT.divergence([(0, 0)], [(3, 4)]; metric=:manhattan, eta=ETA).value ≈ 7
end

@testset "gradients have the form of their points" begin
    gradients(cost; keywords...) = ConOT.objective_gradient(solve(nothing, nothing, cost; eta=ETA); keywords...)
    numbers(array) = collect(Iterators.flatten(array))
    by_rows = gradients(ConOT.points(FROM, TO))
    @test by_rows.cost === nothing
    for (form, dims) in POINT_FORMS
        found, expected = gradients(ConOT.points(form(FROM), form(TO); dims=dims)), form(by_rows.target_points)
        @test size(found.target_points) == size(expected) && eltype(found.target_points) == eltype(expected)
        @test numbers(found.target_points) ≈ numbers(expected)
    end
    @test gradients(ConOT.points([0.0], [3.0])).source_points ≈ [-6]

    from, to = ([0.0, 10], [0.0, 20, 50]), ([5.0, 15, 30], [40.0])
    nodes(axes) = [p[axis] for p in vec(collect(Iterators.product(axes...))), axis in 1:2]
    for metric in (:manhattan, :great_circle)
        grid = ConOT.grid(from, to; metric=metric)
        @test gradients(grid).cost === gradients(grid).source_points === nothing
        @test agrees(gradients(grid; points=true).source_points,
                     gradients(ConOT.points(nodes(from), nodes(to); metric=metric)).source_points)
    end
end

@testset "a seed may be any matrix, and a result keeps its derivatives" begin
    solver = capped_solver()
    result = solve!(solver)
    expected = ConOT.pull_back(solver, SEED).cost
    solve!(ConOT.set_cost!(solver, 2COST))
    for seed in Any[Int.(SEED), sparse(SEED), ConOT.low_rank(SEED, Matrix(Diagonal(ones(4)))),
                    ConOT.function(size(SEED), (i, j) -> SEED[i, j])]
        @test expected ≈ @test_logs ConOT.pull_back(result, seed).cost
    end
end

@testset "a seed's function is called on the calling thread alone" begin
    n, caller, strays = 400, current_task(), Threads.Atomic{Int}(0)
    solver = Solver(nothing, nothing, zeros(n, n); eta=1, threads=2)
    solve!(solver)
    seed = ConOT.function((i, j) -> (current_task() === caller || Threads.atomic_add!(strays, 1); 1.0), (n, n))
    # The loss is the total mass.
    @test ConOT.pull_back(solver, seed).source ≈ ones(n)
    @test strays[] == 0 && !solver.handle.is_confined
end

@testset "refused: $text" for (action, type, text) in Any[
    (result -> ConOT.pull_back(result, SEED'), DimensionMismatch, "seed has size (4, 3), but must have size (3, 4)"),
    (result -> ConOT.pull_back(result, replace(SEED, 4 => NaN)), ArgumentError, "seed[2, 3] is NaN"),
    (result -> ConOT.pull_back(result, SEED; cells=1), ArgumentError, "cells is 1"),
    (result -> ConOT.objective_gradient(result; points=true), ArgumentError, "the cost has no points"),
    (ConOT.divergence, ArgumentError, "the cost has no points"),
    (_ -> ConOT.pull_back(capped_solver(), SEED), ArgumentError, "need a solve that has converged"),
    (_ -> ConOT.objective_gradient(solve!(capped_solver(method=:exact))), ConOT.LibraryError, "has no derivatives"),
]
    test_refused(() -> action(solve!(capped_solver())), type, text)
end
