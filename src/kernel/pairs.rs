//! Rows of matrices whose cells are made from a vector of the row and a vector of the column.

use super::Affine;
use super::lanes::{Isa, Vector};

/// Coordinates that one loop takes together.
pub const COORDINATES: usize = 4;

/// Rows that one loop takes together: enough sums to keep the multipliers busy.
pub const PANEL: usize = 8;

/// One coordinate: the row's value, and every column's.
pub type Coordinate<'a> = (f64, &'a [f64]);

/// What each coordinate adds to a cell.
#[derive(Clone, Copy)]
pub enum Pairing {
    Product,
    SquaredGap,
    AbsoluteGap,
}

/// Some coordinates of [`PANEL`] rows, and those of the columns, which are `stride` apart. So are the rows of the cells.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub own: &'a [[f64; PANEL]],
    pub others: &'a [f64],
    pub stride: usize,
    /// The rows and the columns that are written.
    pub shape: [usize; 2],
}

/// Compiles the body once for each pairing, so that its loops do not branch.
macro_rules! for_pairing {
    ($pairing:ident, $body:expr) => {
        match $pairing {
            Pairing::Product => {
                let $pairing = Pairing::Product;
                $body
            }
            Pairing::SquaredGap => {
                let $pairing = Pairing::SquaredGap;
                $body
            }
            Pairing::AbsoluteGap => {
                let $pairing = Pairing::AbsoluteGap;
                $body
            }
        }
    };
}

#[inline(always)]
fn add_term<S: Isa>(pairing: Pairing, sum: Vector<S>, x: Vector<S>, y: Vector<S>) -> Vector<S> {
    match pairing {
        Pairing::Product => x.mul_add(y, sum),
        // Differences, not inner products, keep the digits of points far from the origin.
        Pairing::SquaredGap => (x - y).mul_add(x - y, sum),
        Pairing::AbsoluteGap => sum + (x - y).abs(),
    }
}

#[inline(always)]
fn add_to_row<S: Isa, const COUNT: usize>(isa: S, pairing: Pairing, of: &[Coordinate], afresh: bool, out: &mut [f64]) {
    let coordinates: [Coordinate; COUNT] = std::array::from_fn(|at| (of[at].0, &of[at].1[..out.len()]));
    for_lanes!(at in isa, out.len(), {
        let mut sum = if afresh { isa.splat(0.0) } else { at.load(out) };
        for (own, others) in coordinates {
            sum = add_term(pairing, sum, isa.splat(own), at.load(others));
        }
        at.store(out, sum);
    });
}

#[inline(always)]
fn add_to_tile<S: Isa>(isa: S, pairing: Pairing, tile: Tile, afresh: bool, out: &mut [f64]) {
    let Tile { own, others, stride, shape: [rows, cols] } = tile;
    for_lanes!(at in isa, cols, {
        let mut sums = [isa.splat(0.0); PANEL];
        for (row, sum) in sums.iter_mut().enumerate() {
            if row < rows && !afresh {
                *sum = at.load(&out[row * stride..]);
            }
        }
        for (own, others) in own.iter().zip(others.chunks(stride)) {
            let others = at.load(others);
            for (sum, &own) in sums.iter_mut().zip(own) {
                *sum = add_term(pairing, *sum, isa.splat(own), others);
            }
        }
        for (row, sum) in sums.into_iter().enumerate() {
            if row < rows {
                at.store(&mut out[row * stride..], sum);
            }
        }
    });
}

kernels! {
    /// Adds the terms of one to [`COORDINATES`] coordinates to `out`, or to 0 if `afresh`.
    pub fn add_pairs(isa, pairing: Pairing, coordinates: &[Coordinate], afresh: bool, out: &mut [f64]) {
        for_pairing!(pairing, match coordinates.len() {
            1 => add_to_row::<_, 1>(isa, pairing, coordinates, afresh, out),
            2 => add_to_row::<_, 2>(isa, pairing, coordinates, afresh, out),
            3 => add_to_row::<_, 3>(isa, pairing, coordinates, afresh, out),
            _ => add_to_row::<_, COORDINATES>(isa, pairing, coordinates, afresh, out),
        })
    }

    /// The same for a tile, with the same bits. Its sums stay in registers, as in a matrix product.
    pub fn add_tile(isa, pairing: Pairing, tile: Tile, afresh: bool, out: &mut [f64]) {
        for_pairing!(pairing, add_to_tile(isa, pairing, tile, afresh, out))
    }

    pub fn take_roots(isa, x: &mut [f64]) {
        for_lanes!(at in isa, x.len(), {
            at.store(x, at.load(x).sqrt());
        });
    }

    pub fn write_affine(isa, values: Affine, out: &mut [f64]) {
        for_lanes!(at in isa, out.len(), {
            at.store(out, values.load(at));
        });
    }

    pub fn widen(isa, x: &[f32], out: &mut [f64]) {
        let x = &x[..out.len()];
        for_lanes!(at in isa, out.len(), {
            at.store(out, at.load_f32(x));
        });
    }
}
