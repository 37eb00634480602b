//! Anderson's acceleration of a fixed-point iteration (Walker and Ni, 2011). On a linear map it is GMRES.

use super::solve_small;
use crate::kernel::Simd;

/// How many earlier steps are mixed. A smooth plan has about this many slow modes, and more only cost time.
const DEPTH: usize = 12;
/// Steps become nearly parallel, and this share of the diagonal keeps their system definite.
const RIDGE: f64 = 1e-10;

/// The differences between one iterate's step and image, and the next one's.
struct Secant {
    step: Vec<f64>,
    image: Vec<f64>,
    /// The products of `step` with that of each secant up to this one.
    products: Vec<f64>,
}

#[derive(Default)]
pub struct Anderson {
    secants: Vec<Secant>,
    /// The last step and image.
    last: Option<[Vec<f64>; 2]>,
}

impl Anderson {
    /// Moves `x`, which the map would move by `step`, to the mix of the recent images whose steps cancel best under `weights`.
    pub fn advance(&mut self, simd: Simd, weights: &[f64], x: &mut [f64], step: &[f64]) {
        simd.add_scaled(x, 1.0, step);
        let Some(last) = self.last.replace([step.to_vec(), x.to_vec()]) else { return };
        self.remember(simd, weights, last, [step, x]);
        let order = self.secants.len();
        let (mut gram, mut shares) = ([0.0; DEPTH * DEPTH], [0.0; DEPTH]);
        for (k, secant) in self.secants.iter().enumerate() {
            gram[k * order..][..=k].copy_from_slice(&secant.products);
            gram[k * order + k] *= 1.0 + RIDGE;
            shares[k] = simd.weighted_dot(weights, &secant.step, step);
        }
        solve_small(&mut gram, &mut shares[..order]);
        if shares.iter().all(|share| share.is_finite()) {
            self.secants.iter().zip(shares).for_each(|(secant, share)| simd.add_scaled(x, -share, &secant.image));
        } else {
            self.secants.clear();
        }
    }

    /// Whether the last step was the map's own.
    pub fn is_fresh(&self) -> bool {
        self.secants.is_empty()
    }

    fn remember(&mut self, simd: Simd, weights: &[f64], [mut step, mut image]: [Vec<f64>; 2], new: [&[f64]; 2]) {
        simd.add_scaled(&mut step, -1.0, new[0]);
        simd.add_scaled(&mut image, -1.0, new[1]);
        if self.secants.len() == DEPTH {
            self.secants.remove(0);
            self.secants.iter_mut().for_each(|secant| drop(secant.products.drain(..1)));
        }
        let steps = self.secants.iter().map(|secant| &secant.step).chain([&step]);
        let products = steps.map(|other| simd.weighted_dot(weights, other, &step)).collect();
        self.secants.push(Secant { step, image, products });
    }
}
