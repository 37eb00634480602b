// Solves, their settings, and the ways in which they end.

#include "check.hpp"

#include <algorithm>
#include <atomic>
#include <sstream>

using conot::Method;
using conot::Sense;
using conot::Status;

static_assert(!std::is_copy_constructible_v<conot::Solver> && std::is_nothrow_move_constructible_v<conot::Solver>);

TEST(two_sites_have_a_closed_form) {
    const conot::Result result = conot::solve({0.5, 0.5}, {0.5, 0.5}, {{0, 1}, {1, 0}}, with_eta(3));
    CHECK(near(result.plan()(0, 0), 0.5 / (1 + std::exp(-3))) && near(result.cost(), 1 / (1 + std::exp(3))));
    CHECK(result.message().empty() && !result.certificate());
}

TEST(every_method_finds_the_answer) {
    for (const Method method : {Method::automatic, Method::sinkhorn, Method::greedy, Method::sns}) {
        conot::Options options = with_eta();
        options.method = method;
        const conot::Result result = tolled(options).solve();
        CHECK(is_optimal(result) && result.info().method == method);
    }
}

TEST(a_gap_stands_in_for_eta) {
    conot::Options options;
    CHECK_THROWS(std::logic_error, "eta", two_sites(0.1, options).solve());
    options.gap = 1e-6;
    const conot::Result result = two_sites(0.1, options).solve();
    CHECK(near(result.cost(), 0.2, 1e-6) && near(result.bounds().lower, 0.2, 1e-6));
    CHECK(near(result.bounds().upper, 0.2, 1e-6) && near(result.bounds().violation, 0));
}

TEST(exact_slack_leaves_a_loose_bound_without_effect) {
    conot::Options options = with_eta(1);
    options.slack = conot::Slack::exact;
    CHECK(near(two_sites(0.01, options).solve().cost(), 1 / (1 + std::exp(1))));
}

TEST(limits_reach_the_library) {
    conot::Options options = with_eta();
    options.tolerance = 0;
    CHECK_REFUSED("tolerance", tolled(options));
    (options = with_eta()).threads = 5000;
    CHECK_REFUSED("5000", tolled(options));
    (options = with_eta()).time_limit = 0;
    CHECK(tolled(options).try_solve().status() == Status::time_limit);
    (options = with_eta()).memory_limit = 1;
    CHECK_THROWS(conot::detail::OutOfMemory, "memory", tolled(options).solve());
    thrown<std::bad_alloc>([&] { tolled(options).solve(); });
}

TEST(the_papers_settings_reach_the_library) {
    conot::Solver solver = tolled();
    solver.set_method(Method::sns);
    solver.set_warmup_steps(2);
    solver.set_sparsity_threshold(0);
    CHECK(solver.solve().info().sinkhorn_iterations == 2);
    CHECK_REFUSED("-2", solver.set_sparsity_threshold(-2));

    Numbers etas;
    solver.set_method(Method::sinkhorn);
    // On a busy machine the callback also runs within an iteration.
    solver.set_callback([&, last = std::uint64_t{0}](const conot::Info &info) mutable {
        if (std::exchange(last, info.iterations) != info.iterations && info.iterations > 0) etas.push_back(info.eta);
    });
    solver.set_schedule(0.25, 2, 1, 0);
    solver.reset();
    solver.solve();
    solver.set_stages({{0.125, 2, 0}, {1.5, 1, 0}});
    solver.reset();
    solver.solve();
    const auto iterations_at = [&](double stage) { return std::count(etas.begin(), etas.end(), stage); };
    CHECK(iterations_at(0.5) == 1 && iterations_at(0.125) >= 1 && iterations_at(1.5) == 1);
}

TEST(a_limit_throws_and_the_next_solve_carries_on) {
    conot::Options options = with_eta();
    options.max_iterations = 1;
    conot::Solver solver = tolled(options);
    const auto error = thrown<conot::NotConverged>([&] { solver.solve(); });
    CHECK(contains(error.what(), "iteration") && error.result().message() == error.what());
    solver.set_max_iterations(1000);
    CHECK(is_optimal(solver.solve()));
    CHECK(error.result().status() == Status::iteration_limit && error.result().info().iterations == 1);
}

TEST(infeasibility_throws_with_a_proof) {
    const double bound = 0.6;
    const auto error = thrown<conot::Infeasible>([&] { two_sites(bound, with_eta()).solve(); });
    const auto [x, y, a, b] = conot::Variables(error.result().certificate().value());
    CHECK(a[0] > 0 && x[0] + x[1] + y[0] + y[1] > 0);
    for (int i = 0; i < 2; ++i)
        for (int j = 0; j < 2; ++j) CHECK(x[i] + y[j] + a[0] * ((i < j) - bound) <= 1e-12);
}

TEST(steps_end_with_the_answer_or_an_exception) {
    conot::Solver solver = tolled(), impossible = two_sites(0.6, with_eta());
    const auto step_to_the_end = [](conot::Solver &stepped) {
        while (stepped.step() == Status::running) CHECK(!stepped.result().converged());
    };
    step_to_the_end(solver);
    CHECK(is_optimal(solver.result()));
    CHECK_THROWS(conot::Infeasible, "constraint", step_to_the_end(impossible));
}

TEST(duals_give_a_warm_start_and_reset_forgets_them) {
    const conot::Result cold = tolled().solve();
    conot::Solver solver = tolled();
    solver.set_duals(cold.duals());
    CHECK(solver.solve().info().iterations <= 1 && cold.info().iterations > 1);
    solver.reset();
    CHECK(solver.solve().info().iterations == cold.info().iterations);
    solver.clear_constraints();
    CHECK(solver.solve().duals().a.empty() && solver.add_constraint(toll, Sense::equal, toll_bound) == 0);
}

TEST(the_gradient_and_the_rounded_plan_follow_their_definitions) {
    conot::Solver solver = tolled();
    solver.set_duals({0, 0}, {0, 0, 0}, {0});
    CHECK(near(solver.gradient().y[0], 1 - std::exp(-1) - std::exp(-2 * eta - 1)));
    const conot::Plan rounded = solver.rounded_plan().value();
    for (std::size_t j = 0; j < 3; ++j) CHECK(near(rounded(0, j) + rounded(1, j), target[j], 1e-14));
    CHECK(!conot::Solver({1, 3}, {2, 2}, {{0, INFINITY}, {INFINITY, 0}}, with_eta()).rounded_plan());
}

TEST(a_solver_moves_with_its_callback) {
    int calls = 0;
    conot::Solver first = tolled();
    first.set_callback([&calls, move_only = std::make_unique<int>(1)](const conot::Info &) { calls += *move_only; });
    conot::Solver second = std::move(first);
    CHECK(is_optimal(second.solve()) && calls > 0);
    CHECK_THROWS(std::logic_error, "moved from", first.solve());
}

TEST(a_callback_stops_the_solve) {
    conot::Options options = with_eta();
    options.callback = [](const conot::Info &info) { return info.iterations == 2; };
    conot::Solver solver = tolled(options);
    const conot::Result stopped = thrown<conot::NotConverged>([&] { solver.solve(); }).result();
    CHECK(stopped.status() == Status::interrupted && stopped.info().iterations == 2);
    solver.set_callback(std::function<bool(const conot::Info &)>());
    CHECK(is_optimal(solver.solve()));
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
TEST(only_a_bool_stops_the_solve) {
    const auto stops = [](const conot::Callback &callback) {
        conot::Solver solver = tolled();
        solver.set_callback(callback);
        return !solver.try_solve().converged();
    };
    int calls = 0;
    std::ostringstream log;
    std::atomic<bool> is_wanted{true};
    std::atomic<int> count{1};
    CHECK(!stops([&](const conot::Info &) { return ++calls; }) && calls > 1);
    CHECK(!stops([](const conot::Info &info) { return info.eta; }));
    CHECK(!stops([&](const conot::Info &info) -> std::ostream & { return log << info.eta; }));
    CHECK(!stops([&](const conot::Info &) -> auto & { return count; }));
    CHECK(stops([&](const conot::Info &) -> auto & { return is_wanted; }));
    CHECK(stops([](const conot::Info &) { return std::true_type(); }));
}
#pragma GCC diagnostic pop

TEST(a_callbacks_exception_is_thrown_again) {
    conot::Solver solver = tolled();
    solver.set_callback([](const conot::Info &) { throw 42; });
    CHECK(thrown<int>([&] { solver.solve(); }) == 42 && thrown<int>([&] { solver.step(); }) == 42);
    solver.set_callback([&](const conot::Info &) { solver.solve(); });
    CHECK_THROWS(std::logic_error, "callback", solver.solve());
    solver.set_callback([&](const conot::Info &) { solver.set_callback(nullptr); });
    CHECK(is_optimal(solver.solve()));
}

TEST(only_verbose_prints) {
    conot::Options options = with_eta();
    CHECK(stderr_of([&] { tolled(options).solve(); }).empty());
    options.verbose = true;
    const std::string text = stderr_of([&] { tolled(options).solve(); });
    CHECK(contains(text, "conot: iteration ") && contains(text, "CONOT_RUNNING") && contains(text, "CONOT_OK"));
}

TEST(the_build_info_has_the_version) { CHECK(contains(conot::build_info(), std::string("conot ") + conot::version())); }
