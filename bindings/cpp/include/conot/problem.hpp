// The members of a Solver that state the problem, and the duals to start from.

#ifndef CONOT_PROBLEM_HPP
#define CONOT_PROBLEM_HPP

#include "matrix.hpp"
#include "settings.hpp"

namespace conot::detail {

class Problem : public Settings {
public:
    /// std::nullopt is uniform, with the other side's total, or 1 if both are.
    void set_marginals(const VectorRef &source, const VectorRef &target) {
        together([&] {
            const Masses masses(source, target, rows(), cols(), handle().link != nullptr);
            changing([&] { handle().set_marginals(masses); });
        });
    }

    template <class Source = VectorRef, class Sink = VectorRef, class = EitherIsTarget<Source, Sink>>
    void set_marginals(const Source &source, const Sink &target) {
        together([&] {
            const bool on_ranks = handle().link != nullptr;
            const BothTargets sides(source, target, {rows(), cols()}, handle().is_partial, on_ranks);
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
            const Shape groups(blocks.row_labels.groups(), blocks.col_labels.groups());
            const auto of_rows = blocks.row_labels.codes(rows()), of_cols = blocks.col_labels.codes(cols());
            const auto weights = blocks.weights.handle("weights of " + name, rows(), cols());
            const Sums sums(name, blocks.target, groups);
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
            const Sums sums("blocks[" + std::to_string(index) + "]", Target(lower, upper), handle().groups(index));
            change(conot_set_block_bounds, index, sums.lower.data(), sums.upper.data(), sums.upper.size());
        });
    }

    /// To start from. Call it after set_duals, which sets them to 0.
    void set_block_duals(std::size_t index, const PerSum &b) {
        together([&] {
            const auto duals = Sums::numbers("b", b, handle().groups(index), 0);
            change(conot_set_block_duals, index, duals.data(), duals.size());
        });
    }

    /// +inf forbids a cell. A sparse cost whose fill is not stated gives a warning on stderr, once for each solver.
    void set_cost(const MatrixRef &cost) {
        together([&] {
            handle().cost_owner = change_with_matrix(conot_set_cost, conot_set_cost_matrix, "cost", cost);
            const auto *given = Access::handle("cost", cost, rows(), cols());
            handle().cost_points = given ? given->points : PointsOf();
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
            const auto given = Access::owned(name, matrix, rows(), cols());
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
            const auto matrix = Access::owned(name, weights, rows(), cols());
            const VectorRef each_row = bounds.vector(rows());
            const auto &block = Access::vector("bounds of " + name, each_row);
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
            const auto &rows = Access::vector("x", x), &cols = Access::vector("y", y), &rest = Access::vector("a", a);
            change(conot_set_duals, rows.data, rows.size, cols.data, cols.size, rest.data, rest.size);
        });
    }

protected:
    using Settings::Settings;

private:
    bool warned_of_free_cells_ = false;

    template <class Setter> void set_side(Setter setter, const char *name, const Target &target, std::size_t lines) {
        together([&] {
            const Sums sums(name, target, {lines, 1});
            changing([&] { handle().set_side(setter, sums); });
        });
    }

    void warn_of_free_cells() {
        if (std::exchange(warned_of_free_cells_, true)) return;
        std::fputs("conot: warning: the cells that this sparse cost does not store cost 0. State their fill: write "
                   "conot::Matrix::sparse(cost, INFINITY) to forbid them, or a fill of 0 to keep them free\n",
                   stderr);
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

    /// Sets a cost or a constraint. Gives what has to be kept while the library has it.
    template <class Dense, class Shared, class... Rest>
    Owner change_with_matrix(Dense dense, Shared shared, const std::string &name, const MatrixRef &matrix,
                             Rest... rest) {
        if (const auto *given = Access::handle(name, matrix, rows(), cols())) {
            change(shared, given->matrix.get(), rest...);
            return given->owner;
        }
        const auto &block = Access::dense(name, matrix);
        block.require_shape(name, rows(), cols());
        change(dense, block.data, block.size, static_cast<std::int32_t>(block.layout), rest...);
        return nullptr;
    }
};

} // namespace conot::detail

#endif
