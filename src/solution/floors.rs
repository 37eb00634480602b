//! Making duals feasible where the rows' cannot fall at will.
//!
//! A sum without an upper limit cannot have a negative dual, and an absolute penalty has its weight as a limit. A cell whose
//! exponent is still positive with its row's dual at that *floor* has to be mended by its column, or failing that by its other sums.

use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Row, Rows};
use crate::parallel::Reduction;
use crate::problem::{Family, Interval, Problem, Vectors};

/// Stands in for a row that has no floor.
const BOTTOMLESS: f64 = -1e200;
/// An exponent that is positive by this share of its own terms is rounding. No other scale will do, since a cell without an upper
/// bound magnifies any true excess without limit.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A dual is the work of the entropy if eta times it is below the first of these, and noise in a certificate if it is below the
/// second share of the largest.
const FAINT: (f64, f64) = (100.0, 1e-3);
const WEIGHTED: [Family; 3] = [Family::WithinRows, Family::Blocks, Family::Global];

/// Where a dual may lie: in the linear program, or if `costless` in a certificate.
pub fn domain(problem: &Problem, family: Family, index: usize, costless: bool) -> Interval {
    let target = problem.targets[family][index];
    if costless { target.hardened() } else { target }.linear_domain()
}

/// Changes all but the rows' duals, so that those can stay at or above their floors. False if it finds no way.
/// `eta` is that of their plan, and `None` for a certificate.
pub fn clear_floors(cx: &Context, duals: &mut Vectors, eta: Option<f64>) -> Result<bool> {
    let (problem, costless) = (cx.problem, eta.is_none());
    if problem.row_side.has_masses() {
        return Ok(true);
    }
    let rows: Vec<f64> =
        (0..problem.rows()).map(|i| domain(problem, Family::Rows, i, costless)[0].max(BOTTOMLESS)).collect();
    if cx.team.all(rows.iter().all(|&floor| floor == BOTTOMLESS)) {
        return Ok(true);
    }
    let largest = duals.shared().iter().fold(0.0, |most, dual| dual.abs().max(most));
    let faint = eta.map_or(FAINT.1 * largest, |eta| FAINT.0 / eta);
    let mut search = Search { cx, probe: Duals::probe(problem, Vectors { rows, ..duals.clone() }), costless };
    let mut is_clear = search.clear()?;
    if !is_clear {
        for family in WEIGHTED {
            search.probe.base[family].iter_mut().filter(|dual| dual.abs() < faint).for_each(|dual| *dual = 0.0);
        }
        is_clear = search.clear()?;
    }
    is_clear = is_clear || !costless && search.rescale()? && search.lower_columns()?;
    *duals = Vectors { rows: std::mem::take(&mut duals.rows), ..search.probe.base };
    Ok(is_clear)
}

/// Of one cell's exponent. Sparse constraints are left out, which only makes the test of its sign stricter.
fn size_of_terms(duals: &Vectors, costless: bool, row: &Row, at: usize) -> f64 {
    let Vectors { rows, within_rows, cols, blocks, global } = duals;
    let of_lines = [rows[row.index], cols[row.columns.at(at)], if costless { 0.0 } else { row.cost[at] }];
    let own = &within_rows[row.index * row.weights.len()..];
    let of_row = row.weights.iter().zip(own).map(|(weights, dual)| dual * weights.at(at));
    let of_blocks = row.blocks.iter().map(|of| of.at(at)).map(|(sum, weight)| blocks[sum] * weight);
    let of_global = row.terms.iter().zip(global).map(|(term, dual)| dual * term.values.at(at));
    of_lines.into_iter().chain(of_row).chain(of_blocks).chain(of_global).map(f64::abs).sum()
}

struct Search<'a, 'b> {
    cx: &'a Context<'b>,
    /// With the rows at their floors.
    probe: Duals,
    costless: bool,
}

impl Search<'_, '_> {
    /// The maxima that `visit` collects from each cell without an upper bound: from all, or at least from the `positive` ones.
    fn maxima(&self, len: usize, positive: bool, visit: impl Fn(&Row, usize, &mut [f64]) + Sync) -> Result<Vec<f64>> {
        let (cx, is_pruned) = (self.cx, positive && !self.costless);
        let candidates =
            if is_pruned { Candidates::of(cx, &self.probe, Family::Rows, Depth::Above(0.0))? } else { Candidates::ALL };
        let rows = Rows { costless: self.costless, ..Rows::new(cx, &self.probe, &candidates) };
        let [_, maxima] = rows.scan(cx, Reduction::Max, [0, len], |row, _, maxima, [lower, upper, ..]| {
            let ([_, upper], least) = (row.write_bounds([lower, upper]), if positive { 0.0 } else { 0.5 * BOTTOMLESS });
            (0..upper.len())
                .filter(|&at| row.z[at] > least && upper[at] == f64::INFINITY)
                .for_each(|at| visit(&row, at, maxima));
        })?;
        Ok(maxima)
    }

    /// Lowers the columns, and pulls one lever after another until that is enough.
    fn clear(&mut self) -> Result<bool> {
        let mut is_clear = self.lower_columns()?;
        for lever in 0..self.cx.problem.block_families.len() + self.cx.problem.dense_constraints {
            is_clear = is_clear || self.pull(lever)? && self.lower_columns()?;
        }
        Ok(is_clear)
    }

    /// As far as their own floors allow. Says whether that is enough.
    fn lower_columns(&mut self) -> Result<bool> {
        let (problem, duals, costless) = (self.cx.problem, &self.probe.base, self.costless);
        let excess = self.maxima(2 * problem.cols(), true, |row, at, excess| {
            let [all, beyond_rounding] = &mut excess.as_chunks_mut().0[row.columns.at(at)];
            *all = all.max(row.z[at]);
            *beyond_rounding = beyond_rounding.max(row.z[at] - ROUNDING * size_of_terms(duals, costless, row, at));
        })?;
        let mut is_enough = true;
        for (j, (y, [all, beyond_rounding])) in self.probe.base.cols.iter_mut().zip(excess.as_chunks().0).enumerate() {
            let [floor, _] = domain(problem, Family::Columns, j, costless);
            is_enough &= *y - beyond_rounding.max(0.0) >= floor;
            *y = (*y - all.max(0.0)).max(floor);
        }
        Ok(is_enough)
    }

    /// Moves the duals of one block family, or after those of one dense constraint, wherever all positive cells of a sum agree on the
    /// direction. Says whether any has moved.
    fn pull(&mut self, lever: usize) -> Result<bool> {
        let problem = self.cx.problem;
        let k = lever.saturating_sub(problem.block_families.len());
        let (family, sums) = problem
            .block_families
            .get(lever)
            .map_or((Family::Global, k..k + 1), |of| (Family::Blocks, of.sums.clone()));
        let steps = self.maxima(2 * sums.len(), true, |row, at, steps| {
            let (sum, weight) = row.blocks.get(lever).map_or_else(|| (k, row.terms[k].values.at(at)), |of| of.at(at));
            let step = &mut steps[2 * (sum - sums.start) + usize::from(weight < 0.0)];
            *step = if weight == 0.0 { *step } else { step.max(row.z[at] / weight.abs()) };
        })?;
        let mut has_moved = false;
        for (sum, &[down, up]) in sums.zip(steps.as_chunks().0).filter(|(_, [down, up])| (*down > 0.0) != (*up > 0.0)) {
            let ([low, high], dual) = (domain(problem, family, sum, self.costless), &mut self.probe.base[family][sum]);
            let moved = (*dual + (1.0 + ROUNDING) * (up.max(0.0) - down.max(0.0))).clamp(low, high);
            has_moved |= std::mem::replace(dual, moved) != moved;
        }
        Ok(has_moved)
    }

    /// Multiplies the duals of all weighted sums by the factor nearest to 1 that lets the lines clear every cell. Where the costs
    /// have one sign there is one. Says whether it has found it.
    fn rescale(&mut self) -> Result<bool> {
        let problem = self.cx.problem;
        let floors = (0..problem.cols()).map(|j| domain(problem, Family::Columns, j, false)[0].max(BOTTOMLESS));
        let cols = std::mem::replace(&mut self.probe.base.cols, floors.collect());
        let limits = self.maxima(2, false, |row, at, limits| {
            let room = row.cost[at] - self.probe.base.rows[row.index] - self.probe.base.cols[row.columns.at(at)];
            let terms = row.z[at] + room;
            if terms > 0.0 {
                limits[1] = limits[1].max(-room / terms)
            } else if terms < 0.0 {
                limits[0] = limits[0].max(room / terms)
            }
        })?;
        self.probe.base.cols = cols;
        let [least, most] = [(1.0 + ROUNDING) * limits[0].max(0.0), -(1.0 - ROUNDING) * limits[1]];
        let factor = least.max(most.min(1.0));
        for family in WEIGHTED.into_iter().filter(|_| least <= most) {
            for (index, dual) in self.probe.base[family].iter_mut().enumerate() {
                let [low, high] = domain(problem, family, index, false);
                *dual = (factor * *dual).clamp(low, high);
            }
        }
        Ok(least <= most)
    }
}
