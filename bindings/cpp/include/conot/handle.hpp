// Owns a conot_solver, reads its figures, and turns its errors into exceptions.

#ifndef CONOT_HANDLE_HPP
#define CONOT_HANDLE_HPP

#include "plan.hpp"

#include <mutex>
#include <new>

namespace conot::detail {

/// A std::bad_alloc that keeps the library's message.
class OutOfMemory : public std::bad_alloc {
public:
    explicit OutOfMemory(const char *message) : message_(message) {}
    const char *what() const noexcept override { return message_.what(); }

private:
    // Unlike a string, it can be copied without throwing.
    std::runtime_error message_;
};

inline Status check(std::int32_t status) {
    if (status >= 0) return static_cast<Status>(status);
    switch (status) {
    case CONOT_ERROR_NULL:
    case CONOT_ERROR_VALUE:
    case CONOT_ERROR_SIZE:
        throw std::invalid_argument(conot_last_error());
    case CONOT_ERROR_NOT_READY:
    case CONOT_ERROR_UNSUPPORTED:
        throw std::logic_error(conot_last_error());
    case CONOT_ERROR_MEMORY:
        throw OutOfMemory(conot_last_error());
    default:
        throw std::runtime_error(conot_last_error());
    }
}

class Handle {
public:
    const std::size_t rows, cols;
    std::size_t constraint_count = 0;

    Handle(std::size_t row_count, std::size_t col_count) : rows(row_count), cols(col_count) {
        check(conot_create(rows, cols, &solver_));
    }
    Handle(const Handle &) = delete;
    Handle &operator=(const Handle &) = delete;
    ~Handle() { conot_destroy(solver_); }

    /// Locked, because a Result may be read in one thread while its Solver is used in another.
    template <class Function, class... Arguments> Status call(Function function, Arguments... arguments) {
        const std::lock_guard lock(mutex_);
        return check(function(solver_, arguments...));
    }

    Info info() {
        conot_info out;
        call(conot_get_info, &out, sizeof out);
        return from_c(out);
    }

    template <class Getter> Variables variables(Getter getter) {
        Variables out{std::vector<double>(rows), std::vector<double>(cols), std::vector<double>(constraint_count)};
        call(getter, out.x.data(), rows, out.y.data(), cols, out.a.data(), constraint_count);
        return out;
    }

    std::vector<double> constraint_values() {
        std::vector<double> out(constraint_count);
        call(conot_get_constraint_values, out.data(), out.size());
        return out;
    }

    Bounds bounds() {
        Bounds out{};
        call(conot_get_bounds, &out.lower, &out.upper, &out.violation);
        return out;
    }

    /// Empty where the getter finds that there is no such plan.
    template <class Getter> std::optional<Plan> plan(Getter getter) {
        const Plan out(rows, cols);
        if (call(getter, out.masses_.get(), out.size(), CONOT_ROW_MAJOR) == Status::infeasible) return std::nullopt;
        return out;
    }

    void plan_into(const Block<double> &out) {
        call(conot_get_plan, out.data, out.size, static_cast<std::int32_t>(out.layout));
    }

    std::vector<Cell> sparse_plan(double threshold) {
        std::size_t count = 0;
        call(conot_get_sparse_plan, threshold, nullptr, nullptr, nullptr, std::size_t{0}, &count);
        std::vector<std::int64_t> i(count), j(count);
        std::vector<double> mass(count);
        call(conot_get_sparse_plan, threshold, i.data(), j.data(), mass.data(), count, &count);
        std::vector<Cell> cells(count);
        for (std::size_t at = 0; at < count; ++at)
            cells[at] = {static_cast<std::size_t>(i[at]), static_cast<std::size_t>(j[at]), mass[at]};
        return cells;
    }

private:
    conot_solver *solver_ = nullptr;
    // Recursive, so that a call from a callback reaches the library and is refused there.
    std::recursive_mutex mutex_;
};

} // namespace conot::detail

#endif
