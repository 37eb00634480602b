//! Rows of matrices whose cells are made from a vector of the row and a vector of the column.

use super::Affine;
use super::lanes::{Isa, Vector};

/// Coordinates that one loop takes together.
pub const COORDINATES: usize = 4;

/// One coordinate: the row's value, and every column's.
pub type Coordinate<'a> = (f64, &'a [f64]);

/// What each coordinate adds to a cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Pairing {
    Product,
    SquaredGap,
    AbsoluteGap,
    /// The cell is the largest of these sums, not their total.
    LargestSum,
}

impl Pairing {
    /// A cell without any coordinate.
    #[inline(always)]
    pub(super) fn empty(self) -> f64 {
        if self == Self::LargestSum { f64::NEG_INFINITY } else { 0.0 }
    }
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
            Pairing::LargestSum => {
                let $pairing = Pairing::LargestSum;
                $body
            }
        }
    };
}

pub(super) use for_pairing;

#[inline(always)]
pub(super) fn add_term<S: Isa>(pairing: Pairing, sum: Vector<S>, x: Vector<S>, y: Vector<S>) -> Vector<S> {
    match pairing {
        Pairing::Product => x.mul_add(y, sum),
        // Differences, not inner products, keep the digits of points far from the origin.
        Pairing::SquaredGap => (x - y).mul_add(x - y, sum),
        Pairing::AbsoluteGap => sum + (x - y).abs(),
        Pairing::LargestSum => sum.max(x + y),
    }
}

#[inline(always)]
fn add_to_row<S: Isa, const COUNT: usize>(isa: S, pairing: Pairing, of: &[Coordinate], afresh: bool, out: &mut [f64]) {
    let coordinates: [Coordinate; COUNT] = std::array::from_fn(|at| (of[at].0, &of[at].1[..out.len()]));
    for_lanes!(at in isa, out.len(), {
        let mut sum = if afresh { isa.splat(pairing.empty()) } else { at.load(out) };
        for (own, others) in coordinates {
            sum = add_term(pairing, sum, isa.splat(own), at.load(others));
        }
        at.store(out, sum);
    });
}

/// `(asin(h) / h - 1) / h^2` as a polynomial in `h^2` up to 1/4, highest degree first: the Taylor series, economised with
/// Chebyshev's polynomials.
const ARCSINE: [f64; 13] = [
    0.028878362746451593,
    -0.0150321625992492,
    0.017518833979537993,
    0.005413184483715744,
    0.010333372152967209,
    0.011477517005507174,
    0.013971387083102128,
    0.017352380709839098,
    0.022372173467043486,
    0.03038194412500875,
    0.04464285714653523,
    0.0749999999999834,
    0.16666666666666669,
];

/// `2 asin(chord / 2)`. A long chord is brought into the series' range by `asin(h) = pi / 2 - 2 asin(sqrt((1 - h) / 2))`.
#[inline(always)]
fn arc<S: Isa>(isa: S, squared_chord: Vector<S>) -> Vector<S> {
    let half = (squared_chord.sqrt() * isa.splat(0.5)).min(isa.splat(1.0));
    let is_short = half.below(isa.splat(0.5));
    let sine = half.where_(is_short, ((isa.splat(1.0) - half) * isa.splat(0.5)).sqrt());
    let (square, mut series) = (sine * sine, isa.splat(0.0));
    for coefficient in ARCSINE {
        series = series.mul_add(square, isa.splat(coefficient));
    }
    let angle = (series * square).mul_add(sine, sine);
    (angle + angle).where_(is_short, angle.mul_add(isa.splat(-4.0), isa.splat(std::f64::consts::PI)))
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

    /// From the products of a vector with others to their squared distances, given the squared lengths. A margin is positive where the
    /// result is below this `share` of those.
    pub fn complete_squares(isa, own: f64, others: &[f64], share: f64, x: &mut [f64], margins: &mut [f64]) {
        for_lanes!(at in isa, x.len(), {
            let lengths = isa.splat(own) + at.load(others);
            let square = at.load(x).mul_add(isa.splat(-2.0), lengths);
            at.store(x, square);
            at.store(margins, isa.splat(share) * lengths - square);
        });
    }

    /// From the squares of chords of the unit sphere to their arcs.
    pub fn take_arcs(isa, x: &mut [f64]) {
        for_lanes!(at in isa, x.len(), {
            at.store(x, arc(isa, at.load(x)));
        });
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
