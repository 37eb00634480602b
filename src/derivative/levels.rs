//! The gradients in the masses and the bounds, from those in the levels of the scaled problem's targets.

use super::Derivatives;
use crate::dual::{Context, Duals};
use crate::linalg::dot;
use crate::problem::{Family, Problem, Vectors};

/// From the `adjoint`, which is the gradient in each demand.
pub fn of_loss(cx: &Context, duals: &Duals, adjoint: &Vectors) -> Derivatives {
    let (problem, mut levels, mut of_total) = (cx.problem, cx.problem.zeros(), 0.0);
    for side in Family::SIDES {
        for (line, (level, adjoint)) in levels[side].iter_mut().zip(&adjoint[side]).enumerate() {
            *level = adjoint * duals.law(problem, side, line).demand_per_level(duals.multiplier(side, line));
        }
    }
    for (k, (constraint, adjoint)) in problem.constraints.iter().zip(&adjoint.global).enumerate() {
        let law = duals.law(problem, Family::Global, k);
        // An entropic slack is a share of the total, and the bound has been spread over that.
        of_total += adjoint * (constraint.offset + law.demand(duals.multiplier(Family::Global, k)) - law.ends[0]);
    }
    levels.global.clone_from(&adjoint.global);
    in_callers_terms(cx, duals, levels, of_total)
}

/// From the multipliers, by the envelope theorem.
pub fn of_objective(cx: &Context, duals: &Duals) -> Derivatives {
    let (problem, mut levels) = (cx.problem, duals.in_cost_units());
    for side in Family::SIDES {
        levels[side].iter_mut().zip(&problem.targets[side]).for_each(|(dual, of)| *dual = of.worth_per_level(*dual));
    }
    let of_constraints = problem.constraints.iter().zip(duals.multipliers(Family::Global)).enumerate();
    let of_constraints =
        of_constraints.map(|(k, (of, b))| b * of.offset + duals.law(problem, Family::Global, k).potential(b));
    let of_total = (of_constraints.sum::<f64>() + problem.entropy_per_total()) / duals.eta;
    in_callers_terms(cx, duals, levels, of_total)
}

/// `of_total` is what the total mass adds as a parameter of its own. It goes to the side that fixes the total.
fn in_callers_terms(cx: &Context, duals: &Duals, mut levels: Vectors, of_total: f64) -> Derivatives {
    let (problem @ Problem { row_side, col_side, .. }, team) = (cx.problem, cx.team);
    let mut shift = [0.0; 2];
    if problem.total_sum.is_some() {
        // More mass on a side that is full frees the line that is worth least.
        let plain = duals.in_cost_units();
        shift = Family::SIDES.map(|side| {
            let top = plain.top(side, team);
            let freed =
                plain[side].iter().zip(&levels[side]).filter(|&(&dual, _)| dual == top).map(|(_, &level)| level);
            -if side == Family::Rows { team.max_rows(freed) } else { freed.fold(f64::NEG_INFINITY, f64::max) }
        });
    } else if row_side.has_masses() {
        let mean = if col_side.has_masses() { dot(&levels.cols, &col_side.shares) } else { 0.0 };
        shift = [of_total + mean, -mean];
    } else if col_side.has_masses() {
        shift[1] = of_total;
    }
    for (side, shift) in Family::SIDES.into_iter().zip(shift) {
        levels[side].iter_mut().for_each(|level| *level += shift);
    }
    levels.global.iter_mut().zip(&problem.constraints).for_each(|(level, of)| *level *= of.scale.signum());
    let found = problem.certificate_out(&levels);
    Derivatives { source: found.x, target: found.y, bounds: found.a, points: None }
}
