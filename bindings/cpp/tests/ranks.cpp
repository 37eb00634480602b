// One problem over several ranks, for which threads stand in.

#include "check.hpp"

#include <algorithm>
#include <condition_variable>
#include <future>

namespace {

/// Of three ranks: one for each row of the small problem, and one without rows.
constexpr int size = 3;

class Meeting {
public:
    void allreduce(double *data, std::size_t count, conot::Reduction reduction) {
        std::unique_lock lock(mutex_);
        if (arrived_ == 0) partial_.assign(data, data + count);
        CHECK(partial_.size() == count);
        for (std::size_t at = 0; arrived_ > 0 && at < count; ++at)
            partial_[at] =
                reduction == conot::Reduction::sum ? partial_[at] + data[at] : std::max(partial_[at], data[at]);
        const int round = round_;
        if (++arrived_ == size) {
            total_ = partial_, arrived_ = 0, ++round_;
            done_.notify_all();
        }
        CHECK(done_.wait_for(lock, std::chrono::seconds(30), [&] { return round_ != round; }));
        std::copy(total_.begin(), total_.end(), data);
    }

    bool is_empty() const { return arrived_ == 0; }

private:
    std::mutex mutex_;
    std::condition_variable done_;
    Numbers partial_, total_;
    int arrived_ = 0, round_ = 0;
};

void on_ranks(const std::function<void(int, conot::Options)> &body) {
    Meeting meeting;
    std::vector<std::future<void>> ranks;
    for (int rank = 0; rank < size; ++rank) {
        conot::Options options = with_eta();
        options.communicator = {rank, size, [&](auto... arguments) { meeting.allreduce(arguments...); }};
        ranks.push_back(std::async(std::launch::async, body, rank, options));
    }
    for (auto &rank : ranks) rank.get();
    CHECK(meeting.is_empty());
}

Numbers own(const Numbers &whole, int rank) {
    const int width = static_cast<int>(whole.size() / source.size());
    return rank == 2 ? Numbers() : Numbers(whole.begin() + rank * width, whole.begin() + (rank + 1) * width);
}

conot::Solver block(int rank, const conot::Options &options) {
    return {own(source, rank), target, own(cost, rank), {{own(toll, rank), conot::Sense::equal, toll_bound}}, options};
}

} // namespace

TEST(ranks_give_the_answer_of_one_process) {
    const conot::Result whole = tolled().solve();
    CHECK(is_optimal(whole));
    const conot::Plan plan = whole.plan();
    on_ranks([&](int rank, conot::Options options) {
        if (rank == 1) options.callback = [](const conot::Info &) {};
        const conot::Result result = block(rank, options).solve();
        options = {};
        const Numbers expected = own(Numbers(plan.begin(), plan.end()), rank);
        for (std::size_t at = 0; at < expected.size(); ++at) CHECK(near(result.plan().data()[at], expected[at], 1e-7));
        CHECK(near(result.constraint_values()[0], toll_bound, 1e-7));
        CHECK(near(result.bounds().lower, whole.bounds().lower, 1e-6));
    });
}

TEST(an_argument_refused_on_one_rank_fails_on_all) {
    on_ranks([](int rank, conot::Options options) {
        const auto text = [&](const char *own_text) { return rank == 1 ? own_text : "rank 1: the call failed there"; };
        conot::Solver solver = block(rank, options);
        CHECK_REFUSED(text("cost"), solver.set_cost(rank == 1 ? cost : own(cost, rank)));
        CHECK_REFUSED(text("v is"), solver.solve().apply(rank == 1 ? source : target));
        CHECK_REFUSED(text("bounds[0]"), conot::pareto_front(solver, 0, Numbers{rank == 1 ? NAN : 1.0}));
        CHECK_REFUSED(text("visited"), conot::pareto_front(solver, 0, Numbers{1.4, 1.5}, [&](double, const auto &) {
                          if (rank == 1) throw std::invalid_argument("visited");
                      }));
        if (rank == 1) options.eta = -1;
        CHECK_REFUSED(text("eta"), block(rank, options));
        CHECK(solver.solve().converged());
    });
}

TEST(an_exception_in_the_allreduce_is_thrown_again) {
    conot::Options options = with_eta();
    options.communicator = {0, 1, [](auto...) { throw std::range_error("the link is down"); }};
    CHECK_THROWS(std::range_error, "the link is down", tolled(options));
    CHECK_THROWS(std::logic_error, "before any data", tolled().set_communicator(*options.communicator));
}

TEST(what_a_function_throws_stays_on_its_rank) {
    on_ranks([](int rank, const conot::Options &options) {
        conot::Solver solver = block(rank, options);
        const auto matrix = conot::Matrix::function(solver.rows(), 3, [rank](std::size_t, std::size_t) {
            return rank == 1 ? throw std::range_error("no cells today") : 0;
        });
        if (rank == 1)
            CHECK_THROWS(std::range_error, "no cells today", solver.set_cost(matrix));
        else
            CHECK_REFUSED("rank 1: the function of a matrix has failed", solver.set_cost(matrix));
        CHECK(solver.solve().converged());
    });
}

TEST(ranks_have_their_own_rows_of_the_derivatives) {
    const Numbers weights{1, -2, 0.5, 3, 0.25, -1};
    const conot::Derivatives whole = tolled().solve().pull_back(weights);
    on_ranks([&](int rank, const conot::Options &options) {
        const conot::Result result = block(rank, options).solve();
        CHECK_REFUSED(rank == 1 ? "seed has 6 numbers" : "rank 1",
                      result.pull_back(rank == 1 ? weights : own(weights, rank)));
        const conot::Derivatives found = result.pull_back(own(weights, rank));
        const Numbers expected = own(whole.cost, rank);
        CHECK(found.cost.size() == expected.size() && near(found.bounds.at(0), whole.bounds.at(0), 1e-6));
        for (std::size_t at = 0; at < expected.size(); ++at) CHECK(near(found.cost[at], expected[at], 1e-6));
        CHECK(result.objective_gradient().cost.size() == expected.size());
        CHECK(result.rounded_plan().value().size() == expected.size());
        CHECK_REFUSED(rank == 1 ? "rows is -1" : "rank 1",
                      [&] { conot::Solver(rank == 1 ? -1 : 1, 3, options).set_cost(target); }());
    });
}
