// Turns the caller's arrays into what the C interface takes.

#ifndef CONOT_INPUT_HPP
#define CONOT_INPUT_HPP

#include "matrix_handle.hpp"

#include <initializer_list>
#include <memory>

namespace conot {

class Matrix;

namespace detail {

template <class T>
inline constexpr bool is_array =
    !std::is_same_v<Plain<T>, Matrix> &&
    (has<Sides, T> || has<Numbers, T> || has<NestedNumbers, T> || mdspan_rank<T> == 1 || mdspan_rank<T> == 2);

/// Borrows a named array of doubles. Anything else is converted and owned, so that a temporary cannot dangle.
class Input {
public:
    Block<const double> block;

    /// Reported on use and not on conversion, where the argument's name is unknown.
    std::string fault;

    Rounding rounding = Rounding::none;

    Input() = default;
    Input(const Block<const double> &borrowed) : block(borrowed) {}

    template <class T, std::enable_if_t<mdspan_rank<T> != 0, int> = 0> static Input of(T &&span) {
        auto cells = cells_of(span);
        Input input = std::is_lvalue_reference_v<T> ? of(cells) : of(std::move(cells));
        if (mdspan_rank<T> == 1) input.block = {input.block.data, input.block.size, Layout::row_major, {}};
        return input;
    }

    template <class T, std::enable_if_t<mdspan_rank<T> == 0, int> = 0> static Input of(T &&array) {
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

    void check_size(const Size &size) {
        if (!size.fault().empty()) fault = " has a size that" + size.fault();
    }

private:
    std::shared_ptr<const std::vector<double>> owned_;

    Input(std::vector<double> numbers, const Block<const double> &form, Rounding format = Rounding::none)
        : block(form), rounding(format), owned_(std::make_shared<const std::vector<double>>(std::move(numbers))) {
        block.data = owned_->data();
        block.size = owned_->size();
    }

    template <class T> static Input of_numbers(T &range) {
        std::vector<double> numbers;
        for (const auto number : range) numbers.push_back(static_cast<double>(number));
        return {std::move(numbers), {}, rounding_of<Element<T>>};
    }

    template <class T> static Input of_cells(const T &matrix) {
        using Index = decltype(matrix.rows());
        using Number = Plain<decltype(matrix(Index(), Index()))>;
        static_assert(std::is_arithmetic_v<Number>, "conot takes real numbers");
        const auto rows = static_cast<std::size_t>(matrix.rows()), cols = static_cast<std::size_t>(matrix.cols());
        std::vector<double> numbers;
        numbers.reserve(rows * cols);
        for (Index j = 0; j < matrix.cols(); ++j)
            for (Index i = 0; i < matrix.rows(); ++i) numbers.push_back(static_cast<double>(matrix(i, j)));
        return {std::move(numbers), shaped<const double>(nullptr, rows, cols, Layout::column_major),
                rounding_of<Number>};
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
        Input input(std::move(numbers), shaped<const double>(nullptr, rows, cols, Layout::row_major),
                    rounding_of<Element<Element<T>>>);
        input.fault = std::move(ragged);
        return input;
    }
};

struct Access;
struct Sums;

} // namespace detail

/// A vector argument: any range of numbers or mdspan of rank 1, a matrix of one row or one column, or a list in braces.
/// As masses, std::nullopt stands for uniform ones.
class VectorRef {
public:
    template <class T, class = std::enable_if_t<detail::is_array<T>>>
    VectorRef(T &&vector) : input_(detail::Input::of(std::forward<T>(vector))) {}
    VectorRef(std::initializer_list<double> numbers) : input_(detail::Input::of(std::move(numbers))) {}
    // A template, so that a list of other numbers still means doubles.
    template <class Number, class = std::enable_if_t<std::is_same_v<Number, float>>>
    VectorRef(std::initializer_list<Number> numbers) : input_(detail::Input::of(std::move(numbers))) {}
    VectorRef(const double *data, detail::Size size) : input_({data, size.or_zero(), Layout::row_major, {}}) {
        input_.check_size(size);
    }
    VectorRef(std::nullopt_t) : is_given_(false) {}

private:
    friend detail::Access;
    detail::Input input_;
    bool is_given_ = true;
};

/// A matrix argument: a Matrix, an Eigen matrix or expression, an mdspan, anything with rows(), cols() and (i, j), a
/// range of rows, or a flat range, which is row-major unless a layout is given. It may refer to a named array, which
/// must then outlive it.
class MatrixRef {
public:
    template <class T, class = std::enable_if_t<detail::is_array<T>>> MatrixRef(T &&matrix) {
        if constexpr (detail::has<detail::SparseCells, T>) {
            try {
                handle_ = detail::stored_cells(matrix, std::nullopt);
            } catch (const std::invalid_argument &error) {
                input_.fault = std::string(": ") + error.what();
            }
        } else {
            input_ = detail::Input::of(std::forward<T>(matrix));
        }
    }

    inline MatrixRef(const Matrix &matrix);

    template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
    MatrixRef(std::initializer_list<Number> flat) : input_(detail::Input::of(std::move(flat))) {}

    template <class T, class = std::enable_if_t<detail::has<detail::Numbers, T> && !detail::has<detail::Sides, T>>>
    MatrixRef(T &&flat, Layout layout) : MatrixRef(std::forward<T>(flat)) {
        input_.block.layout = layout;
    }

    MatrixRef(std::initializer_list<std::initializer_list<double>> rows) : input_(detail::Input::of(rows)) {}

    MatrixRef(const double *data, detail::Size rows, detail::Size cols, Layout layout = Layout::row_major)
        : input_(detail::shaped(data, rows.or_zero(), cols.or_zero(), layout)) {
        input_.check_size(rows);
        input_.check_size(cols);
    }

    /// No cost, beside a prior.
    MatrixRef(std::nullopt_t) : is_given_(false) {
        input_.fault = " is std::nullopt, which only a cost beside a prior may be";
    }

private:
    friend detail::Access;
    detail::Input input_;
    // In place of the input, for a matrix that is never stored whole.
    std::optional<detail::MatrixHandle> handle_;
    bool is_given_ = true;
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
    static bool is_given(const VectorRef &argument) { return argument.is_given_; }
    static bool is_given(const MatrixRef &argument) { return argument.is_given_; }
    static Rounding rounding(const VectorRef &argument) { return argument.input_.rounding; }

    static const Block<const double> &vector(const std::string &name, const VectorRef &argument) {
        if (!argument.is_given_) throw std::invalid_argument(name + " is std::nullopt, which only masses may be");
        if (!argument.input_.fault.empty()) throw std::invalid_argument(name + argument.input_.fault);
        const auto &block = argument.input_.block;
        if (block.shape && block.shape->first != 1 && block.shape->second != 1)
            throw std::invalid_argument(name + " is " + shape_text(block.shape->first, block.shape->second) +
                                        ", but must have one row or one column");
        return block;
    }

    /// Empty for a flat range.
    static std::optional<Shape> shape(const std::string &name, const MatrixRef &argument) {
        if (argument.handle_) return Shape(argument.handle_->rows, argument.handle_->cols);
        return dense(name, argument).shape;
    }

    /// Null for a dense matrix.
    static const MatrixHandle *handle(const std::string &name, const MatrixRef &argument, std::size_t rows,
                                      std::size_t cols) {
        if (!argument.handle_) return nullptr;
        const MatrixHandle &handle = *argument.handle_;
        shaped<const double>(nullptr, handle.rows, handle.cols, Layout::row_major).require_shape(name, rows, cols);
        return &handle;
    }

    static const Block<const double> &dense(const std::string &name, const MatrixRef &argument) {
        if (argument.handle_) throw std::invalid_argument(name + " must be a dense array");
        if (!argument.input_.fault.empty()) throw std::invalid_argument(name + argument.input_.fault);
        return argument.input_.block;
    }

    /// The same numbers in another form. `reshape` changes their block, or says what is wrong with it.
    template <class Reshape> static MatrixRef reshaped(MatrixRef argument, Reshape reshape) {
        if (!argument.handle_ && argument.input_.fault.empty()) argument.input_.fault = reshape(argument.input_.block);
        return argument;
    }

    /// A flat range is one column.
    static Table table(const std::string &name, const MatrixRef &argument) {
        const auto &block = dense(name, argument);
        const auto [rows, cols] = block.shape.value_or(std::pair(block.size, std::size_t{1}));
        return row_major_copy(name, block, rows, cols);
    }

    /// For the calls that take only a conot_matrix. A dense array becomes a view of a copy.
    static MatrixHandle owned(const std::string &name, const MatrixRef &argument, std::size_t rows, std::size_t cols) {
        if (const auto *given = handle(name, argument, rows, cols)) return *given;
        const auto &block = dense(name, argument);
        block.require_shape(name, rows, cols);
        if (block.size != 0 && !block.data) throw std::invalid_argument(name + " is null");
        return MatrixHandle::create(conot_matrix_dense, rows, cols, block.data, block.size,
                                    static_cast<std::int32_t>(block.layout));
    }

    /// The same without the copy, for a matrix that is needed during one call only.
    static MatrixHandle lent(const std::string &name, const MatrixRef &argument, std::size_t rows, std::size_t cols) {
        if (argument.handle_ || !dense(name, argument).data) return owned(name, argument, rows, cols);
        const auto &block = argument.input_.block;
        block.require_shape(name, rows, cols);
        const bool by_rows = block.layout == Layout::row_major;
        return MatrixHandle::create(conot_matrix_view, rows, cols, block.data, CONOT_F64,
                                    static_cast<std::ptrdiff_t>(by_rows ? cols : 1),
                                    static_cast<std::ptrdiff_t>(by_rows ? 1 : rows));
    }

    static Table row_major_copy(const std::string &name, const Block<const double> &block, std::size_t rows,
                                std::size_t cols) {
        if (block.size != 0 && !block.data) throw std::invalid_argument(name + " is null");
        Table table{rows, cols, std::vector<double>(block.size)};
        for (std::size_t i = 0; i < rows; ++i)
            for (std::size_t j = 0; j < cols; ++j)
                table.numbers[i * cols + j] =
                    block.data[block.layout == Layout::row_major ? i * cols + j : j * rows + i];
        return table;
    }
};

} // namespace detail
} // namespace conot

#endif
