// Owns a conot_matrix, and whatever keeps the array of a view or the callable of a function alive.

#ifndef CONOT_MATRIX_HANDLE_HPP
#define CONOT_MATRIX_HANDLE_HPP

#include "errors.hpp"
#include "traits.hpp"

#include <algorithm>
#include <memory>

namespace conot::detail {

using Owner = std::shared_ptr<const void>;

/// What a matrix of distances lies between. Any other matrix has a dim of 0.
struct PointsOf {
    std::size_t dim = 0;
    /// As opposed to a grid.
    bool is_cloud = false;
};

struct MatrixHandle {
    std::size_t rows, cols;
    std::shared_ptr<const conot_matrix> matrix;
    Owner owner;
    /// Whether some cells are 0 only because no fill was stated.
    bool fill_is_assumed = false;
    PointsOf points{};

    template <class Function, class... Arguments>
    static MatrixHandle create(Function function, std::size_t rows, std::size_t cols, Arguments... arguments) {
        conot_matrix *out = nullptr;
        check(function(rows, cols, arguments..., &out));
        return {rows, cols, {out, conot_matrix_destroy}, nullptr};
    }
};

/// The cells of a sparse matrix, as the library takes them.
struct ListedCells {
    std::vector<std::int64_t> i, j;
    std::vector<double> value;

    template <class Row, class Col, class Value> void add(Row row, Col col, Value number) {
        static_assert(std::is_integral_v<Row> && std::is_integral_v<Col>, "the indices of a cell are integers");
        i.push_back(static_cast<std::int64_t>(row));
        j.push_back(static_cast<std::int64_t>(col));
        value.push_back(static_cast<double>(number));
    }

    MatrixHandle matrix(std::size_t rows, std::size_t cols, std::optional<double> fill) const {
        auto handle = MatrixHandle::create(conot_matrix_sparse, rows, cols, i.data(), j.data(), value.data(), i.size(),
                                           fill.value_or(0));
        handle.fill_is_assumed = !fill && !cover(rows, cols);
        return handle;
    }

private:
    /// Only for cells that the library has accepted.
    bool cover(std::size_t rows, std::size_t cols) const {
        if (i.size() / cols < rows) return false;
        std::vector<bool> listed(rows * cols);
        for (std::size_t at = 0; at < i.size(); ++at)
            listed[static_cast<std::size_t>(i[at]) * cols + static_cast<std::size_t>(j[at])] = true;
        return std::find(listed.begin(), listed.end(), false) == listed.end();
    }
};

template <class T> MatrixHandle stored_cells(const T &sparse, std::optional<double> fill) {
    const auto &stored = sparse.eval();
    ListedCells cells;
    for (decltype(stored.outerSize()) line = 0; line < stored.outerSize(); ++line)
        for (typename Plain<decltype(stored)>::InnerIterator cell(stored, line); cell; ++cell)
            cells.add(cell.row(), cell.col(), cell.value());
    return cells.matrix(static_cast<std::size_t>(stored.rows()), static_cast<std::size_t>(stored.cols()), fill);
}

} // namespace conot::detail

#endif
