// Follows one solve, step or long getter: shows progress, runs the callback, and carries its exception across the
// library.

#ifndef CONOT_WATCH_HPP
#define CONOT_WATCH_HPP

#include "handle.hpp"
#include "options.hpp"

#include <cstdio>
#include <exception>

namespace conot::detail {

inline void print_progress(const Info &info) {
    std::fprintf(stderr, "conot: iteration %llu  eta %.4g  residual %.2e  cost %.9g  %.3f s  %s\n",
                 static_cast<unsigned long long>(info.iterations), info.eta, info.residual, info.cost, info.seconds,
                 status_name(info.status));
}

class Watch {
    /// The function with the callback set only while it runs, so that the library never calls a Watch that is gone.
    template <class Function> auto around(Function function) {
        return [this, function](conot_solver *solver, auto... arguments) {
            std::int32_t status = conot_set_callback(solver, verbose_ || callback_ ? &notify : nullptr, this);
            if (status != CONOT_OK) return status;
            status = function(solver, arguments...);
            if (status != CONOT_ERROR_INTERNAL) conot_set_callback(solver, nullptr, nullptr);
            return status;
        };
    }

    template <class Body> static auto stoppable(const Callback &stop, Body body) {
        Watch watch(false, stop);
        try {
            return body(watch);
        } catch (const Interrupted &) {
            watch.throw_what_was_caught();
            throw;
        }
    }

public:
    Watch(bool verbose, Callback callback) : verbose_(verbose), callback_(std::move(callback)) {}

    /// Calls conot_solve or conot_step, and gives its status and message.
    template <class Function> std::pair<Status, std::string> run(Handle &handle, Function advance) {
        const Status status = handle.call(around(advance));
        std::string message = status == Status::converged ? "" : conot_last_error();
        if (verbose_ && status != Status::running) print_progress(handle.info());
        return {status, std::move(message)};
    }

    static Bounds bounds(Handle &handle, const Callback &stop) {
        return stoppable(stop, [&](Watch &watch) { return handle.bounds(watch.around(conot_get_bounds)); });
    }

    static std::optional<Plan> rounded_plan(Handle &handle, const Callback &stop) {
        return stoppable(stop, [&](Watch &watch) { return handle.plan(watch.around(conot_get_rounded_plan)); });
    }

    static std::optional<std::vector<Cell>> draw(Handle &handle, std::uint64_t seed, const Callback &stop) {
        return stoppable(stop, [&](Watch &watch) { return handle.cells(watch.around(conot_draw_plan), seed); });
    }

    template <class Getter, class... Arguments>
    static Status call(Handle &handle, const Callback &stop, Getter getter, Arguments... arguments) {
        return stoppable(stop, [&](Watch &watch) { return handle.call_to_end(watch.around(getter), arguments...); });
    }

    void throw_what_was_caught() const {
        if (caught_) std::rethrow_exception(caught_);
    }

private:
    static constexpr double seconds_between_lines = 0.5;

    bool verbose_;
    Callback callback_;
    std::exception_ptr caught_;
    Info shown_{};

    static std::int32_t notify(const conot_info *info, void *user) noexcept {
        Watch &watch = *static_cast<Watch *>(user);
        if (watch.caught_) return 1;
        try {
            return watch.hear(from_c(*info));
        } catch (...) {
            watch.caught_ = std::current_exception();
            return 1;
        }
    }

    bool hear(const Info &info) {
        const bool is_news = info.eta > shown_.eta || info.seconds >= shown_.seconds + seconds_between_lines;
        if (verbose_ && is_news && info.status == Status::running) print_progress(shown_ = info);
        return callback_(info);
    }
};

} // namespace conot::detail

#endif
