//! Cells that a support needs although they lie below its cut: the best of each thin column and scattered constraint.

use super::screen::Noise;
use super::{Context, Cut, Depth, Iterate, Reach, Rows};
use crate::error::Result;
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::Kind;

/// A sample has all entries of a constraint down to this depth below its best, since so few would be too noisy.
const SAMPLED_ENTRY_DEPTH: f64 = 6.0;
/// A constraint's entries are lost when they would all have to grow by more than this power of e.
const LOST: f64 = 20.0;
/// Cells this far below a column's best add nothing that scaling it could need.
const UNSEEN: f64 = 40.0;

#[derive(Clone, Copy)]
pub struct Extra {
    pub row: u32,
    pub col: u32,
    pub log_weight: f32,
}

/// Some columns, read again on their own.
pub struct ThinColumns<'a> {
    marked: &'a [bool],
    reach: Reach,
    /// The largest exponent of each. Empty if there are none.
    tops: Vec<f64>,
}

impl<'a> ThinColumns<'a> {
    pub fn read(cx: &Context, at: &Iterate, marked: &'a [bool], cut: Cut) -> Result<Self> {
        if !marked.contains(&true) {
            return Ok(Self { marked, reach: Reach::ALL, tops: Vec::new() });
        }
        let reach = Reach::of_columns(cx, &at.duals, Depth::Scaled(cut.depth.max(0.5 * UNSEEN)))?.restricted_to(marked);
        Ok(Self {
            marked,
            tops: Rows { reflected: true, ..Rows::new(cx, &at.duals, &reach) }.column_maxima(cx)?,
            reach,
        })
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        (0..self.tops.len()).filter(|&j| self.marked[j] && self.tops[j] > f64::NEG_INFINITY)
    }

    pub fn lowest_top(&self) -> f64 {
        self.columns().map(|j| self.tops[j]).fold(f64::INFINITY, f64::min)
    }

    /// Scales each to its mass in `at`, and gives its cells within the cut, in row order.
    pub fn scale_and_cut(&self, cx: &Context, at: &mut Iterate, cut: Cut, noise: &Noise) -> Result<Vec<Extra>> {
        if self.tops.is_empty() {
            return Ok(Vec::new());
        }
        let (problem, rows, tops) =
            (cx.problem, Rows { reflected: true, ..Rows::new(cx, &at.duals, &self.reach) }, &self.tops);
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
        self.columns().for_each(|j| shifts[j] = problem.target.log_mass[j] - (tops[j] + shifts[j].ln()));

        let mut lists = vec![Ok(Vec::new()); problem.blocks.len()];
        cx.team.for_each(
            problem.blocks.iter().zip(&mut lists),
            rows.scratch_len(0),
            |(mut block, list), scratch| {
                let (mut reader, mut cells) = (rows.reader(scratch), Vec::new());
                let listed = block.try_for_each(|i| {
                    let row = reader.read(i);
                    for (position, &z) in row.z.iter().enumerate() {
                        let j = row.columns.at(position);
                        let depth = problem.source.log_mass[i].min(row.log_masses[position]) - (z + shifts[j]);
                        if z > f64::NEG_INFINITY && z == tops[j]
                            || depth
                                < cut.depth
                                    + if cut.sampled {
                                        noise.row(problem.whole.first_row + i, problem.cols())[j]
                                    } else {
                                        0.0
                                    }
                        {
                            memory::reserve(&mut cells, 1)?;
                            cells.push(Extra { row: i as u32, col: j as u32, log_weight: cut.log_weight(depth) });
                        }
                    }
                    Ok(())
                });
                *list = listed.map(|()| cells);
            },
        )?;
        // With families the support has to match the sums as they are.
        for j in self.columns().filter(|_| !problem.families.any()) {
            at.duals.correction.cols[j] += shifts[j];
            at.sums.cols[j] = problem.target.mass[j];
        }
        memory::concatenate(lists)
    }
}

/// Moves such a multiplier until the first of its entries gives all that the constraint lacks, or fills its line.
pub(super) fn raise_lost_entries(cx: &Context, logs: &mut [f64], at: &mut Iterate) -> Result<()> {
    let (problem, entries) = (cx.problem, &cx.problem.entries);
    if !problem.has_scattered_constraints() {
        return Ok(());
    }
    let lacks: Vec<f64> = (0..entries.backgrounds.len()).map(|k| -entries.backgrounds[k]).collect();
    // Without its entries, an inequality that holds needs nothing.
    let needs = |k: usize| {
        (lacks[k] > 0.0 || problem.constraints[k].kind == Kind::Equality)
            && lacks[k] * at.projected_slope(problem, k) > 0.0
    };
    let log_lacks: Vec<Option<f64>> = (0..lacks.len()).map(|k| needs(k).then(|| lacks[k].abs().ln())).collect();
    let mut steps = vec![f64::INFINITY; lacks.len()];
    for (i, entry) in (0..problem.rows()).flat_map(|i| entries.of_rows(i..i + 1).map(move |entry| (i, entry))) {
        let (k, value) = (entries.constraints[entry] as usize, entries.values[entry]);
        let Some(log_lack) = log_lacks[k].filter(|_| value * lacks[k] > 0.0 && steps[k] * value.abs() > LOST) else {
            continue;
        };
        let full = problem.source.log_mass[i].min(problem.target.log_mass[entries.cols[entry] as usize]);
        steps[k] = steps[k].min(((log_lack - value.abs().ln()).min(full) - logs[entry]) / value.abs());
    }
    steps.iter_mut().for_each(|step| *step = -*step);
    cx.team.combine(Reduction::Max, &mut steps)?;
    for (k, step) in steps.iter_mut().enumerate() {
        *step =
            if step.is_finite() && -*step * problem.constraints[k].size > LOST { step.copysign(lacks[k]) } else { 0.0 };
        at.duals.correction.constraints[k] += *step;
    }
    logs.iter_mut().enumerate().for_each(|(entry, log)| *log += entries.term(entry, &steps));
    Ok(())
}

/// Adds the entries near the best of their constraint and sign to `extra`, which stays in order.
pub(super) fn add_entries(cx: &Context, logs: &[f64], cut: Cut, extra: &mut Vec<Extra>) -> Result<()> {
    let (problem, entries, thin_cells) = (cx.problem, &cx.problem.entries, extra.len());
    if !problem.has_scattered_constraints() {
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
    if thin_cells > 0 && extra.len() > thin_cells {
        extra.sort_unstable_by_key(|cell| (cell.row, cell.col, cell.log_weight.to_bits()));
    }
    Ok(())
}
