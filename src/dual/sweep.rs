//! One pass over all cells, which gives the sums of the plan.

use std::ops::Range;

use super::hits::Hits;
use super::totals::Totals;
use super::{Context, Depth, Duals, Iterate, Reach, Row, Rows};
use crate::error::Result;
use crate::kernel::{Floors, SELECT_SLACK, Simd};
use crate::memory::{self, carve, carve_padded};
use crate::parallel::Reduction;
use crate::problem::Problem;

/// What a pass computes besides the gradient.
#[derive(Clone, Copy)]
pub struct Sweep {
    /// Scale each row to its mass first. The iterate's `u` is changed to match.
    pub scale_rows: bool,
    /// See [`Iterate::second_columns`].
    pub second_columns: bool,
    pub curvature: bool,
    pub border: Border,
    /// Take no exponential of a cell below this depth, where it cannot change a sum. Only for the plain gradient with the
    /// rows scaled.
    pub horizon: Option<f64>,
    /// Whoever visits the rows needs the cells down to this depth, also where they change no sum.
    pub deepest: f64,
}

/// The curvature's block between the columns and the constraints.
#[derive(Clone, Copy, PartialEq)]
pub enum Border {
    Centred,
    /// With the row means left in: the column sums of `Q g`.
    Uncentred,
    /// For a step that holds the columns still.
    Omitted,
}

/// A row as the pass sees it: `Q = weight * exps` and `log Q = z + shift`.
pub struct SweptRow<'a> {
    pub row: Row<'a>,
    pub shift: f64,
    pub exps: &'a [f64],
    /// With a horizon, the positions of the cells above it. `exps` then has only those.
    pub shallow: Option<&'a [u32]>,
    pub weight: f64,
}

/// What a pass writes for one block of rows.
struct Block<'a> {
    rows: Range<usize>,
    log_row_sums: &'a mut [f64],
    row_means: &'a mut [f64],
    entry_masses: &'a mut [f64],
}

impl Sweep {
    pub const PLAIN: Self = Self {
        scale_rows: false,
        second_columns: false,
        curvature: false,
        border: Border::Centred,
        horizon: None,
        deepest: 0.0,
    };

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
        let problem = cx.problem;
        let depth = self.horizon.unwrap_or(Reach::negligible_depth(problem)).max(self.deepest);
        // In partial transport a row may hold more than its share.
        let deeper = depth + problem.source.total.max(1.0).ln();
        let reach =
            Reach::of_rows(cx, &duals, if self.scale_rows { Depth::Scaled(deeper) } else { Depth::Unscaled(deeper) })?;
        let mut at = if problem.families.any() {
            self.settle_rows(cx, duals, &reach, per_block, visit)?
        } else {
            self.sweep_rows(cx, duals, &reach, per_block, visit)?
        };
        cx.counts.passes += 1;
        cx.counts.reached = reach.cells().map_or(problem.whole.cells, |own| cx.team.count(own)) as u64;
        if let Some(depth) = self.horizon.or(reach.skips_cells().then_some(depth)) {
            at.skipped = problem.fewer_lines() as f64 * (-depth).exp();
        }
        Ok(at)
    }

    fn sweep_rows<T: Send>(
        self,
        cx: &Context,
        duals: Duals,
        reach: &Reach,
        per_block: impl ExactSizeIterator<Item = T> + Send,
        visit: impl Fn(&mut T, &SweptRow) + Sync,
    ) -> Result<Iterate> {
        let (problem, rows) = (cx.problem, Rows::new(cx, &duals, reach));
        let means_per_row = if self.curvature { problem.full_constraints } else { 0 };
        let (mut totals, mut log_row_sums) = (self.empty_totals(problem)?, vec![0.0; problem.rows()]);
        let mut row_means = memory::zeros(problem.rows() * means_per_row)?;
        let mut entry_masses = memory::zeros(if self.curvature { problem.entries.len() } else { 0 })?;
        let (mut means_left, mut masses_left) = (&mut row_means[..], &mut entry_masses[..]);
        let blocks = problem.blocks.split(&mut log_row_sums, 1).map(|(rows, log_row_sums)| Block {
            row_means: carve(&mut means_left, rows.len() * means_per_row),
            entry_masses: carve(
                &mut masses_left,
                if self.curvature { problem.entries.of_rows(rows.clone()).len() } else { 0 },
            ),
            log_row_sums,
            rows,
        });
        cx.team.reduce(
            Reduction::Sum,
            blocks.zip(per_block),
            rows.scratch_len(2),
            &mut totals,
            |(block, mut item), totals, scratch| {
                self.sweep_block(rows, block, self.totals(problem, totals), scratch, |row| visit(&mut item, row));
            },
        )?;
        let mut at = self.finish(cx, duals, log_row_sums, &mut totals)?;
        at.curvature.row_means = row_means;
        at.curvature.hits = Hits::new(problem, entry_masses.into_iter().enumerate().filter(|&(_, mass)| mass > 0.0))?;
        Ok(at)
    }

    fn sweep_block(
        self,
        of: Rows,
        block: Block,
        mut totals: Totals,
        mut scratch: &mut [f64],
        mut visit: impl FnMut(&SweptRow),
    ) {
        let (Block { rows, log_row_sums, row_means, entry_masses }, Rows { problem, simd, .. }) = (block, of);
        let (means_per_row, first_entry) =
            (row_means.len() / rows.len().max(1), problem.entries.of_rows(rows.clone()).start);
        let [exps, deviations] = [(); 2].map(|()| carve_padded(&mut scratch, problem.cols()));
        let (mut reader, mut picked) = (of.reader(scratch), Vec::new());
        for (at, i) in rows.enumerate() {
            let (row, log_mass) = (reader.read(i), problem.source.log_mass[i]);
            let top = row.top;
            if !top.is_finite() {
                log_row_sums[at] = top;
                continue;
            }
            let shallow = self.horizon.map(|depth| {
                // As if the largest cell held the row's whole mass, which errs towards keeping. That cell is always kept.
                let level = (top - log_mass - depth).min(top.next_down());
                let floors = Floors { ceiling: log_mass, each: row.log_masses, lowered: None };
                picked.resize(picked.len().max(row.z.len() + SELECT_SLACK), 0);
                let count = simd.select_above_floors(row.z, floors, level, &mut picked);
                &picked[..count]
            });
            let exps = &mut exps[..shallow.map_or(row.z.len(), <[u32]>::len)];
            let (sum, cost) = match shallow {
                Some(positions) => exp_of_listed(simd, &row, positions, exps),
                None => simd.exp_and_sums(row.z, top, row.cost, &row.terms, exps),
            };
            log_row_sums[at] = top + sum.ln();
            let scaled_weight = problem.source.mass[i] / sum;
            let (weight, shift) = if self.scale_rows {
                (scaled_weight, log_mass - log_row_sums[at])
            } else {
                (top.exp().min(f64::MAX), 0.0)
            };
            let swept = SweptRow { row, shift, exps, shallow, weight };

            totals.cost[0] += weight * cost;
            if let Some(positions) = shallow {
                add_listed(problem, &swept, positions, &mut totals);
            } else {
                swept.row.columns.add_scaled(simd, totals.cols, weight, exps);
                if self.second_columns {
                    swept.row.columns.add_scaled(simd, totals.second_columns, scaled_weight, exps);
                }
                let means = &mut row_means[at * means_per_row..][..means_per_row];
                self.add_constraints(simd, &swept, sum, means, deviations, &mut totals);
                for spot in swept.row.spots {
                    let mass = weight * exps[spot.position];
                    totals.add_entry(problem, spot.entry, mass);
                    if self.curvature {
                        entry_masses[spot.entry - first_entry] = mass;
                        let deviations = swept
                            .row
                            .terms
                            .iter()
                            .zip(&*means)
                            .map(|(term, mean)| mass * (term.values.at(spot.position) - mean));
                        deviations
                            .enumerate()
                            .for_each(|(l, deviation)| totals.add_crossing(problem, spot.entry, l, deviation));
                    }
                }
            }
            visit(&swept);
        }
    }

    pub(super) fn add_constraints(
        self,
        simd: Simd,
        swept: &SweptRow,
        sum: f64,
        means: &mut [f64],
        deviations: &mut [f64],
        totals: &mut Totals,
    ) {
        let (SweptRow { row, exps, weight, .. }, cols) = (swept, totals.cols.len());
        let deviations = &mut deviations[..exps.len()];
        for (k, term) in row.terms.iter().enumerate() {
            let (signed, absolute) = simd.signed_and_absolute(exps, term.values);
            totals.values[k] += weight * signed;
            totals.mean_sizes[k] += weight * absolute;
            if !self.curvature {
                continue;
            }
            means[k] = signed / sum;
            let corner = &mut totals.corner[k * row.terms.len()..];
            corner[k] += simd.deviations(exps, *weight, term.values, means[k], deviations);
            for (l, other) in row.terms[..k].iter().enumerate() {
                corner[l] += simd.dot(deviations, other.values, means[l]);
            }
            if self.border == Border::Omitted {
                continue;
            }
            let border = &mut totals.border[k * cols..][..cols];
            row.columns.add_scaled(simd, border, 1.0, deviations);
            if self.border == Border::Uncentred {
                row.columns.add_scaled(simd, border, weight * means[k], exps);
            }
        }
    }

    /// Evaluates duals that may be anywhere. The result has finite row sums in logarithm, and a small correction.
    pub fn evaluate_anywhere(self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        let at = self.evaluate(cx, duals)?;
        super::scaling::repaired(cx, at, |cx, duals| self.evaluate(cx, duals))
    }
}

/// Writes `exp(z - top)` at the listed positions. Returns its sum, and its product with the costs.
fn exp_of_listed(simd: Simd, row: &Row, positions: &[u32], exps: &mut [f64]) -> (f64, f64) {
    exps.iter_mut().zip(positions).for_each(|(out, &at)| *out = row.z[at as usize] - row.top);
    simd.exp_in_place(exps, 1.0);
    (simd.absolute_sum(exps), exps.iter().zip(positions).map(|(exp, &at)| exp * row.cost[at as usize]).sum())
}

pub(super) fn add_listed(problem: &Problem, swept: &SweptRow, positions: &[u32], totals: &mut Totals) {
    let SweptRow { row, exps, weight, .. } = swept;
    let cells = || positions.iter().zip(*exps).map(|(&at, exp)| (at as usize, weight * exp));
    cells().for_each(|(at, q)| totals.cols[row.columns.at(at)] += q);
    for (k, term) in row.terms.iter().enumerate() {
        let products = cells().map(|(at, q)| q * term.values.at(at));
        let (signed, absolute) = products.fold((0.0, 0.0), |sums, product| (sums.0 + product, sums.1 + product.abs()));
        totals.values[k] += signed;
        totals.mean_sizes[k] += absolute;
    }
    let mut cells = cells().peekable();
    for spot in row.spots {
        while cells.next_if(|&(at, _)| at < spot.position).is_some() {}
        if let Some(&(_, mass)) = cells.peek().filter(|&&(at, _)| at == spot.position) {
            totals.add_entry(problem, spot.entry, mass);
        }
    }
}
