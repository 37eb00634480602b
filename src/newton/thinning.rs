//! A sparse Cholesky factor of the columns' block, where sums within the rows make it unlike a Laplacian.
//!
//! A row whose mean is fixed lets its cells grow only as a convex function grows, so the block resembles a second
//! derivative squared. Each row is thinned to a few cells, and its duals are eliminated from those exactly.

use crate::dual::PerWeight;
use crate::error::Result;
use crate::evaluate::{RowMetric, SparseRows};
use crate::kernel::Simd;
use crate::linalg::{Ordering, SparseFactor, add_scaled};
use crate::parallel::{Reduction, Team};
use crate::{memory, random};

/// A cell is certain to be kept when it carries one part in this many of the curvature of its row or column.
const SAMPLES_PER_LINE: f64 = 6.0;
/// So is one that the row's duals follow this closely: it has little curvature itself, but anchors the other cells.
const ANCHOR: f64 = 0.15;
/// Elimination cancels, and this share of a column's cells covers the rounding.
const RIDGE: f64 = 1e-13;

/// `None` if it does not fit into `bytes`.
pub fn factor(
    team: &Team,
    cells: &SparseRows,
    added: &[f64],
    ordering: &mut Ordering,
    bytes: usize,
) -> Result<Option<SparseFactor>> {
    let (simd, mut of_cols, mut diagonal) = (team.simd, vec![0.0; added.len()], vec![0.0; added.len()]);
    team.reduce(Reduction::Sum, cells.blocks.iter(), added.len(), &mut of_cols, |rows, of_cols, scratch| {
        for i in rows {
            let ((cols, free), leverages) = (cells.row(i), leverages(cells, i, scratch));
            (0..cols.len()).for_each(|at| of_cols[cols[at] as usize] += curvature(free[at], leverages[at]));
        }
    })?;
    add_scaled(&mut of_cols, 1.0, added);

    let mut lists = vec![Ok(Vec::new()); cells.blocks.len()];
    let parts = cells.blocks.iter().zip(&mut lists);
    team.reduce(Reduction::Sum, parts, added.len(), &mut diagonal, |(mut rows, list), diagonal, scratch| {
        let (mut entries, mut row) = (Vec::new(), ThinRow::default());
        let listed = rows.try_for_each(|i| {
            row.draw(cells, i, leverages(cells, i, scratch), &of_cols);
            row.eliminate(simd, cells, i, diagonal, &mut entries)
        });
        *list = listed.map(|()| entries);
    })?;
    add_scaled(&mut diagonal, 1.0, added);
    let mut entries = memory::concatenate(lists)?;
    let unpack = |[row, col, value]: [f64; 3]| (row as u32, col as u32, value);
    team.gather(&mut entries, |&(row, col, value)| [row.into(), col.into(), value], unpack)?;
    SparseFactor::new(&diagonal, &entries, ordering, bytes, team)
}

/// For each cell of row `i`, the share of a move of its `z` that the row's duals take back.
fn leverages<'a>(cells: &SparseRows, i: usize, out: &'a mut [f64]) -> &'a [f64] {
    let free = cells.row(i).1;
    let out = &mut out[..free.len()];
    out.fill(cells.pivots[i].recip());
    for vector in cells.basis_of(i).chunks(free.len().max(1)) {
        out.iter_mut().zip(vector).for_each(|(sum, unit)| *sum += unit * unit);
    }
    out.iter_mut().zip(free).for_each(|(sum, free)| *sum *= free);
    out
}

fn curvature(free: f64, leverage: f64) -> f64 {
    free * (1.0 - leverage).max(0.0)
}

/// A few cells of a row, weighted to stand for all.
#[derive(Default)]
struct ThinRow {
    /// Their positions in the row.
    kept: Vec<usize>,
    weights: Vec<f64>,
    basis: Vec<f64>,
}

impl ThinRow {
    fn draw(&mut self, cells: &SparseRows, i: usize, leverages: &[f64], of_cols: &[f64]) {
        let (cols, free) = cells.row(i);
        let of_row: f64 = free.iter().zip(leverages).map(|(&free, &leverage)| curvature(free, leverage)).sum();
        self.kept.clear();
        self.weights.clear();
        // Systematic sampling spreads the kept cells evenly along the row.
        let mut drawn = random::uniform(i as u64);
        for at in (0..cols.len()).filter(|&at| free[at] > 0.0) {
            let lesser = of_row.max(RIDGE * free[at]).min(of_cols[cols[at] as usize]);
            let share = SAMPLES_PER_LINE * curvature(free[at], leverages[at]) / lesser;
            let chance = if leverages[at] > ANCHOR { 1.0 } else { share.min(1.0) };
            drawn += chance;
            if drawn >= 1.0 {
                drawn -= 1.0;
                self.kept.push(at);
                self.weights.push(free[at] / chance);
            }
        }
    }

    /// Adds what is left of these cells once the row's duals are eliminated.
    fn eliminate(
        &mut self,
        simd: Simd,
        cells: &SparseRows,
        i: usize,
        diagonal: &mut [f64],
        entries: &mut Vec<(u32, u32, f64)>,
    ) -> Result<()> {
        let (Self { kept, weights, basis }, cols) = (self, cells.columns_of(i));
        let whole = cells.metric(i);
        let pivot = if whole.pivot.is_finite() { weights.iter().sum::<f64>() + whole.softness } else { f64::INFINITY };
        basis.clear();
        for vector in cells.basis_of(i).chunks(cols.len().max(1)) {
            let on_target = whole.on_target(simd, vector);
            basis.extend(kept.iter().map(|&at| vector[at] - on_target));
        }
        let units = cells.basis_of(i).chunks(cols.len().max(1));
        let stiffness: PerWeight = units.map(|unit| whole.stiffness_of(simd, unit)).collect();
        RowMetric::new(weights, pivot, whole.softness).orthonormalise(simd, basis, &stiffness);
        memory::reserve(entries, kept.len() * kept.len() / 2)?;
        let of_mean = pivot.recip();
        for (first, &at) in kept.iter().enumerate() {
            let followed = |second: usize| {
                let along = basis.chunks(kept.len()).map(|vector| vector[first] * vector[second]);
                weights[first] * (weights[second] * along.fold(of_mean, |sum, term| sum + term))
            };
            diagonal[cols[at] as usize] += (1.0 + RIDGE) * weights[first] - followed(first);
            entries.extend((0..first).map(|second| (cols[at], cols[kept[second]], -followed(second))));
        }
        Ok(())
    }
}
