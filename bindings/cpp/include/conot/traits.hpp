// Recognises arrays by their members, so that Eigen's work without Eigen's headers.

#ifndef CONOT_TRAITS_HPP
#define CONOT_TRAITS_HPP

#include "mdspan.hpp"
#include "size.hpp"
#include "types.hpp"

#include <iterator>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace conot::detail {

template <template <class> class Member, class T, class = void> inline constexpr bool has = false;
template <template <class> class Member, class T> inline constexpr bool has<Member, T, std::void_t<Member<T>>> = true;

template <class T> using Plain = std::remove_cv_t<std::remove_reference_t<T>>;
template <class T> using Sides = decltype(std::declval<T &>().rows() + std::declval<T &>().cols());
template <class T> using Strides = decltype(std::declval<T &>().rowStride() + std::declval<T &>().colStride());
template <class T> using Evaluated = decltype(std::declval<T &>().eval());
template <class T> using Densified = decltype(std::declval<T &>().toDense());
template <class T> using SparseCells = decltype(std::declval<const T &>().eval().innerIndexPtr());
template <class T> using SharedPointer = typename Plain<T>::weak_type;
template <class T> using Data = decltype(std::data(std::declval<T &>()));

// Unqualified, as in a range-based for: std::begin would miss overloads that are declared later, such as valarray's.
using std::begin;
template <class T> auto first_of(T &range) -> decltype(begin(range)) { return begin(range); }
template <class T> using Element = Plain<decltype(*first_of(std::declval<T &>()))>;

template <class T> using Numbers = std::enable_if_t<std::is_convertible_v<Element<T>, double>>;
template <class T> using NestedNumbers = Numbers<Element<T>>;
template <class T> using Doubles = std::enable_if_t<std::is_convertible_v<Data<T>, const double *>>;

/// The floating-point format that numbers came in, as far as it is coarser than double.
enum class Rounding { none, single, half };

// There is no standard type of half precision, so it is known by its size.
template <class Number>
inline constexpr Rounding rounding_of = std::is_same_v<Number, float> ? Rounding::single
                                        : sizeof(Number) == 2 && !std::is_integral_v<Number> && !std::is_enum_v<Number>
                                            ? Rounding::half
                                            : Rounding::none;

inline std::string shape_text(std::size_t rows, std::size_t cols) {
    return std::to_string(rows) + " x " + std::to_string(cols);
}

using Shape = std::pair<std::size_t, std::size_t>;

/// Doubles that lie side by side, with their shape if they have one.
template <class Number> struct Block {
    Number *data = nullptr;
    std::size_t size = 0;
    Layout layout = Layout::row_major;
    std::optional<Shape> shape;

    void require_shape(const std::string &name, std::size_t rows, std::size_t cols) const {
        if (shape ? *shape == std::pair(rows, cols) : size == rows * cols) return;
        const std::string given =
            shape ? " is " + shape_text(shape->first, shape->second) : " has " + std::to_string(size) + " numbers";
        throw std::invalid_argument(name + given + ", but the problem is " + shape_text(rows, cols));
    }
};

template <class Number> Block<Number> shaped(Number *data, std::size_t rows, std::size_t cols, Layout layout) {
    return {data, rows * cols, layout, std::pair(rows, cols)};
}

/// Row-major numbers with their shape.
struct Table {
    std::size_t rows, cols;
    std::vector<double> numbers;
};

/// The array's own memory, if conot can use it as it lies.
template <class Number, class T> std::optional<Block<Number>> in_place([[maybe_unused]] T &array) {
    if constexpr (has<Doubles, T> && has<Strides, T>) {
        const auto rows = static_cast<std::size_t>(array.rows()), cols = static_cast<std::size_t>(array.cols());
        const auto down = static_cast<std::size_t>(array.rowStride());
        const auto across = static_cast<std::size_t>(array.colStride());
        if (across == 1 && down == cols) return shaped<Number>(array.data(), rows, cols, Layout::row_major);
        if (down == 1 && across == rows) return shaped<Number>(array.data(), rows, cols, Layout::column_major);
    } else if constexpr (has<Doubles, T> && !has<Sides, T>) {
        return Block<Number>{std::data(array), static_cast<std::size_t>(std::size(array)), Layout::row_major, {}};
    }
    return std::nullopt;
}

} // namespace conot::detail

#endif
