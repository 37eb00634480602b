// What goes in: ranges, lists, pointers and Eigen's types, and the errors for what does not fit.

#include "check.hpp"

#include <Eigen/SparseCore>
#include <array>
#include <atomic>
#include <list>
#include <valarray>

using conot::Layout;
using conot::Matrix;
using conot::Sense;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

static bool solves(const conot::VectorRef &r, const conot::MatrixRef &c, const conot::MatrixRef &d = toll) {
    return is_optimal(conot::solve(r, target, c, {{d, Sense::equal, toll_bound}}, with_eta()));
}

static Eigen::MatrixXd eigen_cost() { return Eigen::Map<const RowMajor>(cost.data(), 2, 3); }

TEST(ranges_of_any_number_go_in) {
    const double c_array[] = {3, 5}, two_dimensional[2][3] = {{0, 1, 3}, {2, 0, 1}};
    CHECK(solves(c_array, two_dimensional));
    CHECK(solves(std::array<float, 2>{3, 5}, std::vector<int>{0, 1, 3, 2, 0, 1}));
    CHECK(solves(std::list<long>{3, 5}, std::vector<Numbers>{{0, 1, 3}, {2, 0, 1}}));
    CHECK(solves(std::valarray<double>{3, 5}, cost, std::vector<bool>{0, 0, 1, 0, 0, 0}));
    CHECK(solves({3, 5}, {{0, 1, 3}, {2, 0, 1}}));
}

TEST(pointers_and_layouts_go_in) {
    const Numbers by_columns{0, 2, 1, 0, 3, 1};
    CHECK(solves({source.data(), 2}, {cost.data(), 2, 3}));
    CHECK(solves(source, {by_columns.data(), 2, 3, Layout::column_major}));
    CHECK(solves(source, {by_columns, Layout::column_major}));
}

TEST(named_doubles_are_borrowed_and_temporaries_are_owned) {
    Eigen::MatrixXd named = Eigen::MatrixXd::Zero(2, 3);
    const conot::MatrixRef borrowed = named, owned = Numbers(toll);
    const conot::Constraint kept{Eigen::MatrixXd(Eigen::Map<const RowMajor>(toll.data(), 2, 3)), Sense::equal, 0};
    named << 0, 1, 3, 2, 0, 1;
    CHECK(solves(source, borrowed, owned));
    CHECK(solves(source, cost, kept.matrix));
}

TEST(eigen_matrices_of_either_order_go_in) {
    const Eigen::MatrixXd by_columns = eigen_cost(), turned = by_columns.transpose();
    const RowMajor by_rows = by_columns;
    const Eigen::VectorXd column = Eigen::Vector2d(3, 5);
    CHECK(solves(column, by_columns));
    CHECK(solves(column.transpose(), by_rows));
    CHECK(solves(Eigen::Vector2f(3, 5), turned.transpose()));
}

TEST(eigen_blocks_expressions_and_sparse_matrices_go_in) {
    const Eigen::MatrixXd c = eigen_cost();
    Eigen::MatrixXd larger = Eigen::MatrixXd::Constant(4, 5, 3);
    larger.block(1, 1, 2, 3) = c;
    larger(0, 1) = 5;
    auto block = larger.block(1, 1, 2, 3);
    CHECK(solves(larger.row(0).head(2), block));
    CHECK(solves(source, Eigen::Matrix2d::Identity().lazyProduct(c), c.array() > 2.5));
    Eigen::SparseMatrix<double> sparse(2, 3);
    sparse.insert(0, 2) = 1;
    CHECK(solves(source, c, sparse));
}

TEST(eigen_sparse_matrices_stay_sparse) {
    // Dense, it would take 320 GB.
    const int n = 200000;
    Eigen::SparseMatrix<float> huge(n, n);
    huge.insert(3, 5) = 1;
    CHECK(Matrix::sparse(huge.transpose() * 2).rows() == n);
    CHECK_REFUSED("cost is 200000 x 200000, but the problem is 2 x 3", tolled().set_cost(huge));

    Eigen::SparseMatrix<double, Eigen::RowMajor> listed(2, 2);
    listed.insert(0, 0) = 0;
    listed.insert(1, 0) = 5;
    listed.insert(1, 1) = 0;
    const auto plan = conot::solve({1, 2}, {2, 1}, Matrix::sparse(listed, INFINITY), with_eta()).plan();
    CHECK(plan(0, 1) == 0 && near(plan(1, 0), 1));
    listed.coeffRef(1, 0) = NAN;
    CHECK_REFUSED("cost: value[1], for cell[1, 0], is NaN", conot::solve({1, 2}, {2, 1}, listed, with_eta()));
}

TEST(a_sparse_cost_warns_unless_its_fill_is_stated) {
    const Eigen::SparseMatrix<double> diagonal = Eigen::Matrix2d{{1, 0}, {0, 2}}.sparseView();
    const auto said = [](const conot::MatrixRef &given, double least) {
        double found = NAN;
        const auto text = stderr_of([&] { found = conot::solve({0.5, 0.5}, {0.5, 0.5}, given, with_eta(100)).cost(); });
        CHECK(near(found, least));
        return text;
    };
    CHECK(contains(said(diagonal, 0), "State their fill: write conot::Matrix::sparse(cost, INFINITY)"));
    CHECK(contains(said(Matrix::sparse(diagonal), 0), "fill"));
    CHECK(contains(said(Matrix::sparse(2, 2, {0, 0, 1, 1}, {0, 0, 1, 1}, {1, 0, 1, 1}), 0), "fill"));
    CHECK(said(Matrix::sparse(diagonal, 0), 0).empty());
    CHECK(said(Matrix::sparse(diagonal, INFINITY), 1.5).empty());
    CHECK(said(Matrix::sparse(2, 2, {0, 0, 1, 1}, {0, 1, 0, 1}, {1, 5, 5, 2}), 1.5).empty());
}

TEST(eigen_matrices_are_viewed_and_serve_as_factors) {
    Eigen::MatrixXf larger = Eigen::MatrixXf::Constant(4, 5, 3);
    larger.block(1, 1, 2, 3) = eigen_cost().cast<float>();
    CHECK(solves(source, Matrix::view(larger.block(1, 1, 2, 3))));
    CHECK(solves(source, Matrix::view(eigen_cost())));
    CHECK(solves(source, Matrix::view(std::make_shared<RowMajor>(eigen_cost()))));
    CHECK(solves(source, Matrix::low_rank(Eigen::Matrix2d::Identity(), eigen_cost().transpose())));
}

TEST(the_plan_is_applied_to_eigen_matrices) {
    const conot::Result result = tolled().solve();
    const Eigen::MatrixXd plan = result.plan<Eigen::MatrixXd>(), c = eigen_cost();
    CHECK(result.apply<Eigen::MatrixXd>(c, conot::Transpose::yes).isApprox(plan.transpose() * c));
    CHECK(result.apply<Eigen::VectorXd>(Eigen::Vector3d(1, 2, 3)).isApprox(plan * Eigen::Vector3d(1, 2, 3)));
    CHECK_REFUSED("out is 3 x 1, but the product is 2 x 1", result.apply<Eigen::Vector3d>(target));
}

TEST(the_plan_comes_out_in_either_order_before_and_after_the_solver_moves_on) {
    conot::Solver solver = tolled();
    const conot::Result result = solver.solve();
    for (int round = 0; round < 2; ++round, solver.reset()) {
        const auto by_columns = result.plan<Eigen::MatrixXd>();
        const auto by_rows = result.plan<RowMajor>();
        Numbers flat(6), columns(6);
        result.plan_into(flat);
        result.plan_into(columns.data(), 6, Layout::column_major);
        CHECK(is_optimal(result));
        for (int i = 0; i < 2; ++i)
            for (int j = 0; j < 3; ++j)
                for (const double mass : {by_columns(i, j), by_rows(i, j), flat[3 * i + j], columns[2 * j + i]})
                    CHECK(mass == result.plan()(i, j));
    }
}

TEST(a_wrong_output_is_refused) {
    const conot::Result result = tolled().solve();
    Eigen::MatrixXd turned(3, 2), larger(4, 4);
    CHECK_REFUSED("out is 3 x 2, but the problem is 2 x 3", result.plan_into(turned));
    CHECK_REFUSED("out is 2 x 2, but the problem is 2 x 3", result.plan<Eigen::Matrix2d>());
    CHECK_REFUSED("out must be contiguous", result.plan_into(larger.block(0, 0, 2, 3)));
    CHECK_REFUSED("out has 16 numbers", result.plan_into(larger.data(), 16));
    CHECK_REFUSED("out is null", result.plan_into(nullptr, 6));
}

TEST(bad_input_names_its_cause_and_changes_nothing) {
    conot::Solver solver = tolled();
    solver.solve();
    const Eigen::MatrixXd turned = eigen_cost().transpose();
    CHECK_REFUSED("cost is 3 x 2, but the problem is 2 x 3", solver.set_cost(turned));
    CHECK_REFUSED("cost has 2 numbers, but the problem is 2 x 3", solver.set_cost(source));
    CHECK_REFUSED("cost has 2 numbers in row 1, but 3 in row 0", solver.set_cost({{0, 1, 3}, {2, 0}}));
    CHECK_REFUSED("cost[1, 0] is NaN", solver.set_cost({{0, 1, 3}, {NAN, 0, 1}}));
    CHECK_REFUSED("NULL", solver.set_cost({nullptr, 2, 3}));
    CHECK_REFUSED("constraint 1 is 3 x 2, but the problem is 2 x 3", solver.add_constraint(turned, Sense::equal, 1));
    CHECK_REFUSED("bound", solver.add_constraint(toll, Sense::equal, INFINITY));
    CHECK_REFUSED("target is 3 x 2, but must have one row or one column", solver.set_marginals(source, turned));
    CHECK_REFUSED("source", solver.set_marginals(target, target));
    CHECK_REFUSED("constraint", solver.set_constraint_bound(1, 0));
    CHECK_REFUSED("eta", solver.set_eta(-1));
    CHECK_REFUSED("no rows", conot::Solver(Numbers(), target, cost));
    CHECK(solver.constraint_count() == 1 && is_optimal(solver.result()));
}

TEST(a_valarray_goes_in_though_its_header_came_after_conots) {
    const std::valarray<int> i{0}, j{2}, labels{7, 7, 9};
    const std::valarray<double> masses{3, 5};
    CHECK(solves(masses, cost, Matrix::sparse(2, 3, i, j, std::valarray<double>{1.0})));
    CHECK(solves(masses, std::vector<std::valarray<double>>{{0, 1, 3}, {2, 0, 1}}));
    CHECK(conot::Labels(labels).groups() == 2);
}

TEST(sizes_of_any_integer_type_go_in_braces) {
    // Not constants, which may always be narrowed.
    int m = 2;
    Eigen::Index n = 3;
    CHECK(solves({source.data(), m}, {cost.data(), m, n}));
    conot::Solver solver{m, n, with_eta()};
    solver.set_marginals(source, target);
    solver.set_cost(Matrix::view(cost, m, n));
    const Numbers bounds{toll_bound, 0};
    solver.add_row_constraints(toll, Sense::equal, {bounds.data(), m});
    CHECK(near(solver.solve().plan()(0, 2), toll_bound));
}

struct Mesh {
    static const int cells = 2;
    enum { faces = 3 };
};

TEST(whatever_converts_to_a_size_is_one) {
    const conot::Solver first(Mesh::cells, Mesh::faces), second(std::atomic<std::size_t>(4), 5);
    CHECK(first.rows() == 2 && first.cols() == 3 && second.rows() == 4);
}

TEST(a_negative_size_is_named) {
    const int m = -2;
    CHECK_REFUSED("source has a size that is -2, but must be 0 or more", solves({source.data(), m}, cost));
    CHECK_REFUSED("cost has a size that is -2", solves(source, {cost.data(), m, -3 * m}));
    CHECK_REFUSED("cost has a size that is -2", solves(source, {cost.data(), 3, m}));
    CHECK_REFUSED("cols is -2, but must be 0 or more", conot::Solver(2, m));
    CHECK_REFUSED("rows is -2", Matrix::view(cost, m, 3));
    CHECK_REFUSED("rows is -2", Matrix::view(cost.data(), m, 3, 3, 1));
    CHECK_REFUSED("rows is -2", Matrix::sparse(m, 3, {0}, {0}, {1.0}));
    CHECK_REFUSED("cols is -2", Matrix::function(2, m, [](auto, auto) { return 0.0; }));
}

TEST(points_go_in_flat_or_in_columns) {
    using conot::flat_points, conot::points_in_columns;
    const Eigen::Matrix2Xd to{{3, 1, 0}, {4, 2, 7}};
    // From (1, 2), the second of the two sources, the squared distances are 8, 0 and 26.
    const auto are_right = [&](const conot::MatrixRef &from, const conot::MatrixRef &others) {
        return near(conot::solve({0, 7}, {1, 2, 4}, Matrix::points(from, others), with_eta()).cost(), 112, 1e-6);
    };
    const Numbers from{9, 5, 1, 2}, by_axes{3, 1, 0, 4, 2, 7};
    CHECK(are_right(flat_points(from, 2), points_in_columns(to)));
    CHECK(are_right(flat_points(Eigen::Vector4f(9, 5, 1, 2), 2), points_in_columns(RowMajor(to))));
    CHECK(are_right(points_in_columns({{9, 1}, {5, 2}}), flat_points({by_axes, Layout::column_major}, 2)));
    CHECK_REFUSED("source has 4 coordinates, which is no multiple of the dim 3", are_right(flat_points(from, 3), to));
    CHECK_REFUSED("source needs a dim of 1 or more", are_right(flat_points(from, -1), to));
    CHECK_REFUSED("target is 2 x 3, but must be flat", are_right(from, flat_points(to, 2)));
    CHECK_REFUSED("source has no shape", are_right(points_in_columns(from), to));
    CHECK_REFUSED("source has 1 numbers in row 1", are_right(points_in_columns({{1, 2}, {3}}), to));
    CHECK_REFUSED("source must be a dense array", are_right(points_in_columns(Matrix::view(to)), to));
}
