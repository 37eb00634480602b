// Lets the library call the function of a matrix.

#ifndef CONOT_FILL_HPP
#define CONOT_FILL_HPP

#include "thrown.hpp"

#include <functional>
#include <stdexcept>
#include <type_traits>

namespace conot::detail {

template <class F> class Fill {
public:
    explicit Fill(F function) : function_(std::move(function)) {
        if constexpr (std::is_pointer_v<F> || is_std_function<F>::value)
            if (!function_) throw std::invalid_argument("fill is empty");
    }
    Fill(const Fill &) = delete;
    Fill &operator=(const Fill &) = delete;
    ~Fill() { Thrown::forget(this); }

    static std::int32_t relay(std::size_t row, std::size_t first, std::size_t count, double *out, void *user) noexcept {
        const F &function = static_cast<const Fill *>(user)->function_;
        try {
            if constexpr (gives_a_cell)
                for (std::size_t at = 0; at < count; ++at) out[at] = static_cast<double>(function(row, first + at));
            else
                function(row, first, count, out);
            return 0;
        } catch (...) {
            return Thrown::keep(user);
        }
    }

private:
    template <class> struct is_std_function : std::false_type {};
    template <class Signature> struct is_std_function<std::function<Signature>> : std::true_type {};

    static constexpr bool gives_a_cell = std::is_invocable_v<const F &, std::size_t, std::size_t>;

    // One that returned a status, as in C, would fail unheard.
    static constexpr bool writes_a_row() {
        if constexpr (std::is_invocable_v<const F &, std::size_t, std::size_t, std::size_t, double *>)
            return std::is_void_v<std::invoke_result_t<const F &, std::size_t, std::size_t, std::size_t, double *>>;
        return false;
    }
    static_assert(gives_a_cell || writes_a_row(),
                  "fill is double(row, col) or void(row, first, count, double *out), and is not mutable");

    const F function_;
};

} // namespace conot::detail

#endif
