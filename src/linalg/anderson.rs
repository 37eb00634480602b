//! Anderson's acceleration of a fixed-point iteration (Walker and Ni, 2011). On a linear map it is GMRES.

use super::solve_small;
use crate::kernel::Simd;

/// How many earlier steps are mixed. A smooth plan has about this many slow modes, and more only cost time.
const DEPTH: usize = 12;
/// Steps become nearly parallel, and this share of the diagonal keeps their system definite.
const RIDGE: f64 = 1e-10;
/// So many entries of a vector stay in the first-level cache while all secants pass by.
const CHUNK: usize = 1024;

/// An iterate's step and its image, or the differences between those of one iterate and of the next.
#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    image: Vec<f64>,
}

#[derive(Default)]
pub struct Anderson {
    /// The oldest first.
    secants: Vec<Pair>,
    last: Option<Pair>,
    /// The weighted products of the secants' steps: with each other up to the diagonal, and with the last step.
    gram: [[f64; DEPTH]; DEPTH],
    with_last: [f64; DEPTH],
    weighted: Vec<f64>,
}

impl Anderson {
    /// Moves `x`, which the map would move by `step`, to the mix of the recent images whose steps cancel best under `weights`.
    pub fn advance(&mut self, simd: Simd, weights: &[f64], x: &mut [f64], step: &[f64]) {
        simd.add_scaled(x, 1.0, step);
        let mut new = if self.secants.len() == DEPTH { self.forget_oldest() } else { Pair::default() };
        step.clone_into(&mut new.step);
        (*x).clone_into(&mut new.image);
        let Some(mut secant) = self.last.replace(new) else { return };
        simd.add_scaled(&mut secant.step, -1.0, step);
        simd.add_scaled(&mut secant.image, -1.0, x);
        let (newest, square) = (self.secants.len(), simd.weighted_dot(weights, &secant.step, &secant.step));
        self.secants.push(secant);

        let products = self.products_with(simd, weights, step);
        // The newest secant is the last step less this one.
        self.gram[newest] = std::array::from_fn(|k| self.with_last[k] - products[k]);
        (self.gram[newest][newest], self.with_last) = (square, products);
        let (order, mut system, mut shares) = (newest + 1, [0.0; DEPTH * DEPTH], products);
        for (k, row) in self.gram[..order].iter().enumerate() {
            system[k * order..][..=k].copy_from_slice(&row[..=k]);
            system[k * order + k] *= 1.0 + RIDGE;
        }
        solve_small(&mut system, &mut shares[..order]);
        if !shares.iter().all(|share| share.is_finite()) {
            return self.secants.clear();
        }
        for (first, x) in (0..).step_by(CHUNK).zip(x.chunks_mut(CHUNK)) {
            self.secants
                .iter()
                .zip(shares)
                .for_each(|(secant, share)| simd.add_scaled(x, -share, &secant.image[first..]));
        }
    }

    /// Whether the last step was the map's own.
    pub fn is_fresh(&self) -> bool {
        self.secants.is_empty()
    }

    fn products_with(&mut self, simd: Simd, weights: &[f64], step: &[f64]) -> [f64; DEPTH] {
        let mut products = [0.0; DEPTH];
        for (first, step) in (0..).step_by(CHUNK).zip(step.chunks(CHUNK)) {
            self.weighted.clear();
            self.weighted.extend(step.iter().zip(&weights[first..]).map(|(step, weight)| step * weight));
            for (product, secant) in products.iter_mut().zip(&self.secants) {
                *product += simd.plain_dot(&self.weighted, &secant.step[first..]);
            }
        }
        products
    }

    /// Gives its memory.
    fn forget_oldest(&mut self) -> Pair {
        self.gram.rotate_left(1);
        self.gram.iter_mut().chain([&mut self.with_last]).for_each(|row| row.rotate_left(1));
        self.secants.remove(0)
    }
}
