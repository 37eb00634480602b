//! Newton's method is slow to mend a sum that is off by a large factor. These steps mend one at once.

use super::cells::Cells;
use crate::dual::{Context, Duals, Iterate, Root, scale_columns};
use crate::error::Result;
use crate::parallel::Reduction;
use crate::problem::{Problem, Vectors};

/// Columns are scaled when those that are off by more than this factor carry `SCALING_SHARE` of the error.
const FAR_OFF: f64 = 1.5;
const SCALING_SHARE: f64 = 0.05;
/// The total of a partial plan is scaled when it is off by this factor.
const FAR_TOTAL: f64 = 1.05;
const MOST_TOTAL_SHIFTS: usize = 200;
/// One scaling on a support moves a column or an entry by at most this power of e.
const LONGEST_SCALING: f64 = 200.0;
/// A constraint is scaled when the terms of one sign outweigh the others by more than this power of e.
const ONE_SIDED: f64 = 6.0;
/// It is also scaled, by this power of e, when it is fading: the last step has cut its mean size by the first of these
/// factors, while the second is above its share of the largest entry and below the error's share of it.
const FADING_STEP: f64 = 8.0;
const FADING: (f64, f64) = (0.5, 0.01);
/// Entries whose mass has to vanish are thinned by this power of e at a time.
const LONGEST_THINNING: f64 = 30.0;
/// Places a scattered constraint's step to within 0.01 in the exponent.
const HALVINGS: usize = 15;

/// `None` if nothing is far off. `earlier_sizes` are the constraints' mean sizes before the last step.
pub fn mend_far_sums(
    cx: &mut Context,
    cells: &mut Cells,
    at: &Iterate,
    earlier_sizes: &[f64],
) -> Result<Option<Iterate>> {
    let mut mended = if has_far_columns(cx, at) { Some(scaling_step(cx, cells, at)?) } else { None };
    for propose in [scaled_total, thinned_constraints, balanced_entries] {
        let at = mended.as_ref().unwrap_or(at);
        if let Some(duals) = propose(cx, cells, at, earlier_sizes)? {
            let trial = cells.evaluate(cx, duals)?;
            mended = Some(if trial.is_below(at, cx) { cells.evaluate(cx, at.duals.clone())? } else { trial });
        }
    }
    Ok(mended)
}

fn has_far_columns(cx: &Context, at: &Iterate) -> bool {
    let (mut far, mut all) = (0.0, 0.0);
    for ((&mass, &sum), error) in cx.problem.target.mass.iter().zip(&at.sums.cols).zip(at.errors(cx.problem, 1)) {
        all += error;
        far += if sum.max(mass) > FAR_OFF * sum.min(mass) { error } else { 0.0 };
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
        duals = duals.moved(cx.problem, 1.0, &Vectors { cols: steps.collect(), ..Vectors::default() });
    }
    cells.evaluate(cx, duals)
}

/// In partial transport, the dual of the mass at which the rows, each up to its marginal, would hold the total.
fn scaled_total(cx: &Context, _: &mut Cells, at: &Iterate, _: &[f64]) -> Result<Option<Duals>> {
    let problem = cx.problem;
    let is_far = |&k: &usize| at.sums.constraints[k].max(1.0) > FAR_TOTAL * at.sums.constraints[k].min(1.0);
    let Some(k) = problem.mass_constraint().filter(is_far) else { return Ok(None) };
    let unscaled: Vec<f64> =
        at.log_row_sums.iter().enumerate().map(|(i, log_sum)| log_sum - at.duals.total(0, i)).collect();
    let mut root = Root::new(0.0);
    for _ in 0..MOST_TOTAL_SHIFTS {
        let rows =
            || unscaled.iter().zip(&problem.source.mass).map(|(log_sum, &mass)| ((log_sum + root.shift).exp(), mass));
        let lack = 1.0 - cx.team.sum_rows(rows().map(|(sum, mass)| sum.min(mass)));
        let free = cx.team.sum_rows(rows().map(|(sum, mass)| if sum < mass { sum } else { 0.0 }));
        if lack.abs() < 0.1 * (FAR_TOTAL - 1.0) || !root.advance(lack, free, [f64::MIN, f64::MAX]) {
            break;
        }
    }
    let mut duals = at.duals.clone();
    duals.correction.constraints[k] += root.shift;
    Ok(Some(duals))
}

/// For full constraints whose heavy cells have to all but vanish, as behind a barrier. Newton's method would thin them by a
/// factor of e a step.
fn thinned_constraints(cx: &Context, cells: &mut Cells, at: &Iterate, earlier_sizes: &[f64]) -> Result<Option<Duals>> {
    let (problem, count) = (cx.problem, cx.problem.full_constraints);
    let ordinary = problem.mass_constraint().unwrap_or(count);
    let is_fading = |k: usize| {
        let size = at.mean_sizes[k];
        earlier_sizes.get(k).is_some_and(|earlier| size < FADING.0 * earlier)
            && size < FADING.1 * problem.constraints[k].size
            && at.projected_slope(problem, k).abs() > FADING.1 * size
    };
    let log_ratios: Vec<f64> =
        (0..ordinary).map(|k| at.one_sidedness(problem, k).max(if is_fading(k) { FADING_STEP } else { 0.0 })).collect();
    if log_ratios.iter().all(|&ratio| ratio <= ONE_SIDED) {
        return Ok(None);
    }
    let (curvature, mut duals) = (cells.curvature(cx, at)?, at.duals.clone());
    for k in (0..ordinary).filter(|&k| log_ratios[k] > ONE_SIDED) {
        let (slope, size) = (at.constraint_slope(problem, k), at.mean_sizes[k]);
        let step = log_ratios[k] * size.copysign(slope) / (curvature.corner[k * count + k] + size * size);
        duals.correction.constraints[k] += step.max(at.lowest_step(problem, k));
    }
    Ok(Some(duals))
}

/// Scales the entries of each scattered constraint that is far off, like a column. They are few, so the rest hardly moves.
fn balanced_entries(cx: &Context, cells: &mut Cells, at: &Iterate, _: &[f64]) -> Result<Option<Duals>> {
    let problem = cx.problem;
    let is_far = |&k: &usize| at.projected_slope(problem, k).abs() > (1.0 - FAR_OFF.recip()) * at.mean_sizes[k];
    let far: Vec<usize> = (problem.full_constraints..problem.constraints.len()).filter(is_far).collect();
    if far.is_empty() {
        return Ok(None);
    }
    let (mut sums, mut rates) = (vec![0.0; 2 * problem.constraints.len()], vec![0.0f64; 2 * problem.constraints.len()]);
    for hit in cells.curvature(cx, at)?.hits.iter() {
        let class = 2 * hit.constraint as usize + usize::from(hit.value < 0.0);
        (sums[class], rates[class]) = (sums[class] + hit.mass * hit.value.abs(), rates[class].max(hit.value.abs()));
    }
    cx.team.combine(Reduction::Sum, &mut sums)?;
    cx.team.combine(Reduction::Max, &mut rates)?;
    let parts = |k: usize| [2 * k, 2 * k + 1].map(|class| Part { sum: sums[class], rate: rates[class] });
    let mut steps = vec![0.0; problem.constraints.len()];
    far.into_iter().for_each(|k| steps[k] = balancing_step(problem, at, k, parts(k)));
    Ok(Some(at.duals.moved(problem, 1.0, &Vectors { constraints: steps, ..Default::default() })))
}

/// A constraint's entries of one sign: a step `d` multiplies their `sum` by at most `exp(rate d)`.
#[derive(Clone, Copy)]
struct Part {
    sum: f64,
    rate: f64,
}

/// The step of multiplier `k` at which its slope would vanish, found by bisection.
fn balancing_step(problem: &Problem, at: &Iterate, k: usize, [positive, negative]: [Part; 2]) -> f64 {
    let (constraint, direction) = (&problem.constraints[k], at.constraint_slope(problem, k).signum());
    let slack = constraint.sigma * at.slack(problem, k);
    let slope = |step: f64| {
        let grown = |part: Part, step: f64| {
            if part.rate > 0.0 { part.sum.max(f64::MIN_POSITIVE) * (part.rate * step).exp() } else { 0.0 }
        };
        let slack = if slack > 0.0 { slack * (-constraint.sigma * step).exp() } else { 0.0 };
        slack - problem.entries.backgrounds[k] - grown(positive, step) + grown(negative, -step)
    };
    let growing = if direction > 0.0 { positive } else { negative };
    let reach = if growing.rate > 0.0 { LONGEST_SCALING } else { LONGEST_THINNING };
    let (mut short, mut long) = (0.0, direction * reach / positive.rate.max(negative.rate).max(constraint.size));
    for _ in 0..HALVINGS {
        let middle = 0.5 * (short + long);
        if direction * slope(middle) > 0.0 { short = middle } else { long = middle }
    }
    short
}
