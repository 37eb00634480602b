//! Weighted sums within each row, in the scaled problem: the caller's families of row constraints.

use super::input::RowConstraints;
use super::stated::FARTHEST;
use super::stretch::stretch;
use super::{Sense, Side, Target};
use crate::error::Result;
use crate::matrix::Matrix;
use crate::parallel::Team;

/// The weights `w` of one sum in each row.
pub struct RowWeights {
    pub matrix: Matrix,
    /// `w = matrix * scale`. The scale is a power of two, negative for `<=`.
    pub scale: f64,
    /// The largest `|w|`, or 1 if that is 0.
    pub size: f64,
    /// The greatest `w` less the least.
    pub spread: f64,
    /// The sums have one value each, and no range.
    pub(super) is_equality: bool,
}

impl RowWeights {
    pub(super) fn new(given: &RowConstraints, source: &Side, target: &Side, team: &Team) -> Result<Self> {
        let size = given.weights.extremes.greatest.max(-given.weights.extremes.least);
        let size = if size > 0.0 { size } else { 1.0 };
        Ok(Self {
            matrix: given.weights.select(&source.lines, &target.lines, team)?,
            scale: if given.sense == Sense::AtMost { -stretch(size) } else { stretch(size) },
            size: size * stretch(size),
            spread: given.weights.extremes.greatest * stretch(size) - given.weights.extremes.least * stretch(size),
            is_equality: given.sense == Sense::Equal,
        })
    }
}

/// Row after row, one for each set of weights.
pub fn targets(given: &[RowConstraints], weights: &[RowWeights], source: &Side, mass: f64) -> Vec<Target> {
    let sums = source.lines.kept.iter().flat_map(|&i| (0..given.len()).map(move |f| (i, f)));
    sums.map(|(i, f)| {
        let (bound, scale) = (given[f].bounds[i], weights[f].scale);
        // Where the first quotient leaves the range of a double, the other order does not.
        let level = if (bound / mass).is_normal() { bound / mass * scale } else { bound * scale / mass };
        let level = level.clamp(-FARTHEST, FARTHEST);
        Target::hard([level, if weights[f].is_equality { level } else { f64::INFINITY }])
    })
    .collect()
}
