//! Notices when iterations have stopped helping.

use crate::dual::{Context, Iterate};
use crate::method::Method;

/// Iterations without progress that end a solve. Scaling is cheap and can dwell on a plateau, so it gets more.
const NEWTON_PATIENCE: u64 = 30;
const SCALING_PATIENCE: u64 = 200;
/// A Newton method must lower the best residual by this factor. At the floor that rounding sets, it only wanders.
const NEWTON_PROGRESS: f64 = 0.9;
/// The dual can also rise for ever without leading anywhere, as on the way over a cost of 1e30. So many Newton steps without
/// that progress in the residual end a solve, whatever they gain.
const LONGEST_PLATEAU: u64 = 1000;
/// A gain in the dual counts as progress when it is this many times its rounding.
const CLEAR_GAIN: f64 = 100.0;
/// Above this residual, which rounding does not explain, so does a larger support. The steps on the smaller one may have been undone.
const LACKS_CELLS: f64 = 1e-3;

#[derive(Default)]
pub struct StallDetector {
    /// With its residual.
    best: Option<(Iterate, f64)>,
    /// Where progress was last seen.
    milestone: Option<(Iterate, f64)>,
    idle: u64,
    largest_support: u64,
    /// The Newton steps so far and the residual, when that last fell clearly.
    plateau: Option<(u64, f64)>,
}

impl StallDetector {
    /// A path that has gone back to a lower eta needs its last stage's first steps again, before it can do better than the last time.
    pub fn start_anew(&mut self) {
        self.milestone = None;
    }

    /// Takes the latest iterate over all cells, once an iteration. Gives the best one when the solve has stalled.
    pub fn stalled_at(&mut self, cx: &Context, at: &Iterate, method: Method) -> Option<Iterate> {
        let residual = at.residual(cx.problem);
        if self.best.as_ref().is_none_or(|(_, best)| residual < *best) {
            self.best = Some((at.clone(), residual));
        }
        let (factor, patience) = match method {
            Method::Sinkhorn | Method::Greedy => (1.0, SCALING_PATIENCE.max(cx.counts.sinkhorn / 4)),
            _ if cx.counts.newton == 0 => (1.0, SCALING_PATIENCE),
            _ => (NEWTON_PROGRESS, NEWTON_PATIENCE),
        };
        let progressed = self.milestone.as_ref().is_none_or(|(old, old_residual)| {
            residual < factor * old_residual || {
                let gain = at.gain_over(old, cx);
                gain.value > CLEAR_GAIN * gain.noise
            }
        });
        let has_more_cells = residual > LACKS_CELLS && cx.counts.support > self.largest_support;
        self.largest_support = self.largest_support.max(cx.counts.support);
        if progressed || has_more_cells {
            let lowest = self.milestone.take().map_or(residual, |(_, old)| old.min(residual));
            (self.milestone, self.idle) = (Some((at.clone(), lowest)), 0);
        } else {
            self.idle += 1;
        }
        self.plateau.take_if(|(_, level)| residual < NEWTON_PROGRESS * *level);
        let (since, _) = *self.plateau.get_or_insert((cx.counts.newton, residual));
        let has_stalled = self.idle > patience || cx.counts.newton > since + LONGEST_PLATEAU;
        self.best.take_if(|_| has_stalled).map(|(best, _)| best)
    }
}
