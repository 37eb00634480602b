// The targets of both sides, where one may be given as masses.

#ifndef CONOT_SIDES_HPP
#define CONOT_SIDES_HPP

#include "masses.hpp"
#include "targets.hpp"

namespace conot::detail {

class BothTargets {
public:
    /// That of the masses' element type.
    double precision = 0;
    std::optional<Sums> source, target;

    template <class Source, class Sink>
    BothTargets(const Source &given_source, const Sink &given_target, Shape shape, bool is_partial, bool on_ranks)
        : is_partial_(is_partial), on_ranks_(on_ranks) {
        // A target comes first, since uniform masses take its total.
        if constexpr (std::is_same_v<Source, Target>) source = sums("source", given_source, shape.first, target);
        target = sums("target", given_target, shape.second, source);
        if (!source) source = sums("source", given_source, shape.first, target);
    }

private:
    bool is_partial_, on_ranks_;

    static Sums sums(const std::string &name, const Target &given, std::size_t lines, const std::optional<Sums> &) {
        return {name, given, {lines, 1}};
    }

    Sums sums(const std::string &name, const VectorRef &given, std::size_t lines, const std::optional<Sums> &other) {
        std::vector<double> masses;
        if (Access::is_given(given)) {
            const auto &block = Access::vector(name, given);
            masses = Access::row_major_copy(name, block, block.size, 1).numbers;
            precision = precision_of(Access::rounding(given), block);
        } else {
            if (on_ranks_) throw std::invalid_argument(no_total_on_ranks);
            const double total = other->is_fixed() ? std::accumulate(other->lower.begin(), other->lower.end(), 0.0) : 1;
            masses.assign(lines, total / static_cast<double>(lines));
        }
        for (std::size_t at = 0; at < masses.size(); ++at)
            if (!(masses[at] >= 0 && std::isfinite(masses[at])))
                throw std::invalid_argument(name + "[" + std::to_string(at) + "] is negative or not finite");
        return {name, Target(is_partial_ ? PerSum() : PerSum(masses), masses), {lines, 1}};
    }
};

} // namespace conot::detail

#endif
