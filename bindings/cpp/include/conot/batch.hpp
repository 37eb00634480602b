// The outcome of solving many problems at once.

#ifndef CONOT_BATCH_HPP
#define CONOT_BATCH_HPP

#include "result.hpp"

namespace conot {
namespace detail {

using Handles = std::vector<std::shared_ptr<Handle>>;

inline std::vector<conot_solver *> pointers_of(const Handles &handles) {
    std::vector<conot_solver *> pointers;
    for (const auto &handle : handles) pointers.push_back(handle->pointer());
    return pointers;
}

/// Why the last solve did not converge, or "".
inline std::string message_of(Handle &handle) {
    return handle.call(conot_get_status) == Status::converged ? "" : conot_last_error();
}

} // namespace detail

/// The answers to many problems, in their order. It never changes, is cheap to copy, and may be read from several
/// threads.
class Batch {
public:
    // Declared so that a move copies, and no Batch is ever left without its state.
    Batch(const Batch &) = default;
    Batch &operator=(const Batch &) = default;

    std::size_t size() const { return state_->infos.size(); }

    /// Whether every problem has.
    bool converged() const {
        const auto &infos = state_->infos;
        return std::all_of(infos.begin(), infos.end(), [](const conot_info &info) { return info.status == CONOT_OK; });
    }

    std::vector<Status> statuses() const { return of_each(&Info::status); }
    /// <cost, plan> for each problem.
    std::vector<double> costs() const { return of_each(&Info::cost); }

    /// One plan after the other. `layout` is that within each.
    std::vector<double> plans(Layout layout = Layout::row_major) const {
        std::size_t cells = 0;
        for (const auto &handle : state_->handles) cells += handle->rows * handle->cols;
        std::vector<double> out(cells);
        const std::lock_guard lock(state_->mutex);
        detail::check(conot_get_batch_plans(detail::pointers_of(state_->handles).data(), size(), state_->threads,
                                            out.data(), cells, static_cast<std::int32_t>(layout)));
        return out;
    }

    /// It may outlive the batch. Throws std::out_of_range if there is no such problem.
    Result operator[](std::size_t problem) const {
        if (problem >= size())
            throw std::out_of_range("there is no problem[" + std::to_string(problem) + "]: the batch has " +
                                    std::to_string(size()));
        const std::lock_guard lock(state_->mutex);
        detail::Handle &handle = *state_->handles[problem];
        const auto iterate = std::make_shared<detail::Iterate>(handle.copy(), detail::message_of(handle));
        iterate->detach();
        return Result(iterate);
    }

private:
    friend detail::Batches;

    struct State {
        detail::Handles handles;
        std::size_t threads = 0;
        std::vector<conot_info> infos;
        std::recursive_mutex mutex;
    };
    std::shared_ptr<State> state_ = std::make_shared<State>();

    /// Nothing else may use the handles from here on.
    Batch(detail::Handles solved, std::size_t threads) {
        state_->infos.resize(solved.size());
        detail::check(conot_get_batch_info(detail::pointers_of(solved).data(), solved.size(), threads,
                                           state_->infos.data(), sizeof(conot_info)));
        state_->handles = std::move(solved);
        state_->threads = threads;
    }

    template <class Field> std::vector<Field> of_each(Field Info::*field) const {
        std::vector<Field> out;
        for (const conot_info &info : state_->infos) out.push_back(detail::from_c(info).*field);
        return out;
    }
};

} // namespace conot

#endif
