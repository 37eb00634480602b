//! A sparse Cholesky factor for the columns and the block sums, where those or sums within the rows make the system unlike a Laplacian.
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
/// A diagonal far above any mass, which keeps an unknown from moving.
pub const PINNED: f64 = 1e30;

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
            for (at, (&free, &leverage)) in cells.row(i).1.iter().zip(leverages(cells, i, scratch)).enumerate() {
                unknowns(cells, i, at)
                    .for_each(|(k, weight)| of_cols[k] += weight * weight * curvature(free, leverage));
            }
        }
    })?;
    add_scaled(&mut of_cols, 1.0, added);

    let mut lists = vec![Ok(Vec::new()); cells.blocks.len()];
    let parts = cells.blocks.iter().zip(&mut lists);
    team.reduce(Reduction::Sum, parts, added.len(), &mut diagonal, |(mut rows, list), diagonal, scratch| {
        let (mut entries, mut row) = (Vec::new(), ThinRow::default());
        let listed = rows.try_for_each(|i| {
            row.draw(cells, i, leverages(cells, i, scratch), &of_cols);
            row.eliminate(simd, cells, i, added, (diagonal, &mut entries))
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

/// The column and the block sums of a cell of row `i`, with its weight in each.
fn unknowns(cells: &SparseRows, i: usize, position: usize) -> impl Iterator<Item = (usize, f64)> {
    let cell = cells.starts[i] + position;
    let blocks = cells
        .members
        .iter()
        .map(move |(sums, weights)| (cells.width + sums[cell] as usize, *weights.get(cell).unwrap_or(&1.0)));
    std::iter::once((cells.cols[cell] as usize, 1.0)).chain(blocks)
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
    /// Their unknowns that are not pinned: the number of the kept cell, the unknown, and the cell's weight in it.
    terms: Vec<(usize, u32, f64)>,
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
            let of_unknowns = unknowns(cells, i, at).map(|(k, weight)| of_cols[k] / (weight * weight));
            let lesser = of_unknowns.fold(of_row.max(RIDGE * free[at]), f64::min);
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
        added: &[f64],
        (diagonal, entries): (&mut [f64], &mut Vec<(u32, u32, f64)>),
    ) -> Result<()> {
        let (Self { kept, weights, basis, terms }, cols) = (self, cells.columns_of(i));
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
        terms.clear();
        for (number, &at) in kept.iter().enumerate() {
            let free = unknowns(cells, i, at).filter(|&(k, weight)| added[k] < PINNED && weight != 0.0);
            terms.extend(free.map(|(k, weight)| (number, k as u32, weight)));
        }
        memory::reserve(entries, terms.len() * terms.len() / 2)?;
        let of_mean = pivot.recip();
        let coupling = |first: usize, second: usize| {
            let along = basis.chunks(kept.len()).map(|vector| vector[first] * vector[second]);
            let own = if first == second { (1.0 + RIDGE) * weights[first] } else { 0.0 };
            own - weights[first] * (weights[second] * along.fold(of_mean, |sum, term| sum + term))
        };
        for (at, &(first, k, weight)) in terms.iter().enumerate() {
            diagonal[k as usize] += weight * weight * coupling(first, first);
            for &(second, l, other) in &terms[..at] {
                match weight * other * coupling(first, second) {
                    0.0 => (),
                    value if k == l => diagonal[k as usize] += 2.0 * value,
                    value => entries.push((k.max(l), k.min(l), value)),
                }
            }
        }
        Ok(())
    }
}
