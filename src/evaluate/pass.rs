//! One pass over all cells: read a row, eliminate its multipliers, and add it to the sums.

use std::ops::Range;

use super::totals::{Border, Extras, Record, Totals};
use super::{Candidates, Depth, Factored, Rows, SettledRow, Settler};
use crate::dual::{Context, Duals, EntryMasses, Iterate};
use crate::error::Result;
use crate::kernel::{Portable, Simd};
use crate::memory::{self, carve, carve_padded};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem, TOTAL_RANGE};

/// Rows without a closed form are tried on cells down to this much deeper than they need, which allows for their steps.
const TRIAL_MARGIN: f64 = 10.0;
/// Rows that still run off after so many trials have their answer far away, and all cells are read.
const MOST_TRIALS: usize = 6;

#[derive(Clone, Copy)]
pub struct Pass {
    /// The accuracy to which the rows' multipliers are eliminated, as in `Evaluator::evaluate`. `None` leaves them as they are.
    pub row_accuracy: Option<f64>,
    pub extras: Extras,
    /// Takes no exponential of a cell below this depth, where it cannot change a sum: Schmitzer's truncated kernel (arXiv:1610.06519).
    /// Only for the semi-dual without extras, and without lower bounds on the cells.
    pub truncation: Option<f64>,
    /// Whoever visits the rows needs the cells down to this depth, also where they change no sum.
    pub deepest: f64,
}

/// What a pass writes for one block of rows.
struct Block<'a> {
    rows: Range<usize>,
    records: &'a mut [f64],
    row_means: &'a mut [f64],
    entry_masses: &'a mut [f64],
}

impl Pass {
    /// The dual function itself.
    pub const DUAL: Self = Self { row_accuracy: None, extras: Extras::NONE, truncation: None, deepest: 0.0 };

    pub const fn semi_dual(row_accuracy: f64) -> Self {
        Self { row_accuracy: Some(row_accuracy), ..Self::DUAL }
    }

    pub fn evaluate(self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        self.evaluate_and_visit(cx, duals, 0..cx.problem.row_blocks.len(), |_, _| ())
    }

    /// Axis by axis where the grids allow it, which may cost the last digits.
    pub fn estimate(self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        if Factored::serves_results(cx, &duals)? {
            return Factored::default().iterate(cx, duals, self.row_accuracy.is_some());
        }
        self.evaluate(cx, duals)
    }

    /// Also shows each row to `visit`, along with the item of `per_block` for its block.
    pub fn evaluate_and_visit<T: Send>(
        self,
        cx: &mut Context,
        duals: Duals,
        per_block: impl ExactSizeIterator<Item = T> + Send,
        visit: impl Fn(&mut T, &SettledRow) + Sync,
    ) -> Result<Iterate> {
        let problem = cx.problem;
        let depth = self.truncation.unwrap_or(Candidates::negligible_depth(problem)).max(self.deepest);
        let below = depth + problem.row_side.log_overfill();
        let candidates = match self.row_accuracy {
            None => Candidates::of(cx, &duals, Family::Rows, Depth::Unscaled(below))?,
            Some(_) if problem.rows_scale() => Candidates::of(cx, &duals, Family::Rows, Depth::Scaled(below))?,
            Some(_) if problem.needs_trees() => self.candidates_to_solve_on(cx, &duals, below)?,
            Some(_) => Candidates::ALL,
        };
        self.evaluate_on(cx, duals, (&candidates, depth), per_block, visit)
    }

    /// Solving a row can raise any of its cells. So the rows are solved on trial, until that raises none above `depth` that was left out.
    fn candidates_to_solve_on(self, cx: &mut Context, duals: &Duals, depth: f64) -> Result<Candidates> {
        let near = |cx: &Context, duals: &Duals, depth| Candidates::of(cx, duals, Family::Rows, Depth::Unscaled(depth));
        let (mut candidates, trial) = (near(cx, duals, depth + TRIAL_MARGIN)?, Self { extras: Extras::NONE, ..self });
        for _ in 0..MOST_TRIALS {
            let solved = trial
                .evaluate_on(cx, duals.clone(), (&candidates, depth), 0..cx.problem.row_blocks.len(), |_, _| ())?
                .duals;
            if cx.team.all(candidates.covers(&near(cx, &solved, depth)?)) {
                return Ok(candidates);
            }
            candidates = candidates.joined(near(cx, &solved, depth + TRIAL_MARGIN)?);
        }
        Ok(Candidates::ALL)
    }

    /// The `candidates` have all cells above `depth`.
    fn evaluate_on<T: Send>(
        self,
        cx: &mut Context,
        duals: Duals,
        (candidates, depth): (&Candidates, f64),
        per_block: impl ExactSizeIterator<Item = T> + Send,
        visit: impl Fn(&mut T, &SettledRow) + Sync,
    ) -> Result<Iterate> {
        let problem = cx.problem;
        let (of, width) = (Rows::new(cx, &duals, candidates), Record::width(problem));

        let curved = usize::from(self.extras.curvature.is_some());
        let (mut totals, mut records) = (self.extras.zeros(problem)?, vec![0.0; problem.rows() * width]);
        let mut row_means = memory::zeros(curved * problem.rows() * problem.dense_constraints)?;
        let mut entry_masses = memory::zeros(curved * problem.entries.len())?;
        let (mut means_left, mut masses_left) = (&mut row_means[..], &mut entry_masses[..]);
        let blocks = problem.row_blocks.split(&mut records, width).map(|(rows, records)| Block {
            row_means: carve(&mut means_left, curved * rows.len() * problem.dense_constraints),
            entry_masses: carve(&mut masses_left, curved * problem.entries.of_rows(rows.clone()).len()),
            records,
            rows,
        });
        let (parts, scratch_len) = (blocks.zip(per_block), of.scratch_len(1 + Settler::buffers(problem)));
        cx.team.reduce(Reduction::Sum, parts, scratch_len, &mut totals, |(block, mut item), totals, scratch| {
            self.add_block(of, block, self.extras.totals(problem, totals), scratch, |row| visit(&mut item, row));
        })?;

        let (duals, mut plan) = self.extras.totals(problem, &mut totals).finish(problem, duals, &records)?;
        plan.curvature.row_means = row_means;
        plan.curvature.entries =
            EntryMasses::new(problem, entry_masses.into_iter().enumerate().filter(|at| at.1 > 0.0))?;
        if let Some(depth) = self.truncation.or(candidates.skips_cells().then_some(depth)) {
            // A row with a target can hold far more than its share.
            let lines = if problem.row_side.has_masses() {
                problem.fewer_lines() as f64
            } else {
                problem.lines() as f64 * TOTAL_RANGE
            };
            plan.skipped = lines * (-depth).portable_exp();
        }
        cx.counts.passes += 1;
        cx.counts.candidates = candidates.cells().map_or(problem.whole.cells, |own| cx.team.count(own)) as u64;
        Iterate::new(cx, duals, plan)
    }

    fn add_block(
        self,
        of: Rows,
        Block { rows, records, row_means, entry_masses }: Block,
        mut totals: Totals,
        mut scratch: &mut [f64],
        mut visit: impl FnMut(&SettledRow),
    ) {
        let (Rows { problem, simd, .. }, means_per_row) = (of, row_means.len() / rows.len().max(1));
        let first_entry = problem.entries.of_rows(rows.clone()).start;
        let [deviations, of_reader] = [problem.cols(), of.scratch_len(0)].map(|len| carve_padded(&mut scratch, len));
        let (mut reader, mut settler) = (of.reader(of_reader), Settler::new(of, self.row_accuracy, scratch));
        for (at, (i, record)) in rows.zip(records.chunks_mut(Record::width(problem))).enumerate() {
            let row = &mut reader.read(i);
            if row.top.is_nan() || row.top == f64::INFINITY {
                record[..2].fill(row.top);
                continue;
            }
            let settled = settler.settle(row, self.truncation);
            totals.cost[0] += settled.scaling.weight * settled.cost;
            match &settled.solution {
                Some(solution) => Record(record).write_solution(solution, &mut totals),
                None => Record(record).write_scaling(settled.scaling),
            }
            if let Some(positions) = settled.kept {
                add_truncated(problem, &settled, positions, &mut totals);
            } else {
                let means = &mut row_means[at * means_per_row..][..means_per_row];
                self.add_row(simd, &settled, means, deviations, &mut totals);
                for placed in settled.row.entries {
                    let mass = settled.scaling.weight * settled.exps[placed.position];
                    totals.add_entry(problem, placed.entry, mass);
                    entry_masses.get_mut(placed.entry - first_entry).into_iter().for_each(|kept| *kept = mass);
                    for (l, (term, mean)) in settled.row.terms.iter().zip(&*means).enumerate() {
                        totals.add_crossing(problem, placed.entry, l, mass * (term.values.at(placed.position) - mean));
                    }
                }
            }
            visit(&settled);
        }
    }

    /// To the columns, the block sums and the dense constraints.
    fn add_row(self, simd: Simd, settled: &SettledRow, means: &mut [f64], deviations: &mut [f64], totals: &mut Totals) {
        let (&SettledRow { row, exps, free, scaling, centring, .. }, cols) = (settled, totals.cols.len());
        let weight = scaling.weight;
        row.columns.add_scaled(simd, totals.cols, weight, exps);
        row.blocks.iter().for_each(|&membership| totals.add_to_blocks(membership, weight, exps));
        let coupled = cols + totals.blocks.len();
        if self.extras.next_columns {
            row.columns.add_scaled(simd, totals.next_columns, settled.next_weight, free);
        }
        let deviations = &mut deviations[..exps.len()];
        for (k, term) in row.terms.iter().enumerate() {
            let (signed, absolute) = simd.signed_and_absolute(exps, term.values);
            totals.global[k] += weight * signed;
            totals.mean_sizes[k] += weight * absolute;
            let Some(border) = self.extras.curvature else { continue };
            means[k] = if scaling.rests { 0.0 } else { scaling.centring() * centring * signed };
            let corner = &mut totals.corner[k * row.terms.len()..];
            corner[k] += simd.deviations(free, weight, term.values, means[k], deviations);
            for (l, other) in row.terms[..k].iter().enumerate() {
                corner[l] += simd.dot(deviations, other.values, means[l]);
            }
            if scaling.curvature > 0.0 {
                // A soft target counts as one more cell of its row, on which every `g` is 0.
                (0..=k).for_each(|l| corner[l] += scaling.curvature * means[k] * means[l]);
            }
            if border != Border::Omitted {
                let (of_cols, of_blocks) = totals.border[k * coupled..][..coupled].split_at_mut(cols);
                row.columns.add_scaled(simd, of_cols, 1.0, deviations);
                row.blocks.iter().for_each(|membership| membership.add_to_sums(1.0, deviations, of_blocks));
            }
            if border == Border::Uncentred {
                row.columns.add_scaled(simd, &mut totals.border[k * coupled..][..cols], weight * means[k], free);
            }
        }
    }
}

/// The same, and to the sparse constraints, for a row that has only the cells at `positions`.
fn add_truncated(problem: &Problem, settled: &SettledRow, positions: &[u32], totals: &mut Totals) {
    let SettledRow { row, exps, scaling, .. } = settled;
    let cells = || positions.iter().zip(*exps).map(|(&at, exp)| (at as usize, scaling.weight * exp));
    cells().for_each(|(at, q)| totals.cols[row.columns.at(at)] += q);
    for membership in &row.blocks {
        for ((sum, weight), q) in cells().map(|(at, q)| (membership.at(at), q)) {
            totals.blocks[sum] += q * weight;
            totals.block_sizes.get_mut(sum).into_iter().for_each(|size| *size += q * weight.abs());
        }
    }
    for (k, term) in row.terms.iter().enumerate() {
        let products = cells().map(|(at, q)| q * term.values.at(at));
        let (signed, absolute) = products.fold((0.0, 0.0), |sums, product| (sums.0 + product, sums.1 + product.abs()));
        totals.global[k] += signed;
        totals.mean_sizes[k] += absolute;
    }
    let mut cells = cells().peekable();
    for placed in row.entries {
        while cells.next_if(|&(at, _)| at < placed.position).is_some() {}
        if let Some(&(_, mass)) = cells.peek().filter(|&&(at, _)| at == placed.position) {
            totals.add_entry(problem, placed.entry, mass);
        }
    }
}
