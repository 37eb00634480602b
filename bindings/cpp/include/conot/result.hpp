// The outcome of a solve, and the exceptions that carry one that is not the answer.

#ifndef CONOT_RESULT_HPP
#define CONOT_RESULT_HPP

#include "iterate.hpp"

namespace conot {

class Solver;

/// One iterate. It never changes, is cheap to copy, and may be read from several threads.
///
/// The plan, the constraint values and the bounds are computed when first asked for, or else just before the solver
/// changes. So let a Result go out of scope before the next solve, and what was not asked for is never computed.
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
    std::optional<Variables> certificate() const { return iterate_->certificate; }
    /// <matrix, plan> for each constraint.
    std::vector<double> constraint_values() const { return iterate_->constraint_values(); }
    Bounds bounds() const { return iterate_->bounds(); }

    Plan plan() const { return iterate_->plan(); }

    /// The plan as a matrix with resize(rows, cols), such as Eigen::MatrixXd.
    template <class Matrix> Matrix plan() const {
        using Index = decltype(std::declval<Matrix>().rows());
        const auto rows = static_cast<Index>(iterate_->rows), cols = static_cast<Index>(iterate_->cols);
        Matrix out;
        // A size that is fixed cannot be resized, and plan_into says so if it is wrong.
        if ((out.rows() == 0 || out.rows() == rows) && (out.cols() == 0 || out.cols() == cols)) out.resize(rows, cols);
        plan_into(out);
        return out;
    }

    /// Writes the plan into an Eigen matrix or map of either order, or row by row into a contiguous range of doubles.
    template <class Out> void plan_into(Out &&out) const {
        iterate_->plan_into(detail::writable(out, iterate_->rows, iterate_->cols));
    }

    void plan_into(double *out, std::size_t size, Layout layout = Layout::row_major) const {
        if (!out) throw std::invalid_argument("out is null");
        const detail::Block<double> block{out, size, layout, {}};
        block.require_shape("out", iterate_->rows, iterate_->cols);
        iterate_->plan_into(block);
    }

    /// The cells with more mass than `threshold`, in row order.
    std::vector<Cell> sparse_plan(double threshold) const { return iterate_->sparse_plan(threshold); }

private:
    friend Solver;
    std::shared_ptr<detail::Iterate> iterate_;

    explicit Result(std::shared_ptr<detail::Iterate> iterate) : iterate_(std::move(iterate)) {}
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
