//! Checks the input, and turns it into a cost, bounds on the cells, and families of sums with targets.
//!
//! Only this folder knows the caller's units. The scaled problem moves a mass of about 1, has no empty row or column, and weighs
//! every sum by numbers below 2 in size, unless they span too wide a range for that.

mod block_sums;
mod checks;
mod coarse;
mod constraint;
mod contradiction;
mod entries;
mod family_input;
mod footprint;
mod gauge;
mod geometry;
mod input;
mod law;
mod leeway;
mod linear;
mod measure;
mod pricing;
mod reference;
mod row_sums;
mod separable;
mod side;
mod stated;
mod stretch;
mod sums;
mod target;
mod target_input;
mod units;
mod views;
pub mod wording;

use std::sync::OnceLock;

pub use block_sums::BlockFamily;
pub use checks::{check_length, checked_copy};
pub use constraint::{Constraint, Slack, WALL};
pub use contradiction::Refutation;
pub use entries::Entries;
pub use gauge::Gauged;
pub use geometry::{Geometry, LEAF, MOST_DIMENSIONS, Node, Tree, joined};
pub use input::{Input, Sense};
pub use law::Law;
pub use leeway::edge_of_feasibility;
pub use measure::{HIGHEST_EXPONENT, Measure, TOTAL_RANGE};
pub use reference::{Blend, Reference};
use row_sums::RowWeights;
pub use separable::{AxisSum, Separable};
pub use side::Side;
pub use stated::{Labels, Penalty, StatedTarget};
pub use sums::{Family, PerSum, Vectors};
use target::Kind;
pub use target::{Interval, Target};
pub use units::Variables;

use crate::error::{Error, Result};
use crate::kernel::{Conversion, Wide};
use crate::matrix::{Matrix, Sparse};
use crate::parallel::{Blocks, Team};

/// A constraint is held as entries if it lists at most one cell in this many. Otherwise whole rows of it are as quick.
const SPARSE_ONE_IN: usize = 8;

/// The problem of all ranks together. Every decision rests on these figures, and never on one rank's.
#[derive(Clone, Copy, Default)]
pub struct Whole {
    pub rows: usize,
    /// Those that a pass may have to read.
    pub cells: usize,
    /// The rows of the ranks before this one.
    pub first_row: usize,
    /// Some rank has a sparse cost that allows only its listed cells.
    pub is_listed: bool,
    /// Some rank stores a matrix whole.
    pub is_dense: bool,
    /// Some constraint feels cells whose mass is about to underflow.
    pub feels_faint_cells: bool,
    /// On either side.
    pub has_thin_tails: bool,
}

/// The rows of this rank, and all the columns.
pub struct Problem {
    pub row_side: Side,
    pub col_side: Side,
    pub cost: Matrix,
    /// The lower and the upper, in the caller's units. One that cannot bind is left out.
    pub cell_bounds: [Option<Matrix>; 2],
    /// What brings those into this problem's units.
    bound_scale: f64,
    pub targets: PerSum<Target>,
    /// For each side whose targets are all exact masses, those. Loops over them are then plain arithmetic.
    masses: [Option<Vec<f64>>; 2],
    /// The weights of the sums within rows.
    pub row_weights: Vec<RowWeights>,
    pub block_families: Vec<BlockFamily>,
    /// `None` where masses on both sides absorb it.
    pub reference: Option<Reference>,
    /// The weights of the global sums. The first `dense_constraints` are read by rows, and the others are a few `entries`.
    pub constraints: Vec<Constraint>,
    pub dense_constraints: usize,
    pub entries: Entries,
    /// The global sum that is the total mass, where neither side has to fix it.
    pub total_sum: Option<usize>,
    /// With those that hold trivially, which are left out above.
    given_constraints: usize,
    pub measure: Measure,
    /// Where each row starts in a sparse cost that allows only its listed cells.
    listed_starts: Option<Vec<usize>>,
    pub geometry: Option<Geometry>,
    pub separable: Option<Separable>,
    pub row_blocks: Blocks,
    pub whole: Whole,
    /// The spread of the cost, once it has been estimated.
    pub known_spread: OnceLock<f64>,
    /// The same for the greatest cost that is finite.
    pub known_greatest: OnceLock<f64>,
}

impl Problem {
    /// `unit` replaces the guess at a total that is free.
    pub fn new(input: &Input, slack: Slack, unit: Option<f64>, team: &Team) -> Result<Self> {
        Self::with_sides(input, slack, unit, team, |sides| sides)
    }

    /// `adjust` may change the targets of the sides.
    fn with_sides(
        input: &Input,
        slack: Slack,
        unit: Option<f64>,
        team: &Team,
        adjust: impl Fn([Side; 2]) -> [Side; 2],
    ) -> Result<Self> {
        input.check_has_rows(team)?;
        let [rows, cols] = input.open_lines()?;
        let cost = match (&input.cost, &input.prior) {
            (Some(cost), _) => cost,
            (None, Some(_)) => &Matrix::zeros(input.rows, input.cols)?,
            (None, None) => return Err(Error::NotReady("the cost must be set first".into())),
        };
        input.check_headroom()?;
        let lines = [team.count(rows), cols];
        let points = geometry::points_of(cost, lines[0], cols).filter(|_| input.allows_trees());
        // The columns are sorted by place, so all ranks must have them in the same places.
        let digest = points.map_or(-1.0, |(points, metric)| points[1].digest() + 0.25 * f64::from(metric as u8));
        let points = team.is_shared(digest).then_some(points).flatten().map(|(points, _)| points);
        let by_group =
            |side: usize| points.map_or(Ok(None), |points| input.points_by_group(side, &points[side], lines[side]));
        let grouped = [by_group(0)?, by_group(1)?];
        let order = [0, 1].map(|side| grouped[side].as_ref().or(points.map(|points| &points[side])));
        let (sides, measure) = input.sides(order, unit, team)?;
        let selected = cost.select(&sides[0].lines, &sides[1].lines, team)?;
        let mut problem = Self::between(adjust(sides), selected, measure);
        problem.add_reference(input, team)?;
        problem.add_block_families(input, team)?;
        problem.add_row_terms(input, team)?;
        problem.add_constraints(input, slack, team)?;
        problem.separable = Separable::of(&problem, cost, team);
        if !team.all(problem.separable.is_some()) {
            problem.separable = None;
        }
        problem.indexed(points.is_some(), team)
    }

    /// Plain transport, to which more can be added before it is [`Self::indexed`].
    fn between([row_side, col_side]: [Side; 2], cost: Matrix, measure: Measure) -> Self {
        Self {
            listed_starts: None,
            targets: PerSum::default(),
            masses: [None, None],
            row_side,
            col_side,
            cost,
            measure,
            cell_bounds: [None, None],
            bound_scale: measure.unit.recip(),
            row_weights: Vec::new(),
            block_families: Vec::new(),
            reference: None,
            constraints: Vec::new(),
            dense_constraints: 0,
            entries: Entries::default(),
            total_sum: None,
            given_constraints: 0,
            geometry: None,
            separable: None,
            row_blocks: Blocks::default(),
            whole: Whole::default(),
            known_spread: OnceLock::new(),
            known_greatest: OnceLock::new(),
        }
    }

    fn add_row_terms(&mut self, input: &Input, team: &Team) -> Result<()> {
        let (rows, cols, given) = (&self.row_side, &self.col_side, &input.row_constraints);
        let [lower, upper] =
            input.binding_bounds().map(|bound| bound.map(|of| of.select(&rows.lines, &cols.lines, team)).transpose());
        self.cell_bounds = [lower?, upper?];
        self.row_weights = given.iter().map(|given| RowWeights::new(given, rows, cols, team)).collect::<Result<_>>()?;
        self.targets.within_rows = row_sums::targets(given, &self.row_weights, rows, self.measure.unit);
        Ok(())
    }

    fn add_constraints(&mut self, input: &Input, slack: Slack, team: &Team) -> Result<()> {
        // Entries leave their constraint's background to the rows' multipliers, which must be free to take it.
        let allows_entries = self.rows_scale() && input.transported_mass.is_none() && !self.has_blocks();
        let (cells, mut sparse_ones) = (team.count(self.cells()), Vec::new());
        for (index, given) in input.constraints.iter().enumerate() {
            let constraint = if self.measure.is_total_free() || self.is_elastic() {
                Constraint::on_free_total(index, given, self.measure.unit, team)
            } else {
                Constraint::new(index, given, self.measure.unit, slack, team)
            };
            let Some(mut constraint) = constraint? else { continue };
            let sparse = given.matrix.as_sparse();
            if allows_entries
                && team.count(sparse.map_or(cells + 1, |sparse| sparse.values.len() * SPARSE_ONE_IN)) <= cells
                && team.is_shared(sparse.map_or(0.0, |sparse| sparse.fill))
                && (self.row_side.has_masses() && !self.is_elastic() || constraint.background() == 0.0)
            {
                sparse_ones.push(constraint);
            } else {
                constraint.matrix = given.matrix.select(&self.row_side.lines, &self.col_side.lines, team)?;
                self.constraints.push(constraint);
            }
        }
        if input.transported_mass.is_some() && !input.has_side_targets() {
            self.total_sum = Some(self.constraints.len());
            self.constraints.push(Constraint::total_mass(self.rows(), self.cols(), team)?);
        }
        (self.dense_constraints, self.given_constraints) = (self.constraints.len(), input.constraints.len());
        self.constraints.append(&mut sparse_ones);
        Ok(())
    }

    /// Adds what passes need to find their way. `is_sorted` says that the lines are in the order of a k-d tree.
    fn indexed(mut self, is_sorted: bool, team: &Team) -> Result<Self> {
        self.targets.rows = self.row_side.targets(self.total_sum.is_some());
        self.targets.cols = self.col_side.targets(self.total_sum.is_some());
        self.targets.global = self.constraints.iter().map(|constraint| constraint.target).collect();
        self.masses = Family::SIDES.map(|side| {
            let (lines, is_partial) = (self.side(side), self.total_sum.is_some());
            let are_exact = lines.has_masses() && lines.leeway == 0.0 && !is_partial;
            are_exact.then(|| self.targets[side].iter().map(|target| target.ends[0]).collect())
        });
        let is_dense = self.matrices().chain(self.further_matrices()).any(Matrix::is_dense);
        let starts = |sparse: &Sparse| {
            (0..=self.rows()).map(|i| sparse.rows.partition_point(|&row| (row as usize) < i)).collect()
        };
        self.listed_starts = self.cost.as_sparse().filter(|sparse| sparse.fill == f64::INFINITY).map(starts);
        if team.any(self.is_listed() && self.prior_cells().is_some() || self.has_closed_cells()) {
            self.cost.extremes.greatest = f64::INFINITY;
        }
        self.whole = Whole {
            rows: team.count(self.rows()),
            cells: team.count(self.cells()),
            first_row: team.total_before(self.rows() as f64)? as usize,
            is_listed: team.any(self.is_listed()),
            is_dense: team.any(is_dense),
            has_thin_tails: team.any(self.row_side.has_thin_tails() || self.col_side.has_thin_tails()),
            feels_faint_cells: self.constraints.iter().any(Constraint::feels_faint_cells),
        };
        self.row_blocks = match &self.listed_starts {
            Some(starts) => Blocks::listed(starts, self.coupled()),
            None => Blocks::dense_with_sums(self.rows(), self.cols(), self.coupled()),
        };
        let (dense, sides) = (self.dense_constraints, [&self.row_side, &self.col_side]);
        let points = geometry::points_of(&self.cost, self.whole.rows, self.cols()).filter(|_| is_sorted);
        let points = points.filter(|_| !self.whole.is_listed);
        self.geometry = points.map(|points| Geometry::new(points, &self));
        self.entries = Entries::new(&self.constraints, dense, sides)?;
        self.check_headroom().map(|()| self)
    }

    pub fn rows(&self) -> usize {
        self.row_side.len()
    }

    pub fn cols(&self) -> usize {
        self.col_side.len()
    }

    /// One of [`Family::SIDES`].
    pub fn side(&self, family: Family) -> &Side {
        if family == Family::Rows { &self.row_side } else { &self.col_side }
    }

    /// The targets of a family, if they are exact masses.
    pub fn masses(&self, family: Family) -> Option<&[f64]> {
        self.masses[Family::SIDES.iter().position(|&side| side == family)?].as_deref()
    }

    /// Those of this rank that a pass may have to read.
    pub fn cells(&self) -> usize {
        self.listed_starts.as_ref().map_or(self.rows() * self.cols(), |starts| starts[self.rows()])
    }

    /// Whether the cost is sparse, and allows only its listed cells.
    pub fn is_listed(&self) -> bool {
        self.listed_starts.is_some()
    }

    /// The columns that such a cost lists in row `i`.
    pub fn listed_columns(&self, i: usize) -> Option<&[u32]> {
        let starts = self.listed_starts.as_ref()?;
        Some(&self.cost.as_sparse()?.cols[starts[i]..starts[i + 1]])
    }

    /// The rows and the columns of all ranks.
    pub fn lines(&self) -> usize {
        self.whole.rows + self.cols()
    }

    /// On the shorter side.
    pub fn fewer_lines(&self) -> usize {
        self.whole.rows.min(self.cols())
    }

    /// Whether only the trees make it quick: a pass that reads every cell takes far longer than a solve.
    pub fn needs_trees(&self) -> bool {
        self.geometry.is_some() && self.whole.cells > self.most_stored_cells()
    }

    pub fn has_sparse_constraints(&self) -> bool {
        self.dense_constraints < self.constraints.len()
    }

    pub fn has_forbidden_cells(&self) -> bool {
        self.cost.extremes.greatest == f64::INFINITY
    }

    pub fn has_cell_bounds(&self) -> bool {
        self.cell_bounds.iter().any(Option::is_some)
    }

    /// Whether the masses may give way within their precision.
    pub fn is_elastic(&self) -> bool {
        self.row_side.leeway > 0.0 || self.col_side.leeway > 0.0
    }

    /// Whether a side has a target in place of masses.
    pub fn has_side_targets(&self) -> bool {
        !(self.row_side.has_masses() && self.col_side.has_masses())
    }

    /// Whether a row's multipliers only scale it, so that eliminating them has a closed form.
    pub fn rows_scale(&self) -> bool {
        !self.has_cell_bounds() && self.row_weights.is_empty()
    }

    /// Whether it is plain transport on all cells, which always has a plan.
    pub fn is_surely_feasible(&self) -> bool {
        let has_masses = !self.has_side_targets() && self.has_one_total();
        let is_soft = |family: Family| self.targets[family].iter().all(|target| target.range() == target::ANY);
        (has_masses || is_soft(Family::Columns) && self.row_side.has_masses())
            && is_soft(Family::Blocks)
            && self.constraints.is_empty()
            && self.rows_scale()
            && !self.has_forbidden_cells()
    }

    /// Only masses that were stated as targets can have two.
    fn has_one_total(&self) -> bool {
        self.is_elastic() || self.row_side.total == self.col_side.total
    }

    /// The cost, the dense constraints, the weights within rows, and the bounds on the cells.
    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        let constraints = self.constraints[..self.dense_constraints].iter().map(|k| &k.matrix);
        let weights = self.row_weights.iter().map(|weights| &weights.matrix);
        std::iter::once(&self.cost).chain(constraints).chain(weights).chain(self.cell_bounds.iter().flatten())
    }

    /// The weights of the block families, and the prior.
    pub fn further_matrices(&self) -> impl Iterator<Item = &Matrix> {
        let weights = self.block_families.iter().filter_map(|family| Some(&family.weights.as_ref()?.matrix));
        weights.chain(self.prior_cells())
    }

    /// What brings each of [`Self::matrices`] into this problem's units.
    pub fn conversions(&self) -> impl Iterator<Item = Conversion> {
        let constraints = self.constraints[..self.dense_constraints].iter().map(Constraint::conversion);
        let scales = self.row_weights.iter().map(|weights| weights.scale).chain(std::iter::repeat(self.bound_scale));
        std::iter::once(Conversion::scaling(1.0)).chain(constraints).chain(scales.map(Conversion::scaling))
    }

    /// The sum of `multipliers` times `g` over the sparse constraints, on a cell where none has an entry.
    pub fn background(&self, multipliers: &[f64]) -> f64 {
        self.entries.backgrounds.iter().zip(multipliers).skip(self.dense_constraints).map(|(g, b)| b * g).sum()
    }

    /// The same with what its rounding loses.
    pub fn wide_background(&self, multipliers: &[f64]) -> Wide {
        let terms = self.entries.backgrounds.iter().zip(multipliers).skip(self.dense_constraints);
        terms.fold(Wide::new(0.0), |sum, (&g, &b)| sum.plus_product(g, b))
    }

    /// The most that these steps of the global multipliers can move an exponent.
    pub fn longest_move(&self, steps: &[f64]) -> f64 {
        steps.iter().zip(&self.constraints).map(|(b, k)| b.abs() * k.size).sum()
    }

    /// The size of the constraints' bounds under these multipliers. Subtracting a bound has rounded its constraint's entries,
    /// however small that has left them.
    pub fn bounds_size(&self, multipliers: &[f64]) -> f64 {
        multipliers.iter().zip(&self.constraints).map(|(b, k)| (b * k.offset).abs()).sum()
    }

    pub fn zeros(&self) -> Vectors {
        self.targets.map(|_| 0.0)
    }
}
