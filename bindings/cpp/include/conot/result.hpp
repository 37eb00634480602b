// The outcome of a solve, and the exceptions that carry one that is not the answer.

#ifndef CONOT_RESULT_HPP
#define CONOT_RESULT_HPP

#include "derivatives.hpp"
#include "input.hpp"
#include "iterate.hpp"

namespace conot {

class Batch;
class Solver;

/// One iterate. It never changes, is cheap to copy, and may be read from several threads.
///
/// The plan, the constraint values and the bounds are computed when first asked for, also after the solver has changed.
/// With a communicator, constraint_values, marginals, block_values, bounds, rounded_plan, apply and the derivatives are
/// collective: every rank calls them, in the same order.
class Result {
public:
    // Declared so that a move copies, and no Result is ever empty.
    Result(const Result &) = default;
    Result &operator=(const Result &) = default;

    Status status() const { return iterate_->info.status; }
    bool converged() const { return status() == Status::converged; }
    /// Why it did not converge, or "".
    std::string message() const { return iterate_->message; }
    Info info() const { return iterate_->info; }
    /// <cost, plan>.
    double cost() const { return iterate_->info.cost; }
    const Variables &duals() const & { return iterate_->duals; }
    Variables duals() const && { return iterate_->duals; }
    /// The proof, if the status is infeasible.
    std::optional<Certificate> certificate() const { return iterate_->certificate; }
    /// <matrix, plan> for each constraint.
    std::vector<double> constraint_values() const { return iterate_->constraint_values(); }
    Marginals marginals() const {
        return iterate_->read([](detail::Handle &handle) { return handle.marginals(); });
    }

    PerFamily block_values() const {
        return iterate_->read([](detail::Handle &handle) { return handle.of_blocks(conot_get_block_values); });
    }

    /// Positive where the lower end pulls, and negative where the upper does.
    PerFamily block_duals() const { return iterate_->block_duals; }

    /// The rest of the proof. Empty unless the status is infeasible.
    PerFamily block_certificate() const { return iterate_->block_certificate; }

    /// `stop` is asked now and then once the rounding has taken a quarter of a second. True throws Interrupted.
    Bounds bounds(const Callback &stop = {}) const { return iterate_->bounds(stop); }

    Plan plan() const { return iterate_->plan(); }

    /// The plan as a matrix with resize(rows, cols), such as Eigen::MatrixXd.
    template <class Dense> Dense plan() const {
        Dense out = detail::sized<Dense>(iterate_->rows, iterate_->cols);
        plan_into(out);
        return out;
    }

    /// Writes the plan into an Eigen matrix or map of either order, into an mdspan of any layout, or row by row into a
    /// contiguous range of doubles.
    template <class Out> void plan_into(Out &&out) const {
        if constexpr (detail::mdspan_rank<Out> != 0)
            write_cells(detail::writable_cells(out, iterate_->rows, iterate_->cols));
        else
            write_plan(detail::writable(out, iterate_->rows, iterate_->cols));
    }

    void plan_into(double *out, detail::Size size, Layout layout = Layout::row_major) const {
        if (!out) throw std::invalid_argument("out is null");
        const detail::Block<double> block{out, size.checked("size"), layout, {}};
        block.require_shape("out", iterate_->rows, iterate_->cols);
        write_plan(block);
    }

    /// A plan nearby that has exactly the marginals, unless the allowed cells admit none. `stop` is as in bounds.
    std::optional<Plan> rounded_plan(const Callback &stop = {}) const {
        return iterate_->read([&](detail::Handle &handle) { return detail::Watch::rounded_plan(handle, stop); });
    }

    /// The cells with more mass than `threshold`, in row order.
    std::vector<Cell> sparse_plan(double threshold) const {
        return iterate_->read([&](detail::Handle &handle) { return handle.sparse_plan(threshold); });
    }

    /// After Method::exact, the column of each row that has mass in the plan. A split row throws std::invalid_argument.
    std::vector<std::optional<std::size_t>> assignment() const {
        return iterate_->read([](detail::Handle &handle) { return handle.assignment(); });
    }

    /// A random plan of whole numbers whose expectation is the rounded plan, unless there is none. Every cell, row sum
    /// and column sum is rounded down or up. `stop` is as in bounds.
    std::optional<std::vector<Cell>> draw(std::uint64_t seed, const Callback &stop = {}) const {
        return iterate_->read([&](detail::Handle &handle) { return detail::Watch::draw(handle, seed, stop); });
    }

    /// The plan or its transpose times `v`, without forming the plan. A flat range is one column. The product comes
    /// row by row in a vector, or as a matrix such as Eigen::MatrixXd.
    template <class Out = std::vector<double>>
    Out apply(const MatrixRef &v, Transpose transpose = Transpose::no) const {
        return detail::from_table<Out>(detail::Link::together(iterate_->link, [&] {
            const auto table = detail::Access::table("v", v);
            return iterate_->read([&](detail::Handle &handle) { return handle.apply(table, transpose); });
        }));
    }

    /// For a loss of the plan whose gradient is `seed`, its gradients in the cost, the masses and the bounds. It needs
    /// a converged solve with entropy. `stop` is as in bounds.
    Derivatives pull_back(const MatrixRef &seed, const Wanted &wanted = {}, const Callback &stop = {}) const {
        const auto given = detail::Link::together(
            iterate_->link, [&] { return detail::Access::lent("seed", seed, iterate_->rows, iterate_->cols); });
        return iterate_->read([&](detail::Handle &handle) {
            return detail::Differentiation(handle, wanted).pull_back(given.matrix.get(), stop);
        });
    }

    /// The gradients of info().objective, as from pull_back. They need no linear solve.
    Derivatives objective_gradient(const Wanted &wanted = {}) const {
        return iterate_->read(
            [&](detail::Handle &handle) { return detail::Differentiation(handle, wanted).objective_gradient(); });
    }

    /// Between points or grids, the debiased Sinkhorn divergence. It solves each side against itself.
    Divergence divergence(const Wanted &wanted = {}, const Callback &stop = {}) const {
        return iterate_->read([&](detail::Handle &handle) {
            if (wanted.cells.value_or(false))
                throw std::invalid_argument(
                    "the divergence has three costs, so it has no gradient in the cells of one");
            return detail::Differentiation(handle, {false, wanted.points}).divergence(stop);
        });
    }

private:
    friend Batch;
    friend Solver;
    std::shared_ptr<detail::Iterate> iterate_;

    explicit Result(std::shared_ptr<detail::Iterate> iterate) : iterate_(std::move(iterate)) {}

    void write_plan(const detail::Block<double> &out) const {
        iterate_->read([&](detail::Handle &handle) { handle.plan_into(out); });
    }

    template <class Cells> void write_cells(const Cells &out) const {
        if (const auto block = detail::in_place<double>(out)) return write_plan(*block);
        std::vector<double> masses(out.rows() * out.cols());
        plan_into(masses);
        for (std::size_t at = 0; at < masses.size(); ++at)
            out.cell(at / out.cols(), at % out.cols()) = static_cast<decltype(out(0, 0))>(masses[at]);
    }
};

/// A solve ended without the answer. what() says why, and result() is where it stopped.
class NotConverged : public std::runtime_error {
public:
    explicit NotConverged(const Result &result) : std::runtime_error(result.message()), result_(result) {}
    Result result() const { return result_; }

private:
    Result result_;
};

/// No plan exists. result().certificate() has the proof.
class Infeasible : public NotConverged {
public:
    using NotConverged::NotConverged;
};

} // namespace conot

#endif
