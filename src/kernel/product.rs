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
    pub rows: usize,
    pub others: Strided<'a>,
    /// From one row of cells to the next.
    pub stride: usize,
    /// The sums start from 0, and not from the cells that are there.
    pub afresh: bool,
}

#[inline(always)]
fn lanes<S: Isa>(isa: S, vector: usize) -> Lanes<S, true> {
    Lanes { isa, start: vector * isa.width(), len: isa.width() }
}

/// A whole panel against a whole strip.
#[inline(always)]
fn add_tile<S: Isa>(isa: S, pairing: Pairing, own: &[Panel], strip: &[f64], afresh: bool, out: (&mut [f64], usize)) {
    let (mut sums, (out, stride)) = ([[isa.splat(0.0); VECTORS]; PANEL], out);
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
    let Block { own, rows, others, stride, .. } = block;
    let (width, depth) = (VECTORS * isa.width(), own.len() / rows.div_ceil(PANEL));
    let (mut strip, mut edge) = ([0.0; DEPTH * WIDEST_STRIP], [0.0; PANEL * WIDEST_STRIP]);
    for first in (0..depth).step_by(DEPTH) {
        let (count, afresh) = (DEPTH.min(depth - first), block.afresh && first == 0);
        for col in (0..others.len).step_by(width) {
            let cols = width.min(others.len - col);
            for (coordinate, packed) in (first..first + count).zip(strip.chunks_exact_mut(width)) {
                let given = &others.values[coordinate * others.stride + col..];
                isa.prefetch(given.as_ptr().wrapping_add(width).cast());
                let centre = others.centre(coordinate);
                if cols == width {
                    for at in [lanes(isa, 0), lanes(isa, 1)] {
                        at.store(packed, at.load(given) - isa.splat(centre));
                    }
                } else {
                    for (packed, value) in packed.iter_mut().zip(&given[..cols]) {
                        *packed = value - centre;
                    }
                }
            }
            for (row, own) in (0..rows).step_by(PANEL).zip(own.chunks_exact(depth)) {
                let (own, out, height) =
                    (&own[first..][..count], &mut out[row * stride + col..], PANEL.min(rows - row));
                if height == PANEL && cols == width {
                    add_tile(isa, pairing, own, &strip, afresh, (out, stride));
                    continue;
                }
                for row in 0..height {
                    edge[row * width..][..cols].copy_from_slice(&out[row * stride..][..cols]);
                }
                add_tile(isa, pairing, own, &strip, afresh, (&mut edge, width));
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

    /// A cell gets the same bits as from [`add_pairs`](Self::add_pairs).
    pub fn add_block(isa, block: Block, out: &mut [f64]) {
        let pairing = block.pairing;
        for_pairing!(pairing, add_strips(isa, pairing, block, out))
    }
}
