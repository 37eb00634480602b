//! The linear program on the cells that have been listed so far, in the caller's units of mass.
//!
//! Its *variables* are the sums, followed by the listed cells. A cell counts from its lower bound, so an unlisted one is 0. A sum may
//! leave its interval at a price. For a hard one that price is raised until it does not: an exact penalty.

use std::ops::Range;

use crate::error::Result;
use crate::kernel::Wide;
use crate::linalg::Packed;
use crate::memory;
use crate::problem::{Family, Input, Interval, PerSum, Problem, Vectors};

const NONE: u32 = u32::MAX;
/// Costs count as ordinary up to this many times the lower quartile of those that a plan pays.
const ORDINARY: f64 = 1e6;
/// A cell may be rounding if it is below this share of its row and of its column.
const MINOR: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct Cell {
    pub row: u32,
    pub col: u32,
    pub cost: f64,
    pub bounds: Interval,
}

/// Where the sums of each family lie among all.
#[derive(Clone, Copy)]
pub struct Layout([usize; Family::ALL.len() + 1]);

impl Layout {
    fn of(problem: &Problem) -> Self {
        let mut starts = [0; Family::ALL.len() + 1];
        (0..Family::ALL.len()).for_each(|at| starts[at + 1] = starts[at] + problem.targets[Family::ALL[at]].len());
        Self(starts)
    }

    #[inline]
    pub fn range(self, family: Family) -> Range<usize> {
        self.0[family as usize]..self.0[family as usize + 1]
    }

    pub fn split(self, all: &[f64]) -> Vectors {
        Vectors::from_fn(|family| all[self.range(family)].to_vec())
    }
}

pub fn joined<T: Copy>(of: &PerSum<T>) -> Vec<T> {
    Family::ALL.map(|family| &of[family][..]).concat()
}

pub struct Program {
    pub layout: Layout,
    /// Of each sum, less what the lower bounds put there.
    pub ends: Vec<Interval>,
    /// What a unit beyond its ends costs each sum. Infinite for a hard one.
    pub penalties: Vec<f64>,
    /// What each sum's weights have been multiplied by.
    pub stretches: Vec<f64>,
    pub cells: Vec<Cell>,
    /// Each cell's sums beside its row and its column, with its weights. It has no vectors if there are no such sums.
    further: Packed,
    /// The last listed cell of each row, and the one before each cell in its row.
    newest: Vec<u32>,
    earlier: Vec<u32>,
    /// The cells with a positive lower bound, and what they put in each sum.
    pub floors: Vec<Cell>,
    pub floor_sums: Vec<f64>,
    /// About that of a line.
    pub mean_mass: f64,
    /// That of every plan, or 0 if it is free.
    fixed_total: f64,
}

impl Program {
    pub fn new(problem: &Problem, input: &Input) -> Self {
        let (targets, stretches) = (joined(&problem.linear_targets(input)), joined(&problem.stretches()));
        let stretched = || targets.iter().zip(&stretches);
        Self {
            layout: Layout::of(problem),
            ends: stretched().map(|(target, by)| target.ends.map(|end| end * by)).collect(),
            penalties: stretched()
                .map(|(target, by)| target.weight().map_or(f64::INFINITY, |weight| weight / by))
                .collect(),
            floor_sums: vec![0.0; targets.len()],
            stretches,
            cells: Vec::new(),
            further: Packed::default(),
            newest: vec![NONE; problem.rows()],
            earlier: Vec::new(),
            floors: Vec::new(),
            mean_mass: problem.measure.unit / problem.rows().max(problem.cols()) as f64,
            fixed_total: if problem.measure.is_total_free() { 0.0 } else { problem.measure.unit },
        }
    }

    pub fn sums(&self) -> usize {
        self.ends.len()
    }

    /// Those that a plan can miss. A vertex has at most so many cells between their bounds.
    pub fn limited_sums(&self) -> usize {
        self.ends.iter().filter(|[low, high]| *low > 0.0 || high.is_finite()).count().max(1)
    }

    pub fn variables(&self) -> usize {
        self.sums() + self.cells.len()
    }

    pub fn bytes(&self) -> usize {
        (self.cells.len() + self.floors.len()) * Problem::LISTED_BYTES.0
            + self.further.entry_count() * Problem::LISTED_BYTES.1
    }

    pub fn has_only_lines(&self) -> bool {
        self.sums() == self.newest.len() + self.layout.range(Family::Columns).len()
    }

    /// The sums of a cell's row and column.
    #[inline]
    pub fn lines_of(&self, cell: &Cell) -> [usize; 2] {
        [cell.row as usize, self.layout.range(Family::Columns).start + cell.col as usize]
    }

    #[inline]
    pub fn further_terms(&self, cell: usize) -> &[(u32, f64)] {
        if self.has_only_lines() { &[] } else { self.further.vector(cell) }
    }

    /// All the sums of a cell, with its weights.
    #[inline]
    pub fn terms(&self, cell: usize) -> impl Iterator<Item = (u32, f64)> {
        let lines = self.lines_of(&self.cells[cell]).map(|sum| (sum as u32, 1.0));
        lines.into_iter().chain(self.further_terms(cell).iter().copied())
    }

    /// The listed cells of a row.
    pub fn cells_in(&self, row: usize) -> impl Iterator<Item = usize> {
        let listed = |cell: u32| (cell != NONE).then_some(cell as usize);
        std::iter::successors(listed(self.newest[row]), move |&cell| listed(self.earlier[cell]))
    }

    pub fn list(&mut self, cell: Cell, further: &[(u32, f64)]) -> Result<()> {
        memory::reserve(&mut self.cells, 1)?;
        memory::reserve(&mut self.earlier, 1)?;
        self.earlier.push(std::mem::replace(&mut self.newest[cell.row as usize], self.cells.len() as u32));
        self.cells.push(cell);
        if self.has_only_lines() { Ok(()) } else { self.further.push(further) }
    }

    pub fn clear_list(&mut self) {
        self.cells.clear();
        self.further.clear();
        self.earlier.clear();
        self.newest.fill(NONE);
    }

    /// Takes a cell's lower bound out of its sums.
    pub fn lay_floor(&mut self, cell: Cell, further: &[(u32, f64)]) -> Result<()> {
        memory::reserve(&mut self.floors, 1)?;
        self.floors.push(cell);
        for (sum, weight) in self.lines_of(&cell).map(|sum| (sum as u32, 1.0)).iter().chain(further) {
            let term = weight * cell.bounds[0];
            self.floor_sums[*sum as usize] += term;
            self.ends[*sum as usize].iter_mut().for_each(|end| *end -= term);
        }
        Ok(())
    }

    /// Where a variable's cost has its kinks.
    #[inline]
    pub fn ends_of(&self, variable: usize) -> Interval {
        match variable.checked_sub(self.sums()) {
            Some(cell) => [0.0, self.cells[cell].bounds[1] - self.cells[cell].bounds[0]],
            None => self.ends[variable],
        }
    }

    /// The sums of these `masses` on the listed cells.
    pub fn sums_of(&self, masses: &[f64]) -> Vec<f64> {
        let mut sums = vec![Wide::new(0.0); self.sums()];
        for (cell, &mass) in masses.iter().enumerate().filter(|(_, mass)| **mass != 0.0) {
            self.terms(cell).for_each(|(sum, weight)| sums[sum as usize] = sums[sum as usize].plus(weight * mass));
        }
        sums.into_iter().map(|sum| sum.value()).collect()
    }

    /// How far each of these `sums` lies outside its ends.
    pub fn misses(&self, sums: &[f64]) -> impl Iterator<Item = f64> {
        self.ends.iter().zip(sums).map(|([low, high], sum)| (low - sum).max(sum - high).max(0.0))
    }

    /// The mass against which a plan with these `sums` is measured.
    pub fn total(&self, sums: &[f64]) -> f64 {
        let own: f64 = self.layout.range(Family::Rows).map(|row| sums[row] + self.floor_sums[row]).sum();
        own.max(self.fixed_total).max(self.mean_mass)
    }

    /// The size up to which costs are ordinary beside those that these `masses` pay.
    pub fn scale_of_plan(&self, masses: &[f64]) -> f64 {
        let paid = self.cells.iter().zip(masses).filter(|(cell, mass)| **mass > 0.0 && cell.cost != 0.0);
        let mut sizes: Vec<f64> = paid.map(|(cell, _)| cell.cost.abs()).collect();
        let quartile = sizes.len() / 4;
        if sizes.is_empty() {
            f64::INFINITY
        } else {
            ORDINARY * *sizes.select_nth_unstable_by(quartile, f64::total_cmp).1
        }
    }

    /// Empties the cells that only carry the rounding of the masses, which is this `share` of their total. On a barrier even that
    /// would outweigh all other costs.
    pub fn drop_dust(&self, masses: &mut [f64], share: f64) {
        let sums = self.sums_of(masses);
        let dust = share * self.total(&sums);
        for (at, mass) in masses.iter_mut().enumerate().filter(|(_, mass)| **mass > 0.0) {
            let is_full = *mass >= self.ends_of(self.sums() + at)[1];
            let is_minor = || self.lines_of(&self.cells[at]).iter().all(|&line| *mass < MINOR * sums[line]);
            if !is_full && self.terms(at).all(|(_, weight)| *mass * weight.abs() < dust) && is_minor() {
                *mass = 0.0;
            }
        }
    }

    /// The total of the misses of the hard sums.
    pub fn violation(&self, sums: &[f64]) -> f64 {
        self.misses(sums).zip(&self.penalties).filter(|(_, penalty)| penalty.is_infinite()).map(|(miss, _)| miss).sum()
    }
}
