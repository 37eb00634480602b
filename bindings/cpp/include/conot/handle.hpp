// Owns a conot_solver and the arrays that it views, and reads its figures.

#ifndef CONOT_HANDLE_HPP
#define CONOT_HANDLE_HPP

#include "communicator.hpp"
#include "matrix_handle.hpp"
#include "plan.hpp"
#include "sides.hpp"

#include <mutex>

namespace conot::detail {

class Handle {
public:
    const std::size_t rows, cols;
    Owner cost_owner;
    PointsOf cost_points;
    /// One for each constraint, empty unless it is a view.
    std::vector<Owner> constraint_owners;
    /// The same for each family of row constraints.
    std::vector<Owner> family_owners;
    Owner lower_owner, upper_owner, prior_owner;
    struct BlockFamily {
        Shape groups;
        Owner owner;
    };
    std::vector<BlockFamily> block_families;
    bool is_partial = false;
    std::shared_ptr<Link> link;

    Handle(std::size_t row_count, std::size_t col_count) : rows(row_count), cols(col_count) {
        check(conot_create(rows, cols, &solver_));
    }
    explicit Handle(Handle &original) : Handle(original, Empty()) { original.call(conot_copy, &solver_); }
    /// Takes over a copy of `model` that the library has made.
    Handle(const Handle &model, conot_solver *&made) : Handle(model, Empty()) { std::swap(solver_, made); }
    Handle(const Handle &) = delete;
    Handle &operator=(const Handle &) = delete;
    ~Handle() { conot_destroy(solver_); }

    std::shared_ptr<Handle> copy() { return std::make_shared<Handle>(*this); }
    std::size_t constraint_count() const { return constraint_owners.size(); }
    /// For the calls on a batch, whose handles no Result reads.
    conot_solver *pointer() const { return solver_; }

    /// Locked, because a Result may be read in one thread while its Solver is used in another.
    template <class Function, class... Arguments> Status call(Function function, Arguments... arguments) {
        const std::lock_guard lock(mutex_);
        if (link) return link->checked([&] { return function(solver_, arguments...); });
        return check(function(solver_, arguments...));
    }

    template <class Getter, class... Arguments> Status call_to_end(Getter getter, Arguments... arguments) {
        const Status status = call(getter, arguments...);
        if (status == Status::interrupted) throw Interrupted(conot_last_error());
        return status;
    }

    void join(const Communicator &communicator) {
        auto joined = std::make_shared<Link>(communicator);
        call([&](conot_solver *solver) { return joined->join(solver); });
        link = std::move(joined);
    }

    void state_precision(std::optional<double> relative) {
        call(conot_set_mass_precision, relative.value_or(element_precision_));
        stated_precision_ = relative;
    }

    void set_marginals(const Masses &masses) {
        const auto &r = masses.source, &c = masses.target;
        if (masses.precision == element_precision_) {
            call(conot_set_marginals, r.data, r.size, c.data, c.size);
            return;
        }
        on_trial(masses.precision,
                 [&](Handle &trial) { trial.call(conot_set_marginals, r.data, r.size, c.data, c.size); });
    }

    template <class Setter> void set_side(Setter setter, const Sums &sums) {
        call(setter, sums.lower.data(), sums.upper.data(), sums.upper.size(), sums.penalty, sums.weight);
    }

    void set_sides(const BothTargets &sides) {
        on_trial(sides.precision, [&](Handle &trial) {
            trial.set_side(conot_set_row_sums, *sides.source);
            trial.set_side(conot_set_column_sums, *sides.target);
        });
    }

    Shape groups(std::size_t index) const {
        if (index < block_families.size()) return block_families[index].groups;
        throw std::invalid_argument("there is no blocks[" + std::to_string(index) + "]: the problem has " +
                                    std::to_string(block_families.size()) + " block families");
    }

    template <class Getter> PerFamily of_blocks(Getter getter) {
        PerFamily out;
        for (const BlockFamily &family : block_families) {
            auto &sums = out.emplace_back(family.groups.first * family.groups.second);
            call(getter, out.size() - 1, sums.data(), sums.size());
        }
        return out;
    }

    Marginals marginals() {
        Marginals out{std::vector<double>(rows), std::vector<double>(cols)};
        call(conot_get_marginals, out.source.data(), rows, out.target.data(), cols);
        return out;
    }

    Info info() {
        conot_info out;
        call(conot_get_info, &out, sizeof out);
        return from_c(out);
    }

    template <class Getter> Variables variables(Getter getter) {
        Variables out{std::vector<double>(rows), std::vector<double>(cols), std::vector<double>(constraint_count())};
        call(getter, out.x.data(), rows, out.y.data(), cols, out.a.data(), out.a.size());
        return out;
    }

    template <class Getter, class RowGetter> Variables variables(Getter getter, RowGetter row_getter) {
        Variables out = variables(getter);
        for (std::size_t index = 0; index < family_owners.size(); ++index)
            call(row_getter, index, out.b.emplace_back(rows).data(), rows);
        return out;
    }

    Variables duals() { return variables(conot_get_duals, conot_get_row_duals); }

    Certificate certificate() {
        Certificate out{variables(conot_get_certificate, conot_get_row_certificate)};
        call(conot_get_mass_certificate, &out.mass);
        return out;
    }

    std::vector<double> constraint_values() {
        std::vector<double> out(constraint_count());
        call(conot_get_constraint_values, out.data(), out.size());
        return out;
    }

    template <class Getter> Bounds bounds(Getter getter) {
        Bounds out{};
        call_to_end(getter, &out.lower, &out.upper, &out.violation);
        return out;
    }

    /// Empty where the getter finds that there is no such plan.
    template <class Getter> std::optional<Plan> plan(Getter getter) {
        const Plan out(rows, cols);
        if (call_to_end(getter, out.masses_.get(), out.size(), CONOT_ROW_MAJOR) == Status::infeasible)
            return std::nullopt;
        return out;
    }

    void plan_into(const Block<double> &out) {
        call(conot_get_plan, out.data, out.size, static_cast<std::int32_t>(out.layout));
    }

    std::vector<Cell> sparse_plan(double threshold) { return cells(conot_get_sparse_plan, threshold).value(); }

    /// Empty where the getter finds that there is no such plan.
    template <class Getter, class Argument> std::optional<std::vector<Cell>> cells(Getter getter, Argument argument) {
        std::size_t count = 0;
        if (call_to_end(getter, argument, nullptr, nullptr, nullptr, std::size_t{0}, &count) == Status::infeasible)
            return std::nullopt;
        std::vector<std::int64_t> i(count), j(count);
        std::vector<double> mass(count);
        call_to_end(getter, argument, i.data(), j.data(), mass.data(), count, &count);
        std::vector<Cell> out(count);
        for (std::size_t at = 0; at < count; ++at)
            out[at] = {static_cast<std::size_t>(i[at]), static_cast<std::size_t>(j[at]), mass[at]};
        return out;
    }

    std::vector<std::optional<std::size_t>> assignment() {
        std::vector<std::int64_t> found(rows);
        call(conot_get_assignment, found.data(), rows);
        std::vector<std::optional<std::size_t>> out(rows);
        for (std::size_t row = 0; row < rows; ++row)
            if (found[row] >= 0) out[row] = static_cast<std::size_t>(found[row]);
        return out;
    }

    Table apply(const Table &v, Transpose transpose) {
        const bool turned = transpose == Transpose::yes;
        const std::size_t length = turned ? rows : cols, out_length = turned ? cols : rows;
        if (v.rows != length)
            throw std::invalid_argument("v is " + shape_text(v.rows, v.cols) + ", but must be " +
                                        shape_text(length, v.cols));
        Table out{out_length, v.cols, std::vector<double>(out_length * v.cols)};
        call(conot_apply_plan, std::int32_t{turned}, v.cols, v.numbers.data(), v.numbers.size(), out.numbers.data(),
             out.numbers.size());
        return out;
    }

private:
    conot_solver *solver_ = nullptr;
    // The library has the stated precision of the masses, or else that of their element type.
    std::optional<double> stated_precision_;
    double element_precision_ = 0;
    // Recursive, so that a call from a callback reaches the library and is refused there.
    std::recursive_mutex mutex_;

    struct Empty {};

    /// All but the solver.
    Handle(const Handle &original, Empty)
        : rows(original.rows), cols(original.cols), cost_owner(original.cost_owner), cost_points(original.cost_points),
          constraint_owners(original.constraint_owners), family_owners(original.family_owners),
          lower_owner(original.lower_owner), upper_owner(original.upper_owner), prior_owner(original.prior_owner),
          block_families(original.block_families), is_partial(original.is_partial), link(original.link),
          stated_precision_(original.stated_precision_), element_precision_(original.element_precision_) {}

    /// A new precision ends the present solve even if the change is then refused, so a copy takes both first.
    template <class Change> void on_trial(double precision, Change change) {
        const std::lock_guard lock(mutex_);
        Handle trial(*this);
        trial.call(conot_set_mass_precision, stated_precision_.value_or(precision));
        change(trial);
        std::swap(solver_, trial.solver_);
        element_precision_ = precision;
    }
};

} // namespace conot::detail

#endif
