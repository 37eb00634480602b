//! The dual variables.

use super::Context;
use crate::kernel::{Simd, Wide};
use crate::problem::{Blend, Family, Gauged, Interval, Law, Problem, Vectors};

/// From this size of `eta * base` on, a new base would round the exponents anew by enough to cost a Newton step.
const LARGE_BASE: f64 = 1e9;

/// A multiplier below this share of its correction has lost three digits.
const CANCELLED: f64 = 1e-3;

/// The multipliers as a frozen base plus a small correction: `(u, v, b) = eta * base + correction`.
///
/// Plain doubles would put a floor of about `1e-16 * eta * |x|` under the residual. While the base stays put, its
/// rounding is only a fixed change in the last bit of the cost. This is Schmitzer's absorption (arXiv:1610.06519), with the sum kept apart.
#[derive(Clone, Default)]
pub struct Duals {
    pub eta: f64,
    pub base: Vectors,
    pub correction: Vectors,
    /// What the exponents have of the reference measure. It follows from eta, except in a probe.
    pub blend: Blend,
}

impl Duals {
    pub fn from_base(problem: &Problem, eta: f64, base: Vectors) -> Self {
        Self { eta, base, correction: problem.zeros(), blend: problem.blend_at(eta) }
    }

    /// Exponents in units of cost, and without entropy: the terms of these duals less the cost.
    pub fn probe(problem: &Problem, base: Vectors) -> Self {
        Self { blend: Blend::default(), ..Self::from_base(problem, 1.0, base) }
    }

    /// Those at which `z` is minus the cost.
    pub fn zeros(problem: &Problem) -> Self {
        Self::probe(problem, problem.zeros())
    }

    #[inline]
    pub fn multiplier(&self, family: Family, index: usize) -> f64 {
        self.eta * self.base[family][index] + self.correction[family][index]
    }

    pub fn multipliers(&self, family: Family) -> impl Iterator<Item = f64> {
        self.base[family].iter().zip(&self.correction[family]).map(|(base, correction)| self.eta * base + correction)
    }

    #[inline(always)]
    pub fn law(&self, problem: &Problem, family: Family, index: usize) -> Law {
        problem.targets[family][index].at(self.eta)
    }

    /// Whether a multiplier lies at a kink, or at an end of its domain.
    #[inline]
    pub fn rests(&self, problem: &Problem, family: Family, index: usize) -> bool {
        self.law(problem, family, index).rests(self.multiplier(family, index))
    }

    /// The steps that keep a multiplier in its domain.
    #[inline]
    pub fn room(&self, problem: &Problem, family: Family, index: usize) -> Interval {
        self.law(problem, family, index).room(self.multiplier(family, index))
    }

    pub fn in_cost_units(&self) -> Vectors {
        let merged = |(&base, &correction): (&f64, &f64)| {
            if self.eta * base + correction == 0.0 { 0.0 } else { base + correction / self.eta }
        };
        Vectors::from_fn(|family| self.base[family].iter().zip(&self.correction[family]).map(merged).collect())
    }

    /// The same, with `offset` taken out of every exponent.
    pub fn in_cost_units_less(&self, problem: &Problem, offset: f64) -> Vectors {
        let mut lowered = self.clone();
        problem.raise(&mut lowered.correction, -offset);
        lowered.in_cost_units()
    }

    /// Whether the exponents need compensated sums, as where the plan crosses a barrier.
    pub fn has_large_base(&self, simd: Simd) -> bool {
        let largest = |side: &[f64]| {
            Some(simd.range(side)).filter(|_| !side.is_empty()).map_or(0.0, |(low, high)| high.max(-low))
        };
        let Vectors { rows, cols, blocks, global, .. } = &self.base;
        (LARGE_BASE..f64::INFINITY)
            .contains(&(self.eta * (largest(rows) + largest(cols) + largest(blocks) + largest(global))))
    }

    /// The same duals in units of cost, at another eta.
    pub fn with_eta(mut self, problem: &Problem, eta: f64) -> Self {
        self.correction = self.correction.map(|correction| correction * (eta / self.eta));
        Self { eta, blend: problem.blend_at(eta), ..self }
    }

    /// Whether they are finite in units of cost, with room to be added up.
    pub fn fit_in_doubles(&self, cx: &Context) -> bool {
        let size = |of: &Vectors, family: Family| {
            let (least, greatest) = cx.team.simd.range(&of[family]);
            if of[family].is_empty() { 0.0 } else { greatest.abs() + least.abs() }
        };
        let fits = |family| (4.0 * (size(&self.base, family) + size(&self.correction, family) / self.eta)).is_finite();
        Family::total(cx.team, |family| f64::from(!fits(family))) == 0.0
    }

    /// The change in the multipliers since `earlier`, which has the same eta.
    pub fn minus(&self, earlier: &Self) -> Vectors {
        let mut change = self.correction.clone().minus(&earlier.correction);
        change.add_scaled(self.eta, &self.base.clone().minus(&earlier.base));
        change
    }

    /// A step along `direction`, on which each multiplier stops at a kink or at an end of its domain.
    pub fn moved(self, problem: &Problem, length: f64, direction: &Vectors) -> Self {
        self.stepped(problem, length, direction, true)
    }

    /// After `steps` that have each been solved for, and so may cross a kink.
    pub fn solved(self, problem: &Problem, steps: &Vectors) -> Self {
        self.stepped(problem, 1.0, steps, false)
    }

    fn stepped(mut self, problem: &Problem, length: f64, direction: &Vectors, stops_at_kinks: bool) -> Self {
        self.correction.add_scaled(length, direction);
        for family in Family::ALL.into_iter().filter(|&family| problem.masses(family).is_none()) {
            let duals = self.base[family].iter().zip(&mut self.correction[family]);
            for (index, (target, (base, correction))) in problem.targets[family].iter().zip(duals).enumerate() {
                let law = target.at(self.eta);
                let [low, high] = law.domain;
                if low.is_finite() || high.is_finite() || law.has_kink() {
                    // One that is within rounding of an end lands exactly on it.
                    let (frozen, step) =
                        (self.eta * base, direction[family].get(index).map_or(0.0, |step| length * step));
                    let (before, after) = (frozen + (*correction - step), frozen + *correction);
                    let rounding = 4.0 * f64::EPSILON * (frozen.abs() + (*correction - step).abs());
                    let has_crossed =
                        stops_at_kinks && before * after < 0.0 && before.abs() > rounding + f64::EPSILON * step.abs();
                    if law.has_kink() && (has_crossed || after.abs() <= rounding) {
                        *correction = -frozen;
                    } else if after <= low + rounding {
                        *correction = low - frozen;
                    } else if after >= high - rounding {
                        *correction = high - frozen;
                    }
                }
            }
        }
        // Huge weights would magnify the rounding of a base that its correction has cancelled.
        let global = self.base.global.iter_mut().zip(&mut self.correction.global).zip(&problem.constraints);
        for ((base, correction), _) in global.filter(|(_, constraint)| constraint.has_wall()) {
            let whole = self.eta * *base + *correction;
            if whole.abs() < CANCELLED * correction.abs() {
                (*base, *correction) = (0.0, whole);
            }
        }
        self
    }

    /// With every multiplier in its domain.
    pub fn projected(self, problem: &Problem) -> Self {
        self.moved(problem, 0.0, &Vectors::default())
    }

    /// Moves as much of the correction into the base as the base can resolve, and drops an offset that changes no plan.
    pub fn rebased(mut self, cx: &Context) -> Self {
        for family in Family::ALL {
            for (base, correction) in self.base[family].iter_mut().zip(&mut self.correction[family]) {
                let new = *base + *correction / self.eta;
                let is_zero = self.eta * *base + *correction == 0.0;
                (*base, *correction) = if is_zero { (0.0, 0.0) } else { (new, *correction - self.eta * (new - *base)) };
            }
        }
        let eta = self.eta;
        cx.problem.drop_offset(&mut self, eta, cx.team);
        self.projected(cx.problem)
    }

    /// The paper's change of stage: `x`, `y` and `a` stay as they are.
    pub fn at_eta(&self, problem: &Problem, eta: f64) -> Self {
        let mut duals = Self::from_base(problem, eta, problem.centred(self.in_cost_units_less(problem, -1.0)));
        problem.raise(&mut duals.correction, -1.0);
        duals
    }
}

/// Moves the base, and leaves what that rounds away in the correction.
impl Gauged for Duals {
    fn values(&self) -> &Vectors {
        &self.base
    }

    fn add(&mut self, family: Family, index: usize, amount: f64) {
        let moved = Wide::new(self.base[family][index]).plus(amount);
        self.base[family][index] = moved.sum;
        self.correction[family][index] += self.eta * moved.lost();
    }
}
