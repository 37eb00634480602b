//! The corrector: one inexact Newton step on the semi-dual, with Levenberg-Marquardt damping and a line search.

use super::policy::*;
use super::rescaling::{rescale_far_sums, sinkhorn_step};
use super::runaway::length_of;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::method::Workspace;
use crate::newton::{Damping, NewtonSystem, Search, bisect, facing_walls, line_search};

#[derive(Default)]
pub struct Corrector {
    /// Multiplies the damping.
    mu: f64,
    /// Each global sum's mean size before the last step.
    earlier_sizes: Vec<f64>,
    /// The last linear solve has not reached its tolerance.
    pub fell_short: bool,
}

impl Corrector {
    pub fn begin_stage(&mut self) {
        self.mu = 1.0;
        self.earlier_sizes.clear();
    }

    /// Moves `at`, which must be the last iterate evaluated, towards an error of `goal`.
    pub fn step(&mut self, cx: &mut Context, work: &mut Workspace, at: &Iterate, goal: f64) -> Result<Iterate> {
        let Workspace { screen, preconditioner } = work;
        let (problem, row_accuracy) = (cx.problem, ROW_SHARE * goal);
        screen.smooth_kinks_by((self.mu / TRUSTED_MU).min(1.0));
        let rescaled = rescale_far_sums(cx, screen, at, &self.earlier_sizes, row_accuracy)?;
        preconditioner.age(if rescaled.is_some() { f64::INFINITY } else { 0.0 });
        let (at, radius, evaluator) =
            (rescaled.as_ref().unwrap_or(at), screen.cells.trust_radius(), screen.evaluator());
        self.earlier_sizes.clone_from(&at.plan.mean_sizes);

        let error = at.strict_error(problem);
        let relative = DAMPING * self.mu * error.min(1.0) + LEAST_DAMPING;
        let damping = Damping { relative, local: LOCAL_DAMPING * self.mu, secant: true };
        let tolerance = error.sqrt().max(GOAL_SHARE * goal / error).min(LOOSEST_SOLVE);
        let hessian = evaluator.hessian(cx, at)?;
        let newton =
            NewtonSystem::new(cx, at, hessian, damping)?.solve(cx, &at.gradient(problem), tolerance, preconditioner)?;
        cx.counts.cg += newton.iterations;
        self.fell_short = newton.residual > tolerance && !cx.was_stopped();

        // About the most that a full step changes an exponent.
        let (direction, (least, greatest)) = (&newton.direction, cx.team.simd.range(&newton.direction.cols));
        let of_blocks = problem.longest_block_move(&direction.blocks);
        let of_global = problem.longest_move(&direction.global) + of_blocks;
        let is_flat = at.slope(cx, direction) <= FLAT_SLOPE.min(goal) * (greatest.max(-least) + of_global);
        let search = Search::Wolfe { longest: if is_flat { 1.0 } else { radius / (greatest - least + of_blocks) } };
        let found = line_search(cx, at, direction, search, |cx, duals| evaluator.evaluate(cx, duals, row_accuracy))?;
        let length = found.as_ref().map_or(0.0, |&(_, length)| length);
        preconditioner.age(if found.is_some() { length * (greatest - least + of_global) } else { f64::INFINITY });
        self.adapt_damping(length);
        // Full steps vouch for no tangent, which goes much further.
        screen.smooth_kinks_by(1.0);

        // Scaling ascends from anywhere, so it stands in where Newton's method cannot.
        let next = found.map_or_else(|| sinkhorn_step(cx, screen, at, row_accuracy), |(next, _)| Ok(next))?;
        let walled = facing_walls(problem, at, direction);
        preconditioner.age(if walled.is_empty() { 0.0 } else { f64::INFINITY });
        let next = bisect(cx, next, &walled, |cx, duals| screen.evaluator().evaluate(cx, duals, row_accuracy))?;
        if !next.has_large_correction(cx) {
            return Ok(next);
        }
        let duals = next.duals.rebased(cx);
        screen.evaluator().evaluate(cx, duals, row_accuracy)
    }

    /// A pattern move (Hooke and Jeeves): a search on along the way that `at` has come `from` earlier duals. Steps creep along a
    /// narrow valley of the dual function, since they cross it and since rows follow each only so far. Their sum lies along it.
    pub fn extrapolate(
        cx: &mut Context,
        work: &mut Workspace,
        from: &Duals,
        at: Iterate,
        goal: f64,
    ) -> Result<Iterate> {
        let (way, radius) = (at.duals.minus(from), work.screen.cells.trust_radius().min(LONGEST_PATTERN));
        let length = length_of(cx, &way);
        if !(RUNAWAY..radius).contains(&length) || at.slope(cx, &way) <= FLAT_SLOPE.max(goal) * length {
            return Ok(at);
        }
        let mut evaluate = |cx: &mut Context, duals| work.screen.evaluator().evaluate(cx, duals, ROW_SHARE * goal);
        let found = line_search(cx, &at, &way, Search::Wolfe { longest: radius / length }, &mut evaluate)?;
        let duals = found.map_or(at.duals, |(next, _)| next.duals).rebased(cx);
        evaluate(cx, duals)
    }

    fn adapt_damping(&mut self, length: f64) {
        let power = match length {
            1.0.. => -1,
            SHORT_STEP.. => 0,
            0.0 => 2,
            _ => 1,
        };
        self.mu = (self.mu * MU_FACTOR.powi(power)).clamp(MU_LIMITS.0, MU_LIMITS.1);
    }
}
