//! The problem's data.

use super::constants;
use super::guard::{Handle, with_ranks, with_solver};
use super::pointers::{input, input_matrix};

/// Copies the mass of each row and each column, in any unit. Masses may be 0. The totals must agree to 1e-5 relative, or
/// to twice the precision of the masses, and `target` is rescaled to the total of `source`, except in partial transport.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a negative or non-finite mass, a total of 0, or unequal totals.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_marginals(
    solver: Option<&Handle>,
    source: *const f64,
    rows: usize,
    target: *const f64,
    cols: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        let (m, n) = solver.shape();
        // SAFETY: the caller passes buffers of these lengths.
        let (source, target) = unsafe { (input("source", source, rows, m)?, input("target", target, cols, n)?) };
        Ok(solver.set_marginals(source.into(), target.into())?)
    })
}

/// Says that each mass is known only to this relative error, as when it has been rounded to single precision. A problem that is
/// infeasible as stated, but feasible within that error, is then solved with masses that fit. Totals may differ by twice as much,
/// so call this before conot_set_marginals. The default is 0. Across ranks the largest counts.
///
/// CONOT_ERROR_VALUE unless it is at least 0 and below 0.5.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_mass_precision(solver: Option<&Handle>, relative: f64) -> i32 {
    with_solver(solver, |solver| Ok(solver.set_mass_precision(relative)?))
}

/// Copies the cost of a unit of mass in each cell: rows * cols numbers. They may be negative, and +inf forbids a cell.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN, -inf or a bad layout. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_cost(solver: Option<&Handle>, data: *const f64, len: usize, layout: i32) -> i32 {
    with_ranks(solver, |solver| {
        // SAFETY: the caller passes a buffer of this length.
        let cost = unsafe { input_matrix("cost", data, len, layout, solver) }?;
        Ok(solver.set_cost(cost)?)
    })
}

/// Copies the rows * cols numbers D, and adds the constraint `<D, P> sense bound`. The bound is in units of D times mass.
/// Constraints are numbered from 0 in the order of these calls.
///
/// CONOT_ERROR_SIZE for a wrong length or more than 20,000 constraints. CONOT_ERROR_VALUE for a number that is not finite,
/// a bad layout or a bad sense. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_add_constraint(
    solver: Option<&Handle>,
    data: *const f64,
    len: usize,
    layout: i32,
    sense: i32,
    bound: f64,
) -> i32 {
    with_ranks(solver, |solver| {
        let name = format!("constraint[{}]", solver.constraint_count());
        // SAFETY: the caller passes a buffer of this length.
        let data = unsafe { input_matrix(&name, data, len, layout, solver) }?;
        Ok(solver.add_constraint(data, constants::sense(sense)?, bound)?)
    })
}

/// Moves the bound of one constraint, in the units of conot_add_constraint.
///
/// CONOT_ERROR_SIZE if there is no such constraint. CONOT_ERROR_VALUE if the bound is not finite.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_constraint_bound(solver: Option<&Handle>, index: usize, bound: f64) -> i32 {
    with_ranks(solver, |solver| Ok(solver.set_constraint_bound(index, bound)?))
}

/// Removes every constraint and every family of row constraints or block sums, with their duals.
/// The duals of the rows and columns stay as a warm start.
#[unsafe(no_mangle)]
pub extern "C" fn conot_clear_constraints(solver: Option<&Handle>) -> i32 {
    with_solver(solver, |solver| {
        solver.clear_constraints();
        Ok(())
    })
}

/// Copies the duals to start from, in the units of conot_get_duals. -inf starts that row or column afresh.
///
/// CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN or +inf.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_set_duals(
    solver: Option<&Handle>,
    x: *const f64,
    rows: usize,
    y: *const f64,
    cols: usize,
    a: *const f64,
    count: usize,
) -> i32 {
    with_ranks(solver, |solver| {
        let ((m, n), k) = (solver.shape(), solver.constraint_count());
        // SAFETY: the caller passes buffers of these lengths.
        let (x, y, a) = unsafe { (input("x", x, rows, m)?, input("y", y, cols, n)?, input("a", a, count, k)?) };
        Ok(solver.set_duals(x.into(), y.into(), a.into())?)
    })
}
