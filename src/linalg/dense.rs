//! Dense symmetric positive semi-definite systems.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};

use super::{add_scaled, dot};
use crate::error::Result;
use crate::memory;
use crate::parallel::Team;

/// The library that factors dense matrices.
pub const DENSE_BACKEND: &str = if cfg!(openblas) { "OpenBLAS" } else { "faer" };

/// Multiples of the diagonal to add until the matrix has a factor. It may be singular, and is then indefinite by rounding.
const RIDGES: [f64; 5] = [1e-14, 1e-11, 1e-8, 1e-4, 1.0];

/// The Cholesky factor of a matrix that was scaled to a unit diagonal.
pub struct DenseFactor {
    /// Row-major, in the lower triangle.
    lower: Vec<f64>,
    scales: Vec<f64>,
}

impl DenseFactor {
    /// Reads the lower triangle of the row-major `matrix`. An unknown that is `held`, or whose diagonal is not positive,
    /// is left out and solves to 0. All ranks call this together.
    pub fn of_free(matrix: &[f64], held: &[Option<f64>], team: &Team) -> Result<Self> {
        let order = held.len();
        let scale = |diagonal: f64| if diagonal > 0.0 { diagonal.sqrt().recip() } else { 0.0 };
        let scales: Vec<f64> = (0..order).map(|k| held[k].map_or(scale(matrix[k * order + k]), |_| 0.0)).collect();
        let mut lower = memory::zeros(order * order)?;
        if order > 0 {
            if team.rank() == 0 {
                factor_scaled(matrix, &scales, &mut lower);
            }
            team.broadcast(0, &mut lower)?;
        }
        Ok(Self { lower, scales })
    }

    pub fn solve_in_place(&self, x: &mut [f64]) {
        let order = self.scales.len();
        let row = |k: usize| &self.lower[k * order..][..=k];
        for k in 0..order {
            x[k] = (x[k] * self.scales[k] - dot(&x[..k], row(k))) / row(k)[k];
        }
        for k in (0..order).rev() {
            let value = x[k] / row(k)[k];
            add_scaled(&mut x[..k], -value, row(k));
            x[k] = value * self.scales[k];
        }
    }
}

fn factor_scaled(matrix: &[f64], scales: &[f64], lower: &mut [f64]) {
    let order = scales.len();
    // The last resort is the diagonal alone.
    for ridge in RIDGES.map(Some).into_iter().chain([None]) {
        for (k, row) in lower.chunks_mut(order).enumerate() {
            for l in 0..k {
                row[l] = ridge.map_or(0.0, |_| matrix[k * order + l] * scales[k] * scales[l]);
            }
            row[k] = 1.0 + ridge.unwrap_or(0.0);
        }
        if ridge.is_none() || cholesky(lower, order) {
            break;
        }
    }
}

fn cholesky(lower: &mut [f64], order: usize) -> bool {
    #[cfg(openblas)]
    if let Some(factored) = openblas::cholesky(lower, order) {
        return factored;
    }
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(order, Par::Seq, Default::default()));
    let matrix = MatMut::from_row_major_slice_mut(lower, order, order);
    cholesky_in_place(matrix, Default::default(), Par::Seq, MemStack::new(&mut scratch), Default::default()).is_ok()
}

#[cfg(openblas)]
mod openblas {
    use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

    use ndarray::ArrayViewMut2;
    use ndarray_linalg::{CholeskyInplace, UPLO};

    use crate::memory;

    /// Smaller matrices take a microsecond, which is not worth making the host's threads queue for.
    const LEAST_ORDER: usize = 16;
    /// On its first call OpenBLAS maps a buffer of up to this size, and retries for ever if it cannot.
    const BUFFER_BYTES: usize = 160 << 20;

    /// The serial OpenBLAS is not thread-safe. The lock holds the process that has it, or 0, so that a child of `fork`
    /// can take it from a thread of its parent.
    static LOCK: AtomicU32 = AtomicU32::new(0);

    static HAS_BUFFER: AtomicBool = AtomicBool::new(false);

    struct Locked;

    impl Locked {
        fn acquire() -> Self {
            let process = std::process::id();
            while LOCK.swap(process, Ordering::Acquire) == process {
                std::thread::yield_now();
            }
            Self
        }
    }

    impl Drop for Locked {
        fn drop(&mut self) {
            LOCK.store(0, Ordering::Release);
        }
    }

    /// `None` where faer should do it.
    pub fn cholesky(lower: &mut [f64], order: usize) -> Option<bool> {
        if order < LEAST_ORDER {
            return None;
        }
        let mut matrix = ArrayViewMut2::from_shape((order, order), lower).ok()?;
        let _locked = Locked::acquire();
        if !HAS_BUFFER.load(Ordering::Relaxed) {
            memory::check_headroom(BUFFER_BYTES).ok().filter(|()| memory::address_space::has_room(BUFFER_BYTES))?;
            HAS_BUFFER.store(true, Ordering::Relaxed);
        }
        Some(matrix.cholesky_inplace(UPLO::Lower).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Simd;

    fn alone() -> Team {
        Team::new(Simd::Scalar).unwrap()
    }

    /// The matrix `min(k, l) + 1`, in rows and columns of very different sizes.
    fn brownian(order: usize) -> Vec<f64> {
        let size = |k: usize| 10f64.powi(k as i32 % 7 * 3);
        (0..order * order)
            .map(|at| (at / order, at % order))
            .map(|(k, l)| (k.min(l) + 1) as f64 * size(k) * size(l))
            .collect()
    }

    fn check(order: usize) {
        let matrix = brownian(order);
        let expected: Vec<f64> = (0..order).map(|k| 1.0 / matrix[k * order + k].sqrt()).collect();
        let mut x: Vec<f64> = matrix.chunks(order).map(|row| dot(row, &expected)).collect();
        DenseFactor::of_free(&matrix, &vec![None; order], &alone()).unwrap().solve_in_place(&mut x);
        // The condition number grows with the square of the order.
        let tolerance = 1e-9 * (order as f64 / 70.0).powi(2).max(1.0);
        assert!(x.iter().zip(&expected).all(|(x, expected)| (x / expected - 1.0).abs() < tolerance), "order {order}");
    }

    #[test]
    fn threads_solve_small_and_large_systems_at_once() {
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..2000).for_each(|round| check(1 + round % 70)));
            }
        });
    }

    #[test]
    fn systems_of_many_blocks_are_solved() {
        [16, 33, 131, 1100].into_iter().for_each(check);
    }

    /// The build leaves most kernels out, and OpenBLAS reads the variable when it is loaded.
    #[test]
    #[cfg(all(openblas, target_arch = "x86_64"))]
    fn the_kernels_of_each_processor_are_linked() {
        let processors = [
            ("Prescott Atom Core2 Penryn Dunnington Nano Barcelona Bobcat Nehalem", is_x86_feature_detected!("sse4.2")),
            ("Sandybridge", is_x86_feature_detected!("avx")),
            ("Haswell Zen", is_x86_feature_detected!("avx2")),
            ("SkylakeX", is_x86_feature_detected!("avx512vl")),
        ];
        for name in processors.iter().filter(|(_, runs_here)| *runs_here).flat_map(|(names, _)| names.split(' ')) {
            let ended = std::process::Command::new(std::env::current_exe().unwrap())
                .arg("systems_of_many_blocks_are_solved")
                .env("OPENBLAS_CORETYPE", name)
                .output()
                .unwrap();
            assert!(String::from_utf8_lossy(&ended.stdout).contains("ok. 1 passed"), "{name}: {ended:?}");
        }
    }

    #[test]
    fn a_singular_system_gets_a_solution() {
        let mut x = [2.0, 2.0, 0.0];
        DenseFactor::of_free(&[1.0, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0], &[None; 3], &alone())
            .unwrap()
            .solve_in_place(&mut x);
        assert!((x[0] + x[1] - 2.0).abs() < 1e-12 && x[2] == 0.0, "{x:?}");
    }
}
