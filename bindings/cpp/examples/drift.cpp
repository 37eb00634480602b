// Remaps particles that swirl in a vortex onto a fixed mesh at each time step, with a warm start and without.
// An argument names a file, which gets the place of each particle at each step, and where it lands on the mesh.

#include <conot.hpp>

#include <cmath>
#include <complex>
#include <cstdio>
#include <fstream>
#include <vector>

using Point = std::complex<double>;

int main(int argc, char **argv) {
    constexpr int side = 20, count = side * side, steps = 16;
    constexpr double time_step = 0.002, cap = 0.02;
    std::ofstream tracks;
    if (argc > 1) tracks.open(argv[1]);
    std::vector<Point> mesh, particles;
    std::vector<double> mass(count, 1.0 / count), cost(count * count), crossing(count * count);
    for (int k = 0; k < count; ++k) {
        mesh.emplace_back((k / side + 0.5) / side - 0.5, (k % side + 0.5) / side - 0.5);
        particles.push_back(std::polar(0.45 * std::sqrt((k + 0.5) / count), 2.39996 * k));
    }
    // A particle belongs to the half in which it starts.
    for (int i = 0; i < count; ++i)
        for (int j = 0; j < count; ++j) crossing[i * count + j] = (particles[i].real() < 0) != (mesh[j].real() < 0);

    conot::Options options;
    options.eta = 2000;
    options.slack = conot::Slack::exact;
    conot::Solver solver(count, count, options);
    solver.set_marginals(mass, mass);
    solver.add_constraint(crossing, conot::Sense::at_most, cap);

    std::printf("step     cost  crossing\n");
    int warm_total = 0, cold_total = 0;
    double warm_seconds = 0, cold_seconds = 0;
    for (int step = 0; step < steps; ++step) {
        for (Point &p : particles) p *= std::polar(1.0, time_step / (0.1 + std::norm(p)));
        for (int i = 0; i < count; ++i)
            for (int j = 0; j < count; ++j) cost[i * count + j] = std::norm(particles[i] - mesh[j]);

        solver.set_cost(cost);
        const conot::Result warm = solver.solve();
        const conot::Result cold = conot::solve(mass, mass, cost, {{crossing, conot::Sense::at_most, cap}}, options);
        std::printf("%4d  %.5f  %8.4f\n", step, warm.cost(), warm.constraint_values()[0]);

        const auto &plan = warm.plan();
        for (int i = 0; i < count && tracks.is_open(); ++i) {
            Point landing = 0;
            for (int j = 0; j < count; ++j) landing += plan(i, j) / mass[i] * mesh[j];
            tracks << particles[i] << ' ' << landing << '\n';
        }

        const int warm_count = int(warm.info().iterations), cold_count = int(cold.info().iterations);
        std::fprintf(stderr, "iterations: %d warm, %d cold\n", warm_count, cold_count);
        warm_total += warm_count;
        cold_total += cold_count;
        warm_seconds += warm.info().seconds;
        cold_seconds += cold.info().seconds;
    }
    std::printf("warm starts took %s iterations\n", warm_total < cold_total ? "fewer" : "no fewer");
    std::fprintf(stderr, "solving took %.3f s warm and %.3f s cold\n", warm_seconds, cold_seconds);
}
