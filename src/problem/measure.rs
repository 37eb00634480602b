//! The unit of mass, and each line's share of it. Where targets leave those open they are guessed, and a solve may correct the unit.

use super::input::{Input, Marginals};
use super::stated::{GivenTarget, Penalty, SIDE_SUMS};
use super::{Interval, Side};
use crate::error::{Error, Result};
use crate::matrix::Cloud;
use crate::parallel::Team;

/// In partial transport a side may hold at most this many times the mass that is moved, so that no sum overflows.
const MOST_SHARE: f64 = 1e100;
/// The unit stays within this factor of the first guess, which keeps the targets within the range of a double. A plan with less
/// mass counts as empty.
const FURTHEST_UNIT: f64 = 1e150;
/// A total within this factor of the unit leaves the choice of cells as it is, but for their margins.
pub const TOTAL_RANGE: f64 = 16.0;
/// Where nothing else limits a cell, it counts with at most this exponent: far above any plan, and far below overflow.
pub const HIGHEST_EXPONENT: f64 = 400.0;

#[derive(Clone, Copy)]
pub struct Measure {
    /// The mass that counts as 1, in the caller's units.
    pub unit: f64,
    /// The first guess at it. `None` where it is the total of every plan.
    pub(super) guess: Option<f64>,
}

impl Measure {
    pub fn is_total_free(self) -> bool {
        self.guess.is_some()
    }

    /// What the residual divides by, for a plan with this total.
    pub fn divisor(self, total: f64) -> f64 {
        self.guess.map_or(1.0, |guess| total.max(guess / self.unit / FURTHEST_UNIT).min(TOTAL_RANGE))
    }

    /// Whether a plan with this total has more mass than any unit can measure.
    pub fn overflows(self, total: f64) -> bool {
        self.guess.is_some_and(|guess| total.is_nan() || total * self.unit > TOTAL_RANGE * Self::units(guess)[1])
    }

    fn units(guess: f64) -> Interval {
        [(guess / FURTHEST_UNIT).max(1e-300), (guess * FURTHEST_UNIT).min(1e300)]
    }

    /// The unit for a plan with this `total`. `None` if the present one will do, or has to.
    pub fn unit_for(self, total: f64) -> Option<f64> {
        let [least, most] = Self::units(self.guess?);
        let unit = (total * self.unit).max(least).min(most);
        (unit > TOTAL_RANGE * self.unit || TOTAL_RANGE * unit < self.unit).then_some(unit)
    }
}

fn missing(what: &str) -> Error {
    Error::NotReady(format!("{what} must be set first"))
}

impl Input {
    /// How many rows of this rank, and how many columns, can have mass.
    pub(super) fn open_lines(&self) -> Result<[usize; 2]> {
        let count = |side: usize| match (&self.side_targets[side], &self.marginals) {
            (Some(target), _) => Ok((0..target.upper.len()).filter(|&line| !target.is_closed(line)).count()),
            (None, Some(of)) => Ok([&of.source, &of.target][side].iter().filter(|&&mass| mass > 0.0).count()),
            (None, None) if self.has_side_targets() => Err(missing(SIDE_SUMS[side])),
            (None, None) => Err(missing("the marginals")),
        };
        Ok([count(0)?, count(1)?])
    }

    /// `unit` replaces the guess at a total that is free.
    pub(super) fn sides(
        &self,
        points: [Option<&Cloud>; 2],
        unit: Option<f64>,
        team: &Team,
    ) -> Result<([Side; 2], Measure)> {
        if let Some(marginals) = self.marginals.as_ref().filter(|_| !self.has_side_targets()) {
            return self.sides_with_masses(marginals, points);
        }
        let target = |side: usize| self.side_target(side)?.ok_or_else(|| missing(SIDE_SUMS[side]));
        let targets = [target(0)?, target(1)?];
        let totals = [0, 1].map(|side| fixed_total(&targets[side], side, team));
        let measure = match totals[0].or(totals[1]).or(self.transported_mass) {
            Some(unit) => Measure { unit, guess: None },
            None => {
                let guess = self.guess_total([&targets[0], &targets[1]], team);
                Measure { unit: unit.unwrap_or(guess), guess: Some(guess) }
            }
        };
        let side = |side: usize| match totals[side] {
            Some(total) => Side::new(&targets[side].lower, total, measure.unit, points[side]),
            None => {
                let shares = guess_shares(&targets[side], side, measure.guess.unwrap_or(measure.unit), team);
                Side::with_target(&targets[side], &shares, measure.unit, points[side])
            }
        };
        Ok(([side(0), side(1)], measure))
    }

    fn sides_with_masses(&self, masses: &Marginals, points: [Option<&Cloud>; 2]) -> Result<([Side; 2], Measure)> {
        let unit = self.transported_mass.unwrap_or(masses.source_total);
        let total = masses.source_total.max(masses.target_total);
        if total > MOST_SHARE * unit {
            return Err(Error::Value(format!(
                "the transported mass {unit:?} is lost in the rounding of a total of {total:?}"
            )));
        }
        let side =
            |at: usize, of: &[f64], total| Side::new(of, total, self.transported_mass.unwrap_or(total), points[at]);
        let sides = [side(0, &masses.source, masses.source_total), side(1, &masses.target, masses.target_total)];
        Ok((sides, Measure { unit, guess: None }))
    }

    /// What the lower ends ask for, within what the hard upper ones allow. Failing that, what any end suggests.
    fn guess_total(&self, sides: [&GivenTarget; 2], team: &Team) -> f64 {
        let totals = |side: usize, end: &[f64]| across(side, end.iter().map(|end| end.max(0.0)).sum(), team);
        let of_sides =
            [0, 1].map(|side| (sides[side], [&sides[side].lower, &sides[side].upper].map(|end| totals(side, end))));
        let of_blocks = self.block_sums.iter().map(|family| {
            let size = family.weights.as_ref().map_or(1.0, |of| of.extremes.greatest.max(-of.extremes.least));
            let ends = (0..family.len()).map(|at| family.target.ends(at));
            (ends.map(|[lower, upper]| lower.max(-upper).max(0.0)).sum::<f64>() / size).min(f64::MAX)
        });
        let asked = of_sides.iter().map(|(_, totals)| totals[0]).chain(of_blocks).fold(0.0, f64::max);
        let least_of = |hard_only: bool| {
            let limits = of_sides.iter().filter(|(target, _)| !hard_only || target.penalty == Penalty::Hard);
            limits.map(|(_, totals)| totals[1]).fold(f64::INFINITY, f64::min)
        };
        let guesses = [asked.min(least_of(true)), least_of(false)];
        guesses.into_iter().find(|guess| (1e-300..=1e300).contains(guess)).unwrap_or(1.0)
    }
}

/// The total over all ranks, from this rank's for the rows.
pub(super) fn across(side: usize, own: f64, team: &Team) -> f64 {
    if side == 0 { team.total(own) } else { own }
}

/// Over all ranks, the total of a side whose target is just masses.
pub(super) fn fixed_total(target: &GivenTarget, side: usize, team: &Team) -> Option<f64> {
    Some(across(side, target.fixed_total().unwrap_or(f64::INFINITY), team)).filter(|total| total.is_normal())
}

/// Each line gets what its interval allows of an even share of the `total`.
fn guess_shares(target: &GivenTarget, side: usize, total: f64, team: &Team) -> Vec<f64> {
    let even = 1.0 / across(side, target.upper.len() as f64, team);
    let guess =
        |[lower, upper]: Interval| if upper > 0.0 { even.max(lower / total).min(upper / total).min(1.0) } else { even };
    let open = |line: usize| if target.is_closed(line) { 0.0 } else { guess(target.ends(line)).max(f64::MIN_POSITIVE) };
    let guesses: Vec<f64> = (0..target.upper.len()).map(open).collect();
    let sum = across(side, guesses.iter().sum(), team);
    guesses.into_iter().map(|guess| guess / sum).collect()
}
