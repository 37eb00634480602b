// Targets for sums of the plan, and families of block sums.

#ifndef CONOT_TARGETS_HPP
#define CONOT_TARGETS_HPP

#include "families.hpp"
#include "labels.hpp"

namespace conot {

/// What a sum v costs outside its interval, with t the nearest point of that: `weight` times v log(v / t) - v + t,
/// |v - t| or (v - t)^2 / 2. A hard target allows no sum outside.
enum class Penalty : std::int32_t {
    hard = CONOT_HARD,
    kl = CONOT_KL,
    absolute = CONOT_ABSOLUTE,
    squared = CONOT_SQUARED,
};

/// A number for each sum: one for all, a range, a table of row groups by column groups, or {} for no limit. It may
/// refer to a named array, which must then outlive it.
class PerSum {
public:
    PerSum() = default;
    PerSum(double everywhere) : everywhere_(everywhere) {}

    template <class T, class = std::enable_if_t<detail::is_array<T>>>
    PerSum(T &&numbers) : numbers_(MatrixRef(std::forward<T>(numbers))) {}
    PerSum(std::initializer_list<double> numbers) : numbers_(MatrixRef(numbers)) {}
    PerSum(std::initializer_list<std::initializer_list<double>> rows) : numbers_(MatrixRef(rows)) {}

private:
    friend detail::Sums;
    std::optional<double> everywhere_;
    std::optional<MatrixRef> numbers_;
};

/// What some sums of the plan should be: an interval for each, and the price of leaving it.
struct Target {
    PerSum lower, upper;
    Penalty penalty;
    double weight;

    Target(PerSum low, PerSum high, Penalty kind = Penalty::hard, double price = 1)
        : lower(std::move(low)), upper(std::move(high)), penalty(kind), weight(price) {}

    /// Each interval is one point.
    static Target equal_to(const PerSum &values, Penalty kind = Penalty::hard, double price = 1) {
        return {values, values, kind, price};
    }
};

/// One sum of `weights(i, j) * plan(i, j)` for each pair of a group of rows and a group of columns. Without weights,
/// all are 1.
struct Blocks {
    Labels row_labels, col_labels;
    Target target;
    CellBound weights{};
};

/// The row sums and the column sums of a plan.
struct Marginals {
    std::vector<double> source, target;
};

namespace detail {

template <class Source, class Sink>
using EitherIsTarget = std::enable_if_t<std::is_same_v<Source, Target> || std::is_same_v<Sink, Target>>;

/// A target as the library takes it.
struct Sums {
    std::vector<double> lower, upper;
    std::int32_t penalty;
    double weight;

    Sums(const std::string &name, const Target &target, Shape shape)
        : lower(numbers("lower of " + name, target.lower, shape, -HUGE_VAL)),
          upper(numbers("upper of " + name, target.upper, shape, HUGE_VAL)),
          penalty(static_cast<std::int32_t>(target.penalty)), weight(target.weight) {}

    bool is_fixed() const { return penalty == CONOT_HARD && lower == upper; }

    static std::vector<double> numbers(const std::string &name, const PerSum &given, Shape shape, double none) {
        const auto [rows, cols] = shape;
        if (!given.numbers_) return std::vector<double>(rows * cols, given.everywhere_.value_or(none));
        const auto &block = Access::dense(name, *given.numbers_);
        const bool is_line = rows == 1 || cols == 1;
        if (block.size != rows * cols || (block.shape && *block.shape != shape && !is_line))
            throw std::invalid_argument(
                name + " has " +
                (block.shape ? shape_text(block.shape->first, block.shape->second) : std::to_string(block.size)) +
                " numbers, but there are " + shape_text(rows, cols) + " sums");
        return Access::row_major_copy(name, block, rows, cols).numbers;
    }

    /// As many masses as the target has sums, or std::nullopt if it does not say how many.
    static VectorRef sized_like(const Target &target) {
        for (const PerSum *end : {&target.lower, &target.upper})
            if (end->numbers_) {
                const auto &block = Access::dense("an end of a target", *end->numbers_);
                return {block.data, block.size};
            }
        return std::nullopt;
    }
    static VectorRef sized_like(const VectorRef &masses) { return masses; }
};

} // namespace detail
} // namespace conot

#endif
