//! Checks the input and scales it into the paper's form. Only this folder knows the caller's units.
//!
//! The scaled problem has total mass 1, no empty row or column, and constraints `<g, Q> >= 0` or `== 0` with `|g| < 2`.

mod coarse;
mod constraint;
mod entries;
mod families;
mod family_input;
mod footprint;
mod geometry;
mod input;
mod side;
mod units;
mod vectors;

use std::sync::OnceLock;

pub use constraint::{Constraint, Kind};
pub use entries::Entries;
pub use families::Families;
pub use geometry::{Geometry, LEAF, MOST_DIMENSIONS, Node, Tree};
pub use input::{Input, Sense, check_length, checked_copy};
pub use side::Side;
pub use units::Variables;
pub use vectors::Vectors;

use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::parallel::{Blocks, Team};

/// In partial transport a side may hold at most this many times the mass that is moved, so that no sum overflows.
const MOST_SHARE: f64 = 1e100;
/// A sparse constraint is scattered if it lists at most one cell in this many. Otherwise whole rows of it are as quick.
const SCATTERED_ONE_IN: usize = 8;

/// How an inequality's slack enters the objective.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slack {
    /// With its own entropy, as in the paper. Even a bound that does not bind then moves the plan a little.
    #[default]
    Entropic,
    /// Not at all. A bound that does not bind has the dual 0 and no effect.
    Exact,
}

/// The problem of all ranks together. Every decision rests on these figures, and never on one rank's.
#[derive(Clone, Copy)]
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
}

/// The rows of this rank, and all the columns.
pub struct Problem {
    pub source: Side,
    pub target: Side,
    pub cost: Matrix,
    /// Where each row starts in a sparse cost that allows only its listed cells.
    listed_starts: Option<Vec<usize>>,
    pub geometry: Option<Geometry>,
    /// Without those that hold trivially. The first `full_constraints` are read by rows. The others are *scattered*: they
    /// have a few `entries`.
    pub constraints: Vec<Constraint>,
    pub full_constraints: usize,
    pub entries: Entries,
    pub families: Families,
    pub given_constraints: usize,
    pub total_mass: f64,
    pub blocks: Blocks,
    pub whole: Whole,
    /// See `Pilot::cost_spread`.
    pub known_spread: OnceLock<f64>,
}

struct Outline {
    full_constraints: usize,
    given_constraints: usize,
    total_mass: f64,
    /// The lines are in the order of a k-d tree.
    is_sorted: bool,
}

impl Problem {
    pub fn new(input: &Input, slack: Slack, team: &Team) -> Result<Self> {
        if input.rows == 0 && !team.is_distributed() {
            return Err(Error::Size(
                "the problem has no rows, which only a solver with a communicator may have".into(),
            ));
        }
        let missing = |what: &str| Error::NotReady(format!("the {what} must be set first"));
        let marginals = input.marginals.as_ref().ok_or_else(|| missing("marginals"))?;
        let cost = input.cost.as_ref().ok_or_else(|| missing("cost"))?;
        input.check_headroom()?;
        let [rows, cols] = [&marginals.source, &marginals.target]
            .map(|masses| (0..masses.len()).filter(|&index| masses[index] > 0.0).collect::<Vec<_>>());
        let is_plain = input.row_constraints.is_empty() && input.binding_bounds().iter().all(Option::is_none);
        let points = geometry::points_of(cost, team.count(rows.len()), cols.len()).filter(|_| is_plain);
        // The columns are sorted by place, so all ranks must have them in the same places.
        let digest = points.map_or(-1.0, |(points, metric)| points[1].digest() + 0.25 * f64::from(metric as u8));
        let points = team.is_shared(digest).then_some(points).flatten().map(|(points, _)| points);
        let (moved, total_mass) = (input.transported_mass, input.transported_mass.unwrap_or(marginals.source_total));
        let total = marginals.source_total.max(marginals.target_total);
        if total > MOST_SHARE * total_mass {
            return Err(Error::Value(format!(
                "the transported mass {total_mass:?} is lost in the rounding of a total of {total:?}"
            )));
        }
        let source = Side::new(rows, &marginals.source, marginals.source_total, moved, points.map(|points| &points[0]));
        let target = Side::new(cols, &marginals.target, marginals.target_total, moved, points.map(|points| &points[1]));
        let families = Families::new(input, [&source, &target], total_mass, team)?;
        let cost = cost.select(&source.lines, &target.lines, team)?;

        let cells = team.count(listing(&cost).map_or(source.len() * target.len(), |sparse| sparse.values.len()));
        let (mut full, mut scattered) = (Vec::new(), Vec::new());
        for (index, given) in input.constraints.iter().enumerate() {
            let Some(mut constraint) = Constraint::new(index, given, total_mass, slack)? else { continue };
            let sparse = given.matrix.as_sparse();
            if !families.any()
                && team.count(sparse.map_or(cells + 1, |sparse| sparse.values.len() * SCATTERED_ONE_IN)) <= cells
                && team.is_shared(sparse.map_or(0.0, |sparse| sparse.fill))
            {
                scattered.push(constraint);
            } else {
                constraint.matrix = given.matrix.select(&source.lines, &target.lines, team)?;
                full.push(constraint);
            }
        }
        if families.is_partial {
            full.push(families::mass_constraint(source.len(), target.len())?);
        }
        let (full_constraints, given_constraints) = (full.len(), input.constraints.len());
        full.append(&mut scattered);
        let outline = Outline { full_constraints, given_constraints, total_mass, is_sorted: points.is_some() };
        Self::assemble([source, target], cost, full, families, outline, team)
    }

    fn assemble(
        [source, target]: [Side; 2],
        cost: Matrix,
        constraints: Vec<Constraint>,
        families: Families,
        Outline { full_constraints, given_constraints, total_mass, is_sorted }: Outline,
        team: &Team,
    ) -> Result<Self> {
        let listed_starts: Option<Vec<usize>> = listing(&cost)
            .map(|sparse| (0..=source.len()).map(|i| sparse.rows.partition_point(|&row| (row as usize) < i)).collect());
        let matrices = || constraints.iter().map(|k| &k.matrix).chain([&cost]).chain(families.matrices());
        let whole = Whole {
            rows: team.count(source.len()),
            cells: team
                .count(listed_starts.as_ref().map_or(source.len() * target.len(), |starts| starts[source.len()])),
            first_row: team.total_before(source.len() as f64)? as usize,
            is_listed: team.any(listed_starts.is_some()),
            is_dense: team.any(matrices().any(Matrix::is_dense)),
        };
        let points = geometry::points_of(&cost, whole.rows, target.len()).filter(|_| is_sorted);
        let problem = Self {
            whole,
            blocks: match &listed_starts {
                Some(starts) => Blocks::listed(starts, target.len()),
                None => Blocks::dense(source.len(), target.len()),
            },
            geometry: points.map(|points| Geometry::new(points, &constraints[..full_constraints], [&source, &target])),
            entries: Entries::new(&constraints, full_constraints, &source, &target)?,
            source,
            target,
            cost,
            listed_starts,
            constraints,
            full_constraints,
            families,
            given_constraints,
            total_mass,
            known_spread: OnceLock::new(),
        };
        problem.check_headroom()?;
        Ok(problem)
    }

    pub fn rows(&self) -> usize {
        self.source.len()
    }

    pub fn cols(&self) -> usize {
        self.target.len()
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

    pub fn has_scattered_constraints(&self) -> bool {
        self.full_constraints < self.constraints.len()
    }

    pub fn has_forbidden_cells(&self) -> bool {
        self.cost.extremes.greatest == f64::INFINITY
    }

    /// The cost, the constraints that are read by rows, the row families' weights, and the bounds on the cells.
    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        let constraints = self.constraints[..self.full_constraints].iter().map(|k| &k.matrix);
        std::iter::once(&self.cost).chain(constraints).chain(self.families.matrices())
    }

    /// The scale and the offset that bring each of those into this problem's units.
    pub fn conversions(&self) -> impl Iterator<Item = (f64, f64)> {
        let constraints = self.constraints[..self.full_constraints].iter().map(|k| (k.scale, k.offset));
        let weights = self.families.rows.iter().map(|family| (family.scale, 0.0));
        std::iter::once((1.0, 0.0))
            .chain(constraints)
            .chain(weights)
            .chain(std::iter::repeat((self.total_mass.recip(), 0.0)))
    }

    /// The sum of `multipliers` times `g` over the scattered constraints, on a cell where none has an entry.
    pub fn background(&self, multipliers: &[f64]) -> f64 {
        self.entries.backgrounds.iter().zip(multipliers).skip(self.full_constraints).map(|(g, b)| b * g).sum()
    }
}

fn listing(cost: &Matrix) -> Option<&crate::matrix::Sparse> {
    cost.as_sparse().filter(|sparse| sparse.fill == f64::INFINITY)
}
