//! Sparse Gaussian elimination, in an order that keeps the fill small: Markowitz's rule, with threshold pivoting.
//!
//! The basis of a transport problem is nearly a tree. Its leaves are rows with a single entry, which cost nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::triangular::{Packed, difference};
use crate::error::Result;
use crate::memory;

/// A pivot is at least this share of the largest entry of its column, unless no row has one.
const THRESHOLD: f64 = 0.02;
const NOWHERE: u32 = u32::MAX;

/// The factors, with the rows and columns under their own numbers.
#[derive(Default)]
pub struct Factors {
    /// Of each pivot in turn.
    pub rows: Vec<u32>,
    pub cols: Vec<u32>,
    pub diagonal: Vec<f64>,
    /// By columns, with a unit diagonal.
    pub lower: Packed,
    /// By rows.
    pub upper: Packed,
}

/// The part of the matrix that has yet to be eliminated.
#[derive(Default)]
pub struct Elimination {
    cols: Vec<Vec<(u32, f64)>>,
    /// The columns in which each row has had an entry, and how many it still has.
    rows: Vec<Vec<u32>>,
    counts: Vec<u32>,
    /// Rows with one entry, and the others by their number of entries and how often they have been passed over.
    leaves: Vec<u32>,
    queue: BinaryHeap<Reverse<(u32, u32, u32)>>,
    /// Where each row lies in the column that is being updated.
    places: Vec<u32>,
    multipliers: Vec<(u32, f64)>,
    pivot_row: Vec<(u32, f64)>,
}

impl Elimination {
    /// `column` appends the entries of a column. False if the matrix is singular.
    pub fn factor(
        &mut self,
        order: usize,
        column: impl Fn(usize, &mut Vec<(u32, f64)>),
        out: &mut Factors,
    ) -> Result<bool> {
        self.load(order, column)?;
        [&mut out.rows, &mut out.cols].into_iter().for_each(Vec::clear);
        [&mut out.lower, &mut out.upper].into_iter().for_each(Packed::clear);
        out.diagonal.clear();
        self.leaves.extend((0..order as u32).filter(|&row| self.counts[row as usize] == 1));
        for col in 0..order {
            if let [(row, _)] = self.cols[col][..] {
                self.eliminate(row, col as u32, out)?;
            }
        }
        self.take_leaves(out)?;
        let rest = self.counts.iter().enumerate().filter(|(_, count)| **count > 1);
        self.queue.extend(rest.map(|(row, &count)| Reverse((0, count, row as u32))));
        while let Some(Reverse((passed, count, row))) = self.queue.pop() {
            match self.counts[row as usize] {
                0 => (),
                now if now > count => self.queue.push(Reverse((passed, now, row))),
                _ => match self.choose(row, THRESHOLD.powi(1 + passed as i32)) {
                    Some(col) => {
                        self.eliminate(row, col, out)?;
                        let touched = self.multipliers.iter().map(|&(row, _)| (0, self.counts[row as usize], row));
                        self.queue.extend(touched.filter(|&(_, count, _)| count > 1).map(Reverse));
                        self.take_leaves(out)?;
                    }
                    None => self.queue.push(Reverse((passed + 1, count, row))),
                },
            }
        }
        Ok(out.rows.len() == order)
    }

    fn load(&mut self, order: usize, column: impl Fn(usize, &mut Vec<(u32, f64)>)) -> Result<()> {
        self.cols.resize_with(order, Vec::new);
        self.rows.resize_with(order, Vec::new);
        self.rows.iter_mut().for_each(Vec::clear);
        for (col, entries) in self.cols.iter_mut().enumerate() {
            entries.clear();
            column(col, entries);
            entries.iter().for_each(|&(row, _)| self.rows[row as usize].push(col as u32));
        }
        self.counts.clear();
        self.counts.extend(self.rows.iter().map(|cols| cols.len() as u32));
        memory::refill(&mut self.places, order, NOWHERE)
    }

    fn take_leaves(&mut self, out: &mut Factors) -> Result<()> {
        while let Some(row) = self.leaves.pop() {
            if let Some(col) = (self.counts[row as usize] == 1).then(|| self.choose(row, 0.0)).flatten() {
                self.eliminate(row, col, out)?;
            }
        }
        Ok(())
    }

    /// The shortest column in which the row's entry has this share of the largest.
    fn choose(&self, row: u32, threshold: f64) -> Option<u32> {
        let is_stable = |&&col: &&u32| {
            let entries = &self.cols[col as usize];
            let own = entries.iter().find(|entry| entry.0 == row);
            own.is_some_and(|own| {
                threshold == 0.0 || entries.iter().all(|other| own.1.abs() >= threshold * other.1.abs())
            })
        };
        self.rows[row as usize].iter().filter(is_stable).min_by_key(|&&col| self.cols[col as usize].len()).copied()
    }

    fn eliminate(&mut self, row: u32, col: u32, out: &mut Factors) -> Result<()> {
        let pivot = self.take(row, col).expect("the pivot is an entry");
        self.multipliers.clear();
        self.multipliers.extend(self.cols[col as usize].drain(..).map(|(other, value)| (other, value / pivot)));
        (0..self.multipliers.len()).for_each(|at| self.lose_entry(self.multipliers[at].0));
        self.pivot_row.clear();
        for at in 0..self.rows[row as usize].len() {
            let other = self.rows[row as usize][at];
            if let Some(value) = self.take(row, other) {
                self.pivot_row.push((other, value));
                self.update(other, value)?;
            }
        }
        self.counts[row as usize] = 0;
        out.rows.push(row);
        out.cols.push(col);
        out.diagonal.push(pivot);
        out.lower.push(&self.multipliers)?;
        out.upper.push(&self.pivot_row)
    }

    fn take(&mut self, row: u32, col: u32) -> Option<f64> {
        let entries = &mut self.cols[col as usize];
        entries.iter().position(|entry| entry.0 == row).map(|at| entries.swap_remove(at).1)
    }

    fn lose_entry(&mut self, row: u32) {
        self.counts[row as usize] -= 1;
        self.leaves.extend((self.counts[row as usize] == 1).then_some(row));
    }

    /// Takes `factor` times the multipliers off a column.
    fn update(&mut self, col: u32, factor: f64) -> Result<()> {
        if self.multipliers.is_empty() {
            return Ok(());
        }
        let mut entries = std::mem::take(&mut self.cols[col as usize]);
        memory::reserve(&mut entries, self.multipliers.len())?;
        entries.iter().enumerate().for_each(|(at, entry)| self.places[entry.0 as usize] = at as u32);
        for &(row, multiplier) in &self.multipliers {
            if let Some((_, value)) = entries.get_mut(self.places[row as usize] as usize) {
                *value = difference(*value, factor * multiplier);
            } else {
                memory::reserve(&mut self.rows[row as usize], 1)?;
                self.rows[row as usize].push(col);
                self.counts[row as usize] += 1;
                entries.push((row, -factor * multiplier));
            }
        }
        entries.retain(|&(row, value)| {
            self.places[row as usize] = NOWHERE;
            value != 0.0 || (self.lose_entry(row), false).1
        });
        self.cols[col as usize] = entries;
        Ok(())
    }
}
