//! The weights and the target of one global sum, and the unit in which the residual measures its error.

use std::sync::OnceLock;

use ndarray::Array2;

use super::input::{GivenConstraint, Sense};
use super::stated::FARTHEST;
use super::stretch::stretch_within;
use super::target::{Kind, Target};
use crate::error::{Error, Result};
use crate::kernel::Conversion;
use crate::matrix::{Extremes, Matrix};
use crate::parallel::Team;

/// An entry that differs from `bound / mass` by less than this share of it counts as equal to it, since only
/// rounding sets them apart. Where all do, the constraint holds trivially.
const TRIVIAL: f64 = 1e-12;
/// A constraint's error is measured in at most this many times its mean entry under the plan.
const UNIT_IN_MEANS: f64 = 1000.0;
/// So many rows nearly always hold an entry below that mean, which saves looking for the least.
const GLIMPSED_ROWS: usize = 8;
/// Weights this many times the ordinary ones make a wall in the dual function. A line search copes with lower ones.
pub const WALL: f64 = 1e9;
/// With entries this far apart, many cells with a mass of 1e-308 add up to something that the residual can see.
const FAINT_SPAN: f64 = 1e280;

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
    /// How small the terms of the sum may have to get.
    pub least: f64,
    /// The least that an entry of a sparse constraint adds to its background.
    pub finest: f64,
    /// `g` over this has the paper's scale, with no entry above 1.
    pub sigma: f64,
    pub(super) given: Matrix,
    /// The least `|g|` that is not 0: in a few rows, and in all.
    least_nonzero: [OnceLock<f64>; 2],
}

/// How small the terms of the sum may have to get, in the caller's units, where `ends` are the sizes of the extreme ones.
fn least_that_matters(matrix: &Matrix, level: f64, ends: [f64; 2], team: &Team) -> Result<f64> {
    let near_level = if level == 0.0 {
        -team.max_rows(std::iter::once(-matrix.least_nonzero(Conversion::scaling(1.0), GLIMPSED_ROWS, team)?))
    } else {
        level.abs()
    };
    Ok(ends.into_iter().filter(|&end| end > TRIVIAL * level.abs()).fold(near_level, f64::min))
}

fn finest(matrix: &Matrix) -> f64 {
    let sizes = matrix.as_sparse().into_iter().flat_map(|of| of.values.iter().map(|value| (value - of.fill).abs()));
    sizes.filter(|&size| size > 0.0).fold(f64::INFINITY, f64::min)
}

impl Constraint {
    /// In the homogeneous form of the paper's equation (3). `None` if it holds trivially.
    pub(super) fn new(
        index: usize,
        given: &GivenConstraint,
        total_mass: f64,
        slack: Slack,
        team: &Team,
    ) -> Result<Option<Self>> {
        let (level, extremes) = (given.bound / total_mass, given.matrix.extremes);
        let ends = [level - extremes.least, extremes.greatest - level];
        let size = ends[1].max(ends[0]);
        if !size.is_finite() {
            return Err(Error::Value(format!(
                "constraint[{index}] overflows: its bound {:?} over the total mass {total_mass:?} is too far from its entries",
                given.bound
            )));
        }
        if size <= TRIVIAL * level.abs() {
            return Ok(None);
        }
        let least = least_that_matters(&given.matrix, level, ends, team)?;
        // An entropic slack has its own weight, sigma.
        let greatest = if given.sense != Sense::Equal && slack == Slack::Entropic { size.max(1.0) } else { size };
        let stretch = stretch_within(size, [least, greatest]);
        let scale = if given.sense == Sense::AtMost { -stretch } else { stretch };
        let sigma = size.max(1.0) * stretch;
        let target = match (given.sense, slack) {
            (Sense::Equal, _) => Target::hard([0.0; 2]),
            (_, Slack::Exact) => Target::hard([0.0, f64::INFINITY]),
            (_, Slack::Entropic) => Target { ends: [0.0, f64::INFINITY], kind: Kind::EntropicSlack { sigma } },
        };
        Ok(Some(Self {
            index: Some(index),
            target,
            matrix: given.matrix.clone(),
            scale,
            offset: -level * scale,
            floor: TRIVIAL * (level * scale).abs(),
            size: size * stretch,
            least: least * stretch,
            sigma,
            finest: -team.max_rows(std::iter::once(-finest(&given.matrix).min(size))) * stretch,
            given: given.matrix.clone(),
            least_nonzero: Default::default(),
        }))
    }

    /// Where the total mass is free, the bound cannot be spread over the cells. It is the target's level instead.
    pub(super) fn on_free_total(index: usize, given: &GivenConstraint, unit: f64, team: &Team) -> Result<Option<Self>> {
        let found = Self::new(index, &GivenConstraint { bound: 0.0, ..given.clone() }, unit, Slack::Exact, team)?;
        let moved = |of: Self| {
            let level = (given.bound / unit * of.scale).clamp(-FARTHEST, FARTHEST);
            Self { target: Target::hard(of.target.ends.map(|end| end + level)), ..of }
        };
        Ok(found.map(moved))
    }

    /// `<1, Q> == 1`.
    pub(super) fn total_mass(rows: usize, cols: usize, team: &Team) -> Result<Self> {
        let mut ones = Matrix::low_rank(Array2::ones((rows, 1)).view(), Array2::ones((cols, 1)).view())?;
        ones.extremes = Extremes { least: 1.0, greatest: 1.0 };
        let given = GivenConstraint { matrix: ones, sense: Sense::Equal, bound: 0.0 };
        let sum = Self::new(0, &given, 1.0, Slack::Exact, team)?.expect("it is not trivial");
        Ok(Self { index: None, target: Target::hard([1.0; 2]), ..sum })
    }

    /// The same constraint on another problem's cells.
    pub(super) fn on(&self, matrix: Matrix) -> Self {
        Self { given: matrix.clone(), matrix, least_nonzero: Default::default(), ..*self }
    }

    /// Whether its weights, or its slack's, may be far above the terms that matter.
    pub fn has_wall(&self) -> bool {
        self.steepest() > WALL * self.least
    }

    /// The largest weight, counting that of an entropic slack.
    pub fn steepest(&self) -> f64 {
        if self.target.kind != Kind::Hard { self.sigma } else { self.size }
    }

    pub(super) fn feels_faint_cells(&self) -> bool {
        self.size > FAINT_SPAN * self.least
    }

    /// From the matrix to `g`.
    pub fn conversion(&self) -> Conversion {
        Conversion { scale: self.scale, offset: self.offset, floor: self.floor }
    }

    /// `g` of a sparse constraint where it has no entry.
    pub(super) fn background(&self) -> f64 {
        self.conversion().of(self.matrix.as_sparse().map_or(0.0, |sparse| sparse.fill))
    }

    /// No more than [`Self::error_unit`] for any mean size from this one on. It reads no cell.
    pub fn least_unit(&self, mean_size: f64) -> f64 {
        self.size.min(UNIT_IN_MEANS * mean_size).max(f64::MIN_POSITIVE)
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
