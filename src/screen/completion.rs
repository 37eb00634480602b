//! Cells that a support needs although they lie below its cut: the best of each light column and sparse constraint.

use super::cut::{Cut, Noise};
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Rows};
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
    let (problem, depth) = (cx.problem, Depth::Scaled(cut.depth.max(LEAST_DEPTH)));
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
