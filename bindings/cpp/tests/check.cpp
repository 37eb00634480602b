#include "check.hpp"

#include <atomic>
#include <unistd.h>

namespace {

std::atomic<int> plan_calls;

std::vector<std::pair<const char *, void (*)()>> &tests() {
    static std::vector<std::pair<const char *, void (*)()>> all;
    return all;
}

} // namespace

// The linker's --wrap sends the wrapper's calls here.
extern "C" decltype(conot_get_plan) __real_conot_get_plan;
extern "C" int32_t __wrap_conot_get_plan(conot_solver *solver, double *out, size_t len, int32_t layout) {
    ++plan_calls;
    return __real_conot_get_plan(solver, out, len, layout);
}

int plans_formed() { return plan_calls; }

bool add_test(const char *name, void (*body)()) {
    tests().emplace_back(name, body);
    return true;
}

void check(bool holds, const char *text, const char *file, int line) {
    if (!holds) throw std::runtime_error(std::string(file) + ":" + std::to_string(line) + ": " + text);
}

std::string stderr_of(const std::function<void()> &action) {
    struct Redirection {
        std::FILE *file = std::tmpfile();
        int saved = dup(STDERR_FILENO);
        Redirection() { dup2(fileno(file), STDERR_FILENO); }
        ~Redirection() {
            dup2(saved, STDERR_FILENO);
            close(saved);
            std::fclose(file);
        }
    } redirection;
    action();
    std::rewind(redirection.file);
    std::string text;
    for (int c; (c = std::fgetc(redirection.file)) != EOF;) text += static_cast<char>(c);
    return text;
}

conot::Options with_eta(double value) {
    conot::Options options;
    options.eta = value;
    return options;
}

conot::Solver tolled(const conot::Options &options) {
    return {source, target, cost, {{toll, conot::Sense::equal, toll_bound}}, options};
}

conot::Solver two_sites(double bound, const conot::Options &options) {
    return {{0.5, 0.5}, {0.5, 0.5}, {{0, 1}, {1, 0}}, {{{{0, 1}, {0, 0}}, conot::Sense::at_least, bound}}, options};
}

bool is_optimal(const conot::Result &result) {
    const conot::Plan plan = result.plan();
    const auto &[x, y, a, b] = result.duals();
    const double mass = source[0] + source[1], tolerance = 1e-7;
    bool holds = result.converged() && near(plan(0, 2), toll_bound, tolerance);
    for (std::size_t i = 0; i < 2; ++i)
        for (std::size_t j = 0; j < 3; ++j) {
            const double reduced = x[i] + y[j] - cost[3 * i + j] + a[0] * (toll[3 * i + j] - toll_bound / mass);
            holds = holds && near(plan(i, j), std::exp(eta * reduced - 1)) &&
                    near(plan(i, 0) + plan(i, 1) + plan(i, 2), source[i], tolerance) &&
                    near(plan(0, j) + plan(1, j), target[j], tolerance);
        }
    return holds;
}

int main() {
    std::size_t failed = 0;
    for (const auto &[name, body] : tests()) {
        try {
            body();
        } catch (const std::exception &error) {
            ++failed;
            std::printf("FAIL  %s: %s\n", name, error.what());
        }
    }
    std::printf("%zu passed, %zu failed\n", tests().size() - failed, failed);
    return failed > 0 || tests().empty();
}
