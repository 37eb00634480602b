//! Rounding a plan onto the marginals, after Altschuler, Weed and Rigollet: shrink the rows that are too heavy, then the
//! columns, and share out the mass that is then missing.

use super::Plan;
use super::rerouting::{Barriers, Change, reroute};
use crate::dual::{Context, Duals, Iterate, Reach, Row, Rows};
use crate::error::Result;
use crate::kernel::Simd;
use crate::matrix::Columns;
use crate::memory::carve_padded;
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
    /// The product of these two, where every cell is allowed and a pass reads them all.
    RankOne { rows: Vec<f64>, cols: Vec<f64> },
    /// Changes to single cells, in order.
    Rerouted(Vec<Change>),
}

impl Rounded {
    /// `at` has the sums over all cells. `None` if no plan on the allowed cells has the marginals, or after a request to stop.
    pub fn new(cx: &mut Context, at: &Iterate) -> Result<Option<Self>> {
        let (problem, source, target) = (cx.problem, &cx.problem.source, &cx.problem.target);
        let shrink = |(log_sum, log_mass): (&f64, &f64)| {
            if log_sum.is_finite() { (log_mass - log_sum).min(0.0) } else { f64::NEG_INFINITY }
        };
        let mut rounded = Self {
            row_shifts: at.log_row_sums.iter().zip(&source.log_mass).map(shrink).collect(),
            col_factors: vec![1.0; target.len()],
            missing: Missing::Rerouted(Vec::new()),
        };
        let is_shrunk = cx.team.max_rows(rounded.row_shifts.iter().map(|shift| -shift)) > 0.0;
        let col_sums = if is_shrunk { rounded.marginals(cx, &at.duals)?.1 } else { at.sums.cols.clone() };
        rounded.col_factors = target.mass.iter().zip(col_sums).map(|(mass, sum)| (mass / sum).min(1.0)).collect();

        let (row_sums, col_sums) = rounded.marginals(cx, &at.duals)?;
        let lack = |masses: &[f64], sums: Vec<f64>| {
            masses.iter().zip(sums).map(|(mass, sum)| (mass - sum).max(0.0)).collect::<Vec<_>>()
        };
        let (rows, mut cols) = (lack(&source.mass, row_sums), lack(&target.mass, col_sums));
        let wall = |(k, &unit): (&crate::problem::Constraint, &f64)| {
            if k.size > WALL_RATIO * unit { WALL_RATIO * unit } else { f64::INFINITY }
        };
        let barriers = Barriers {
            cost: barrier_cost(cx, &at.duals),
            walls: problem.constraints.iter().zip(&at.units).map(wall).collect(),
        };
        rounded.missing =
            if problem.cost.extremes.greatest >= barriers.cost || barriers.walls.iter().any(|wall| wall.is_finite()) {
                let plan = Plan { duals: &at.duals, rounding: Some(&rounded) };
                let Some(changes) = reroute(cx, plan, [rows, cols], &barriers)? else { return Ok(None) };
                Missing::Rerouted(changes)
            } else if problem.geometry.is_some() {
                Missing::Rerouted(match_in_order(rows, cols))
            } else {
                let total = cols.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                cols.iter_mut().for_each(|lack| *lack /= total);
                Missing::RankOne { rows, cols }
            };
        Ok(Some(rounded))
    }

    pub(super) fn reach(&self, cx: &Context, duals: &Duals) -> Result<Reach> {
        let Missing::Rerouted(changes) = &self.missing else { return Ok(Reach::ALL) };
        Ok(Reach::of_plan(cx, duals)?.including(changes.iter().map(|change| (change.row, change.col))))
    }

    /// Writes a row of the rounded plan, times `total`.
    pub(super) fn apply(&self, simd: Simd, row: &Row, total: f64, out: &mut [f64]) {
        let (i, shift) = (row.index, self.row_shifts[row.index]);
        out.iter_mut().zip(&*row.z).for_each(|(out, z)| *out = if shift.is_finite() { z + shift } else { shift });
        simd.exp_in_place(out, 1.0);
        match row.columns {
            Columns::All => out.iter_mut().zip(&self.col_factors).for_each(|(q, factor)| *q *= factor),
            Columns::Listed(cols) => out.iter_mut().zip(cols).for_each(|(q, &j)| *q *= self.col_factors[j as usize]),
        }
        match &self.missing {
            Missing::RankOne { rows, cols } => simd.add_scaled(out, rows[i], cols),
            Missing::Rerouted(changes) => {
                let changes = &changes[changes.partition_point(|change| change.row < i)..];
                let cols: Vec<u32> =
                    changes.iter().take_while(|change| change.row == i).map(|change| change.col as u32).collect();
                row.columns.locate(&cols, |at, position| out[position] = (out[position] + changes[at].mass).max(0.0));
            }
        }
        out.iter_mut().for_each(|q| *q *= total);
    }

    fn marginals(&self, cx: &Context, duals: &Duals) -> Result<(Vec<f64>, Vec<f64>)> {
        let (problem, simd, plan) = (cx.problem, cx.team.simd, Plan { duals, rounding: Some(self) });
        let (mut row_sums, mut col_sums, reach) =
            (vec![0.0; problem.rows()], vec![0.0; problem.cols()], plan.reach(cx)?);
        let (rows, parts) = (Rows::new(cx, duals, &reach), problem.blocks.split(&mut row_sums, 1));
        cx.team.reduce(
            Reduction::Sum,
            parts,
            rows.scratch_len(1),
            &mut col_sums,
            |(block, row_sums), col_sums, mut scratch| {
                let (buffer, mut reader) = (carve_padded(&mut scratch, problem.cols()), rows.reader(scratch));
                for (i, row_sum) in block.zip(row_sums) {
                    let row = reader.read(i);
                    let masses = plan.masses(simd, &row, 1.0, buffer);
                    *row_sum = simd.absolute_sum(masses);
                    row.columns.add_scaled(simd, col_sums, 1.0, masses);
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

/// The north-west corner rule, which changes only as many cells as there are lines.
fn match_in_order(mut rows: Vec<f64>, mut cols: Vec<f64>) -> Vec<Change> {
    let (mut changes, mut row, mut col) = (Vec::new(), 0, 0);
    while row < rows.len() && col < cols.len() {
        let mass = rows[row].min(cols[col]);
        changes.extend((mass > 0.0).then_some(Change { row, col, mass }));
        (rows[row], cols[col]) = (rows[row] - mass, cols[col] - mass);
        if rows[row] > 0.0 { col += 1 } else { row += 1 }
    }
    changes
}
