// Turns the library's errors into exceptions.

#ifndef CONOT_ERRORS_HPP
#define CONOT_ERRORS_HPP

#include "thrown.hpp"
#include "types.hpp"

#include <new>
#include <stdexcept>

namespace conot {

/// A rounding or a derivative was asked to stop, on this rank or another. Nothing has changed, so it can be asked for
/// again.
class Interrupted : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

} // namespace conot

namespace conot::detail {

/// A std::bad_alloc that keeps the library's message.
class OutOfMemory : public std::bad_alloc {
public:
    explicit OutOfMemory(const char *message) : message_(message) {}
    const char *what() const noexcept override { return message_.what(); }

private:
    // Unlike a string, it can be copied without throwing.
    std::runtime_error message_;
};

inline Status check(std::int32_t status) {
    if (status >= 0) return static_cast<Status>(status);
    Thrown::rethrow_for(conot_last_error());
    switch (status) {
    case CONOT_ERROR_NULL:
    case CONOT_ERROR_VALUE:
    case CONOT_ERROR_SIZE:
        throw std::invalid_argument(conot_last_error());
    case CONOT_ERROR_NOT_READY:
    case CONOT_ERROR_UNSUPPORTED:
        throw std::logic_error(conot_last_error());
    case CONOT_ERROR_MEMORY:
        throw OutOfMemory(conot_last_error());
    default:
        throw std::runtime_error(conot_last_error());
    }
}

} // namespace conot::detail

#endif
