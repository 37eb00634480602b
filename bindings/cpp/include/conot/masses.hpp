// The masses of both sides, where std::nullopt stands for uniform ones.

#ifndef CONOT_MASSES_HPP
#define CONOT_MASSES_HPP

#include "input.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace conot::detail {

inline constexpr const char *no_total_on_ranks =
    "across ranks, source and target must be given: no rank knows the total for uniform masses";

/// From the masses, and for a uniform side from the cost.
inline Shape problem_shape(const VectorRef &source, const VectorRef &target, const MatrixRef &cost) {
    const bool has_rows = Access::is_given(source), has_cols = Access::is_given(target);
    const std::size_t rows = has_rows ? Access::vector("source", source).size : 0;
    const std::size_t cols = has_cols ? Access::vector("target", target).size : 0;
    if (has_rows && has_cols) return {rows, cols};
    if (const auto shape = Access::shape("cost", cost))
        return {has_rows ? rows : shape->first, has_cols ? cols : shape->second};
    const std::size_t cells = Access::dense("cost", cost).size, known = has_rows ? rows : cols;
    if (known == 0 || cells % known != 0)
        throw std::invalid_argument(
            "cost has " + std::to_string(cells) +
            " numbers, from which the number of uniform masses does not follow: give it a shape");
    return has_rows ? Shape(rows, cells / rows) : Shape(cells / cols, cols);
}

/// The relative error of masses. Sums and quotients in single precision are several roundings off, and those in half
/// precision are mostly rounded once.
inline double precision_of(Rounding rounding, const Block<const double> &masses) {
    constexpr double single = 16 * 0x1p-23, half = 2 * 0x1p-10, coarsest = 0.25;
    constexpr double least_normal_half = 0x1p-14, subnormal_spacing = 0x1p-24;
    if (rounding != Rounding::half) return rounding == Rounding::single ? single : 0;
    double total = 0, subnormal_error = 0;
    for (std::size_t at = 0; at < masses.size; ++at) {
        if (!(masses.data[at] > 0)) continue;
        total += masses.data[at];
        if (masses.data[at] < least_normal_half) subnormal_error += subnormal_spacing;
    }
    // As a share of the total, so that one tiny mass does not loosen all the others.
    return total > 0 ? std::min(half + subnormal_error / total, coarsest) : half;
}

/// Refers to the arguments, which must outlive it.
class Masses {
public:
    Block<const double> source, target;
    /// That of the coarser side's element type.
    double precision = 0;

    Masses(const VectorRef &given_source, const VectorRef &given_target, std::size_t rows, std::size_t cols,
           bool on_ranks) {
        const bool has_rows = Access::is_given(given_source), has_cols = Access::is_given(given_target);
        if (on_ranks && !(has_rows && has_cols)) throw std::invalid_argument(no_total_on_ranks);
        if (has_rows) source = Access::vector("source", given_source);
        if (has_cols) target = Access::vector("target", given_target);
        precision = std::max(precision_of(Access::rounding(given_source), source),
                             precision_of(Access::rounding(given_target), target));
        if (has_rows && has_cols) return;
        const double total = total_to_match(has_rows ? source : target);
        if (!has_rows) source = spread(total, rows, uniform_source_);
        if (!has_cols) target = spread(total, cols, uniform_target_);
    }

    Masses(const Masses &) = delete;
    Masses &operator=(const Masses &) = delete;

private:
    std::vector<double> uniform_source_, uniform_target_;

    /// 1 without masses, and for a bad total, so that the library's message names the side that is at fault.
    static double total_to_match(const Block<const double> &masses) {
        const double total = masses.data ? std::accumulate(masses.data, masses.data + masses.size, 0.0) : 0;
        return total > 0 && std::isfinite(total) ? total : 1;
    }

    static Block<const double> spread(double total, std::size_t count, std::vector<double> &storage) {
        storage.assign(count, total / static_cast<double>(count));
        return {storage.data(), count, Layout::row_major, {}};
    }
};

} // namespace conot::detail

#endif
