// What a Result holds: figures that are read from the solver on demand, until the solver moves on.

#ifndef CONOT_ITERATE_HPP
#define CONOT_ITERATE_HPP

#include "handle.hpp"

#include <cmath>

namespace conot::detail {

class Iterate {
public:
    const std::size_t rows, cols;
    const std::string message;
    const Info info;
    const Variables duals;
    const std::optional<Variables> certificate;

    Iterate(const std::shared_ptr<Handle> &handle, std::string why)
        : rows(handle->rows), cols(handle->cols), message(std::move(why)), info(handle->info()),
          duals(handle->variables(conot_get_duals)),
          certificate(info.status == Status::infeasible ? std::optional(handle->variables(conot_get_certificate))
                                                        : std::nullopt),
          handle_(handle) {}

    Plan plan() {
        return remembered(plan_, [&] { return handle_->plan(conot_get_plan); });
    }

    Bounds bounds() {
        return remembered(bounds_, [&] { return handle_->bounds(); });
    }

    std::vector<double> constraint_values() {
        return remembered(constraint_values_, [&] { return handle_->constraint_values(); });
    }

    void plan_into(const Block<double> &out) {
        const std::lock_guard lock(mutex_);
        if (handle_)
            handle_->plan_into(out);
        else
            copy(*plan_, out);
    }

    std::vector<Cell> sparse_plan(double threshold) {
        if (!std::isfinite(threshold) || threshold < 0)
            throw std::invalid_argument("the threshold must be finite and not negative");
        const std::lock_guard lock(mutex_);
        if (handle_) return handle_->sparse_plan(threshold);
        std::vector<Cell> cells;
        for (std::size_t i = 0; i < rows; ++i)
            for (std::size_t j = 0; j < cols; ++j)
                if (const double mass = (*plan_)(i, j); mass > threshold) cells.push_back({i, j, mass});
        return cells;
    }

    /// Reads whatever has not been asked for, and lets go of the solver.
    void detach() {
        plan();
        bounds();
        constraint_values();
        const std::lock_guard lock(mutex_);
        handle_.reset();
    }

private:
    std::mutex mutex_;
    std::shared_ptr<Handle> handle_;
    std::optional<Plan> plan_;
    std::optional<Bounds> bounds_;
    std::optional<std::vector<double>> constraint_values_;

    template <class T, class Read> T remembered(std::optional<T> &slot, Read read) {
        const std::lock_guard lock(mutex_);
        if (!slot) slot = read();
        return *slot;
    }
};

} // namespace conot::detail

#endif
