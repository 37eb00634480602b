//! What an evaluation accumulates: sums over each block of rows, and a record of each row.

use super::Membership;
use crate::dual::{Curvature, Duals, Excess, Moments, RowScaling, RowSolution};
use crate::error::Result;
use crate::memory::{self, carve_padded, padded};
use crate::problem::{Problem, Vectors};

/// What is accumulated besides the plan's sums.
#[derive(Clone, Copy)]
pub struct Extras {
    /// See [`Moments::next_columns`].
    pub next_columns: bool,
    pub curvature: Option<Border>,
}

/// The curvature's block between the global sums and the columns, followed by the block sums.
#[derive(Clone, Copy, PartialEq)]
pub enum Border {
    Centred,
    /// With the row means left in: the column sums of `Q g`.
    Uncentred,
    /// For a step that holds the columns still.
    Omitted,
}

/// Laid out in one array, so that one reduction adds them all.
pub(super) struct Totals<'a> {
    pub cols: &'a mut [f64],
    pub next_columns: &'a mut [f64],
    pub blocks: &'a mut [f64],
    pub block_sizes: &'a mut [f64],
    pub border: &'a mut [f64],
    pub corner: &'a mut [f64],
    /// For a sparse constraint, these two hold what its entries add to its background.
    pub global: &'a mut [f64],
    pub mean_sizes: &'a mut [f64],
    pub cost: &'a mut [f64],
    /// Its value and its size.
    pub excess: &'a mut [f64],
}

impl Extras {
    pub const NONE: Self = Self { next_columns: false, curvature: None };

    fn lengths(self, problem: &Problem) -> [usize; 10] {
        let (cols, count) = (problem.cols(), problem.constraints.len());
        let curved = self.curvature.map_or(0, |_| problem.dense_constraints);
        let border = if self.curvature == Some(Border::Omitted) { 0 } else { curved * problem.coupled() };
        let blocks = problem.targets.blocks.len();
        let sizes = if problem.has_block_weights() { blocks } else { 0 };
        [cols, if self.next_columns { cols } else { 0 }, blocks, sizes, border, count * curved, count, count, 1, 2]
    }

    pub(super) fn zeros(self, problem: &Problem) -> Result<Vec<f64>> {
        problem.check_headroom()?;
        memory::zeros(self.lengths(problem).map(padded).iter().sum())
    }

    pub(super) fn totals<'a>(self, problem: &Problem, mut array: &'a mut [f64]) -> Totals<'a> {
        let [cols, next_columns, blocks, block_sizes, border, corner, global, mean_sizes, cost, excess] =
            self.lengths(problem).map(|len| carve_padded(&mut array, len));
        Totals { cols, next_columns, blocks, block_sizes, border, corner, global, mean_sizes, cost, excess }
    }
}

impl Totals<'_> {
    pub fn add_to_blocks(&mut self, membership: Membership, factor: f64, masses: &[f64]) {
        membership.add_to_sums(factor, masses, self.blocks);
        if !self.block_sizes.is_empty() {
            membership.add_with(factor, masses, self.block_sizes, f64::abs);
        }
    }

    pub fn add_entry(&mut self, problem: &Problem, entry: usize, mass: f64) {
        let (k, value) = (problem.entries.constraints[entry] as usize, problem.entries.values[entry]);
        let background = problem.entries.backgrounds[k];
        self.global[k] += mass * value;
        self.mean_sizes[k] += mass * ((background + value).abs() - background.abs());
    }

    /// `deviation` is `Q (g - mean)` of the dense constraint `l`, on the entry's cell.
    pub fn add_crossing(&mut self, problem: &Problem, entry: usize, l: usize, deviation: f64) {
        let k = problem.entries.constraints[entry] as usize;
        self.corner[k * problem.dense_constraints + l] += problem.entries.values[entry] * deviation;
    }

    pub fn curvature(&self) -> Curvature {
        Curvature { border: self.border.to_vec(), corner: self.corner.to_vec(), ..Curvature::default() }
    }

    /// The duals after the rows' steps, and the moments of their plan.
    pub fn finish(self, problem: &Problem, duals: Duals, records: &[f64]) -> Result<(Duals, Moments)> {
        problem.check_headroom()?;
        let (width, count) = (Record::width(problem), problem.row_weights.len());
        let field = |at: usize| records.iter().skip(at).step_by(width).copied().collect();
        let fields = |at: usize| records.chunks(width).flat_map(|record| &record[at..][..count]).copied().collect();
        let steps = Vectors { rows: field(2), within_rows: fields(3), ..Vectors::default() };
        let total: f64 = self.cols.iter().sum();
        for (k, background) in problem.entries.backgrounds.iter().enumerate().skip(problem.dense_constraints) {
            self.global[k] += total * background;
            self.mean_sizes[k] = (self.mean_sizes[k] + total * background.abs()).max(self.global[k].abs());
        }
        let (cols, global) = (self.cols.to_vec(), self.global.to_vec());
        let plan = Moments {
            sums: Vectors {
                rows: field(0),
                within_rows: fields(3 + count),
                cols,
                blocks: self.blocks.to_vec(),
                global,
            },
            log_row_sums: field(1),
            mean_sizes: self.mean_sizes.to_vec(),
            has_least_sizes: false,
            block_sizes: self.block_sizes.to_vec(),
            cost: self.cost[0],
            excess: Excess { value: self.excess[0], size: self.excess[1], offset: 0.0 },
            skipped: 0.0,
            next_columns: self.next_columns.to_vec(),
            curvature: self.curvature(),
        };
        Ok((duals.solved(problem, &steps), plan))
    }
}

/// A row's sum, the log of that, and its multiplier's step; then the steps and the values of its weighted sums.
pub(super) struct Record<'a>(pub &'a mut [f64]);

impl Record<'_> {
    pub fn width(problem: &Problem) -> usize {
        3 + 2 * problem.row_weights.len()
    }

    pub fn write_scaling(self, scaling: RowScaling) {
        self.0[..3].copy_from_slice(&[scaling.sum, scaling.log_sum, scaling.shift]);
    }

    pub fn write_solution(self, solution: &RowSolution, totals: &mut Totals) {
        let (own, weighted) = self.0.split_at_mut(3);
        own.copy_from_slice(&[solution.sums.all, solution.log_sum, solution.shift]);
        weighted.iter_mut().zip(solution.steps.iter().chain(&solution.values)).for_each(|(out, field)| *out = *field);
        totals.excess.iter_mut().zip(solution.sums.excess).for_each(|(total, term)| *total += term);
    }
}
