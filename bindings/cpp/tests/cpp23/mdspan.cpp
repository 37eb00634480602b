// std::mdspan, wherever an array goes in or comes out.

#include "../check.hpp"

#include <mdspan>

namespace {

using Sides = std::dextents<int, 2>;

/// Row-major from `Start` on, with the columns in reverse if `Reversed`. Strides cannot describe that.
template <int Start, bool Reversed> struct own_layout {
    template <class Extents> struct mapping {
        using extents_type = Extents;
        using index_type = typename Extents::index_type;
        using size_type = typename Extents::size_type;
        using rank_type = typename Extents::rank_type;
        using layout_type = own_layout;
        Extents sides;

        const Extents &extents() const { return sides; }
        int required_span_size() const { return Start + sides.extent(0) * sides.extent(1); }
        int operator()(int i, int j) const { return Start + i * stride(0) + (Reversed ? stride(0) - 1 - j : j); }
        int stride(rank_type axis) const { return axis == 0 ? sides.extent(1) : 1; }
        static constexpr bool is_always_unique() { return true; }
        static constexpr bool is_always_exhaustive() { return Start == 0; }
        static constexpr bool is_always_strided() { return !Reversed; }
    };
};

/// Pointers and references like the default accessor's, but to every other number.
struct every_other : std::default_accessor<const double> {
    using offset_policy = every_other;
    reference access(data_handle_type data, std::size_t at) const { return data[2 * at]; }
};

template <class Order, class Number> auto in_layout(Number *data) {
    return std::mdspan(data, typename Order::template mapping<Sides>{Sides(2, 3)});
}

template <class Number> auto with_strides(Number *data, int down, int across) {
    return std::mdspan(data, std::layout_stride::mapping(Sides(2, 3), std::array{down, across}));
}

bool is_cost(const conot::MatrixRef &given) {
    return is_optimal(conot::solve(source, target, given, {{toll, conot::Sense::equal, toll_bound}}, with_eta()));
}

const Numbers cost_by_columns{0, 2, 1, 0, 3, 1}, spaced_cost{0, 9, 1, 9, 3, 9, 2, 9, 0, 9, 1, 9};

} // namespace

TEST(an_mdspan_of_any_layout_goes_in) {
    const std::vector<int> whole{0, 1, 3, 2, 0, 1};
    const Numbers reversed{3, 1, 0, 1, 0, 2}, shifted{9, 0, 1, 3, 2, 0, 1};
    CHECK(is_cost(std::mdspan(cost.data(), 2, 3)));
    CHECK(is_cost(std::mdspan<const int, std::extents<unsigned char, 2, 3>>(whole.data())));
    CHECK(is_cost(in_layout<std::layout_left>(cost_by_columns.data())));
    CHECK(is_cost(with_strides(spaced_cost.data(), 6, 2)));
    CHECK(is_cost(in_layout<own_layout<0, true>>(reversed.data())));
    CHECK(is_cost(in_layout<own_layout<1, false>>(shifted.data())));
    CHECK(is_cost(std::mdspan<const double, Sides, std::layout_right, every_other>(spaced_cost.data(), 2, 3)));
    CHECK_REFUSED("cost is 3 x 2, but the problem is 2 x 3", is_cost(std::mdspan(cost.data(), 3, 2)));
    CHECK_REFUSED("cost is 0 x 3", is_cost(std::mdspan(static_cast<double *>(nullptr), 0, 3)));
}

TEST(an_mdspan_of_rank_one_is_a_flat_range) {
    const auto spaced = [](const double *data, int length) {
        return std::mdspan(data, std::layout_stride::mapping(std::dextents<int, 1>(length), std::array{2}));
    };
    CHECK(is_cost(std::mdspan(cost.data(), 6)) && is_cost(spaced(spaced_cost.data(), 6)));
    const Numbers spaced_source{3, 9, 5};
    const std::vector<float> single{1, 3, 4.000001f};
    conot::Solver solver = tolled();
    solver.set_marginals(spaced(spaced_source.data(), 2), std::mdspan(target.data(), 3));
    CHECK(is_optimal(solver.solve()));
    solver.set_marginals(source, std::mdspan(single.data(), 3));
    CHECK(near(solver.solve().marginals().target[2], 4, 1e-5));
}

TEST(a_named_mdspan_is_borrowed_and_a_temporary_is_copied) {
    Numbers numbers(6);
    const auto named = in_layout<std::layout_left>(numbers.data());
    const conot::MatrixRef borrowed = named, copied = std::mdspan(Numbers(cost).data(), 2, 3);
    std::ranges::copy(cost_by_columns, numbers.begin());
    CHECK(is_cost(borrowed) && is_cost(copied));
}

TEST(an_mdspan_is_viewed_in_place) {
    std::vector<float> numbers(12);
    const auto view = conot::Matrix::view(with_strides(numbers.data(), 6, 2));
    std::ranges::copy(spaced_cost, numbers.begin());
    const Numbers shifted{9, 0, 1, 3, 2, 0, 1};
    const auto named = in_layout<own_layout<1, false>>(shifted.data());
    CHECK(is_cost(view) && is_cost(conot::Matrix::view(named)));
}

TEST(an_mdspan_serves_as_bounds_and_as_points) {
    const Numbers least{0, 0, 0, 0, 1.5, 0}, from{0, 0, 1, 2}, to{3, 4, 4, 6};
    conot::Options options = exact();
    options.lower = in_layout<std::layout_left>(least.data());
    CHECK(near(conot::solve(source, target, cost, options).cost(), 7.5, 1e-6));
    const auto points =
        conot::Matrix::points(std::mdspan(from.data(), 2, 2), std::mdspan(to.data(), 2, 2), conot::Metric::euclidean);
    CHECK(near(conot::solve({1, 0}, {1, 0}, points, with_eta()).cost(), 5));
}

TEST(the_plan_goes_into_an_mdspan_of_any_layout) {
    const conot::Result result = tolled().solve();
    const conot::Plan plan = result.plan();
    const auto holds_it = [&](auto out) {
        result.plan_into(out);
        for (int at = 0; at < 6; ++at) {
            const auto expected = static_cast<typename decltype(out)::value_type>(plan.data()[at]);
            if constexpr (out.rank() == 1)
                CHECK(out[at] == expected);
            else
                CHECK(out[at / 3, at % 3] == expected);
        }
    };
    Numbers room(12);
    std::vector<float> single(6);
    holds_it(with_strides(room.data(), 6, 2));
    CHECK(std::ranges::count(room, 0) == 6);
    holds_it(std::mdspan(room.data(), 2, 3));
    holds_it(in_layout<std::layout_left>(room.data()));
    holds_it(std::mdspan(room.data(), 6));
    holds_it(in_layout<own_layout<0, true>>(room.data()));
    holds_it(std::mdspan(single.data(), 6));
    holds_it(in_layout<std::layout_left>(single.data()));
    CHECK_REFUSED("out is 3 x 2, but the problem is 2 x 3", result.plan_into(std::mdspan(room.data(), 3, 2)));
    CHECK_REFUSED("out has 5 numbers, but the problem is 2 x 3", result.plan_into(std::mdspan(single.data(), 5)));
}

TEST(the_first_index_of_an_mdspan_counts_the_problems_of_a_batch) {
    const Numbers sources{3, 5, 1, 7}, costs{0, 1, 3, 2, 0, 1, 0, 2, 6, 4, 0, 2};
    const Numbers interleaved{0, 0, 2, 4, 1, 2, 0, 0, 3, 6, 1, 2};
    conot::Options options;
    options.method = conot::Method::exact;
    const auto costs_of = [&](const auto &stack) {
        const std::mdspan all_sources(sources.data(), 2, 2);
        return conot::solve_batch(all_sources, std::mdspan(target.data(), 3), stack, options).costs();
    };
    const std::mdspan<const double, std::dextents<int, 3>, std::layout_left> by_columns(interleaved.data(), 2, 2, 3);
    for (const Numbers &found : {costs_of(std::mdspan(costs.data(), 2, 2, 3)), costs_of(by_columns)})
        CHECK(found.size() == 2 && near(found[0], 6) && near(found[1], 8));
    const Numbers shared = costs_of(std::mdspan(cost.data(), 2, 3));
    CHECK(shared.size() == 2 && near(shared[0], 6) && near(shared[1], 4));
    CHECK(near(conot::solve_batch(std::mdspan(source.data(), 1, 2), target, cost, options).costs().at(0), 6));
}
