// Targets on the sides, block sums and the prior.

#include "check.hpp"

#include <Eigen/Dense>

using conot::Labels;
using conot::Penalty;
using conot::Target;

static bool all_near(const Numbers &found, const Numbers &expected) {
    return std::equal(found.begin(), found.end(), expected.begin(), expected.end(),
                      [](double a, double b) { return near(a, b, 1e-6); });
}

TEST(one_cell_balances_its_cost_and_its_penalty) {
    // With a prior of 1, log(p) / eta + cost + the penalty's slope = 0.
    conot::Options options = with_eta(1);
    options.prior = 1;
    const Target unlimited({}, {});
    const auto mass = [&](const Target &row) { return conot::solve(row, unlimited, {{1.0}}, options).plan()(0, 0); };
    CHECK(near(mass(Target::equal_to(8, Penalty::kl, 3)), std::exp((3 * std::log(8) - 1) / 4)));
    CHECK(near(mass(Target::equal_to(8, Penalty::absolute, 2)), std::exp(1)));
    CHECK(near(mass(Target::equal_to(2, Penalty::squared, 1)), 1));
    CHECK(near(mass(Target(2, 5)), 2));
}

TEST(a_side_is_masses_a_target_or_uniform) {
    const Target at_most({}, {1, 3, 9});
    CHECK(all_near(conot::solve(source, at_most, cost, exact()).marginals().target, {1, 3, 4}));
    CHECK(all_near(conot::solve({3, 5}, Target({}, 9), cost, exact()).marginals().target, {3, 5, 0}));
    CHECK(all_near(conot::solve(std::nullopt, Target::equal_to(target), cost, with_eta()).marginals().source, {4, 4}));
    CHECK(all_near(conot::solve(Target({}, 9), std::nullopt, {{0, 1}, {2, 3}}, exact()).marginals().source, {1, 0}));
    CHECK(is_optimal(
        conot::solve(Target::equal_to(source), target, cost, {{toll, conot::Sense::equal, toll_bound}}, with_eta())));

    conot::Solver solver(source, target, cost, exact());
    solver.set_column_sums(Target({}, {}));
    CHECK(near(solver.solve().cost(), 0, 1e-6));
    solver.set_row_sums(Target({}, {}));
    solver.set_column_sums(Target::equal_to(target));
    CHECK(near(solver.solve().cost(), 4, 1e-6));
}

TEST(a_prior_needs_no_cost) {
    conot::Options options = with_eta();
    options.prior = {{1, 2, 3}, {2, 4, 6}};
    conot::Solver solver(source, target, std::nullopt, options);
    const auto plan = solver.solve().plan();
    CHECK(all_near({plan.begin(), plan.end()}, {3 / 8., 9 / 8., 12 / 8., 5 / 8., 15 / 8., 20 / 8.}));
    CHECK(near(conot::solve(std::nullopt, std::nullopt, std::nullopt, options).plan()(1, 2), 1 / 6.));
    solver.set_prior({});
    CHECK_THROWS(std::logic_error, "cost", solver.solve());
    CHECK_REFUSED("only a cost beside a prior", conot::solve(source, target, std::nullopt, with_eta()));
}

TEST(labels_are_of_any_sortable_kind) {
    enum class Site { east, west };
    const std::vector<std::optional<std::string>> some{"west", std::nullopt, "east"};
    const auto sums = [](const Labels &labels) {
        conot::Options options = with_eta();
        options.blocks = {{{}, labels, Target({}, {})}};
        return conot::solve(source, target, cost, options).block_values().at(0);
    };
    CHECK(all_near(sums({}), {8}));
    CHECK(all_near(sums({"west", "east", "west"}), {3, 5}));
    CHECK(all_near(sums({7, -1, 7}), {3, 5}));
    CHECK(all_near(sums({Site::west, Site::east, Site::east}), {7, 1}));
    CHECK(all_near(sums(some), {4, 1}));
    CHECK(all_near(sums(Numbers{2, NAN, 1}), {4, 1}));
    CHECK(all_near(sums(Labels::among(some, std::vector{"west", "north", "east"})), {1, 0, 4}));
    CHECK_REFUSED("labels[2] is none", Labels::among(some, std::vector{"west"}));
    CHECK_REFUSED("groups[1] repeats", Labels::among(some, std::vector{"west", "west"}));
}

// The plan is {{1, 2 - t, t}, {0, 1 + t, 4 - t}} at the cost 6 + t, for t up to 2.
TEST(a_table_of_quotas_moves_the_plan_and_starts_warm) {
    Eigen::Matrix2d lower;
    lower << 0, 1.5, 0, 0;
    conot::Options options = exact();
    options.blocks = {{{0, 1}, {0, 0, 1}, Target(lower, {})}};
    conot::Solver solver(source, target, cost, options);
    const auto first = solver.solve();
    solver.set_block_bounds(0, {{0, 0.5}, {0, 0}}, {});
    CHECK(near(solver.solve().cost(), 6.5, 1e-6));
    CHECK(all_near(first.block_values()[0], {1.5, 1.5, 2.5, 2.5}) && all_near(first.block_duals()[0], {0, 1, 0, 0}));

    options.gap.reset();
    options.eta = eta;
    const auto cold = conot::solve(source, target, cost, options);
    conot::Solver warm(source, target, cost, options);
    warm.set_duals(cold.duals());
    warm.set_block_duals(0, cold.block_duals()[0]);
    CHECK(cold.info().iterations > 1 && warm.solve().info().iterations <= 1);
    warm.clear_constraints();
    CHECK(warm.solve().block_values().empty());
}

TEST(the_weights_of_a_family_outlive_their_matrix) {
    conot::Solver solver(source, target, cost, exact());
    solver.add_blocks({{}, {}, Target::equal_to(1.5, Penalty::absolute, 3), conot::Matrix::view(Numbers(toll), 2, 3)});
    CHECK(near(solver.copy().solve().cost(), 7.5, 1e-6));
}

TEST(an_impossible_quota_is_proved) {
    conot::Options options = with_eta();
    options.blocks = {{{0, 1}, {0, 0, 1}, Target({0, 3.5, 0, 0}, {})}};
    const auto error = thrown<conot::Infeasible>([&] { conot::solve(source, target, cost, options); });
    CHECK(contains(error.what(), "blocks[0][0, 1]") && error.result().block_certificate()[0][1] > 0);
}

TEST(a_refused_target_changes_nothing) {
    auto solver = tolled();
    CHECK_REFUSED("lower[1]", solver.set_marginals(Target::equal_to(1), Target({0, 2, 0}, 1)));
    CHECK_REFUSED("source[1] is negative", solver.set_marginals({1, -1}, Target::equal_to(1)));
    CHECK_REFUSED("upper of source has 3 numbers", solver.set_row_sums(Target({}, target)));
    CHECK_REFUSED("weight", solver.set_column_sums(Target::equal_to(1, Penalty::kl, -1)));
    CHECK_REFUSED("col_labels", solver.add_blocks({{}, {0, 1}, Target::equal_to(1)}));
    CHECK_REFUSED("3 x 2 numbers, but there are 2 x 3",
                  solver.add_blocks({{0, 1}, {0, 1, 2}, Target::equal_to(Eigen::MatrixXd::Ones(3, 2))}));
    CHECK_REFUSED("there is no blocks[0]", solver.set_block_bounds(0, 0, 1));
    CHECK_REFUSED("prior", solver.set_prior(-1));
    CHECK(is_optimal(solver.solve()));
}
