// Solves many problems at once, and says which have no answer.

#ifndef CONOT_SOLVE_BATCH_HPP
#define CONOT_SOLVE_BATCH_HPP

#include "batch.hpp"
#include "solver.hpp"
#include "stacks.hpp"

namespace conot {
namespace detail {

class Batches {
public:
    static Batch of_solvers(const std::vector<Solver *> &solvers, std::size_t threads) {
        Handles handles;
        for (Solver *solver : solvers) {
            const std::string name = "solvers[" + std::to_string(handles.size()) + "]";
            if (!solver) throw std::invalid_argument(name + " is null");
            if (solver->callback_ || solver->verbose_)
                throw std::logic_error(name + " has a callback or is verbose, so it cannot be part of a batch");
            handles.push_back(solver->shared_handle());
        }
        for (Solver *solver : solvers) solver->detach_result();
        solve(handles, threads, [&](std::size_t at) { solvers[at]->message_ = message_of(*handles[at]); });
        // The solvers may move on.
        for (auto &handle : handles) handle = handle->copy();
        return reported(std::move(handles), threads);
    }

    static Batch of_arrays(const Each<VectorRef> &sources, const Each<VectorRef> &targets, const Each<MatrixRef> &costs,
                           const std::vector<Constraint> &constraints, const Options &options) {
        if (options.callback || options.verbose || options.communicator)
            throw std::logic_error("a batch cannot have a callback or a communicator, or be verbose");
        Handles handles;
        if (!costs.is_shared || sources.items.empty() || targets.items.empty()) {
            const std::size_t count = problem_count(sources.count(), targets.count(), costs.count());
            // Each would otherwise start threads to check its data, and keep them until the batch comes to it.
            Options alone = options;
            alone.threads = 1;
            for (std::size_t at = 0; at < count; ++at)
                in_problem(at, [&] {
                    Solver solver(sources[at], targets[at], costs[at], constraints, alone);
                    solver.set_threads(options.threads.value_or(0));
                    handles.push_back(solver.handle_);
                });
        } else {
            handles = from_one_model(sources, targets, costs[0], constraints, options);
        }
        solve(handles, options.threads.value_or(0), [](std::size_t) {});
        return reported(std::move(handles), options.threads.value_or(0));
    }

private:
    /// `costs` is one for all, or a flat range of one after the other. The problems share every other matrix.
    static Handles from_one_model(const Each<VectorRef> &sources, const Each<VectorRef> &targets,
                                  const MatrixRef &costs, const std::vector<Constraint> &constraints,
                                  const Options &options) {
        const bool is_flat = Access::is_given(costs) && !Access::shape("costs", costs);
        if (is_flat && !(Access::is_given(sources[0]) && Access::is_given(targets[0])))
            throw std::invalid_argument("beside uniform masses, a flat range of costs does not say how many it holds");
        Solver model(Solver::shape_of(sources[0], targets[0], costs, options), options);
        const std::size_t rows = model.rows(), cols = model.cols(), cells = rows * cols;
        Block<const double> stack;
        std::optional<std::size_t> stacked;
        if (is_flat && Access::dense("costs", costs).size != cells) {
            stack = Access::dense("costs", costs);
            if (cells == 0 || stack.size % cells != 0)
                throw std::invalid_argument("costs has " + std::to_string(stack.size) +
                                            " numbers, but each problem is " + shape_text(rows, cols));
            stacked = stack.size / cells;
        } else if (Access::is_given(costs) || !options.prior.given()) {
            model.set_cost(costs);
        }
        for (const Constraint &constraint : constraints)
            model.add_constraint(constraint.matrix, constraint.sense, constraint.bound);

        const std::size_t count = problem_count(sources.count(), targets.count(), stacked);
        std::vector<double> r, c;
        double precision = 0;
        for (std::size_t at = 0; at < count; ++at)
            in_problem(at, [&] {
                const Masses masses(sources[at], targets[at], rows, cols, false);
                append(r, "source", masses.source, rows);
                append(c, "target", masses.target, cols);
                precision = std::max(precision, masses.precision);
            });
        model.set_mass_precision(options.mass_precision.value_or(precision));

        struct Unowned {
            std::vector<conot_solver *> pointers;
            ~Unowned() { conot_destroy_batch(pointers.data(), pointers.size()); }
        } made{std::vector<conot_solver *>(count)};
        model.handle().call(conot_create_batch, count, r.data(), r.size(), c.data(), c.size(), stack.data, stack.size,
                            static_cast<std::int32_t>(stack.layout), options.threads.value_or(0), made.pointers.data());
        Handles handles;
        for (conot_solver *&pointer : made.pointers)
            handles.push_back(std::make_shared<Handle>(model.handle(), pointer));
        return handles;
    }

    static void append(std::vector<double> &stack, const std::string &name, const Block<const double> &masses,
                       std::size_t lines) {
        if (masses.size != lines)
            throw std::invalid_argument(name + " has " + std::to_string(masses.size) + " numbers, but must have " +
                                        std::to_string(lines));
        if (lines != 0 && !masses.data) throw std::invalid_argument(name + " is null");
        stack.insert(stack.end(), masses.data, masses.data + lines);
    }

    /// Calls `note(problem)` for each that has been solved, also if another's error is then thrown.
    template <class Note> static void solve(const Handles &handles, std::size_t threads, Note note) {
        std::vector<std::int32_t> statuses(handles.size());
        check(conot_solve_batch(pointers_of(handles).data(), handles.size(), threads, statuses.data()));
        for (std::size_t at = 0; at < handles.size(); ++at)
            if (statuses[at] >= 0) note(at);
        for (std::size_t at = 0; at < handles.size(); ++at) {
            if (statuses[at] >= 0) continue;
            // A batch keeps no error's message.
            in_problem(at, [&] { handles[at]->call(conot_solve); });
            note(at);
        }
    }

    static Batch reported(Handles solved, std::size_t threads) {
        constexpr std::size_t most_named = 10;
        const Batch batch(std::move(solved), threads);
        const std::vector<Status> statuses = batch.statuses();
        std::size_t failed = 0, first = 0;
        std::string names;
        for (std::size_t at = 0; at < statuses.size(); ++at) {
            if (statuses[at] == Status::converged) continue;
            if (failed == 0) first = at;
            if (++failed <= most_named) names += (failed == 1 ? "" : ", ") + std::to_string(at);
        }
        if (failed > most_named) names += " and " + std::to_string(failed - most_named) + " more";
        if (failed > 0)
            std::fprintf(stderr, "conot: warning: no answer to %zu of %zu problems: %s. In problem[%zu], %s\n", failed,
                         batch.size(), names.c_str(), first, message_of(*batch.state_->handles[first]).c_str());
        return batch;
    }
};

} // namespace detail

/// Solves many problems, several at a time, under the same constraints and options.
///
/// The masses of a side are one vector for all, a range of vectors, or a matrix with a row for each problem. The costs
/// are one matrix for all, a flat range that holds one after the other, or a range of matrices, which may differ in
/// shape. Problems that do not converge are named in one warning on stderr, and the others keep their answers.
template <class Sources = VectorRef, class Targets = VectorRef, class Costs = MatrixRef>
[[nodiscard]] Batch solve_batch(const Sources &sources, const Targets &targets, const Costs &costs,
                                const std::vector<Constraint> &constraints, const Options &options) {
    return detail::Batches::of_arrays(detail::each_masses(sources), detail::each_masses(targets),
                                      detail::each_of<MatrixRef>(costs), constraints, options);
}

template <class Sources = VectorRef, class Targets = VectorRef, class Costs = MatrixRef>
[[nodiscard]] Batch solve_batch(const Sources &sources, const Targets &targets, const Costs &costs,
                                const Options &options) {
    return solve_batch(sources, targets, costs, {}, options);
}

/// The same for a range of solvers, or of pointers to them. Each starts warm, and is left at its answer. They share
/// `threads`, where 0 is the default.
template <class Solvers = std::initializer_list<Solver *>>
Batch solve_batch(Solvers &&solvers, std::size_t threads = 0) {
    std::vector<Solver *> pointers;
    for (auto &solver : solvers) {
        if constexpr (std::is_same_v<detail::Plain<decltype(solver)>, Solver>)
            pointers.push_back(&solver);
        else
            pointers.push_back(solver ? &*solver : nullptr);
    }
    return detail::Batches::of_solvers(pointers, threads);
}

} // namespace conot

#endif
