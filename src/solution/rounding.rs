//! Rounding a plan onto the marginals, after Altschuler, Weed and Rigollet: shrink the rows that are too heavy, then the
//! columns, and share out the mass that is then missing. Under cell bounds only what lies above the lower bound is shrunk.
//! A side with a target is brought into its ranges in the same way. A soft one takes any sums.

use super::Plan;
use super::flow::{DUST, Flow, UNPLACED};
use super::plan::clamp;
use super::rerouting::{Barriers, Change, reroute};
use super::shortfall::bound_sums;
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::{Candidates, Row};
use crate::kernel::{Portable, Simd};
use crate::linalg::compensated_sum;
use crate::matrix::Columns;
use crate::problem::{Constraint, Family, HIGHEST_EXPONENT, Problem, Vectors};

/// A cost this many times the plan's own is meant as a barrier: even rounding dust on it would show in the total.
const BARRIER_RATIO: f64 = 1e4;
/// So is an entry of a constraint this many times its unit in the residual.
const WALL_RATIO: f64 = 10.0;
/// The mass may exceed a side's total by this share, which covers every excess that is too small to be proved infeasible.
const BEYOND_TOTALS: f64 = 1e-9;

/// The rounded plan: `lower + (Q - lower) * exp(row_shifts) * col_factors`, plus the missing mass.
pub struct Rounded {
    row_shifts: Vec<f64>,
    col_factors: Vec<f64>,
    /// Where rows do not scale, the plan is clamped before it is shrunk.
    is_clamped: bool,
    /// No exponent of a plan is above this, and cutting them off there keeps the sums finite.
    ceiling: f64,
    missing: Missing,
    /// By how much it misses the marginals and the total. Empty where it has them.
    pub(super) misfit: Vectors,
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
        let problem = cx.problem;
        let (mut rounded, mut sums) = Self::shrunk(cx, at, !problem.rows_scale())?;
        if !rounded.is_clamped && excess(cx, &sums) > UNPLACED {
            // The duals are so large that the iterate's sums are not those of its cells.
            (rounded, sums) = Self::shrunk(cx, at, true)?;
        }
        let wall = |(k, &unit): (&Constraint, &f64)| {
            if k.size > WALL_RATIO * unit { WALL_RATIO * unit } else { f64::INFINITY }
        };
        let barriers = Barriers {
            cost: barrier_cost(cx, &at.duals),
            walls: problem.constraints.iter().zip(&at.units).map(wall).collect(),
        };
        if problem.cell_bounds[0].is_some() && excess(cx, &sums) > UNPLACED {
            return Ok(None);
        }
        if problem.has_side_targets() {
            let flow = Flow::into_ranges(cx, &sums)?;
            let changes = reroute(cx, Plan { duals: &at.duals, rounding: Some(&rounded) }, flow, &barriers)?;
            return Ok(changes.map(|changes| Self { missing: Missing::Rerouted(changes), ..rounded }));
        }
        let lacks = |side: Family, sums: &[f64]| -> Vec<f64> {
            ceilings(problem, side).zip(sums).map(|(most, sum)| (most - sum).max(0.0)).collect()
        };
        let (rows, mut cols) = (lacks(Family::Rows, &sums[0]), lacks(Family::Columns, &sums[1]));
        let [row_lack, col_lack] = [cx.team.sum_rows(rows.iter().copied()), cols.iter().sum()];
        // The columns' own demand keeps the digits that the total's loses.
        let demanded: f64 = problem.targets.cols.iter().zip(&sums[1]).map(|(target, &sum)| target.violation(sum)).sum();
        let wanted = demanded.max(1.0 - compensated_sum(sums[1].iter().copied()));
        let missing = wanted.min(row_lack).min(col_lack);
        if wanted - missing > BEYOND_TOTALS {
            return Ok(None);
        }
        rounded.missing = if problem.has_cell_bounds()
            || problem.cost.extremes.greatest >= barriers.cost
            || barriers.walls.iter().any(|wall| wall.is_finite())
        {
            let plan = Plan { duals: &at.duals, rounding: Some(&rounded) };
            let flow = Flow::new(cx, [rows, cols], missing)?;
            let Some(changes) = reroute(cx, plan, flow, &barriers)? else { return Ok(None) };
            Missing::Rerouted(changes)
        } else if problem.geometry.is_some() {
            Missing::Rerouted({
                let before = cx.team.total_before(rows.iter().sum())?;
                match_in_order(rows, cols, before, missing - before)
            })
        } else {
            let share = if missing > 0.0 { missing / row_lack } else { 0.0 };
            cols.iter_mut().for_each(|lack| *lack = share * (*lack / col_lack.max(f64::MIN_POSITIVE)));
            Missing::RankOne { rows, cols }
        };
        Ok(Some(rounded))
    }

    /// The plan as it is, if its own marginals are within this `precision` of the masses. It stands in where those admit no plan, but
    /// by so little that the solve has converged.
    pub fn within(cx: &Context, duals: &Duals, precision: f64) -> Result<Option<Self>> {
        let (problem, mut rounded) = (cx.problem, Self::unchanged(cx.problem, !cx.problem.rows_scale()));
        let ([rows, cols], mut fits) = (rounded.marginals(cx, duals)?, true);
        rounded.misfit = problem.zeros();
        problem
            .total_sum
            .into_iter()
            .for_each(|k| rounded.misfit.global[k] = compensated_sum(cols.iter().copied()) - 1.0);
        for (side, sums) in [(Family::Rows, rows), (Family::Columns, cols)] {
            for ((misfit, target), sum) in rounded.misfit[side].iter_mut().zip(&problem.targets[side]).zip(sums) {
                *misfit = target.violation(sum).copysign(sum - target.level());
                fits &= misfit.abs() <= precision * target.level() + DUST;
            }
        }
        Ok(cx.team.all(fits).then_some(rounded))
    }

    fn unchanged(problem: &Problem, is_clamped: bool) -> Self {
        Self {
            row_shifts: vec![0.0; problem.rows()],
            col_factors: vec![1.0; problem.cols()],
            is_clamped,
            ceiling: if problem.measure.is_total_free() { HIGHEST_EXPONENT } else { 0.0 },
            missing: Missing::Rerouted(Vec::new()),
            misfit: Vectors::default(),
        }
    }

    /// The plan with no line too heavy, and the sums of its rows and columns.
    fn shrunk(cx: &Context, at: &Iterate, is_clamped: bool) -> Result<(Self, [Vec<f64>; 2])> {
        let problem = cx.problem;
        let [row_floors, col_floors] = if problem.cell_bounds[0].is_some() {
            bound_sums(cx, &Candidates::of_lower_bounds(problem))?
                .map(|sums| sums.iter().map(|[lower, _]| *lower).collect())
        } else {
            [vec![0.0; problem.rows()], vec![0.0; problem.cols()]]
        };
        let factor = |mass: f64, sum: f64, floor: f64| {
            if sum > mass && sum > floor { ((mass - floor) / (sum - floor)).max(0.0) } else { 1.0 }
        };
        let factors = |side: Family, sums: &[f64], floors: &[f64]| -> Vec<f64> {
            let lines = ceilings(problem, side).zip(sums).zip(floors);
            lines.map(|((most, &sum), &floor)| factor(most, sum, floor)).collect()
        };
        let mut rounded = Self::unchanged(problem, is_clamped);
        rounded.row_shifts = if rounded.is_clamped {
            factors(Family::Rows, &rounded.marginals(cx, &at.duals)?[0], &row_floors)
                .into_iter()
                .map(f64::portable_ln)
                .collect()
        } else {
            let shrink = |(i, log_sum): (usize, &f64)| {
                let most = if problem.row_side.has_masses() {
                    problem.row_side.log_level(i)
                } else {
                    problem.targets.rows[i].range()[1].max(0.0).portable_ln()
                };
                if log_sum.is_finite() { (most - log_sum).min(0.0) } else { f64::NEG_INFINITY }
            };
            at.plan.log_row_sums.iter().enumerate().map(shrink).collect()
        };
        let is_changed = rounded.is_clamped || cx.team.any(rounded.row_shifts.iter().any(|&shift| shift < 0.0));
        let [_, col_sums] =
            if is_changed { rounded.marginals(cx, &at.duals)? } else { [vec![], at.plan.sums.cols.clone()] };
        let total = compensated_sum(ceilings(problem, Family::Columns).zip(&col_sums).map(|(most, sum)| sum.min(most)));
        let overall = factor(most_total(problem) + DUST, total, col_floors.iter().sum());
        rounded.col_factors =
            factors(Family::Columns, &col_sums, &col_floors).iter().map(|factor| factor * overall).collect();
        rounded.marginals(cx, &at.duals).map(|sums| (rounded, sums))
    }

    pub(super) fn candidates(&self, cx: &Context, duals: &Duals) -> Result<Candidates> {
        let Missing::Rerouted(changes) = &self.missing else { return Ok(Candidates::ALL) };
        Ok(Candidates::of_plan(cx, duals)?.including(changes.iter().map(|change| (change.row, change.col))))
    }

    /// Writes a row of the rounded plan, times `total`.
    pub(super) fn apply(&self, simd: Simd, row: &Row, total: f64, out: &mut [f64]) {
        let (i, shift) = (row.index, self.row_shifts[row.index]);
        if self.is_clamped {
            out.iter_mut().zip(&*row.z).for_each(|(out, z)| *out = z.min(self.ceiling));
            simd.exp_in_place(out, 1.0);
            clamp(row, 1.0, out);
            let factor = shift.portable_exp();
            if let Some(bounds) = row.bounds[0] {
                for (at, q) in out.iter_mut().enumerate() {
                    let lower = bounds.at(at).max(0.0);
                    *q = lower + (*q - lower) * factor * self.col_factors[row.columns.at(at)];
                }
            } else {
                self.shrink(row.columns, factor, out);
            }
        } else {
            out.iter_mut().zip(&*row.z).for_each(|(out, z)| *out = if shift.is_finite() { z + shift } else { shift });
            simd.exp_in_place(out, 1.0);
            self.shrink(row.columns, 1.0, out);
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
        clamp(row, total, out);
    }

    fn shrink(&self, columns: Columns, row_factor: f64, out: &mut [f64]) {
        match columns {
            Columns::All => out.iter_mut().zip(&self.col_factors).for_each(|(q, factor)| *q = *q * row_factor * factor),
            Columns::Listed(cols) => {
                out.iter_mut().zip(cols).for_each(|(q, &j)| *q = *q * row_factor * self.col_factors[j as usize])
            }
        }
    }

    fn marginals(&self, cx: &Context, duals: &Duals) -> Result<[Vec<f64>; 2]> {
        let sums = Plan { duals, rounding: Some(self) }.target_sums(cx, &self.candidates(cx, duals)?)?;
        Ok([sums.rows, sums.cols])
    }
}

/// The most that each line of a side may hold.
fn ceilings(problem: &Problem, side: Family) -> impl Iterator<Item = f64> {
    problem.targets[side].iter().map(|target| target.range()[1])
}

/// The mass by which the lines, or the whole plan, are too heavy.
fn excess(cx: &Context, [rows, cols]: &[Vec<f64>; 2]) -> f64 {
    let beyond = |side, sums: &[f64]| -> f64 {
        ceilings(cx.problem, side).zip(sums).map(|(most, sum)| (sum - most).max(0.0)).sum()
    };
    let of_lines = cx.team.total(beyond(Family::Rows, rows)) + beyond(Family::Columns, cols);
    of_lines.max(compensated_sum(cols.iter().copied()) - most_total(cx.problem))
}

/// Targets on the sides limit the total only through their own ends.
fn most_total(problem: &Problem) -> f64 {
    if problem.has_side_targets() { f64::INFINITY } else { 1.0 }
}

/// The cost from which a cell counts as barred. The duals tell the size of the costs that the plan uses.
fn barrier_cost(cx: &Context, duals: &Duals) -> f64 {
    BARRIER_RATIO * (cx.problem.dual_size(&cx.problem.centred(duals.in_cost_units()), cx.team) + duals.eta.recip())
}

/// The north-west corner rule, which changes only as many cells as there are lines. The ranks before this one place `before`.
fn match_in_order(mut rows: Vec<f64>, mut cols: Vec<f64>, mut before: f64, mut most: f64) -> Vec<Change> {
    for lack in &mut cols {
        let filled = lack.min(before);
        (*lack, before) = (*lack - filled, before - filled);
    }
    let (mut changes, mut row, mut col) = (Vec::new(), 0, 0);
    while row < rows.len() && col < cols.len() && most > 0.0 {
        let mass = rows[row].min(cols[col]).min(most);
        most -= mass;
        changes.extend((mass > 0.0).then_some(Change { row, col, mass }));
        (rows[row], cols[col]) = (rows[row] - mass, cols[col] - mass);
        if rows[row] > 0.0 { col += 1 } else { row += 1 }
    }
    changes
}
