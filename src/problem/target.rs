//! The target of a sum: an interval, and the price of leaving it. `Law` is what that becomes at one eta.

use crate::kernel::Portable;

/// A closed interval, whose ends may be infinite.
pub type Interval = [f64; 2];

pub const ANY: Interval = [f64::NEG_INFINITY, f64::INFINITY];

/// Below, `v` is the sum and `t` the nearest point of the interval. A weight is in units of cost in a [`Target`], and eta times
/// that in a `Law`.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Hard,
    /// At most the upper end, where the other sums leave it no less. Its multiplier then needs no kink.
    Saturated,
    /// `weight * |v - t|`.
    Absolute {
        weight: f64,
    },
    /// `weight * (v - t)^2 / 2`.
    Squared {
        weight: f64,
    },
    /// `weight * (v log(v / t) - v + t)`.
    KullbackLeibler {
        weight: f64,
    },
    /// At least the lower end, by `sigma * s`, where the slack `s` adds `s log s` to the objective: the paper's equation (5).
    EntropicSlack {
        sigma: f64,
    },
    /// Within this `share` of a positive level, and drawn towards it. The potential is the pseudo-Huber function: a square near
    /// the log of the level, which is a line's multiplier in the product plan, and that of a hard range far out.
    /// So the dual function is smooth, and bounded just if a plan has its sums in range.
    Elastic {
        share: f64,
    },
}

#[derive(Clone, Copy)]
pub struct Target {
    pub ends: Interval,
    pub kind: Kind,
}

impl Target {
    /// Any sum will do.
    pub const FREE: Self = Self::hard(ANY);

    pub const fn hard(ends: Interval) -> Self {
        Self { ends, kind: Kind::Hard }
    }

    /// The lower end, or else the upper, or 0 if neither is finite.
    #[inline(always)]
    pub fn level(self) -> f64 {
        self.pulling(0)
    }

    /// One of the ends. The other stands in for one that is infinite, since no multiplier points there.
    #[inline(always)]
    pub(super) fn pulling(self, end: usize) -> f64 {
        [self.ends[end], self.ends[1 - end]].into_iter().find(|end| end.is_finite()).unwrap_or(0.0)
    }

    /// The weight of a penalty. `None` if the sum cannot leave its range at any price.
    #[inline]
    pub fn weight(self) -> Option<f64> {
        match self.kind {
            Kind::Absolute { weight } | Kind::Squared { weight } | Kind::KullbackLeibler { weight } => Some(weight),
            _ => None,
        }
    }

    /// Where the sum may lie in a plan.
    #[inline]
    pub fn range(self) -> Interval {
        match self.kind {
            Kind::Elastic { share } => [-share, share].map(|leeway| self.ends[0] + leeway * self.ends[0]),
            _ => self.weight().map_or(self.ends, |_| ANY),
        }
    }

    /// What is left of it where only feasibility counts.
    #[inline]
    pub fn hardened(self) -> Self {
        Self::hard(self.range())
    }

    /// How far a sum lies outside the range.
    pub fn violation(self, sum: f64) -> f64 {
        let [low, high] = self.range();
        (low - sum).max(sum - high).max(0.0)
    }

    /// The penalty of a sum, in units of cost.
    pub fn price(self, sum: f64) -> f64 {
        let nearest = sum.max(self.ends[0]).min(self.ends[1]);
        match self.kind {
            _ if sum == nearest => 0.0,
            Kind::Absolute { weight } => weight * (sum - nearest).abs(),
            Kind::Squared { weight } => 0.5 * weight * (sum - nearest) * (sum - nearest),
            Kind::KullbackLeibler { weight } if sum > f64::EPSILON * nearest => {
                weight * (sum * ((sum - nearest) / nearest).portable_ln_1p() - (sum - nearest))
            }
            Kind::KullbackLeibler { weight } => weight * nearest,
            _ => 0.0,
        }
    }

    /// Where the dual may lie in the problem without entropy: only a finite end can pull, and no harder than an absolute penalty.
    #[inline(always)]
    pub fn linear_domain(self) -> Interval {
        let most = if let Kind::Absolute { weight } = self.kind { weight } else { f64::INFINITY };
        [if self.ends[1].is_finite() { -most } else { 0.0 }, if self.ends[0].is_finite() { most } else { 0.0 }]
    }

    /// Its term in the dual of that problem: the least of `dual * v` plus the penalty.
    #[inline]
    pub fn worth(self, dual: f64) -> f64 {
        let end = self.pulling(usize::from(dual < 0.0));
        match self.kind {
            Kind::Squared { weight } => dual * (end - 0.5 * dual / weight),
            Kind::KullbackLeibler { weight } => -weight * end * (-dual / weight).portable_exp_m1(),
            _ => dual * end,
        }
    }

    /// Its derivative in the end that pulls.
    pub fn worth_per_level(self, dual: f64) -> f64 {
        if let Kind::KullbackLeibler { weight } = self.kind {
            -weight * (-dual / weight).portable_exp_m1()
        } else {
            dual
        }
    }

    /// The worth for a lower bound, in which an elastic target counts with its whole range.
    pub fn least_worth(self, dual: f64) -> f64 {
        if self.weight().is_some() { self } else { self.hardened() }.worth(dual)
    }

    /// For a line, the highest dual that is worth having. Beyond it the worth falls, or rises by less than its rounding.
    pub fn best_dual(self) -> f64 {
        let [low, high] = self.linear_domain();
        match self.kind {
            Kind::Squared { weight } => (weight * self.level()).min(high),
            Kind::KullbackLeibler { weight } => (-f64::EPSILON.portable_ln() * weight).min(high),
            Kind::Absolute { .. } if self.ends[1] < 0.0 => low,
            _ => high,
        }
    }

    /// A dual for the caller. One that rests at the weight of an absolute penalty gets exactly that.
    pub fn snapped(self, dual: f64) -> f64 {
        match self.kind {
            Kind::Absolute { weight } if self.at(1.0).rests(dual) && dual != 0.0 => weight.copysign(dual),
            _ => dual,
        }
    }

    /// The target of the total of two sums with the same kind of target, when they move in step.
    pub fn joined(self, other: Self) -> Self {
        let kind = match (self.kind, other.kind) {
            (Kind::Squared { weight }, Kind::Squared { weight: second }) => {
                Kind::Squared { weight: (weight.recip() + second.recip()).recip() }
            }
            (kind, _) => kind,
        };
        let lower = Some(self.ends[0].max(0.0) + other.ends[0].max(0.0)).filter(|&lower| lower > 0.0);
        Self { ends: [lower.unwrap_or(f64::NEG_INFINITY), self.ends[1] + other.ends[1]], kind }
    }
}
