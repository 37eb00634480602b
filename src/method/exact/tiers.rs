//! The duals of the linear program, and the reduced costs under them.
//!
//! A solver sees only reduced costs, and its duals are added to these: iterative refinement (Gleixner, Steffy and Wolter, 2016).
//! Where duals dwarf the ordinary costs, as across a barrier, each is held as a sum of several doubles, its *tiers*.

use smallvec::SmallVec;

use super::program::Program;
use super::restricted::Costs;
use crate::error::Result;
use crate::kernel::Wide;
use crate::memory;
use crate::problem::Interval;

/// A reduced cost below this share of its terms counts as 0. It covers the rounding of the duals, and that of the sum.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Duals above this many times the ordinary costs need tiers, or costs that differ by 1e-12 would pass for equal.
const SPAN: f64 = 200.0;
/// Enough for whole multiples of a few barriers of any height, or for a third of one of 1e60, and the ordinary costs beside them.
const TIERS: usize = 6;
/// Duals that all shrink to this share are mostly rounding, and begin again from 0. Else those that are 0 would never get there.
const CANCELLED: f64 = 1e-9;
/// Each sweep of a distillation gains the digits of a double, whose range is forty times as long.
const MOST_SWEEPS: usize = 40;

type Terms = SmallVec<[f64; 24]>;

/// The sum of `terms`, to the last bit or nearly. It rearranges them without changing that sum (Ogita, Rump and Oishi, 2005).
fn distil(terms: &mut [f64]) -> f64 {
    let Some(last) = terms.len().checked_sub(1) else { return 0.0 };
    for _ in 0..MOST_SWEEPS {
        for at in 0..last {
            let sum = Wide::new(terms[at]).plus(terms[at + 1]);
            (terms[at], terms[at + 1]) = (sum.lost(), sum.sum);
        }
        if terms[..last].iter().map(|term| term.abs()).sum::<f64>() <= f64::EPSILON * terms[last].abs() {
            break;
        }
    }
    terms[last]
}

#[derive(Clone)]
pub struct Tiers {
    /// The nearest doubles.
    pub leading: Vec<f64>,
    /// Empty while those are enough.
    trailing: Vec<[f64; TIERS - 1]>,
    /// The sizes of the first tier and of the last.
    largest: f64,
    largest_last: f64,
    /// The size of the ordinary differences between costs.
    scale: f64,
}

impl Tiers {
    pub fn new(duals: &[f64], scale: f64) -> Self {
        let mut tiers =
            Self { leading: vec![0.0; duals.len()], trailing: Vec::new(), largest: 0.0, largest_last: 0.0, scale };
        tiers.add(duals, 1.0);
        tiers
    }

    pub fn are_fine(&self) -> bool {
        !self.trailing.is_empty()
    }

    pub fn largest(&self) -> f64 {
        self.largest
    }

    /// Takes note of costs that are smaller than was thought.
    pub fn lower_scale(&mut self, scale: f64) {
        self.scale = self.scale.min(scale);
        self.add(&[], 0.0);
    }

    /// Adds the duals that a solver has found for the reduced costs.
    pub fn refine(&mut self, changes: &[f64]) {
        let before = self.largest;
        self.add(changes, 1.0);
        if self.largest < CANCELLED * before {
            *self = Self::new(&vec![0.0; self.leading.len()], self.scale);
        }
    }

    pub fn add(&mut self, changes: &[f64], factor: f64) {
        let moved = self.leading.iter().zip(changes.iter().chain(std::iter::repeat(&0.0)));
        self.largest =
            moved.map(|(dual, change)| dual + factor * change).fold(0.0, |largest, dual| dual.abs().max(largest));

        let count = if self.largest > SPAN * self.scale { self.leading.len() } else { 0 };
        // Tiers that are no longer needed still have digits for this sum.
        self.trailing.resize(count.max(self.trailing.len()), [0.0; TIERS - 1]);
        for (sum, change) in changes.iter().enumerate().filter(|(_, change)| **change != 0.0) {
            let Some(trailing) = self.trailing.get_mut(sum) else {
                self.leading[sum] += factor * change;
                continue;
            };
            let mut terms: Terms = trailing.iter().rev().copied().chain([self.leading[sum], factor * change]).collect();
            for tier in std::iter::once(&mut self.leading[sum]).chain(trailing) {
                *tier = distil(&mut terms);
                terms.pop();
            }
        }
        self.trailing.truncate(count);
        self.largest_last = self.trailing.iter().fold(0.0, |largest, tiers| tiers[TIERS - 2].abs().max(largest));
    }

    /// How far a reduced cost that is computed from the leading tier may be off, but for weights above 1.
    pub fn noise(&self) -> f64 {
        ROUNDING * self.largest
    }

    /// The least reduced cost that counts.
    pub fn tolerance(&self) -> f64 {
        if self.are_fine() { ROUNDING * self.scale.max(self.largest_last) } else { self.noise() }
    }

    /// `cost` less the duals of these sums times their weights, or 0 if that is within this `share` of its tolerance.
    #[inline]
    pub fn reduce(&self, cost: f64, sums: impl Iterator<Item = (u32, f64)>, share: f64) -> f64 {
        let (reduced, tolerance) = if self.are_fine() {
            (self.reduce_finely(cost, sums), self.tolerance())
        } else {
            let terms = sums.map(|(sum, weight)| weight * self.leading[sum as usize]);
            let (worth, size) = terms.fold((0.0, 0.0), |(worth, size), term| (worth + term, size + term.abs()));
            (cost - worth, ROUNDING * self.largest.max(0.25 * size))
        };
        if reduced.abs() > share * tolerance { reduced } else { 0.0 }
    }

    fn reduce_finely(&self, cost: f64, sums: impl Iterator<Item = (u32, f64)>) -> f64 {
        let mut terms = Terms::from_slice(&[cost]);
        for (sum, weight) in sums {
            for &tier in
                [self.leading[sum as usize]].iter().chain(&self.trailing[sum as usize]).filter(|tier| **tier != 0.0)
            {
                let product = Wide::new(0.0).plus_product(-weight, tier);
                terms.extend([product.lost(), product.sum].into_iter().filter(|&part| part != 0.0));
            }
        }
        distil(&mut terms)
    }

    /// The nearest doubles to the duals plus `offset`, without the rounding that has left one just beside 0 or beyond what its
    /// sum allows.
    pub fn rounded(&self, program: &Program, offset: &[f64]) -> Vec<f64> {
        let mut moved = self.clone();
        moved.add(offset, 1.0);
        let clean = |((&dual, [low, high]), &penalty): ((&f64, &Interval), &f64)| {
            let limit = |end: &f64| if end.is_finite() { penalty } else { 0.0 };
            if dual.abs() <= self.tolerance() { 0.0 } else { dual.clamp(-limit(high), limit(low)) + 0.0 }
        };
        moved.leading.iter().zip(&program.ends).zip(&program.penalties).map(clean).collect()
    }

    /// With this `price` for hard sums. A solver goes somewhat further than the tolerance, so that rounding its duals keeps to that.
    pub fn write_costs(&self, program: &Program, price: f64, costs: &mut Costs) -> Result<()> {
        let of_sum = |(sum, &penalty): (usize, &f64)| {
            let penalty = if penalty.is_finite() { penalty } else { price };
            [-penalty, 0.0, penalty].map(|slope| self.reduce(slope, std::iter::once((sum as u32, -1.0)), 0.5))
        };
        costs.sums.clear();
        costs.sums.extend(program.penalties.iter().enumerate().map(of_sum));
        costs.cells.clear();
        memory::reserve(&mut costs.cells, program.cells.len())?;
        costs
            .cells
            .extend(program.cells.iter().enumerate().map(|(at, cell)| self.reduce(cell.cost, program.terms(at), 0.5)));
        (costs.least_gain, costs.price) = (0.25 * self.tolerance(), price);
        Ok(())
    }
}
