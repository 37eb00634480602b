//! The dual of the linear program, without entropy. It gives the lower bound, and without the cost a proof of infeasibility.
//!
//! With `w = x + y + sum of a g + sum of b w - C`, its value is the linear term of `F` less the sum of `w` times the lower
//! bound where that is negative, and times the upper bound where it is positive. So `w <= 0` on a cell without an upper bound.

use super::floors::{clear_floors, domain};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Rows, maxima, maxima_by_axis};
use crate::parallel::Reduction;
use crate::problem::{Family, Interval, Problem, Vectors};

/// Under cell bounds the trees skip cells that stay negative while eta times `x` rises by this much. Entropy has lowered it by less.
const HIGHEST_RISE: f64 = 50.0;

pub struct DualPoint {
    pub duals: Vectors,
    /// What the bounds take off the value, and the sum of the sizes of those terms.
    pub bound_terms: [f64; 2],
    /// False where the limits on the duals leave some cell positive.
    pub is_feasible: bool,
}

impl DualPoint {
    /// Keeps the multipliers, but for their signs, and chooses the best `x`, its c-transform. Without bounds on the cells, `y` is then raised
    /// too. A line without an allowed cell gets infinity.
    /// The `duals` come from a plan at `eta`, or without one are a direction, for which the cost is left out.
    pub fn tightened(cx: &mut Context, mut duals: Vectors, eta: Option<f64>) -> Result<Self> {
        let (problem, simd, costless) = (cx.problem, cx.team.simd, eta.is_none());
        problem.make_linear(&mut duals, costless, cx.team);
        let is_feasible = clear_floors(cx, &mut duals, eta)?;
        let limited = |side: Family, line: usize, dual: f64| {
            let ([floor, ceiling], target) = (domain(problem, side, line, costless), problem.targets[side][line]);
            dual.min(if costless { ceiling } else { target.best_dual() }).max(floor)
        };
        let given = std::mem::replace(&mut duals.rows, vec![0.0; problem.rows()]);
        let (mut probe, mut highest) = (Duals::probe(problem, duals), Vec::new());
        let candidates = match eta.filter(|_| problem.geometry.is_some()) {
            Some(eta) if problem.has_cell_bounds() => {
                highest = given.iter().map(|x| x + HIGHEST_RISE / eta).collect();
                let raised = Duals::probe(problem, Vectors { rows: highest.clone(), ..probe.base.clone() });
                Candidates::of(cx, &raised, Family::Rows, Depth::Above(0.0))?
            }
            _ => Candidates::ALL,
        };
        let (rows, mut bound_terms) = (Rows { costless, ..Rows::new(cx, &probe, &candidates) }, vec![0.0; 2]);
        if problem.has_cell_bounds() {
            [probe.base.rows, bound_terms] =
                rows.scan(cx, Reduction::Sum, [1, 2], |row, x, terms, [lower, upper, ..]| {
                    let [lower, upper] = row.write_bounds([lower, upper]);
                    let allowed = || row.z.iter().zip(lower.iter().zip(&*upper)).filter(|(z, _)| z.is_finite());
                    let (mut held, mut cells) = (0.0, Vec::with_capacity(lower.len()));
                    cells.extend(allowed().map(|(&z, (lower, upper))| {
                        held += lower;
                        (z, upper - lower)
                    }));
                    // Cells that were not read act as one without a bound.
                    cells.extend(highest.get(row.index).map(|highest| (-highest, f64::INFINITY)));
                    x[0] = best_row_dual(problem, (row.index, given[row.index]), costless, held, &mut cells);
                    for (z, (lower, upper)) in allowed() {
                        // A dual that its floor holds up can leave a cell without a bound positive by rounding.
                        let term = (z + x[0]) * if z + x[0] > 0.0 && upper.is_finite() { upper } else { lower };
                        (terms[0], terms[1]) = (terms[0] + term, terms[1] + term.abs());
                    }
                })?;
        } else if costless {
            let excess;
            if let Some(tops) = maxima_by_axis(cx, &probe, Family::Rows, true)? {
                probe.base.rows = tops.into_iter().enumerate().map(|(i, top)| limited(Family::Rows, i, -top)).collect();
                excess = maxima_by_axis(cx, &probe, Family::Columns, true)?.expect("it serves both sides");
            } else {
                [probe.base.rows, excess] =
                    rows.scan(cx, Reduction::Max, [1, problem.cols()], |row, x, excess, _| {
                        x[0] = limited(Family::Rows, row.index, -row.top);
                        if x[0].is_finite() {
                            row.columns.raise_to(simd, excess, row.z, x[0]);
                        }
                    })?;
            }
            let raised = probe.base.cols.iter_mut().zip(excess).enumerate();
            raised.for_each(|(j, (y, excess))| *y = limited(Family::Columns, j, *y - excess));
        } else {
            // In two passes, so that a wild `y` leaves none of its rounding behind.
            let raised = |side: Family, tops: Vec<f64>| {
                let raise = |(line, top): (usize, f64)| {
                    Some(limited(side, line, -top)).filter(|&dual| dual < f64::INFINITY).unwrap_or(0.0)
                };
                tops.into_iter().enumerate().map(raise).collect()
            };
            probe.base.rows = raised(Family::Rows, maxima(cx, &probe, Family::Rows)?);
            probe.base.cols.fill(0.0);
            probe.base.cols = raised(Family::Columns, maxima(cx, &probe, Family::Columns)?);
        }
        cx.counts.passes += u64::from(!costless && problem.has_cell_bounds());
        Ok(Self { duals: probe.base, bound_terms: [bound_terms[0], bound_terms[1]], is_feasible })
    }

    pub fn value(&self, cx: &Context) -> f64 {
        if self.is_feasible {
            cx.problem.least_worth(&self.duals, cx.team) - self.bound_terms[0]
        } else {
            f64::NEG_INFINITY
        }
    }
}

/// The best dual of row `i` under cell bounds, or for a smooth penalty the highest up to the `given` one. Its lower bounds have `held`
/// some mass. `cells` is as for [`best_level`].
fn best_row_dual(
    problem: &Problem,
    (i, given): (usize, f64),
    costless: bool,
    held: f64,
    cells: &mut [(f64, f64)],
) -> f64 {
    let (target, limits) = (problem.targets.rows[i], domain(problem, Family::Rows, i, costless));
    let [floor, ceiling] = limits;
    if problem.row_side.has_masses() {
        return best_level(target.level() - held, cells, limits);
    }
    if !costless && target.at(1.0).is_soft() {
        let unbounded = cells.iter().filter(|cell| cell.1 == f64::INFINITY);
        return unbounded.fold(given, |dual, cell| dual.min(-cell.0)).max(floor);
    }
    let mut at_end = |end: usize, limits: Interval| best_level(target.ends[end] - held, cells, limits);
    let pulled_up = if ceiling > 0.0 { at_end(0, limits) } else { 0.0 };
    if pulled_up > 0.0 || floor == 0.0 { pulled_up.max(0.0) } else { at_end(1, [floor, 0.0]) }
}

/// The `x` at which the cells with `w > 0`, at their upper bounds, and the others, at their lower ones, hold the row's mass.
/// `cells` has each one's `z` and the room between its bounds, and `left` is the mass above the lower bounds.
fn best_level(mut left: f64, cells: &mut [(f64, f64)], [floor, ceiling]: Interval) -> f64 {
    if left < 0.0 && floor.is_finite() {
        return floor;
    }
    let (mut undecided, mut level) = (cells, 0.0);
    while !undecided.is_empty() {
        let (higher, middle, lower) =
            undecided.select_nth_unstable_by(undecided.len() / 2, |first, second| second.0.total_cmp(&first.0));
        let room: f64 = higher.iter().map(|cell| cell.1).sum();
        if room >= left && !higher.is_empty() {
            undecided = higher;
            continue;
        }
        (level, left) = (-middle.0, left - room - middle.1);
        undecided = if left > 0.0 { lower } else { break };
    }
    // A row that cannot be filled gets the highest price that it may have.
    if left > 0.0 && ceiling.is_finite() { ceiling } else { level.clamp(floor, ceiling) }
}
