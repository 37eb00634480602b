// Whole jobs in one call.

#ifndef CONOT_FUNCTIONS_HPP
#define CONOT_FUNCTIONS_HPP

#include "solver.hpp"

#include <cmath>

namespace conot {

/// Of the library that is loaded, such as "0.2.0".
inline const char *version() { return conot_version(); }

/// The version, the vector instructions in use and the dense back end.
inline const char *build_info() { return conot_build_info(); }

/// The cheapest plan from `source` to `target` that meets the constraints. Throws NotConverged if it is not found.
inline Result solve(const VectorRef &source, const VectorRef &target, const MatrixRef &cost,
                    const std::vector<Constraint> &constraints, const Options &options) {
    return Solver(source, target, cost, constraints, options).solve();
}

inline Result solve(const VectorRef &source, const VectorRef &target, const MatrixRef &cost, const Options &options) {
    return solve(source, target, cost, {}, options);
}

/// The same, where a Target stands for the masses of one side or of both.
template <class Source = VectorRef, class Sink = VectorRef, class = detail::EitherIsTarget<Source, Sink>>
Result solve(const Source &source, const Sink &target, const MatrixRef &cost,
             const std::vector<Constraint> &constraints, const Options &options) {
    return Solver(source, target, cost, constraints, options).solve();
}

template <class Source = VectorRef, class Sink = VectorRef, class = detail::EitherIsTarget<Source, Sink>>
Result solve(const Source &source, const Sink &target, const MatrixRef &cost, const Options &options) {
    return solve(source, target, cost, {}, options);
}

/// The debiased Sinkhorn divergence between two clouds, which is 0 where they are equal, and its gradients.
inline Divergence divergence(const MatrixRef &source_points, const MatrixRef &target_points, const VectorRef &source,
                             const VectorRef &target, const Options &options,
                             Metric metric = Metric::squared_euclidean) {
    return solve(source, target, Matrix::points(source_points, target_points, metric), options).divergence();
}

/// The same with uniform masses of total 1.
inline Divergence divergence(const MatrixRef &source_points, const MatrixRef &target_points, const Options &options,
                             Metric metric = Metric::squared_euclidean) {
    return divergence(source_points, target_points, std::nullopt, std::nullopt, options, metric);
}

/// Solves for each bound of the solver's constraint `index`, each from the one before, and calls `visit(bound,
/// result)`.
///
/// A bound that does not converge is reported on stderr, and the sweep goes on, unless the callback stopped it.
template <class Visit> void pareto_front(Solver &solver, std::size_t index, const VectorRef &bounds, Visit &&visit) {
    const std::vector<double> swept = solver.together([&] {
        const auto &block = detail::Access::vector("bounds", bounds);
        for (std::size_t at = 0; at < block.size; ++at)
            if (!std::isfinite(block.data[at]))
                throw std::invalid_argument("bounds[" + std::to_string(at) + "] is not finite");
        return std::vector<double>(block.data, block.data + block.size);
    });
    for (const double &bound : swept) {
        solver.set_constraint_bound(index, bound);
        const auto solve_and_visit = [&] {
            const Result result = solver.try_solve();
            if (!result.converged())
                std::fprintf(stderr, "conot: warning: no answer at the bound %g: %s\n", bound,
                             result.message().c_str());
            visit(bound, result);
            return result.status();
        };
        try {
            if (solve_and_visit() == Status::interrupted) break;
        } catch (...) {
            if (&bound != &swept.back()) solver.end_sweep();
            throw;
        }
    }
}

/// The same, keeping every result.
[[nodiscard]] inline std::vector<Result> pareto_front(Solver &solver, std::size_t index, const VectorRef &bounds) {
    std::vector<Result> front;
    pareto_front(solver, index, bounds, [&](double, const Result &result) { front.push_back(result); });
    return front;
}

/// A constraint whose bound takes several values.
struct Sweep {
    MatrixRef matrix;
    Sense sense;
    VectorRef bounds;
};

/// The same without a solver. The swept constraint comes after the others.
[[nodiscard]] inline std::vector<Result> pareto_front(const VectorRef &source, const VectorRef &target,
                                                      const MatrixRef &cost, const Sweep &sweep,
                                                      const std::vector<Constraint> &constraints,
                                                      const Options &options) {
    Solver solver(source, target, cost, constraints, options);
    return pareto_front(solver, solver.add_constraint(sweep.matrix, sweep.sense, 0), sweep.bounds);
}

[[nodiscard]] inline std::vector<Result> pareto_front(const VectorRef &source, const VectorRef &target,
                                                      const MatrixRef &cost, const Sweep &sweep,
                                                      const Options &options) {
    return pareto_front(source, target, cost, sweep, {}, options);
}

} // namespace conot

#endif
