// The gradients of a number that depends on a converged plan.

#ifndef CONOT_DERIVATIVES_HPP
#define CONOT_DERIVATIVES_HPP

#include "watch.hpp"

#include <tuple>

namespace conot {

/// The gradients of one number in the data of a problem. Those that were not wanted are empty.
struct Derivatives {
    /// In each cell, row by row.
    std::vector<double> cost;
    /// In the masses, or in the end of a Target that pulls. A line without mass has 0.
    std::vector<double> source, target;
    /// In the bound of each constraint.
    std::vector<double> bounds;
    /// In the coordinates of one point after the other.
    std::vector<double> source_points, target_points;
};

/// Whether to differentiate in each cell of the cost, and in its points. By default Matrix::points has the second,
/// Matrix::grid neither, and any other cost the first.
struct Wanted {
    std::optional<bool> cells{}, points{};
};

/// The objective less half of that of each side with itself, and its gradients. They have no `cost`.
struct Divergence {
    double value = 0;
    Derivatives gradient;
};

namespace detail {

/// The pointer and the length of each output. An empty one is null, and so is not computed.
template <class... Vectors> auto rooms(Vectors &...vectors) {
    return std::tuple_cat(std::tuple(vectors.empty() ? nullptr : vectors.data(), vectors.size())...);
}

/// Room for the derivatives of one handle, and the calls that fill it.
class Differentiation {
public:
    Differentiation(Handle &handle, const Wanted &wanted)
        : handle_(handle), wants_cells_(wanted.cells.value_or(handle.cost_points.dim == 0)),
          wants_points_(wanted.points.value_or(handle.cost_points.is_cloud)) {
        Link::together(handle.link, [&] {
            if (wants_cells_) out_.cost.resize(handle.rows * handle.cols);
            out_.source.resize(handle.rows);
            out_.target.resize(handle.cols);
            out_.bounds.resize(handle.constraint_count());
            // Given room for points, the library says so if the cost has none.
            const std::size_t dim = wants_points_ ? std::max<std::size_t>(handle.cost_points.dim, 1) : 0;
            out_.source_points.resize(handle.rows * dim);
            out_.target_points.resize(handle.cols * dim);
        });
    }

    Derivatives pull_back(const conot_matrix *seed, const Callback &stop) && {
        if (wants_points_)
            watched(stop, conot_pull_back_points, std::tuple(seed),
                    rooms(out_.source_points, out_.target_points, out_.source, out_.target, out_.bounds));
        if (wants_cells_ || !wants_points_)
            watched(stop, conot_pull_back, std::tuple(seed), rooms(out_.cost), std::tuple(CONOT_ROW_MAJOR),
                    rooms(out_.source, out_.target, out_.bounds));
        return std::move(out_);
    }

    Derivatives objective_gradient() && {
        watched({}, conot_get_objective_gradient,
                rooms(out_.source_points, out_.target_points, out_.source, out_.target, out_.bounds));
        if (wants_cells_) handle_.plan_into({out_.cost.data(), out_.cost.size(), Layout::row_major, {}});
        return std::move(out_);
    }

    Divergence divergence(const Callback &stop) && {
        double value = 0;
        watched(stop, conot_get_divergence, std::tuple(&value),
                rooms(out_.source_points, out_.target_points, out_.source, out_.target));
        // The problems within one side have no constraints.
        std::vector<double> none;
        watched({}, conot_get_objective_gradient, rooms(none, none, none, none, out_.bounds));
        return {value, std::move(out_)};
    }

private:
    Handle &handle_;
    const bool wants_cells_, wants_points_;
    Derivatives out_;

    template <class Getter, class... Lists> void watched(const Callback &stop, Getter getter, Lists... lists) {
        const auto call = [&](auto... arguments) { return Watch::call(handle_, stop, getter, arguments...); };
        if (std::apply(call, std::tuple_cat(lists...)) == Status::stalled) throw std::runtime_error(conot_last_error());
    }
};

} // namespace detail
} // namespace conot

#endif
