// Many problems at once.

#include "check.hpp"

#include <Eigen/Core>

using conot::Batch;
using conot::Sense;
using conot::solve_batch;
using conot::Status;

namespace {

const Numbers halves{0.5, 0.5}, swap{0, 1, 1, 0}, crossing{0, 1, 0, 0};

/// Between halves, with the cost `price` off the diagonal, each such cell has this mass.
double crossed(double price) { return 0.5 / (1 + std::exp(eta * price)); }

bool has_prices(const Batch &batch, const Numbers &prices) {
    const Numbers plans = batch.plans(), costs = batch.costs();
    bool holds = batch.converged() && batch.size() == prices.size() && plans.size() == 4 * prices.size();
    for (std::size_t at = 0; holds && at < prices.size(); ++at) {
        const double mass = crossed(prices[at]);
        holds = near(plans[4 * at + 1], mass) && near(costs[at], 2 * mass * prices[at]) &&
                near(batch[at].plan()(1, 1), 0.5 - mass) && batch.statuses()[at] == Status::converged;
    }
    return holds;
}

} // namespace

TEST(costs_come_stacked_or_in_a_range_or_one_for_all) {
    const std::vector<Eigen::Matrix2d> matrices{Eigen::Matrix2d{{0, 1}, {1, 0}}, Eigen::Matrix2d{{0, 2}, {2, 0}}};
    const std::vector<Numbers> flat{swap, {0, 2, 2, 0}}, twice{halves, halves};
    CHECK(has_prices(solve_batch(halves, {0.5, 0.5}, Numbers{0, 1, 1, 0, 0, 2, 2, 0}, with_eta()), {1, 2}));
    CHECK(has_prices(solve_batch(std::nullopt, std::nullopt, matrices, with_eta()), {1, 2}));
    CHECK(has_prices(solve_batch(twice, Eigen::Vector2d(0.5, 0.5), flat, with_eta()), {1, 2}));
    CHECK(has_prices(solve_batch(twice, std::nullopt, matrices[1], with_eta()), {2, 2}));
    CHECK(has_prices(solve_batch(halves, twice, conot::Matrix::points({0, 1}, {0, 1}), with_eta()), {1, 1}));
    CHECK(has_prices(solve_batch(halves, halves, swap, with_eta()), {1}));
    CHECK(has_prices(solve_batch(halves, halves, Numbers(), with_eta()), {}));
    CHECK(has_prices(solve_batch(std::vector<Numbers>(), halves, swap, with_eta()), {}));
}

TEST(problems_share_their_constraints_and_results_outlive_the_batch) {
    const Numbers by_columns{9, 9, 9, 9, 9, 9, 0, 2, 1, 0, 3, 1};
    const Eigen::MatrixXf sources{{4, 4}, {3, 5}};
    std::optional<Batch> batch =
        solve_batch(sources, target, {by_columns, conot::Layout::column_major},
                    {{conot::Matrix::view(Numbers(toll), 2, 3), Sense::equal, toll_bound}}, with_eta());
    CHECK(near(batch->plans()[2], toll_bound) && near(batch->plans(conot::Layout::column_major)[10], toll_bound));
    CHECK(near(batch->costs()[0], 72, 1e-6) && near((*batch)[0].marginals().source[0], 4, 1e-7));
    CHECK_THROWS(std::out_of_range, "there is no problem[2]: the batch has 2", (*batch)[2]);
    const conot::Result result = (*batch)[1];
    batch.reset();
    CHECK(is_optimal(result));
}

TEST(problems_in_a_range_may_differ_in_shape) {
    const std::vector<Numbers> sources{halves, {4}}, targets{halves, {1, 3}}, costs{swap, {5, 7}};
    const Batch batch = solve_batch(sources, targets, costs, with_eta());
    CHECK(batch.plans().size() == 6 && near(batch.plans()[5], 3) && near(batch.costs()[1], 26));
}

TEST(a_prior_may_stand_for_the_costs_of_a_batch) {
    conot::Options options = with_eta();
    options.prior = conot::MatrixRef({{1, 1}, {1, 1}});
    const std::vector<Numbers> sources{halves, {0.2, 0.8}};
    CHECK(near(solve_batch(sources, halves, std::nullopt, options).plans()[7], 0.4));
}

TEST(stacked_masses_in_single_precision_count_as_rounded) {
    const Eigen::MatrixXf sources{{0.1f, 0.9f}, {0.1f, 0.9f}};
    CHECK(solve_batch(sources, {0.1, 0.9}, {0.0, HUGE_VAL, HUGE_VAL, 0.0}, with_eta()).converged());
}

TEST(problems_without_an_answer_are_named_once_and_the_others_keep_theirs) {
    std::vector<Numbers> sources(14, {0.1, 0.9});
    sources[1] = halves;
    std::optional<Batch> batch;
    const std::string warning = stderr_of([&] {
        batch = solve_batch(sources, halves, swap, {{crossing, Sense::at_least, 0.2}}, exact());
    });
    CHECK(contains(warning, "no answer to 13 of 14 problems: 0, 2, 3, 4, 5, 6, 7, 8, 9, 10 and 3 more"));
    CHECK(contains(warning, "infeasible") && warning.find('\n') == warning.size() - 1);
    CHECK(!batch->converged() && batch->statuses()[2] == Status::infeasible && near(batch->costs()[1], 0.4, 1e-6));
    CHECK(near(batch->plans()[5], 0.2, 1e-6) && (*batch)[1].message().empty());
    CHECK((*batch)[2].certificate() && contains((*batch)[2].message(), "infeasible"));
    CHECK(stderr_of([] { (void)solve_batch(halves, halves, swap, with_eta()); }).empty());
}

TEST(solvers_are_solved_in_place_and_the_batch_stays_as_it_was) {
    std::vector<conot::Solver> solvers;
    solvers.push_back(tolled());
    solvers.push_back(two_sites(0.2, exact()));
    solvers.push_back(tolled());
    solvers[2].set_max_iterations(1);
    const conot::Result before = solvers[0].result();
    const double untouched = solvers[0].copy().result().plan()(0, 2);
    std::optional<Batch> batch;
    CHECK(contains(stderr_of([&] { batch = solve_batch(solvers, 2); }), "1 of 3 problems: 2."));
    CHECK(before.plan()(0, 2) == untouched && is_optimal(solvers[0].result()));
    CHECK(solvers[2].result().status() == Status::iteration_limit && !solvers[2].result().message().empty());
    solvers[1].set_constraint_bound(0, 0.3);
    solvers[2].set_max_iterations(1000);
    const Batch again = solve_batch({&solvers[1], &solvers[2]});
    CHECK(near(again.costs()[0], 0.6, 1e-6) && is_optimal(again[1]) && near(batch->plans()[7], 0.2, 1e-6));
}

TEST(a_bad_batch_names_its_cause) {
    const std::vector<Numbers> two{halves, halves}, ragged{halves, {1}}, negative{halves, {-1, 2}};
    const std::vector<Numbers> costs{swap, swap, {0, 1, 1}};
    CHECK_REFUSED("costs has 3 problems, but sources has 2", solve_batch(two, halves, costs, with_eta()));
    CHECK_REFUSED("costs has 3 problems, but targets has 2", solve_batch(halves, two, Numbers(12), with_eta()));
    CHECK_REFUSED("costs has 7 numbers, but each problem is 2 x 2", solve_batch(two, two, Numbers(7), with_eta()));
    CHECK_REFUSED("does not say how many", solve_batch(two, std::nullopt, Numbers(8), with_eta()));
    CHECK_REFUSED("in problem[2], cost has 3 numbers", solve_batch(halves, halves, costs, with_eta()));
    CHECK_REFUSED("in problem[1], target has 1 numbers", solve_batch(halves, ragged, swap, with_eta()));
    CHECK_REFUSED("in problem[1], source[0] is -1", solve_batch(negative, halves, swap, with_eta()));
    CHECK_REFUSED("in problem[1], cost[1, 0] is NaN",
                  solve_batch(two, two, Numbers{0, 0, 0, 0, 0, 0, NAN, 0}, with_eta()));
    CHECK_THROWS(std::logic_error, "eta", solve_batch(two, two, swap, {}));

    conot::Options watched = with_eta();
    watched.callback = [](const conot::Info &) {};
    conot::Solver plain = tolled(), watching = tolled(watched), unready(2, 2);
    CHECK_THROWS(std::logic_error, "callback", solve_batch(two, two, swap, watched));
    CHECK_THROWS(std::logic_error, "solvers[1] has a callback", solve_batch({&plain, &watching}));
    CHECK_REFUSED("solvers[0] and solvers[1] are the same", solve_batch({&plain, &plain}));
    CHECK_REFUSED("solvers[1] is null", solve_batch({&plain, nullptr}));
    CHECK_THROWS(std::logic_error, "", solve_batch({&unready, &plain}));
    CHECK(is_optimal(plain.result()));
}
