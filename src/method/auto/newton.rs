//! A damped Newton step on the columns and constraints, with the rows always scaled to their mass.

use super::cells::{Cells, Mode};
use crate::dual::{Accuracy, Context, Curvature, Hessian, Iterate, bounded_direction, line_search, scale_columns};
use crate::error::Result;
use crate::problem::Vectors;

/// The Hessian's diagonal is increased by this share of itself for each unit of error, times the caution.
const DAMPING: f64 = 0.002;
/// A column's is also increased by this share of its own error, times the caution. A cluster of columns that is cut off
/// from the rest then moves by at most the inverse.
const LOCAL_DAMPING: f64 = 0.1;
const LEAST_DAMPING: f64 = 1e-13;
/// The stored kernel is good to single precision only, which the constraints' block has to allow for.
const STORED_DAMPING: f64 = 1e-7;
/// The caution is divided by this after a full step, and multiplied by it after one below `SHORT_STEP`.
const CAUTION_FACTOR: f64 = 4.0;
const CAUTION_LIMITS: (f64, f64) = (1e-9, 1e6);
const SHORT_STEP: f64 = 0.4;
/// A linear solve is this accurate, or to the root of the error if that is less, but no more than the goal calls for.
const LOOSEST_SOLVE: f64 = 0.1;
const GOAL_SHARE: f64 = 0.3;
/// A tangent is a difference quotient, and has no more digits than this.
const TIGHTEST_TANGENT: f64 = 1e-8;
/// Columns are scaled first when those that are off by more than this factor carry `SCALING_SHARE` of the error.
const FAR_OFF: f64 = 1.5;
const SCALING_SHARE: f64 = 0.05;
/// One scaling on a support moves a column by at most this power of e.
const LONGEST_SCALING: f64 = 200.0;
/// A constraint is scaled first when the terms of one sign outweigh the others by more than this power of e.
const ONE_SIDED: f64 = 6.0;
/// It is also scaled, by this power of e, when it is fading: the last step has cut its mean size by the first of these
/// factors, while the second is above its share of the largest entry and below the error's share of it.
const FADING_STEP: f64 = 8.0;
const FADING: (f64, f64) = (0.5, 0.01);

pub struct Newton {
    caution: f64,
    /// Each constraint's mean size before the last step.
    earlier_sizes: Vec<f64>,
}

impl Default for Newton {
    fn default() -> Self {
        Self { caution: 1.0, earlier_sizes: Vec::new() }
    }
}

impl Newton {
    /// Moves `at`, which must be the last iterate that `cells` evaluated, towards an error of `goal`.
    pub fn step(&mut self, cx: &mut Context, cells: &mut Cells, at: &Iterate, goal: f64) -> Result<Iterate> {
        let scaled = if has_far_columns(cx, at) { Some(scaling_step(cx, cells, at)?) } else { None };
        let scaled = thin_out(cx, cells, scaled.as_ref().unwrap_or(at), &self.earlier_sizes)?.or(scaled);
        let at = scaled.as_ref().unwrap_or(at);
        self.earlier_sizes.clone_from(&at.mean_sizes);

        let error = at.error_in(cx, &at.strict_units());
        let damping = Damping {
            all: DAMPING * self.caution * error.min(1.0) + LEAST_DAMPING,
            local: LOCAL_DAMPING * self.caution,
        };
        let relative = error.sqrt().max(GOAL_SHARE * goal / error).min(LOOSEST_SOLVE);
        let right = at.gradient(cx.problem);
        let direction = with_system(cx, cells, at, damping, relative, |cx, solve| {
            bounded_direction(cx, at, |cx, held| solve(cx, &right, held))
        })?;
        let found = line_search(cx, at, &direction, 1.0, |cx, duals| cells.evaluate(cx, duals))?;

        let factor = match found {
            Some((_, 1.0)) => CAUTION_FACTOR.recip(),
            Some((_, length)) if length >= SHORT_STEP => 1.0,
            Some((_, length)) => (SHORT_STEP / length).max(CAUTION_FACTOR),
            None => CAUTION_FACTOR * CAUTION_FACTOR,
        };
        self.caution = (self.caution * factor).clamp(CAUTION_LIMITS.0, CAUTION_LIMITS.1);
        let mut next = found.map_or_else(|| scaling_step(cx, cells, at), |(next, _)| Ok(next))?;
        if next.has_large_correction(cx) {
            next.duals.rebase();
            next = cells.evaluate_rebased(cx, next.duals)?;
        }
        Ok(next)
    }
}

/// Newton's method is slow to mend a sum that is off by a large factor, and scaling mends it at once.
fn has_far_columns(cx: &Context, at: &Iterate) -> bool {
    let (mut far, mut all) = (0.0, 0.0);
    for (&mass, &sum) in cx.problem.target.mass.iter().zip(&at.sums.cols) {
        all += (mass - sum).abs();
        far += if sum.max(mass) > FAR_OFF * sum.min(mass) { (mass - sum).abs() } else { 0.0 };
    }
    far > SCALING_SHARE * all
}

/// One Sinkhorn sweep: the columns, then the rows.
pub fn scaling_step(cx: &mut Context, cells: &mut Cells, at: &Iterate) -> Result<Iterate> {
    let mut duals = at.duals.clone();
    if cells.is_exact() {
        duals = scale_columns(cx, duals, &at.sums.cols)?;
    } else {
        let steps =
            cx.problem.target.mass.iter().zip(&at.sums.cols).map(|(mass, sum)| (mass / sum).ln().min(LONGEST_SCALING));
        duals.correction.cols.iter_mut().zip(steps).for_each(|(v, step)| *v += step);
    }
    cells.evaluate(cx, duals)
}

/// The same cure for a constraint whose heavy cells have to all but vanish, as behind a barrier. Newton's method would thin
/// them by a factor of e a step.
fn thin_out(cx: &mut Context, cells: &mut Cells, at: &Iterate, earlier_sizes: &[f64]) -> Result<Option<Iterate>> {
    let (problem, count) = (cx.problem, at.units.len());
    let is_fading = |k: usize| {
        let size = at.mean_sizes[k];
        earlier_sizes.get(k).is_some_and(|earlier| size < FADING.0 * earlier)
            && size < FADING.1 * problem.constraints[k].size
            && at.projected_slope(problem, k).abs() > FADING.1 * size
    };
    let log_ratios: Vec<f64> =
        (0..count).map(|k| at.one_sidedness(problem, k).max(if is_fading(k) { FADING_STEP } else { 0.0 })).collect();
    if log_ratios.iter().all(|&ratio| ratio <= ONE_SIDED) {
        return Ok(None);
    }
    let corner = curvature(cx, cells, at)?.corner.clone();
    let mut duals = at.duals.clone();
    for k in (0..count).filter(|&k| log_ratios[k] > ONE_SIDED) {
        let (slope, size) = (at.constraint_slope(problem, k), at.mean_sizes[k]);
        let step = log_ratios[k] * size.copysign(slope) / (corner[k * count + k] + size * size);
        duals.correction.constraints[k] += step.max(at.lowest_step(problem, k));
    }
    let trial = cells.evaluate(cx, duals)?;
    if trial.is_below(at, cx) { cells.evaluate(cx, at.duals.clone()) } else { Ok(trial) }.map(Some)
}

/// The Newton direction for `right` in place of the gradient. Multipliers that rest on their bound stay there.
pub fn tangent(
    cx: &mut Context,
    cells: &mut Cells,
    at: &Iterate,
    right: &Vectors,
    damping: f64,
    relative: f64,
) -> Result<Vectors> {
    let held: Vec<_> = (0..at.units.len()).map(|k| (at.lowest_step(cx.problem, k) == 0.0).then_some(0.0)).collect();
    with_system(
        cx,
        cells,
        at,
        Damping { all: damping.max(LEAST_DAMPING), local: 0.0 },
        relative.max(TIGHTEST_TANGENT),
        |cx, solve| solve(cx, right, &held),
    )
}

#[derive(Clone, Copy)]
struct Damping {
    /// A share of the whole diagonal.
    all: f64,
    /// A share of each column's error.
    local: f64,
}

fn curvature<'a>(cx: &Context, cells: &Cells, at: &'a Iterate) -> Result<std::borrow::Cow<'a, Curvature>> {
    Ok(if cells.is_exact() {
        std::borrow::Cow::Borrowed(&at.curvature)
    } else {
        std::borrow::Cow::Owned(cells.support.curvature(cx)?)
    })
}

type Solve<'a> = &'a mut dyn FnMut(&mut Context, &Vectors, &[Option<f64>]) -> Result<Vectors>;

/// Sets up the damped Newton system at `at`, and hands `body` a function that solves it.
fn with_system(
    cx: &mut Context,
    cells: &mut Cells,
    at: &Iterate,
    damping: Damping,
    relative: f64,
    body: impl FnOnce(&mut Context, Solve) -> Result<Vectors>,
) -> Result<Vectors> {
    let (problem, count, units) = (cx.problem, at.units.len(), at.strict_units());
    let curvature = curvature(cx, cells, at)?;
    let rounding = if cells.mode == Mode::Stored { STORED_DAMPING } else { 0.0 };
    let mut corner = curvature.corner.clone();
    for (k, unit) in units.iter().enumerate() {
        let diagonal = &mut corner[k * count + k];
        *diagonal +=
            at.secant_slack_curvature(problem, k) + rounding * *diagonal + damping.all * diagonal.max(unit * unit);
    }
    let columns = problem.target.mass.iter().zip(&at.sums.cols);
    let ground = columns.map(|(mass, sum)| damping.all * mass.max(*sum) + damping.local * (mass - sum).abs()).collect();
    let (coupling, preconditioner) = cells.coupling(at);
    preconditioner.expire();
    let hessian = Hessian {
        coupling,
        row_sums: &at.sums.rows,
        col_sums: &at.sums.cols,
        ground,
        border: &curvature.border,
        corner,
    };
    let accuracy = Accuracy { relative, constraint_units: &units };
    body(cx, &mut |cx, right, held| hessian.solve(cx, right, held, accuracy, preconditioner))
}
