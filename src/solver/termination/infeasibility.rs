//! When to look for a Farkas certificate, and along which direction.

use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::problem::Vectors;
use crate::solution::Certificate;

/// One is sought after this many iterations, or this share of all so far if that is more, unless they have cut the residual by
/// `GOOD_PROGRESS`. Each try costs a pass.
const INTERVAL: (u64, f64) = (5, 0.125);
const GOOD_PROGRESS: f64 = 0.5;
/// From this many iterations on, the duals may have run off long ago and have come to rest at the limits of their steps.
const LONG_SOLVE: u64 = 50;
/// A step goes over its support about this many times.
const SWEEPS_A_STEP: u64 = 20;

/// Where the solve stood when a certificate was last considered.
struct Checkpoint {
    iteration: u64,
    residual: f64,
    eta: f64,
    duals: Vectors,
}

#[derive(Default)]
pub struct RaySearch(Option<Checkpoint>);

impl RaySearch {
    /// Tries the way that the duals have come since the last checkpoint. As a last resort or in a long solve, also the duals themselves.
    pub fn seek(
        &mut self,
        cx: &mut Context,
        at: &Iterate,
        tolerance: f64,
        last_resort: bool,
    ) -> Result<Option<Certificate>> {
        let (problem, iteration) = (cx.problem, cx.counts.iterations());
        if problem.is_surely_feasible() {
            return Ok(None);
        }
        // A proof has to read every cell, also where the steps skip nearly all.
        let cells_a_step = (SWEEPS_A_STEP * cx.counts.support + cx.counts.candidates).max(1);
        let steps_a_pass = if problem.geometry.is_some() && !problem.needs_axes() {
            problem.whole.cells as u64 / cells_a_step
        } else {
            0
        };
        let interval = INTERVAL.0.max((INTERVAL.1 * iteration as f64) as u64).max(steps_a_pass);
        self.0.take_if(|earlier| earlier.eta != at.duals.eta);
        if !last_resort && self.0.as_ref().is_some_and(|earlier| iteration < earlier.iteration + interval) {
            return Ok(None);
        }
        let (residual, duals) = (at.residual(problem), at.duals.in_cost_units());
        let earlier = self.0.replace(Checkpoint { iteration, residual, eta: at.duals.eta, duals: duals.clone() });
        let stuck = earlier.filter(|earlier| residual > GOOD_PROGRESS * earlier.residual);
        let tries_duals = last_resort || stuck.is_some() && iteration >= LONG_SOLVE;
        let directions = [stuck.map(|earlier| duals.clone().minus(&earlier.duals)), tries_duals.then_some(duals)];
        let mut tries = directions.into_iter().flatten().map(|ray| Certificate::along(cx, ray, &at.units, tolerance));
        tries.find_map(Result::transpose).transpose()
    }
}
