//! Rounding a plan onto the marginals, after Altschuler, Weed and Rigollet: shrink the rows that are too heavy, then the
//! columns, and share out the mass that is then missing.

use super::Plan;
use super::rerouting::{Change, reroute};
use crate::dual::{Context, Duals, Iterate, RowReader, Sweep};
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::carve;
use crate::parallel::Reduction;

/// A cost this many times the plan's own is meant as a barrier: even rounding dust on it would show in the total.
const BARRIER_RATIO: f64 = 1e4;
/// So is an entry of a constraint this many times its unit in the residual.
const WALL_RATIO: f64 = 10.0;

/// The rounded plan: `exp(z + row_shifts) * col_factors`, plus the missing mass.
pub struct Rounded {
    row_shifts: Vec<f64>,
    col_factors: Vec<f64>,
    missing: Missing,
}

enum Missing {
    /// The product of these two, where every cell is allowed.
    RankOne { rows: Vec<f64>, cols: Vec<f64> },
    /// Changes to single cells, in row order.
    Rerouted(Vec<Change>),
}

impl Rounded {
    /// `None` if no plan on the allowed cells has the marginals.
    pub fn new(cx: &mut Context, duals: &Duals) -> Result<Option<Self>> {
        let (source, target) = (&cx.problem.source, &cx.problem.target);
        let Iterate { log_row_sums, units, .. } = Sweep::default().evaluate(cx, duals.clone())?;
        let shrink = |(log_sum, log_mass): (&f64, &f64)| {
            if log_sum.is_finite() { (log_mass - log_sum).min(0.0) } else { f64::NEG_INFINITY }
        };
        let mut rounded = Self {
            row_shifts: log_row_sums.iter().zip(&source.log_mass).map(shrink).collect(),
            col_factors: vec![1.0; target.mass.len()],
            missing: Missing::Rerouted(Vec::new()),
        };
        let (_, col_sums) = rounded.marginals(cx, duals)?;
        rounded.col_factors = target.mass.iter().zip(col_sums).map(|(mass, sum)| (mass / sum).min(1.0)).collect();

        let (row_sums, col_sums) = rounded.marginals(cx, duals)?;
        let lack = |masses: &[f64], sums: Vec<f64>| {
            masses.iter().zip(sums).map(|(mass, sum)| (mass - sum).max(0.0)).collect::<Vec<_>>()
        };
        let (rows, mut cols) = (lack(&source.mass, row_sums), lack(&target.mass, col_sums));
        let barrier = barrier_cost(cx, duals);
        let problem = cx.problem;
        let walls: Vec<_> =
            problem.constraints.iter().zip(units).filter(|(k, unit)| k.size > WALL_RATIO * unit).collect();
        rounded.missing = if problem.cost.extremes.greatest >= barrier || !walls.is_empty() {
            let is_open = |i: usize, j: usize| {
                problem.cost.cell(i, j) < barrier
                    && walls.iter().all(|(k, unit)| k.cell(i, j).abs() <= WALL_RATIO * unit)
            };
            let cell = |i: usize, j: usize| rounded.cell(cx, duals, i, j);
            let Some(changes) = reroute(cx.problem, &cell, [rows, cols], &is_open) else { return Ok(None) };
            Missing::Rerouted(changes)
        } else {
            let total = cols.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            cols.iter_mut().for_each(|lack| *lack /= total);
            Missing::RankOne { rows, cols }
        };
        Ok(Some(rounded))
    }

    /// Turns row `i` of `z` into that row of the rounded plan, times `total`.
    pub(super) fn apply(&self, simd: Simd, i: usize, total: f64, row: &mut [f64]) {
        let shift = self.row_shifts[i];
        row.iter_mut().for_each(|z| *z = if shift.is_finite() { *z + shift } else { shift });
        simd.exp_in_place(row, 1.0);
        row.iter_mut().zip(&self.col_factors).for_each(|(q, factor)| *q *= factor);
        match &self.missing {
            Missing::RankOne { rows, cols } => simd.add_scaled(row, rows[i], cols),
            Missing::Rerouted(changes) => {
                for change in changes[changes.partition_point(|change| change.row < i)..]
                    .iter()
                    .take_while(|change| change.row == i)
                {
                    row[change.col] = (row[change.col] + change.mass).max(0.0);
                }
            }
        }
        row.iter_mut().for_each(|q| *q *= total);
    }

    /// One cell before the missing mass is added.
    fn cell(&self, cx: &Context, duals: &Duals, i: usize, j: usize) -> f64 {
        let shift = self.row_shifts[i];
        if shift.is_finite() { (duals.exponent(cx, i, j) + shift).exp() * self.col_factors[j] } else { 0.0 }
    }

    fn marginals(&self, cx: &Context, duals: &Duals) -> Result<(Vec<f64>, Vec<f64>)> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let plan = Plan { problem, duals, rounding: Some(self) };
        let (mut row_sums, mut col_sums) = (vec![0.0; problem.rows()], vec![0.0; problem.cols()]);
        cx.team.reduce(
            Reduction::Sum,
            problem.blocks.split(&mut row_sums, 1),
            problem.cols(),
            &mut col_sums,
            |(rows, row_sums), col_sums, mut scratch| {
                let (mut reader, row) = (RowReader::new(problem, duals, simd), carve(&mut scratch, problem.cols()));
                for (i, row_sum) in rows.zip(row_sums) {
                    plan.read(&mut reader, i, 1.0, row);
                    *row_sum = simd.absolute_sum(row);
                    simd.add_scaled(col_sums, 1.0, row);
                }
            },
        )?;
        Ok((row_sums, col_sums))
    }
}

/// The cost from which a cell counts as barred. The duals tell the size of the costs that the plan uses.
fn barrier_cost(cx: &Context, duals: &Duals) -> f64 {
    BARRIER_RATIO * (cx.problem.dual_size(&duals.in_cost_units(0.0).centred(), cx.team) + duals.eta.recip())
}
