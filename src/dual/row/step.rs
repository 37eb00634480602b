//! A Newton step for a few multipliers that have lower bounds.

use super::{PerPair, PerWeight};
use crate::linalg::solve_small;

/// A curvature that keeps a multiplier where it is.
const RIGID: f64 = 1e100;

/// Goes `from` some multipliers towards the maximum of a quadratic model, of which `curvature` has the lower triangle. One that
/// meets its bound stays there, and the others go on without it. Clipping it alone would leave the valley that the step follows.
/// `None` if the step is not finite.
pub fn step_above(lowest: &[f64], from: &[f64], slopes: &[f64], mut curvature: PerPair) -> Option<PerWeight> {
    let (count, mut at, mut left) = (from.len(), PerWeight::from_slice(from), 1.0);
    let mut is_free: PerWeight<bool> = (0..count).map(|f| from[f] > lowest[f] || slopes[f] > 0.0).collect();
    loop {
        (0..count).filter(|&f| !is_free[f]).for_each(|f| curvature[f * count + f] = RIGID);
        let mut direction: PerWeight = slopes.iter().map(|slope| left * slope).collect();
        solve_small(&mut PerPair::from_slice(&curvature), &mut direction);
        if direction.iter().any(|step| !step.is_finite()) {
            return None;
        }
        let crossing = (0..count).filter(|&f| is_free[f] && at[f] + direction[f] < lowest[f]);
        let first = crossing.map(|f| ((lowest[f] - at[f]) / direction[f], f)).min_by(|a, b| a.0.total_cmp(&b.0));
        let share = first.map_or(1.0, |(share, _)| share.clamp(0.0, 1.0));
        (0..count).for_each(|f| at[f] = (at[f] + if is_free[f] { share * direction[f] } else { 0.0 }).max(lowest[f]));
        let Some((_, stopped)) = first else { return Some(at) };
        (at[stopped], is_free[stopped], left) = (lowest[stopped], false, left * (1.0 - share));
    }
}

#[cfg(test)]
mod tests {
    use smallvec::smallvec;

    use super::*;

    /// The model `x0 - (2 x0^2 + 2 x0 x1 + x1^2) / 2 + slope x1`, from 0.
    fn step(slope: f64, lowest: f64) -> PerWeight {
        step_above(&[f64::NEG_INFINITY, lowest], &[0.0; 2], &[1.0, slope], smallvec![2.0, 0.0, 1.0, 1.0]).unwrap()
    }

    #[test]
    fn the_others_go_on_to_their_maximum_once_a_multiplier_has_stopped() {
        assert_eq!(step(0.0, -2.0)[..], [1.0, -1.0]);
        assert_eq!(step(0.0, -0.5)[..], [0.75, -0.5]);
    }

    #[test]
    fn a_multiplier_on_its_bound_stays_if_the_others_would_push_it_across() {
        assert_eq!(step(0.25, 0.0)[..], [0.5, 0.0]);
    }
}
