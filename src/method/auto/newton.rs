//! A damped Newton step on the columns and constraints, with the rows always scaled to their mass.

use super::cells::{Cells, Mode};
use super::rescaling::{mend_far_sums, scaling_step};
use super::round::trusted_drift;
use crate::dual::{Accuracy, Context, Coupling, Hessian, Iterate, bounded_direction, extend_step, line_search};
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
/// Rows with constraint families are balanced to this share of the goal.
const ROW_SHARE: f64 = 1e-3;
/// A tangent is a difference quotient, and has no more digits than this.
const TIGHTEST_TANGENT: f64 = 1e-8;
/// Columns that would overshoot their bound are held on it and the rest solved again, for at most this many solves.
const MOST_HOLDING_SOLVES: usize = 3;

pub struct Newton {
    caution: f64,
    /// Each constraint's mean size before the last step.
    earlier_sizes: Vec<f64>,
    /// About the most that the last step has changed an exponent.
    last_move: f64,
}

impl Default for Newton {
    fn default() -> Self {
        Self { caution: 1.0, earlier_sizes: Vec::new(), last_move: f64::INFINITY }
    }
}

impl Newton {
    /// Moves `at`, which must be the last iterate that `cells` evaluated, towards an error of `goal`.
    pub fn step(&mut self, cx: &mut Context, cells: &mut Cells, at: &Iterate, goal: f64) -> Result<Iterate> {
        cx.row_accuracy = ROW_SHARE * goal;
        let scaled = mend_far_sums(cx, cells, at, &self.earlier_sizes)?;
        let at = scaled.as_ref().unwrap_or(at);
        self.earlier_sizes.clone_from(&at.mean_sizes);
        // In partial transport even a short step can take a column off its bound.
        let has_jumped = scaled.is_some() || cx.problem.families.is_partial;
        cells.preconditioner.age(if has_jumped { f64::INFINITY } else { self.last_move });

        let error = at.error_in(cx, &at.strict_units());
        let damping = Damping {
            all: DAMPING * self.caution * error.min(1.0) + LEAST_DAMPING,
            local: LOCAL_DAMPING * self.caution,
            secant: self.caution.min(1.0).sqrt(),
        };
        let relative = error.sqrt().max(GOAL_SHARE * goal / error).min(LOOSEST_SOLVE);
        let share_of_way = relative.ln() / (GOAL_SHARE * goal / error).min(relative).ln();
        let right = at.gradient(cx.problem);
        let direction = with_system(cx, cells, at, damping, [relative, share_of_way], true, |cx, solve| {
            bounded_direction(cx, at, |cx, held| solve(cx, &right, held))
        })?;
        let found = line_search(cx, at, &direction, 1.0, |cx, duals| cells.evaluate(cx, duals))?;

        let (least, greatest) = cx.team.simd.range(&direction.cols);
        let of_constraints = direction.constraints.iter().zip(&cx.problem.constraints).map(|(b, k)| b.abs() * k.size);
        let full_move = greatest - least + of_constraints.sum::<f64>();
        self.last_move = found.as_ref().map_or(f64::INFINITY, |(_, length)| length * full_move);

        let factor = match found {
            Some((_, 1.0)) => CAUTION_FACTOR.recip(),
            Some((_, length)) if length >= SHORT_STEP => 1.0,
            // A row's multiplier may have met its bound. The next Hessian sees that, unless heavy damping drowns it.
            Some(_) if cx.problem.families.rows.iter().any(|family| !family.is_equality) => CAUTION_FACTOR,
            Some((_, length)) => (SHORT_STEP / length).max(CAUTION_FACTOR),
            None => CAUTION_FACTOR * CAUTION_FACTOR,
        };
        self.caution = (self.caution * factor).clamp(CAUTION_LIMITS.0, CAUTION_LIMITS.1);
        let mut next = match found {
            // Cells at a bound are given curvature that they do not have, so a full step tends to fall short.
            Some((next, 1.0)) if cx.problem.families.has_bounds() => {
                let longest = trusted_drift(cells) / (greatest - least);
                extend_step(cx, at, &direction, next, longest, |cx, duals| cells.evaluate(cx, duals))?
            }
            Some((next, _)) => next,
            None => scaling_step(cx, cells, at)?,
        };
        if next.has_large_correction(cx) {
            next.duals.rebase();
            let duals = next.duals.without_offset(cx);
            next = cells.evaluate_rebased(cx, duals)?;
        }
        Ok(next)
    }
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
    cells.preconditioner.expire();
    with_system(
        cx,
        cells,
        at,
        Damping { all: damping.max(LEAST_DAMPING), local: 0.0, secant: 0.0 },
        [relative.max(TIGHTEST_TANGENT), 1.0],
        false,
        |cx, solve| solve(cx, right, &held),
    )
}

#[derive(Clone, Copy)]
struct Damping {
    /// A share of the whole diagonal.
    all: f64,
    /// A share of each column's error.
    local: f64,
    /// A share of what turns a column's step into its logarithm.
    secant: f64,
}

type Solve<'a> = &'a mut dyn FnMut(&mut Context, &Vectors, &[Option<f64>]) -> Result<Vectors>;

/// Sets up the damped Newton system at `at`, and hands `body` a function that solves it.
fn with_system(
    cx: &mut Context,
    cells: &mut Cells,
    at: &Iterate,
    damping: Damping,
    [relative, share_of_way]: [f64; 2],
    is_step: bool,
    body: impl FnOnce(&mut Context, Solve) -> Result<Vectors>,
) -> Result<Vectors> {
    let (problem, units, curvature) = (cx.problem, at.strict_units(), cells.curvature(cx, at)?);
    let rounding = if cells.mode == Mode::Stored { STORED_DAMPING } else { 0.0 };
    let stiffness =
        curvature.diagonal(cx, &at.sums.rows)?.into_iter().zip(&units).enumerate().map(|(k, (own, unit))| {
            // A scattered constraint is as local as a column, and its step is bounded in the same way.
            let error = if k < problem.full_constraints {
                0.0
            } else {
                at.projected_slope(problem, k).abs().min(at.mean_sizes[k])
            };
            let local = damping.local * error * problem.constraints[k].size;
            at.secant_slack_curvature(problem, k) + rounding * own + damping.all * own.max(unit * unit) + local
        });
    let stiffness = stiffness.collect();
    let columns = problem.target.mass.iter().zip(&at.sums.cols).zip(at.errors(problem, 1));
    let mut ground: Vec<f64> =
        columns.map(|((mass, sum), error)| damping.all * mass.min(1.0).max(*sum) + damping.local * error).collect();
    // In partial transport, how far each column's dual can rise. One that scaling alone would take that far goes there.
    let rooms: Vec<f64> =
        (0..problem.cols()).filter(|_| problem.may_fall_short(1)).map(|j| at.duals.room(problem, 1, j)).collect();
    let reaches =
        |j: usize| (is_step || rooms[j] == 0.0) && (problem.target.mass[j] / at.sums.cols[j]).ln() >= rooms[j];
    let held_cols = (0..rooms.len()).map(|j| reaches(j).then_some(rooms[j])).collect();
    let (coupling, row_sums, preconditioner) = cells.coupling(cx, at)?;
    if let (Coupling::Sparse(cells), true) = (coupling, is_step) {
        // A column that hangs on small cells needs them to grow by the ratio of its error to them, which is a step of the log
        // of that ratio. Newton's method would take the ratio itself, and make the line search shorten every other step too.
        let columns = ground.iter_mut().zip(cells.diagonal(cx, row_sums)?).zip(at.errors(problem, 1));
        for ((ground, own), error) in columns.filter(|&((_, own), error)| error > own) {
            *ground = ground.max(damping.secant * (error / (error / own).ln_1p() - own));
        }
    }
    let mut hessian =
        Hessian { coupling, row_sums, col_sums: &at.sums.cols, ground, curvature: &curvature, stiffness, held_cols };
    let accuracy = Accuracy { relative, share_of_way, constraint_units: &units };
    body(cx, &mut |cx, right, held| {
        let mut solves = if is_step { MOST_HOLDING_SOLVES } else { 1 };
        loop {
            let mut direction = hessian.solve(cx, right, held, accuracy, preconditioner)?;
            let overshooting: Vec<usize> =
                (0..rooms.len()).filter(|&j| is_step && direction.cols[j] > rooms[j]).collect();
            solves -= 1;
            if overshooting.is_empty() || solves == 0 {
                overshooting.into_iter().for_each(|j| direction.cols[j] = rooms[j]);
                return Ok(direction);
            }
            overshooting.into_iter().for_each(|j| hessian.held_cols[j] = Some(rooms[j]));
            preconditioner.expire();
        }
    })
}
