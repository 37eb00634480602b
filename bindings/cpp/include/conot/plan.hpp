// A dense plan that conot allocated, and writing one into the caller's array.

#ifndef CONOT_PLAN_HPP
#define CONOT_PLAN_HPP

#include "traits.hpp"

#include <memory>

namespace conot {
namespace detail {
class Handle;
}

/// Masses in row-major order. It never changes, and copies share the numbers.
class Plan {
public:
    std::size_t rows() const { return rows_; }
    std::size_t cols() const { return cols_; }
    std::size_t size() const { return rows_ * cols_; }
    const double *data() const { return masses_.get(); }
    const double *begin() const { return data(); }
    const double *end() const { return data() + size(); }
    double operator()(std::size_t row, std::size_t col) const { return data()[row * cols_ + col]; }

private:
    friend detail::Handle;
    std::size_t rows_, cols_;
    std::shared_ptr<double[]> masses_;

    // Not a vector, which would spend a pass on zeros.
    Plan(std::size_t rows, std::size_t cols) : rows_(rows), cols_(cols), masses_(new double[rows * cols]) {}
};

namespace detail {

template <class T> Block<double> writable(T &out, std::size_t rows, std::size_t cols) {
    static_assert(std::is_same_v<Data<T>, double *>, "a plan is written into doubles that are not const");
    const auto block = in_place<double>(out);
    if (!block) throw std::invalid_argument("out must be contiguous, in a known order");
    block->require_shape("out", rows, cols);
    return *block;
}

inline void copy(const Plan &plan, const Block<double> &out) {
    const bool by_rows = out.layout == Layout::row_major;
    for (std::size_t i = 0; i < plan.rows(); ++i)
        for (std::size_t j = 0; j < plan.cols(); ++j)
            out.data[by_rows ? i * plan.cols() + j : j * plan.rows() + i] = plan(i, j);
}

} // namespace detail
} // namespace conot

#endif
