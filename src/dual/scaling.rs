//! Scaling rows and columns, in logarithms, from any starting point.

use super::{Context, Depth, Duals, Iterate, Reach, Rows, Sweep};
use crate::error::Result;
use crate::matrix::Extremes;
use crate::problem::{Kind, Slack, Vectors};

/// A column sum below this has lost cells to underflow.
const VANISHED: f64 = 1e-280;
/// Where passes skip cells, one below this share of the column's mass may have lost its best.
const OUT_OF_SIGHT: f64 = 1e-9;
/// Exponents below this size keep enough digits for a first scaling, which saves a pass for each row's least cost.
const SCALABLE: f64 = 1e9;

/// The largest exponent of each row.
pub fn row_maxima(cx: &mut Context, duals: &Duals) -> Result<Vec<f64>> {
    cx.counts.passes += 1;
    Rows::new(cx, duals, &Reach::of_rows(cx, duals, Depth::Best(0.0))?).row_maxima(cx)
}

/// The largest exponent of each column.
pub fn column_maxima(cx: &mut Context, duals: &Duals) -> Result<Vec<f64>> {
    cx.counts.passes += 1;
    Rows::new(cx, duals, &Reach::of_columns(cx, duals, Depth::Best(0.0))?).column_maxima(cx)
}

/// Starts afresh the rows whose base is -inf, so that the best cell of each holds the row's mass.
/// This works in units of cost, where nothing overflows.
fn restart_rows(cx: &mut Context, duals: &mut Duals) -> Result<()> {
    let fresh: Vec<usize> = (0..cx.problem.rows()).filter(|&i| duals.base.rows[i] == f64::NEG_INFINITY).collect();
    if cx.team.all(fresh.is_empty()) {
        return Ok(());
    }
    let mut probe = Duals::from_base(cx.problem, 1.0, duals.in_cost_units());
    probe.base.rows.fill(0.0);
    let best = row_maxima(cx, &probe)?;
    for i in fresh {
        duals.base.rows[i] = if best[i].is_finite() { -best[i] } else { 0.0 };
        duals.correction.rows[i] = cx.problem.source.log_mass[i];
    }
    cx.problem.lower_lines(&mut duals.base, 0.0, cx.team);
    Ok(())
}

/// The same for columns.
fn restart_columns(cx: &mut Context, duals: &mut Duals) -> Result<()> {
    let fresh: Vec<usize> = (0..cx.problem.cols()).filter(|&j| duals.base.cols[j] == f64::NEG_INFINITY).collect();
    if fresh.is_empty() {
        return Ok(());
    }
    let mut probe = Duals::from_base(cx.problem, 1.0, duals.in_cost_units());
    probe.base.cols.fill(0.0);
    let best = column_maxima(cx, &probe)?;
    for j in fresh {
        duals.base.cols[j] = if best[j].is_finite() { -best[j] } else { 0.0 };
        duals.correction.cols[j] = if best[j].is_finite() { cx.problem.target.log_mass[j] } else { 0.0 };
    }
    Ok(())
}

/// The duals to start from: the caller's where there are any, and otherwise `y = 0` and `a = 0`.
pub fn starting_duals(cx: &mut Context, eta: f64, given: Option<Vectors>) -> Result<Duals> {
    let problem = cx.problem;
    let Extremes { least, greatest } = problem.cost.extremes;
    let mut cold = Vectors::zeros(problem);
    if eta * (greatest - least) < SCALABLE {
        problem.raise(&mut cold, least)
    } else {
        cold.rows.fill(f64::NEG_INFINITY)
    }
    let mut duals = Duals::from_base(problem, eta, given.map_or(cold, |given| problem.centred(given)));
    problem.raise(&mut duals.correction, problem.exponent_offset());
    for (constraint, a) in problem.constraints.iter().zip(&mut duals.base.constraints) {
        if !a.is_finite() || constraint.kind == Kind::Inequality(Slack::Exact) && *a < 0.0 {
            *a = 0.0;
        }
    }
    restart_columns(cx, &mut duals)?;
    restart_rows(cx, &mut duals)?;
    Ok(duals.with_signs(problem))
}

/// Starts afresh what makes an iterate's exponents or slacks overflow, if anything does, and evaluates it again.
pub fn mended(
    cx: &mut Context,
    mut at: Iterate,
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Iterate> {
    let problem = cx.problem;
    let is_broken = |cx: &Context, at: &Iterate| {
        cx.team.sum_rows(at.log_row_sums.iter().map(|sum| f64::from(!sum.is_finite()))) > 0.0
    };
    // A slack is at most 1 in any plan, so a far larger one only says that the multiplier is wrong.
    let wild: Vec<usize> = (0..problem.constraints.len()).filter(|&k| at.slack(problem, k) > 1e6).collect();
    if is_broken(cx, &at) || !wild.is_empty() {
        let mut duals = at.duals;
        wild.into_iter().for_each(|k| (duals.base.constraints[k], duals.correction.constraints[k]) = (0.0, 0.0));
        duals.base.rows.fill(f64::NEG_INFINITY);
        duals.correction.rows.fill(0.0);
        restart_rows(cx, &mut duals)?;
        at = evaluate(cx, duals)?;
    }
    if is_broken(cx, &at) {
        let cold = starting_duals(cx, at.duals.eta, None)?;
        at = evaluate(cx, cold)?;
    }
    Ok(at)
}

/// Like [`mended`], and also rebases a large correction.
pub fn repaired(
    cx: &mut Context,
    at: Iterate,
    mut evaluate: impl FnMut(&mut Context, Duals) -> Result<Iterate>,
) -> Result<Iterate> {
    let mut at = mended(cx, at, &mut evaluate)?;
    if at.has_large_correction(cx) {
        at.duals.rebase();
        at = evaluate(cx, at.duals)?;
    }
    Ok(at)
}

/// The `x` update: after it, `Q 1 = r`.
pub fn scale_rows(cx: &Context, at: &Iterate) -> Duals {
    let mut duals = at.duals.clone();
    let steps = cx.problem.source.log_mass.iter().zip(&at.log_row_sums).map(|(log_mass, log_sum)| log_mass - log_sum);
    duals.correction.rows.iter_mut().zip(steps).for_each(|(u, step)| *u += step);
    duals
}

/// The `y` update, from the column sums at `duals`: after it, `Q' 1 = c`.
pub fn scale_columns(cx: &mut Context, mut duals: Duals, sums: &[f64]) -> Result<Duals> {
    let (masses, least_share) = (&cx.problem.target.mass, cx.problem.geometry.as_ref().map_or(0.0, |_| OUT_OF_SIGHT));
    let total = cx.problem.target.total;
    let rests: Vec<bool> = (0..sums.len()).map(|j| duals.rests(cx.problem, 1, j) && sums[j] < masses[j]).collect();
    let is_seen = |j: usize, sum: f64| sum > VANISHED.max(least_share * masses[j] / total) && sum.is_finite();
    let is_lost = |j: usize, sum: f64| !rests[j] && !is_seen(j, sum);
    let mut sums = sums.to_vec();
    if (0..sums.len()).any(|j| is_lost(j, sums[j])) {
        for j in (0..sums.len()).filter(|&j| is_lost(j, sums[j])) {
            (duals.base.cols[j], duals.correction.cols[j]) = (f64::NEG_INFINITY, 0.0);
        }
        restart_columns(cx, &mut duals)?;
        // The rows may have been pushed far off by one wild column, and the other columns have just followed them.
        duals.base = cx.problem.centred(duals.base);
        duals = duals.with_signs(cx.problem);
        sums = Sweep::PLAIN.evaluate(cx, duals.clone())?.sums.cols;
    }
    for (j, v) in duals.correction.cols.iter_mut().enumerate() {
        *v += if rests[j] || is_lost(j, sums[j]) { 0.0 } else { (masses[j] / sums[j]).ln() };
    }
    Ok(duals.with_signs(cx.problem))
}
