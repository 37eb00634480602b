//! The Newton system at the answer, for right-hand sides that come after the solve.

use super::policy::LEAST_DAMPING;
use super::progress::Progress;
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::method::{Options, Workspace};
use crate::newton::{Damping, NewtonSystem, Preconditioner};
use crate::problem::Vectors;
use crate::screen::Cells;

/// A Hessian is worth solving only this far: on a part of the cells that matter, in single precision, and otherwise.
const ROUGH_ACCURACY: f64 = 1e-2;
const SINGLE_ACCURACY: f64 = 1e-8;
const FULL_ACCURACY: f64 = 1e-9;

/// Solves with the Hessian on the cells in hand. Multipliers that rest at a kink or a limit stay there.
pub struct Linearised<'a> {
    system: NewtonSystem<'a>,
    preconditioner: Preconditioner,
    /// About the share of a right-hand side that a solve leaves on all cells.
    pub accuracy: f64,
}

impl Linearised<'_> {
    /// To a `tolerance` relative to `right`, as far as these cells stand for all.
    pub fn solve(&mut self, cx: &mut Context, right: &Vectors, tolerance: f64) -> Result<Vectors> {
        Ok(self.system.solve(cx, right, tolerance.max(self.accuracy), &mut self.preconditioner)?.direction)
    }
}

impl Workspace {
    /// The iterate on the cells in hand at the converged `answer`. Those of the last step serve again if the auto method has
    /// `left` them here. Otherwise a pass chooses some.
    pub fn settle(&mut self, cx: &mut Context, options: &Options, answer: &Iterate, left: bool) -> Result<Iterate> {
        let request = Progress::at_answer().request(cx.problem, options, answer, false);
        let (screen, duals) = (&mut self.screen, answer.duals.clone());
        if left && screen.is_ready() {
            let is_current = screen.cells.are_all();
            return if is_current {
                Ok(answer.clone())
            } else {
                screen.evaluator().evaluate(cx, duals, request.row_accuracy)
            };
        }
        self.preconditioner.reset(0.0, options.memory);
        let found = screen.pass(cx, duals, request)?;
        screen.adopt(cx, found, request)
    }

    /// At the iterate of [`Self::settle`]. It leaves the workspace as it is, so the same right-hand side gives the same bits again.
    pub fn linearised<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Linearised<'a>> {
        let accuracy = match self.screen.cells {
            cells if cells == Cells::Sampled || self.screen.is_shallow() => ROUGH_ACCURACY,
            Cells::Stored => SINGLE_ACCURACY,
            _ => FULL_ACCURACY,
        };
        let hessian = self.screen.evaluator().hessian(cx, at)?;
        Ok(Linearised {
            system: NewtonSystem::new(cx, at, hessian, Damping::ridge(LEAST_DAMPING))?.for_tangent(),
            preconditioner: self.preconditioner.fork()?,
            accuracy,
        })
    }
}
