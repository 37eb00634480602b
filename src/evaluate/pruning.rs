//! A dual-tree search, which leaves out the pairs of leaves whose `z` is proved to lie deep: Schmitzer's sparse scaling (arXiv:1610.06519).

use std::ops::Range;

use super::candidates::{Candidates, Runs};
use super::family_bounds::FamilyBounds;
use super::majorant::Majorant;
use super::reader::Rows;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::kernel::Portable;
use crate::memory;
use crate::parallel::Blocks;
use crate::problem::{Family, Geometry, Node, Problem};

/// The leaves of the other side on which a leaf first looks for its best cells.
const SEED_LEAVES: usize = 4;
/// All cells below the depth `NEGLIGIBLE + log(lines)` together hold less than the rounding of a sum.
const NEGLIGIBLE: f64 = 39.0;

const ROWS: usize = 0;
const COLUMNS: usize = 1;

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

impl Candidates {
    /// A depth below which the cells change no sum.
    pub fn negligible_depth(problem: &Problem) -> f64 {
        NEGLIGIBLE + (problem.fewer_lines() as f64).portable_ln()
    }

    /// All that the plan's sums need.
    pub fn of_plan(cx: &Context, duals: &Duals) -> Result<Self> {
        Self::of(cx, duals, Family::Rows, Depth::Unscaled(Self::negligible_depth(cx.problem)))
    }

    /// A few likely leaves give each line a cell, and so a lower bound on its best. Whatever is proved to lie `depth` below
    /// that is skipped.
    pub fn of(cx: &Context, duals: &Duals, family: Family, depth: Depth) -> Result<Self> {
        let (Depth::Best(below) | Depth::Scaled(below) | Depth::Unscaled(below) | Depth::Above(below)) = depth;
        let Some(geometry) = cx.problem.geometry.as_ref().filter(|_| below.is_finite()) else { return Ok(Self::ALL) };
        let (problem, eta, mut plain) = (cx.problem, duals.eta, duals.in_cost_units());
        let mut lines = Family::SIDES.map(|side| std::mem::take(&mut plain[side]));
        for (side, of_side) in lines.iter_mut().enumerate().filter(|_| problem.reference.is_some()) {
            of_side
                .iter_mut()
                .enumerate()
                .for_each(|(line, dual)| *dual += problem.reference_term(duals.blend, side, line) / eta);
        }
        let families = FamilyBounds::new(problem, &plain, &mut lines);
        let of_prior = problem.prior_cells().map_or(0.0, |cells| {
            duals.blend.prior * cells.extremes.greatest.max(f64::MIN_POSITIVE).portable_ln() / eta
        });
        let side = if family == Family::Rows { ROWS } else { COLUMNS };
        let (other, trees) = (1 - side, &geometry.trees);
        let majorants = (0..trees[other].levels.len())
            .map(|level| Majorant::of_level(&trees[other], level, problem.points(other), &lines[other]));
        let background = problem.background(&plain.global) + of_prior;
        let search =
            Search { problem, geometry, side, majorants: majorants.collect(), a: &plain.global, background, families };

        let mut levels = vec![below; trees[side].len];
        if !matches!(depth, Depth::Above(_)) {
            let seeds = search.each_leaf(cx, |leaf, runs| search.seed(leaf, runs))?;
            let (tops, log_shares) =
                (Rows::new(cx, duals, &seeds).maxima(cx, family)?, &problem.side(family).log_shares);
            for ((level, top), &log_share) in levels.iter_mut().zip(tops).zip(log_shares) {
                let top = if top.is_finite() { top } else { f64::NEG_INFINITY };
                *level = if matches!(depth, Depth::Unscaled(_)) { top.min(log_share) } else { top } - below;
            }
        }
        let raised =
            |(dual, level): (&f64, f64)| dual - level / eta + 8.0 * f64::EPSILON * (dual.abs() + (level / eta).abs());
        let values: Vec<f64> = lines[side].iter().zip(levels).map(raised).collect();
        let own = Majorant::of_level(&trees[side], 0, problem.points(side), &values);
        let per_log_share = if matches!(depth, Depth::Scaled(_) | Depth::Unscaled(_)) { eta.recip() } else { 0.0 };
        let near = search.each_leaf(cx, |leaf, runs| search.descend(leaf, &own[leaf], per_log_share, runs))?;
        Ok(near.with_lower_bounds(problem))
    }
}

/// Looks from the leaves of one side into the tree of the other.
struct Search<'a> {
    problem: &'a Problem,
    geometry: &'a Geometry,
    side: usize,
    /// Of the other side's duals, by level.
    majorants: Vec<Vec<Majorant>>,
    a: &'a [f64],
    background: f64,
    families: FamilyBounds<'a>,
}

impl Search<'_> {
    fn leaf(&self, leaf: usize) -> &Node {
        &self.geometry.trees[self.side].levels[0][leaf]
    }

    fn other(&self, (level, node): (usize, usize)) -> &Node {
        &self.geometry.trees[1 - self.side].levels[level][node]
    }

    fn root(&self) -> (usize, usize) {
        (self.majorants.len() - 1, 0)
    }

    fn children(&self, (level, node): (usize, usize)) -> impl DoubleEndedIterator<Item = (usize, usize)> + use<> {
        (2 * node..self.majorants[level - 1].len().min(2 * node + 2)).map(move |child| (level - 1, child))
    }

    /// In units of cost.
    fn bound(&self, leaf: usize, own: &Majorant, other: (usize, usize)) -> f64 {
        let (mut nodes, of_rows) =
            ([self.leaf(leaf), self.other(other)], if self.side == ROWS { (0, leaf) } else { other });
        nodes.swap(0, self.side);
        own.bound(&self.majorants[other.0][other.1], self.geometry.metric)
            + self.problem.constraint_terms_bound(self.a, nodes)
            + self.families.between(of_rows, nodes)
            + (self.background + 8.0 * f64::EPSILON * self.background.abs())
    }

    /// The leaves with the highest bounds, seen from this one's centre.
    fn seed(&self, leaf: usize, runs: &mut Vec<Range<u32>>) -> Result<()> {
        let centre = Majorant::at_centre(self.leaf(leaf), self.problem.points(0).width);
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

    fn descend(&self, leaf: usize, own: &Majorant, per_log_share: f64, runs: &mut Vec<Range<u32>>) -> Result<()> {
        let mut stack = vec![self.root()];
        while let Some(node) = stack.pop() {
            let lighter = (self.leaf(leaf).log_shares[1] - self.other(node).log_shares[0]).max(0.0);
            // NaN proves nothing.
            if self.bound(leaf, own, node) + lighter * per_log_share < 0.0 {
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
    ) -> Result<Candidates> {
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
        Ok(Candidates::between_leaves(near))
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
