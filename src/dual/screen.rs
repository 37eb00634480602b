//! Choosing a support, in the same pass that evaluates all cells.

use super::rescue::{self, Extra};
use super::{Context, Duals, Iterate, SparseRows, Support, Sweep, SweptRow};
use crate::error::Result;
use crate::kernel::{Floors, SELECT_SLACK, Simd};
use crate::memory::{self, carve};
use crate::parallel::Reduction;
use crate::problem::Problem;
use crate::random;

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

impl Cut {
    /// A sampled cell gets the weight that lifts it to the cut, which keeps the expectation of every sum.
    pub(super) fn log_weight(self, depth: f64) -> f32 {
        if self.sampled { (depth - self.depth).max(0.0) as f32 } else { 0.0 }
    }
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
    lists: Vec<List>,
    /// `log Q` on the cell of each entry of the scattered constraints.
    entry_logs: Vec<f64>,
}

/// The cells of one block of rows, in order.
#[derive(Default)]
struct List {
    row_lengths: Vec<usize>,
    cols: Vec<u32>,
    /// Only for a sample.
    log_weights: Vec<f32>,
}

/// What one block of rows collects into.
struct Collector<'a> {
    list: &'a mut List,
    entry_logs: &'a mut [f64],
    first_entry: usize,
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
        let (problem, simd) = (cx.problem, cx.team.simd);
        let first_draw = cx.counts.passes as usize * problem.whole.rows + problem.whole.first_row;
        if cut.sampled {
            self.noise.prepare(problem.cols());
        }
        self.lists.resize_with(problem.blocks.len(), List::default);
        memory::refill(&mut self.entry_logs, problem.entries.len(), f64::NEG_INFINITY)?;
        let share = ((1.25 * cut.expected_cells) as usize / cx.team.size()).min(most_cells) / problem.blocks.len();
        let mut entry_logs = &mut self.entry_logs[..];
        let collectors = self.lists.iter_mut().zip(problem.blocks.iter()).map(|(list, rows)| {
            list.row_lengths.clear();
            list.cols.clear();
            list.log_weights.clear();
            // Failing here only means growing, or failing, row by row.
            drop(memory::reserve(&mut list.cols, share));
            let entries = problem.entries.of_rows(rows);
            // A listed cell is a small part of what it takes in the support, so a block may list beyond its share.
            let room = most_cells.min(most_cells.saturating_mul(4) / problem.blocks.len());
            Collector {
                list,
                entry_logs: carve(&mut entry_logs, entries.len()),
                first_entry: entries.start,
                picked: Vec::new(),
                room,
            }
        });
        let sweep = Sweep { scale_rows: true, horizon: cut.horizon, deepest: cut.depth, ..Sweep::PLAIN };
        let at = sweep.evaluate_and_visit(cx, duals, collectors, |collector, swept| {
            let i = swept.row.index;
            let lowered = cut.sampled.then(|| self.noise.row(first_draw + i, swept.row.z.len()));
            collector.collect(problem, simd, swept, lowered, cut, keep.map_or(&[], |cells| cells.columns_of(i)));
        })?;
        let listed_rows: usize = self.lists.iter().map(|list| list.row_lengths.len()).sum();
        Ok((at, cx.team.all(listed_rows == problem.rows() && self.len() <= most_cells)))
    }

    fn len(&self) -> usize {
        self.lists.iter().map(|list| list.cols.len()).sum()
    }

    /// The columns that the listed cells cannot serve.
    pub fn thin_columns(&self, cx: &Context, at: &Iterate, cut: Cut) -> Result<Vec<bool>> {
        let (problem, mut listed) = (cx.problem, vec![0.0; cx.problem.cols()]);
        self.lists.iter().flat_map(|list| &list.cols).for_each(|&j| listed[j as usize] = 1.0);
        cx.team.combine(Reduction::Max, &mut listed)?;
        let least_share = (-THIN * cut.depth.min(1000.0)).exp();
        let is_thin = |j: usize| listed[j] == 0.0 || at.sums.cols[j] < least_share * problem.target.share(j);
        Ok((0..problem.cols()).map(|j| is_thin(j) && !at.duals.rests(problem, 1, j)).collect())
    }

    /// Scales up each scattered constraint in `at` that needs mass on its entries and has next to none.
    pub fn raise_lost_entries(&mut self, cx: &Context, at: &mut Iterate) -> Result<()> {
        rescue::raise_lost_entries(cx, &mut self.entry_logs, at)
    }

    /// Fills `support` from the last pass. The `extra` cells take the place of those listed in the `replaced` columns.
    pub fn fill(
        &self,
        cx: &Context,
        support: &mut Support,
        replaced: &[bool],
        mut extra: Vec<Extra>,
        cut: Cut,
    ) -> Result<()> {
        let replaced = Some(replaced).filter(|replaced| replaced.contains(&true));
        rescue::add_entries(cx, &self.entry_logs, cut, &mut extra)?;
        let (cells, log_weights, most) = (support.cells.clear(), &mut support.log_weights, self.len() + extra.len());
        log_weights.clear();
        memory::reserve(&mut cells.cols, most)?;
        memory::reserve(log_weights, if cut.sampled { most } else { 0 })?;
        let mut extra = extra.iter().peekable();
        for list in &self.lists {
            let mut start = 0;
            for &length in &list.row_lengths {
                let (i, row) = (cells.starts.len() as u32 - 1, start..start + length);
                start = row.end;
                if replaced.is_none() && extra.peek().is_none_or(|cell| cell.row != i) {
                    cells.cols.extend_from_slice(&list.cols[row.clone()]);
                    log_weights.extend(list.log_weights.get(row).unwrap_or_default().iter().map(|&log| f64::from(log)));
                } else {
                    let mut push = |col: u32, log_weight: f32| {
                        if cells.cols[cells.starts[i as usize]..].last() != Some(&col) {
                            cells.cols.push(col);
                            log_weights.extend(cut.sampled.then_some(f64::from(log_weight)));
                        }
                    };
                    let is_replaced = |at: &usize| replaced.is_some_and(|replaced| replaced[list.cols[*at] as usize]);
                    // A row keeps a cell whatever happens to its column.
                    let keeps_all = row.clone().all(|at| is_replaced(&at));
                    for at in row.filter(|at| keeps_all || !is_replaced(at)) {
                        while let Some(cell) = extra.next_if(|cell| (cell.row, cell.col) <= (i, list.cols[at])) {
                            push(cell.col, cell.log_weight);
                        }
                        push(list.cols[at], list.log_weights.get(at).copied().unwrap_or(0.0));
                    }
                    while let Some(cell) = extra.next_if(|cell| cell.row == i) {
                        push(cell.col, cell.log_weight);
                    }
                }
                cells.starts.push(cells.cols.len());
            }
        }
        support.gather(cx)
    }
}

impl Collector<'_> {
    /// Without room for a row it lists none, which the caller sees from the number of rows.
    fn collect(
        &mut self,
        problem: &Problem,
        simd: Simd,
        swept: &SweptRow,
        lowered: Option<&[f64]>,
        cut: Cut,
        keep: &[u32],
    ) {
        let (row, list) = (&swept.row, &mut *self.list);
        row.spots
            .iter()
            .for_each(|spot| self.entry_logs[spot.entry - self.first_entry] = row.z[spot.position] + swept.shift);
        self.picked.resize(self.picked.len().max(row.z.len() + SELECT_SLACK), 0);
        let floors = Floors { ceiling: problem.source.log_mass[row.index], each: row.log_masses, lowered };
        let level = -cut.depth - swept.shift;
        let mut count = match swept.shallow {
            Some(positions) => positions.iter().fold(0, |count, &at| {
                self.picked[count] = at;
                count + usize::from(row.z[at as usize] - floors.at(at as usize) > level)
            }),
            None => simd.select_above_floors(row.z, floors, level, &mut self.picked),
        };
        if count == 0 && row.top > f64::NEG_INFINITY {
            self.picked[0] = row.z.iter().position(|&z| z == row.top).unwrap_or(0) as u32;
            count = 1;
        }
        let (picked, start) = (&self.picked[..count], list.cols.len());
        let has_memory = memory::reserve(&mut list.cols, count + keep.len()).is_ok()
            && memory::reserve(&mut list.log_weights, if cut.sampled { count } else { 0 }).is_ok();
        if start + count.max(keep.len()) > self.room || !has_memory {
            self.room = 0;
            return;
        }
        let mut keep = keep.iter().copied().peekable();
        for j in picked.iter().map(|&at| row.columns.at(at as usize) as u32) {
            while let Some(kept) = keep.next_if(|&kept| kept <= j) {
                list.cols.extend((kept < j).then_some(kept));
            }
            list.cols.push(j);
        }
        list.cols.extend(keep);
        list.row_lengths.push(list.cols.len() - start);
        if cut.sampled {
            let depth = |at: usize| Floors { lowered: None, ..floors }.at(at) - (row.z[at] + swept.shift);
            list.log_weights.extend(picked.iter().map(|&at| cut.log_weight(depth(at as usize))));
        }
    }
}
