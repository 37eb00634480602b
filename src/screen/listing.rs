//! Listing the cells of a cut, in the same pass that evaluates all cells.

use std::iter::repeat;
use std::ops::Range;

use super::choice::Request;
use super::completion::{self, Extra};
use super::cut::{Cut, Noise};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::{Pass, SettledRow, SparseRows, Support};
use crate::kernel::{Floors, Portable, SELECT_SLACK, Simd};
use crate::memory::{self, carve};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem};

/// A column that gets a share of its mass below `exp(-LIGHT * depth of the cut)` has lost cells that it needs.
const LIGHT: f64 = 0.5;

#[derive(Default)]
pub struct Listing {
    lists: Vec<List>,
    /// `log Q` on the cell of each entry of the sparse constraints.
    entry_logs: Vec<f64>,
}

/// The cells of one block of rows, in order.
#[derive(Default)]
struct List {
    /// Where each row's cells lie.
    rows: Vec<Range<usize>>,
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

/// How much of its share column `j` asks for.
pub fn wanted(problem: &Problem, at: &Iterate, j: usize) -> f64 {
    let (law, b, sum) = at.state(problem, Family::Columns, j);
    if law.rests(b) && law.projected_slope(b, sum) <= 0.0 { 0.0 } else { law.demand(b).min(problem.col_side.shares[j]) }
}

impl Listing {
    /// Evaluates the semi-dual over all cells, and lists those of the cut and those in `keep`. `None` if they do not fit.
    pub fn pass(
        &mut self,
        cx: &mut Context,
        duals: Duals,
        (cut, noise): (Cut, &Noise),
        keep: Option<&SparseRows>,
        request: Request,
    ) -> Result<Option<Iterate>> {
        let most_cells = request.own_capacity(cx.problem);
        let (problem, simd) = (cx.problem, cx.team.simd);
        let first_draw = cx.counts.passes as usize * problem.whole.rows + problem.whole.first_row;
        self.lists.resize_with(problem.row_blocks.len(), List::default);
        memory::refill(&mut self.entry_logs, problem.entries.len(), f64::NEG_INFINITY)?;
        let share = ((1.25 * cut.expected_cells) as usize / cx.team.size()).min(most_cells) / problem.row_blocks.len();
        let mut entry_logs = &mut self.entry_logs[..];
        let collectors = self.lists.iter_mut().zip(problem.row_blocks.iter()).map(|(list, rows)| {
            list.rows.clear();
            list.cols.clear();
            list.log_weights.clear();
            // Failing here only means growing, or failing, row by row.
            drop(memory::reserve(&mut list.cols, share));
            let entries = problem.entries.of_rows(rows);
            // A listed cell is a small part of what it takes in the support, so a block may list beyond its share.
            let room = most_cells.min(most_cells.saturating_mul(4) / problem.row_blocks.len());
            Collector {
                list,
                entry_logs: carve(&mut entry_logs, entries.len()),
                first_entry: entries.start,
                picked: Vec::new(),
                room,
            }
        });
        let pass = Pass { truncation: cut.truncation, deepest: cut.depth, ..Pass::semi_dual(request.row_accuracy) };
        let at = pass.evaluate_and_visit(cx, duals, collectors, |collector, settled| {
            let i = settled.row.index;
            let lowered = cut.sampled.then(|| noise.row(first_draw + i, settled.row.z.len()));
            collector.collect(problem, simd, settled, lowered, cut, keep.map_or(&[], |cells| cells.columns_of(i)));
        })?;
        let listed_rows: usize = self.lists.iter().map(|list| list.rows.len()).sum();
        Ok(cx.team.all(listed_rows == problem.rows() && self.len() <= most_cells).then_some(at))
    }

    fn len(&self) -> usize {
        self.lists.iter().map(|list| list.cols.len()).sum()
    }

    /// The columns that the listed cells cannot serve.
    pub fn light_columns(&self, cx: &Context, at: &Iterate, cut: Cut) -> Result<Vec<bool>> {
        let (problem, mut listed) = (cx.problem, vec![0.0; cx.problem.cols()]);
        self.lists.iter().flat_map(|list| &list.cols).for_each(|&j| listed[j as usize] = 1.0);
        cx.team.combine(Reduction::Max, &mut listed)?;
        let least_share = (-LIGHT * cut.depth.min(1000.0)).portable_exp();
        let is_light = |j: usize| {
            let wanted = wanted(problem, at, j);
            (listed[j] == 0.0 || at.plan.sums.cols[j] < least_share * wanted)
                && wanted > least_share * least_share * problem.col_side.shares[j]
        };
        Ok((0..problem.cols()).map(is_light).collect())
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
        completion::add_entries(cx, &self.entry_logs, cut, &mut extra)?;
        let (most, mut extra, mut merged) = (self.len() + extra.len(), &extra[..], Vec::new());
        let has_replaced = replaced.contains(&true);
        support.rebuild(cx, |cells, log_weights| {
            memory::reserve(&mut cells.cols, most)?;
            memory::reserve(log_weights, if cut.sampled { most } else { 0 })?;
            let rows = self.lists.iter().flat_map(|list| list.rows.iter().map(move |row| (list, row.clone())));
            for (i, (list, row)) in rows.enumerate() {
                let (cols, logs) = (&list.cols[row.clone()], list.log_weights.get(row).unwrap_or_default());
                let added = extra.split_off(..extra.partition_point(|cell| cell.row as usize == i)).unwrap_or_default();
                let is_replaced = |j: &u32| has_replaced && replaced[*j as usize];
                if added.is_empty() && !cols.iter().any(is_replaced) {
                    cells.cols.extend_from_slice(cols);
                    log_weights.extend(logs.iter().map(|&log| f64::from(log)));
                } else {
                    // A row keeps a cell whatever happens to its column.
                    let keeps_all = cols.iter().all(is_replaced);
                    let listed = cols.iter().copied().zip(logs.iter().copied().chain(repeat(0.0)));
                    merged.extend(added.iter().map(|cell| (cell.col, cell.log_weight)));
                    merged.extend(listed.filter(|(j, _)| keeps_all || !is_replaced(j)));
                    merged.sort_by_key(|&(j, _)| j);
                    merged.dedup_by_key(|&mut (j, _)| j);
                    cells.cols.extend(merged.iter().map(|&(j, _)| j));
                    log_weights.extend(merged.drain(..).filter(|_| cut.sampled).map(|(_, log)| f64::from(log)));
                }
                cells.starts.push(cells.cols.len());
            }
            Ok(())
        })
    }
}

impl Collector<'_> {
    /// Without room for a row it lists none, which the caller sees from the number of rows.
    fn collect(
        &mut self,
        problem: &Problem,
        simd: Simd,
        settled: &SettledRow,
        lowered: Option<&[f64]>,
        cut: Cut,
        keep: &[u32],
    ) {
        let (row, list) = (&settled.row, &mut *self.list);
        row.entries.iter().for_each(|placed| {
            self.entry_logs[placed.entry - self.first_entry] = row.z[placed.position] + settled.scaling.shift
        });
        self.picked.resize(self.picked.len().max(row.z.len() + SELECT_SLACK), 0);
        let floors = Floors { ceiling: problem.row_side.log_shares[row.index], each: row.log_shares, lowered };
        let level = -cut.depth - settled.scaling.shift;
        let mut count = match settled.kept {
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
        list.rows.push(start..list.cols.len());
        if cut.sampled {
            let depth = |at: usize| Floors { lowered: None, ..floors }.at(at) - (row.z[at] + settled.scaling.shift);
            list.log_weights.extend(picked.iter().map(|&at| cut.log_weight(depth(at as usize))));
        }
    }
}
