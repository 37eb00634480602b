//! The multiplier of the total mass, where that has a target.

use super::{Context, Iterate, Root};
use crate::kernel::Portable;
use crate::problem::Family;

/// Doubling and then bisection have crossed the range of a double by then.
const MOST_SHIFTS: usize = 2100;

/// The steps of the global multipliers that maximise the semi-dual along the total's: the rows, each up to its limit at most,
/// then hold the mass. Where rows do not scale that is only an estimate.
/// `None` unless the total is off by more than `far`.
pub fn total_step(cx: &Context, at: &Iterate, far: f64) -> Option<Vec<f64>> {
    let problem = cx.problem;
    let k = problem.total_sum.filter(|&k| (at.plan.sums.global[k] - 1.0).abs() > far)?;
    let unscaled: Vec<f64> =
        at.plan.log_row_sums.iter().zip(at.duals.multipliers(Family::Rows)).map(|(log_sum, u)| log_sum - u).collect();
    let levels = unscaled.iter().zip(&problem.targets.rows).filter(|(log_sum, _)| log_sum.is_finite());
    if cx.team.sum_rows(levels.map(|(_, target)| target.level)) < 1.0 {
        // Rows without a cell leave it no maximum, and Newton's steps will point at the proof.
        return None;
    }
    let mut root = Root::new(0.0);
    for _ in 0..MOST_SHIFTS {
        let mut sums = [0.0; 2];
        for (log_sum, target) in unscaled.iter().zip(&problem.targets.rows) {
            let sum = (log_sum + root.shift).portable_exp();
            if sum < target.level { sums[0] += sum } else { sums[1] += target.level }
        }
        let [free, full] = sums.map(|sum| cx.team.total(sum));
        let lack = 1.0 - free - full;
        if lack.abs() <= 0.1 * far || !root.advance(lack, free, [f64::MIN, f64::MAX]) {
            break;
        }
    }
    let mut steps = vec![0.0; problem.constraints.len()];
    steps[k] = root.shift;
    Some(steps)
}
