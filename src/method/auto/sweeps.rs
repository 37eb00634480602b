//! The corrector of a smooth plan that has only rows and columns: Sinkhorn's sweeps on the stored plan, with Anderson's
//! acceleration. A sweep takes no exponential of a cell, and costs a fraction of a pass.

use super::policy::*;
use crate::dual::{Context, Duals, Iterate, Pull};
use crate::error::Result;
use crate::evaluate::{Stored, Sweep};
use crate::kernel::Portable;
use crate::linalg::{Anderson, dot};
use crate::problem::{Family, Law, Problem, Vectors};

pub struct Swept {
    pub duals: Duals,
    /// Newton's method is likely to be quicker from here.
    pub is_slow: bool,
}

pub fn apply_to(problem: &Problem) -> bool {
    problem.rows_scale() && problem.constraints.is_empty() && !problem.has_blocks()
}

/// Moves the columns' multipliers from `at`, whose plan is `stored`, towards an error of `goal`.
pub fn run(cx: &mut Context, stored: &Stored, at: &Iterate, goal: f64) -> Result<Swept> {
    let (problem, simd) = (cx.problem, cx.team.simd);
    let columns = Columns::of(problem, &at.duals);
    let (mut moves, mut sweep) = (vec![0.0; problem.cols()], Sweep::of(cx, at));
    let calibration = calibration(cx, stored, at)?;
    let goal = (SUPPORT_SHARE * goal).max(if calibration.is_empty() { SINGLE_NOISE } else { 0.0 });
    let (mut mixer, mut errors) = (Anderson::default(), vec![columns.error(&moves, &sweep)]);
    let mut steps = columns.steps(&moves, &sweep);
    let mut best = (moves.clone(), steps.clone());
    let is_slow = loop {
        mixer.advance(simd, &problem.col_side.shares, &mut moves, &steps);
        columns.project(&mut moves);
        let (least, greatest) = simd.range(&moves);
        let is_in_reach = greatest - least < STORED_DRIFT;
        let error = if is_in_reach {
            sweep = stored.sweep(cx, at, &moves)?;
            sweep.cols.iter_mut().zip(&calibration).for_each(|(sum, factor)| *sum *= factor);
            steps = columns.steps(&moves, &sweep);
            columns.error(&moves, &sweep)
        } else {
            f64::INFINITY
        };
        let least_error = errors[errors.len() - 1];
        errors.push(error.min(least_error));
        if error < least_error {
            best = (moves.clone(), steps.clone());
        } else if error.is_nan() || error > ASTRAY * least_error {
            if mixer.is_fresh() {
                // Even a plain sweep has left the stored plan behind.
                break false;
            }
            (mixer, (moves, steps)) = (Anderson::default(), best.clone());
        }
        if error <= goal || cx.should_stop() {
            break false;
        }
        if is_slow(&errors, goal) {
            break true;
        }
    };
    let (mut cols, steps) = best;
    simd.add_scaled(&mut cols, 1.0, &steps);
    // The rows follow a translation, so that the next pass has little left to scale.
    let rows = vec![-dot(&cols, &problem.col_side.shares); problem.rows()];
    Ok(Swept { duals: at.duals.clone().solved(problem, &Vectors { rows, cols, ..Vectors::default() }), is_slow })
}

/// Whether the recent rate of the least `errors` so far would take too many sweeps to the `goal`.
fn is_slow(errors: &[f64], goal: f64) -> bool {
    let Some(earlier) = errors.len().checked_sub(RATE_SWEEPS + 1) else { return false };
    let error = errors[errors.len() - 1];
    let rate = (errors[earlier] / error).portable_ln() / RATE_SWEEPS as f64;
    let reaches_goal = rate * MOST_SWEEPS >= (error / goal).portable_ln();
    !reaches_goal
}

/// What makes the stored plan's column sums exact at `at`. Empty where the error is far above the noise of single precision.
fn calibration(cx: &mut Context, stored: &Stored, at: &Iterate) -> Result<Vec<f64>> {
    if at.residual(cx.problem) > CALIBRATED_ERROR {
        return Ok(Vec::new());
    }
    let sums = stored.sweep(cx, at, &vec![0.0; cx.problem.cols()])?.cols;
    Ok(at.plan.sums.cols.iter().zip(sums).map(|(exact, sum)| if sum > 0.0 { exact / sum } else { 1.0 }).collect())
}

/// Each column's law, and its multiplier before the sweeps.
struct Columns<'a> {
    problem: &'a Problem,
    laws: Vec<(Law, f64)>,
}

impl<'a> Columns<'a> {
    fn of(problem: &'a Problem, duals: &Duals) -> Self {
        let laws = problem.targets.cols.iter().map(|target| target.at(duals.eta));
        Self { problem, laws: laws.zip(duals.multipliers(Family::Columns)).collect() }
    }

    fn moved(&self, moves: &[f64]) -> impl Iterator<Item = (Law, f64)> {
        self.laws.iter().zip(moves).map(|(&(law, b), by)| (law, b + by))
    }

    fn project(&self, moves: &mut [f64]) {
        for (by, (law, b)) in moves.iter_mut().zip(&self.laws) {
            *by = by.max(law.domain[0] - b).min(law.domain[1] - b);
        }
    }

    fn error(&self, moves: &[f64], sweep: &Sweep) -> f64 {
        let errors =
            self.moved(moves).zip(&sweep.cols).map(|((law, b), &sum)| law.piece_at(b, sum).projected_slope(b, sum));
        errors.map(f64::abs).sum::<f64>() / self.problem.measure.divisor(sweep.rows.demand)
    }

    /// Sinkhorn's, after the translation that soft targets need.
    fn steps(&self, moves: &[f64], sweep: &Sweep) -> Vec<f64> {
        let translation = self.problem.has_side_targets().then(|| sweep.rows.translation(Pull::of(self.moved(moves))));
        let down = translation.filter(|by| by.is_finite()).unwrap_or(0.0);
        let step = |(j, ((law, b), sum)): (usize, ((Law, f64), &f64))| {
            let log_sum = sum.max(f64::MIN_POSITIVE).portable_ln();
            law.scaling_step(b - down, self.problem.col_side.log_level(j), log_sum) - down
        };
        self.moved(moves).zip(&sweep.cols).enumerate().map(step).collect()
    }
}
