//! The paper's methods, run through the caller's stages and then at the final eta: Algorithms 1 to 3.

mod greedy;
mod sinkhorn;
mod sns;

use sinkhorn::{PASS, evaluate_anywhere};

use super::{Algorithm, Method, Options, Stage, Workspace};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;

/// Newton's method needs sums whose logarithms are within this of the masses'. Further out it scales first.
const NEWTON_RANGE: f64 = 200.0;

pub struct Paper {
    at: Iterate,
    final_eta: f64,
    /// The steps left in the present stage.
    left: Stage,
    newton: sns::SparseNewton,
}

impl Paper {
    pub fn new(cx: &mut Context, options: &Options, work: &mut Workspace, duals: Duals) -> Result<Self> {
        Self::enter_stage(cx, options, work, &duals, 0.0, duals.eta)
    }

    fn enter_stage(
        cx: &mut Context,
        options: &Options,
        work: &mut Workspace,
        duals: &Duals,
        after: f64,
        final_eta: f64,
    ) -> Result<Self> {
        let with_newton = options.method == Method::Sns;
        let last = Stage::new(final_eta, options.warmup_steps, 0);
        let mut left = options.schedule.next_stage(after, final_eta, with_newton).unwrap_or(last);
        left.newton_steps *= u32::from(with_newton);
        work.preconditioner.reset(0.0, 0);
        let duals = if left.eta == duals.eta { duals.clone() } else { duals.at_eta(cx.problem, left.eta) };
        Ok(Self { at: evaluate_anywhere(cx, PASS, duals)?, final_eta, left, newton: Default::default() })
    }

    fn is_in_newton_range(&self, cx: &Context) -> bool {
        let distances =
            self.at.plan.log_row_sums.iter().zip(&cx.problem.row_side.log_shares).map(|(sum, mass)| (sum - mass).abs());
        cx.team.max_rows(distances) < NEWTON_RANGE
    }

    fn sinkhorn_iteration(&mut self, cx: &mut Context, options: &Options) -> Result<()> {
        if self.at.plan.next_columns.is_empty() {
            self.at = PASS.evaluate(cx, self.at.duals.clone())?;
        }
        let iteration = if options.method == Method::Greedy { greedy::iteration } else { sinkhorn::iteration };
        self.at = iteration(cx, &self.at, options.tolerance)?;
        cx.counts.sinkhorn += 1;
        Ok(())
    }

    fn newton_step(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()> {
        // Scaling ascends from anywhere, so it stands in where Newton's method cannot.
        if !self.is_in_newton_range(cx) {
            return self.sinkhorn_iteration(cx, options);
        }
        match self.newton.step(cx, options, work, &self.at)? {
            Some(next) => self.at = next,
            None if cx.was_stopped() => (),
            None => return self.sinkhorn_iteration(cx, options),
        }
        cx.counts.newton += 1;
        Ok(())
    }
}

impl Algorithm for Paper {
    fn step(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()> {
        let steps_taken = self.left.sinkhorn_steps == 0 && self.left.newton_steps == 0;
        if !self.is_in_last_phase() && (steps_taken || self.at.residual(cx.problem) <= options.tolerance) {
            *self = Self::enter_stage(cx, options, work, &self.at.duals, self.left.eta, self.final_eta)?;
        }
        if options.method != Method::Sns || self.left.sinkhorn_steps > 0 {
            self.sinkhorn_iteration(cx, options)?;
            self.left.sinkhorn_steps = self.left.sinkhorn_steps.saturating_sub(1);
        } else {
            self.newton_step(cx, options, work)?;
            self.left.newton_steps = self.left.newton_steps.saturating_sub(1);
        }
        Ok(())
    }

    fn raise_eta(&mut self, eta: f64) {
        if eta > self.final_eta {
            (self.final_eta, self.left) = (eta, Stage::new(self.final_eta, 0, 0));
        }
    }

    fn iterate(&self) -> &Iterate {
        &self.at
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn last_exact(&self) -> &Iterate {
        &self.at
    }

    fn is_in_last_phase(&self) -> bool {
        self.left.eta == self.final_eta
    }
}
