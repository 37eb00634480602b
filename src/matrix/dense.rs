//! Moving cells between rows and the caller's arrays, whatever their layout.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};

use super::extremes::{Extremes, include};
use crate::error::Result;
use crate::parallel::{Blocks, Reduction, Team};

/// Rows that are transposed together: two cache lines of each column.
pub const TILE: usize = 16;

/// Copies `view` into row-major `cells`, and finds its extremes while each piece is in the cache.
pub fn copy_rows(view: ArrayView2<f64>, cells: &mut [f64], team: &Team) -> Result<Extremes> {
    let ((rows, cols), simd) = (view.dim(), team.simd);
    let tile_rows = if view.is_standard_layout() { (1024 / cols).max(1) } else { TILE };
    let mut maxima = [0.0; 3];
    team.reduce_locally(
        Reduction::Max,
        Blocks::dense(rows, cols).split(cells, cols),
        0,
        &mut maxima,
        |(block, out), maxima, _| {
            let block = view.slice(s![block, ..]);
            for (tile, out) in block.axis_chunks_iter(Axis(0), tile_rows).zip(out.chunks_mut(tile_rows * cols)) {
                match tile.as_slice() {
                    Some(cells) => out.copy_from_slice(cells),
                    None => transpose(tile.t(), out),
                }
                include(simd, maxima, out);
            }
        },
    )?;
    Ok(Extremes::from_maxima(maxima))
}

/// Writes the columns of `view` one after the other.
pub fn transpose(view: ArrayView2<f64>, out: &mut [f64]) {
    /// A cache line of each of so many rows becomes a cache line of each of as many columns.
    const SIDE: usize = 8;
    let rows = view.nrows();
    for (first, tile) in (0..rows).step_by(SIDE).zip(view.axis_chunks_iter(Axis(0), SIDE)) {
        let outs = out[first..].chunks_mut(rows);
        if tile.nrows() == SIDE && tile.row(0).is_standard_layout() {
            let lines: [&[f64]; SIDE] = std::array::from_fn(|i| tile.row(i).to_slice().expect("it is contiguous"));
            (0..tile.ncols()).zip(outs).for_each(|(j, out)| out[..SIDE].copy_from_slice(&lines.map(|line| line[j])));
        } else {
            for (column, out) in tile.columns().into_iter().zip(outs) {
                out.iter_mut().zip(column).for_each(|(out, &cell)| *out = cell);
            }
        }
    }
}

/// Fills `out` by calling `fill(i, row)` for each row. `scratch` holds one row at least, and at best [`TILE`].
pub fn write_rows(mut out: ArrayViewMut2<f64>, scratch: &mut [f64], mut fill: impl FnMut(usize, &mut [f64])) {
    let cols = out.ncols();
    if let Some(cells) = out.as_slice_mut() {
        return cells.chunks_mut(cols).enumerate().for_each(|(i, row)| fill(i, row));
    }
    let tile_rows = (scratch.len() / cols).min(TILE);
    for (number, mut tile) in out.axis_chunks_iter_mut(Axis(0), tile_rows).enumerate() {
        let rows = scratch.chunks_mut(cols).take(tile.nrows());
        rows.enumerate().for_each(|(i, row)| fill(number * tile_rows + i, row));
        for (j, mut column) in tile.columns_mut().into_iter().enumerate() {
            column.iter_mut().enumerate().for_each(|(i, cell)| *cell = scratch[i * cols + j]);
        }
    }
}
