// A callable that follows a solve, and may stop it.

#ifndef CONOT_CALLBACK_HPP
#define CONOT_CALLBACK_HPP

#include "traits.hpp"

#include <functional>
#include <memory>

namespace conot {
namespace detail {

template <class T>
using StandsForBool = std::enable_if_t<std::is_convertible_v<T, bool>, decltype(std::declval<T>().operator bool())>;

/// Also such as std::atomic<bool>. A number, a pointer or a stream converts to bool too, but says nothing of stopping.
template <class T> inline constexpr bool is_bool = std::is_same_v<Plain<T>, bool> || has<StandsForBool, T>;

template <class T> inline constexpr bool is_answer = std::is_void_v<T> || is_bool<T>;

} // namespace detail

/// Any callable that takes `const Info &` and returns nothing, or true to stop the solve. Copies share the callable.
class Callback {
    template <class F>
    using Answer = std::enable_if_t<!std::is_same_v<F, Callback>, std::invoke_result<F &, const Info &>>;

public:
    Callback(std::nullptr_t = nullptr) {}

    template <class F, std::enable_if_t<detail::is_answer<typename Answer<F>::type>, int> = 0>
    Callback(F function) : function_(shared(std::move(function))) {}

    template <class F, std::enable_if_t<!detail::is_answer<typename Answer<F>::type>, int> = 0>
    [[deprecated("what this callback returns is ignored: only a bool can stop a solve")]] Callback(F function)
        : function_(shared(std::move(function))) {}

    explicit operator bool() const { return static_cast<bool>(function_); }
    bool operator()(const Info &info) const { return function_ && function_(info); }

private:
    std::function<bool(const Info &)> function_;

    template <class F> static std::function<bool(const Info &)> shared(F function) {
        using Returned = typename Answer<F>::type;
        if constexpr (std::is_pointer_v<F> || std::is_same_v<F, std::function<Returned(const Info &)>>)
            if (!function) return nullptr;
        return [held = std::make_shared<F>(std::move(function))](const Info &info) -> bool {
            if constexpr (detail::is_bool<Returned>) {
                return (*held)(info);
            } else {
                static_cast<void>((*held)(info));
                return false;
            }
        };
    }
};

} // namespace conot

#endif
