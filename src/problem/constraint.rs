//! The weights and the target of one global sum, and the unit in which the residual measures its error.

use std::sync::OnceLock;

use ndarray::Array2;

use super::input::{GivenConstraint, Sense};
use super::target::{Kind, Target};
use crate::error::{Error, Result};
use crate::kernel::{Conversion, Portable};
use crate::matrix::{Extremes, Matrix};
use crate::parallel::Team;

/// An entry that differs from `bound / mass` by less than this share of it counts as equal to it, since only
/// rounding sets them apart. Where all do, the constraint holds trivially.
const TRIVIAL: f64 = 1e-12;
/// A constraint's error is measured in at most this many times its mean entry under the plan.
const UNIT_IN_MEANS: f64 = 1000.0;
/// So many rows nearly always hold an entry below that mean, which saves looking for the least.
const GLIMPSED_ROWS: usize = 8;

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

#[derive(Clone)]
pub struct Constraint {
    /// Its number for the caller, if it is one of theirs.
    pub(super) index: Option<usize>,
    pub(super) target: Target,
    /// On the rows and columns with mass, unless the constraint is sparse.
    pub matrix: Matrix,
    /// `g = matrix * scale + offset`. The scale is a power of two, negative for `<=`.
    pub scale: f64,
    pub offset: f64,
    /// A smaller `|g|` counts as 0.
    pub floor: f64,
    /// The largest `|g|`.
    pub size: f64,
    /// `g` over this has the paper's scale, with no entry above 1.
    pub sigma: f64,
    given: Matrix,
    /// The least `|g|` that is not 0: in a few rows, and in all.
    least_nonzero: [OnceLock<f64>; 2],
}

/// The power of two that brings `size` between 1 and 2.
pub(super) fn stretch(size: f64) -> f64 {
    (-size.portable_log2().floor().clamp(-1000.0, 1000.0)).portable_exp2()
}

impl Constraint {
    /// In the homogeneous form of the paper's equation (3). `None` if it holds trivially.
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
        let sigma = size.max(1.0) * stretch;
        let kind = match (given.sense, slack) {
            (Sense::Equal, _) => Kind::Fixed,
            (_, Slack::Exact) => Kind::AtLeast,
            (_, Slack::Entropic) => Kind::EntropicSlack { sigma },
        };
        Ok((size > TRIVIAL * level.abs()).then(|| Self {
            index: Some(index),
            target: Target::new(kind, 0.0),
            matrix: given.matrix.clone(),
            scale,
            offset: -level * scale,
            floor: TRIVIAL * (level * scale).abs(),
            size: size * stretch,
            sigma,
            given: given.matrix.clone(),
            least_nonzero: Default::default(),
        }))
    }

    /// `<1, Q> == 1`.
    pub(super) fn total_mass(rows: usize, cols: usize) -> Result<Self> {
        let mut ones = Matrix::low_rank(Array2::ones((rows, 1)).view(), Array2::ones((cols, 1)).view())?;
        ones.extremes = Extremes { least: 1.0, greatest: 1.0 };
        let given = GivenConstraint { matrix: ones, sense: Sense::Equal, bound: 0.0 };
        let sum = Self::new(0, &given, 1.0, Slack::Exact)?.expect("it is not trivial");
        Ok(Self { index: None, target: Target::new(Kind::Fixed, 1.0), ..sum })
    }

    /// The same constraint on another problem's cells.
    pub(super) fn on(&self, matrix: Matrix) -> Self {
        Self { given: matrix.clone(), matrix, least_nonzero: Default::default(), ..*self }
    }

    /// From the matrix to `g`.
    pub fn conversion(&self) -> Conversion {
        Conversion { scale: self.scale, offset: self.offset, floor: self.floor }
    }

    /// `g` of a sparse constraint where it has no entry.
    pub(super) fn background(&self) -> f64 {
        self.conversion().of(self.matrix.as_sparse().map_or(0.0, |sparse| sparse.fill))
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
                None => -team.max_rows(std::iter::once(-self.given.least_nonzero(self.conversion(), rows, team)?)),
            };
            if *known.get_or_init(|| least) <= mean_size {
                break;
            }
        }
        Ok(self.size.min(UNIT_IN_MEANS * mean_size.max(least)))
    }
}
