//! The one interface to the semi-dual, however its cells are held.

use super::Hessian;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::problem::Vectors;

/// A difference quotient in eta is taken over this share of it: its rounding and its truncation are then about equal.
const NUDGE: f64 = 1e-7;

pub trait Evaluator {
    /// The semi-dual at `duals`: the rows' multipliers move to their optimum. Where that has no closed form, a row may stay off
    /// its targets by `row_accuracy` times its mass.
    fn evaluate(&mut self, cx: &mut Context, duals: Duals, row_accuracy: f64) -> Result<Iterate>;

    /// The Hessian at `at`, which must be the last iterate evaluated.
    fn hessian<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Hessian<'a>>;

    /// The gradient's derivative in `log eta`, with the duals fixed in units of cost. It comes with the iterate, at or next to
    /// `at`, that was evaluated for it.
    fn eta_derivative(&mut self, cx: &mut Context, at: &Iterate, row_accuracy: f64) -> Result<(Iterate, Vectors)> {
        // Keeping the base keeps its rounding, which the small difference would magnify.
        let eta = (1.0 + NUDGE) * at.duals.eta;
        let mut nudged = Duals { eta, blend: cx.problem.blend_at(eta), ..at.duals.clone() };
        nudged.correction.add_scaled(NUDGE, &at.duals.correction);
        let nudged = self.evaluate(cx, nudged, row_accuracy)?;
        let change = nudged.gradient(cx.problem).minus(&at.gradient(cx.problem));
        Ok((nudged, change.map(|change| change / NUDGE)))
    }
}
