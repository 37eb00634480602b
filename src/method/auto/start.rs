//! Where a solve starts, and where it starts again if that was too sharp.

use super::cells::Cells;
use super::goals::STAGE_GOAL;
use super::{Auto, clusters, path};
use crate::dual::{Context, Duals, Iterate, starting_duals};
use crate::error::Result;
use crate::method::{Options, Start};

/// Warm duals are tried at a lower eta when their error is above this: at the final eta, and at a lower one.
const WARM_ERROR: (f64, f64) = (0.8, 0.3);
/// They are dropped when this many iterations have not brought them to a stage's goal.
const WARM_ITERATIONS: u64 = 10;

impl Auto {
    /// The duals of the first stage that works on the problem's own lines.
    pub(super) fn cold_start(
        &self,
        cx: &mut Context,
        options: &Options,
        cells: &mut Cells,
        cold: &Start,
    ) -> Result<Duals> {
        let warm = clusters::start(cx, options, cells, self.path.final_eta)?
            .map(|duals| Start { warm_eta: Some(duals.eta), duals });
        let start = warm.as_ref().unwrap_or(cold);
        Ok(path::starting_at(cx.problem, start, self.path.first_stage(options, start.warm_eta).0))
    }

    /// Where to go instead, if the warm start is failing: to a lower eta, where its duals are less wrong, or to a cold start.
    pub(super) fn retreat(
        &mut self,
        cx: &mut Context,
        options: &Options,
        cells: &mut Cells,
        found: &Iterate,
    ) -> Result<Option<Duals>> {
        let Some(start) = &self.on_trial else { return Ok(None) };
        let residual = found.residual(cx);
        let is_far =
            self.rounds == 1 && residual > if found.duals.eta == start.duals.eta { WARM_ERROR.0 } else { WARM_ERROR.1 };
        if let Some(eta) =
            self.path.stage_before(found.duals.eta).filter(|_| is_far && clusters::groups(cx.problem).is_none())
        {
            return Ok(Some(path::starting_at(cx.problem, start, eta)));
        }
        if !is_far && (cx.counts.iterations() < WARM_ITERATIONS || residual <= STAGE_GOAL) {
            return Ok(None);
        }
        self.on_trial = None;
        self.restart(cx, options, cells).map(Some)
    }

    pub(super) fn start_softer(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells) -> Result<()> {
        self.path.soften(self.at.duals.eta);
        self.may_soften = false;
        let duals = self.restart(cx, options, cells)?;
        self.begin_stage(cx, options, cells, duals)
    }

    fn restart(&self, cx: &mut Context, options: &Options, cells: &mut Cells) -> Result<Duals> {
        let cold = Start { duals: starting_duals(cx, self.path.final_eta, None)?, warm_eta: None };
        self.cold_start(cx, options, cells, &cold)
    }
}
