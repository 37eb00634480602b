// Carries what the function of a matrix throws, on any thread, to the call that it has failed.

#ifndef CONOT_THROWN_HPP
#define CONOT_THROWN_HPP

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <map>
#include <mutex>
#include <utility>

namespace conot::detail {

/// Solvers in several threads may share a function, so each exception gets a ticket. The function returns that, and
/// the library puts it into the message of the call that fails.
class Thrown {
public:
    /// On this thread, so that a handler can tell the caller's exceptions from ours.
    static inline thread_local std::size_t rethrown = 0;

    /// Gives the ticket of the present exception, which is never 0.
    static std::int32_t keep(const void *function) noexcept {
        try {
            const std::lock_guard lock(mutex_);
            last_ticket_ = last_ticket_ % INT32_MAX + 1;
            kept_[last_ticket_] = {function, std::current_exception()};
            return last_ticket_;
        } catch (...) {
            return -1;
        }
    }

    /// Returns if the message has no ticket, or begins with the rank that it comes from.
    static void rethrow_for(const char *message) {
        constexpr char before_ticket[] = "]: it returned ";
        const char *const found = std::strstr(message, before_ticket);
        if (!found || std::strncmp(message, "rank ", 5) == 0) return;
        std::unique_lock lock(mutex_);
        const auto entry = kept_.extract(std::atoi(found + std::strlen(before_ticket)));
        lock.unlock();
        if (!entry) return;
        ++rethrown;
        std::rethrow_exception(entry.mapped().second);
    }

    /// Several threads may throw in one call, and only one is heard.
    static void forget(const void *function) noexcept {
        // Freed after the lock, since an exception may own another function.
        Kept unheard;
        const std::lock_guard lock(mutex_);
        for (auto next = kept_.begin(); next != kept_.end();)
            if (const auto entry = next++; entry->second.first == function) unheard.insert(kept_.extract(entry));
    }

private:
    using Kept = std::map<std::int32_t, std::pair<const void *, std::exception_ptr>>;

    static inline std::mutex mutex_;
    static inline Kept kept_;
    static inline std::int32_t last_ticket_ = 0;
};

} // namespace conot::detail

#endif
