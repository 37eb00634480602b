// Follows one solve or step: shows progress, runs the callback, and carries its exception across the library.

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
public:
    Watch(bool verbose, Callback callback) : verbose_(verbose), callback_(std::move(callback)) {}

    /// Calls conot_solve or conot_step, and gives its status and message.
    template <class Function> std::pair<Status, std::string> run(Handle &handle, Function advance) {
        // Every run sets the callback anew, so the library never calls a Watch that is gone.
        handle.call(conot_set_callback, verbose_ || callback_ ? &notify : nullptr, this);
        const Status status = handle.call(advance);
        std::string message = status == Status::converged ? "" : conot_last_error();
        if (verbose_ && status != Status::running) print_progress(handle.info());
        return {status, std::move(message)};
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
