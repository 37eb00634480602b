//! The global sums' part of the Hessian, with the rows eliminated. That centres each `g` on its mean in each row.

use std::sync::Arc;

use super::Context;
use crate::error::Result;
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::Problem;

#[derive(Clone, Default)]
pub struct Curvature {
    /// The mean of each dense `g` in each row, row after row.
    pub row_means: Vec<f64>,
    /// The column sums and block sums of `Q (g - mean)`, for one dense constraint after another.
    pub border: Vec<f64>,
    /// The sums of `Q (g_k - mean) (g_l - mean)` for `l <= k`, with a row for each constraint and a column for each dense one.
    pub corner: Vec<f64>,
    /// The rest is never formed, but applied from the entries of the sparse constraints.
    pub entries: EntryMasses,
}

impl Curvature {
    /// The columns of the corner, given its rows.
    pub fn dense_order(&self, constraints: usize) -> usize {
        self.corner.len() / constraints.max(1)
    }

    /// Each global sum's own curvature. For a sparse one, as if it had no two entries in a row.
    pub fn diagonal(&self, cx: &Context, pivots: &[f64]) -> Result<Vec<f64>> {
        let mut diagonal = vec![0.0; cx.problem.constraints.len()];
        let dense = self.dense_order(diagonal.len());
        if dense < diagonal.len() {
            for entry in self.entries.iter() {
                let rest_of_row = (1.0 - entry.mass / pivots[entry.row as usize]).max(0.0);
                diagonal[entry.constraint as usize] += entry.mass * entry.value * entry.value * rest_of_row;
            }
            cx.team.combine(Reduction::Sum, &mut diagonal)?;
        }
        (0..dense).for_each(|k| diagonal[k] = self.corner[k * dense + k]);
        Ok(diagonal)
    }
}

/// An entry of a sparse constraint, with the plan's mass on its cell.
#[derive(Clone, Copy)]
pub struct EntryMass {
    pub row: u32,
    pub col: u32,
    pub constraint: u32,
    pub value: f64,
    pub mass: f64,
}

/// In the order of the entries. Here `g` is without its background, which the rows' multipliers absorb.
#[derive(Clone, Default)]
pub struct EntryMasses(Arc<Vec<EntryMass>>);

impl EntryMasses {
    /// From rising entries and their masses.
    pub fn new(problem: &Problem, found: impl Iterator<Item = (usize, f64)>) -> Result<Self> {
        let (entries, mut masses, mut row) = (&problem.entries, Vec::new(), 0);
        for (entry, mass) in found {
            while entries.of_rows(row..row + 1).end <= entry {
                row += 1;
            }
            memory::reserve(&mut masses, 1)?;
            let (col, constraint, value) = (entries.cols[entry], entries.constraints[entry], entries.values[entry]);
            masses.push(EntryMass { row: row as u32, col, constraint, value, mass });
        }
        Ok(Self(Arc::new(masses)))
    }

    pub fn iter(&self) -> impl Iterator<Item = &EntryMass> {
        self.0.iter()
    }

    /// Those that share a cell.
    pub fn by_cell(&self) -> impl Iterator<Item = &[EntryMass]> {
        self.0.chunk_by(|first, second| (first.row, first.col) == (second.row, second.col))
    }

    /// The mean of `sum of b g` in each row. Empty if there are no entries.
    pub fn row_means(&self, b: &[f64], pivots: &[f64]) -> Vec<f64> {
        let mut means = vec![0.0; if self.0.is_empty() { 0 } else { pivots.len() }];
        self.iter()
            .for_each(|entry| means[entry.row as usize] += entry.mass * entry.value * b[entry.constraint as usize]);
        means.iter_mut().zip(pivots).for_each(|(mean, sum)| *mean /= sum);
        means
    }

    /// Adds what the entries' cells give to the Hessian times `(v, b)`, where `means` are the rows' of `v + sum of b g`.
    pub fn multiply(&self, (v, b): (&[f64], &[f64]), means: &[f64], out_v: &mut [f64], out_b: &mut [f64]) {
        for cell in self.by_cell() {
            let (EntryMass { row, col, mass, .. }, terms) =
                (cell[0], cell.iter().map(|entry| b[entry.constraint as usize] * entry.value));
            let own: f64 = terms.sum();
            out_v[col as usize] += mass * own;
            let flow = mass * (v[col as usize] + own - means[row as usize]);
            cell.iter().for_each(|entry| out_b[entry.constraint as usize] += flow * entry.value);
        }
    }
}
