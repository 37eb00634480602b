// The arguments of the constraint families: bounds on cells, and constraints on rows.

#ifndef CONOT_FAMILIES_HPP
#define CONOT_FAMILIES_HPP

#include "input.hpp"

#include <cmath>

namespace conot {

class Solver;

/// A bound, a weight or a prior for every cell: one number, whatever a MatrixRef takes, or {} for none.
class CellBound {
public:
    CellBound() = default;
    CellBound(double everywhere) : everywhere_(everywhere) {}

    template <class T, class = std::enable_if_t<detail::is_array<T>>>
    CellBound(T &&matrix) : matrix_(MatrixRef(std::forward<T>(matrix))) {}
    CellBound(const Matrix &matrix) : matrix_(MatrixRef(matrix)) {}
    CellBound(MatrixRef matrix) : matrix_(std::move(matrix)) {}
    CellBound(std::initializer_list<std::initializer_list<double>> rows) : matrix_(MatrixRef(rows)) {}

private:
    friend detail::Problem;
    friend Solver;
    friend detail::Batches;
    std::optional<double> everywhere_;
    std::optional<MatrixRef> matrix_;

    bool given() const { return everywhere_ || matrix_; }

    /// With a null matrix if there is no bound. One number is the fill of a matrix that stores no cell.
    detail::MatrixHandle handle(const std::string &name, std::size_t rows, std::size_t cols) const {
        if (matrix_) return detail::Access::owned(name, *matrix_, rows, cols);
        if (!everywhere_) return {};
        if (std::isnan(*everywhere_)) throw std::invalid_argument(name + " is NaN, but must be a number");
        return detail::ListedCells().matrix(rows, cols, *everywhere_);
    }
};

/// A bound for every row: one number, or whatever a VectorRef takes.
class RowBounds {
public:
    RowBounds(double everywhere) : everywhere_(everywhere) {}

    template <class T, class = std::enable_if_t<std::is_convertible_v<T, VectorRef>>>
    RowBounds(T &&vector) : vector_(VectorRef(std::forward<T>(vector))) {}
    RowBounds(std::initializer_list<double> numbers) : vector_(VectorRef(numbers)) {}
    RowBounds(const double *data, detail::Size size) : vector_(VectorRef(data, size)) {}

private:
    friend detail::Problem;
    double everywhere_ = 0;
    std::optional<VectorRef> vector_;

    VectorRef vector(std::size_t rows) const { return vector_ ? *vector_ : VectorRef(std::vector(rows, everywhere_)); }
};

/// For each row i, the sum over j of `weights(i, j) * plan(i, j) sense bounds[i]`.
struct RowConstraints {
    MatrixRef weights;
    Sense sense;
    RowBounds bounds;
};

} // namespace conot

#endif
