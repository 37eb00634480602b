//! Blocks of cells that pair the vectors of some rows with those of some columns, as in a matrix product (Goto and van de Geijn).

use super::lanes::{Isa, Lanes};
use super::pairs::{Pairing, add_term, for_pairing};

/// Rows that the inner loop takes together. With two vectors of columns, their sums fill the sixteen registers of AVX2.
pub const PANEL: usize = 6;
const VECTORS: usize = 2;
/// The columns of those vectors, at the widest.
const WIDEST_STRIP: usize = 8 * VECTORS;
/// So many coordinates of a strip of columns stay in the first-level cache.
pub const DEPTH: usize = 128;

/// One coordinate of [`PANEL`] rows.
pub type Panel = [f64; PANEL];

/// Some vectors, coordinate after coordinate.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub values: &'a [f64],
    /// From one coordinate to the next.
    pub stride: usize,
    pub len: usize,
    /// What is subtracted from each coordinate.
    pub centre: Option<&'a [f64]>,
}

impl<'a> Strided<'a> {
    pub fn new(values: &'a [f64], stride: usize, len: usize) -> Self {
        Self { values, stride, len, centre: None }
    }

    #[inline(always)]
    fn centre(self, coordinate: usize) -> f64 {
        self.centre.map_or(0.0, |centre| centre[coordinate])
    }
}

#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub pairing: Pairing,
    /// As [`pack`](super::Simd::pack) leaves them.
    pub own: &'a [Panel],
    /// As [`pack_strips`](super::Simd::pack_strips) leaves them.
    pub others: &'a [f64],
    pub shape: [usize; 2],
    /// From one row of cells to the next.
    pub stride: usize,
    /// The cells that are there do not count.
    pub afresh: bool,
}

#[inline(always)]
fn lanes<S: Isa>(isa: S, vector: usize) -> Lanes<S, true> {
    Lanes { isa, start: vector * isa.width(), len: isa.width() }
}

/// A whole panel against a whole strip.
#[inline(always)]
fn add_tile<S: Isa>(isa: S, pairing: Pairing, own: &[Panel], strip: &[f64], afresh: bool, out: (&mut [f64], usize)) {
    let (mut sums, (out, stride)) = ([[isa.splat(pairing.empty()); VECTORS]; PANEL], out);
    if !afresh {
        for (row, sums) in sums.iter_mut().enumerate() {
            *sums = [lanes(isa, 0).load(&out[row * stride..]), lanes(isa, 1).load(&out[row * stride..])];
        }
    }
    for (own, others) in own.iter().zip(strip.chunks_exact(VECTORS * isa.width())) {
        let others = [lanes(isa, 0).load(others), lanes(isa, 1).load(others)];
        for (sums, &own) in sums.iter_mut().zip(own) {
            for (sum, others) in sums.iter_mut().zip(others) {
                *sum = add_term(pairing, *sum, isa.splat(own), others);
            }
        }
    }
    for (row, sums) in sums.into_iter().enumerate() {
        for (vector, sum) in sums.into_iter().enumerate() {
            lanes(isa, vector).store(&mut out[row * stride..], sum);
        }
    }
}

#[inline(always)]
fn add_strips<S: Isa>(isa: S, pairing: Pairing, block: Block, out: &mut [f64]) {
    let Block { own, others, shape: [rows, all_cols], stride, .. } = block;
    let (width, depth, mut edge) =
        (VECTORS * isa.width(), own.len() / rows.div_ceil(PANEL), [0.0; PANEL * WIDEST_STRIP]);
    for first in (0..depth).step_by(DEPTH) {
        let (count, afresh) = (DEPTH.min(depth - first), block.afresh && first == 0);
        for (col, strip) in (0..all_cols).step_by(width).zip(others.chunks_exact(depth * width)) {
            let (cols, strip) = (width.min(all_cols - col), &strip[first * width..][..count * width]);
            for (row, own) in (0..rows).step_by(PANEL).zip(own.chunks_exact(depth)) {
                let (own, out, height) =
                    (&own[first..][..count], &mut out[row * stride + col..], PANEL.min(rows - row));
                if height == PANEL && cols == width {
                    add_tile(isa, pairing, own, strip, afresh, (out, stride));
                    continue;
                }
                for row in 0..height {
                    edge[row * width..][..cols].copy_from_slice(&out[row * stride..][..cols]);
                }
                add_tile(isa, pairing, own, strip, afresh, (&mut edge, width));
                for row in 0..height {
                    out[row * stride..][..cols].copy_from_slice(&edge[row * width..][..cols]);
                }
            }
        }
    }
}

kernels! {
    /// Writes all coordinates of the first panel, then all of the next, each times its `factors` if there are any.
    /// Rows past the end are 0.
    pub fn pack(_isa, given: Strided, factors: Option<&[Panel]>, out: &mut [Panel]) {
        let depth = out.len() / given.len.div_ceil(PANEL);
        for coordinate in 0..depth {
            let (whole, rest) = given.values[coordinate * given.stride..][..given.len].as_chunks::<PANEL>();
            let centre = given.centre(coordinate);
            for (number, panel) in whole.iter().enumerate() {
                let at = number * depth + coordinate;
                let (out, factors) = (&mut out[at], factors.map_or(&[1.0; PANEL], |factors| &factors[at]));
                for row in 0..PANEL {
                    out[row] = (panel[row] - centre) * factors[row];
                }
            }
            if let Some(out) = out.get_mut(whole.len() * depth + coordinate) {
                let factors = factors.map_or(&[1.0; PANEL], |factors| &factors[whole.len() * depth + coordinate]);
                for row in 0..PANEL {
                    out[row] = rest.get(row).map_or(0.0, |value| (value - centre) * factors[row]);
                }
            }
        }
    }

    /// The doubles of the strips for so many coordinates of so many columns.
    pub fn strips_len(isa, depth: usize, cols: usize) -> usize {
        depth * cols.next_multiple_of(VECTORS * isa.width())
    }

    /// The same for the columns, in strips of a few vectors.
    pub fn pack_strips(isa, given: Strided, out: &mut [f64]) {
        let width = VECTORS * isa.width();
        let depth = out.len() / given.len.next_multiple_of(width);
        for coordinate in 0..depth {
            let (values, centre) = (&given.values[coordinate * given.stride..][..given.len], given.centre(coordinate));
            for (number, values) in values.chunks(width).enumerate() {
                let out = &mut out[(number * depth + coordinate) * width..][..width];
                if values.len() == width {
                    for at in [lanes(isa, 0), lanes(isa, 1)] {
                        at.store(out, at.load(values) - isa.splat(centre));
                    }
                } else {
                    out.iter_mut().enumerate().for_each(|(at, out)| *out = values.get(at).map_or(0.0, |value| value - centre));
                }
            }
        }
    }

    /// A cell gets the same bits as from [`add_pairs`](Self::add_pairs).
    pub fn add_block(isa, block: Block, out: &mut [f64]) {
        let pairing = block.pairing;
        for_pairing!(pairing, add_strips(isa, pairing, block, out))
    }
}
