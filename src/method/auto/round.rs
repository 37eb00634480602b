//! A round: the Newton steps on one choice of cells, for as long as those cells can be trusted.

use super::cells::{Cells, Mode};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;

/// More steps than this suggest that cells are missing.
const MOST_STEPS: usize = 12;
/// From cold, this many steps on a smooth plan bring the residual far below this.
const STUCK_STEPS: usize = 3;
const STUCK_ERROR: f64 = 0.8;
/// A sample is trusted until its strain has grown by this factor and this much more.
const STRAIN_FACTOR: f64 = 4.0;
const STRAIN_ALLOWANCE: f64 = 3e-3;
/// Under cell bounds or row constraints a cell's mass says little about its weight in the Hessian. A sample is then trusted
/// until some cell has moved this far.
const SAMPLE_DRIFT: f64 = 6.0;
/// A screened support is trusted until one of its cells has moved by this share of its depth.
const DRIFT_SHARE: f64 = 0.8;

/// How far a cell of a support may move within a round.
pub fn trusted_drift(cells: &Cells) -> f64 {
    if cells.mode == Mode::Sampled { SAMPLE_DRIFT } else { DRIFT_SHARE * cells.depth }
}

#[derive(Default)]
pub struct Round {
    pub steps: usize,
    start: Duals,
    strain_limit: f64,
    pub first_residual: f64,
}

impl Round {
    pub fn begin(cx: &Context, cells: &Cells, at: &Iterate) -> Result<Self> {
        let strain = if cells.mode == Mode::Sampled { cells.support.strain(cx)? } else { 0.0 };
        Ok(Self {
            steps: 0,
            start: at.duals.clone(),
            strain_limit: STRAIN_FACTOR * strain + STRAIN_ALLOWANCE,
            first_residual: at.residual(cx),
        })
    }

    /// Whether the cells that were left out are likely to matter as little at `at` as they did.
    pub fn is_trusted(&self, cx: &Context, cells: &Cells, at: &Iterate) -> Result<bool> {
        Ok(match cells.mode {
            Mode::Sampled if !cx.problem.families.reshape_rows() => cells.support.strain(cx)? <= self.strain_limit,
            Mode::Sampled | Mode::Screened => {
                !cells.support.has_drifted(cx, &self.start, &at.duals, trusted_drift(cells))?
            }
            Mode::Stored | Mode::Streamed => true,
        })
    }

    /// Whether a sample is still nearly as good as a new one would be at `duals`. Under cell bounds it ages much faster.
    pub fn can_be_repeated(&self, cx: &Context, cells: &Cells, duals: &Duals) -> Result<bool> {
        Ok(cells.is_ready
            && !cx.problem.families.has_bounds()
            && !cells.support.has_drifted(cx, &self.start, duals, 0.5 * SAMPLE_DRIFT)?)
    }

    /// Whether the steps have left most of a large error, as they do where the plan has fallen into pieces.
    pub fn is_stuck(&self, cx: &Context, at: &Iterate) -> bool {
        self.steps == STUCK_STEPS && at.residual(cx) > STUCK_ERROR
    }

    pub fn is_over(&self, cells: &Cells) -> bool {
        self.steps >= MOST_STEPS || cells.is_exact() && cells.preconditioner.failed
    }
}
