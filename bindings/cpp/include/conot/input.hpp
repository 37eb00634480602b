// Turns the caller's arrays into the doubles that the C interface takes.

#ifndef CONOT_INPUT_HPP
#define CONOT_INPUT_HPP

#include "traits.hpp"

#include <initializer_list>
#include <memory>

namespace conot {
namespace detail {

template <class T> inline constexpr bool is_array = has<Sides, T> || has<Numbers, T> || has<NestedNumbers, T>;

/// Borrows a named array of doubles. Anything else is converted and owned, so that a temporary cannot dangle.
class Input {
public:
    Block<const double> block;

    Input(const Block<const double> &borrowed) : block(borrowed) {}

    template <class T> static Input of(T &&array) {
        if (const auto own_memory = in_place<const double>(array)) {
            if (std::is_lvalue_reference_v<T>) return *own_memory;
            return {{own_memory->data, own_memory->data + own_memory->size}, *own_memory};
        }
        if constexpr (has<Densified, T>)
            return of_cells(array.toDense());
        else if constexpr (has<Evaluated, T> && has<Sides, T>)
            return of_cells(array.eval());
        else if constexpr (has<Sides, T>)
            return of_cells(array);
        else if constexpr (has<Numbers, T>)
            return of_numbers(array);
        else
            return of_rows(array);
    }

    /// Faults are reported here and not on conversion, where the argument's name is unknown.
    void require_even_rows(const std::string &name) const {
        if (!ragged_.empty()) throw std::invalid_argument(name + ragged_);
    }

private:
    std::shared_ptr<const std::vector<double>> owned_;
    std::string ragged_;

    Input(std::vector<double> numbers, const Block<const double> &form)
        : block(form), owned_(std::make_shared<const std::vector<double>>(std::move(numbers))) {
        block.data = owned_->data();
        block.size = owned_->size();
    }

    template <class T> static Input of_numbers(T &range) {
        std::vector<double> numbers;
        for (const auto number : range) numbers.push_back(static_cast<double>(number));
        return {std::move(numbers), {}};
    }

    template <class T> static Input of_cells(const T &matrix) {
        using Index = decltype(matrix.rows());
        static_assert(std::is_arithmetic_v<Plain<decltype(matrix(Index(), Index()))>>, "conot takes real numbers");
        const auto rows = static_cast<std::size_t>(matrix.rows()), cols = static_cast<std::size_t>(matrix.cols());
        std::vector<double> numbers;
        numbers.reserve(rows * cols);
        for (Index j = 0; j < matrix.cols(); ++j)
            for (Index i = 0; i < matrix.rows(); ++i) numbers.push_back(static_cast<double>(matrix(i, j)));
        return {std::move(numbers), shaped<const double>(nullptr, rows, cols, Layout::column_major)};
    }

    template <class T> static Input of_rows(T &nested) {
        std::vector<double> numbers;
        std::size_t rows = 0, cols = 0;
        std::string ragged;
        for (const auto &row : nested) {
            for (const auto number : row) numbers.push_back(static_cast<double>(number));
            const std::size_t length = numbers.size() - rows * cols;
            if (rows == 0) cols = length;
            if (length != cols) {
                ragged = " has " + std::to_string(length) + " numbers in row " + std::to_string(rows) + ", but " +
                         std::to_string(cols) + " in row 0";
                break;
            }
            ++rows;
        }
        Input input(std::move(numbers), shaped<const double>(nullptr, rows, cols, Layout::row_major));
        input.ragged_ = std::move(ragged);
        return input;
    }
};

struct Access;

} // namespace detail

/// A vector argument: any range of numbers, an Eigen vector or expression, or a list in braces.
class VectorRef {
public:
    template <class T, class = std::enable_if_t<detail::has<detail::Sides, T> || detail::has<detail::Numbers, T>>>
    VectorRef(T &&vector) : input_(detail::Input::of(std::forward<T>(vector))) {}
    VectorRef(std::initializer_list<double> numbers) : input_(detail::Input::of(std::move(numbers))) {}
    VectorRef(const double *data, std::size_t size) : input_({data, size, Layout::row_major, {}}) {}

private:
    friend detail::Access;
    detail::Input input_;
};

/// A matrix argument: an Eigen matrix or expression, anything with rows(), cols() and (i, j), a range of rows, or a
/// flat range, which is row-major unless a layout is given. It may refer to a named array, which must then outlive it.
class MatrixRef {
public:
    template <class T, class = std::enable_if_t<detail::is_array<T>>>
    MatrixRef(T &&matrix) : input_(detail::Input::of(std::forward<T>(matrix))) {}

    template <class T, class = std::enable_if_t<detail::has<detail::Numbers, T> && !detail::has<detail::Sides, T>>>
    MatrixRef(T &&flat, Layout layout) : MatrixRef(std::forward<T>(flat)) {
        input_.block.layout = layout;
    }

    MatrixRef(std::initializer_list<std::initializer_list<double>> rows) : input_(detail::Input::of(rows)) {}

    MatrixRef(const double *data, std::size_t rows, std::size_t cols, Layout layout = Layout::row_major)
        : input_(detail::shaped(data, rows, cols, layout)) {}

private:
    friend detail::Access;
    detail::Input input_;
};

/// `<matrix, plan> sense bound`.
struct Constraint {
    MatrixRef matrix;
    Sense sense;
    double bound;
};

namespace detail {

/// The checked contents of an argument.
struct Access {
    static const Block<const double> &vector(const std::string &name, const VectorRef &argument) {
        const auto &block = argument.input_.block;
        if (block.shape && block.shape->first != 1 && block.shape->second != 1)
            throw std::invalid_argument(name + " is " + shape_text(block.shape->first, block.shape->second) +
                                        ", but must have one row or one column");
        return block;
    }

    static const Block<const double> &matrix(const std::string &name, const MatrixRef &argument, std::size_t rows,
                                             std::size_t cols) {
        argument.input_.require_even_rows(name);
        argument.input_.block.require_shape(name, rows, cols);
        return argument.input_.block;
    }
};

} // namespace detail
} // namespace conot

#endif
