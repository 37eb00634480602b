//! Cells that a support needs although they lie below its cut: the best of each light column and sparse constraint,
//! and stand-ins for block sums.

use super::cut::{Cut, Noise};
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Rows, SparseRows, StandIn};
use crate::kernel::Portable;
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::Family;

/// A sample has all entries of a constraint down to this depth below its best, since so few would be too noisy.
const SAMPLED_ENTRY_DEPTH: f64 = 6.0;
/// An exponent below this has too few digits left to scale its column by.
const LEAST_SCALABLE: f64 = -1e9;
/// A light column is searched down to at least this depth, so that it finds cells also under a shallow sample's cut.
const LEAST_DEPTH: f64 = 20.0;
/// A pass may skip cells from this far below the cut, so it cannot tell a smaller sum from 0.
const UNSEEN_DEPTH: f64 = 20.0;
/// No stand-in lies deeper than this for being unseen.
const DEEPEST_GUESS: f64 = 600.0;

#[derive(Clone, Copy)]
pub struct Extra {
    pub row: u32,
    pub col: u32,
    pub log_weight: f32,
}

/// The cells of the `light` columns that would be within the cut if each were scaled to its share, in row order.
/// `None` if one of them lies too deep for that, unless the search is to `insist`.
pub fn of_columns(
    cx: &Context,
    at: &Iterate,
    light: &[bool],
    cut: Cut,
    noise: &Noise,
    insist: bool,
) -> Result<Option<Vec<Extra>>> {
    if !light.contains(&true) {
        return Ok(Some(Vec::new()));
    }
    let (problem, below) = (cx.problem, cut.depth.max(LEAST_DEPTH));
    // A cell far above its upper bound says nothing of those that are nearly free.
    let depth = if problem.has_cell_bounds() { Depth::Unscaled(below) } else { Depth::Scaled(below) };
    let candidates = Candidates::of(cx, &at.duals, Family::Columns, depth)?.restricted_to(light);
    let rows = Rows { reflected: true, ..Rows::new(cx, &at.duals, &candidates) };
    let tops = rows.maxima(cx, Family::Columns)?;
    if !insist && tops.iter().any(|&top| top.is_finite() && top < LEAST_SCALABLE) {
        return Ok(None);
    }
    // The pass may have lost a column's sum to underflow, and bounds may hold most of it.
    let log_sum =
        |j: usize| if problem.has_cell_bounds() { tops[j] } else { tops[j].max(at.plan.sums.cols[j].portable_ln()) };
    let shifts: Vec<f64> = (0..tops.len()).map(|j| problem.col_side.log_shares[j] - log_sum(j)).collect();
    let cells = rows.collect(cx, |row, cells, _| {
        let lowered = cut.sampled.then(|| noise.row(problem.whole.first_row + row.index, tops.len()));
        for (position, &z) in row.z.iter().enumerate() {
            let j = row.columns.at(position);
            let depth = problem.row_side.log_shares[row.index].min(row.log_shares[position]) - (z + shifts[j]);
            if z > f64::NEG_INFINITY && z == tops[j] || depth < cut.depth + lowered.map_or(0.0, |noise| noise[j]) {
                memory::reserve(cells, 1)?;
                cells.push(Extra { row: row.index as u32, col: j as u32, log_weight: cut.log_weight(depth) });
            }
        }
        Ok(())
    });
    cells.map(Some)
}

/// Adds the entries near the best of their constraint and sign to `extra`, which stays in order.
pub fn add_entries(cx: &Context, logs: &[f64], cut: Cut, extra: &mut Vec<Extra>) -> Result<()> {
    let (problem, entries, light_cells) = (cx.problem, &cx.problem.entries, extra.len());
    if !problem.has_sparse_constraints() {
        return Ok(());
    }
    let class = |entry: usize| 2 * entries.constraints[entry] as usize + usize::from(entries.values[entry] < 0.0);
    let mut best = vec![f64::NEG_INFINITY; 2 * problem.constraints.len()];
    logs.iter().enumerate().for_each(|(entry, log)| best[class(entry)] = log.max(best[class(entry)]));
    cx.team.combine(Reduction::Max, &mut best)?;
    let depth = if cut.sampled { SAMPLED_ENTRY_DEPTH } else { cut.depth };
    for i in 0..problem.rows() {
        let of_row = entries.of_rows(i..i + 1);
        memory::reserve(extra, of_row.len())?;
        let near = of_row.filter(|&entry| best[class(entry)] - logs[entry] < depth);
        extra.extend(near.map(|entry| Extra { row: i as u32, col: entries.cols[entry], log_weight: 0.0 }));
    }
    if light_cells > 0 && extra.len() > light_cells {
        extra.sort_unstable_by_key(|cell| (cell.row, cell.col, cell.log_weight.to_bits()));
    }
    Ok(())
}

/// One for each sign of each block sum that has a target but no such cell among the `listed` ones. `at` covers all cells.
pub fn stand_ins(cx: &mut Context, at: &Iterate, listed: &SparseRows, cut: Cut) -> Result<Vec<StandIn>> {
    let (problem, all) = (cx.problem, 0..listed.cols.len());
    let class = |(sum, weight): (usize, f64)| (weight != 0.0).then_some(2 * sum + usize::from(weight > 0.0));
    let mut is_listed = memory::zeros(2 * problem.targets.blocks.len())?;
    for membership in listed.memberships(&all) {
        all.clone().filter_map(|cell| class(membership.at(cell))).for_each(|class| is_listed[class] = 1.0);
    }
    cx.team.combine(Reduction::Max, &mut is_listed)?;
    let log_cut = -cut.depth.min(DEEPEST_GUESS) - (problem.lines() as f64).portable_ln();
    let (mut cells, mut are_lost) = (Vec::new(), Vec::new());
    for (family, sum) in
        problem.block_families.iter().flat_map(|family| family.sums.clone().map(move |sum| (family, sum)))
    {
        let is_missing = |&sign: &usize| family.signs()[sign] && is_listed[2 * sum + sign] == 0.0;
        for sign in (0..2).filter(is_missing).filter(|_| problem.targets.blocks[sum].linear_domain() != [0.0; 2]) {
            let ((law, b, value), weight) =
                (at.state(problem, Family::Blocks, sum), [-family.size(), family.size()][sign]);
            let mass = 0.5 * (at.size_of(Family::Blocks, sum) + weight.signum() * value) / family.size();
            // Cells that bounds hold do not answer to the multiplier.
            let log_mass = if problem.has_cell_bounds() { f64::NEG_INFINITY } else { mass.max(0.0).portable_ln() };
            let is_wanted =
                || (law.projected_slope(b, value) / weight).portable_ln() > log_cut.max(-LEAST_DEPTH - UNSEEN_DEPTH);
            memory::reserve(&mut cells, 1)?;
            are_lost.extend((log_mass < log_cut - UNSEEN_DEPTH && is_wanted()).then_some(cells.len()));
            cells.push(StandIn { sum, weight, log_mass: log_mass.max(log_cut - UNSEEN_DEPTH) });
        }
    }
    if !are_lost.is_empty() {
        let rows = Rows { reflected: true, ..Rows::new(cx, &at.duals, &Candidates::ALL) };
        let [_, tops] = rows.scan(cx, Reduction::Max, [0, is_listed.len()], |row, _, tops, _| {
            for (membership, (position, &z)) in
                row.blocks.iter().flat_map(|of| std::iter::repeat(of).zip(row.z.iter().enumerate()))
            {
                class(membership.at(position)).into_iter().for_each(|class| tops[class] = z.max(tops[class]));
            }
        })?;
        cx.counts.passes += 1;
        for lost in are_lost {
            cells[lost].log_mass = class((cells[lost].sum, cells[lost].weight)).map_or(0.0, |class| tops[class]);
        }
    }
    Ok(cells)
}
