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
