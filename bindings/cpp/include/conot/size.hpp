// A size argument of any integer type.

#ifndef CONOT_SIZE_HPP
#define CONOT_SIZE_HPP

#include <cstddef>
#include <stdexcept>
#include <string>
#include <type_traits>

namespace conot::detail {

/// In place of std::size_t, to which an int may not be narrowed within braces.
class Size {
public:
    // By value: a static const member has no address unless it is defined.
    template <class T, std::enable_if_t<std::is_scalar_v<T> && std::is_convertible_v<T, std::size_t>, int> = 0>
    Size(T given_size) : count_(static_cast<std::size_t>(given_size)) {
        if constexpr (std::is_signed_v<T>) is_negative_ = given_size < 0;
    }

    template <class T, std::enable_if_t<std::is_class_v<T> && std::is_convertible_v<const T &, std::size_t>, int> = 0>
    Size(const T &given_size) : count_(static_cast<std::size_t>(given_size)) {}

    /// What follows the argument's name in a message, or "" if nothing is wrong.
    std::string fault() const {
        return is_negative_ ? " is -" + std::to_string(0 - count_) + ", but must be 0 or more" : "";
    }

    /// Checked on use and not on conversion, so that the other ranks can be told.
    std::size_t checked(const std::string &name) const {
        if (is_negative_) throw std::invalid_argument(name + fault());
        return count_;
    }

    std::size_t or_zero() const { return is_negative_ ? 0 : count_; }

private:
    std::size_t count_;
    bool is_negative_ = false;
};

} // namespace conot::detail

#endif
