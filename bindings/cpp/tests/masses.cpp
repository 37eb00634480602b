// The forms in which masses come.

#include "check.hpp"

#include <Eigen/Core>

using conot::Sense;
using std::nullopt;

TEST(masses_and_row_bounds_may_be_a_column_or_a_row) {
    const Eigen::Matrix2d wanted{{1, 0}, {2, 1}}, prices{{1, 5}, {4, 2}};
    CHECK(near(conot::solve(wanted.rowwise().sum(), wanted.colwise().sum(), prices, with_eta(100)).cost(), 11, 1e-6));
    const std::vector<Numbers> column{{1}, {3}}, row{{3, 1}}, ragged{{1}, {1, 2}};
    conot::Solver solver(column, row, prices, with_eta(100));
    solver.add_row_constraints({{0, 1}, {0, 0}}, Sense::at_least, std::vector<Numbers>{{0.5}, {0}});
    CHECK(near(solver.solve().cost(), 0.5 * 1 + 0.5 * 5 + 2.5 * 4 + 0.5 * 2, 1e-6));
    CHECK_REFUSED("source has 2 numbers in row 1, but 1 in row 0", solver.set_marginals(ragged, row));
}

TEST(nullopt_is_uniform) {
    CHECK(near(conot::solve(nullopt, nullopt, Eigen::MatrixXd::Zero(2, 3), with_eta()).plan()(1, 2), 1.0 / 6));
    CHECK(near(conot::solve(nullopt, nullopt, conot::Matrix::points({0, 2}, {5.0}), with_eta()).cost(), 17));
    conot::Solver solver({1, 5}, nullopt, Numbers(6), with_eta());
    CHECK(solver.cols() == 3 && near(solver.solve().plan()(1, 0), 5.0 / 3));
    solver.set_marginals(nullopt, {1, 2, 5});
    CHECK(near(solver.solve().plan()(0, 2), 2.5));
    CHECK_REFUSED("target[1] is NaN", solver.set_marginals(nullopt, {1, NAN, 5}));
    CHECK_REFUSED("give it a shape", conot::solve(nullopt, nullopt, cost, with_eta()));
    CHECK_REFUSED("std::nullopt, which only masses may be", solver.add_row_constraints(toll, Sense::equal, nullopt));

    conot::Options alone = with_eta();
    alone.communicator = {0, 1, [](double *, std::size_t, conot::Reduction) {}};
    CHECK_REFUSED("across ranks, source and target must be given", conot::solve(nullopt, target, cost, alone));
}

static double precision(const conot::VectorRef &masses) {
    return conot::detail::Masses(source, masses, 2, 2, false).precision;
}

static std::vector<Eigen::half> in_half(const Numbers &masses) {
    std::vector<Eigen::half> rounded;
    for (const double mass : masses) rounded.emplace_back(mass);
    return rounded;
}

TEST(the_precision_follows_the_element_type) {
    const double single = 16 * std::numeric_limits<float>::epsilon();
    CHECK(precision(source) == 0 && precision({3, 5}) == 0 && precision(std::vector<short>{3, 5}) == 0);
    CHECK(precision(std::vector<float>{3, 5}) == single && precision({3.0f, 5.0f}) == single);
    CHECK(precision(Eigen::Vector2f(3, 5) * 2) == single);
    CHECK(precision(std::vector<std::vector<float>>{{3}, {5}}) == single);
    CHECK(precision(in_half(source)) == 2.0 / 1024 && precision(in_half({1e-6, 1e-6})) > 0.05);
}

TEST(a_stated_precision_wins_and_a_refusal_changes_nothing) {
    // Its total is 0.1% off: within half precision, and beyond what is allowed without it.
    const Numbers off{1, 3, 4 + 1.0 / 128};
    conot::Solver solver = tolled();
    solver.set_marginals(source, in_half(off));
    CHECK(near(solver.solve().plan()(0, 2), toll_bound, 0.01));
    CHECK_REFUSED("sums to", solver.set_marginals(source, off));
    CHECK_REFUSED("precision of the masses is 0.5", solver.set_mass_precision(0.5));
    CHECK(solver.info().status == conot::Status::converged);
    solver.set_mass_precision(0.01);
    solver.copy().set_marginals(source, off);
    solver.set_mass_precision(nullopt);
    CHECK_REFUSED("sums to", solver.set_marginals(source, off));

    conot::Options exact = with_eta();
    exact.mass_precision = 0;
    CHECK_REFUSED("sums to", conot::solve(source, in_half(off), cost, exact));
}
