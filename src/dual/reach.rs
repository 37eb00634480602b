//! Which cells a pass reads. With a geometry it skips the pairs of leaves whose `z` is proved to lie deep.

use std::ops::Range;

use super::envelope::Envelope;
use super::{Context, Duals, Rows};
use crate::error::Result;
use crate::memory;
use crate::parallel::{Blocks, Reduction};
use crate::problem::{Geometry, LEAF, Node, Problem};

/// The leaves of the other side on which a leaf first looks for its best cells.
const SEED_LEAVES: usize = 4;
/// A row that needs over this share of the columns reads them all, which saves gathering them.
const NEARLY_ALL: f64 = 0.6;
/// All cells below the depth `NEGLIGIBLE + log(lines)` together hold less than the rounding of a sum.
const NEGLIGIBLE: f64 = 39.0;

const ROWS: usize = 0;
const COLUMNS: usize = 1;

/// For each leaf, the runs of leaves of the other side.
type Runs = Vec<Vec<Range<u32>>>;

#[derive(Default)]
pub struct Reach {
    /// For the rows' leaves. `None` means every cell.
    near: Option<Runs>,
    /// Leaves out the columns that are not marked.
    only: Option<Vec<bool>>,
}

/// How far down the cells of a line matter, in units of `z`.
#[derive(Clone, Copy)]
pub enum Depth {
    /// Below the line's best cell, which alone matters at 0.
    Best(f64),
    /// Below the lesser of the row's and the column's mass, once the line is scaled to its own.
    Scaled(f64),
    /// The same both before and after scaling.
    Unscaled(f64),
    /// Every cell with a `z` above this.
    Above(f64),
}

impl Reach {
    pub const ALL: Self = Self { near: None, only: None };

    /// A depth below which the cells change no sum.
    pub fn negligible_depth(problem: &Problem) -> f64 {
        NEGLIGIBLE + (problem.fewer_lines() as f64).ln()
    }

    pub fn of_rows(cx: &Context, duals: &Duals, depth: Depth) -> Result<Self> {
        Self::search(cx, duals, ROWS, depth)
    }

    pub fn of_columns(cx: &Context, duals: &Duals, depth: Depth) -> Result<Self> {
        Self::search(cx, duals, COLUMNS, depth)
    }

    /// All that the plan's sums need.
    pub fn of_plan(cx: &Context, duals: &Duals) -> Result<Self> {
        Self::of_rows(cx, duals, Depth::Unscaled(Self::negligible_depth(cx.problem)))
    }

    pub fn restricted_to(self, columns: &[bool]) -> Self {
        Self { only: Some(columns.to_vec()), ..self }
    }

    /// Also reaches these rows and columns.
    pub fn including(mut self, cells: impl Iterator<Item = (usize, usize)>) -> Self {
        let Some(near) = &mut self.near else { return self };
        for (i, j) in cells {
            let (runs, leaf) = (&mut near[i / LEAF], (j / LEAF) as u32);
            let at = runs.partition_point(|run| run.end <= leaf);
            if !runs.get(at).is_some_and(|run| run.contains(&leaf)) {
                runs.insert(at, leaf..leaf + 1);
            }
        }
        self
    }

    /// On this rank. `None` for all.
    pub fn cells(&self) -> Option<usize> {
        self.near.as_ref().map(|near| near.iter().flatten().map(|run| run.len() * LEAF * LEAF).sum())
    }

    pub fn skips_cells(&self) -> bool {
        self.near.is_some()
    }

    /// Sets `out` to the columns of row `i`, or to `None` for all. Cells with entries are never skipped.
    pub(super) fn list_columns(&self, problem: &Problem, i: usize, out: &mut Option<Vec<u32>>) {
        let (cols, leaf) = (problem.cols() as u32, i / LEAF);
        let runs = self.near.as_ref().map(|near| &near[leaf]).filter(|runs| {
            (runs.iter().map(|run| run.len() * LEAF).sum::<usize>() as f64) < NEARLY_ALL * f64::from(cols)
        });
        if runs.is_none() && self.only.is_none() && !problem.is_listed() {
            return *out = None;
        }
        let list = out.get_or_insert_default();
        list.clear();
        match (problem.listed_columns(i), runs) {
            (Some(listed), _) => list.extend_from_slice(listed),
            (None, None) => list.extend(0..cols),
            (None, Some(runs)) => {
                runs.iter().for_each(|run| list.extend(run.start * LEAF as u32..cols.min(run.end * LEAF as u32)));
                let entries = problem.entries.of_rows(leaf * LEAF..problem.rows().min((leaf + 1) * LEAF));
                if !entries.is_empty() {
                    list.extend_from_slice(&problem.entries.cols[entries]);
                    list.sort();
                    list.dedup();
                }
            }
        }
        if let Some(only) = &self.only {
            list.retain(|&j| only[j as usize]);
        }
    }

    /// A few likely leaves give each line a cell, and so a lower bound on its best. Whatever is proved to lie `depth` below
    /// that is skipped.
    fn search(cx: &Context, duals: &Duals, side: usize, depth: Depth) -> Result<Self> {
        let (Depth::Best(below) | Depth::Scaled(below) | Depth::Unscaled(below) | Depth::Above(below)) = depth;
        let Some(geometry) = cx.problem.geometry.as_ref().filter(|_| below.is_finite()) else { return Ok(Self::ALL) };
        let (problem, eta, plain) = (cx.problem, duals.eta, duals.in_cost_units());
        let (other, trees) = (1 - side, &geometry.trees);
        let envelopes = (0..trees[other].levels.len())
            .map(|level| Envelope::of_level(&trees[other], level, problem.points(other), plain.parts()[other]));
        let background = problem.background(&plain.constraints);
        let search =
            Search { problem, geometry, side, envelopes: envelopes.collect(), a: &plain.constraints, background };

        let mut levels = vec![below; trees[side].len];
        if !matches!(depth, Depth::Above(_)) {
            let seeds = search.each_leaf(cx, |leaf, runs| search.seed(leaf, runs))?;
            let rows = Rows::new(cx, duals, &seeds);
            let tops = if side == ROWS { rows.row_maxima(cx)? } else { rows.column_maxima(cx)? };
            let log_masses = &[&problem.source, &problem.target][side].log_mass;
            for ((level, top), &log_mass) in levels.iter_mut().zip(tops).zip(log_masses) {
                let top = if top.is_finite() { top } else { f64::NEG_INFINITY };
                *level = if matches!(depth, Depth::Unscaled(_)) { top.min(log_mass) } else { top } - below;
            }
        }
        let raised =
            |(dual, level): (&f64, f64)| dual - level / eta + 8.0 * f64::EPSILON * (dual.abs() + (level / eta).abs());
        let values: Vec<f64> = plain.parts()[side].iter().zip(levels).map(raised).collect();
        let own = Envelope::of_level(&trees[side], 0, problem.points(side), &values);
        let per_log_mass = if matches!(depth, Depth::Scaled(_) | Depth::Unscaled(_)) { eta.recip() } else { 0.0 };
        search.each_leaf(cx, |leaf, runs| search.descend(leaf, &own[leaf], per_log_mass, runs))
    }
}

/// Looks from the leaves of one side into the tree of the other.
struct Search<'a> {
    problem: &'a Problem,
    geometry: &'a Geometry,
    side: usize,
    /// Of the other side's duals, by level.
    envelopes: Vec<Vec<Envelope>>,
    a: &'a [f64],
    background: f64,
}

impl Search<'_> {
    fn leaf(&self, leaf: usize) -> &Node {
        &self.geometry.trees[self.side].levels[0][leaf]
    }

    fn other(&self, (level, node): (usize, usize)) -> &Node {
        &self.geometry.trees[1 - self.side].levels[level][node]
    }

    fn root(&self) -> (usize, usize) {
        (self.envelopes.len() - 1, 0)
    }

    fn children(&self, (level, node): (usize, usize)) -> impl DoubleEndedIterator<Item = (usize, usize)> + use<> {
        (2 * node..self.envelopes[level - 1].len().min(2 * node + 2)).map(move |child| (level - 1, child))
    }

    /// In units of cost.
    fn bound(&self, leaf: usize, own: &Envelope, other: (usize, usize)) -> f64 {
        own.bound(&self.envelopes[other.0][other.1], self.geometry.metric)
            + self.problem.constraint_terms_bound(self.a, self.leaf(leaf), self.other(other))
            + (self.background + 8.0 * f64::EPSILON * self.background.abs())
    }

    /// The leaves with the highest bounds, seen from this one's centre.
    fn seed(&self, leaf: usize, runs: &mut Vec<Range<u32>>) -> Result<()> {
        let centre = Envelope::at_centre(self.leaf(leaf), self.problem.points(0).width);
        let mut beam = vec![(0.0, self.root())];
        // A beam keeps the work bounded where ties leave many nodes equally good.
        while beam[0].1.0 > 0 {
            beam.truncate(4 * SEED_LEAVES);
            let children = beam.iter().flat_map(|&(_, node)| self.children(node));
            beam = children.map(|child| (self.bound(leaf, &centre, child), child)).collect();
            beam.sort_by(|first, second| second.0.total_cmp(&first.0));
        }
        beam.truncate(SEED_LEAVES);
        beam.sort_by_key(|&(_, node)| node);
        beam.into_iter().try_for_each(|(_, (_, other))| append(runs, other as u32))
    }

    fn descend(&self, leaf: usize, own: &Envelope, per_log_mass: f64, runs: &mut Vec<Range<u32>>) -> Result<()> {
        let mut stack = vec![self.root()];
        while let Some(node) = stack.pop() {
            let lighter = (self.leaf(leaf).log_masses[1] - self.other(node).log_masses[0]).max(0.0);
            // NaN proves nothing.
            if self.bound(leaf, own, node) + lighter * per_log_mass < 0.0 {
                continue;
            }
            if node.0 == 0 { append(runs, node.1 as u32)? } else { stack.extend(self.children(node).rev()) }
        }
        Ok(())
    }

    fn each_leaf(
        &self,
        cx: &Context,
        find: impl Fn(usize, &mut Vec<Range<u32>>) -> Result<()> + Sync,
    ) -> Result<Reach> {
        let leaves = |side: usize| self.geometry.trees[side].levels[0].len();
        let mut found: Vec<Result<Vec<Range<u32>>>> = vec![Ok(Vec::new()); leaves(self.side)];
        cx.team.for_each(Blocks::even(found.len()).split(&mut found, 1), 0, |(own, found), _| {
            for (leaf, found) in own.zip(found) {
                let mut runs = Vec::new();
                *found = if leaves(1 - self.side) > 0 { find(leaf, &mut runs) } else { Ok(()) }.map(|()| runs);
            }
        })?;
        let mut near: Runs = found.into_iter().collect::<Result<_>>()?;
        if self.side == COLUMNS {
            for (column, runs) in std::mem::replace(&mut near, vec![Vec::new(); leaves(ROWS)]).into_iter().enumerate() {
                runs.into_iter().flatten().try_for_each(|row| append(&mut near[row as usize], column as u32))?;
            }
        }
        Ok(Reach { near: Some(near), only: None })
    }
}

fn append(runs: &mut Vec<Range<u32>>, leaf: u32) -> Result<()> {
    match runs.last_mut() {
        Some(run) if run.end == leaf => run.end += 1,
        _ => {
            memory::reserve(runs, 1)?;
            runs.push(leaf..leaf + 1);
        }
    }
    Ok(())
}

impl Rows<'_> {
    /// The largest exponent within reach in each row.
    pub fn row_maxima(self, cx: &Context) -> Result<Vec<f64>> {
        let mut maxima = vec![0.0; self.problem.rows()];
        cx.team.for_each(
            self.problem.blocks.split(&mut maxima, 1),
            self.scratch_len(0),
            |(rows, maxima), scratch| {
                let mut reader = self.reader(scratch);
                rows.zip(maxima).for_each(|(i, maximum)| *maximum = reader.read(i).top);
            },
        )?;
        Ok(maxima)
    }

    /// The same in each column.
    pub fn column_maxima(self, cx: &Context) -> Result<Vec<f64>> {
        let mut maxima = vec![0.0; self.problem.cols()];
        cx.team.reduce(
            Reduction::Max,
            self.problem.blocks.iter(),
            self.scratch_len(0),
            &mut maxima,
            |rows, maxima, scratch| {
                let mut reader = self.reader(scratch);
                for i in rows {
                    let row = reader.read(i);
                    row.columns.raise_to(self.simd, maxima, row.z, 0.0);
                }
            },
        )?;
        Ok(maxima)
    }
}
