//! Cells that a support needs although they lie below its cut: the best of each light column and sparse constraint.

use super::cut::{Cut, Noise};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Rows};
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::Family;

/// A sample has all entries of a constraint down to this depth below its best, since so few would be too noisy.
const SAMPLED_ENTRY_DEPTH: f64 = 6.0;
/// An exponent below this has too few digits left to scale its column by.
const LEAST_SCALABLE: f64 = -1e9;
/// Cells this far below a column's best add nothing that scaling it could need.
const UNSEEN: f64 = 40.0;

#[derive(Clone, Copy)]
pub struct Extra {
    pub row: u32,
    pub col: u32,
    pub log_weight: f32,
}

/// Some columns, read again on their own.
pub struct LightColumns<'a> {
    marked: &'a [bool],
    candidates: Candidates,
    /// The largest exponent of each. Empty if there are none.
    tops: Vec<f64>,
}

impl<'a> LightColumns<'a> {
    pub fn read(cx: &Context, duals: &Duals, marked: &'a [bool], cut: Cut) -> Result<Self> {
        if !marked.contains(&true) {
            return Ok(Self { marked, candidates: Candidates::ALL, tops: Vec::new() });
        }
        let candidates = Candidates::of(cx, duals, Family::Columns, Depth::Scaled(cut.depth.max(0.5 * UNSEEN)))?
            .restricted_to(marked);
        Ok(Self {
            marked,
            tops: Rows { reflected: true, ..Rows::new(cx, duals, &candidates) }.maxima(cx, Family::Columns)?,
            candidates,
        })
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        (0..self.tops.len()).filter(|&j| self.marked[j] && self.tops[j] > f64::NEG_INFINITY)
    }

    pub fn can_be_scaled(&self) -> bool {
        self.columns().all(|j| self.tops[j] >= LEAST_SCALABLE)
    }

    /// The cells that would be within the cut if each column were scaled to its share, in row order.
    pub fn cells(&self, cx: &Context, duals: &Duals, cut: Cut, noise: &Noise) -> Result<Vec<Extra>> {
        if self.tops.is_empty() {
            return Ok(Vec::new());
        }
        let (problem, rows, tops) =
            (cx.problem, Rows { reflected: true, ..Rows::new(cx, duals, &self.candidates) }, &self.tops);
        let mut shifts = vec![0.0; problem.cols()];
        cx.team.reduce(
            Reduction::Sum,
            problem.blocks.iter(),
            rows.scratch_len(0),
            &mut shifts,
            |block, sums, scratch| {
                let mut reader = rows.reader(scratch);
                for i in block {
                    let row = reader.read(i);
                    let cells = row.z.iter().enumerate().map(|(position, z)| (row.columns.at(position), z));
                    cells.filter(|&(j, z)| z - tops[j] > -UNSEEN).for_each(|(j, z)| sums[j] += (z - tops[j]).exp());
                }
            },
        )?;
        self.columns().for_each(|j| shifts[j] = problem.col_side.log_shares[j] - (tops[j] + shifts[j].ln()));

        let mut lists = vec![Ok(Vec::new()); problem.blocks.len()];
        cx.team.for_each(
            problem.blocks.iter().zip(&mut lists),
            rows.scratch_len(0),
            |(mut block, list), scratch| {
                let (mut reader, mut cells) = (rows.reader(scratch), Vec::new());
                let listed = block.try_for_each(|i| {
                    let (row, lowered) =
                        (reader.read(i), cut.sampled.then(|| noise.row(problem.whole.first_row + i, tops.len())));
                    for (position, &z) in row.z.iter().enumerate() {
                        let j = row.columns.at(position);
                        let depth = problem.row_side.log_shares[i].min(row.log_shares[position]) - (z + shifts[j]);
                        let lowered = lowered.map_or(0.0, |lowered| lowered[j]);
                        if z > f64::NEG_INFINITY && z == tops[j] || depth < cut.depth + lowered {
                            memory::reserve(&mut cells, 1)?;
                            cells.push(Extra { row: i as u32, col: j as u32, log_weight: cut.log_weight(depth) });
                        }
                    }
                    Ok(())
                });
                *list = listed.map(|()| cells);
            },
        )?;
        memory::concatenate(lists)
    }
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
