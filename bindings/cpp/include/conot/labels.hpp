// The groups of the rows or of the columns, for block sums.

#ifndef CONOT_LABELS_HPP
#define CONOT_LABELS_HPP

#include "traits.hpp"

#include <algorithm>
#include <map>
#include <string_view>

namespace conot {

/// The group of each row or each column: a range of anything that can be sorted, such as numbers, strings or enums,
/// or {} for a single group. An empty std::optional or a NaN leaves its line out.
class Labels {
public:
    Labels() = default;

    /// The groups are the sorted labels.
    template <class Range, class = detail::Element<const Range>> Labels(const Range &labels) : are_stated_(false) {
        auto numbers = no_groups<Range>();
        for (const auto &label : labels)
            if (const auto key = key_of(label)) numbers.emplace(*key, 0);
        std::int64_t next = 0;
        for (auto &group : numbers) group.second = next++;
        number(labels, numbers);
    }
    template <class Label> Labels(std::initializer_list<Label> labels) : Labels(std::vector<Label>(labels)) {}

    /// With all the groups, in order. Across ranks, the rows need this form.
    template <class Range, class Groups> static Labels among(const Range &labels, const Groups &groups) {
        auto numbers = no_groups<Range>();
        for (const auto &group : groups)
            if (!numbers.emplace(key_of(group).value(), static_cast<std::int64_t>(numbers.size())).second)
                throw std::invalid_argument("groups[" + std::to_string(numbers.size()) + "] repeats an earlier one");
        Labels out;
        out.number(labels, numbers);
        return out;
    }

    std::size_t groups() const { return groups_; }

private:
    friend detail::Problem;
    std::optional<std::vector<std::int64_t>> codes_;
    std::size_t groups_ = 1;
    bool are_stated_ = true;

    std::vector<std::int64_t> codes(std::size_t lines) const {
        return codes_ ? *codes_ : std::vector<std::int64_t>(lines);
    }

    template <class Label> static auto key_of(const std::optional<Label> &label) {
        return label ? key_of(*label) : std::nullopt;
    }

    template <class Label> static auto key_of(const Label &label) {
        // A pointer to text would be sorted by its address.
        if constexpr (std::is_convertible_v<Label, std::string_view>)
            return std::optional<std::string>(label);
        else if constexpr (std::is_floating_point_v<Label>)
            return label == label ? std::optional(label) : std::nullopt;
        else
            return std::optional(label);
    }

    template <class Range> static auto no_groups() {
        using Key = typename decltype(key_of(std::declval<detail::Element<const Range>>()))::value_type;
        return std::map<Key, std::int64_t>();
    }

    template <class Range, class Numbers> void number(const Range &labels, const Numbers &numbers) {
        auto &codes = codes_.emplace();
        groups_ = numbers.size();
        for (const auto &label : labels) {
            const auto key = key_of(label);
            const auto found = key ? numbers.find(*key) : numbers.end();
            if (key && found == numbers.end())
                throw std::invalid_argument("labels[" + std::to_string(codes.size()) + "] is none of the groups");
            codes.push_back(key ? found->second : -1);
        }
    }
};

} // namespace conot

#endif
