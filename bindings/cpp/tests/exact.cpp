// The exact method, assignments and draws.

#include "check.hpp"

namespace {

conot::Options exactly() {
    conot::Options options;
    options.method = conot::Method::exact;
    return options;
}

} // namespace

TEST(the_exact_method_gives_the_vertex) {
    const conot::Result result = conot::solve(source, target, cost, {}, exactly());
    CHECK(result.cost() == 6 && std::isinf(result.info().eta));
    CHECK(result.plan()(0, 0) == 1 && result.plan()(0, 1) == 2 && result.plan()(1, 2) == 4);
    CHECK_REFUSED("splits source[0]", result.assignment());
}

TEST(an_assignment_leaves_out_the_rows_that_have_no_column) {
    conot::Options options = exactly();
    options.mass = 2;
    const conot::Result result = conot::solve(Numbers{1, 1, 1}, Numbers{1, 1}, Numbers{5, 1, 9, 9, 2, 3}, {}, options);
    CHECK(result.assignment() == std::vector<std::optional<std::size_t>>{1, std::nullopt, 0});
}

TEST(a_draw_is_whole_and_follows_its_seed) {
    const conot::Result result = tolled().solve();
    double on_toll = 0;
    for (std::uint64_t seed = 0; seed < 400; ++seed) {
        Numbers rows(2);
        const auto cells = result.draw(seed);
        for (const conot::Cell &cell : cells.value()) {
            CHECK(cell.mass == std::round(cell.mass));
            rows[cell.row] += cell.mass, on_toll += cell.mass * toll[3 * cell.row + cell.col];
        }
        CHECK(rows == source && result.draw(seed)->size() == cells->size());
    }
    CHECK(near(on_toll / 400, toll_bound, 0.1));
}
