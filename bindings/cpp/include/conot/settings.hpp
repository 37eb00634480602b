// The members of a Solver that say how to solve.

#ifndef CONOT_SETTINGS_HPP
#define CONOT_SETTINGS_HPP

#include "keeper.hpp"

namespace conot::detail {

class Settings : public Keeper {
public:
    /// The relative error that a mass may have. With std::nullopt, it follows the element type of the masses.
    void set_mass_precision(std::optional<double> relative) {
        changing([&] { handle().state_precision(relative); });
    }

    void set_eta(double eta) { change(conot_set_eta, eta); }
    /// 0 turns it off.
    void set_gap(double gap) { change(conot_set_gap_target, gap); }
    void set_method(Method method) { change(conot_set_method, static_cast<std::int32_t>(method)); }
    void set_slack(Slack slack) { change(conot_set_slack, static_cast<std::int32_t>(slack)); }
    void set_tolerance(double tolerance) { change(conot_set_tolerance, tolerance); }
    void set_warmup_steps(std::uint32_t count) { change(conot_set_warmup_steps, count); }
    void set_sparsity_threshold(double rho) { change(conot_set_sparsity_threshold, rho); }

    void set_schedule(double eta_start, double growth, std::uint32_t sinkhorn_steps, std::uint32_t newton_steps) {
        change(conot_set_schedule, eta_start, growth, sinkhorn_steps, newton_steps);
    }

    void set_stages(const std::vector<Stage> &stages) {
        std::vector<double> etas;
        std::vector<std::uint32_t> sinkhorn_steps, newton_steps;
        for (const Stage &stage : stages) {
            etas.push_back(stage.eta);
            sinkhorn_steps.push_back(stage.sinkhorn_steps);
            newton_steps.push_back(stage.newton_steps);
        }
        change(conot_set_stages, etas.data(), sinkhorn_steps.data(), newton_steps.data(), stages.size());
    }

    // These do not change the problem, so a solve that was stopped can carry on.
    void set_max_iterations(std::uint64_t count) { handle().call(conot_set_max_iterations, count); }
    void set_time_limit(double seconds) { handle().call(conot_set_time_limit, seconds); }
    void set_threads(std::size_t count) { handle().call(conot_set_threads, count); }
    void set_default_threads(std::size_t count) { handle().call(conot_set_default_threads, count); }
    void set_memory_limit(std::size_t bytes) { handle().call(conot_set_memory_limit, bytes); }
    void set_verbose(bool verbose) { verbose_ = verbose; }
    void set_callback(Callback callback) { callback_ = std::move(callback); }

protected:
    bool verbose_ = false;
    Callback callback_;

    using Keeper::Keeper;

    void set_settings(const Options &options) {
        set_verbose(options.verbose);
        set_callback(options.callback);
        if (options.eta) set_eta(*options.eta);
        if (options.gap) set_gap(*options.gap);
        if (options.method) set_method(*options.method);
        if (options.slack) set_slack(*options.slack);
        if (options.tolerance) set_tolerance(*options.tolerance);
        if (options.mass_precision) set_mass_precision(options.mass_precision);
        if (options.max_iterations) set_max_iterations(*options.max_iterations);
        if (options.time_limit) set_time_limit(*options.time_limit);
        if (options.threads) set_threads(*options.threads);
        if (options.default_threads) set_default_threads(*options.default_threads);
        if (options.memory_limit) set_memory_limit(*options.memory_limit);
    }
};

} // namespace conot::detail

#endif
