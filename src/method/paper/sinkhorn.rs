//! The paper's Algorithm 1: the `x` update, the `y` update, and the maximum over `(a, t)`.

use std::borrow::Cow;

use crate::dual::{Context, Curvature, Duals, Iterate, Root};
use crate::error::Result;
use crate::evaluate::{Border, Extras, Hessian, Pass, Uncoupled, repaired, scale_columns, scale_rows};
use crate::linalg::{add_scaled, dot};
use crate::memory;
use crate::newton::{Damping, NewtonSystem, Preconditioner, Search, bisect, facing_walls, line_search, on_walls};
use crate::parallel::Reduction;
use crate::problem::{Family, Vectors};

/// The pass that ends one update also prepares whichever comes next.
pub const PASS: Pass = Pass { extras: Extras { next_columns: true, curvature: Some(Border::Omitted) }, ..Pass::DUAL };
const COLUMN_PASS: Pass = Pass { extras: Extras { next_columns: true, ..Extras::NONE }, ..Pass::DUAL };

/// Under cell bounds, the `y` update takes at most this many passes, or until its error has fallen by this factor.
const COLUMN_PASSES: usize = 30;
const COLUMN_PROGRESS: f64 = 0.01;
/// An update counts as exact when the error left is this share of the tolerance, or is rounding.
const INNER_TOLERANCE: f64 = 0.01;
const ROUNDING: f64 = 1e-15;
/// Newton's method needs a handful. The rest are for a maximum at infinity.
const MOST_INNER_STEPS: usize = 30;
/// This keeps the step finite where the plan gives a constraint no curvature.
const RIDGE: f64 = 1e-14;
/// The system's preconditioner is its own factor, so one iteration nearly always gives this.
const SOLVE_TOLERANCE: f64 = 1e-6;

/// Evaluates duals that may be anywhere. The result has finite row sums in logarithm, and a small correction.
pub fn evaluate_anywhere(cx: &mut Context, pass: Pass, duals: Duals) -> Result<Iterate> {
    let at = pass.evaluate(cx, duals)?;
    repaired(cx, at, |cx, duals| pass.evaluate(cx, duals))
}

pub fn iteration(cx: &mut Context, at: &Iterate, tolerance: f64) -> Result<Iterate> {
    let duals = if cx.problem.rows_scale() {
        scale_columns(cx, scale_rows(cx.problem, at), &at.plan.next_columns)?
    } else {
        let pass = Pass { row_accuracy: Some(INNER_TOLERANCE * tolerance), ..COLUMN_PASS };
        let rows_solved = evaluate_anywhere(cx, pass, at.duals.clone())?;
        solve_columns(cx, rows_solved)?
    };
    let scaled = evaluate_anywhere(cx, PASS, duals)?;
    if cx.problem.constraints.is_empty() { Ok(scaled) } else { maximise_over_constraints(cx, scaled, tolerance) }
}

/// The `y` update. Under cell bounds each column's sum is a broken line in `exp(v)`, and all search side by side.
fn solve_columns(cx: &mut Context, mut at: Iterate) -> Result<Duals> {
    let problem = cx.problem;
    if !problem.has_cell_bounds() {
        return scale_columns(cx, at.duals, &at.plan.sums.cols);
    }
    let (start, goal) = (at.duals.clone(), COLUMN_PROGRESS * at.errors(problem, Family::Columns).sum::<f64>());
    let moved = |cols: Vec<f64>| start.clone().moved(problem, 1.0, &Vectors { cols, ..Vectors::default() });
    let (mut roots, mut done) = (vec![Root::new(0.0); problem.cols()], vec![false; problem.cols()]);
    for _ in 0..COLUMN_PASSES {
        for (j, lack) in at.slopes(problem, Family::Columns).enumerate() {
            done[j] = lack.abs() <= goal.max(ROUNDING) * problem.col_side.shares[j]
                || !roots[j].advance(lack, at.plan.next_columns[j], start.room(problem, Family::Columns, j));
        }
        if !done.contains(&false) || cx.should_stop() {
            break;
        }
        at = COLUMN_PASS.evaluate(cx, moved(roots.iter().map(|root| root.shift).collect()))?;
    }
    Ok(moved(roots.iter().zip(done).map(|(root, done)| if done { root.shift } else { root.short_end() }).collect()))
}

/// `a, t <- argmax f(x + t, y, a)`, by Newton's method with backtracking.
pub fn maximise_over_constraints(cx: &mut Context, mut at: Iterate, tolerance: f64) -> Result<Iterate> {
    let error = |cx: &Context, at: &Iterate| {
        at.global_error(cx.problem, &at.units) + total_for_t(cx, at).map_or(0.0, |total| (total - 1.0).abs())
    };
    let goal = (INNER_TOLERANCE * tolerance).max(ROUNDING);
    let walled = on_walls(cx.problem, &at);
    at = bisect(cx, at, &walled, |cx, duals| PASS.evaluate(cx, duals))?;
    for step in 0..MOST_INNER_STEPS {
        let before = error(cx, &at);
        // The first step is always taken, or a caller who keeps stopping would never move the constraints' duals.
        if before <= goal || step > 0 && cx.should_stop() {
            break;
        }
        let direction = newton_direction(cx, &at)?;
        let found = line_search(cx, &at, &direction, Search::Armijo, |cx, duals| PASS.evaluate(cx, duals))?;
        let found = match found {
            Some((next, _)) => Some(next),
            None => full_step(cx, &at, &direction)?.filter(|next| error(cx, next) < 0.5 * before),
        };
        let (walled, has_moved) = (facing_walls(cx.problem, &at, &direction), found.is_some());
        at = bisect(cx, found.unwrap_or(at), &walled, |cx, duals| PASS.evaluate(cx, duals))?;
        if !has_moved || before < 100.0 * ROUNDING && error(cx, &at) > 0.5 * before {
            break;
        }
    }
    if at.has_large_correction(cx) { evaluate_anywhere(cx, PASS, at.duals) } else { Ok(at) }
}

/// Beside a wall, a step gains less than the rounding of the total, and its slope may have either sign. `None` if it clearly loses.
fn full_step(cx: &mut Context, at: &Iterate, direction: &Vectors) -> Result<Option<Iterate>> {
    let next = PASS.evaluate(cx, at.duals.clone().moved(cx.problem, 1.0, direction))?;
    Ok((!next.is_below(at, cx)).then_some(next))
}

/// The plan's total, where there is a `t`: a shift of all rows that only scales the plan.
fn total_for_t(cx: &Context, at: &Iterate) -> Option<f64> {
    (cx.problem.rows_scale() && cx.problem.has_free_gauge()).then(|| at.total(cx))
}

/// Eliminating `t`, as in the paper's equation (8), leaves the covariance of the constraints under the plan.
fn newton_direction(cx: &mut Context, at: &Iterate) -> Result<Vectors> {
    let (problem, with_t) = (cx.problem, total_for_t(cx, at));
    let means: Vec<f64> = at.plan.sums.global.iter().map(|sum| with_t.map_or(0.0, |total| sum / total)).collect();
    let (total, mut right) = (with_t.unwrap_or(1.0), at.gradient(problem));
    right.cols.fill(0.0);
    add_scaled(&mut right.global, total - 1.0, &means);
    let curvature = Curvature { corner: covariance(cx, at, &means, total)?, ..Curvature::default() };
    let system = NewtonSystem::new(cx, at, Hessian::new(&Uncoupled, Cow::Owned(curvature)), Damping::ridge(RIDGE))?;
    let steps = system.solve(cx, &right, SOLVE_TOLERANCE, &mut Preconditioner::default())?.direction.global;
    let t = (1.0 - total) / total - dot(&means, &steps);
    Ok(Vectors { rows: vec![t; problem.rows()], global: steps, ..Vectors::default() })
}

/// Around these `means`, in the lower triangle of a row-major square, and weighted by the plan as it is.
fn covariance(cx: &Context, at: &Iterate, means: &[f64], total: f64) -> Result<Vec<f64>> {
    let (problem, curvature) = (cx.problem, &at.plan.curvature);
    let (count, dense) = (means.len(), problem.dense_constraints);
    let mut sums = memory::zeros(count * count)?;
    for k in 0..dense {
        for l in 0..=k {
            let rows = curvature.row_means.chunks(dense).zip(&at.plan.sums.rows);
            sums[k * count + l] = rows.map(|(row, sum)| sum * (row[k] - means[k]) * (row[l] - means[l])).sum();
        }
    }
    for cell in curvature.entries.by_cell() {
        for (at, entry) in cell.iter().enumerate() {
            let (sums, weight) = (&mut sums[entry.constraint as usize * count..], entry.mass * entry.value);
            (0..dense)
                .for_each(|l| sums[l] += weight * (curvature.row_means[entry.row as usize * dense + l] - means[l]));
            cell[..=at].iter().for_each(|other| sums[other.constraint as usize] += weight * other.value);
        }
    }
    cx.team.combine(Reduction::Sum, &mut sums)?;
    let of_entries = |k: usize| means[k] - problem.entries.backgrounds[k];
    for k in 0..count {
        add_scaled(&mut sums[k * count..], 1.0, &curvature.corner[k * dense..][..dense]);
        (dense..=k).for_each(|l| sums[k * count + l] -= total * of_entries(k) * of_entries(l));
    }
    Ok(sums)
}
