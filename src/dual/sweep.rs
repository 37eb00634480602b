//! One pass over all cells, which gives the sums of the plan.

use std::ops::Range;

use super::{Context, Curvature, Duals, Iterate, RowReader};
use crate::error::Result;
use crate::kernel::{Floors, SELECT_SLACK, Simd, Term};
use crate::memory::{self, carve_padded, padded};
use crate::parallel::Reduction;
use crate::problem::{Problem, Vectors};

/// What a pass computes besides the gradient.
#[derive(Clone, Copy, Default)]
pub struct Sweep {
    /// Scale each row to its mass first. The iterate's `u` is changed to match.
    pub scale_rows: bool,
    pub columns_after_scaling: bool,
    pub curvature: bool,
    /// Leave the row means in the curvature's border: the column sums of `Q g`.
    pub uncentred_border: bool,
    /// Take no exponential of a cell below this depth, where it cannot change a sum. Only for the plain gradient with the
    /// rows scaled.
    pub horizon: Option<f64>,
}

/// A row as the pass sees it: `Q = weight * exps` and `log Q = z + shift`.
pub struct SweptRow<'a> {
    pub index: usize,
    pub z: &'a [f64],
    pub shift: f64,
    pub exps: &'a [f64],
    /// With a horizon, the columns of the cells above it. `exps` then has only those.
    pub shallow: Option<&'a [u32]>,
    pub weight: f64,
    pub constraints: &'a [Term<'a>],
}

/// The sums that a block of rows accumulates, laid out in one array.
pub(super) struct Totals<'a> {
    pub cols: &'a mut [f64],
    columns_after_scaling: &'a mut [f64],
    pub border: &'a mut [f64],
    pub corner: &'a mut [f64],
    pub values: &'a mut [f64],
    pub mean_sizes: &'a mut [f64],
    pub cost: &'a mut [f64],
}

/// What a pass writes for one block of rows.
struct Block<'a> {
    rows: Range<usize>,
    log_row_sums: &'a mut [f64],
    row_means: &'a mut [f64],
    totals: Totals<'a>,
}

impl Sweep {
    fn lengths(self, problem: &Problem) -> [usize; 7] {
        let (cols, count) = (problem.cols(), problem.constraints.len());
        let curved = if self.curvature { count } else { 0 };
        [cols, if self.columns_after_scaling { cols } else { 0 }, curved * cols, curved * curved, count, count, 1]
    }

    pub(super) fn empty_totals(self, problem: &Problem) -> Result<Vec<f64>> {
        problem.check_headroom()?;
        memory::zeros(self.lengths(problem).map(padded).iter().sum())
    }

    pub(super) fn totals<'a>(self, problem: &Problem, mut array: &'a mut [f64]) -> Totals<'a> {
        let [cols, columns_after_scaling, border, corner, values, mean_sizes, cost] =
            self.lengths(problem).map(|len| carve_padded(&mut array, len));
        Totals { cols, columns_after_scaling, border, corner, values, mean_sizes, cost }
    }

    pub fn evaluate(self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        self.evaluate_and_visit(cx, duals, 0..cx.problem.blocks.len(), |_, _| ())
    }

    /// Also shows each row to `visit`, along with the item of `per_block` for its block.
    pub fn evaluate_and_visit<T: Send>(
        self,
        cx: &mut Context,
        duals: Duals,
        per_block: impl ExactSizeIterator<Item = T> + Send,
        visit: impl Fn(&mut T, &SweptRow) + Sync,
    ) -> Result<Iterate> {
        let (problem, simd, cols) = (cx.problem, cx.team.simd, cx.problem.cols());
        let means_per_row = if self.curvature { problem.constraints.len() } else { 0 };
        let mut totals = self.empty_totals(problem)?;
        let mut log_row_sums = vec![0.0; problem.rows()];
        let mut row_means = memory::zeros(problem.rows() * means_per_row)?;
        let rows = problem.blocks.split(&mut log_row_sums, 1).zip(problem.blocks.split(&mut row_means, means_per_row));
        cx.team.reduce(
            Reduction::Sum,
            rows.zip(per_block),
            3 * padded(cols),
            &mut totals,
            |part, totals, scratch| {
                let (((rows, log_row_sums), (_, row_means)), mut item) = part;
                let block = Block { rows, log_row_sums, row_means, totals: self.totals(problem, totals) };
                let reader = RowReader::new(problem, &duals, simd);
                self.sweep_block(problem, reader, block, scratch, |row| visit(&mut item, row));
            },
        )?;
        cx.counts.passes += 1;
        self.finish(cx, duals, log_row_sums, row_means, &mut totals)
    }

    fn sweep_block(
        self,
        problem: &Problem,
        mut reader: RowReader,
        block: Block,
        mut scratch: &mut [f64],
        mut visit: impl FnMut(&SweptRow),
    ) {
        let Block { rows, log_row_sums, row_means, mut totals } = block;
        let (simd, means_per_row) = (reader.simd, row_means.len() / rows.len());
        let [z, exps, deviations] = [(); 3].map(|()| carve_padded(&mut scratch, problem.cols()));
        let mut picked = vec![0; self.horizon.map_or(0, |_| z.len() + SELECT_SLACK)];
        for (at, i) in rows.enumerate() {
            let (top, log_mass) = (reader.read(i, z), problem.source.log_mass[i]);
            if !top.is_finite() {
                log_row_sums[at] = top;
                continue;
            }
            let shallow = self.horizon.map(|depth| {
                // As if the largest cell held the row's whole mass, which errs towards keeping. That cell is always kept.
                let level = (top - log_mass - depth).min(top.next_down());
                let floors = Floors { ceiling: log_mass, each: &problem.target.log_mass, lowered: None };
                let count = simd.select_above_floors(z, floors, level, &mut picked);
                &picked[..count]
            });
            let exps = &mut exps[..shallow.map_or(z.len(), <[u32]>::len)];
            let (sum, cost) = match shallow {
                Some(cols) => exp_of_listed(simd, z, top, problem.cost.row(i), cols, exps),
                None => simd.exp_and_sums(z, top, problem.cost.row(i), &reader.terms, exps),
            };
            log_row_sums[at] = top + sum.ln();
            let scaled_weight = problem.source.mass[i] / sum;
            let (weight, shift) = if self.scale_rows {
                (scaled_weight, log_mass - log_row_sums[at])
            } else {
                (top.exp().min(f64::MAX), 0.0)
            };
            let row = SweptRow { index: i, z, shift, exps, shallow, weight, constraints: &reader.terms };

            totals.cost[0] += weight * cost;
            if let Some(cols) = shallow {
                add_listed(&row, cols, &mut totals);
            } else {
                simd.add_scaled(totals.cols, weight, exps);
                simd.add_scaled(totals.columns_after_scaling, scaled_weight, exps);
                let means = &mut row_means[at * means_per_row..][..means_per_row];
                self.add_constraints(simd, &row, sum, means, deviations, &mut totals);
            }
            visit(&row);
        }
    }

    fn add_constraints(
        self,
        simd: Simd,
        row: &SweptRow,
        sum: f64,
        means: &mut [f64],
        deviations: &mut [f64],
        totals: &mut Totals,
    ) {
        let (count, cols) = (row.constraints.len(), row.exps.len());
        for (k, term) in row.constraints.iter().enumerate() {
            let (signed, absolute) = simd.signed_and_absolute(row.exps, term.values);
            totals.values[k] += row.weight * signed;
            totals.mean_sizes[k] += row.weight * absolute;
            if !self.curvature {
                continue;
            }
            means[k] = signed / sum;
            let (border, corner) = (&mut totals.border[k * cols..][..cols], &mut totals.corner[k * count..]);
            corner[k] += simd.deviations(row.exps, row.weight, term.values, means[k], deviations, border);
            for (l, other) in row.constraints[..k].iter().enumerate() {
                corner[l] += simd.dot(deviations, other.values, means[l]);
            }
            if self.uncentred_border {
                simd.add_scaled(border, row.weight * means[k], row.exps);
            }
        }
    }

    /// `log_row_sums` are those before any scaling. A row for which that is not finite cannot be scaled, and keeps it.
    pub(super) fn finish(
        self,
        cx: &Context,
        mut duals: Duals,
        mut log_row_sums: Vec<f64>,
        row_means: Vec<f64>,
        totals: &mut [f64],
    ) -> Result<Iterate> {
        let (problem, totals) = (cx.problem, self.totals(cx.problem, totals));
        problem.check_headroom()?;
        let mut rows = problem.source.mass.clone();
        for (i, log_sum) in log_row_sums.iter_mut().enumerate() {
            if self.scale_rows && log_sum.is_finite() {
                duals.correction.rows[i] += problem.source.log_mass[i] - *log_sum;
                *log_sum = problem.source.log_mass[i];
            } else {
                rows[i] = log_sum.exp();
            }
        }
        let units =
            problem.constraints.iter().zip(&*totals.mean_sizes).map(|(k, &mean)| problem.error_unit(k, mean, cx.team));
        Ok(Iterate {
            duals,
            sums: Vectors { rows, cols: totals.cols.to_vec(), constraints: totals.values.to_vec() },
            log_row_sums,
            columns_after_scaling: totals.columns_after_scaling.to_vec(),
            units: units.collect::<Result<_>>()?,
            mean_sizes: totals.mean_sizes.to_vec(),
            cost: totals.cost[0],
            curvature: Curvature { row_means, border: totals.border.to_vec(), corner: totals.corner.to_vec() },
        })
    }

    /// Evaluates duals that may be anywhere. The result has finite row sums in logarithm, and a small correction.
    pub fn evaluate_anywhere(self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        let at = self.evaluate(cx, duals)?;
        super::scaling::repaired(cx, at, |cx, duals| self.evaluate(cx, duals))
    }
}

/// Writes `exp(z - top)` of the listed columns. Returns its sum, and its product with the costs.
fn exp_of_listed(simd: Simd, z: &[f64], top: f64, costs: &[f64], cols: &[u32], exps: &mut [f64]) -> (f64, f64) {
    exps.iter_mut().zip(cols).for_each(|(out, &j)| *out = z[j as usize] - top);
    simd.exp_in_place(exps, 1.0);
    (simd.absolute_sum(exps), exps.iter().zip(cols).map(|(exp, &j)| exp * costs[j as usize]).sum())
}

fn add_listed(row: &SweptRow, cols: &[u32], totals: &mut Totals) {
    let cells = || cols.iter().zip(row.exps).map(|(&j, exp)| (j as usize, row.weight * exp));
    cells().for_each(|(j, q)| totals.cols[j] += q);
    for (k, term) in row.constraints.iter().enumerate() {
        let products = cells().map(|(j, q)| q * term.values.at(j));
        let (signed, absolute) = products.fold((0.0, 0.0), |sums, product| (sums.0 + product, sums.1 + product.abs()));
        totals.values[k] += signed;
        totals.mean_sizes[k] += absolute;
    }
}
