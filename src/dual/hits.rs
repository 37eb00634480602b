//! The scattered constraints' part of the Hessian, which is never formed: it is applied from their entries.

use std::sync::Arc;

use crate::error::Result;
use crate::memory;
use crate::problem::Problem;

/// An entry of a scattered constraint, with the plan's mass on its cell.
#[derive(Clone, Copy)]
pub struct Hit {
    pub row: u32,
    pub col: u32,
    pub constraint: u32,
    pub value: f64,
    pub mass: f64,
}

/// In the order of the entries. Here `g` is without its background, which the rows' duals absorb.
#[derive(Clone, Default)]
pub struct Hits(Arc<Vec<Hit>>);

impl Hits {
    /// From rising entries and their masses.
    pub(super) fn new(problem: &Problem, found: impl Iterator<Item = (usize, f64)>) -> Result<Self> {
        let (entries, mut hits, mut row) = (&problem.entries, Vec::new(), 0);
        for (entry, mass) in found {
            while entries.of_rows(row..row + 1).end <= entry {
                row += 1;
            }
            memory::reserve(&mut hits, 1)?;
            let (col, constraint, value) = (entries.cols[entry], entries.constraints[entry], entries.values[entry]);
            hits.push(Hit { row: row as u32, col, constraint, value, mass });
        }
        Ok(Self(Arc::new(hits)))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Hit> {
        self.0.iter()
    }

    /// Those that share a cell.
    pub fn by_cell(&self) -> impl Iterator<Item = &[Hit]> {
        self.0.chunk_by(|first, second| (first.row, first.col) == (second.row, second.col))
    }

    /// The mean of `sum of b g` in each row. Empty if there are no hits.
    pub fn row_means(&self, b: &[f64], row_sums: &[f64]) -> Vec<f64> {
        let mut means = vec![0.0; if self.0.is_empty() { 0 } else { row_sums.len() }];
        self.iter().for_each(|hit| means[hit.row as usize] += hit.mass * hit.value * b[hit.constraint as usize]);
        means.iter_mut().zip(row_sums).for_each(|(mean, sum)| *mean /= sum);
        means
    }

    /// Adds what the entries' cells give to the Hessian times `(v, b)`, where `means` are the rows' of `v + sum of b g`.
    pub(super) fn multiply(&self, (v, b): (&[f64], &[f64]), means: &[f64], out_v: &mut [f64], out_b: &mut [f64]) {
        for cell in self.by_cell() {
            let (Hit { row, col, mass, .. }, terms) =
                (cell[0], cell.iter().map(|hit| b[hit.constraint as usize] * hit.value));
            let own: f64 = terms.sum();
            out_v[col as usize] += mass * own;
            let flow = mass * (v[col as usize] + own - means[row as usize]);
            cell.iter().for_each(|hit| out_b[hit.constraint as usize] += flow * hit.value);
        }
    }

    /// Adds this rank's part of the Hessian's diagonal, as it would be if no constraint had two entries in a row.
    pub fn add_diagonal(&self, row_sums: &[f64], diagonal: &mut [f64]) {
        for hit in self.iter() {
            let rest_of_row = (1.0 - hit.mass / row_sums[hit.row as usize]).max(0.0);
            diagonal[hit.constraint as usize] += hit.mass * hit.value * hit.value * rest_of_row;
        }
    }
}
