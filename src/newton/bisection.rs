//! Coordinate steps for global sums whose weights span many orders of magnitude.
//!
//! Such a sum's huge weights make a wall in the dual function, very near to a multiplier of 0. Newton's method creeps down that wall
//! by a factor of e a step, and cannot see it from afar. Bisecting the multiplier's logarithm finds the maximum from either side.

use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::problem::{Family, Problem, Vectors, WALL};

/// A step that leaves less than this share of a multiplier is aimed at the wall or beyond it.
const NEAR_ZERO: f64 = 0.1;
/// A prediction is not checked by a line search, so it has to keep clear of weights that are only this many times the others.
const LOW_WALL: f64 = 100.0;
/// The search ends at this many doubles between its ends: 12 bits, which place an exponent of 700 to within a fifth.
const RESOLUTION: u64 = 1 << 40;

/// How steep a wall the sum can make. A sparse constraint whose entries are all alike has none: there may be thousands of those,
/// and other steps move them all at once.
fn steepest(problem: &Problem, k: usize) -> Option<f64> {
    let of = &problem.constraints[k];
    Some(of.steepest()).filter(|&steepest| k < problem.dense_constraints || steepest > WALL * of.finest)
}

/// Whether the sum's weights dwarf those that hold the mass. Its terms in the dual function are then too small for a search to see.
pub fn has_wall(problem: &Problem, at: &Iterate, k: usize) -> bool {
    steepest(problem, k).is_some_and(|steepest| steepest > WALL * at.units[k])
}

/// The sums that are far up their wall: nearly all of their terms and their demand pull one way, far beyond the least that matters.
pub fn on_walls(problem: &Problem, at: &Iterate) -> Vec<usize> {
    let states = at.states(problem, Family::Global).zip(at.errors(problem, Family::Global)).enumerate();
    let far = states.filter(|&(k, ((law, b, _), error))| {
        let opposed = at.plan.mean_sizes[k] + law.demand(b).abs() - error;
        error > WALL * opposed.max(problem.constraints[k].least) && steepest(problem, k).is_some()
    });
    far.map(|(k, _)| k).collect()
}

/// The sums whose multipliers `direction` would take from afar into their wall. From 0 it may lie either way.
pub fn facing_walls(problem: &Problem, at: &Iterate, direction: &Vectors) -> Vec<usize> {
    let states = at.states(problem, Family::Global).zip(&direction.global).enumerate();
    let is_aimed = |b: f64, step: f64| if b == 0.0 { step != 0.0 } else { 1.0 + step / b < NEAR_ZERO };
    let facing = states.filter(|&(k, ((_, b, _), &step))| has_wall(problem, at, k) && is_aimed(b, step));
    facing.map(|(k, _)| k).collect()
}

/// A prediction from `at`, but with the old values of the multipliers that it has taken past 0 into a wall. `None` if there are none.
pub fn kept_off_walls(problem: &Problem, at: &Iterate, ahead: &Duals) -> Option<Duals> {
    let mut held = None;
    for ((k, b), of) in at.duals.multipliers(Family::Global).enumerate().zip(&problem.constraints) {
        let ordinary = if k < problem.dense_constraints { at.plan.mean_sizes[k] } else { of.finest };
        if of.steepest() > LOW_WALL * ordinary && b != 0.0 && ahead.multiplier(Family::Global, k) / b < 0.0 {
            let held = held.get_or_insert_with(|| ahead.clone());
            (held.base.global[k], held.correction.global[k]) = (b / ahead.eta, 0.0);
        }
    }
    held
}

/// Moves the multiplier of each of `sums` in turn towards its best value, and never past it or past 0.
/// The result is the last iterate that was evaluated, unless there are no sums.
pub fn bisect(
    cx: &mut Context,
    mut at: Iterate,
    sums: &[usize],
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Iterate> {
    let problem = cx.problem;
    for &k in sums {
        let slope = |at: &Iterate| at.slopes(problem, Family::Global).nth(k).expect("the sum exists");
        let (start, direction) = (at.duals.multiplier(Family::Global, k), slope(&at).signum());
        let (side, end) = if start * direction < 0.0 {
            (-direction, 0.0)
        } else {
            (direction, start.abs() + problem.constraints[k].least.recip())
        };
        // The bits of a positive double rise with it, about as its logarithm does.
        let mut try_at = |cx: &mut Context, bits: u64| {
            let mut duals = at.duals.clone();
            (duals.base.global[k], duals.correction.global[k]) = (side * f64::from_bits(bits) / duals.eta, 0.0);
            evaluate(cx, duals.projected(problem))
        };
        let (mut short, mut long) = (start.abs().to_bits(), end.to_bits());
        let mut next = long;
        while short.abs_diff(long) > RESOLUTION {
            let found = direction * slope(&try_at(cx, next)?);
            *(if found >= 0.0 { &mut short } else { &mut long }) = next;
            next = short.midpoint(long);
        }
        at = if short == start.abs().to_bits() { evaluate(cx, at.duals)? } else { try_at(cx, short)? };
        if cx.should_stop() {
            break;
        }
    }
    Ok(at)
}
