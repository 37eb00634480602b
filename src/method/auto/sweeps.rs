//! The corrector of a smooth plan that has only rows and columns: Sinkhorn's sweeps on the stored plan, with Anderson's
//! acceleration. A sweep takes no exponential of a cell, and costs a fraction of a pass.

use super::policy::*;

use crate::dual::{Context, Duals, Iterate, Pull};
use crate::error::Result;
use crate::evaluate::{Held, Sweep, Sweeper};
use crate::kernel::{Affine, Portable, Simd};
use crate::linalg::Anderson;
use crate::problem::{Family, Interval, Law, Problem, Vectors};

/// Why a run of sweeps has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Solved,
    /// The duals have to go further than the stored cells can follow.
    Drifted,
    /// Newton's method is likely to be quicker from here.
    Slow,
}

pub struct Swept {
    pub duals: Duals,
    pub outcome: Outcome,
    pub error: f64,
}

/// Moves the multipliers from `at`, whose plan is `held`, towards an error of `goal`.
pub fn run(cx: &mut Context, held: Held, at: &Iterate, goal: f64) -> Result<Swept> {
    let (problem, simd) = (cx.problem, cx.team.simd);
    let finish =
        |steps: Vectors, outcome, error| Swept { duals: at.duals.clone().solved(problem, &steps), outcome, error };
    let mut columns = FreeSide::of(cx, &at.duals, Family::Columns);
    let of_rows = || Pull::of(at.states(problem, Family::Rows).map(|(law, b, _)| (law, b))).across_ranks(cx.team);
    let rows = if problem.masses(Family::Rows).is_some() { Pull::NONE.plus(at.total(cx), 0.0) } else { of_rows() };
    columns.judge(&Sweep { sums: at.plan.sums.cols.clone(), pull: rows });
    if columns.is_out_of_reach() {
        return Ok(finish(Vectors { cols: columns.steps, ..Vectors::default() }, Outcome::Drifted, columns.error));
    }

    let mut sweeper = Sweeper::new(cx, held, at)?;
    let is_calibrated = at.residual(problem) <= CALIBRATED_ERROR;
    if is_calibrated {
        sweeper.calibrate(cx)?;
    }
    let goal =
        (SUPPORT_SHARE * goal).max(if is_calibrated || matches!(held, Held::Factored(_)) { 0.0 } else { SINGLE_NOISE });
    let [eliminated, side] = sweeper.sides();
    let mut free = if side == Family::Columns { columns } else { FreeSide::of(cx, &at.duals, side) };
    if side == Family::Rows {
        free.judge(&sweeper.sweep(cx, &free.moves)?);
    }

    let (mut mixer, mut errors, mut best) = (Anderson::default(), vec![free.error], free.moves.clone());
    let outcome = loop {
        mixer.advance(simd, &problem.side(side).shares, &mut free.moves, &free.steps);
        free.project();
        free.judge(&sweeper.sweep(cx, &free.moves)?);
        let least = errors[errors.len() - 1];
        if free.error < least {
            best.copy_from_slice(&free.moves);
        } else if (free.error.is_nan() || free.error > ASTRAY * least) && !mixer.is_fresh() {
            mixer = Anderson::default();
            free.moves.copy_from_slice(&best);
            free.judge(&sweeper.sweep(cx, &free.moves)?);
        }
        errors.push(free.error.min(least));
        if free.error <= goal || cx.should_stop() {
            break Outcome::Solved;
        }
        if free.is_out_of_reach() {
            break Outcome::Drifted;
        }
        if is_slow(&errors, goal) {
            break Outcome::Slow;
        }
    };
    let mut steps = Vectors::default();
    if side == Family::Columns {
        // The next pass scales the rows after this last step of the columns.
        simd.add_scaled(&mut free.moves, 1.0, &free.steps);
    }
    (steps[eliminated], steps[side]) = (sweeper.steps(cx), free.moves);
    Ok(finish(steps, outcome, free.error))
}

/// Whether the recent rate of the least `errors` so far would take too many sweeps to the `goal`.
fn is_slow(errors: &[f64], goal: f64) -> bool {
    let Some(earlier) = errors.len().checked_sub(RATE_SWEEPS + 1) else { return false };
    let error = errors[errors.len() - 1];
    let rate = (errors[earlier] / error).portable_ln() / RATE_SWEEPS as f64;
    // A run can begin below its goal and never get back there.
    let reaches_goal = rate > 0.0 && rate * MOST_SWEEPS >= (error / goal).portable_ln();
    !reaches_goal
}

/// The lines whose multipliers are mixed.
struct FreeSide<'a> {
    problem: &'a Problem,
    simd: Simd,
    side: Family,
    /// Each line's law, and its multiplier before the sweeps. Empty where they just have masses.
    laws: Vec<(Law, f64)>,
    moves: Vec<f64>,
    /// A move that all lines share changes no cell, so their drift counts from the first translation.
    common_move: Option<f64>,
    /// Sinkhorn's from there.
    steps: Vec<f64>,
    errors: Vec<f64>,
    error: f64,
}

impl<'a> FreeSide<'a> {
    fn of(cx: &Context<'a>, duals: &Duals, side: Family) -> Self {
        let (problem, zeros) = (cx.problem, vec![0.0; cx.problem.side(side).len()]);
        let laws = problem.targets[side].iter().map(|target| target.at(duals.eta)).zip(duals.multipliers(side));
        let laws = if problem.masses(side).is_some() { Vec::new() } else { laws.collect() };
        Self {
            problem,
            simd: cx.team.simd,
            side,
            laws,
            moves: zeros.clone(),
            common_move: None,
            steps: zeros.clone(),
            errors: zeros,
            error: 0.0,
        }
    }

    /// The moves that the stored cells can follow.
    fn reach(&self) -> Interval {
        let common = self.common_move.filter(|by| by.abs() <= LONGEST_COMMON_MOVE).unwrap_or(0.0);
        [common - STORED_DRIFT, common + STORED_DRIFT]
    }

    /// Into their domains, and into reach.
    fn project(&mut self) {
        let [low, high] = self.reach();
        self.moves.iter_mut().for_each(|by| *by = by.clamp(low, high));
        for (by, (law, b)) in self.moves.iter_mut().zip(&self.laws) {
            *by = by.max(law.domain[0] - b).min(law.domain[1] - b);
        }
    }

    /// Whether much of the error is on lines that want to go beyond that.
    fn is_out_of_reach(&self) -> bool {
        let (lines, [low, high]) = (self.moves.iter().zip(&self.steps).zip(&self.errors), self.reach());
        let beyond = lines.filter(|&((by, step), _)| by + step < low || by + step > high).map(|(_, error)| error);
        let is_in_reach = beyond.sum::<f64>() <= DRIFTING_SHARE * self.simd.absolute_sum(&self.errors);
        !is_in_reach
    }

    /// Finds the errors of a sweep at the present moves, and the steps after the translation that soft targets need.
    fn judge(&mut self, sweep: &Sweep) {
        let (problem, lines) = (self.problem, self.problem.side(self.side));
        self.simd.write_logs(Affine::new(&sweep.sums, 1.0, f64::MIN_POSITIVE), &mut self.steps);
        let moved = || self.laws.iter().zip(&self.moves).map(|(&(law, b), by)| (law, b + by));
        let states = self.steps.iter_mut().zip(&mut self.errors).zip(&sweep.sums).enumerate();
        let of_masses = |masses| Pull { demand: self.simd.absolute_sum(masses), curvature: 0.0 };
        let down =
            translation(problem, sweep.pull, || problem.masses(self.side).map_or_else(|| Pull::of(moved()), of_masses));
        self.common_move.get_or_insert(-down);
        if let Some(masses) = problem.masses(self.side) {
            for ((line, ((step, error), sum)), mass) in states.zip(masses) {
                (*step, *error) = (lines.log_level(line) - *step - down, (mass - sum).abs());
            }
        } else {
            for ((line, ((step, error), &sum)), (law, b)) in states.zip(moved()) {
                *error = law.piece_at(b, sum).projected_slope(b, sum).abs();
                *step = law.scaling_step(b - down, lines.log_level(line), *step) - down;
            }
        }
        self.error = self.simd.absolute_sum(&self.errors) / problem.measure.divisor(sweep.pull.demand);
        // The steps of lines without a stored cell would swamp the mix.
        let lost = self.steps.iter_mut().zip(&sweep.sums).zip(&self.errors).filter(|((_, sum), _)| **sum == 0.0);
        lost.filter(|(_, error)| **error < f64::EPSILON * self.error).for_each(|((step, _), _)| *step = 0.0);
    }
}

/// How far the free side's multipliers should fall, as the eliminated side's rise.
fn translation(problem: &Problem, eliminated: Pull, free: impl Fn() -> Pull) -> f64 {
    problem.has_side_targets().then(|| eliminated.translation(free())).filter(|by| by.is_finite()).unwrap_or(0.0)
}
