//! Continuation in eta, also known as epsilon-scaling: which stage comes next, and the predictor for its duals.

use super::policy::*;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::kernel::Portable;
use crate::linalg::add_scaled;
use crate::method::{Options, Stage, Start, Workspace};
use crate::newton::{Damping, NewtonSystem};
use crate::problem::{Family, Problem};
use crate::screen::cost_spread;

#[derive(Default)]
pub struct Continuation {
    pub final_eta: f64,
    /// A cold start begins at or below this.
    smooth_eta: f64,
    growth: f64,
}

fn unlimited(eta: f64) -> Stage {
    Stage::new(eta, 0, u32::MAX)
}

impl Continuation {
    pub fn new(cx: &Context, final_eta: f64) -> Result<Self> {
        Ok(Self { final_eta, growth: GROWTH, smooth_eta: FIRST_SHARPNESS / cost_spread(cx, final_eta)? })
    }

    pub fn first_stage(&mut self, options: &Options, warm_eta: Option<f64>) -> Stage {
        match warm_eta {
            _ if options.schedule.is_given() => self.stage_after(options, 0.0, false),
            Some(eta) if eta * WARM_GROWTH >= self.final_eta => unlimited(self.final_eta),
            Some(eta) if eta >= self.smooth_eta => unlimited(eta),
            _ => unlimited(
                (0..self.stages_from(self.smooth_eta) as usize).fold(self.final_eta, |eta, _| eta / self.growth),
            ),
        }
    }

    /// Steps get longer while stages are `predicted` well.
    pub fn stage_after(&mut self, options: &Options, eta: f64, was_predicted: bool) -> Stage {
        if options.schedule.is_given() {
            return options.schedule.next_stage(eta, self.final_eta, true).unwrap_or(unlimited(self.final_eta));
        }
        self.growth = if was_predicted { (self.growth * GROWTH).min(MOST_GROWTH) } else { GROWTH };
        // Equal factors, as few as the growth allows.
        let stages = self.stages_from(eta);
        unlimited(if stages <= 1.0 {
            self.final_eta
        } else {
            eta * ((self.final_eta.portable_ln() - eta.portable_ln()) / stages).portable_exp()
        })
    }

    /// Makes a cold start begin two stages below `eta`.
    pub fn start_below(&mut self, eta: f64) {
        self.smooth_eta = eta / GROWTH / GROWTH;
    }

    fn stages_from(&self, eta: f64) -> f64 {
        ((self.final_eta.portable_ln() - eta.portable_ln()) / self.growth.portable_ln() - 1e-6).ceil().max(0.0)
    }
}

/// The duals of a start at another eta. A column's dual holds the log of its mass, which does not grow with eta.
pub fn carried_to(problem: &Problem, start: Start, eta: f64) -> Duals {
    if start.warm_eta == Some(eta) && eta == start.duals.eta {
        return start.duals;
    }
    let mut duals = Duals::from_base(problem, eta, start.duals.base);
    let missing = 1.0 - start.warm_eta.map_or(0.0, |warm_eta| eta / warm_eta);
    problem.add_log_masses(&mut duals.correction, missing);
    duals.projected(problem)
}

/// Euler's predictor: the duals at `eta`, along the path's tangent as a function of `1 / eta`. The entropy's share of a dual falls
/// like that, in a smooth plan and in a sharp one. The tangent is the Newton step that undoes a change of eta.
pub fn predict(cx: &mut Context, work: &mut Workspace, at: &Iterate, eta: f64, goal: f64) -> Result<Duals> {
    let (problem, evaluator, from_eta, here) =
        (cx.problem, work.screen.evaluator(), at.duals.eta, at.duals.in_cost_units());
    let (near, change) = evaluator.eta_derivative(cx, at, ROW_SHARE * goal)?;
    let hessian = evaluator.hessian(cx, &near)?;
    let system = NewtonSystem::new(cx, &near, hessian, Damping::ridge((TANGENT_DAMPING * goal).max(LEAST_DAMPING)))?;
    work.preconditioner.age(f64::INFINITY);
    let tangent = system.for_tangent().solve(cx, &change, goal.max(TIGHTEST_TANGENT), &mut work.preconditioner)?;
    cx.counts.cg += tangent.iterations;

    // The duals that lie a share of the way there.
    let along = |share: f64| {
        let mut base = here.clone();
        base.add_scaled(share * (from_eta.recip() - eta.recip()), &tangent.direction);
        base
    };
    let mut ahead = along(1.0);
    if !problem.rows_scale() {
        // Solving rows from afar takes many sweeps over each. So they are solved a part of the way, and carried on from there.
        let lead_eta = ((1.0 - ROW_LEAD) / from_eta + ROW_LEAD / eta).recip();
        let lead = Duals::from_base(problem, lead_eta, along(ROW_LEAD)).projected(problem);
        let steps = evaluator.evaluate(cx, lead.clone(), ROW_SHARE * goal)?.duals.minus(&lead);
        for family in Family::ELIMINATED {
            add_scaled(&mut ahead[family], (ROW_LEAD * lead_eta).recip(), &steps[family]);
        }
    }
    Ok(Duals::from_base(problem, eta, problem.centred(ahead)).projected(problem).rebased(cx))
}
