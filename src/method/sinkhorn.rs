//! The paper's Algorithm 1.

use crate::dual::{Context, Iterate, Sweep, bounded_direction, line_search, scale_columns, scale_rows};
use crate::error::Result;
use crate::linalg::{DenseFactor, dot};
use crate::memory;
use crate::problem::Vectors;

/// The pass that ends one update also prepares whichever comes next.
pub const SWEEP: Sweep = Sweep { columns_after_scaling: true, curvature: true, ..Sweep::PLAIN };

/// The maximum over `(a, t)` counts as found when the error left is this share of the tolerance, or is rounding.
const INNER_TOLERANCE: f64 = 0.01;
const ROUNDING: f64 = 1e-15;
/// Newton's method needs a handful. The rest are for a maximum at infinity.
const MOST_INNER_STEPS: usize = 30;
/// This share of a constraint's squared size keeps the step finite where the plan gives it no curvature.
const RIDGE: f64 = 1e-14;

pub fn iteration(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<Iterate> {
    let duals = scale_rows(cx, at);
    let duals = scale_columns(cx, duals, &at.columns_after_scaling)?;
    let scaled = SWEEP.evaluate_anywhere(cx, duals)?;
    if cx.problem.constraints.is_empty() { Ok(scaled) } else { maximise_over_constraints(cx, scaled, tolerance) }
}

/// `a, t <- argmax f(x + t, y, a)`, by Newton's method with backtracking.
pub fn maximise_over_constraints(cx: &mut Context, mut at: Iterate, tolerance: f64) -> Result<Iterate> {
    let error = |cx: &Context, at: &Iterate| at.constraint_error(cx.problem, &at.units) + (at.total(cx) - 1.0).abs();
    let goal = (INNER_TOLERANCE * tolerance).max(ROUNDING);
    for step in 0..MOST_INNER_STEPS {
        let before = error(cx, &at);
        // The first step is always taken, or a caller who keeps stopping would never move the constraints' duals.
        if before <= goal || step > 0 && cx.should_stop() {
            break;
        }
        let direction = newton_direction(cx, &at)?;
        let Some((next, _)) = line_search(cx, &at, &direction, 1.0, |cx, duals| SWEEP.evaluate(cx, duals))? else {
            break;
        };
        at = next;
        if before < 100.0 * ROUNDING && error(cx, &at) > 0.5 * before {
            break;
        }
    }
    if at.has_large_correction(cx) { SWEEP.evaluate_anywhere(cx, at.duals) } else { Ok(at) }
}

/// Eliminating `t` leaves the covariance of the constraints under the plan.
fn newton_direction(cx: &mut Context, at: &Iterate) -> Result<Vectors> {
    let (problem, count, total) = (cx.problem, at.units.len(), at.total(cx));
    let means: Vec<f64> = at.sums.constraints.iter().map(|value| value / total).collect();
    let (mut hessian, sizes) = (covariance(cx, at, &means)?, at.strict_units());
    (0..count).for_each(|k| hessian[k * count + k] += at.slack_curvature(problem, k) + RIDGE * sizes[k].powi(2));
    bounded_direction(cx, at, |_, held| {
        let entry = |k: usize, l: usize| hessian[k.max(l) * count + k.min(l)];
        let from_held = |k: usize| (0..count).filter_map(|l| held[l].map(|step| entry(k, l) * step)).sum::<f64>();
        let mut steps: Vec<f64> =
            (0..count).map(|k| at.constraint_slope(problem, k) - means[k] * (1.0 - total) - from_held(k)).collect();
        DenseFactor::of_free(&hessian, held)?.solve_in_place(&mut steps);
        steps.iter_mut().zip(held).for_each(|(step, held)| *step = held.unwrap_or(*step));
        let t = (1.0 - total) / total - dot(&means, &steps);
        Ok(Vectors { rows: vec![t; problem.rows()], cols: Vec::new(), constraints: steps })
    })
}

/// In the lower triangle of a row-major square, and weighted by the plan as it is.
fn covariance(cx: &Context, at: &Iterate, means: &[f64]) -> Result<Vec<f64>> {
    let (problem, curvature, total) = (cx.problem, &at.curvature, at.total(cx));
    let (count, full) = (means.len(), problem.full_constraints);
    let mut sums = memory::zeros(count * count)?;
    for k in 0..full {
        for l in 0..=k {
            let rows = curvature.row_means.chunks(full).zip(&at.sums.rows);
            sums[k * count + l] = curvature.corner[k * full + l]
                + cx.team.sum_rows(rows.map(|(row, sum)| sum * (row[k] - means[k]) * (row[l] - means[l])));
        }
    }
    let of_entries = |k: usize| means[k] - problem.entries.backgrounds[k];
    for k in full..count {
        sums[k * count..][..full].copy_from_slice(&curvature.corner[k * full..][..full]);
        (full..=k).for_each(|l| sums[k * count + l] = -total * of_entries(k) * of_entries(l));
    }
    for cell in curvature.hits.by_cell() {
        for (at, hit) in cell.iter().enumerate() {
            let (sums, weight) = (&mut sums[hit.constraint as usize * count..], hit.mass * hit.value);
            (0..full).for_each(|l| sums[l] += weight * (curvature.row_means[hit.row as usize * full + l] - means[l]));
            cell[..=at].iter().for_each(|other| sums[other.constraint as usize] += weight * other.value);
        }
    }
    Ok(sums)
}
