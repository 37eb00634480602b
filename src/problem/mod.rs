//! Checks the input and scales it into the paper's form. Only this folder knows the caller's units.
//!
//! The scaled problem has total mass 1, no empty row or column, and constraints `<g, Q> >= 0` or `== 0` with `|g| < 2`.

mod coarse;
mod constraint;
mod entries;
mod footprint;
mod geometry;
mod input;
mod units;

use std::sync::OnceLock;

pub use constraint::{Constraint, Kind};
pub use entries::Entries;
pub use geometry::{Geometry, LEAF, MOST_DIMENSIONS, Node, Tree};
pub use input::{Input, Sense, check_length, checked_copy};
pub use units::{Variables, Vectors};

use crate::error::{Error, Result};
use crate::matrix::{Cloud, Matrix, Selection};
use crate::parallel::{Blocks, Team};

/// Smaller shares of the mass are raised to this one. No tolerance can see that, and their sums do not underflow.
const LEAST_SHARE: f64 = 1e-200;
/// A sparse constraint is scattered if it lists at most one cell in this many. Otherwise whole rows of it are as quick.
const SCATTERED_ONE_IN: usize = 8;
/// Lines are sorted by place down to runs of this length, the smallest cluster.
const FINEST_RUN: usize = 4;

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

/// The rows, or the columns, that have mass.
pub struct Side {
    /// Which of the caller's they are.
    pub lines: Selection,
    pub mass: Vec<f64>,
    pub log_mass: Vec<f64>,
}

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
    pub given_constraints: usize,
    pub total_mass: f64,
    pub blocks: Blocks,
    /// See `Pilot::cost_spread`.
    pub known_spread: OnceLock<f64>,
}

impl Problem {
    pub fn new(input: &Input, slack: Slack, team: &Team) -> Result<Self> {
        let missing = |what: &str| Error::NotReady(format!("the {what} must be set first"));
        let marginals = input.marginals.as_ref().ok_or_else(|| missing("marginals"))?;
        let cost = input.cost.as_ref().ok_or_else(|| missing("cost"))?;
        input.check_headroom()?;
        let [rows, cols] = [&marginals.source, &marginals.target]
            .map(|masses| (0..masses.len()).filter(|&index| masses[index] > 0.0).collect::<Vec<_>>());
        let points = geometry::points_of(cost, rows.len(), cols.len()).map(|(points, _)| points);
        let source = Side::new(rows, &marginals.source, marginals.source_total, points.map(|points| &points[0]));
        let target = Side::new(cols, &marginals.target, marginals.target_total, points.map(|points| &points[1]));
        let cost = cost.select(&source.lines, &target.lines, team)?;

        let cells = listing(&cost).map_or(source.len() * target.len(), |sparse| sparse.values.len());
        let (mut full, mut scattered) = (Vec::new(), Vec::new());
        for (index, given) in input.constraints.iter().enumerate() {
            let Some(mut constraint) = Constraint::new(index, given, marginals.source_total, slack)? else { continue };
            if given.matrix.as_sparse().is_some_and(|sparse| sparse.values.len() * SCATTERED_ONE_IN <= cells) {
                scattered.push(constraint);
            } else {
                constraint.matrix = given.matrix.select(&source.lines, &target.lines, team)?;
                full.push(constraint);
            }
        }
        let counts = [full.len(), input.constraints.len()];
        full.append(&mut scattered);
        Self::assemble([source, target], cost, full, counts, marginals.source_total)
    }

    fn assemble(
        [source, target]: [Side; 2],
        cost: Matrix,
        constraints: Vec<Constraint>,
        [full_constraints, given_constraints]: [usize; 2],
        total_mass: f64,
    ) -> Result<Self> {
        let listed_starts: Option<Vec<usize>> = listing(&cost)
            .map(|sparse| (0..=source.len()).map(|i| sparse.rows.partition_point(|&row| (row as usize) < i)).collect());
        let problem = Self {
            blocks: match &listed_starts {
                Some(starts) => Blocks::listed(starts, target.len()),
                None => Blocks::dense(source.len(), target.len()),
            },
            geometry: Geometry::new(&cost, &constraints[..full_constraints], [&source, &target]),
            entries: Entries::new(&constraints, full_constraints, &source, &target)?,
            source,
            target,
            cost,
            listed_starts,
            constraints,
            full_constraints,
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

    /// Those that a pass may have to read.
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

    pub fn has_forbidden_cells(&self) -> bool {
        self.cost.extremes.greatest == f64::INFINITY
    }

    /// The cost, then the constraints that are read by rows.
    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        std::iter::once(&self.cost).chain(self.constraints[..self.full_constraints].iter().map(|k| &k.matrix))
    }

    /// The sum of `multipliers` times `g` over the scattered constraints, on a cell where none has an entry.
    pub fn background(&self, multipliers: &[f64]) -> f64 {
        self.entries.backgrounds.iter().zip(multipliers).skip(self.full_constraints).map(|(g, b)| b * g).sum()
    }
}

fn listing(cost: &Matrix) -> Option<&crate::matrix::Sparse> {
    cost.as_sparse().filter(|sparse| sparse.fill == f64::INFINITY)
}

impl Side {
    fn new(mut kept: Vec<usize>, masses: &[f64], total: f64, points: Option<&Cloud>) -> Self {
        points.inspect(|points| points.sort_spatially(&mut kept, FINEST_RUN));
        let shares = kept.iter().map(|&index| (masses[index] / total).max(LEAST_SHARE)).collect();
        Self::of_shares(Selection::new(kept, masses.len()), shares)
    }

    fn of_shares(lines: Selection, mass: Vec<f64>) -> Self {
        Self { log_mass: mass.iter().map(|share| share.ln()).collect(), mass, lines }
    }

    pub fn len(&self) -> usize {
        self.mass.len()
    }
}
