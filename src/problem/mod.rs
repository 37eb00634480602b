//! Checks the input and scales it into the paper's form. Only this folder knows the caller's units.
//!
//! The scaled problem has total mass 1, no empty row or column, and constraints `<g, Q> >= 0` or `== 0` with `|g| < 2`.

mod footprint;
mod input;
mod units;

use std::sync::OnceLock;

pub use input::{Input, Sense, check_length, checked_copy};
pub use units::{Variables, Vectors};

use crate::error::{Error, Result};
use crate::kernel::Affine;
use crate::matrix::Matrix;
use crate::parallel::{Blocks, Reduction, Team};
use input::GivenConstraint;

/// A constraint whose entries differ from `bound / mass` by no more than this share of it holds trivially.
const TRIVIAL: f64 = 1e-12;
/// A constraint's error is measured in at most this many times its mean entry under the plan.
const UNIT_IN_MEANS: f64 = 1000.0;
/// Smaller shares of the mass are raised to this one. No tolerance can see that, and their sums do not underflow.
const LEAST_SHARE: f64 = 1e-200;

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

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Equality,
    Inequality(Slack),
}

pub struct Constraint {
    /// Its number for the caller.
    pub index: usize,
    pub kind: Kind,
    pub matrix: Matrix,
    /// `g = matrix * scale + offset`. The scale is a power of two, negative for `<=`.
    pub scale: f64,
    pub offset: f64,
    /// The largest `|g|`.
    pub size: f64,
    /// `<g, Q>` divided by the slack.
    pub sigma: f64,
    least_nonzero: OnceLock<f64>,
}

/// The rows, or the columns, that have mass.
pub struct Side {
    /// Their numbers for the caller, and how many the caller has.
    pub kept: Vec<usize>,
    pub given: usize,
    pub mass: Vec<f64>,
    pub log_mass: Vec<f64>,
}

pub struct Problem {
    pub source: Side,
    pub target: Side,
    pub cost: Matrix,
    /// Without those that hold trivially.
    pub constraints: Vec<Constraint>,
    pub given_constraints: usize,
    pub total_mass: f64,
    pub blocks: Blocks,
}

impl Problem {
    pub fn new(input: &Input, slack: Slack, team: &Team) -> Result<Self> {
        let missing = |what: &str| Error::NotReady(format!("the {what} must be set first"));
        let marginals = input.marginals.as_ref().ok_or_else(|| missing("marginals"))?;
        let cost = input.cost.as_ref().ok_or_else(|| missing("cost"))?;
        crate::memory::check_headroom(footprint::vector_bytes(input.rows, input.cols, 0))?;
        let source = Side::new(&marginals.source, marginals.source_total);
        let target = Side::new(&marginals.target, marginals.target_total);
        let mut problem = Self {
            cost: cost.select(&source.kept, &target.kept, team)?,
            blocks: Blocks::dense(source.kept.len(), target.kept.len()),
            source,
            target,
            constraints: Vec::new(),
            given_constraints: input.constraints.len(),
            total_mass: marginals.source_total,
        };
        for (index, given) in input.constraints.iter().enumerate() {
            problem.add(index, given, slack, team)?;
        }
        problem.check_headroom()?;
        Ok(problem)
    }

    fn add(&mut self, index: usize, given: &GivenConstraint, slack: Slack, team: &Team) -> Result<()> {
        let (level, extremes) = (given.bound / self.total_mass, given.matrix.extremes);
        let size = (extremes.greatest - level).max(level - extremes.least);
        if !size.is_finite() {
            return Err(Error::Value(format!(
                "constraint[{index}] overflows: its bound {:?} over the total mass {:?} is too far from its entries",
                given.bound, self.total_mass
            )));
        }
        if size <= TRIVIAL * level.abs() {
            return Ok(());
        }
        let stretch = (-size.log2().floor().clamp(-1000.0, 1000.0)).exp2();
        let scale = if given.sense == Sense::AtMost { -stretch } else { stretch };
        self.constraints.push(Constraint {
            index,
            kind: if given.sense == Sense::Equal { Kind::Equality } else { Kind::Inequality(slack) },
            matrix: given.matrix.select(&self.source.kept, &self.target.kept, team)?,
            scale,
            offset: -level * scale,
            size: size * stretch,
            sigma: size.max(1.0) * stretch,
            least_nonzero: OnceLock::new(),
        });
        Ok(())
    }

    pub fn rows(&self) -> usize {
        self.source.kept.len()
    }

    pub fn cols(&self) -> usize {
        self.target.kept.len()
    }

    pub fn cells(&self) -> usize {
        self.rows() * self.cols()
    }

    /// What the residual divides a constraint's error by, where `mean_size` is `<|g|, Q>`.
    pub fn error_unit(&self, constraint: &Constraint, mean_size: f64, team: &Team) -> Result<f64> {
        if UNIT_IN_MEANS * mean_size >= constraint.size {
            return Ok(constraint.size);
        }
        if constraint.least_nonzero.get().is_none() {
            let (mut negated, simd) = ([0.0], team.simd);
            team.reduce(Reduction::Max, self.blocks.iter(), 0, &mut negated, |rows, negated, _| {
                negated[0] = rows.map(|i| -simd.least_nonzero(constraint.row(i))).fold(negated[0], f64::max);
            })?;
            constraint.least_nonzero.get_or_init(|| -negated[0]);
        }
        let least = constraint.least_nonzero.get().copied().unwrap_or_default();
        Ok(constraint.size.min(UNIT_IN_MEANS * mean_size.max(least)))
    }
}

impl Side {
    fn new(masses: &[f64], total: f64) -> Self {
        let kept: Vec<usize> = (0..masses.len()).filter(|&index| masses[index] > 0.0).collect();
        let mass: Vec<f64> = kept.iter().map(|&index| (masses[index] / total).max(LEAST_SHARE)).collect();
        Self { log_mass: mass.iter().map(|share| share.ln()).collect(), mass, kept, given: masses.len() }
    }
}

impl Constraint {
    /// Row `i` of `g`.
    pub fn row(&self, i: usize) -> Affine<'_> {
        Affine { data: self.matrix.row(i), scale: self.scale, offset: self.offset }
    }

    pub fn cell(&self, i: usize, j: usize) -> f64 {
        self.matrix.cell(i, j) * self.scale + self.offset
    }
}
