//! A maximum flow over listed cells, by Dinic's algorithm, from the rows that lack mass to the columns that do.
//!
//! A row can fill a cell up to its bound. If that cell's column is full, a row that has mass in it gives way and looks further.

use crate::dual::Context;
use crate::error::Result;
use crate::memory;
use crate::problem::Family;

/// A share of a row's or column's mass that is rounding, and need not be placed.
pub const DUST: f64 = 4.0 * f64::EPSILON;
/// The share of the total mass that may stay unplaced, since the marginals are rounded themselves.
pub const UNPLACED: f64 = 1e-13;
const UNREACHED: u32 = u32::MAX;
/// A request to stop is considered after this many phases. A flow that needs fewer is quicker than a pass.
pub const PHASES_BETWEEN_QUESTIONS: usize = 16;

#[derive(Clone, Copy)]
pub struct Arc {
    /// The row and the column.
    pub ends: [u32; 2],
    /// How much the cell could gain and lose at first, and what the flow has added.
    pub room: [f64; 2],
    pub change: f64,
}

/// Index 0 of a pair is for the rows, 1 for the columns.
pub struct Flow {
    pub masses: [Vec<f64>; 2],
    lacks: [Vec<f64>; 2],
    /// What is still to be moved, which is at most what the lines of either side lack.
    budget: f64,
    /// Sorted by row and column.
    pub arcs: Vec<Arc>,
    /// The arcs at each node are `incident[side][starts[side][node]..starts[side][node + 1]]`.
    starts: [Vec<usize>; 2],
    incident: [Vec<usize>; 2],
    /// The distance from the rows that lack mass.
    levels: [Vec<u32>; 2],
}

impl Flow {
    /// Places the `budget` within what the lines lack. Every rank works out the same flow, so this gathers the rows of all.
    pub fn new(cx: &Context, mut lacks: [Vec<f64>; 2], budget: f64) -> Result<Self> {
        let mut masses = Family::SIDES.map(|family| {
            let (side, targets) = (cx.problem.side(family), &cx.problem.targets[family]);
            if side.has_masses() { targets.iter().map(|target| target.level()).collect() } else { side.shares.clone() }
        });
        cx.team.gather(&mut lacks[0], |&value| [value], |[value]| value)?;
        cx.team.gather(&mut masses[0], |&value| [value], |[value]| value)?;
        let starts = masses.each_ref().map(|masses| vec![0; masses.len() + 1]);
        Ok(Self {
            masses,
            lacks,
            budget,
            arcs: Vec::new(),
            starts,
            incident: Default::default(),
            levels: Default::default(),
        })
    }

    /// Brings lines with these `sums`, none of which is too large, up into their ranges. A spare row and a spare column hold what
    /// each line is still free to gain and to lose.
    pub fn into_ranges(cx: &Context, sums: &[Vec<f64>; 2]) -> Result<Self> {
        let [mut rows, cols] = [0, 1].map(|side| {
            let lines = cx.problem.targets[Family::SIDES[side]].iter().zip(&sums[side]).map(|(target, &sum)| {
                let [low, high] = target.range();
                [low - sum, sum - low.max(0.0), high - sum.max(low)].map(|amount| amount.max(0.0))
            });
            lines.collect::<Vec<_>>()
        });
        let mut flow = Self::new(cx, [&rows, &cols].map(|lines| lines.iter().map(|line| line[0]).collect()), 0.0)?;
        cx.team.gather(&mut rows, |&line| line, |line| line)?;
        let totals = flow.lacks.each_ref().map(|lacks| lacks.iter().sum::<f64>());
        for side in 0..2 {
            flow.lacks[side].push(totals[1 - side]);
            flow.masses[side].push(1.0);
            flow.starts[side].push(0);
        }
        flow.budget = totals[0] + totals[1];
        let (spare_row, spare_col) = (rows.len() as u32, cols.len() as u32);
        let of_rows = (0..).zip(rows).map(|(i, line)| ([i, spare_col], line));
        let of_cols = (0..).zip(cols).map(|(j, line)| ([spare_row, j], line));
        let lines = of_rows.chain(of_cols).chain([([spare_row, spare_col], [f64::INFINITY; 3])]);
        flow.add(lines.map(|(ends, [_, surplus, room])| Arc { ends, room: [surplus, room], change: 0.0 }).collect())?;
        Ok(flow)
    }

    pub fn add(&mut self, arcs: Vec<Arc>) -> Result<()> {
        memory::reserve(&mut self.arcs, arcs.len())?;
        self.arcs.extend(arcs);
        self.arcs.sort_unstable_by_key(|arc| arc.ends);
        for (side, (starts, incident)) in self.starts.iter_mut().zip(&mut self.incident).enumerate() {
            starts.fill(0);
            self.arcs.iter().for_each(|arc| starts[arc.ends[side] as usize + 1] += 1);
            (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
            let mut next = starts.clone();
            memory::refill(incident, self.arcs.len(), 0)?;
            for (number, arc) in self.arcs.iter().enumerate() {
                incident[next[arc.ends[side] as usize]] = number;
                next[arc.ends[side] as usize] += 1;
            }
        }
        Ok(())
    }

    pub fn arcs_of_row(&self, i: usize) -> &[Arc] {
        &self.arcs[self.starts[0][i]..self.starts[0][i + 1]]
    }

    /// After [`Self::saturate`], whether more mass could come to this node from a row that lacks some.
    pub fn is_reached(&self, side: usize, node: usize) -> bool {
        self.levels[side][node] != UNREACHED
    }

    /// Evens out the lacks within each cluster of arcs that could carry them all either way, along a spanning tree.
    /// That takes one sweep, where shortest paths through a long chain would take thousands.
    fn route_on_forest(&mut self) {
        let total = self.budget;
        let mut seen = self.masses.each_ref().map(|masses| vec![false; masses.len()]);
        // Each node with the place of its parent, the arc to it, and what has to flow out of its subtree.
        let mut tree: Vec<([usize; 2], usize, usize, f64)> = Vec::new();
        for root in 0..self.masses[0].len() {
            if std::mem::replace(&mut seen[0][root], true) {
                continue;
            }
            tree.clear();
            tree.push(([0, root], 0, 0, 0.0));
            let (mut next, mut lacks) = (0, [0.0; 2]);
            while let Some(&([side, node], ..)) = tree.get(next) {
                lacks[side] += self.lacks[side][node];
                for &arc in &self.incident[side][self.starts[side][node]..self.starts[side][node + 1]] {
                    let other = self.arcs[arc].ends[1 - side] as usize;
                    if !seen[1 - side][other] && self.capacity(0, arc).min(self.capacity(1, arc)) >= total {
                        seen[1 - side][other] = true;
                        tree.push(([1 - side, other], next, arc, 0.0));
                    }
                }
                next += 1;
            }
            let moved = lacks[0].min(lacks[1]).min(self.budget);
            self.budget -= moved;
            let mut left = [moved; 2];
            for at in (0..tree.len()).rev().filter(|_| moved > 0.0) {
                let ([side, node], parent, arc, below) = tree[at];
                let (own, sign) = (self.lacks[side][node].min(left[side]), if side == 0 { 1.0 } else { -1.0 });
                self.lacks[side][node] -= own;
                left[side] -= own;
                if at > 0 {
                    self.arcs[arc].change += sign * below + own;
                    tree[parent].3 += below + sign * own;
                }
            }
        }
    }

    pub fn is_placed(&self) -> bool {
        self.budget <= UNPLACED
    }

    /// Moves what it can in so many phases. True if the arcs allow no more, or no more is needed.
    pub fn saturate(&mut self, cx: &mut Context, phases: usize) -> bool {
        self.route_on_forest();
        for phase in 1..=phases {
            if !self.find_levels() || self.is_placed() {
                return true;
            }
            self.push_along_levels();
            if phase % PHASES_BETWEEN_QUESTIONS == 0 && cx.should_stop_now() {
                break;
            }
        }
        !self.find_levels()
    }

    fn is_lacking(&self, side: usize, node: usize) -> bool {
        self.budget > 0.0 && self.lacks[side][node] > DUST * self.masses[side][node]
    }

    /// What can pass along an arc, away from its end on `side`.
    fn capacity(&self, side: usize, arc: usize) -> f64 {
        let Arc { ends: [i, j], room, change } = self.arcs[arc];
        let left = if side == 0 { room[0] - change } else { room[1] + change };
        if left > DUST * self.masses[0][i as usize].min(self.masses[1][j as usize]).min(1.0) { left } else { 0.0 }
    }

    /// A breadth-first search. Says whether it reached a column that lacks mass.
    fn find_levels(&mut self) -> bool {
        self.levels = self.masses.each_ref().map(|masses| vec![UNREACHED; masses.len()]);
        let mut front: Vec<usize> = (0..self.masses[0].len()).filter(|&i| self.is_lacking(0, i)).collect();
        front.iter().for_each(|&i| self.levels[0][i] = 0);
        let mut level = 0;
        while !front.is_empty() {
            let side = level as usize % 2;
            level += 1;
            for node in std::mem::take(&mut front) {
                for &arc in &self.incident[side][self.starts[side][node]..self.starts[side][node + 1]] {
                    let other = self.arcs[arc].ends[1 - side] as usize;
                    if self.levels[1 - side][other] == UNREACHED && self.capacity(side, arc) > 0.0 {
                        self.levels[1 - side][other] = level;
                        front.push(other);
                    }
                }
            }
        }
        (0..self.masses[1].len()).any(|j| self.is_reached(1, j) && self.is_lacking(1, j))
    }

    /// Saturates every path that climbs the levels, depth first.
    fn push_along_levels(&mut self) {
        let (mut untried, mut path) = (self.starts.clone(), Vec::<usize>::new());
        for first in 0..self.masses[0].len() {
            path.clear();
            while self.levels[0][first] == 0 && self.is_lacking(0, first) {
                let side = path.len() % 2;
                let node = path.last().map_or(first, |&arc| self.arcs[arc].ends[side] as usize);
                if side == 1 && self.is_lacking(1, node) {
                    self.push([first, node], &path);
                    path.clear();
                    continue;
                }
                let climbs = |&at: &usize| {
                    let arc = self.incident[side][at];
                    self.levels[1 - side][self.arcs[arc].ends[1 - side] as usize] as usize == path.len() + 1
                        && self.capacity(side, arc) > 0.0
                };
                match (untried[side][node]..self.starts[side][node + 1]).find(climbs) {
                    Some(at) => {
                        untried[side][node] = at;
                        path.push(self.incident[side][at]);
                    }
                    None => {
                        self.levels[side][node] = UNREACHED;
                        path.pop();
                    }
                }
            }
        }
    }

    fn push(&mut self, [row, col]: [usize; 2], path: &[usize]) {
        let ends = self.lacks[0][row].min(self.lacks[1][col]).min(self.budget);
        let mass = path.iter().enumerate().fold(ends, |mass, (at, &arc)| mass.min(self.capacity(at % 2, arc)));
        path.iter().enumerate().for_each(|(at, &arc)| self.arcs[arc].change += if at % 2 == 0 { mass } else { -mass });
        self.lacks[0][row] -= mass;
        self.lacks[1][col] -= mass;
        self.budget -= mass;
    }
}
