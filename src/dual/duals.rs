//! The dual variables.

use super::Context;
use crate::problem::{Kind, Problem, Slack, Vectors};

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

    /// The duals in units of cost, with `offset` taken out of the exponent.
    pub fn in_cost_units(&self, offset: f64) -> Vectors {
        let fold = |base: &[f64], correction: &[f64], offset: f64| {
            base.iter().zip(correction).map(|(base, correction)| base + (correction - offset) / self.eta).collect()
        };
        Vectors {
            rows: fold(&self.base.rows, &self.correction.rows, offset),
            cols: fold(&self.base.cols, &self.correction.cols, 0.0),
            constraints: (0..self.base.constraints.len()).map(|k| self.multiplier(k) / self.eta).collect(),
        }
    }

    /// Whether they are finite in units of cost, with room to be added up.
    pub fn fit_in_doubles(&self, cx: &Context) -> bool {
        let Vectors { rows, cols, constraints } = self.in_cost_units(0.0);
        let overflows = |dual: &f64| !(4.0 * dual).is_finite();
        cx.team.sum_rows(rows.iter().map(|x| f64::from(overflows(x)))) == 0.0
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

    /// A step along `direction`. A multiplier that must not be negative lands on exactly 0.
    pub fn moved(&self, problem: &Problem, length: f64, direction: &Vectors) -> Self {
        let mut moved = self.clone();
        moved.correction.add_scaled(length, direction);
        for (k, constraint) in problem.constraints.iter().enumerate() {
            let frozen = self.eta * self.base.constraints[k];
            let rounding = 4.0 * f64::EPSILON * (frozen.abs() + self.correction.constraints[k].abs());
            if constraint.kind == Kind::Inequality(Slack::Exact) && moved.multiplier(k) <= rounding {
                moved.correction.constraints[k] = -frozen;
            }
        }
        moved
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

    /// The paper's change of stage: `x`, `y` and `a` stay as they are.
    pub fn at_eta(&self, problem: &Problem, eta: f64) -> Self {
        let mut duals = Self::from_base(problem, eta, self.in_cost_units(-1.0).centred());
        duals.correction.rows.fill(-1.0);
        duals
    }
}
