//! Sinkhorn's updates of the rows and of the columns, in logarithms and from any starting point.

use super::{Candidates, Depth, Pass, Rows, maxima_by_axis};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::kernel::Portable;
use crate::matrix::Extremes;
use crate::problem::{Family, Problem, Vectors};

/// A column sum below this has lost cells to underflow.
const VANISHED: f64 = 1e-280;
/// Where passes skip cells, one below this share of the column's mass may have lost its best.
const OUT_OF_SIGHT: f64 = 1e-9;
/// Exponents below this size keep enough digits for a first scaling, which saves a pass for each row's least cost.
const SCALABLE: f64 = 1e9;
/// No plan has a sum above 2, so a demand this far beyond the level only says that the multiplier is wrong.
const WILD_DEMAND: f64 = 1e6;

/// A way to evaluate duals.
pub trait Evaluate: FnMut(&mut Context, Duals) -> Result<Iterate> {}
impl<F: FnMut(&mut Context, Duals) -> Result<Iterate>> Evaluate for F {}

/// The largest exponent of each row or of each column: minus the c-transform of the other duals.
pub fn maxima(cx: &mut Context, duals: &Duals, side: Family) -> Result<Vec<f64>> {
    cx.counts.passes += 1;
    let by_rows = || Rows::new(cx, duals, &Candidates::of(cx, duals, side, Depth::Best(0.0))?).maxima(cx, side);
    maxima_by_axis(cx, duals, side, false)?.map_or_else(by_rows, Ok)
}

/// Gives the lines of a side whose base is -inf their c-transform, so that the best cell of each holds the line's mass.
/// This works in units of cost, where nothing overflows.
fn restart(cx: &mut Context, duals: &mut Duals, side: Family) -> Result<()> {
    let fresh: Vec<usize> =
        (0..duals.base[side].len()).filter(|&at| duals.base[side][at] == f64::NEG_INFINITY).collect();
    if cx.team.all(fresh.is_empty()) {
        return Ok(());
    }
    let mut probe =
        Duals { blend: duals.blend.times(duals.eta.recip()), ..Duals::probe(cx.problem, duals.in_cost_units()) };
    probe.base[side].fill(0.0);
    let (best, log_shares) = (maxima(cx, &probe, side)?, &cx.problem.side(side).log_shares);
    for at in fresh {
        (duals.base[side][at], duals.correction[side][at]) =
            if best[at].is_finite() { (-best[at], log_shares[at]) } else { (0.0, 0.0) };
    }
    Ok(())
}

/// Restarts both sides. The rows come last, and leave every multiplier in its domain.
fn restarted(cx: &mut Context, mut duals: Duals) -> Result<Duals> {
    restart(cx, &mut duals, Family::Columns)?;
    restart(cx, &mut duals, Family::Rows)?;
    cx.problem.lower_sides(&mut duals.base, 0.0, cx.team);
    clamp_to_domains(cx.problem, &mut duals);
    Ok(duals.projected(cx.problem))
}

/// For stated targets. A base far outside its domain would leave the correction to cancel it, and with it the costs' digits.
fn clamp_to_domains(problem: &Problem, duals: &mut Duals) {
    let is_stated = |family: Family| family == Family::Blocks || !problem.side(family).has_masses();
    for family in [Family::Rows, Family::Columns, Family::Blocks].into_iter().filter(|&family| is_stated(family)) {
        for (dual, target) in duals.base[family].iter_mut().zip(&problem.targets[family]).filter(|at| at.0.is_finite())
        {
            let [low, high] = target.at(1.0).domain;
            *dual = dual.clamp(low, high);
        }
    }
}

/// The duals to start from: the caller's where there are any, and otherwise `y = 0` and `a = 0`.
pub fn starting_duals(cx: &mut Context, eta: f64, given: Option<Vectors>) -> Result<Duals> {
    let (problem, Extremes { least, greatest }) = (cx.problem, cx.problem.cost.extremes);
    let (mut cold, is_cold) = (problem.zeros(), given.is_none());
    let is_scalable = eta * (greatest - least) < SCALABLE;
    if is_scalable {
        problem.raise(&mut cold, least)
    } else {
        cold.rows.fill(f64::NEG_INFINITY)
    }
    let mut duals = Duals::from_base(problem, eta, given.map_or(cold, |given| problem.centred(given)));
    problem.raise(&mut duals.correction, problem.exponent_offset());
    for (a, target) in duals.base.global.iter_mut().zip(&problem.targets.global) {
        let [low, high] = target.at(eta).domain;
        *a = if a.is_finite() { a.clamp(low / eta, high / eta) } else { 0.0 };
    }
    clamp_to_domains(problem, &mut duals);
    if is_cold && !is_scalable {
        restart(cx, &mut duals, Family::Rows)?;
        problem.price_total(&mut duals.base, cx.team);
    }
    restarted(cx, duals)
}

/// Whether a row has overflowed, or has vanished although it needs mass.
fn is_broken(cx: &Context, at: &Iterate) -> bool {
    let mut rows = at.plan.log_row_sums.iter().zip(&cx.problem.targets.rows);
    cx.team.any(rows.any(|(&log, target)| !(log.is_finite() || log < 0.0 && target.violation(0.0) == 0.0)))
}

/// Starts afresh what makes an iterate's exponents or demands overflow, if anything does, and evaluates it again.
pub fn mended(cx: &mut Context, mut at: Iterate, mut evaluate: impl Evaluate) -> Result<Iterate> {
    let states = at.states(cx.problem, Family::Global).enumerate();
    let wild: Vec<usize> = states.filter(|(_, (law, b, _))| law.potential(*b) < -WILD_DEMAND).map(|at| at.0).collect();
    if is_broken(cx, &at) || !wild.is_empty() {
        let mut duals = at.duals;
        wild.into_iter().for_each(|k| (duals.base.global[k], duals.correction.global[k]) = (0.0, 0.0));
        duals.base.rows.fill(f64::NEG_INFINITY);
        duals.correction.rows.fill(0.0);
        let duals = restarted(cx, duals)?;
        at = evaluate(cx, duals)?;
        if is_broken(cx, &at) {
            let cold = starting_duals(cx, at.duals.eta, None)?;
            at = evaluate(cx, cold)?;
        }
    }
    Ok(at)
}

/// Like [`mended`], and also rebases a large correction.
pub fn repaired(cx: &mut Context, at: Iterate, mut evaluate: impl Evaluate) -> Result<Iterate> {
    let at = mended(cx, at, &mut evaluate)?;
    if !at.has_large_correction(cx) {
        return Ok(at);
    }
    let duals = at.duals.rebased(cx);
    evaluate(cx, duals)
}

/// Moves the multipliers of a side by the steps that scale its lines to their targets, but by no more than `longest`.
pub fn scaled(problem: &Problem, duals: Duals, side: Family, log_sums: &[f64], longest: f64) -> Duals {
    let lines = problem.targets[side].iter().zip(duals.multipliers(side)).zip(log_sums).enumerate();
    let steps = lines.map(|(at, ((target, b), &log_sum))| {
        target.at(duals.eta).scaling_step(b, problem.side(side).log_level(at), log_sum)
    });
    let mut direction = Vectors::default();
    direction[side] = steps
        .map(|step| if step.is_nan() && !problem.side(side).has_masses() { 0.0 } else { step.min(longest) })
        .collect();
    duals.solved(problem, &direction)
}

/// The `x` update.
pub fn scale_rows(problem: &Problem, at: &Iterate) -> Duals {
    scaled(problem, at.duals.clone(), Family::Rows, &at.plan.log_row_sums, f64::INFINITY)
}

/// The `y` update, from the sums of all cells at `duals`. A column that has overflowed or vanished starts afresh.
pub fn scale_columns(cx: &mut Context, mut duals: Duals, sums: &[f64]) -> Result<Duals> {
    let (problem, mut sums) = (cx.problem, sums.to_vec());
    let least =
        |j: usize| VANISHED.max(problem.geometry.as_ref().map_or(0.0, |_| OUT_OF_SIGHT) * problem.col_side.shares[j]);
    let is_lost = |duals: &Duals, j: usize, sum: f64| {
        let b = duals.multiplier(Family::Columns, j);
        let law = duals.law(problem, Family::Columns, j).piece_at(b, sum);
        let wants_no_more = || law.projected_slope(b, sum) <= if law.is_soft() { least(j) } else { 0.0 };
        !(sum.is_finite() && (sum > least(j) || wants_no_more()))
    };
    let lost: Vec<usize> = (0..sums.len()).filter(|&j| is_lost(&duals, j, sums[j])).collect();
    if !lost.is_empty() {
        lost.into_iter().for_each(|j| (duals.base.cols[j], duals.correction.cols[j]) = (f64::NEG_INFINITY, 0.0));
        restart(cx, &mut duals, Family::Columns)?;
        // The rows may have been pushed far off by one wild column, and the other columns have just followed them.
        duals = problem.centred(duals).projected(problem);
        sums = Pass::DUAL.estimate(cx, duals.clone())?.plan.sums.cols;
    }
    let log_sum = |(j, &sum): (usize, &f64)| {
        if is_lost(&duals, j, sum) && problem.col_side.has_masses() {
            problem.col_side.log_level(j)
        } else {
            sum.clamp(f64::MIN_POSITIVE, f64::MAX).portable_ln()
        }
    };
    let log_sums: Vec<f64> = sums.iter().enumerate().map(log_sum).collect();
    Ok(scaled(problem, duals, Family::Columns, &log_sums, f64::INFINITY))
}
