//! The basis of a simplex method: sparse LU factors, and in product form the columns that have been exchanged since.

use super::markowitz::{Elimination, Factors};
use super::triangular::{Packed, Scattered};
use crate::error::Result;

/// New factors take about as long as this many sweeps over their entries and their order.
const FACTORING_SWEEPS: usize = 40;
/// Rounding grows with each exchange.
const MOST_EXCHANGES: usize = 500;

/// Its columns are numbered by their pivots.
#[derive(Default)]
pub struct Basis {
    elimination: Elimination,
    factors: Factors,
    /// The pivot of each row.
    row_places: Vec<u32>,
    lower_rows: Packed,
    upper_cols: Packed,
    /// The place and the pivot of each exchange, and the rest of its column.
    exchanges: Vec<(usize, f64)>,
    exchanged: Packed,
    /// The entries of exchanges that solves have read.
    overhead: usize,
    work: Scattered,
}

fn places_of(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &own)| places[own as usize] = place as u32);
    places
}

impl Basis {
    /// Factors the columns that `entries` appends for these `names`, and sorts the names by place. False if they are singular.
    pub fn factor(&mut self, names: &mut Vec<u32>, entries: impl Fn(u32, &mut Vec<(u32, f64)>)) -> Result<bool> {
        let factors = &mut self.factors;
        if !self.elimination.factor(names.len(), |col, out| entries(names[col], out), factors)? {
            return Ok(false);
        }
        self.row_places = places_of(&factors.rows);
        factors.lower.renumber(&self.row_places);
        factors.upper.renumber(&places_of(&factors.cols));
        self.lower_rows.transpose(&factors.lower)?;
        self.upper_cols.transpose(&factors.upper)?;
        *names = factors.cols.iter().map(|&col| names[col as usize]).collect();
        self.exchanges.clear();
        self.exchanged.clear();
        (self.overhead, self.work) = (0, Scattered::zeros(names.len()));
        Ok(true)
    }

    /// Writes the combination of the columns that gives `right`, whose entries are rows.
    pub fn solve(&mut self, right: impl Iterator<Item = (u32, f64)>, out: &mut Vec<(u32, f64)>) {
        let x = &mut self.work;
        right.for_each(|(row, value)| x.set(self.row_places[row as usize] as usize, value));
        self.factors.lower.solve_lower(&[], x);
        self.upper_cols.solve_upper(&self.factors.diagonal, x);
        for (number, &(place, pivot)) in self.exchanges.iter().enumerate() {
            if x.at(place) != 0.0 {
                let (value, column) = (x.at(place) / pivot, self.exchanged.vector(number));
                x.set(place, value);
                column.iter().for_each(|&(other, entry)| x.subtract(other as usize, entry * value));
                self.overhead += column.len();
            }
        }
        self.overhead += self.exchanges.len() / 2;
        out.clear();
        x.drain(|place, value| out.push((place as u32, value)));
    }

    /// Adds to `y` the combination of the rows that gives `right`, whose entries are places.
    pub fn add_transposed_solution(&mut self, right: impl Iterator<Item = (usize, f64)>, y: &mut [f64]) {
        let x = &mut self.work;
        right.for_each(|(place, value)| x.set(place, value));
        for (number, &(place, pivot)) in self.exchanges.iter().enumerate().rev() {
            let known: f64 =
                self.exchanged.vector(number).iter().map(|&(other, entry)| entry * x.at(other as usize)).sum();
            if known != 0.0 || x.at(place) != 0.0 {
                x.subtract(place, known);
                x.set(place, x.at(place) / pivot);
            }
        }
        self.overhead += self.exchanged.entry_count() / 2;
        self.factors.upper.solve_lower(&self.factors.diagonal, x);
        self.lower_rows.solve_upper(&[], x);
        x.drain(|place, value| y[self.factors.rows[place] as usize] += value);
    }

    /// Puts the column that has this `solution` in a `place`.
    pub fn exchange(&mut self, place: usize, solution: &mut Vec<(u32, f64)>) -> Result<()> {
        let at = solution.iter().position(|entry| entry.0 as usize == place).expect("the pivot is an entry");
        self.exchanges.push((place, solution.swap_remove(at).1));
        self.exchanged.push(solution)
    }

    /// Whether the exchanges have cost as much as new factors would.
    pub fn is_stale(&self) -> bool {
        let Factors { rows, lower, upper, .. } = &self.factors;
        self.exchanges.len() >= MOST_EXCHANGES.max(rows.len() / 16)
            || self.overhead > FACTORING_SWEEPS * (rows.len() + lower.entry_count() + upper.entry_count())
    }
}
