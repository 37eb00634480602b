//! The pulls of some rows on all columns, which are two matrix products with the points.

use std::ops::Range;

use crate::error::Result;
use crate::kernel::{Block, PANEL, Pairing, Panel, Simd, Strided};
use crate::linalg::{add_scaled, dot};
use crate::memory::{Buffer, carve_padded, padded};
use crate::parallel::Team;

/// The rows of a tile, which is enough for the products to take longer than fetching the columns' points.
pub const TILE: usize = 8 * PANEL;
/// Its columns are taken so many at a time, so that both products find them in the cache.
const STRETCH: usize = 16 * PANEL;

pub struct Tiling {
    simd: Simd,
    width: usize,
    /// From the points of the rows, and of the columns, to one of the latter. An offset which all share then does not cancel.
    to_centre: [Buffer<f64>; 2],
}

impl Tiling {
    /// The `points` have `width` coordinates each, and follow each other.
    pub fn new(team: &Team, width: usize, points: &[Buffer<f64>; 2]) -> Result<Self> {
        let centre = &points[1][points[1].len() / width / 2 * width..][..width];
        let [source, target] = points.each_ref().map(|points| -> Result<Buffer<f64>> {
            let mut ways = Buffer::new(points.len())?;
            team.fill_rows(&mut ways, width, |lines, ways| {
                for (way, point) in ways.chunks_mut(width).zip(points[lines.start * width..].chunks(width)) {
                    way.copy_from_slice(centre);
                    add_scaled(way, -1.0, point);
                }
            })?;
            Ok(ways)
        });
        Ok(Self { simd: team.simd, width, to_centre: [source?, target?] })
    }

    /// The squared distance of a row's point from the centre.
    pub fn square(&self, row: usize) -> f64 {
        let way = self.ways(0, row..row + 1);
        dot(way, way)
    }

    pub fn scratch_len(&self) -> usize {
        self.lengths().map(padded).iter().sum()
    }

    fn lengths(&self) -> [usize; 3] {
        [TILE * STRETCH, self.simd.strips_len(TILE, self.width), self.simd.strips_len(STRETCH, self.width)]
    }

    fn ways(&self, side: usize, lines: Range<usize>) -> &[f64] {
        &self.to_centre[side][lines.start * self.width..lines.end * self.width]
    }

    /// The `tile` has [`TILE`] rows of pulls, of which the first belong to these `rows`.
    pub fn add(&self, tile: &[f64], rows: Range<usize>, [on_rows, on_cols]: [&mut [f64]; 2], mut scratch: &mut [f64]) {
        let (simd, width, all_cols) = (self.simd, self.width, tile.len() / TILE);
        let [panels, row_strips, col_strips] = self.lengths().map(|len| carve_padded(&mut scratch, len));
        let (panels, row_ways) = (panels.as_chunks_mut().0, self.ways(0, rows.clone()));
        let (row_strips, given) = (self.strips(row_ways, row_strips), || tile.chunks(all_cols).take(rows.len()));
        for (first, on_cols) in (0..all_cols).step_by(STRETCH).zip(on_cols.chunks_mut(STRETCH * width)) {
            let cols = first..all_cols.min(first + STRETCH);
            let col_ways = self.ways(1, cols.clone());

            let by_cols = &mut panels[..cols.len().div_ceil(PANEL) * rows.len()];
            simd.pack(Strided::new(&tile[first..], all_cols, cols.len()), None, by_cols);
            self.add_product(by_cols, row_strips, on_cols);
            let mut sums = [0.0; STRETCH];
            given().for_each(|pulls| add_scaled(&mut sums[..cols.len()], 1.0, &pulls[cols.clone()]));
            self.subtract_own(sums, col_ways, on_cols);

            let by_rows = &mut panels[..rows.len().div_ceil(PANEL) * cols.len()];
            for (panel, pulls) in by_rows.chunks_mut(cols.len()).zip(tile.chunks(PANEL * all_cols)) {
                let pulls: [&[f64]; PANEL] = std::array::from_fn(|row| &pulls[row * all_cols..][cols.clone()]);
                panel.iter_mut().enumerate().for_each(|(col, out)| *out = pulls.map(|pulls| pulls[col]));
            }
            self.add_product(by_rows, self.strips(col_ways, col_strips), on_rows);
        }
        self.subtract_own(given().map(|pulls| simd.sum(pulls)), row_ways, on_rows);
    }

    fn strips<'a>(&self, ways: &[f64], room: &'a mut [f64]) -> &'a [f64] {
        let strips = &mut room[..self.simd.strips_len(ways.len() / self.width, self.width)];
        self.simd.pack_strips(Strided::new(ways, self.width, self.width), strips);
        strips
    }

    /// A pull is along the other point's way to the centre, less the point's own. This adds the first part.
    fn add_product(&self, own: &[Panel], others: &[f64], out: &mut [f64]) {
        let (shape, stride) = ([out.len() / self.width, self.width], self.width);
        self.simd.add_block(Block { pairing: Pairing::Product, own, others, shape, stride, afresh: false }, out);
    }

    fn subtract_own(&self, sums: impl IntoIterator<Item = f64>, ways: &[f64], out: &mut [f64]) {
        for ((out, way), sum) in out.chunks_mut(self.width).zip(ways.chunks(self.width)).zip(sums) {
            self.simd.add_scaled(out, -sum, way);
        }
    }
}
