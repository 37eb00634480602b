//! Newton's method is slow to mend a sum that is off by a large factor. These coordinate steps mend one at once.

use super::policy::*;
use crate::dual::{
    Context, Curvature, Iterate, LONGEST_SCALING, Part, balancing_step, block_steps, total_step, translation_step,
};
use crate::error::Result;
use crate::evaluate::{scale_columns, scaled};
use crate::kernel::Portable;
use crate::newton::{bisect, has_wall, on_walls};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem, Vectors};
use crate::screen::Screen;

/// `None` if nothing is far off. `earlier_sizes` are the global sums' mean sizes before the last step.
pub fn rescale_far_sums(
    cx: &mut Context,
    screen: &mut Screen,
    at: &Iterate,
    earlier_sizes: &[f64],
    row_accuracy: f64,
) -> Result<Option<Iterate>> {
    let problem = cx.problem;
    let mut scaled = has_far_columns(problem, at).then(|| sinkhorn_step(cx, screen, at, row_accuracy)).transpose()?;
    let mut try_steps = |cx: &mut Context, find: &dyn Fn(&Context, &Iterate) -> Option<Vectors>| -> Result<()> {
        let from = scaled.as_ref().unwrap_or(at);
        if let Some(steps) = find(cx, from) {
            scaled = Some(ascended(cx, screen, from, &steps, row_accuracy)?);
        }
        Ok(())
    };
    try_steps(cx, &|cx, at| Some(Vectors { global: total_step(cx, at, FAR_TOTAL)?, ..Vectors::default() }))?;
    try_steps(cx, &|cx, at| translation_step(cx, at, FAR_SHARE))?;
    problem.block_families.iter().try_for_each(|family| {
        try_steps(cx, &|_, at| block_steps(problem, at, family, FAR_OFF, FAR_SHARE * at.misplaced(problem)))
    })?;
    let from = scaled.as_ref().unwrap_or(at);
    let mut walled = on_walls(problem, from);
    walled.extend(
        far_sums(problem, from, earlier_sizes).into_iter().map(|(k, _)| k).filter(|&k| has_wall(problem, from, k)),
    );
    walled.sort_unstable();
    walled.dedup();
    if !walled.is_empty() {
        let from = scaled.unwrap_or_else(|| at.clone());
        scaled = Some(bisect(cx, from, &walled, |cx, duals| screen.evaluator().evaluate(cx, duals, row_accuracy))?);
    }
    let at = scaled.as_ref().unwrap_or(at);
    let mut far = far_sums(problem, at, earlier_sizes);
    far.retain(|(k, _)| !walled.contains(k));
    if far.is_empty() {
        return Ok(scaled);
    }
    let hessian = screen.evaluator().hessian(cx, at)?;
    let steps = Vectors { global: global_steps(cx, at, &hessian.curvature, &far)?, ..Vectors::default() };
    ascended(cx, screen, at, &steps, row_accuracy).map(Some)
}

/// After these steps, if they do not descend. `accuracy` is that of the rows.
fn ascended(cx: &mut Context, screen: &mut Screen, at: &Iterate, steps: &Vectors, accuracy: f64) -> Result<Iterate> {
    let evaluator = screen.evaluator();
    let trial = evaluator.evaluate(cx, at.duals.clone().moved(cx.problem, 1.0, steps), accuracy)?;
    if trial.is_below(at, cx) { evaluator.evaluate(cx, at.duals.clone(), accuracy) } else { Ok(trial) }
}

fn has_far_columns(problem: &Problem, at: &Iterate) -> bool {
    let (mut far, mut all) = (0.0, 0.0);
    let mut count = |demand: f64, sum: f64, error: f64| {
        all += error;
        far += if sum > FAR_OFF * demand || demand > FAR_OFF * sum { error } else { 0.0 };
    };
    match problem.masses(Family::Columns) {
        Some(masses) => {
            masses.iter().zip(&at.plan.sums.cols).for_each(|(&mass, &sum)| count(mass, sum, (mass - sum).abs()))
        }
        None => at
            .states(problem, Family::Columns)
            .for_each(|(law, b, sum)| count(law.demand(b), sum, law.projected_slope(b, sum).abs())),
    }
    far > FAR_SHARE * all
}

/// One Sinkhorn sweep: the columns, then the rows.
pub fn sinkhorn_step(cx: &mut Context, screen: &mut Screen, at: &Iterate, row_accuracy: f64) -> Result<Iterate> {
    let (duals, sums) = (at.duals.clone(), &at.plan.sums.cols);
    let duals = if screen.cells.are_all() {
        scale_columns(cx, duals, sums)?
    } else {
        scaled(
            cx.problem,
            duals,
            Family::Columns,
            &sums.iter().map(|sum| sum.portable_ln()).collect::<Vec<_>>(),
            LONGEST_SCALING,
        )
    };
    screen.evaluator().evaluate(cx, duals, row_accuracy)
}

/// The global sums that are far off, each with its imbalance.
fn far_sums(problem: &Problem, at: &Iterate, earlier_sizes: &[f64]) -> Vec<(usize, f64)> {
    let slopes = at.slopes(problem, Family::Global).enumerate();
    slopes.filter_map(|(k, slope)| Some((k, imbalance(problem, at, k, slope, earlier_sizes)?))).collect()
}

/// For a global sum that is far off, the log of how far the terms of one sign outweigh the others, with the sign of its slope.
fn imbalance(problem: &Problem, at: &Iterate, k: usize, slope: f64, earlier_sizes: &[f64]) -> Option<f64> {
    let (size, net) = (at.plan.mean_sizes[k], slope.abs());
    if k >= problem.dense_constraints {
        return (net > (1.0 - FAR_OFF.recip()) * size).then_some(slope.signum());
    }
    let (law, b, _) = at.state(problem, Family::Global, k);
    let all = size + law.demand(b).abs();
    // Without mass under it, or with a demand that outweighs the cells, the sum has other cures.
    let log_ratio =
        if net <= 2.0 * size && net > 0.0 { ((all + net) / (all - net).max(1e-12 * all)).portable_ln() } else { 0.0 };
    let is_fading = earlier_sizes.get(k).is_some_and(|earlier| size < FADING.0 * earlier)
        && size < FADING.1 * problem.constraints[k].size
        && net > FADING.1 * size;
    let log_ratio = log_ratio.max(if is_fading { FADING_STEP } else { 0.0 });
    (log_ratio > ONE_SIDED).then_some(log_ratio.copysign(slope))
}

fn global_steps(cx: &Context, at: &Iterate, curvature: &Curvature, far: &[(usize, f64)]) -> Result<Vec<f64>> {
    let (problem, dense, count) = (cx.problem, cx.problem.dense_constraints, cx.problem.constraints.len());
    let (mut sums, mut rates, mut steps) = (vec![0.0; 2 * count], vec![0.0f64; 2 * count], vec![0.0; count]);
    for entry in curvature.entries.iter() {
        let (class, size) = (2 * entry.constraint as usize + usize::from(entry.value < 0.0), entry.value.abs());
        (sums[class], rates[class]) = (sums[class] + entry.mass * size, rates[class].max(size));
    }
    cx.team.combine(Reduction::Sum, &mut sums)?;
    cx.team.combine(Reduction::Max, &mut rates)?;
    for &(k, imbalance) in far {
        steps[k] = if k < dense {
            // Newton's step on the log of the heavy terms, which have to all but vanish, as behind a barrier.
            let (size, (law, b, sum)) = (at.plan.mean_sizes[k], at.state(problem, Family::Global, k));
            let [low, high] = law.step_limits(b, sum, size);
            (imbalance * size / (curvature.corner[k * dense + k] + size * size)).max(low).min(high)
        } else {
            let parts = [2 * k, 2 * k + 1].map(|class| Part { sum: sums[class], rate: rates[class] });
            let (law, b, _) = at.state(problem, Family::Global, k);
            let demand = |step| law.demand(b + step) - problem.entries.backgrounds[k];
            balancing_step(demand, imbalance, parts, problem.constraints[k].size)
        };
    }
    Ok(steps)
}
