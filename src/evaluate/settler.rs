//! From a row of exponents to a row of the plan, with the row's multipliers eliminated or as they are.

use super::{Row, Rows};
use crate::dual::{LONGEST_ROW_STEP, PerWeight, RowCells, RowScaling, RowSolution, RowSolver};
use crate::kernel::{Affine, Floors, Limits, SELECT_SLACK, Simd};
use crate::memory::carve_padded;
use crate::problem::{Family, Problem};

/// A truncated row without a closed form is solved on its cells down to this much deeper, and whole if it then moves further.
const MARGIN: f64 = 10.0;
/// Where more than this share of a row lies that high, gathering its cells does not pay.
const SHALLOW_SHARE: f64 = 0.25;

/// `Q = scaling.weight * exps` and `log Q = z + scaling.shift`. Above an upper bound `z` is reflected in it, so that it tells how near the cell
/// is to being free.
pub struct SettledRow<'r, 'a> {
    pub row: &'a Row<'r>,
    pub scaling: RowScaling,
    pub exps: &'a [f64],
    /// The same, with 0 where a bound holds the cell.
    pub free: &'a [f64],
    /// In a truncated row, the positions of the cells that count. `exps` then has only those.
    pub kept: Option<&'a [u32]>,
    /// One over the sum of `exps`, in a row that scales, and otherwise 0.
    pub centring: f64,
    /// The weight that scaling the row would give.
    pub next_weight: f64,
    /// The product of `exps` with the costs.
    pub cost: f64,
    /// For a row that does not scale.
    pub solution: Option<RowSolution>,
}

/// One thread's means to settle rows.
pub struct Settler<'a> {
    of: Rows<'a>,
    eliminates: bool,
    solver: RowSolver<'a>,
    /// Of the bounds on the cells.
    logs: [&'a mut [f64]; 2],
    /// The `z` and the weights of the cells that are `picked`.
    compact: &'a mut [f64],
    picked: Vec<u32>,
}

impl<'a> Settler<'a> {
    /// Arrays of a row's length.
    pub fn buffers(problem: &Problem) -> usize {
        RowSolver::BUFFERS + 3 + problem.row_weights.len()
    }

    /// Without a `row_accuracy` the rows stay as they are.
    pub fn new(of: Rows<'a>, row_accuracy: Option<f64>, mut scratch: &'a mut [f64]) -> Self {
        let Rows { problem, duals, simd, .. } = of;
        Self {
            logs: [(); 2].map(|()| carve_padded(&mut scratch, problem.cols())),
            compact: carve_padded(&mut scratch, problem.cols() * (1 + problem.row_weights.len())),
            solver: RowSolver::new(problem, duals, simd, [row_accuracy.unwrap_or(0.0), LONGEST_ROW_STEP], scratch),
            eliminates: row_accuracy.is_some(),
            picked: Vec::new(),
            of,
        }
    }

    /// `truncation` is that of a pass.
    pub fn settle<'r, 's>(&'s mut self, row: &'s mut Row<'r>, truncation: Option<f64>) -> SettledRow<'r, 's> {
        if self.of.problem.rows_scale() { self.scale(row, truncation) } else { self.solve(row, truncation) }
    }

    /// Lists the cells whose `z` is more than `level` above the log of the lesser of their row's and column's share.
    fn pick(&mut self, row: &Row, level: f64) -> usize {
        let floors =
            Floors { ceiling: self.of.problem.row_side.log_shares[row.index], each: row.log_shares, lowered: None };
        self.picked.resize(self.picked.len().max(row.z.len() + SELECT_SLACK), 0);
        self.of.simd.select_above_floors(row.z, floors, level, &mut self.picked)
    }

    fn scale<'r, 's>(&'s mut self, row: &'s mut Row<'r>, truncation: Option<f64>) -> SettledRow<'r, 's> {
        let (Rows { problem, duals, simd, .. }, i, top) = (self.of, row.index, row.top.max(f64::MIN));
        let count = truncation.map(|depth| {
            // As if the largest cell held the row's whole mass, which errs towards keeping. That cell is always kept.
            let (law, b) = (duals.law(problem, Family::Rows, i), duals.multiplier(Family::Rows, i));
            let rise = law.scaling_step(b, problem.row_side.log_level(i), top);
            self.pick(row, (-rise - depth).min(top.next_down()))
        });
        let (kept, exps) =
            (count.map(|count| &self.picked[..count]), &mut self.solver.masses[..count.unwrap_or(row.z.len())]);
        let (sum, cost) = match kept {
            Some(positions) => {
                exps.iter_mut().zip(positions).for_each(|(out, &at)| *out = row.z[at as usize] - top);
                simd.exp_in_place(exps, 1.0);
                (simd.absolute_sum(exps), gathered_dot(exps, row.cost, positions))
            }
            None => simd.exp_and_sums(row.z, top, row.cost, &row.terms, exps),
        };
        let optimal = RowScaling::optimal(problem, duals, i, top, sum);
        let scaling = if self.eliminates { optimal } else { RowScaling::none(top, sum) };
        let (centring, next_weight) = (sum.max(1.0).recip(), optimal.weight);
        SettledRow { row, scaling, exps, free: exps, kept, centring, next_weight, cost, solution: None }
    }

    fn solve<'r, 's>(&'s mut self, row: &'s mut Row<'r>, truncation: Option<f64>) -> SettledRow<'r, 's> {
        let truncated = truncation.and_then(|depth| self.solve_truncated(row, depth));
        let (solution, count) = truncated.map_or_else(|| (self.solve_whole(row), None), |(of, len)| (of, Some(len)));
        let (len, kept) = (count.unwrap_or(row.z.len()), count.map(|count| &self.picked[..count]));
        let (exps, free, solution) = (&self.solver.masses[..len], &self.solver.free[..len], Some(solution));
        let cost = kept
            .map_or_else(|| self.of.simd.dot_with_infinities(exps, row.cost), |at| gathered_dot(exps, row.cost, at));
        SettledRow { row, scaling: RowScaling::ONE, exps, free, kept, centring: 0.0, next_weight: 1.0, cost, solution }
    }

    fn solve_whole(&mut self, row: &mut Row) -> RowSolution {
        let (Rows { problem, simd, .. }, [low, high]) =
            (self.of, self.logs.each_mut().map(|logs| &mut logs[..row.z.len()]));
        let limits = Limits {
            low: logs_of(problem, simd, 0, row.bounds[0], low),
            high: logs_of(problem, simd, 1, row.bounds[1], high),
        };
        let cells = RowCells { index: row.index, limits, weights: &row.weights, remainder: (0.0, &[]) };
        let solution =
            if self.eliminates { self.solver.solve(cells, row.z) } else { self.solver.measure(cells, row.z) };
        row.top = if let Some(high) = limits.high { simd.reflect(row.z, high) } else { simd.range(row.z).1 };
        solution
    }

    /// Solves the row on its cells above `depth`, and gives their number. `None`, with the row as it was, if they are too many or
    /// the others do not stay below.
    fn solve_truncated(&mut self, row: &mut Row, depth: f64) -> Option<(RowSolution, usize)> {
        let Rows { problem, simd, .. } = self.of;
        let lag = (row.top - problem.row_side.log_shares[row.index]).min(0.0);
        let count = self.pick(row, lag - depth - MARGIN);
        if count == 0 || count as f64 > SHALLOW_SHARE * row.z.len() as f64 {
            return None;
        }
        let (picked, mut arrays) = (&self.picked[..count], self.compact.chunks_mut(count));
        let gather = |values: Affine, out: &mut [f64]| {
            out.iter_mut().zip(picked).for_each(|(out, &at)| *out = values.at(at as usize))
        };
        let z = arrays.next()?;
        let high = row.bounds[1].and_then(|upper| {
            gather(upper, z);
            logs_of(problem, simd, 1, Some(Affine::identity(z)), &mut self.logs[1][..count])
        });
        gather(Affine::identity(row.z), z);
        let gathered = row.weights.iter().zip(arrays).map(|(&weights, out)| {
            gather(weights, out);
            Affine::identity(out)
        });
        let (weights, limits): (PerWeight<Affine>, _) = (gathered.collect(), Limits { low: None, high });
        let cells = RowCells { index: row.index, limits, weights: &weights, remainder: (0.0, &[]) };
        let solution = self.solver.solve(cells, z);
        let steps = solution.steps.iter().zip(&problem.row_weights);
        if !solution.is_reached
            || steps.fold(lag + solution.shift, |rise, (step, of)| rise + step.abs() * of.size) > MARGIN
        {
            return None;
        }
        row.top = if let Some(high) = high { simd.reflect(z, high) } else { simd.range(z).1 };
        picked.iter().zip(&*z).for_each(|(&at, &z)| row.z[at as usize] = z);
        Some((solution, count))
    }
}

fn gathered_dot(weights: &[f64], values: &[f64], positions: &[u32]) -> f64 {
    weights.iter().zip(positions).map(|(weight, &at)| weight * values[at as usize]).sum()
}

/// The logarithms of a row of the lower or the upper bounds.
fn logs_of<'a>(
    problem: &Problem,
    simd: Simd,
    side: usize,
    bounds: Option<Affine>,
    out: &'a mut [f64],
) -> Option<&'a [f64]> {
    let (bounds, extremes) = (bounds?, problem.cell_bounds[side].as_ref()?.extremes);
    if extremes.least == extremes.greatest && !out.is_empty() {
        simd.write_logs(bounds, &mut out[..1]);
        let only = out[0];
        out.fill(only);
    } else {
        simd.write_logs(bounds, out);
    }
    Some(out)
}
