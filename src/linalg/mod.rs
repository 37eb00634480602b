//! Conjugate gradients, the factors that precondition them, and those of a simplex basis.
//!
//! OpenBLAS and `faer` choose their kernels by the processor, so ranks use the factors of rank 0.

mod anderson;
mod basis;
mod cg;
mod dense;
mod laplacian;
mod markowitz;
mod sparse;
mod supernodal;
mod triangular;

pub use anderson::Anderson;
pub use basis::Basis;
pub use cg::{LinearSystem, conjugate_gradients};
pub use dense::{DENSE_BACKEND, DenseFactor};
pub use laplacian::{Edge, LaplacianFactor};
pub use sparse::{Ordering, SparseFactor};
pub use triangular::Packed;

/// Sums in four interleaved parts, which the compiler can keep in vectors.
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x_groups, x_rest), (y_groups, y_rest)) = (x.as_chunks::<4>(), y[..x.len()].as_chunks::<4>());
    let mut parts = [0.0; 4];
    for (x, y) in x_groups.iter().zip(y_groups) {
        (0..4).for_each(|k| parts[k] += x[k] * y[k]);
    }
    parts.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// `y += factor * x`.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Carries the rounding error of each addition along.
pub fn compensated_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0f64, 0.0);
    for term in terms {
        let next = sum + term;
        let taken = next - sum;
        lost += (sum - (next - taken)) + (term - taken);
        sum = next;
    }
    if sum.is_finite() { sum + lost } else { sum }
}

/// Solves a positive definite system of a few unknowns in place, from its lower triangle, by elimination.
pub fn solve_small(matrix: &mut [f64], x: &mut [f64]) {
    let order = x.len();
    for pivot in 0..order {
        for row in pivot + 1..order {
            let factor = matrix[row * order + pivot] / matrix[pivot * order + pivot];
            (pivot + 1..=row).for_each(|col| matrix[row * order + col] -= factor * matrix[col * order + pivot]);
            x[row] -= factor * x[pivot];
        }
    }
    for row in (0..order).rev() {
        let known: f64 = (row + 1..order).map(|later| matrix[later * order + row] * x[later]).sum();
        x[row] = (x[row] - known) / matrix[row * order + row];
    }
}
