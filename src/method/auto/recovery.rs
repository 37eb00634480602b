//! The ways in which a solve can go astray, and how a start shows that it has.

use super::multiscale;
use super::policy::{FIRST_STEPS, HOPELESS};
use super::progress::Progress;
use super::runaway::Barrier;
use crate::dual::{Duals, Iterate};
use crate::method::{Options, Start};
use crate::problem::Problem;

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
    /// The data have changed too much for these warm duals. They go on at an eta that is lower by this factor, where the change is
    /// small. If that is no higher than a cold start's, the solve starts again cold.
    StaleStart(Duals, f64),
}

/// Where the duals of a stage have come from.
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

    /// Judges the iterate after a step. Clusters have found their own start.
    pub fn is_too_sharp(self, problem: &Problem, stage: &Progress, at: &Iterate) -> bool {
        let is_stuck = stage.steps == FIRST_STEPS && at.residual(problem) > HOPELESS;
        self == Self::Cold && is_stuck && multiscale::groups(problem).is_none()
    }
}
