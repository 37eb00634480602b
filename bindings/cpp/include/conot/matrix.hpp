// Matrices that are never stored whole.

#ifndef CONOT_MATRIX_HPP
#define CONOT_MATRIX_HPP

#include "fill.hpp"
#include "points.hpp"

namespace conot {

/// A cost or a constraint that is never stored whole. It never changes, is cheap to copy, and may be shared by any
/// number of solvers and threads, which do not need it to outlive them.
///
/// The numbers under a view are the exception: they may be overwritten between calls, and the next solve follows them.
/// An earlier Result then throws std::logic_error for whatever it has yet to compute from the cells, such as its plan.
class Matrix {
public:
    // Declared so that a move copies, and no Matrix is ever empty.
    Matrix(const Matrix &) = default;
    Matrix &operator=(const Matrix &) = default;

    std::size_t rows() const { return handle_.rows; }
    std::size_t cols() const { return handle_.cols; }

    /// Reads doubles or floats in place, with strides in elements. `owner` is kept for as long as they are needed.
    template <class Number>
    static Matrix view(const Number *data, detail::Size rows, detail::Size cols, std::ptrdiff_t row_stride,
                       std::ptrdiff_t col_stride, std::shared_ptr<const void> owner = nullptr) {
        static_assert(std::is_same_v<Number, double> || std::is_same_v<Number, float>, "a view reads double or float");
        const std::int32_t element = std::is_same_v<Number, double> ? CONOT_F64 : CONOT_F32;
        auto handle = detail::MatrixHandle::create(conot_matrix_view, rows.checked("rows"), cols.checked("cols"), data,
                                                   element, row_stride, col_stride);
        handle.owner = std::move(owner);
        return Matrix(std::move(handle));
    }

    /// Reads an Eigen matrix, map or block in place. One that is moved in or held by a std::shared_ptr is kept for as
    /// long as it is needed. A named one is only borrowed.
    template <class T, std::enable_if_t<detail::mdspan_rank<T> == 0, int> = 0> static Matrix view(T &&matrix) {
        const auto held = hold(std::forward<T>(matrix));
        static_assert(detail::has<detail::Strides, decltype(*held)>,
                      "a view needs data(), rowStride() and colStride()");
        return view(held->data(), static_cast<std::size_t>(held->rows()), static_cast<std::size_t>(held->cols()),
                    held->rowStride(), held->colStride(), held);
    }

    /// The same for a strided mdspan, whose memory is only borrowed.
    template <class T, std::enable_if_t<detail::mdspan_rank<T> == 2, int> = 0> static Matrix view(const T &span) {
        static_assert(detail::MdspanTraits<T>::has_strides, "a view needs a strided layout and the default accessor");
        return view(detail::cells_of(span));
    }

    /// The same for a contiguous range.
    template <class T>
    static Matrix view(T &&flat, detail::Size row_count, detail::Size col_count, Layout layout = Layout::row_major) {
        const std::size_t rows = row_count.checked("rows"), cols = col_count.checked("cols");
        const auto held = hold(std::forward<T>(flat));
        const auto size = static_cast<std::size_t>(std::size(*held));
        if (cols == 0 || size % cols != 0 || size / cols != rows)
            throw std::invalid_argument("the array has " + std::to_string(size) + " numbers, but the view is " +
                                        detail::shape_text(rows, cols));
        const bool by_rows = layout == Layout::row_major;
        return view(std::data(*held), rows, cols, static_cast<std::ptrdiff_t>(by_rows ? cols : 1),
                    static_cast<std::ptrdiff_t>(by_rows ? 1 : rows), held);
    }

    /// Copies the cells (i[k], j[k]) = value[k], where repeats add up. The others hold `fill`: with infinity, a cost
    /// allows only the listed cells. Without a fill they hold 0, and using the matrix as a cost gives a warning.
    template <class I = std::vector<std::int64_t>, class J = std::vector<std::int64_t>>
    static Matrix sparse(detail::Size rows, detail::Size cols, const I &i, const J &j, const VectorRef &value,
                         std::optional<double> fill = {}) {
        const auto &values = detail::Access::vector("value", value);
        const auto i_size = static_cast<std::size_t>(std::size(i)), j_size = static_cast<std::size_t>(std::size(j));
        if (i_size != values.size || j_size != values.size)
            throw std::invalid_argument("i, j and value have the lengths " + std::to_string(i_size) + ", " +
                                        std::to_string(j_size) + " and " + std::to_string(values.size) +
                                        ", which must agree");
        if (values.size != 0 && !values.data) throw std::invalid_argument("value is null");
        detail::ListedCells cells;
        auto row = detail::first_of(i);
        auto col = detail::first_of(j);
        for (std::size_t at = 0; at < values.size; ++at, ++row, ++col) cells.add(*row, *col, values.data[at]);
        return Matrix(cells.matrix(rows.checked("rows"), cols.checked("cols"), fill));
    }

    /// The same from the stored cells of an Eigen sparse matrix or expression.
    template <class T, class = detail::SparseCells<T>>
    static Matrix sparse(const T &matrix, std::optional<double> fill = {}) {
        return Matrix(detail::stored_cells(matrix, fill));
    }

    /// Copies `left` (rows x rank) and `right` (cols x rank), for left times the transpose of right. A flat range is
    /// one column.
    static Matrix low_rank(const MatrixRef &left, const MatrixRef &right) {
        return of_tables(conot_matrix_low_rank, "left", left, "right", right).first;
    }

    /// Copies `source` (rows x dim) and `target` (cols x dim), for the distances between them. A flat range is one
    /// column. Other forms go through flat_points or points_in_columns.
    static Matrix points(const MatrixRef &source, const MatrixRef &target, Metric metric = Metric::squared_euclidean) {
        auto [matrix, dim] =
            of_tables(conot_matrix_points, "source", source, "target", target, static_cast<std::int32_t>(metric));
        matrix.handle_.points = {dim, true};
        return matrix;
    }

    /// Copies the axes of two grids, for the distances between their nodes. Each grid is a range of vectors of
    /// coordinates, and its nodes are numbered with the last axis fastest, as in a row-major image.
    template <class Source = std::initializer_list<VectorRef>, class Sink = std::initializer_list<VectorRef>>
    static Matrix grid(const Source &source_axes, const Sink &target_axes, Metric metric = Metric::squared_euclidean) {
        const Axes a("source_axes", source_axes), b("target_axes", target_axes);
        if (a.shape.size() != b.shape.size())
            throw std::invalid_argument("source_axes has " + std::to_string(a.shape.size()) + " axes and target_axes " +
                                        std::to_string(b.shape.size()) + ", but they need equally many");
        const auto create = [&](std::size_t, std::size_t, conot_matrix **out) {
            return conot_matrix_grid(a.shape.size(), a.shape.data(), a.coordinates.data(), b.shape.data(),
                                     b.coordinates.data(), static_cast<std::int32_t>(metric), out);
        };
        auto handle = detail::MatrixHandle::create(create, a.nodes, b.nodes);
        handle.points = {a.shape.size(), false};
        return Matrix(std::move(handle));
    }

    /// Cells that are computed when needed. `fill(row, col)` gives one, or `fill(row, first, count, out)` writes part
    /// of a row. It must give the same values every time, and any of a solver's threads may call it, several at once.
    /// It is kept for as long as it is needed, and what it throws is thrown again by the call that needed the cells.
    template <class F> static Matrix function(detail::Size rows, detail::Size cols, F fill) {
        const auto held = std::make_shared<detail::Fill<F>>(std::move(fill));
        auto handle = detail::MatrixHandle::create(conot_matrix_function, rows.checked("rows"), cols.checked("cols"),
                                                   &detail::Fill<F>::relay, held.get());
        handle.owner = held;
        return Matrix(std::move(handle));
    }

private:
    friend MatrixRef;
    detail::MatrixHandle handle_;

    explicit Matrix(detail::MatrixHandle handle) : handle_(std::move(handle)) {}

    /// A grid as the library takes it.
    struct Axes {
        std::vector<std::size_t> shape;
        std::vector<double> coordinates;
        std::size_t nodes = 1;

        template <class T> Axes(const std::string &name, const T &axes) {
            for (const auto &given : axes) {
                const VectorRef axis(given);
                const std::string own_name = name + "[" + std::to_string(shape.size()) + "]";
                const auto &block = detail::Access::vector(own_name, axis);
                if (block.size != 0 && !block.data) throw std::invalid_argument(own_name + " is null");
                coordinates.insert(coordinates.end(), block.data, block.data + block.size);
                shape.push_back(block.size);
                nodes *= block.size;
            }
        }
    };

    template <class T> static auto hold(T &&array) {
        if constexpr (detail::has<detail::SharedPointer, T>) {
            if (!array) throw std::invalid_argument("the array of a view is null");
            return array;
        } else if constexpr (std::is_lvalue_reference_v<T>) {
            return std::shared_ptr<std::remove_reference_t<T>>(detail::Owner(), std::addressof(array));
        } else {
            return std::make_shared<T>(std::forward<T>(array));
        }
    }

    /// With the number of their columns.
    template <class Function, class... Rest>
    static std::pair<Matrix, std::size_t> of_tables(Function create, const std::string &first_name,
                                                    const MatrixRef &first, const std::string &second_name,
                                                    const MatrixRef &second, Rest... rest) {
        const auto a = detail::Access::table(first_name, first), b = detail::Access::table(second_name, second);
        if (a.cols != b.cols)
            throw std::invalid_argument(first_name + " is " + detail::shape_text(a.rows, a.cols) + " and " +
                                        second_name + " is " + detail::shape_text(b.rows, b.cols) +
                                        ", but they need equally many columns");
        auto handle =
            detail::MatrixHandle::create(create, a.rows, b.rows, a.cols, a.numbers.data(), b.numbers.data(), rest...);
        return {Matrix(std::move(handle)), a.cols};
    }
};

inline MatrixRef::MatrixRef(const Matrix &matrix) : handle_(matrix.handle_) {}

} // namespace conot

#endif
