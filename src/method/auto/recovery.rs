//! The ways in which a solve can go astray, and how a start shows that it has.

use super::multiscale;
use super::policy::{FIRST_STEPS, HOPELESS, HOPELESS_EARLY, STAGE_GOAL, WARM_ITERATIONS};
use super::progress::Progress;
use super::runaway::Barrier;
use crate::dual::Iterate;
use crate::method::{Options, Start};
use crate::problem::Problem;

#[derive(Clone, Copy)]
pub enum Setback {
    /// A round has lowered the true dual, and the pass has added the cells that it missed. It is repeated with them.
    MissedCells,
    /// The same where the pass could not keep the old cells. The round is repeated on more.
    NarrowSupport,
    /// The first stage's plan has fallen into pieces. The solve starts again at a lower eta.
    SharpStart,
    /// The plan has to cross a barrier. The solve starts again at an eta to which that is no obstacle.
    Barrier(Barrier),
    /// A stage is stuck, and the costs have a barrier. The solve starts again where all of them are smooth, and overlooks no flow.
    HiddenBarrier,
    /// The caller's duals are worse than none. The solve starts again cold.
    MisleadingStart,
}

/// Where the duals of a stage have come from. Each start is given up at most once.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Origin {
    Cold,
    Warm,
    /// An earlier stage, the caller's schedule, or a second start.
    #[default]
    Path,
}

impl Origin {
    pub fn of(start: &Start, options: &Options) -> Self {
        match start.warm_eta {
            _ if options.schedule.is_given() => Self::Path,
            Some(_) => Self::Warm,
            None => Self::Cold,
        }
    }

    /// Judges the `residual` that a pass has found.
    pub fn is_misleading(self, stage: &Progress, residual: f64, iterations: u64) -> bool {
        let is_far = stage.rounds == 1 && residual > if stage.is_last { HOPELESS } else { HOPELESS_EARLY };
        self == Self::Warm && (is_far || iterations >= WARM_ITERATIONS && residual > STAGE_GOAL)
    }

    /// Judges the iterate after a step. Clusters have found their own start.
    pub fn is_too_sharp(self, problem: &Problem, stage: &Progress, at: &Iterate) -> bool {
        let is_stuck = stage.steps == FIRST_STEPS && at.residual(problem) > HOPELESS;
        self == Self::Cold && is_stuck && multiscale::groups(problem).is_none()
    }
}
