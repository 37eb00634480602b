//! The gauge: moves among the duals that change no plan, or that change every cell by one factor.
//!
//! The rows, the columns and the total mass each cover every cell once, so a constant can pass from the multipliers of one to
//! those of another. Where the total has a target, as in partial transport, the sides' multipliers must stay below 0 and the
//! total's takes up the constant. Otherwise the rows' do. Other targets on the sides leave no such freedom.

use super::{Family, Problem, Target, Vectors};
use crate::kernel::Portable;
use crate::linalg::add_scaled;
use crate::parallel::Team;

/// A side with less than this share of the mass to spare pulls on its duals no more than the errors of an early iterate do.
const NEARLY_FULL: f64 = 1e-6;
/// A term of this size rounds an exponent by about 1e-13.
const HARMLESS_OFFSET: f64 = 1e3;

/// Multipliers in which the gauge can be moved.
pub trait Gauged {
    fn values(&self) -> &Vectors;
    fn add(&mut self, family: Family, index: usize, amount: f64);

    fn shift(&mut self, family: Family, amount: f64) {
        (0..self.values()[family].len()).for_each(|index| self.add(family, index, amount));
    }
}

impl Gauged for Vectors {
    fn values(&self) -> &Vectors {
        self
    }

    fn add(&mut self, family: Family, index: usize, amount: f64) {
        self[family][index] += amount;
    }
}

impl Problem {
    /// Whether the rows' multipliers can all rise together, and the columns' fall, at no cost to the dual function.
    pub fn has_free_gauge(&self) -> bool {
        self.total_sum.is_none() && !self.is_elastic() && !self.has_side_targets()
    }

    /// Adds `amount` to every exponent.
    pub fn raise(&self, duals: &mut impl Gauged, amount: f64) {
        match self.total_sum {
            Some(k) => duals.add(Family::Global, k, amount),
            None => duals.shift(Family::Rows, amount),
        }
    }

    /// Moves `amount` out of a side's multipliers, and changes no exponent.
    fn lower(&self, duals: &mut impl Gauged, side: Family, amount: f64) {
        duals.shift(side, -amount);
        self.raise(duals, amount);
    }

    /// Adds a `share` of the log of each column's mass to its exponents. Multipliers that must stay below 0 would not make up for
    /// an offset, so there the total's takes the logs of even masses, and the offset of the caller's units.
    /// A reference measure does all this itself.
    pub fn add_log_masses(&self, correction: &mut Vectors, share: f64) {
        match self.total_sum {
            _ if self.reference.is_some() => (),
            Some(k) => correction.global[k] += self.exponent_offset() - share * (self.cols() as f64).portable_ln(),
            None => add_scaled(&mut correction.cols, share, &self.col_side.log_shares),
        }
    }

    /// Takes the median out of `y` where the gauge is free, since a large common offset would round the costs away.
    pub fn centred<D: Gauged>(&self, mut duals: D) -> D {
        let mut finite: Vec<f64> = duals.values().cols.iter().copied().filter(|y| y.is_finite()).collect();
        if let Some(last) = finite.len().checked_sub(1).filter(|_| self.has_free_gauge()) {
            self.lower(&mut duals, Family::Columns, *finite.select_nth_unstable_by(last / 2, f64::total_cmp).1);
        }
        duals
    }

    /// Where the total has a multiplier, moves the largest `x` and the largest `y` into it, if they are above `least`.
    pub fn lower_sides(&self, duals: &mut Vectors, least: f64, team: &Team) {
        for side in Family::SIDES.into_iter().filter(|_| self.total_sum.is_some()) {
            let top = duals.top(side, team);
            self.lower(duals, side, if top > least { top } else { 0.0 });
        }
    }

    /// Where the total has a multiplier, and `x` holds each row's least cost: gives it the least cost at which the rows can hold the
    /// mass. The dearer rows are left out, so that a barrier among them does not round the other costs away.
    pub fn price_total(&self, duals: &mut Vectors, team: &Team) {
        if self.total_sum.is_none() {
            return;
        }
        let rows = || duals.rows.iter().copied().zip(self.targets.rows.iter().map(|target| target.level()));
        let (mut low, mut price) = (-team.max_rows(rows().map(|(x, _)| -x)), duals.top(Family::Rows, team));
        // Bisection, with both ends on some row's cost.
        while low < price {
            let middle = Some(low.midpoint(price)).filter(|&middle| middle < price).unwrap_or(low);
            let cheap = || rows().filter(|&(x, _)| x <= middle);
            if team.sum_rows(cheap().map(|(_, level)| level)) >= 1.0 {
                price = team.max_rows(cheap().map(|(x, _)| x));
            } else {
                low = -team.max_rows(rows().filter(|&(x, _)| x > middle).map(|(x, _)| -x));
            }
        }
        duals.rows.iter_mut().for_each(|x| *x = x.min(price));
        self.lower(duals, Family::Rows, price);
    }

    /// Gives every multiplier the sign that the dual of the linear program allows it. A full side gets there by the gauge, which
    /// costs nothing.
    pub fn make_linear(&self, duals: &mut Vectors, costless: bool, team: &Team) {
        for family in Family::ALL.into_iter().filter(|&of| !(Family::SIDES.contains(&of) && self.side(of).is_full())) {
            for (dual, target) in duals[family].iter_mut().zip(&self.targets[family]) {
                let [low, high] = if costless { target.hardened() } else { *target }.linear_domain();
                *dual = dual.clamp(low, high);
            }
        }
        self.lower_sides(duals, 0.0, team);
    }

    /// Takes out an offset between the total's multiplier and those of a side that is full or all but full. Hardly anything
    /// else holds that offset back, and at this `eta` it would round the costs away.
    pub fn drop_offset(&self, duals: &mut impl Gauged, eta: f64, team: &Team) {
        let Some(k) = self.total_sum else { return };
        let full = Family::SIDES.into_iter().find(|&side| self.side(side).is_full());
        let harmful = |offset: f64| if eta * offset.abs() > HARMLESS_OFFSET { offset } else { 0.0 };
        for side in Family::SIDES.into_iter().filter(|&of| Some(of) != full && self.side(of).total < 1.0 + NEARLY_FULL)
        {
            let top = duals.values().top(side, team);
            self.lower(duals, side, if self.side(side).is_full() { harmful(top) } else { top });
        }
        full.into_iter().for_each(|side| self.lower(duals, side, -harmful(duals.values().global[k])));
    }

    /// What to move from `y` to `x` for the caller, so that `<r, x> = <c, y>`, or in partial transport `max y = 0`.
    pub fn published_gauge(&self, duals: &Vectors, team: &Team) -> f64 {
        if !self.has_free_gauge() {
            return self.total_sum.map_or(0.0, |_| duals.top(Family::Columns, team));
        }
        let [rows, cols] = Family::SIDES.map(|side| self.total_of(side, duals, Target::worth));
        0.5 * (cols - team.total(rows))
    }
}
