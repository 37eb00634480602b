//! Runaways. Where the cells in hand admit no plan, Newton's steps run off along a ray, on which some groups of lines part from
//! the others. The ratio test of the simplex method finds the first of all the cells that ends the ray.
//!
//! If that is near, the cells in hand have only missed it. If it is far it is a *barrier*: a cost that the plan must pay, so far
//! above the others that the path should have begun at a lower eta.

use super::policy::*;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::{Candidates, Row, Rows};
use crate::kernel::{Portable, Simd};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem, TOTAL_RANGE, Vectors};
use crate::screen::cost_range;

#[derive(Clone, Copy)]
pub struct Barrier {
    /// In units of cost.
    pub height: f64,
    /// About the share of the mass that has to cross it.
    pub flow: f64,
}

/// The end of a ray.
pub struct RayEnd {
    /// `None` if no cost explains its length. The multiplier of a constraint can make a ray as long as it likes.
    pub barrier: Option<Barrier>,
    /// The duals there, if the steps have gone beyond it.
    pub passed_at: Option<Duals>,
}

/// Follows the drift of the duals within one stage.
#[derive(Default)]
pub struct Lookout {
    /// Where the drift is measured from, with the gradient there.
    anchor: Option<(Duals, Vectors)>,
    /// The longest drift that no cell would end, as on an infeasible problem.
    endless: f64,
    /// The sum of the long drifts.
    travelled: f64,
}

impl Lookout {
    pub fn begin_round(&mut self) {
        self.anchor = None;
    }

    /// Takes the step `from` one iterate `to` the next. A drift is followed up once it is as long as `shortest`.
    pub fn watch(&mut self, cx: &mut Context, from: &Iterate, to: &Iterate, shortest: f64) -> Result<Option<RayEnd>> {
        let (problem, eta) = (cx.problem, to.duals.eta);
        let (anchor, gradient) = self.anchor.take().unwrap_or_else(|| (from.duals.clone(), from.gradient(problem)));
        let drift = to.duals.minus(&anchor);
        let size = length_of(cx, &drift);
        if size < shortest.max(ENDLESS_GROWTH * self.endless) {
            self.anchor = Some((anchor, gradient));
            return Ok(None);
        }
        self.travelled += size;
        let (slope, slope_left) = (drift.inner(&gradient, cx.team), to.slope(cx, &drift));
        if !(slope > 0.0 && (slope_left >= STEADY_SLOPE * slope || size >= LONG_RUNAWAY)) {
            return Ok(None);
        }
        let flow = slope / size;
        let [distance, share] = ratio_test(cx, &to.duals, &drift, RISING_SHARE * size, flow)?;
        if distance == f64::INFINITY {
            (self.endless, self.travelled) = (size, f64::NEG_INFINITY);
            return Ok(None);
        }
        let passed_at = (share < 1.0).then(|| anchor.moved(problem, share.max(0.0), &drift));
        let barrier = Barrier { height: distance / eta, flow };
        let is_a_cost = barrier.height <= BARRIER_CHAIN * cost_range(cx)?;
        Ok(Some(RayEnd { barrier: is_a_cost.then_some(barrier), passed_at }))
    }

    /// Once the duals have wandered far without following one ray, gives the highest barrier that there can be. It does so once.
    pub fn suspect(&mut self, cx: &mut Context, at: &Iterate) -> Result<Option<Barrier>> {
        if self.travelled < WANDERING {
            return Ok(None);
        }
        self.travelled = f64::NEG_INFINITY;
        Ok(Some(Barrier { height: cost_range(cx)?, flow: FLOW_SHARE * at.residual(cx.problem) }))
    }
}

/// About the most that `drift` moves one exponent against another.
pub fn length_of(cx: &Context, drift: &Vectors) -> f64 {
    let (least, greatest) = cx.team.simd.range(&drift.cols);
    greatest - least + cx.problem.longest_move(&drift.global) + cx.problem.longest_block_move(&drift.blocks)
}

/// Looks at the exponents and multipliers that `drift` has moved by over `noise` on its way to `duals`. Gives the least distance
/// that one of them had to its limit before, and the least share of the drift at which a cell could carry its part of `flow`.
fn ratio_test(cx: &mut Context, duals: &Duals, drift: &Vectors, noise: f64, flow: f64) -> Result<[f64; 2]> {
    let (problem, simd, all) = (cx.problem, cx.team.simd, Candidates::ALL);
    let carrying = (flow / problem.lines() as f64).portable_ln();
    let [_, negated] = Rows::new(cx, duals, &all).scan(cx, Reduction::Max, [0, 2], |row, _, negated, buffers| {
        let [moves, lower, upper, _] = buffers;
        let (moves, [_, upper]) = (write_moves(problem, simd, &row, drift, moves), row.write_bounds([lower, upper]));
        for ((&z, &change), &upper) in row.z.iter().zip(moves).zip(&*upper).filter(|((_, by), _)| by.abs() > noise) {
            // A rising cell ends the ray, and so does one that falls free of its bound. One that rises above it does not.
            let ceiling = if upper < if problem.measure.is_total_free() { TOTAL_RANGE } else { 1.0 } {
                upper.portable_ln()
            } else {
                f64::INFINITY
            };
            let distance = match (change > 0.0, z - change < ceiling) {
                (true, true) => carrying - (z - change),
                (false, false) if z > ceiling => z - change - ceiling,
                _ => continue,
            };
            if z < ceiling || change < 0.0 {
                (negated[0], negated[1]) = (negated[0].max(-distance), negated[1].max(-distance / change.abs()));
            }
        }
    })?;
    cx.counts.passes += 1;
    let moving =
        |family| drift[family].iter().enumerate().filter(|(_, by)| by.abs() > noise).map(move |at| (family, at));
    let room = |(family, (index, &by)): (Family, (usize, &f64))| {
        duals.room(problem, family, index)[usize::from(by > 0.0)] + by
    };
    let to_kinks = Family::ALL.into_iter().flat_map(moving).map(|at| -room(at).abs());
    Ok([-cx.team.max_rows(to_kinks).max(negated[0]), -negated[1]])
}

/// What `step` adds to each exponent of a row.
fn write_moves<'a>(problem: &Problem, simd: Simd, row: &Row, step: &Vectors, out: &'a mut [f64]) -> &'a [f64] {
    let (out, own) = (&mut out[..row.z.len()], step.rows[row.index] + problem.background(&step.global));
    out.iter_mut().enumerate().for_each(|(at, out)| *out = own + step.cols[row.columns.at(at)]);
    let global = row.terms.iter().map(|term| term.values).zip(&step.global);
    let within = row.weights.iter().copied().zip(&step.within_rows[row.index * row.weights.len()..]);
    for (weights, &by) in global.chain(within) {
        simd.add_affine(None, by, weights, out);
    }
    row.blocks.iter().for_each(|membership| membership.add_terms(&step.blocks, out));
    row.entries.iter().for_each(|placed| out[placed.position] += problem.entries.term(placed.entry, &step.global));
    out
}
