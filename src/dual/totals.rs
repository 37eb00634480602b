//! The sums that a block of rows accumulates, and the iterate that their totals make.

use super::iterate::Excess;
use super::{Border, Context, Curvature, Duals, Iterate, Sweep};
use crate::error::Result;
use crate::memory::{self, carve_padded, padded};
use crate::problem::{Problem, Vectors};

/// Laid out in one array, so that one reduction adds them all.
pub(super) struct Totals<'a> {
    pub cols: &'a mut [f64],
    pub second_columns: &'a mut [f64],
    pub border: &'a mut [f64],
    pub corner: &'a mut [f64],
    /// For a scattered constraint, these two hold what its entries add to its background.
    pub values: &'a mut [f64],
    pub mean_sizes: &'a mut [f64],
    pub cost: &'a mut [f64],
    /// Its value and its size.
    pub excess: &'a mut [f64],
}

impl Totals<'_> {
    pub fn add_entry(&mut self, problem: &Problem, entry: usize, mass: f64) {
        let (k, value) = (problem.entries.constraints[entry] as usize, problem.entries.values[entry]);
        let background = problem.entries.backgrounds[k];
        self.values[k] += mass * value;
        self.mean_sizes[k] += mass * ((background + value).abs() - background.abs());
    }

    /// `deviation` is `Q (g - mean)` of the full constraint `l`, on the entry's cell.
    pub fn add_crossing(&mut self, problem: &Problem, entry: usize, l: usize, deviation: f64) {
        let k = problem.entries.constraints[entry] as usize;
        self.corner[k * problem.full_constraints + l] += problem.entries.values[entry] * deviation;
    }

    pub fn curvature(&self) -> Curvature {
        Curvature { border: self.border.to_vec(), corner: self.corner.to_vec(), ..Curvature::default() }
    }
}

impl Sweep {
    fn lengths(self, problem: &Problem) -> [usize; 8] {
        let (cols, count) = (problem.cols(), problem.constraints.len());
        let curved = if self.curvature { problem.full_constraints } else { 0 };
        let border = if self.border == Border::Omitted { 0 } else { curved * cols };
        [cols, if self.second_columns { cols } else { 0 }, border, count * curved, count, count, 1, 2]
    }

    pub(super) fn empty_totals(self, problem: &Problem) -> Result<Vec<f64>> {
        problem.check_headroom()?;
        memory::zeros(self.lengths(problem).map(padded).iter().sum())
    }

    pub(super) fn totals<'a>(self, problem: &Problem, mut array: &'a mut [f64]) -> Totals<'a> {
        let [cols, second_columns, border, corner, values, mean_sizes, cost, excess] =
            self.lengths(problem).map(|len| carve_padded(&mut array, len));
        Totals { cols, second_columns, border, corner, values, mean_sizes, cost, excess }
    }

    /// `log_row_sums` are those before any scaling. A row for which that is not finite cannot be scaled, and keeps it.
    pub(super) fn finish(
        self,
        cx: &Context,
        mut duals: Duals,
        mut log_row_sums: Vec<f64>,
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
        let total: f64 = totals.cols.iter().sum();
        for (k, background) in problem.entries.backgrounds.iter().enumerate().skip(problem.full_constraints) {
            totals.values[k] += total * background;
            totals.mean_sizes[k] = (totals.mean_sizes[k] + total * background.abs()).max(totals.values[k].abs());
        }
        let units = problem.constraints.iter().zip(&*totals.mean_sizes).map(|(k, &mean)| k.error_unit(mean, cx.team));
        Ok(Iterate {
            duals,
            sums: Vectors { rows, cols: totals.cols.to_vec(), constraints: totals.values.to_vec(), local: Vec::new() },
            log_row_sums,
            second_columns: totals.second_columns.to_vec(),
            excess: Excess { value: totals.excess[0], size: totals.excess[1], offset: 0.0 },
            units: units.collect::<Result<_>>()?,
            mean_sizes: totals.mean_sizes.to_vec(),
            cost: totals.cost[0],
            skipped: 0.0,
            curvature: totals.curvature(),
        })
    }
}
