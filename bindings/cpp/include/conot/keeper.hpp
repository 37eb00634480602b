// The base of a Solver: it keeps the handle, and lets a Result go its own way before each change.

#ifndef CONOT_KEEPER_HPP
#define CONOT_KEEPER_HPP

#include "iterate.hpp"

namespace conot::detail {

class Keeper {
public:
    std::size_t rows() const { return handle().rows; }
    std::size_t cols() const { return handle().cols; }
    std::size_t constraint_count() const { return handle().constraint_count(); }

protected:
    std::shared_ptr<Handle> handle_;
    // The Result that still reads from the handle, if one is alive.
    std::weak_ptr<Iterate> lent_;
    std::string message_;

    explicit Keeper(std::shared_ptr<Handle> made) : handle_(std::move(made)) {}

    const std::shared_ptr<Handle> &shared_handle() const {
        if (!handle_) throw std::logic_error("this solver has been moved from");
        return handle_;
    }

    Handle &handle() const { return *shared_handle(); }

    template <class Body> std::invoke_result_t<Body> together(Body body) const {
        return Link::together(handle().link, body);
    }

    void detach_result() {
        if (const auto iterate = lent_.lock()) iterate->detach();
        lent_.reset();
    }

    template <class Body> void changing(Body body) {
        detach_result();
        body();
        message_.clear();
    }

    template <class Function, class... Arguments> void change(Function function, Arguments... arguments) {
        changing([&] { handle().call(function, arguments...); });
    }
};

} // namespace conot::detail

#endif
