//! Shortest augmenting paths (Jonker and Volgenant, 1987), for a program in which every row and column has the same mass.
//!
//! A row's dual is the least of its costs less the columns' duals, and a matched cell attains it. Dijkstra's method finds the
//! cheapest way to match one more row, and lowers the duals of the columns that it has passed. Where such searches get long, one from
//! all free rows at once brings every free column within reach.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::program::Program;
use super::restricted::{Costs, Outcome, Restricted};
use crate::dual::Context;
use crate::error::Result;
use crate::memory;
use crate::problem::Problem;

pub const FREE: u32 = u32::MAX;
/// The caller is heard after about so many rows have been scanned.
const SCANS_A_POLL: u64 = 512;
/// Before any search, free rows outbid others this many times for each row. Each bid costs one scan.
const BIDS_A_ROW: usize = 4;
/// A search from all free rows scans about every row. It follows single ones that have taken this many times as long.
const PATIENCE: u64 = 2;

/// The mass of every line, if the program is an assignment.
pub fn common_mass(problem: &Problem, program: &Program) -> Option<f64> {
    let mass = program.ends.first()?[0];
    let has_room = problem.cell_bounds[1].as_ref().is_none_or(|upper| upper.extremes.least >= mass);
    let is_square = program.has_only_lines() && problem.rows() == problem.cols() && problem.cell_bounds[0].is_none();
    let is_even =
        || program.ends.iter().all(|&ends| ends == [mass; 2]) && program.penalties.iter().all(|of| of.is_infinite());
    (mass > 0.0 && is_square && has_room && is_even()).then_some(mass)
}

#[derive(Clone, Copy, Default)]
struct Edge {
    col: u32,
    cell: u32,
    cost: f64,
}

#[derive(Clone, Copy)]
struct Column {
    dual: f64,
    /// In the present search. Minus infinity once it is final.
    distance: f64,
    row: u32,
    /// The edge by which the search has come, and the free row that it has come from.
    via: u32,
    origin: u32,
}

struct Search {
    /// How many more free columns it looks for.
    wanted: usize,
    /// It goes no further.
    horizon: f64,
    /// An edge that is shorter, but for its rounding, counts as 0. So ties stay ties.
    least_gain: f64,
}

pub struct Assignment {
    mass: f64,
    starts: Vec<usize>,
    edges: Vec<Edge>,
    /// Each row's matched edge. Its cell stays right when the edges are laid out anew.
    matches: Vec<Option<Edge>>,
    cols: Vec<Column>,
    /// The columns that the present search has reached, and those that it has passed with their distances.
    reached: Vec<u32>,
    passed: Vec<(u32, f64)>,
    /// The columns to pass next: those at the present distance in the order of their arrival, and the others by distance.
    level: VecDeque<u32>,
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    /// 1 for the rows of failed searches, and -1 for their columns. Empty if none has failed.
    shortage: Vec<f64>,
}

impl Assignment {
    pub fn new(mass: f64, rows: usize) -> Self {
        let (starts, edges, cols, reached, passed, level, queue, shortage) = Default::default();
        Self { mass, matches: vec![None; rows], starts, edges, cols, reached, passed, level, queue, shortage }
    }

    fn edges_of(&self, row: usize) -> &[Edge] {
        &self.edges[self.starts[row]..self.starts[row + 1]]
    }

    fn reduced(&self, edge: Edge) -> f64 {
        edge.cost - self.cols[edge.col as usize].dual
    }

    /// Lays out the edges, and gives the rows whose match is no longer their cheapest edge.
    fn load(&mut self, program: &Program, costs: &Costs) -> Result<Vec<u32>> {
        let rows = self.matches.len();
        memory::refill(&mut self.starts, rows + 2, 0)?;
        memory::refill(&mut self.edges, program.cells.len(), Edge::default())?;
        program.cells.iter().for_each(|cell| self.starts[cell.row as usize + 2] += 1);
        (2..rows + 2).for_each(|at| self.starts[at] += self.starts[at - 1]);
        for (number, (cell, &cost)) in program.cells.iter().zip(&costs.cells).enumerate() {
            let next = &mut self.starts[cell.row as usize + 1];
            self.edges[*next] = Edge { col: cell.col, cell: number as u32, cost };
            *next += 1;
        }
        self.cols = vec![Column { dual: 0.0, distance: f64::INFINITY, row: FREE, via: 0, origin: 0 }; rows];
        self.shortage.clear();
        for row in 0..rows {
            let own = self.matches[row].map(|edge| Edge { cost: costs.cells[edge.cell as usize], ..edge });
            let is_best = |own: &Edge| self.edges_of(row).iter().all(|edge| edge.cost >= own.cost - costs.least_gain);
            self.matches[row] = own.filter(is_best);
            self.matches[row].into_iter().for_each(|edge| self.cols[edge.col as usize].row = row as u32);
        }
        Ok((0..rows as u32).rev().filter(|&row| self.matches[row as usize].is_none()).collect())
    }

    /// Gives the row that has lost the column.
    fn assign(&mut self, row: u32, edge: Edge) -> u32 {
        self.matches[row as usize] = Some(edge);
        std::mem::replace(&mut self.cols[edge.col as usize].row, row)
    }

    /// A free row takes its cheapest column, and makes that as dear as its second choice: an auction without a least bid.
    fn bid(&mut self, free: Vec<u32>, price: f64) -> Vec<u32> {
        let mut free = VecDeque::from(free);
        for _ in 0..BIDS_A_ROW * free.len() {
            let Some(row) = free.pop_back() else { break };
            let (mut best, mut second) = ((f64::INFINITY, None), f64::INFINITY);
            for &edge in self.edges_of(row as usize) {
                let cost = self.reduced(edge);
                let is_better = cost < best.0 || cost == best.0 && self.cols[edge.col as usize].row == FREE;
                (best, second) = if is_better { ((cost, Some(edge)), best.0) } else { (best, second.min(cost)) };
            }
            let Some(edge) = best.1.filter(|_| best.0 < price) else {
                free.push_front(row);
                continue;
            };
            let loser = self.assign(row, edge);
            if loser != FREE {
                self.cols[edge.col as usize].dual -= if second < price { second - best.0 } else { 0.0 };
                self.matches[loser as usize] = None;
                free.push_front(loser);
            }
        }
        free.into()
    }

    /// Offers the edges of a row, which lies at `distance` and has this `dual`. A single search ends at the nearest free column, so
    /// each that it reaches lowers its `horizon`.
    #[inline(always)]
    fn scan(&mut self, (row, origin): (u32, u32), [distance, dual]: [f64; 2], search: &mut Search) {
        for at in self.starts[row as usize]..self.starts[row as usize + 1] {
            let edge = self.edges[at];
            let col = &mut self.cols[edge.col as usize];
            let length = edge.cost - col.dual - dual;
            let rounding = search.least_gain + 2.0 * f64::EPSILON * (col.dual.abs() + dual.abs());
            let further = if length > rounding { distance + length } else { distance };
            if further < col.distance && further < search.horizon {
                self.reached.extend((col.distance == f64::INFINITY).then_some(edge.col));
                (col.distance, col.via, col.origin) = (further, at as u32, origin);
                let is_sink = col.row == FREE && search.wanted == 1;
                search.horizon = if is_sink { further } else { search.horizon };
                match (further == distance, is_sink) {
                    (true, true) => self.level.push_front(edge.col),
                    (true, false) => self.level.push_back(edge.col),
                    // The bits of a positive double are in the order of its value.
                    (false, _) => self.queue.push(Reverse((further.to_bits(), edge.col))),
                }
            }
        }
    }

    fn least_reduced(&self, row: u32) -> f64 {
        self.edges_of(row as usize).iter().map(|&edge| self.reduced(edge)).fold(f64::INFINITY, f64::min)
    }

    /// Matches some of these free rows by paths that cost less than to leave a row and a column unmatched. If it can match none, it closes what it has passed to later searches.
    fn augment(&mut self, program: &Program, starts: &[u32], costs: &Costs) {
        let price = 2.0 * costs.price;
        let mut search = Search { wanted: starts.len(), horizon: price, least_gain: costs.least_gain };
        for &start in starts {
            let dual = self.least_reduced(start);
            if dual < price {
                self.scan((start, start), [0.0, dual], &mut search);
            }
        }
        let mut sinks = Vec::new();
        self.passed.clear();
        while let Some(col) = self.level.pop_front().or_else(|| self.queue.pop().map(|Reverse((_, col))| col)) {
            let Column { distance, row, origin, .. } = self.cols[col as usize];
            if distance == f64::NEG_INFINITY {
                continue;
            }
            self.cols[col as usize].distance = f64::NEG_INFINITY;
            self.passed.push((col, distance));
            if let Some(&Some(own)) = self.matches.get(row as usize) {
                self.scan((row, origin), [distance, self.reduced(own)], &mut search);
            } else {
                sinks.push((col, distance));
                search.wanted -= 1;
                if search.wanted == 0 {
                    break;
                }
            }
        }
        self.level.clear();
        self.queue.clear();
        self.reached.drain(..).for_each(|col| self.cols[col as usize].distance = f64::INFINITY);
        let Some(&(_, furthest)) = sinks.last() else { return self.close(starts) };
        self.passed.iter().for_each(|&(col, distance)| self.cols[col as usize].dual -= (furthest - distance).max(0.0));
        sinks.into_iter().for_each(|(sink, _)| self.flip_path(program, sink));
    }

    /// Unless the row that it comes from has been matched by another path.
    fn flip_path(&mut self, program: &Program, sink: u32) {
        let mut next = self.matches[self.cols[sink as usize].origin as usize].is_none().then_some(sink);
        while let Some(col) = next {
            let edge = self.edges[self.cols[col as usize].via as usize];
            let row = program.cells[edge.cell as usize].row;
            next = self.matches[row as usize].map(|given_up| given_up.col);
            self.assign(row, edge);
        }
    }

    fn close(&mut self, starts: &[u32]) {
        let rows = self.matches.len();
        self.shortage.resize(2 * rows, 0.0);
        starts.iter().for_each(|&start| self.shortage[start as usize] = 1.0);
        for &(col, _) in &self.passed {
            let column = &mut self.cols[col as usize];
            column.distance = f64::NEG_INFINITY;
            (self.shortage[column.row as usize], self.shortage[rows + col as usize]) = (1.0, -1.0);
        }
    }

    /// False after a request to stop.
    fn match_all(
        &mut self,
        cx: &mut Context,
        program: &Program,
        mut free: Vec<u32>,
        costs: &Costs,
        limit: u64,
    ) -> bool {
        let patience = PATIENCE * self.matches.len() as u64;
        let (mut last_poll, mut last_global) = (cx.counts.pivots, cx.counts.pivots);
        while let Some(last) = free.len().checked_sub(1) {
            let is_global = cx.counts.pivots - last_global > patience;
            let starts = free.split_off(if is_global { 0 } else { last });
            self.augment(program, &starts, costs);
            let is_open =
                |&row: &u32| self.matches[row as usize].is_none() && self.shortage.get(row as usize) != Some(&1.0);
            free.extend(starts.into_iter().filter(is_open));
            cx.counts.pivots += self.passed.len() as u64;
            last_global = if is_global { cx.counts.pivots } else { last_global };
            if cx.counts.pivots >= last_poll + SCANS_A_POLL {
                last_poll = cx.counts.pivots;
                if cx.should_stop() || last_poll > limit {
                    return false;
                }
            }
        }
        true
    }
}

impl Restricted for Assignment {
    fn begin(&mut self, program: &Program, masses: Vec<f64>) -> Result<()> {
        let mut is_taken = vec![false; self.matches.len()];
        for (number, cell) in program.cells.iter().enumerate().filter(|&(number, _)| masses[number] > 0.5 * self.mass) {
            if self.matches[cell.row as usize].is_none() && !std::mem::replace(&mut is_taken[cell.col as usize], true) {
                self.matches[cell.row as usize] = Some(Edge { col: cell.col, cell: number as u32, cost: 0.0 });
            }
        }
        Ok(())
    }

    fn optimise(&mut self, cx: &mut Context, program: &Program, costs: &Costs, limit: u64) -> Result<Outcome> {
        let (free, price) = (self.load(program, costs)?, 2.0 * costs.price);
        let free = self.bid(free, price);
        let is_done = self.match_all(cx, program, free, costs, limit);
        let of_row = |row: usize| {
            let of_free = || Some(self.least_reduced(row as u32)).filter(|&least| least < price).unwrap_or(0.0);
            self.matches[row].map_or_else(of_free, |edge| self.reduced(edge))
        };
        let changes = (0..self.matches.len()).map(of_row).chain(self.cols.iter().map(|col| col.dual)).collect();
        Ok(if is_done { Outcome::Optimal(changes) } else { Outcome::Stopped(changes) })
    }

    fn masses(&self, program: &Program) -> Vec<f64> {
        let mut masses = vec![0.0; program.cells.len()];
        self.matches.iter().flatten().for_each(|edge| masses[edge.cell as usize] = self.mass);
        masses
    }

    fn shortage(&self) -> Option<&[f64]> {
        Some(&self.shortage[..]).filter(|shortage| !shortage.is_empty())
    }
}
