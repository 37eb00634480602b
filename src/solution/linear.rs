//! The dual of the linear program, without entropy. It gives the lower bound, and without the cost a proof of infeasibility.
//!
//! With `w = x + y + sum of a g + sum of b w - C`, its value is the linear term of `F` less the sum of `w` times the lower
//! bound where that is negative, and times the upper bound where it is positive. So `w <= 0` on a cell without an upper bound.

use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Rows, maxima};
use crate::parallel::Reduction;
use crate::problem::{Family, Vectors};

pub struct DualPoint {
    pub duals: Vectors,
    /// What the bounds take off the value, and the sum of the sizes of those terms.
    pub bound_terms: [f64; 2],
}

impl DualPoint {
    /// Keeps the multipliers, but for their signs, and chooses the best `x`, its c-transform. Without bounds on the cells, `y` is then raised
    /// too. A line without an allowed cell gets infinity.
    pub fn tightened(cx: &mut Context, mut duals: Vectors, costless: bool) -> Result<Self> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        problem.make_linear(&mut duals, cx.team);
        let ceiling = |side: Family, line: usize| problem.targets[side][line].linear_domain()[1];
        let mut probe = Duals::from_base(problem, 1.0, Vectors { rows: vec![0.0; problem.rows()], ..duals });
        let candidates =
            if costless { Candidates::ALL } else { Candidates::of(cx, &probe, Family::Rows, Depth::Best(0.0))? };
        let (rows, mut bound_terms) = (Rows { costless, ..Rows::new(cx, &probe, &candidates) }, vec![0.0; 2]);
        if problem.has_cell_bounds() {
            [probe.base.rows, bound_terms] =
                rows.scan(cx, Reduction::Sum, [1, 2], |row, x, terms, [lower, upper, ..]| {
                    let [lower, upper] = row.write_bounds([lower, upper]);
                    let allowed = || row.z.iter().zip(lower.iter().zip(&*upper)).filter(|(z, _)| z.is_finite());
                    let (mut left, mut cells) =
                        (problem.targets.rows[row.index].level, Vec::with_capacity(lower.len()));
                    cells.extend(allowed().map(|(&z, (lower, upper))| {
                        left -= lower;
                        (z, upper - lower)
                    }));
                    x[0] = best_level(left, &mut cells, ceiling(Family::Rows, row.index));
                    for (z, (lower, upper)) in allowed() {
                        let term = (z + x[0]) * if z + x[0] > 0.0 { upper } else { lower };
                        (terms[0], terms[1]) = (terms[0] + term, terms[1] + term.abs());
                    }
                })?;
        } else if costless {
            let excess;
            [probe.base.rows, excess] = rows.scan(cx, Reduction::Max, [1, problem.cols()], |row, x, excess, _| {
                x[0] = (-row.top).min(ceiling(Family::Rows, row.index));
                if x[0].is_finite() {
                    row.columns.raise_to(simd, excess, row.z, x[0]);
                }
            })?;
            let raised = probe.base.cols.iter_mut().zip(excess).enumerate();
            raised.for_each(|(j, (y, excess))| *y = (*y - excess).min(ceiling(Family::Columns, j)));
        } else {
            // In two passes, so that a wild `y` leaves none of its rounding behind.
            let raised = |side: Family, tops: Vec<f64>| {
                let raise = |(line, top): (usize, f64)| {
                    if top > f64::NEG_INFINITY { (-top).min(ceiling(side, line)) } else { 0.0 }
                };
                tops.into_iter().enumerate().map(raise).collect()
            };
            probe.base.rows = raised(Family::Rows, rows.maxima(cx, Family::Rows)?);
            probe.base.cols.fill(0.0);
            probe.base.cols = raised(Family::Columns, maxima(cx, &probe, Family::Columns)?);
        }
        cx.counts.passes += u64::from(!costless);
        Ok(Self { duals: probe.base, bound_terms: [bound_terms[0], bound_terms[1]] })
    }

    pub fn value(&self, cx: &Context) -> f64 {
        cx.problem.linear_value(&self.duals, cx.team) - self.bound_terms[0]
    }
}

/// The `x` at which the cells with `w > 0`, at their upper bounds, and the others, at their lower ones, hold the row's mass.
/// `cells` has each one's `z` and the room between its bounds, and `left` is the mass above the lower bounds.
fn best_level(mut left: f64, cells: &mut [(f64, f64)], ceiling: f64) -> f64 {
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
    if left > 0.0 && ceiling.is_finite() { ceiling } else { level.min(ceiling) }
}
