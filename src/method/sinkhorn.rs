//! The paper's Algorithm 1.

use crate::dual::{
    Border, Context, Duals, Iterate, Root, Sweep, bounded_direction, line_search, scale_columns, scale_rows,
};
use crate::error::Result;
use crate::linalg::{DenseFactor, add_scaled, dot};
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::Vectors;

/// The pass that ends one update also prepares whichever comes next.
pub const SWEEP: Sweep = Sweep { second_columns: true, curvature: true, border: Border::Omitted, ..Sweep::PLAIN };

const COLUMN_SWEEP: Sweep = Sweep { second_columns: true, ..Sweep::PLAIN };

/// Under cell bounds, the `y` update takes at most this many passes, or until its error has fallen by this factor.
const COLUMN_PASSES: usize = 30;
const COLUMN_PROGRESS: f64 = 0.01;
/// The maximum over `(a, t)` counts as found when the error left is this share of the tolerance, or is rounding.
const INNER_TOLERANCE: f64 = 0.01;
const ROUNDING: f64 = 1e-15;
/// Newton's method needs a handful. The rest are for a maximum at infinity.
const MOST_INNER_STEPS: usize = 30;
/// This share of a constraint's squared size keeps the step finite where the plan gives it no curvature.
const RIDGE: f64 = 1e-14;

pub fn iteration(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<Iterate> {
    let duals = if cx.problem.families.any() {
        cx.row_accuracy = INNER_TOLERANCE * tolerance;
        let balanced = Sweep { scale_rows: true, ..COLUMN_SWEEP }.evaluate_anywhere(cx, at.duals.clone())?;
        balance_columns(cx, balanced)?
    } else {
        scale_columns(cx, scale_rows(cx, at), &at.second_columns)?
    };
    let scaled = SWEEP.evaluate_anywhere(cx, duals)?;
    if cx.problem.constraints.is_empty() { Ok(scaled) } else { maximise_over_constraints(cx, scaled, tolerance) }
}

/// The `y` update with families. Under cell bounds each column's sum is a broken line in `exp(v)`, and all search side by side.
fn balance_columns(cx: &mut Context, mut at: Iterate) -> Result<Duals> {
    let problem = cx.problem;
    if !problem.families.has_bounds() {
        return scale_columns(cx, at.duals, &at.sums.cols);
    }
    let (start, errors) = (at.duals.clone(), |at: &Iterate| at.errors(problem, 1).collect::<Vec<f64>>());
    let moved = |cols: Vec<f64>| start.moved(problem, 1.0, &Vectors { cols, ..Vectors::default() });
    let goal = COLUMN_PROGRESS * errors(&at).iter().sum::<f64>();
    let (mut roots, mut done) = (vec![Root::new(0.0); problem.cols()], vec![false; problem.cols()]);
    for _ in 0..COLUMN_PASSES {
        for (j, error) in errors(&at).into_iter().enumerate() {
            let highest = start.room(problem, 1, j);
            let lack = problem.target.mass[j] - at.sums.cols[j];
            done[j] = error <= goal.max(ROUNDING) * problem.target.share(j)
                || !roots[j].advance(lack, at.second_columns[j], [f64::NEG_INFINITY, highest]);
        }
        if !done.contains(&false) || cx.should_stop() {
            break;
        }
        at = COLUMN_SWEEP.evaluate(cx, moved(roots.iter().map(|root| root.shift).collect()))?;
    }
    Ok(moved(roots.iter().zip(done).map(|(root, done)| if done { root.shift } else { root.short_end() }).collect()))
}

/// `a, t <- argmax f(x + t, y, a)`, by Newton's method with backtracking.
pub fn maximise_over_constraints(cx: &mut Context, mut at: Iterate, tolerance: f64) -> Result<Iterate> {
    // With families the rows do not shift together, so there is no `t`.
    let of_total =
        |cx: &Context, at: &Iterate| if cx.problem.families.any() { 0.0 } else { (at.total(cx) - 1.0).abs() };
    let error = |cx: &Context, at: &Iterate| at.constraint_error(cx.problem, &at.units) + of_total(cx, at);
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
    let (problem, count, sizes) = (cx.problem, at.units.len(), at.strict_units());
    let (total, means, mut hessian) = if problem.families.any() {
        (1.0, vec![0.0; count], at.curvature.corner.clone())
    } else {
        let total = at.total(cx);
        let means: Vec<f64> = at.sums.constraints.iter().map(|value| value / total).collect();
        let hessian = covariance(cx, at, &means)?;
        (total, means, hessian)
    };
    (0..count).for_each(|k| hessian[k * count + k] += at.slack_curvature(problem, k) + RIDGE * sizes[k].powi(2));
    bounded_direction(cx, at, |_, held| {
        let entry = |k: usize, l: usize| hessian[k.max(l) * count + k.min(l)];
        let from_held = |k: usize| (0..count).filter_map(|l| held[l].map(|step| entry(k, l) * step)).sum::<f64>();
        let mut steps: Vec<f64> =
            (0..count).map(|k| at.constraint_slope(problem, k) - means[k] * (1.0 - total) - from_held(k)).collect();
        DenseFactor::of_free(&hessian, held)?.solve_in_place(&mut steps);
        steps.iter_mut().zip(held).for_each(|(step, held)| *step = held.unwrap_or(*step));
        let t = (1.0 - total) / total - dot(&means, &steps);
        Ok(Vectors { rows: vec![t; problem.rows()], constraints: steps, ..Vectors::default() })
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
            sums[k * count + l] = rows.map(|(row, sum)| sum * (row[k] - means[k]) * (row[l] - means[l])).sum();
        }
    }
    for cell in curvature.hits.by_cell() {
        for (at, hit) in cell.iter().enumerate() {
            let (sums, weight) = (&mut sums[hit.constraint as usize * count..], hit.mass * hit.value);
            (0..full).for_each(|l| sums[l] += weight * (curvature.row_means[hit.row as usize * full + l] - means[l]));
            cell[..=at].iter().for_each(|other| sums[other.constraint as usize] += weight * other.value);
        }
    }
    cx.team.combine(Reduction::Sum, &mut sums)?;
    let of_entries = |k: usize| means[k] - problem.entries.backgrounds[k];
    for k in 0..count {
        add_scaled(&mut sums[k * count..], 1.0, &curvature.corner[k * full..][..full]);
        (full..=k).for_each(|l| sums[k * count + l] -= total * of_entries(k) * of_entries(l));
    }
    Ok(sums)
}
