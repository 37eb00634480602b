// Points that are not stored one to a row.

#ifndef CONOT_POINTS_HPP
#define CONOT_POINTS_HPP

#include "input.hpp"

namespace conot {

/// A flat range of coordinates, `dim` for each point in turn. Under Layout::column_major, each axis comes in turn.
inline MatrixRef flat_points(const MatrixRef &coordinates, detail::Size dim) {
    return detail::Access::reshaped(coordinates, [&](detail::Block<const double> &block) -> std::string {
        const std::size_t width = dim.or_zero();
        if (width == 0) return " needs a dim of 1 or more";
        if (block.shape && block.shape->first != 1 && block.shape->second != 1)
            return " is " + detail::shape_text(block.shape->first, block.shape->second) + ", but must be flat";
        if (block.size % width != 0)
            return " has " + std::to_string(block.size) + " coordinates, which is no multiple of the dim " +
                   std::to_string(width);
        // The layout of a single line says nothing of the points.
        if (block.shape) block.layout = Layout::row_major;
        block.shape = detail::Shape(block.size / width, width);
        return "";
    });
}

/// A dim x n matrix with a point in each column, such as an Eigen::Matrix3Xd.
inline MatrixRef points_in_columns(const MatrixRef &matrix) {
    return detail::Access::reshaped(matrix, [](detail::Block<const double> &block) -> std::string {
        if (!block.shape) return " has no shape, so it has no columns: use flat_points";
        std::swap(block.shape->first, block.shape->second);
        block.layout = block.layout == Layout::row_major ? Layout::column_major : Layout::row_major;
        return "";
    });
}

} // namespace conot

#endif
