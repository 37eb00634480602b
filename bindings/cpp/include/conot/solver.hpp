// A problem that is kept between solves.

#ifndef CONOT_SOLVER_HPP
#define CONOT_SOLVER_HPP

#include "problem.hpp"
#include "result.hpp"

namespace conot {

/// Move-only, for one thread at a time. It copies its inputs, views aside, and each solve starts from the one before.
///
/// Bad input throws std::invalid_argument, a call out of order std::logic_error, and a lack of memory std::bad_alloc.
/// The solver is then as it was.
///
/// The members that state the problem are in problem.hpp, and those for the options in settings.hpp.
class Solver : public detail::Problem {
public:
    /// Without data: set the marginals and the cost before solving.
    Solver(detail::Size rows, detail::Size cols, const Options &options = {})
        : Problem(before_joining(
              options, [&] { return std::make_shared<detail::Handle>(rows.checked("rows"), cols.checked("cols")); })) {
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

    /// Makes this solver one rank of several, before it has any data. All ranks then make the same calls.
    void set_communicator(const Communicator &communicator) { handle().join(communicator); }

#ifdef MPI_VERSION
    void use_mpi(MPI_Comm comm) { set_communicator(comm); }
#endif

    /// The next solve starts cold.
    void reset() { change(conot_reset); }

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

    // Whether the last solve or step was interrupted.
    bool stopped_ = false;

    // A template, so that no list in braces can be taken for a shape.
    template <class Side>
    Solver(const std::pair<Side, Side> &shape, const Options &options) : Solver(shape.first, shape.second, options) {}

    Solver(const Solver &original, std::shared_ptr<detail::Handle> copied) : Problem(std::move(copied)) {
        message_ = original.message_;
        verbose_ = original.verbose_;
        callback_ = original.callback_;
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

    /// After an exception between two bounds of a sweep. Unless they were stopped too, the others are at the next.
    void end_sweep() const {
        if (handle_ && handle_->link && !stopped_) handle_->link->tell_others();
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
