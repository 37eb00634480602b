//! The dual variables.

use super::Context;
use crate::problem::{Problem, Vectors};

/// A term of this size rounds an exponent by about 1e-13.
const HARMLESS_OFFSET: f64 = 1e3;

/// The duals as a frozen base plus a small correction: `(u, v, b) = eta * base + correction`.
///
/// Plain doubles would put a floor of about `1e-16 * eta * |x|` under the residual. While the base stays put, its
/// rounding is only a fixed change in the last bit of the cost.
#[derive(Clone, Default)]
pub struct Duals {
    pub eta: f64,
    pub base: Vectors,
    pub correction: Vectors,
}

impl Duals {
    pub fn from_base(problem: &Problem, eta: f64, base: Vectors) -> Self {
        Self { eta, base, correction: Vectors::zeros(problem) }
    }

    /// `b` of constraint `k`.
    pub fn multiplier(&self, k: usize) -> f64 {
        self.eta * self.base.constraints[k] + self.correction.constraints[k]
    }

    /// One of `(u, v, b, the row families' duals)`.
    pub fn total(&self, part: usize, index: usize) -> f64 {
        self.eta * self.base.parts()[part][index] + self.correction.parts()[part][index]
    }

    /// Whether a dual that must keep its sign is at 0.
    pub fn rests(&self, problem: &Problem, part: usize, index: usize) -> bool {
        let sign = problem.required_sign(part, index);
        sign != 0.0 && sign * self.total(part, index) <= 0.0
    }

    /// How far the dual of a row or column may rise.
    pub fn room(&self, problem: &Problem, part: usize, index: usize) -> f64 {
        if problem.may_fall_short(part) { -self.total(part, index) } else { f64::INFINITY }
    }

    pub fn in_cost_units(&self) -> Vectors {
        let mut all = self.base.clone();
        for (base, correction) in all.parts_mut().into_iter().zip(self.correction.parts()) {
            for (base, correction) in base.iter_mut().zip(correction) {
                *base = if self.eta * *base + correction == 0.0 { 0.0 } else { *base + correction / self.eta };
            }
        }
        all
    }

    /// The same, with `offset` taken out of every exponent.
    pub fn in_cost_units_less(&self, problem: &Problem, offset: f64) -> Vectors {
        let mut lowered = self.clone();
        problem.raise(&mut lowered.correction, -offset);
        lowered.in_cost_units()
    }

    /// Whether they are finite in units of cost, with room to be added up.
    pub fn fit_in_doubles(&self, cx: &Context) -> bool {
        let Vectors { rows, cols, constraints, local } = self.in_cost_units();
        let overflows = |dual: &f64| !(4.0 * dual).is_finite();
        cx.team.sum_rows(rows.iter().chain(&local).map(|x| f64::from(overflows(x)))) == 0.0
            && !cols.iter().chain(&constraints).any(overflows)
    }

    /// The change in `(u, v, b)` since `earlier`, which has the same eta.
    pub fn minus(&self, earlier: &Self) -> Vectors {
        let (mut of_base, mut change) = (self.base.clone(), self.correction.clone());
        of_base.add_scaled(-1.0, &earlier.base);
        change.add_scaled(-1.0, &earlier.correction);
        change.add_scaled(self.eta, &of_base);
        change
    }

    /// A step along `direction`. A dual that must keep its sign lands on exactly 0.
    pub fn moved(&self, problem: &Problem, length: f64, direction: &Vectors) -> Self {
        let mut moved = self.clone();
        moved.correction.add_scaled(length, direction);
        for part in problem.signed_parts() {
            for (index, (base, correction)) in
                self.base.parts()[part].iter().zip(self.correction.parts()[part]).enumerate()
            {
                let (sign, frozen) = (problem.required_sign(part, index), self.eta * base);
                if sign != 0.0
                    && sign * moved.total(part, index) <= 4.0 * f64::EPSILON * (frozen.abs() + correction.abs())
                {
                    moved.correction.parts_mut()[part][index] = -frozen;
                }
            }
        }
        moved
    }

    /// With those that have the wrong sign at 0.
    pub fn with_signs(&self, problem: &Problem) -> Self {
        self.moved(problem, 0.0, &Vectors::default())
    }

    /// Moves as much of the correction into the base as the base can resolve.
    pub fn rebase(&mut self) {
        let eta = self.eta;
        for (base, correction) in self.base.parts_mut().into_iter().zip(self.correction.parts_mut()) {
            for (base, correction) in base.iter_mut().zip(correction) {
                let new = *base + *correction / eta;
                (*base, *correction) = if eta * *base + *correction == 0.0 {
                    (0.0, 0.0)
                } else {
                    (new, *correction - eta * (new - *base))
                };
            }
        }
    }

    /// The same plan, without the offset between the dual of the mass and those of a side that is full or all but full.
    /// Hardly anything else holds that offset back, and it would round the costs away. The correction must be small.
    pub fn without_offset(mut self, cx: &Context) -> Self {
        let problem = cx.problem;
        let is_large = |&k: &usize| self.multiplier(k).abs() > HARMLESS_OFFSET;
        let Some(k) = problem.mass_constraint().filter(is_large) else { return self };
        for side in (0..2).filter(|&side| problem.is_nearly_full(side)) {
            let top = self.base.top(side, cx.team);
            self.base.move_to_constraint(side, k, top);
            self = self.with_signs(problem);
        }
        if let Some(side) = (0..2).find(|&side| !problem.may_fall_short(side)) {
            self.base.move_to_constraint(side, k, -self.base.constraints[k]);
        }
        self
    }

    /// The paper's change of stage: `x`, `y` and `a` stay as they are.
    pub fn at_eta(&self, problem: &Problem, eta: f64) -> Self {
        let mut duals = Self::from_base(problem, eta, problem.centred(self.in_cost_units_less(problem, -1.0)));
        problem.raise(&mut duals.correction, -1.0);
        duals
    }
}
