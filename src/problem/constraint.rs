//! One constraint in the scaled problem, and the unit in which the residual measures its error.

use std::sync::OnceLock;

use super::input::GivenConstraint;
use super::{Sense, Slack};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::parallel::Team;

/// A constraint whose entries differ from `bound / mass` by no more than this share of it holds trivially.
const TRIVIAL: f64 = 1e-12;
/// A constraint's error is measured in at most this many times its mean entry under the plan.
const UNIT_IN_MEANS: f64 = 1000.0;
/// So many rows nearly always hold an entry below that mean, which saves looking for the least.
const GLIMPSED_ROWS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Equality,
    Inequality(Slack),
}

#[derive(Clone)]
pub struct Constraint {
    /// Its number for the caller.
    pub index: usize,
    pub kind: Kind,
    /// On the rows and columns with mass, unless the constraint is scattered.
    pub matrix: Matrix,
    /// `g = matrix * scale + offset`. The scale is a power of two, negative for `<=`.
    pub scale: f64,
    pub offset: f64,
    /// The largest `|g|`.
    pub size: f64,
    /// `<g, Q>` divided by the slack.
    pub sigma: f64,
    /// What `<g, Q>` is to reach: 0, but for the constraint on the total mass.
    pub target: f64,
    given: Matrix,
    /// The least `|g|` that is not 0: in a few rows, and in all.
    least_nonzero: [OnceLock<f64>; 2],
}

/// The power of two that brings `size` between 1 and 2.
pub(super) fn stretch(size: f64) -> f64 {
    (-size.log2().floor().clamp(-1000.0, 1000.0)).exp2()
}

impl Constraint {
    /// `None` if it holds trivially.
    pub(super) fn new(index: usize, given: &GivenConstraint, total_mass: f64, slack: Slack) -> Result<Option<Self>> {
        let (level, extremes) = (given.bound / total_mass, given.matrix.extremes);
        let size = (extremes.greatest - level).max(level - extremes.least);
        if !size.is_finite() {
            return Err(Error::Value(format!(
                "constraint[{index}] overflows: its bound {:?} over the total mass {total_mass:?} is too far from its entries",
                given.bound
            )));
        }
        let stretch = stretch(size);
        let scale = if given.sense == Sense::AtMost { -stretch } else { stretch };
        Ok((size > TRIVIAL * level.abs()).then(|| Self {
            index,
            kind: if given.sense == Sense::Equal { Kind::Equality } else { Kind::Inequality(slack) },
            matrix: given.matrix.clone(),
            scale,
            offset: -level * scale,
            size: size * stretch,
            sigma: size.max(1.0) * stretch,
            target: 0.0,
            given: given.matrix.clone(),
            least_nonzero: Default::default(),
        }))
    }

    /// The same constraint on another problem's cells.
    pub(super) fn on(&self, matrix: Matrix) -> Self {
        Self { given: matrix.clone(), matrix, least_nonzero: Default::default(), ..*self }
    }

    /// `g` of a scattered constraint where it has no entry.
    pub(super) fn background(&self) -> f64 {
        self.matrix.as_sparse().map_or(0.0, |sparse| sparse.fill) * self.scale + self.offset
    }

    /// What the residual divides the error by, where `mean_size` is `<|g|, Q>`.
    pub fn error_unit(&self, mean_size: f64, team: &Team) -> Result<f64> {
        if UNIT_IN_MEANS * mean_size >= self.size {
            return Ok(self.size);
        }
        let mut least = 0.0;
        for (known, rows) in self.least_nonzero.iter().zip([GLIMPSED_ROWS, usize::MAX]) {
            least = match known.get() {
                Some(&least) => least,
                None => {
                    -team.max_rows(std::iter::once(-self.given.least_nonzero(self.scale, self.offset, rows, team)?))
                }
            };
            if *known.get_or_init(|| least) <= mean_size {
                break;
            }
        }
        Ok(self.size.min(UNIT_IN_MEANS * mean_size.max(least)))
    }
}
