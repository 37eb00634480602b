//! Placing the mass that rounding leaves over without touching a barred cell: a maximum flow, by Dinic's algorithm.
//!
//! Mass goes from a row that lacks some to a column along an open cell. If that column is full, one of the rows that
//! serve it gives way and looks further.

use std::collections::BTreeMap;

use crate::problem::Problem;

/// A share of a row's or column's mass that is rounding, and need not be placed.
const DUST: f64 = 4.0 * f64::EPSILON;
/// The share of the total mass that may stay unplaced, since the marginals are rounded themselves.
const UNPLACED: f64 = 1e-13;
const UNREACHED: usize = usize::MAX;

pub struct Change {
    pub row: usize,
    pub col: usize,
    pub mass: f64,
}

/// The changes to `plan` that make up what its rows and columns lack, in row order. `None` if there are none.
/// An allowed cell that is not `preferred` is used only if there is no other way.
pub fn reroute(
    problem: &Problem,
    plan: &dyn Fn(usize, usize) -> f64,
    lacks: [Vec<f64>; 2],
    preferred: &dyn Fn(usize, usize) -> bool,
) -> Option<Vec<Change>> {
    let allowed = |i: usize, j: usize| problem.cost.cell(i, j) < f64::INFINITY;
    let mut flow =
        Flow { problem, plan, is_open: preferred, changes: BTreeMap::new(), lacks, levels: Default::default() };
    for is_open in [preferred, &allowed] {
        flow.is_open = is_open;
        while flow.find_levels() && flow.push_along_levels() {}
        if flow.lacks.iter().any(|lacks| lacks.iter().sum::<f64>() <= UNPLACED) {
            return Some(flow.changes.into_iter().map(|((row, col), mass)| Change { row, col, mass }).collect());
        }
    }
    None
}

/// Index 0 of a pair is for the rows, 1 for the columns.
struct Flow<'a> {
    problem: &'a Problem,
    plan: &'a dyn Fn(usize, usize) -> f64,
    is_open: &'a dyn Fn(usize, usize) -> bool,
    changes: BTreeMap<(usize, usize), f64>,
    lacks: [Vec<f64>; 2],
    /// The distance from the rows that lack mass.
    levels: [Vec<usize>; 2],
}

impl Flow<'_> {
    fn is_lacking(&self, side: usize, node: usize) -> bool {
        self.lacks[side][node] > DUST * [&self.problem.source, &self.problem.target][side].mass[node]
    }

    /// What can pass from `node` to the node `other` of the other side.
    fn capacity(&self, side: usize, node: usize, other: usize) -> f64 {
        let (i, j) = if side == 0 { (node, other) } else { (other, node) };
        if !(self.is_open)(i, j) {
            return 0.0;
        }
        if side == 0 {
            return f64::INFINITY;
        }
        let mass = (self.plan)(i, j) + self.changes.get(&(i, j)).unwrap_or(&0.0);
        if mass > DUST * self.problem.target.mass[j].min(self.problem.source.mass[i]) { mass } else { 0.0 }
    }

    /// A breadth-first search. Says whether it reached a column that lacks mass.
    fn find_levels(&mut self) -> bool {
        self.levels = [0, 1].map(|side| vec![UNREACHED; self.lacks[side].len()]);
        let mut front: Vec<usize> = (0..self.lacks[0].len()).filter(|&i| self.is_lacking(0, i)).collect();
        let mut unreached = [
            (0..self.lacks[0].len()).filter(|&i| !self.is_lacking(0, i)).collect(),
            (0..self.lacks[1].len()).collect::<Vec<_>>(),
        ];
        for level in 0.. {
            let side = level % 2;
            front.iter().for_each(|&node| self.levels[side][node] = level);
            if front.is_empty() {
                break;
            }
            front = unreached[1 - side]
                .extract_if(.., |other| front.iter().any(|&node| self.capacity(side, node, *other) > 0.0))
                .collect();
        }
        (0..self.lacks[1].len()).any(|j| self.levels[1][j] != UNREACHED && self.is_lacking(1, j))
    }

    /// Saturates every path that climbs the levels, depth first. Says whether anything moved.
    fn push_along_levels(&mut self) -> bool {
        let mut tried = [0, 1].map(|side| vec![0; self.lacks[side].len()]);
        let mut moved = false;
        for first in 0..self.lacks[0].len() {
            let mut path = vec![first];
            while let (Some(&node), true) = (path.last(), self.levels[0][first] == 0 && self.is_lacking(0, first)) {
                let side = (path.len() - 1) % 2;
                if side == 1 && self.is_lacking(1, node) {
                    self.push(&path);
                    path.truncate(1);
                    moved = true;
                    continue;
                }
                let others = tried[side][node]..self.lacks[1 - side].len();
                match others
                    .into_iter()
                    .find(|&other| self.levels[1 - side][other] == path.len() && self.capacity(side, node, other) > 0.0)
                {
                    Some(other) => {
                        tried[side][node] = other;
                        path.push(other);
                    }
                    None => {
                        self.levels[side][node] = UNREACHED;
                        path.pop();
                    }
                }
            }
        }
        moved
    }

    /// `path` alternates between rows and columns.
    fn push(&mut self, path: &[usize]) {
        let (first, last) = (path[0], path[path.len() - 1]);
        let ends = self.lacks[0][first].min(self.lacks[1][last]);
        let mass = path
            .windows(2)
            .enumerate()
            .fold(ends, |mass, (at, step)| mass.min(self.capacity(at % 2, step[0], step[1])));
        for (at, step) in path.windows(2).enumerate() {
            let (cell, change) = if at % 2 == 0 { ((step[0], step[1]), mass) } else { ((step[1], step[0]), -mass) };
            *self.changes.entry(cell).or_default() += change;
        }
        self.lacks[0][first] -= mass;
        self.lacks[1][last] -= mass;
    }
}
