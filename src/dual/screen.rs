//! Choosing a support, in the same pass that evaluates all cells.

use super::support::{CELL_FIELDS, CellList};
use super::{Context, Duals, Iterate, SparseRows, Support, Sweep, SweptRow};
use crate::error::Result;
use crate::kernel::{Floors, SELECT_SLACK, Simd};
use crate::problem::Problem;
use crate::{memory, random};

/// A column that gets a share of its mass below `exp(-THIN * depth of the cut)` has lost cells that it needs.
const THIN: f64 = 0.5;

/// Which cells to keep: those above this depth, and if `sampled` each deeper one with a chance in proportion to its mass.
#[derive(Clone, Copy)]
pub struct Cut {
    pub depth: f64,
    pub sampled: bool,
    pub expected_cells: f64,
    /// For the pass: see [`Sweep::horizon`]. It must not lie above the cut.
    pub horizon: Option<f64>,
}

/// Exponential random numbers, of which each row reads its own window.
#[derive(Default)]
pub struct Noise(Vec<f64>);

impl Noise {
    /// Enough that few rows share one.
    const LEAST_WINDOWS: usize = 1024;

    fn prepare(&mut self, cols: usize) {
        let len = cols + cols.max(Self::LEAST_WINDOWS);
        if self.0.len() != len {
            self.0 = (0..len as u64).map(|at| -(1.0 - random::uniform(at)).ln()).collect();
        }
    }

    pub fn row(&self, draw: usize, cols: usize) -> &[f64] {
        &self.0[random::below(!(draw as u64), self.0.len() - cols)..][..cols]
    }
}

#[derive(Default)]
pub struct Screen {
    noise: Noise,
    lists: Vec<CellList>,
}

/// What one block of rows collects into.
struct Collector<'a> {
    list: &'a mut CellList,
    picked: Vec<u32>,
    /// How many more cells it may list.
    room: usize,
}

impl Screen {
    pub fn noise(&mut self, cols: usize) -> &Noise {
        self.noise.prepare(cols);
        &self.noise
    }

    /// Evaluates all cells with the rows scaled, and lists those of the cut and those in `keep`.
    /// The flag is false if they number over `most_cells`.
    pub fn evaluate(
        &mut self,
        cx: &mut Context,
        duals: Duals,
        cut: Cut,
        keep: Option<&SparseRows>,
        most_cells: usize,
    ) -> Result<(Iterate, bool)> {
        let (problem, simd, cols) = (cx.problem, cx.team.simd, cx.problem.cols());
        let first_draw = cx.counts.passes as usize * problem.rows();
        if cut.sampled {
            self.noise.prepare(cols);
        }
        self.lists.resize_with(problem.blocks.len(), CellList::default);
        let share = (1.25 * cut.expected_cells) as usize / problem.blocks.len();
        let collectors = self.lists.iter_mut().map(|list| {
            list.row_lengths.clear();
            list.fields.clear();
            // Failing here only means growing, or failing, row by row.
            drop(memory::reserve(&mut list.fields, share.min(most_cells) * (CELL_FIELDS + problem.constraints.len())));
            Collector { list, picked: Vec::new(), room: most_cells / problem.blocks.len() }
        });
        let sweep = Sweep { scale_rows: true, horizon: cut.horizon, ..Sweep::default() };
        let at = sweep.evaluate_and_visit(cx, duals, collectors, |collector, row| {
            let lowered = cut.sampled.then(|| self.noise.row(first_draw + row.index, cols));
            collector.collect(problem, simd, row, lowered, cut, keep.map_or(&[], |cells| cells.row(row.index).0));
        })?;
        let listed_rows: usize = self.lists.iter().map(|list| list.row_lengths.len()).sum();
        Ok((at, listed_rows == problem.rows()))
    }

    /// The columns that the listed cells cannot serve.
    pub fn thin_columns(&self, problem: &Problem, at: &Iterate, cut: Cut) -> Vec<bool> {
        let mut thin = vec![true; problem.cols()];
        for list in &self.lists {
            list.fields
                .chunks_exact(CELL_FIELDS + problem.constraints.len())
                .for_each(|cell| thin[cell[0] as usize] = false);
        }
        let least_share = (-THIN * cut.depth.min(1000.0)).exp();
        thin.iter_mut()
            .zip(at.sums.cols.iter().zip(&problem.target.mass))
            .for_each(|(thin, (sum, mass))| *thin |= *sum < least_share * mass);
        thin
    }

    /// Fills `support` from the last pass. Each `thin` column is read again, scaled to its mass in `at`, and cut anew.
    pub fn fill(&self, cx: &Context, support: &mut Support, at: &mut Iterate, thin: &[bool], cut: Cut) -> Result<()> {
        let (problem, mut extra) = (cx.problem, Vec::new());
        for j in (0..thin.len()).filter(|&j| thin[j]) {
            let z: Vec<f64> = (0..problem.rows()).map(|i| at.duals.exponent(cx, i, j)).collect();
            let top = cx.team.max_rows(z.iter().copied());
            let log_sum =
                top + cx.team.sum_rows(z.iter().map(|z| if z - top > -40.0 { (z - top).exp() } else { 0.0 })).ln();
            let shift = problem.target.log_mass[j] - log_sum;
            at.duals.correction.cols[j] += shift;
            at.sums.cols[j] = problem.target.mass[j];
            for (i, &z) in z.iter().enumerate() {
                let depth = floor(problem, i, j) - (z + shift);
                if z == top || depth < cut.depth + if cut.sampled { self.noise.row(i, thin.len())[j] } else { 0.0 } {
                    let mut cell = describe(problem, i, j, problem.cost.cell(i, j), depth, cut).to_vec();
                    cell.extend(problem.constraints.iter().map(|constraint| constraint.cell(i, j)));
                    memory::reserve(&mut extra, 1)?;
                    extra.push((i, cell));
                }
            }
        }
        extra.sort_by_key(|&(i, _)| i);
        support.fill(cx, &self.lists, thin, &extra)
    }
}

fn floor(problem: &Problem, i: usize, j: usize) -> f64 {
    problem.source.log_mass[i].min(problem.target.log_mass[j])
}

/// A sampled cell gets the weight that lifts it to the cut, which keeps the expectation of every sum.
fn describe(problem: &Problem, i: usize, j: usize, cost: f64, depth: f64, cut: Cut) -> [f64; CELL_FIELDS] {
    if !cut.sampled {
        return [j as f64, cost, 0.0, 0.0];
    }
    let edge_weight = if depth > cut.depth { problem.source.mass[i].min(problem.target.mass[j]).recip() } else { 0.0 };
    [j as f64, cost, (depth - cut.depth).max(0.0), edge_weight]
}

impl Collector<'_> {
    /// Without room for a row it lists none, which the caller sees from the number of rows.
    fn collect(
        &mut self,
        problem: &Problem,
        simd: Simd,
        row: &SweptRow,
        lowered: Option<&[f64]>,
        cut: Cut,
        keep: &[u32],
    ) {
        let i = row.index;
        self.picked.resize(row.z.len() + SELECT_SLACK, 0);
        let floors = Floors { ceiling: problem.source.log_mass[i], each: &problem.target.log_mass, lowered };
        let level = -cut.depth - row.shift;
        let is_in_cut = |j: u32| row.z[j as usize] - floors.at(j as usize) > level;
        let mut count = match row.shallow {
            Some(cols) => cols.iter().fold(0, |count, &j| {
                self.picked[count] = j;
                count + usize::from(is_in_cut(j))
            }),
            None => simd.select_above_floors(row.z, floors, level, &mut self.picked),
        };
        for &j in keep.iter().filter(|&&j| !is_in_cut(j)) {
            self.picked[count] = j;
            count += 1;
        }
        if count == 0 {
            self.picked[0] = (0..row.z.len()).fold(0, |best, j| if row.z[j] > row.z[best] { j } else { best }) as u32;
            count = 1;
        }
        let width = CELL_FIELDS + row.constraints.len();
        if count > self.room || memory::reserve(&mut self.list.fields, count * width).is_err() {
            self.room = 0;
            return;
        }
        self.room -= count;
        self.list.row_lengths.push(count);
        let (costs, start) = (problem.cost.row(i), self.list.fields.len());
        self.list.fields.resize(start + count * width, 0.0);
        for (cell, &j) in self.list.fields[start..].chunks_exact_mut(width).zip(&self.picked) {
            let j = j as usize;
            let depth = floor(problem, i, j) - (row.z[j] + row.shift);
            cell[..CELL_FIELDS].copy_from_slice(&describe(problem, i, j, costs[j], depth, cut));
            cell[CELL_FIELDS..].iter_mut().zip(row.constraints).for_each(|(g, term)| *g = term.values.at(j));
        }
    }
}
