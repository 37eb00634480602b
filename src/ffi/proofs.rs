//! Bounds, the gap target, certificates and the memory limit.

use std::mem::MaybeUninit;

use super::guard::{Handle, null, with_ranks_watched, with_solver};
use super::results::get_variables;
use super::settings::set;
use crate::Solver;

/// Writes bounds on the least cost of any plan, without entropy, in units of cost times mass. `lower` is valid at any
/// iterate. `upper` is the cost of the rounded plan, which misses the constraints, those on rows too, by `violation` in the units of their bounds.
/// Both include the penalties of soft targets, and `violation` includes hard block sums.
/// `upper` is a true bound only where `violation` is 0. Both are +inf if there is no rounded plan.
///
/// CONOT_INTERRUPTED, with nothing written, if the callback stops a long rounding. The time limit does not apply.
#[unsafe(no_mangle)]
pub extern "C" fn conot_get_bounds(
    solver: Option<&Handle>,
    lower: Option<&mut MaybeUninit<f64>>,
    upper: Option<&mut MaybeUninit<f64>>,
    violation: Option<&mut MaybeUninit<f64>>,
) -> i32 {
    with_ranks_watched(solver, |solver, callback| {
        let (lower, upper) = (lower.ok_or_else(|| null("lower"))?, upper.ok_or_else(|| null("upper"))?);
        let violation = violation.ok_or_else(|| null("violation"))?;
        let bounds = solver.bounds_with(callback)?;
        lower.write(bounds.lower);
        upper.write(bounds.upper);
        violation.write(bounds.violation);
        Ok(())
    })
}

/// Makes a solve raise eta until the residual is within the tolerance and |upper - lower| <= gap * max(|lower|, |upper|), or
/// is at rounding level. An eta that was set is then only where it starts, and conot_info gives the last.
/// 0, the default, turns it off.
///
/// CONOT_ERROR_VALUE if it is negative or not finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_gap_target(solver: Option<&Handle>, gap: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_gap_target(gap)?))
}

/// After CONOT_INFEASIBLE, writes numbers beside which no plan can exist, in an arbitrary scale. With G = D - bound / total
/// mass, negated for CONOT_AT_MOST: a >= 0 for inequalities, x[i] + y[j] + sum of a G[i, j] <= 0 on every allowed cell
/// between positive masses, and <source, x> + <target, y> > 0.
///
/// Constraint families extend this. Call the first sum w[i, j], and the second the value. Each family of row constraints adds
/// b[i] weights[i, j] to w and <b, bounds> to the value, both negated for CONOT_AT_MOST, with b >= 0 for an inequality. Partial
/// transport adds its multiplier to w and that times the mass to the value, with x <= 0 and y <= 0. Under cell bounds, w may be
/// positive where the upper bound is finite, and the value loses max(w lower, w upper) for each cell. There a cell in a line without
/// mass has its lower bound as its upper one, and a forbidden cell has w = -inf.
///
/// So do targets. A block sum adds its number times its weights to w. The number of a row, column or block sum with a hard target
/// adds itself times the lower end to the value if it is positive, and times the upper end if it is negative. That of a soft
/// target is 0. Where the total is free, G = D and each a adds itself times its bound to the value, both negated for CONOT_AT_MOST.
/// A prior of 0 forbids a cell, and so does a sum without negative weights that must be 0.
///
/// CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_certificate(
    solver: Option<&Handle>,
    x: *mut f64,
    rows: usize,
    y: *mut f64,
    cols: usize,
    a: *mut f64,
    count: usize,
) -> i32 {
    // SAFETY: the caller passes buffers of these lengths.
    with_solver(solver, |solver| unsafe {
        get_variables(solver, [(x, rows), (y, cols), (a, count)], |solver: &mut Solver| solver.certificate())
    })
}

/// Limits the working memory of a solve in bytes, not counting the copies of the inputs. The default, 0, means half of what is
/// available. CONOT_METHOD_AUTO stores less and computes more to stay within it, and a solve that cannot gives
/// CONOT_ERROR_MEMORY. This is not a change of the problem.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_memory_limit(solver: Option<&Handle>, bytes: usize) -> i32 {
    set(solver, |solver| solver.set_memory_limit(bytes))
}
