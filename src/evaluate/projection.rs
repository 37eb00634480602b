//! Taking out of a change in a row's exponents what the row's own multipliers can follow.

use crate::kernel::{Affine, Simd};

/// Weights whose spread is below this share of their size are constant on the cells that count.
const FLAT: f64 = 1e-13;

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

    /// Takes the constant and the parts along `basis` out of `x`. Gives what that leaves on the target's cell.
    #[inline]
    pub fn project(self, simd: Simd, basis: &[f64], x: &mut [f64]) -> f64 {
        if self.softness == 0.0 {
            simd.project(self.free, self.pivot, basis, x);
            return 0.0;
        }
        let mut own = -simd.dot(self.free, Affine::identity(x), 0.0) / self.pivot;
        simd.add_constant(x, own);
        for unit in basis.chunks_exact(x.len().max(1)) {
            let of_unit = self.on_target(simd, unit);
            let part = self.inner(unit, x) + self.softness * of_unit * own;
            simd.add_scaled(x, -part, unit);
            own -= part * of_unit;
        }
        own
    }

    /// Gram-Schmidt on a row's vectors, against the constant. One that those before it explain becomes 0.
    pub fn orthonormalise(self, simd: Simd, basis: &mut [f64]) {
        for start in (0..basis.len()).step_by(self.free.len().max(1)) {
            let (earlier, vector) = basis[..start + self.free.len()].split_at_mut(start);
            let before = self.inner(vector, vector);
            let own = self.project(simd, earlier, vector);
            let after = self.inner(vector, vector) + self.softness * own * own;
            let factor = if after > (FLAT * FLAT * before).max(1e-280) { after.sqrt().recip() } else { 0.0 };
            vector.iter_mut().for_each(|x| *x *= factor);
        }
    }

    fn inner(self, x: &[f64], y: &[f64]) -> f64 {
        self.free.iter().zip(x).zip(y).map(|((free, x), y)| free * x * y).sum()
    }
}
