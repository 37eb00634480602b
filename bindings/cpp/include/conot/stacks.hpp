// Splits the arguments of a batch into those of its problems.

#ifndef CONOT_STACKS_HPP
#define CONOT_STACKS_HPP

#include "matrix.hpp"

namespace conot::detail {

/// An argument for each problem, or one that serves all.
template <class Ref> struct Each {
    std::vector<Ref> items;
    bool is_shared = false;

    const Ref &operator[](std::size_t problem) const { return items[is_shared ? 0 : problem]; }
    std::optional<std::size_t> count() const { return is_shared ? std::nullopt : std::optional(items.size()); }
};

template <class Ref, class T> Each<Ref> each_of(const T &given) {
    Each<Ref> each;
    if constexpr (mdspan_rank<T> == 3) {
        for (std::size_t problem = 0; problem < static_cast<std::size_t>(given.extent(0)); ++problem) {
            // Named, so that its memory is borrowed.
            const auto cells = cells_of(given, problem);
            each.items.emplace_back(cells);
        }
    } else if constexpr (std::is_convertible_v<const T &, Ref> && (has<Sides, T> || !has<NestedNumbers, T>)) {
        each.items.emplace_back(given);
        each.is_shared = true;
    } else {
        for (auto &&item : given) each.items.emplace_back(std::forward<decltype(item)>(item));
    }
    return each;
}

/// The rows of a table keep their element type, which says how precise the masses are.
template <class T> Each<VectorRef> each_masses(const T &given) {
    static_assert(mdspan_rank<T> <= 2, "the masses of a batch have a rank of 1 or 2");
    if constexpr (mdspan_rank<T> == 2) {
        return each_masses(cells_of(given));
    } else if constexpr (has<Sides, T>) {
        if (given.rows() != 1 && given.cols() != 1) {
            using Index = decltype(given.rows());
            Each<VectorRef> each;
            for (Index i = 0; i < given.rows(); ++i) {
                std::vector<Plain<decltype(given(i, i))>> row;
                for (Index j = 0; j < given.cols(); ++j) row.push_back(given(i, j));
                each.items.emplace_back(std::move(row));
            }
            return each;
        }
    }
    return each_of<VectorRef>(given);
}

/// The number of problems, where an argument that serves all has none.
inline std::size_t problem_count(std::optional<std::size_t> sources, std::optional<std::size_t> targets,
                                 std::optional<std::size_t> costs) {
    const std::size_t count = sources.value_or(targets.value_or(costs.value_or(1)));
    for (const auto &[name, own] : {std::pair("targets", targets), std::pair("costs", costs)})
        if (own.value_or(count) != count)
            throw std::invalid_argument(name + (" has " + std::to_string(*own)) + " problems, but " +
                                        (sources ? "sources" : "targets") + " has " + std::to_string(count));
    return count;
}

/// Puts the problem's number into the message about bad input.
template <class Body> void in_problem(std::size_t problem, Body body) {
    const std::size_t rethrown = Thrown::rethrown;
    try {
        body();
    } catch (const std::invalid_argument &error) {
        if (Thrown::rethrown != rethrown) throw;
        throw std::invalid_argument("in problem[" + std::to_string(problem) + "], " + error.what());
    }
}

} // namespace conot::detail

#endif
