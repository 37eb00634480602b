//! What sets inequalities apart: the slack's terms in `F`, and the limits on a multiplier's step.

use super::{Context, Iterate};
use crate::error::Result;
use crate::problem::{Kind, Problem, Slack, Vectors};

/// In one step a slack may grow by this power of e, or to the constraint's present value.
const SLACK_GROWTH: f64 = 2.0;

impl Iterate {
    /// 0 unless the constraint has an entropic slack.
    pub fn slack(&self, problem: &Problem, k: usize) -> f64 {
        self.log_slack(problem, k).unwrap_or(f64::NEG_INFINITY).exp()
    }

    fn log_slack(&self, problem: &Problem, k: usize) -> Option<f64> {
        let constraint = &problem.constraints[k];
        (constraint.kind == Kind::Inequality(Slack::Entropic))
            .then(|| -constraint.sigma * self.duals.multiplier(k) - 1.0)
    }

    pub fn total_slack(&self, problem: &Problem) -> f64 {
        (0..problem.constraints.len()).map(|k| self.slack(problem, k)).sum()
    }

    /// The sum of `s log s`, with the slacks read from the plan.
    pub(super) fn slack_entropy(&self, problem: &Problem) -> f64 {
        let entropic = problem
            .constraints
            .iter()
            .zip(&self.sums.constraints)
            .filter(|(k, _)| k.kind == Kind::Inequality(Slack::Entropic));
        entropic.map(|(k, value)| value / k.sigma).filter(|&s| s > 0.0).map(|s| s * s.ln()).sum()
    }

    pub fn constraint_slope(&self, problem: &Problem, k: usize) -> f64 {
        problem.constraints[k].target + problem.constraints[k].sigma * self.slack(problem, k) - self.sums.constraints[k]
    }

    /// The slope, or 0 where it pushes a multiplier below 0 that must not go there.
    pub fn projected_slope(&self, problem: &Problem, k: usize) -> f64 {
        let slope = self.constraint_slope(problem, k);
        let at_bound = problem.constraints[k].kind == Kind::Inequality(Slack::Exact) && self.duals.multiplier(k) <= 0.0;
        if at_bound && slope < 0.0 { 0.0 } else { slope }
    }

    /// The slack's term on the Hessian's diagonal.
    pub fn slack_curvature(&self, problem: &Problem, k: usize) -> f64 {
        let sigma = problem.constraints[k].sigma;
        sigma * (sigma * self.slack(problem, k))
    }

    /// The slack's mean curvature on the way to where it equals the constraint's value, if that is far.
    ///
    /// With the curvature at the start, Newton's method shrinks a slack by only a factor of e a step.
    pub fn secant_slack_curvature(&self, problem: &Problem, k: usize) -> f64 {
        let (sigma, value) = (problem.constraints[k].sigma, self.sums.constraints[k]);
        let slack = sigma * self.slack(problem, k);
        // While the constraint is violated, its mean size stands in for the value that it will have.
        let log_ratio = (slack / if value > 0.0 { value } else { self.mean_sizes[k] }).ln();
        let tangent = self.slack_curvature(problem, k);
        if log_ratio > 0.1 && log_ratio.is_finite() { tangent * -(-log_ratio).exp_m1() / log_ratio } else { tangent }
    }

    /// The log of how far the terms of one sign outweigh the others in a constraint's slope, as far as rounding shows it.
    pub fn one_sidedness(&self, problem: &Problem, k: usize) -> f64 {
        let (all, net) = (
            self.mean_sizes[k] + problem.constraints[k].sigma * self.slack(problem, k),
            self.projected_slope(problem, k).abs(),
        );
        // Without mass under it, or with a slack that outweighs the cells, the constraint has other cures.
        if net <= 2.0 * self.mean_sizes[k] && net > 0.0 {
            ((all + net) / (all - net).max(1e-12 * all)).ln()
        } else {
            0.0
        }
    }

    /// The most negative step that multiplier `k` may take.
    pub fn lowest_step(&self, problem: &Problem, k: usize) -> f64 {
        let constraint = &problem.constraints[k];
        match (constraint.kind, self.log_slack(problem, k)) {
            (_, Some(log_slack)) => {
                let value = self.sums.constraints[k].abs().max(f64::EPSILON * self.mean_sizes[k]);
                -((value / constraint.sigma).ln() - log_slack).max(SLACK_GROWTH) / constraint.sigma
            }
            (Kind::Inequality(_), None) => -self.duals.multiplier(k).max(0.0),
            (Kind::Equality, None) => f64::NEG_INFINITY,
        }
    }
}

/// A Newton direction that keeps every multiplier above its lowest step.
///
/// `solve` gives the Newton direction with some multipliers' steps prescribed. Those that overshoot are held at their
/// limit and the rest solved again. In the rare case that the result does not ascend, they are held still instead.
pub fn bounded_direction(
    cx: &mut Context,
    at: &Iterate,
    mut solve: impl FnMut(&mut Context, &[Option<f64>]) -> Result<Vectors>,
) -> Result<Vectors> {
    let problem = cx.problem;
    let lowest: Vec<f64> = (0..problem.constraints.len()).map(|k| at.lowest_step(problem, k)).collect();
    let resting = |k: usize| (lowest[k] == 0.0 && at.constraint_slope(problem, k) <= 0.0).then_some(0.0);
    let mut held: Vec<Option<f64>> = (0..lowest.len()).map(resting).collect();
    let mut share_of_limit = 1.0;
    loop {
        let direction = solve(cx, &held)?;
        let overshooting: Vec<usize> =
            (0..lowest.len()).filter(|&k| held[k].is_none() && direction.constraints[k] < lowest[k]).collect();
        if overshooting.is_empty() {
            if held.iter().flatten().all(|&step| step == 0.0) || at.slope(cx, &direction) > 0.0 {
                return Ok(direction);
            }
            share_of_limit = 0.0;
            held.iter_mut().flatten().for_each(|step| *step = 0.0);
        }
        overshooting.into_iter().for_each(|k| held[k] = Some(share_of_limit * lowest[k]));
    }
}
