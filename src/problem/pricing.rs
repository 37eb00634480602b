//! What duals are worth, and what the penalties charge for a plan's sums, over all families and ranks.

use super::{Family, Kind, Problem, Target, Vectors};
use crate::linalg::compensated_sum;
use crate::parallel::Team;

impl Problem {
    /// The [worth](Target::worth) of all duals, with an error that does not grow with the number of lines.
    pub fn worth(&self, duals: &Vectors, team: &Team) -> f64 {
        let of_family = |family: Family| match self.masses(family) {
            Some(masses) => team.simd.compensated_dot(&duals[family], masses),
            None => self.total_of(family, duals, Target::worth),
        };
        Family::total(team, of_family)
    }

    /// The same in a lower bound, or in a certificate.
    pub fn least_worth(&self, duals: &Vectors, team: &Team) -> f64 {
        Family::total(team, |family| self.total_of(family, duals, Target::least_worth))
    }

    /// The sum of the sizes of those terms.
    pub fn dual_size(&self, duals: &Vectors, team: &Team) -> f64 {
        Family::total(team, |family| self.total_of(family, duals, |target, dual| target.worth(dual).abs()))
    }

    /// The penalties of a plan with these `sums`.
    pub fn price(&self, sums: &Vectors, team: &Team) -> f64 {
        Family::total(team, |family| {
            self.masses(family).map_or_else(|| self.total_of(family, sums, Target::price), |_| 0.0)
        })
    }

    /// What the penalties would add if each of these `sums` were off by this `share`.
    pub fn price_of_error(&self, sums: &Vectors, share: f64, team: &Team) -> f64 {
        let price = |target: Target, sum: f64| Target { ends: [sum; 2], ..target }.price(sum + share * sum);
        Family::total(team, |family| self.total_of(family, sums, price))
    }

    /// About the most that a penalty charges for a unit of mass. 0 without one.
    pub fn highest_price(&self, team: &Team) -> f64 {
        let price = |target: &Target| match target.kind {
            Kind::Squared { weight } => weight * target.level().abs(),
            _ => target.weight().unwrap_or(0.0),
        };
        let has_prices = self.has_side_targets() || self.has_blocks();
        if has_prices {
            team.max_rows(Family::ALL.iter().flat_map(|&family| &self.targets[family]).map(price))
        } else {
            0.0
        }
    }

    pub(super) fn total_of(&self, family: Family, values: &Vectors, term: impl Fn(Target, f64) -> f64) -> f64 {
        compensated_sum(self.targets[family].iter().zip(&values[family]).map(|(&target, &value)| term(target, value)))
    }
}
