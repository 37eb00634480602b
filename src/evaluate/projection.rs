//! Taking out of a change in a row's exponents what the row's own multipliers can follow.

use smallvec::{SmallVec, smallvec};

use crate::dual::PerWeight;
use crate::kernel::{Affine, Simd};
use crate::linalg::{add_scaled, dot};

/// Weights whose spread is below this share of their size are constant on the cells that count.
const FLAT: f64 = 1e-13;
/// A square that has fallen to this share has lost three digits of its root.
const CANCELLED: f64 = 1e-6;

/// The inner product of vectors on a row's cells.
///
/// A soft target counts as one more cell, on which the constant is 1 and all else is 0. It is not stored: a vector that is
/// orthogonal to the constant has there what balances its other cells.
#[derive(Clone, Copy)]
pub struct RowMetric<'a> {
    /// The curvature of each cell.
    pub free: &'a [f64],
    /// The square of the constant, or infinity where the row's `u` cannot move.
    pub pivot: f64,
    /// The curvature of the target.
    pub softness: f64,
}

impl<'a> RowMetric<'a> {
    /// Softness that is lost in the rounding of the pivot is none.
    pub fn new(free: &'a [f64], pivot: f64, softness: f64) -> Self {
        Self { free, pivot, softness: if softness > FLAT * pivot { softness } else { 0.0 } }
    }

    /// The entry of a vector of the basis on the target's cell.
    pub fn on_target(self, simd: Simd, unit: &[f64]) -> f64 {
        if self.softness > 0.0 { -simd.dot(self.free, Affine::identity(unit), 0.0) / self.softness } else { 0.0 }
    }

    /// Takes the constant and the parts along `basis` out of `x`.
    #[inline]
    pub fn project(self, simd: Simd, basis: &[f64], x: &mut [f64]) {
        if self.softness == 0.0 && basis.len() <= x.len() {
            return simd.project(self.free, self.pivot, basis, x);
        }
        // All parts are measured first, since what each vector has beyond the row's cells is not stored.
        let (own, units) = (self.centre(simd, x), basis.chunks_exact(x.len().max(1)));
        let part = |unit| simd.weighted_dot(self.free, unit, x) + self.softness * self.on_target(simd, unit) * own;
        let parts: PerWeight = units.clone().map(part).collect();
        units.zip(parts).for_each(|(unit, part)| simd.add_scaled(x, -part, unit));
    }

    /// Gram-Schmidt on a row's vectors, against the constant. One that those before it explain becomes 0. The multiplier of each may
    /// have a `stiffness` of its own, which counts as one more cell on which only that vector is not 0.
    pub fn orthonormalise(self, simd: Simd, basis: &mut [f64], stiffness: &[f64]) {
        let (len, count) = (self.free.len(), stiffness.len());
        // Each vector on those cells and on the target's, times the root of their curvature.
        let mut beyond: SmallVec<[PerWeight; 3]> = SmallVec::new();
        for (f, own) in stiffness.iter().enumerate() {
            let (earlier, vector) = basis[..(f + 1) * len].split_at_mut(f * len);
            let (before, mut rest): (_, PerWeight) =
                (simd.weighted_dot(self.free, vector, vector), smallvec![0.0; count + 1]);
            rest[f] = own.sqrt();
            let mut after = before;
            // Twice is enough, and once if little has cancelled.
            for _ in 0..2 {
                rest[count] += self.centre_with(simd, vector, rest[count]);
                for (unit, of_unit) in earlier.chunks_exact(len.max(1)).zip(&beyond) {
                    let part = simd.weighted_dot(self.free, unit, vector) + dot(of_unit, &rest);
                    simd.add_scaled(vector, -part, unit);
                    add_scaled(&mut rest, -part, of_unit);
                }
                after = simd.weighted_dot(self.free, vector, vector) + dot(&rest, &rest);
                if f == 0 || after > CANCELLED * before {
                    break;
                }
            }
            let factor = if after > (FLAT * FLAT * before).max(1e-280) { after.sqrt().recip() } else { 0.0 };
            vector.iter_mut().chain(&mut rest).for_each(|x| *x *= factor);
            beyond.push(rest);
        }
    }

    /// The stiffness that makes up the length of a vector of the basis.
    pub fn stiffness_of(self, simd: Simd, unit: &[f64]) -> f64 {
        let rest = 1.0 - simd.weighted_dot(self.free, unit, unit) - self.softness * self.on_target(simd, unit).powi(2);
        if rest > CANCELLED { rest } else { 0.0 }
    }

    /// Takes the constant out of `x`, and gives what that leaves on the target's cell.
    fn centre(self, simd: Simd, x: &mut [f64]) -> f64 {
        let own = -simd.dot(self.free, Affine::identity(x), 0.0) / self.pivot;
        simd.add_constant(x, own);
        own
    }

    /// The same where `x` has an entry on that cell. Both that and the result are times the root of the cell's curvature.
    fn centre_with(self, simd: Simd, x: &mut [f64], entry: f64) -> f64 {
        let root = self.softness.sqrt();
        let change = -(simd.dot(self.free, Affine::identity(x), 0.0) + root * entry) / self.pivot;
        simd.add_constant(x, change);
        root * change
    }
}
