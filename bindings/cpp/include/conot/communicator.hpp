// Joins the solvers of several ranks, and keeps an exception on one from leaving the others waiting.

#ifndef CONOT_COMMUNICATOR_HPP
#define CONOT_COMMUNICATOR_HPP

#include "errors.hpp"

#ifdef MPI_VERSION
#include <conot_mpi.h>
#endif

#include <exception>
#include <functional>
#include <memory>
#include <string>
#include <utility>

namespace conot {
namespace detail {
class Link;
}

enum class Reduction : std::int32_t { sum = CONOT_SUM, max = CONOT_MAX };

/// Makes a solver rank `rank` of `size`, counted from 0. Each rank has a block of the rows and all the columns.
class Communicator {
public:
    /// Replaces `data` on every rank by its sum or maximum over the ranks, with the same bits on each. What it throws
    /// is thrown again by the call in hand. Nothing more is then sent, so it has to fail on every rank.
    using Allreduce = std::function<void(double *data, std::size_t size, Reduction reduction)>;

    Communicator(int rank, int size, Allreduce allreduce) : rank_(rank), size_(size) {
        if (!allreduce) throw std::invalid_argument("allreduce is empty");
        allreduce_ = std::make_shared<Allreduce>(std::move(allreduce));
    }

#ifdef MPI_VERSION
    /// There if <mpi.h> was included first. `comm` must outlive the solver, its copies and its results.
    /// Under MPI_THREAD_SINGLE the solver's default is one thread.
    Communicator(MPI_Comm comm)
        : Communicator(0, 0, [comm](double *data, std::size_t size, Reduction reduction) {
              void *const user = reinterpret_cast<void *>(static_cast<std::intptr_t>(MPI_Comm_c2f(comm)));
              if (const int status = conot_mpi_allreduce(data, size, static_cast<std::int32_t>(reduction), user))
                  throw std::runtime_error("MPI_Allreduce has failed with the code " + std::to_string(status));
          }) {
        if (MPI_Comm_rank(comm, &rank_) != MPI_SUCCESS || MPI_Comm_size(comm, &size_) != MPI_SUCCESS)
            throw std::runtime_error("MPI cannot tell the rank or the size of this communicator");
        is_single_threaded_ = conot_mpi_is_single_threaded();
    }
#endif

private:
    friend detail::Link;
    int rank_, size_;
    bool is_single_threaded_ = false;
    std::shared_ptr<const Allreduce> allreduce_;
};

namespace detail {

/// A communicator in use. Every copy of a handle holds it.
class Link {
public:
    explicit Link(Communicator communicator) : communicator_(std::move(communicator)) {}

    std::int32_t join(conot_solver *solver) {
        const auto status = conot_set_communicator(solver, communicator_.rank_, communicator_.size_, &relay, this);
        return status == CONOT_OK && communicator_.is_single_threaded_ ? conot_set_default_threads(solver, 1) : status;
    }

    /// Makes one call of the library, and throws what the all-reduce or this rank's matrix function threw.
    template <class Call> Status checked(Call call) const {
        Exchanges exchanges;
        Exchanges *const outer = std::exchange(present_, &exchanges);
        const std::int32_t status = call();
        present_ = outer;
        all_know_ = status < 0 && exchanges.any;
        if (exchanges.caught) std::rethrow_exception(exchanges.caught);
        if (status == CONOT_ERROR_VALUE) {
            const std::string message = conot_last_error();
            const std::string own = "rank " + std::to_string(communicator_.rank_);
            if (message.rfind(own + ":", 0) == 0 || message.rfind(own + " ", 0) == 0)
                Thrown::rethrow_for(message.c_str() + own.size());
            if (message.find(std::to_string(refusal_layout)) != std::string::npos && message.rfind("rank ", 0) == 0)
                throw std::invalid_argument(message.substr(0, message.find(':')) +
                                            ": the call failed there, and its own exception says why");
        }
        return check(status);
    }

    /// Runs `body`, which leads to a call that all ranks make. If it throws on this rank alone, that call fails on the
    /// others.
    template <class Body> static auto together(const std::shared_ptr<Link> &link, Body body) {
        if (!link) return body();
        all_know_ = false;
        try {
            return body();
        } catch (...) {
            link->tell_others();
            throw;
        }
    }

    /// Makes the next call of the other ranks fail, unless the last one has.
    void tell_others() noexcept {
        // From a callback, the others are in the midst of a solve.
        if (!all_know_ && !present_) refuse();
    }

private:
    struct Exchanges {
        bool any = false;
        std::exception_ptr caught;
    };

    /// No layout at all. The other ranks find it in their message.
    static constexpr std::int32_t refusal_layout = -1618033988;
    // The library calls back on the calling thread.
    static inline thread_local Exchanges *present_ = nullptr;
    static inline thread_local bool all_know_ = false;

    Communicator communicator_;

    /// A call that fails meets whichever call the others are making.
    void refuse() noexcept {
        Exchanges exchanges;
        present_ = &exchanges;
        conot_solver *spare = nullptr;
        if (conot_create(0, 1, &spare) == CONOT_OK && join(spare) == CONOT_OK)
            conot_set_cost(spare, nullptr, 0, refusal_layout);
        conot_destroy(spare);
        present_ = nullptr;
        all_know_ = true;
    }

    static std::int32_t relay(double *data, std::size_t size, std::int32_t reduction, void *user) noexcept {
        present_->any = true;
        try {
            (*static_cast<Link *>(user)->communicator_.allreduce_)(data, size, static_cast<Reduction>(reduction));
            return 0;
        } catch (...) {
            present_->caught = std::current_exception();
            return 1;
        }
    }
};

} // namespace detail
} // namespace conot

#endif
