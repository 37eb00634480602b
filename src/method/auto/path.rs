//! The path through eta: which stage comes next, and where its duals will be.

use super::cells::Cells;
use super::newton;
use crate::dual::{Context, Duals, Iterate, Pilot};
use crate::error::Result;
use crate::linalg::add_scaled;
use crate::method::{Options, Stage, Start};
use crate::problem::{Kind, Problem, Vectors};

/// In the first stage, eta times the spread of the cost is at most this: smooth enough for Newton's method from cold.
const FIRST_SHARPNESS: f64 = 8.0;
/// The most that eta grows from one stage to the next: as a rule, and after good predictions.
const GROWTH: f64 = 4.0;
const MOST_GROWTH: f64 = 64.0;
/// Warm duals go straight to an eta that is at most this factor above their own.
const WARM_REACH: f64 = 1.5;
/// The tangent is taken over this share of eta, and damped by this share of the error that the stage aimed at.
const NUDGE: f64 = 1e-4;
const TANGENT_DAMPING: f64 = 1e-3;
/// Rows with families follow over this share of the way to the next stage: enough to average over their kinks.
const ROW_NUDGE: f64 = 0.1;

pub struct Path {
    pub final_eta: f64,
    smooth_eta: f64,
    growth: f64,
}

impl Path {
    pub fn new(cx: &Context, pilot: &mut Pilot, final_eta: f64) -> Result<Self> {
        Ok(Self { final_eta, growth: GROWTH, smooth_eta: FIRST_SHARPNESS / pilot.cost_spread(cx, final_eta)? })
    }

    /// Its eta, and the caller's limits on its steps.
    pub fn first_stage(&self, options: &Options, warm_eta: Option<f64>) -> (f64, Option<Stage>) {
        match warm_eta {
            _ if options.schedule.is_given() => self.stage_after(options, 0.0),
            Some(eta) if eta * WARM_REACH >= self.final_eta => (self.final_eta, None),
            Some(eta) if eta >= self.smooth_eta => (eta, None),
            _ => (self.stages_below_final(self.stages_from(self.smooth_eta)), None),
        }
    }

    /// Once the plan has settled on the linear program's, the predictions are nearly exact and reach much further.
    pub fn adapt_growth(&mut self, was_predicted: bool) {
        self.growth = if was_predicted { (self.growth * GROWTH).min(MOST_GROWTH) } else { GROWTH };
    }

    pub fn stage_after(&self, options: &Options, eta: f64) -> (f64, Option<Stage>) {
        if options.schedule.is_given() {
            let stage = options.schedule.next_stage(eta, self.final_eta, true);
            return (stage.map_or(self.final_eta, |stage| stage.eta), stage);
        }
        // Equal factors, as few as the growth allows.
        let stages = self.stages_from(eta);
        (if stages <= 1.0 { self.final_eta } else { eta * ((self.final_eta.ln() - eta.ln()) / stages).exp() }, None)
    }

    /// Two stages back, unless a cold start is as near.
    pub fn stage_before(&self, eta: f64) -> Option<f64> {
        Some(eta / GROWTH / GROWTH).filter(|&lower| lower > GROWTH * self.smooth_eta)
    }

    /// Makes a cold start begin two stages earlier.
    pub fn soften(&mut self, first_eta: f64) {
        self.smooth_eta = first_eta / GROWTH / GROWTH;
    }

    fn stages_from(&self, eta: f64) -> f64 {
        ((self.final_eta.ln() - eta.ln()) / self.growth.ln() - 1e-6).ceil().max(0.0)
    }

    fn stages_below_final(&self, stages: f64) -> f64 {
        (0..stages as usize).fold(self.final_eta, |eta, _| eta / self.growth)
    }
}

pub fn starting_at(problem: &Problem, start: &Start, eta: f64) -> Duals {
    match start.warm_eta {
        Some(warm_eta) if warm_eta == eta && eta == start.duals.eta => start.duals.clone(),
        warm_eta => {
            let mut duals = Duals::from_base(problem, eta, start.duals.base.clone());
            // A column's dual holds the log of its mass, which does not grow with eta.
            let share = 1.0 - warm_eta.map_or(0.0, |warm_eta| eta / warm_eta);
            if problem.families.is_partial {
                // There the dual of the mass holds it, and rows that are not full would not make up for the offset.
                problem.raise(&mut duals.correction, problem.exponent_offset() - share * (problem.cols() as f64).ln());
            } else {
                add_scaled(&mut duals.correction.cols, share, &problem.target.log_mass);
            }
            duals.with_signs(problem)
        }
    }
}

/// The duals at `eta`, along the path's tangent as a function of `1 / eta`. The entropy's share of a dual falls like that,
/// in a smooth plan and in a sharp one. The tangent is the Newton step that undoes a small change of eta.
pub fn predict(cx: &mut Context, cells: &mut Cells, at: &Iterate, eta: f64, goal: f64) -> Result<Duals> {
    let (problem, from_eta, here) = (cx.problem, at.duals.eta, at.duals.in_cost_units());
    let step = if problem.families.any() {
        // A difference quotient would see only one side of a kink.
        let at = cells.evaluate(cx, at.duals.clone())?;
        cells.support.eliminate_rows(cx, &at)?;
        let change = cells.support.sharpening(cx, &at)?;
        newton::tangent(cx, cells, &at, &change, TANGENT_DAMPING * goal, goal)?
    } else {
        // Keeping the base keeps its rounding, which the small difference would magnify.
        let mut nudged = Duals { eta: (1.0 + NUDGE) * from_eta, ..at.duals.clone() };
        nudged.correction.add_scaled(NUDGE, &at.duals.correction);
        let nudged = cells.evaluate_rebased(cx, nudged)?;
        let mut change = nudged.gradient(problem);
        change.add_scaled(-1.0, &at.gradient(problem));
        change.parts_mut().into_iter().flatten().for_each(|change| *change /= NUDGE);
        newton::tangent(cx, cells, &nudged, &change, TANGENT_DAMPING * goal, goal)?
    };

    let mut base = here.clone();
    base.add_scaled((1.0 - from_eta / eta) / from_eta, &step);
    for ((a, &last), constraint) in base.constraints.iter_mut().zip(&here.constraints).zip(&problem.constraints) {
        if constraint.kind != Kind::Equality {
            // Any lower, and the slack would grow beyond what a plan can leave.
            *a = a.max(last.min(0.0) * from_eta / eta);
        }
    }
    if problem.families.reshape_rows() {
        predict_rows(cx, cells, at, eta, &mut base)?;
    }
    Ok(Duals::from_base(problem, eta, problem.centred(base)).with_signs(problem).without_offset(cx))
}

/// Balancing rows from afar takes many sweeps over each. So they are balanced on the support, a part of the way to `ahead`,
/// and carried on from there.
fn predict_rows(cx: &mut Context, cells: &mut Cells, at: &Iterate, eta: f64, ahead: &mut Vectors) -> Result<()> {
    let mut near = at.duals.in_cost_units();
    let mut change = ahead.clone();
    change.add_scaled(-1.0, &near);
    near.add_scaled(ROW_NUDGE, &change);
    let near_eta = ((1.0 - ROW_NUDGE) / at.duals.eta + ROW_NUDGE / eta).recip();
    let near = Duals::from_base(cx.problem, near_eta, near).with_signs(cx.problem);
    let mut lead = cells.evaluate_rebased(cx, near.clone())?.duals.minus(&near);
    (lead.cols, lead.constraints) = (Vec::new(), Vec::new());
    ahead.add_scaled(1.0 / (ROW_NUDGE * near_eta), &lead);
    Ok(())
}
