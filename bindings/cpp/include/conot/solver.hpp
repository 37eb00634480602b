// A problem that is kept between solves.

#ifndef CONOT_SOLVER_HPP
#define CONOT_SOLVER_HPP

#include "matrix.hpp"
#include "result.hpp"
#include "watch.hpp"

namespace conot {

/// Move-only, for one thread at a time. It copies its inputs, views aside, and each solve starts from the one before.
///
/// Bad input throws std::invalid_argument, a call out of order std::logic_error, and a lack of memory std::bad_alloc.
/// The solver is then as it was.
class Solver {
public:
    /// Without data: set the marginals and the cost before solving.
    Solver(std::size_t rows, std::size_t cols, const Options &options = {})
        : handle_(before_joining(options, [&] { return std::make_shared<detail::Handle>(rows, cols); })),
          verbose_(options.verbose), callback_(options.callback) {
        if (options.communicator) set_communicator(*options.communicator);
        together([&] { set_settings(options); });
        if (options.mass) set_mass(options.mass);
        if (options.lower.given() || options.upper.given()) set_cell_bounds(options.lower, options.upper);
        for (const RowConstraints &family : options.row_constraints)
            add_row_constraints(family.weights, family.sense, family.bounds);
        for (const Blocks &family : options.blocks) add_blocks(family);
        if (options.prior.given()) set_prior(options.prior);
    }

    /// Beside a prior, the cost may be std::nullopt.
    Solver(const VectorRef &source, const VectorRef &target, const MatrixRef &cost, const Options &options = {})
        : Solver(source, target, cost, {}, options) {}

    Solver(const VectorRef &source, const VectorRef &target, const MatrixRef &cost,
           const std::vector<Constraint> &constraints, const Options &options)
        : Solver(shape_of(source, target, cost, options), options) {
        load(source, target, cost, constraints, options);
    }

    /// The same, where a Target stands for the masses of one side or of both.
    template <class Source = VectorRef, class Sink = VectorRef, class = detail::EitherIsTarget<Source, Sink>>
    Solver(const Source &source_side, const Sink &target_side, const MatrixRef &cost_matrix,
           const Options &options = {})
        : Solver(source_side, target_side, cost_matrix, {}, options) {}

    template <class Source = VectorRef, class Sink = VectorRef, class = detail::EitherIsTarget<Source, Sink>>
    Solver(const Source &source_side, const Sink &target_side, const MatrixRef &cost_matrix,
           const std::vector<Constraint> &constraints, const Options &options)
        : Solver(shape_of(source_side, target_side, cost_matrix, options), options) {
        load(source_side, target_side, cost_matrix, constraints, options);
    }

    Solver(Solver &&) noexcept = default;
    Solver &operator=(Solver &&) noexcept = default;

    /// An independent solver with the same data, options, callback and iterate. It shares the matrices, so it is cheap.
    /// An unfinished solve goes on in the copy as a warm start.
    [[nodiscard]] Solver copy() const { return Solver(*this, handle().copy()); }

    std::size_t rows() const { return handle().rows; }
    std::size_t cols() const { return handle().cols; }
    std::size_t constraint_count() const { return handle().constraint_count(); }

    /// Makes this solver one rank of several, before it has any data. All ranks then make the same calls.
    void set_communicator(const Communicator &communicator) { handle().join(communicator); }

#ifdef MPI_VERSION
    void use_mpi(MPI_Comm comm) { set_communicator(comm); }
#endif

    /// std::nullopt is uniform, with the other side's total, or 1 if both are.
    void set_marginals(const VectorRef &source, const VectorRef &target) {
        together([&] {
            const detail::Masses masses(source, target, rows(), cols(), handle().link != nullptr);
            changing([&] { handle().set_marginals(masses); });
        });
    }

    template <class Source = VectorRef, class Sink = VectorRef, class = detail::EitherIsTarget<Source, Sink>>
    void set_marginals(const Source &source, const Sink &target) {
        together([&] {
            const bool on_ranks = handle().link != nullptr;
            const detail::BothTargets sides(source, target, {rows(), cols()}, handle().is_partial, on_ranks);
            changing([&] { handle().set_sides(sides); });
        });
    }

    /// Each replaces the masses or the target of one side, and keeps the other's.
    void set_row_sums(const Target &target) { set_side(conot_set_row_sums, "source", target, rows()); }
    void set_column_sums(const Target &target) { set_side(conot_set_column_sums, "target", target, cols()); }

    /// The matrix that the plan stays near, or {} for none. A cell where it is 0 is forbidden.
    void set_prior(const CellBound &prior) {
        together([&] {
            const auto given = prior.handle("prior", rows(), cols());
            change(conot_set_prior, given.matrix.get());
            handle().prior_owner = given.owner;
        });
    }

    /// Gives the family's index.
    std::size_t add_blocks(const Blocks &blocks) {
        return together([&] {
            auto &families = with_room(handle().block_families);
            const std::string name = "blocks[" + std::to_string(families.size()) + "]";
            if (handle().link && !blocks.row_labels.are_stated_)
                throw std::invalid_argument("across ranks, " + name +
                                            " needs Labels::among for its rows: no rank sees them all");
            const detail::Shape groups(blocks.row_labels.groups(), blocks.col_labels.groups());
            const auto of_rows = blocks.row_labels.codes(rows()), of_cols = blocks.col_labels.codes(cols());
            const auto weights = blocks.weights.handle("weights of " + name, rows(), cols());
            const detail::Sums sums(name, blocks.target, groups);
            change(conot_add_block_sums, weights.matrix.get(), of_rows.data(), of_rows.size(), groups.first,
                   of_cols.data(), of_cols.size(), groups.second, sums.lower.data(), sums.upper.data(),
                   sums.upper.size(), sums.penalty, sums.weight);
            families.push_back({groups, weights.owner});
            return families.size() - 1;
        });
    }

    /// Keeps the family's penalty and its duals.
    void set_block_bounds(std::size_t index, const PerSum &lower, const PerSum &upper) {
        together([&] {
            const detail::Sums sums("blocks[" + std::to_string(index) + "]", Target(lower, upper),
                                    handle().groups(index));
            change(conot_set_block_bounds, index, sums.lower.data(), sums.upper.data(), sums.upper.size());
        });
    }

    /// To start from. Call it after set_duals, which sets them to 0.
    void set_block_duals(std::size_t index, const PerSum &b) {
        together([&] {
            const auto duals = detail::Sums::numbers("b", b, handle().groups(index), 0);
            change(conot_set_block_duals, index, duals.data(), duals.size());
        });
    }

    /// The relative error that a mass may have. With std::nullopt, it follows the element type of the masses.
    void set_mass_precision(std::optional<double> relative) {
        changing([&] { handle().state_precision(relative); });
    }

    /// +inf forbids a cell. A sparse cost whose fill is not stated gives a warning on stderr, once for each solver.
    void set_cost(const MatrixRef &cost) {
        together([&] {
            handle().cost_owner = change_with_matrix(conot_set_cost, conot_set_cost_matrix, "cost", cost);
            const auto *given = detail::Access::handle("cost", cost, rows(), cols());
            if (given && given->fill_is_assumed) warn_of_free_cells();
        });
    }

    /// Gives the constraint's index.
    std::size_t add_constraint(const MatrixRef &matrix, Sense sense, double bound) {
        return together([&] {
            const std::string name = "the matrix of constraint " + std::to_string(constraint_count());
            auto &owners = with_room(handle().constraint_owners);
            owners.push_back(change_with_matrix(conot_add_constraint, conot_add_constraint_matrix, name, matrix,
                                                static_cast<std::int32_t>(sense), bound));
            return owners.size() - 1;
        });
    }

    void set_constraint_bound(std::size_t index, double bound) { change(conot_set_constraint_bound, index, bound); }

    /// Keeps the constraint's sense, its bound and its dual.
    void set_constraint_matrix(std::size_t index, const MatrixRef &matrix) {
        together([&] {
            const std::string name = "the matrix of constraint " + std::to_string(index);
            const auto given = detail::Access::owned(name, matrix, rows(), cols());
            change(conot_set_constraint_matrix, index, given.matrix.get());
            handle().constraint_owners[index] = given.owner;
        });
    }

    /// lower <= plan <= upper, in place of both earlier bounds.
    void set_cell_bounds(const CellBound &lower, const CellBound &upper) {
        together([&] {
            const auto below = lower.handle("lower", rows(), cols()), above = upper.handle("upper", rows(), cols());
            change(conot_set_cell_bounds, below.matrix.get(), above.matrix.get());
            handle().lower_owner = below.owner;
            handle().upper_owner = above.owner;
        });
    }

    /// Adds one constraint for each row, and gives the family's index.
    std::size_t add_row_constraints(const MatrixRef &weights, Sense sense, const RowBounds &bounds) {
        return together([&] {
            auto &owners = with_room(handle().family_owners);
            const std::string name = "row_constraints[" + std::to_string(owners.size()) + "]";
            const auto matrix = detail::Access::owned(name, weights, rows(), cols());
            const VectorRef each_row = bounds.vector(rows());
            const auto &block = detail::Access::vector("bounds of " + name, each_row);
            change(conot_add_row_constraints, matrix.matrix.get(), static_cast<std::int32_t>(sense), block.data,
                   block.size);
            owners.push_back(matrix.owner);
            return owners.size() - 1;
        });
    }

    /// Moves only `mass`, with the marginals as upper bounds. std::nullopt moves all, and needs equal totals.
    void set_mass(std::optional<double> mass) {
        together([&] {
            if (mass && *mass < 0)
                throw std::invalid_argument("mass is negative, but must be positive, or std::nullopt to move all");
            change(conot_set_transported_mass, mass.value_or(-1));
            handle().is_partial = mass.has_value();
        });
    }

    /// Removes the row constraints and the block families too. The cell bounds and the mass stay.
    void clear_constraints() {
        change(conot_clear_constraints);
        handle().constraint_owners.clear();
        handle().family_owners.clear();
        handle().block_families.clear();
    }

    /// The next solve starts from these. Without `b`, the duals of the row constraints start at 0.
    void set_duals(const Variables &duals) {
        together([&] {
            if (!duals.b.empty()) check_row_duals(duals.b);
            set_duals(duals.x, duals.y, duals.a);
            for (std::size_t index = 0; index < duals.b.size(); ++index)
                change(conot_set_row_duals, index, duals.b[index].data(), rows());
        });
    }

    void set_duals(const VectorRef &x, const VectorRef &y, const VectorRef &a) {
        together([&] {
            using detail::Access;
            const auto &rows = Access::vector("x", x), &cols = Access::vector("y", y), &rest = Access::vector("a", a);
            change(conot_set_duals, rows.data, rows.size, cols.data, cols.size, rest.data, rest.size);
        });
    }

    /// The next solve starts cold.
    void reset() { change(conot_reset); }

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

    /// Gives the answer, or throws NotConverged. After a limit or an interruption, another call carries on.
    Result solve() {
        require(advance(conot_solve) == Status::converged);
        return result();
    }

    /// Like solve, but leaves it to the caller to look at the status.
    [[nodiscard]] Result try_solve() {
        advance(conot_solve);
        return result();
    }

    /// One iteration. Gives `running` or `converged`, or throws NotConverged.
    Status step() {
        const Status status = advance(conot_step);
        require(status == Status::running || status == Status::converged);
        return status;
    }

    /// The present iterate, converged or not.
    [[nodiscard]] Result result() {
        if (handle().link) {
            // Always from a copy, so that what a rank sends does not depend on which results it has kept.
            const auto apart = std::make_shared<detail::Iterate>(shared_handle(), message_);
            apart->detach();
            return Result(apart);
        }
        auto iterate = lent_.lock();
        if (!iterate) lent_ = iterate = std::make_shared<detail::Iterate>(shared_handle(), message_);
        return Result(iterate);
    }

    Info info() const { return handle().info(); }
    /// Of the dual objective.
    Variables gradient() const { return handle().variables(conot_get_gradient); }
    /// A plan nearby that has exactly the marginals, unless the allowed cells admit none. `stop` is as in
    /// Result::bounds.
    std::optional<Plan> rounded_plan(const Callback &stop = {}) const {
        // A callback that assigns to this solver must not free the handle under the library.
        const auto held = shared_handle();
        return detail::Watch::rounded_plan(*held, stop);
    }

    /// As Result::apply, at the present iterate.
    template <class Out = std::vector<double>>
    Out apply(const MatrixRef &v, Transpose transpose = Transpose::no) const {
        return detail::from_table<Out>(
            together([&] { return handle().apply(detail::Access::table("v", v), transpose); }));
    }

private:
    friend detail::Batches;
    template <class Visit> friend void pareto_front(Solver &, std::size_t, const VectorRef &, Visit &&);

    std::shared_ptr<detail::Handle> handle_;
    // The Result that still reads from the handle, if one is alive.
    std::weak_ptr<detail::Iterate> lent_;
    std::string message_;
    // Whether the last solve or step was interrupted.
    bool stopped_ = false;
    bool warned_of_free_cells_ = false;
    bool verbose_;
    Callback callback_;

    // A template, so that no list in braces can be taken for a shape.
    template <class Side>
    Solver(const std::pair<Side, Side> &shape, const Options &options) : Solver(shape.first, shape.second, options) {}

    Solver(const Solver &original, std::shared_ptr<detail::Handle> copied)
        : handle_(std::move(copied)), message_(original.message_), verbose_(original.verbose_),
          callback_(original.callback_) {}

    const std::shared_ptr<detail::Handle> &shared_handle() const {
        if (!handle_) throw std::logic_error("this solver has been moved from");
        return handle_;
    }

    detail::Handle &handle() const { return *shared_handle(); }

    template <class Body> std::invoke_result_t<Body> together(Body body) const {
        return detail::Link::together(handle().link, body);
    }

    /// The same, while there is no handle yet.
    template <class Body> static std::invoke_result_t<Body> before_joining(const Options &options, Body body) {
        const auto &given = options.communicator;
        return detail::Link::together(given ? std::make_shared<detail::Link>(*given) : nullptr, body);
    }

    template <class Source, class Sink>
    static detail::Shape shape_of(const Source &source, const Sink &target, const MatrixRef &cost,
                                  const Options &options) {
        return before_joining(options, [&] {
            const bool is_prior = !detail::Access::is_given(cost) && options.prior.matrix_;
            return detail::problem_shape(detail::Sums::sized_like(source), detail::Sums::sized_like(target),
                                         is_prior ? *options.prior.matrix_ : cost);
        });
    }

    template <class Source, class Sink>
    void load(const Source &source, const Sink &target, const MatrixRef &cost,
              const std::vector<Constraint> &constraints, const Options &options) {
        set_marginals(source, target);
        if (detail::Access::is_given(cost) || !options.prior.given()) set_cost(cost);
        for (const Constraint &constraint : constraints)
            add_constraint(constraint.matrix, constraint.sense, constraint.bound);
    }

    template <class Setter> void set_side(Setter setter, const char *name, const Target &target, std::size_t lines) {
        together([&] {
            const detail::Sums sums(name, target, {lines, 1});
            changing([&] { handle().set_side(setter, sums); });
        });
    }

    void warn_of_free_cells() {
        if (std::exchange(warned_of_free_cells_, true)) return;
        std::fputs("conot: warning: the cells that this sparse cost does not store cost 0. State their fill: write "
                   "conot::Matrix::sparse(cost, INFINITY) to forbid them, or a fill of 0 to keep them free\n",
                   stderr);
    }

    /// After an exception between two bounds of a sweep. Unless they were stopped too, the others are at the next.
    void end_sweep() const {
        if (handle_ && handle_->link && !stopped_) handle_->link->tell_others();
    }

    void set_settings(const Options &options) {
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

    /// Nothing may fail once the library has a new constraint.
    template <class Owner> static std::vector<Owner> &with_room(std::vector<Owner> &owners) {
        if (owners.size() == owners.capacity()) owners.reserve(2 * owners.size() + 1);
        return owners;
    }

    /// Beforehand, since the library takes one family at a time.
    void check_row_duals(const std::vector<std::vector<double>> &b) const {
        using std::to_string;
        const std::size_t families = handle().family_owners.size();
        if (b.size() != families)
            throw std::invalid_argument("b has " + to_string(b.size()) + " families, but the problem has " +
                                        to_string(families));
        for (std::size_t k = 0; k < families; ++k) {
            const std::string name = "b[" + to_string(k) + "]";
            if (b[k].size() != rows())
                throw std::invalid_argument(name + " has " + to_string(b[k].size()) + " numbers, but the problem has " +
                                            to_string(rows()) + " rows");
            for (std::size_t i = 0; i < b[k].size(); ++i)
                if (!std::isfinite(b[k][i])) throw std::invalid_argument(name + "[" + to_string(i) + "] is not finite");
        }
    }

    void detach_result() {
        if (const auto iterate = lent_.lock()) iterate->detach();
        lent_.reset();
    }

    template <class Body> void changing(Body body) {
        detach_result();
        body();
        message_.clear();
    }

    template <class Function, class... Arguments> void change(Function function, Arguments... arguments) {
        changing([&] { handle().call(function, arguments...); });
    }

    /// Sets a cost or a constraint. Gives what has to be kept while the library has it.
    template <class Dense, class Shared, class... Rest>
    detail::Owner change_with_matrix(Dense dense, Shared shared, const std::string &name, const MatrixRef &matrix,
                                     Rest... rest) {
        if (const auto *given = detail::Access::handle(name, matrix, rows(), cols())) {
            change(shared, given->matrix.get(), rest...);
            return given->owner;
        }
        const auto &block = detail::Access::dense(name, matrix);
        block.require_shape(name, rows(), cols());
        change(dense, block.data, block.size, static_cast<std::int32_t>(block.layout), rest...);
        return nullptr;
    }

    template <class Function> Status advance(Function function) {
        detach_result();
        // A callback that assigns to this solver must not free the handle under the library.
        const auto held = shared_handle();
        detail::Watch watch(verbose_, callback_);
        auto [status, message] = watch.run(*held, function);
        message_ = std::move(message);
        stopped_ = status == Status::interrupted;
        watch.throw_what_was_caught();
        return status;
    }

    void require(bool went_well) {
        if (went_well) return;
        const Result stopped = result();
        if (stopped.status() == Status::infeasible) throw Infeasible(stopped);
        throw NotConverged(stopped);
    }
};

} // namespace conot

#endif
