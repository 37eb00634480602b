//! Euler's predictor: the duals at a higher eta, along the path's tangent as a function of `1 / eta`. The entropy's share of a dual
//! falls like that, in a smooth plan and in a sharp one.

use super::policy::*;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::linalg::add_scaled;
use crate::method::Workspace;
use crate::newton::{Damping, NewtonSystem, kept_off_walls};
use crate::problem::{Family, Problem, Vectors};
use crate::screen::Cells;

/// The Newton step that undoes a change of eta.
pub struct Tangent<'a> {
    at: &'a Iterate,
    direction: Vectors,
    row_accuracy: f64,
}

impl<'a> Tangent<'a> {
    /// As accurate as the stage's `goal`.
    pub fn new(cx: &mut Context, work: &mut Workspace, at: &'a Iterate, goal: f64) -> Result<Self> {
        let rough = Self { at, direction: Vectors::default(), row_accuracy: ROW_SHARE * goal };
        rough.solved(cx, work, goal.max(TIGHTEST_TANGENT), (TANGENT_DAMPING * goal).max(LEAST_DAMPING))
    }

    fn solved(&self, cx: &mut Context, work: &mut Workspace, accuracy: f64, damping: f64) -> Result<Self> {
        let evaluator = work.screen.evaluator();
        let (near, change) = evaluator.eta_derivative(cx, self.at, self.row_accuracy)?;
        let hessian = evaluator.hessian(cx, &near)?;
        let system = NewtonSystem::new(cx, &near, hessian, Damping::ridge(damping))?.for_tangent();
        work.preconditioner.age(f64::INFINITY);
        let tangent = system.solve(cx, &change, accuracy, &mut work.preconditioner)?;
        cx.counts.cg += tangent.iterations;
        Ok(Self { direction: tangent.direction, ..*self })
    }

    /// The duals at `eta`.
    pub fn follow(&self, cx: &mut Context, work: &mut Workspace, eta: f64) -> Result<Duals> {
        let (problem, from_eta) = (cx.problem, self.at.duals.eta);
        let along = |eta: f64| {
            self.at.duals.clone().with_eta(problem, eta).moved(problem, eta / from_eta - 1.0, &self.direction)
        };
        let mut ahead = along(eta);
        if !problem.rows_scale() {
            // Solving rows from afar takes many sweeps over each. So they are solved a part of the way, and carried on from there.
            let lead = along(((1.0 - ROW_LEAD) / from_eta + ROW_LEAD / eta).recip());
            let steps = work.screen.evaluator().evaluate(cx, lead.clone(), self.row_accuracy)?.duals.minus(&lead);
            for family in Family::ELIMINATED {
                add_scaled(&mut ahead.correction[family], eta / (ROW_LEAD * lead.eta), &steps[family]);
            }
        }
        let ahead = problem.centred(ahead.projected(problem).rebased(cx)).projected(problem);
        let Some(held) = kept_off_walls(problem, self.at, &ahead) else { return Ok(ahead) };
        let mut evaluate = |duals: &Duals| work.screen.evaluator().evaluate(cx, duals.clone(), self.row_accuracy);
        let (at_held, at_ahead) = (evaluate(&held)?, evaluate(&ahead)?);
        Ok(if at_held.is_below(&at_ahead, cx) { ahead } else { held })
    }

    /// The duals at about the highest eta, up to `furthest`, at which the plan is still much the same. `None` if that is near.
    /// Between the scale of a barrier and that of the other costs the path is straight. `flow` is what crosses the barrier.
    pub fn leap(&self, cx: &mut Context, work: &mut Workspace, furthest: f64, flow: f64) -> Result<Option<Duals>> {
        let (problem, from) = (cx.problem, self.at.duals.eta);
        let mut good = SHORTEST_LEAP * from;
        if !self.resembles(problem, &self.iterate_at(cx, work, good)?) {
            return Ok(None);
        }
        // A leap magnifies the tangent's error.
        work.screen.evaluator().evaluate(cx, self.at.duals.clone(), self.row_accuracy)?;
        let fine = self.solved(cx, work, TIGHTEST_TANGENT, LEAP_DAMPING)?;
        let there = fine.iterate_at(cx, work, good)?;
        if !self.resembles(problem, &there) {
            return Ok(None);
        }
        // Cells that are still fading bend the path. What the tangent does to make up for them must not use up the flow.
        let change = there.gradient(problem).minus(&self.at.gradient(problem));
        let bend = Family::total(cx.team, |family| change[family].iter().map(|slope| slope.abs()).sum());
        let mut too_far = furthest.min(LONGEST_LEAP * from).min(good * (flow / bend).max(1.0));
        let mut eta = too_far;
        while too_far > GROWTH * good || eta == too_far && eta > good {
            *if fine.lands_at(cx, work, eta)? { &mut good } else { &mut too_far } = eta;
            eta = good.sqrt() * too_far.sqrt();
        }
        fine.follow(cx, work, good).map(Some)
    }

    fn iterate_at(&self, cx: &mut Context, work: &mut Workspace, eta: f64) -> Result<Iterate> {
        let duals = self.follow(cx, work, eta)?;
        work.screen.evaluator().evaluate(cx, duals, self.row_accuracy)
    }

    fn lands_at(&self, cx: &mut Context, work: &mut Workspace, eta: f64) -> Result<bool> {
        let mut there = self.iterate_at(cx, work, eta)?;
        // The tangent takes no account of the cells that a sample has left out, and they are as heavy as the others.
        if work.screen.cells == Cells::Sampled && self.resembles(cx.problem, &there) {
            there = work.screen.verify(cx, there.duals, self.row_accuracy)?;
        }
        Ok(self.resembles(cx.problem, &there))
    }

    fn resembles(&self, problem: &Problem, there: &Iterate) -> bool {
        let sums = there.plan.sums.cols.iter().zip(&self.at.plan.sums.cols).zip(&problem.col_side.shares);
        // In partial transport a column may be all but empty.
        let mut padded = sums.map(|((new, old), share)| [new, old].map(|sum| sum + STAGE_GOAL * share));
        padded.all(|[new, old]| new < LANDING * old && old < LANDING * new)
            && there.strict_error(problem) < LANDING_ERROR
    }
}
