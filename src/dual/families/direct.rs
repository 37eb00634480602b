//! A sparse Cholesky factor of the columns' block, where row constraints make it unlike a Laplacian.
//!
//! A row whose mean is fixed lets its cells grow only as a convex function grows, so the block resembles a second
//! derivative squared. Each row is thinned to a few cells, and its duals are eliminated from those exactly.

use super::elimination::orthonormalise;
use crate::dual::SparseRows;
use crate::error::Result;
use crate::linalg::{SparseFactor, add_scaled};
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
    pivots: &[f64],
    ground: &[f64],
    bytes: usize,
) -> Result<Option<SparseFactor>> {
    let leverage = |i: usize, at: usize| {
        let (free, basis) = (cells.row(i).1, cells.basis_of(i));
        free[at] * basis.iter().skip(at).step_by(free.len()).fold(pivots[i].recip(), |sum, unit| sum + unit * unit)
    };
    let curvature = |i: usize, at: usize| cells.row(i).1[at] * (1.0 - leverage(i, at)).max(0.0);
    let (mut of_rows, mut of_cols, mut diagonal) =
        (vec![0.0; pivots.len()], vec![0.0; ground.len()], vec![0.0; ground.len()]);
    for (i, of_row) in of_rows.iter_mut().enumerate() {
        for (at, &j) in cells.columns_of(i).iter().enumerate() {
            let own = curvature(i, at);
            *of_row += own;
            of_cols[j as usize] += own;
        }
    }

    team.combine(Reduction::Sum, &mut of_cols)?;
    add_scaled(&mut of_cols, 1.0, ground);

    let (mut entries, mut kept, mut weights, mut basis) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (i, of_row) in of_rows.into_iter().enumerate() {
        let (cols, free) = cells.row(i);
        kept.clear();
        weights.clear();
        // Systematic sampling spreads the kept cells evenly along the row.
        let mut drawn = random::uniform(i as u64);
        for at in (0..cols.len()).filter(|&at| free[at] > 0.0) {
            let lesser = of_row.max(RIDGE * free[at]).min(of_cols[cols[at] as usize]);
            let chance =
                if leverage(i, at) > ANCHOR { 1.0 } else { (SAMPLES_PER_LINE * curvature(i, at) / lesser).min(1.0) };
            drawn += chance;
            if drawn >= 1.0 {
                drawn -= 1.0;
                kept.push(at);
                weights.push(free[at] / chance);
            }
        }
        let pivot = if pivots[i].is_finite() { weights.iter().sum() } else { pivots[i] };
        basis.clear();
        basis.extend(cells.basis_of(i).chunks(cols.len().max(1)).flat_map(|vector| kept.iter().map(|&at| vector[at])));
        orthonormalise(team.simd, &weights, pivot, &mut basis);
        memory::reserve(&mut entries, kept.len() * kept.len() / 2)?;
        for (first, &at) in kept.iter().enumerate() {
            let followed = |second: usize| {
                let along = basis.chunks(kept.len()).map(|vector| vector[first] * vector[second]);
                weights[first] * (weights[second] * along.fold(pivot.recip(), |sum, term| sum + term))
            };
            diagonal[cols[at] as usize] += (1.0 + RIDGE) * weights[first] - followed(first);
            entries.extend((0..first).map(|second| (cols[at], cols[kept[second]], -followed(second))));
        }
    }
    team.combine(Reduction::Sum, &mut diagonal)?;
    add_scaled(&mut diagonal, 1.0, ground);
    team.gather(
        &mut entries,
        |&(row, col, value)| [row.into(), col.into(), value],
        |[row, col, value]| (row as u32, col as u32, value),
    )?;
    let factor = SparseFactor::new(&diagonal, &entries, bytes)?;
    Ok(team.all(factor.is_some()).then_some(factor).flatten())
}
