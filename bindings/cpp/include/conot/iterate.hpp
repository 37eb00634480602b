// What a Result holds: figures that are read on demand, from the solver or, once that moves on, from a copy of it.

#ifndef CONOT_ITERATE_HPP
#define CONOT_ITERATE_HPP

#include "watch.hpp"

namespace conot::detail {

class Iterate {
public:
    const std::size_t rows, cols;
    const std::string message;
    const Info info;
    const Variables duals;
    const std::optional<Certificate> certificate;
    const PerFamily block_duals, block_certificate;
    const std::shared_ptr<Link> link;

    Iterate(const std::shared_ptr<Handle> &handle, std::string why)
        : rows(handle->rows), cols(handle->cols), message(std::move(why)), info(handle->info()), duals(handle->duals()),
          certificate(info.status == Status::infeasible ? std::optional(handle->certificate()) : std::nullopt),
          block_duals(handle->of_blocks(conot_get_block_duals)),
          block_certificate(certificate ? handle->of_blocks(conot_get_block_certificate) : PerFamily()),
          link(handle->link), handle_(handle) {}

    template <class Getter> auto read(Getter getter) {
        const std::lock_guard lock(mutex_);
        if (!detached_) return getter(*handle_);
        // The threads and the working memory of a reading end with this copy, so that kept results have none.
        return getter(*handle_->copy());
    }

    Plan plan() {
        return remembered(plan_, [](Handle &handle) { return handle.plan(conot_get_plan); });
    }

    Bounds bounds(const Callback &stop) {
        return remembered(bounds_, [&](Handle &handle) { return Watch::bounds(handle, stop); });
    }

    std::vector<double> constraint_values() {
        return remembered(constraint_values_, [](Handle &handle) { return handle.constraint_values(); });
    }

    /// Lets go of the solver, which is about to change.
    void detach() {
        const std::lock_guard lock(mutex_);
        handle_ = handle_->copy();
        detached_ = true;
    }

private:
    std::recursive_mutex mutex_;
    std::shared_ptr<Handle> handle_;
    bool detached_ = false;
    std::optional<Plan> plan_;
    std::optional<Bounds> bounds_;
    std::optional<std::vector<double>> constraint_values_;

    template <class T, class Getter> T remembered(std::optional<T> &slot, Getter getter) {
        const std::lock_guard lock(mutex_);
        if (!slot) slot = read(getter);
        return *slot;
    }
};

} // namespace conot::detail

#endif
