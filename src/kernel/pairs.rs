//! Rows of matrices whose cells are made from a vector of the row and a vector of the column.

use super::Affine;
use super::lanes::{Isa, Vector};

/// Coordinates that one loop takes together.
pub const COORDINATES: usize = 4;

/// One coordinate: the row's value, and every column's.
pub type Coordinate<'a> = (f64, &'a [f64]);

/// What each coordinate adds to a cell.
#[derive(Clone, Copy)]
pub enum Pairing {
    Product,
    SquaredGap,
    AbsoluteGap,
}

#[inline(always)]
fn add_terms<S: Isa, const COUNT: usize>(
    isa: S,
    coordinates: &[Coordinate],
    afresh: bool,
    out: &mut [f64],
    add: impl Fn(Vector<S>, Vector<S>, Vector<S>) -> Vector<S>,
) {
    let coordinates: [Coordinate; COUNT] =
        std::array::from_fn(|at| (coordinates[at].0, &coordinates[at].1[..out.len()]));
    for_lanes!(at in isa, out.len(), {
        let mut sum = if afresh { isa.splat(0.0) } else { at.load(out) };
        for (own, others) in coordinates {
            sum = add(sum, isa.splat(own), at.load(others));
        }
        at.store(out, sum);
    });
}

#[inline(always)]
fn add_paired<S: Isa, const COUNT: usize>(isa: S, pairing: Pairing, of: &[Coordinate], afresh: bool, out: &mut [f64]) {
    match pairing {
        Pairing::Product => add_terms::<S, COUNT>(
            isa,
            of,
            afresh,
            out,
            #[inline(always)]
            |sum, x, y| x.mul_add(y, sum),
        ),
        // Differences, not inner products, keep the digits of points far from the origin.
        Pairing::SquaredGap => add_terms::<S, COUNT>(
            isa,
            of,
            afresh,
            out,
            #[inline(always)]
            |sum, x, y| (x - y).mul_add(x - y, sum),
        ),
        Pairing::AbsoluteGap => add_terms::<S, COUNT>(
            isa,
            of,
            afresh,
            out,
            #[inline(always)]
            |sum, x, y| sum + (x - y).abs(),
        ),
    }
}

kernels! {
    /// Adds the terms of one to [`COORDINATES`] coordinates to `out`, or to 0 if `afresh`.
    pub fn add_pairs(isa, pairing: Pairing, coordinates: &[Coordinate], afresh: bool, out: &mut [f64]) {
        match coordinates.len() {
            1 => add_paired::<_, 1>(isa, pairing, coordinates, afresh, out),
            2 => add_paired::<_, 2>(isa, pairing, coordinates, afresh, out),
            3 => add_paired::<_, 3>(isa, pairing, coordinates, afresh, out),
            _ => add_paired::<_, COORDINATES>(isa, pairing, coordinates, afresh, out),
        }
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
