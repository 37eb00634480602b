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

/// An mdspan as a matrix of the plan's shape. One of rank 1 takes the plan row by row.
template <class Span> auto writable_cells(const Span &out, std::size_t rows, std::size_t cols) {
    static_assert(mdspan_rank<Span> <= 2 && std::is_floating_point_v<typename Span::value_type> &&
                      !std::is_const_v<typename Span::element_type>,
                  "a plan is written into an mdspan of rank 1 or 2, of floating-point numbers that are not const");
    const auto cells = cells_of(out);
    auto form = shaped<double>(nullptr, cells.rows(), cells.cols(), Layout::row_major);
    if (mdspan_rank<Span> == 1) form.shape.reset();
    form.require_shape("out", rows, cols);
    return cells;
}

/// A matrix with resize(rows, cols) and (i, j), of that size unless its own is fixed.
template <class Dense> Dense sized(std::size_t row_count, std::size_t col_count) {
    using Index = decltype(std::declval<Dense>().rows());
    const auto rows = static_cast<Index>(row_count), cols = static_cast<Index>(col_count);
    Dense out;
    if ((out.rows() == 0 || out.rows() == rows) && (out.cols() == 0 || out.cols() == cols)) out.resize(rows, cols);
    return out;
}

template <class Out> Out from_table(Table table) {
    if constexpr (has<Sides, Out>) {
        Out out = sized<Out>(table.rows, table.cols);
        const auto rows = static_cast<std::size_t>(out.rows()), cols = static_cast<std::size_t>(out.cols());
        if (rows != table.rows || cols != table.cols)
            throw std::invalid_argument("out is " + shape_text(rows, cols) + ", but the product is " +
                                        shape_text(table.rows, table.cols));
        auto number = table.numbers.begin();
        for (decltype(out.rows()) i = 0; i < out.rows(); ++i)
            for (decltype(out.cols()) j = 0; j < out.cols(); ++j) out(i, j) = *number++;
        return out;
    } else {
        return std::move(table.numbers);
    }
}

} // namespace detail
} // namespace conot

#endif
