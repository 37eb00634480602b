//! How far each stage and each round has to bring the error down.

use super::Auto;
use super::cells::{Cells, Mode};
use crate::dual::Context;
use crate::method::{Algorithm, Options};

/// The error at which a stage before the last ends. A sample's own noise is larger, so it gets a looser one.
pub const STAGE_GOAL: f64 = 1e-3;
const SAMPLED_GOAL: f64 = 2e-2;
/// Once the smallest support reaches below this depth the goal falls, with the cube of the depth. A small imbalance between
/// clusters takes few steps to mend while their links are shallow, and very many later.
const SHARP_DEPTH: f64 = 16.0;
/// On a support the last stage aims at this share of the tolerance, and leaves the rest to the dropped cells.
const SUPPORT_SHARE: f64 = 0.7;
/// Where samples have to reach the tolerance, a round aims at the first share of its error, and should achieve the second.
const ROUND_GOAL: f64 = 0.02;
pub const CONTRACTION: f64 = 0.4;
/// A pass balances rows with constraint families to this share of the tolerance. While the error is far above that, the first
/// of the next two is enough as a share of the error, and the second at most.
pub const ROW_SHARE: f64 = 0.01;
const ROUGH_ROWS: (f64, f64) = (0.1, 1e-3);

impl Auto {
    /// For the pass that begins a round, which is unlikely to find a smaller error than the last support has left.
    pub(super) fn row_accuracy(&self, cx: &Context, options: &Options) -> f64 {
        let finest = ROW_SHARE * options.tolerance;
        match self.rounds {
            _ if !cx.problem.families.any() => finest,
            1 if self.on_trial.is_some() => finest,
            1 => ROUGH_ROWS.1,
            _ => (ROUGH_ROWS.0 * self.at.residual(cx)).min(ROUGH_ROWS.1).max(finest),
        }
    }

    pub(super) fn stage_goal(&self, options: &Options, cells: &Cells) -> f64 {
        match cells.mode {
            Mode::Sampled => SAMPLED_GOAL,
            Mode::Screened => (STAGE_GOAL * (SHARP_DEPTH * self.width / cells.depth).min(1.0).powi(3))
                .max(options.tolerance.min(STAGE_GOAL)),
            Mode::Stored | Mode::Streamed => STAGE_GOAL,
        }
    }

    /// The error that counts in this stage, and what it has to come down to.
    pub(super) fn error_and_goal(&self, cx: &Context, options: &Options, cells: &Cells) -> (f64, f64) {
        let strict_error = || self.at.error_in(cx, &self.at.strict_units());
        match cells.mode {
            Mode::Sampled if self.may_sample || !self.is_in_last_phase() => (strict_error(), SAMPLED_GOAL),
            Mode::Sampled => (
                self.at.residual(cx),
                (ROUND_GOAL * self.round.first_residual).max(0.5 * SUPPORT_SHARE * options.tolerance),
            ),
            _ if !self.is_in_last_phase() => (strict_error(), self.stage_goal(options, cells)),
            Mode::Screened => (self.at.residual(cx), SUPPORT_SHARE * options.tolerance),
            Mode::Stored | Mode::Streamed => (self.at.residual(cx), options.tolerance),
        }
    }
}
