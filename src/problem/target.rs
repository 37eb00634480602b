//! The target of a sum: what the sum should be, and what that puts into the dual function.
//!
//! Every sum of the plan has a multiplier `b`, which *demands* a value `v(b)` of it. The dual function's slope in `b` is `v(b)`
//! less the plan's sum, and `-v'(b)` goes on the Hessian's diagonal. A kind of target is an arm of [`Target::law`]. All
//! else here follows from that arm, and from its inverse in [`Target::step_to_surplus`].

use crate::kernel::Portable;

/// A closed interval, whose ends may be infinite.
pub type Interval = [f64; 2];

const ANY: Interval = [f64::NEG_INFINITY, f64::INFINITY];
const NOT_NEGATIVE: Interval = [0.0, f64::INFINITY];
const NOT_POSITIVE: Interval = [f64::NEG_INFINITY, 0.0];
/// In one step a soft target's demand may grow by this power of e, or to the present sum. Newton's model is no guide beyond.
const DEMAND_GROWTH: f64 = 2.0;
/// An elastic target gives most of its leeway once its multiplier has moved this far, which takes a cell below any tolerance.
/// A stiffer one leaves the dual function with valleys so long and flat that Newton's method gets lost among their kinks.
const STIFFNESS: f64 = 20.0;
/// Newton's method has scaled a line to a soft target after two or three steps.
const MOST_SCALINGS: usize = 8;

#[derive(Clone, Copy)]
pub enum Kind {
    Fixed,
    AtLeast,
    AtMost,
    /// At most the level, where the other sums leave it no less. Its multiplier then needs no kink.
    Saturated,
    /// At least the level, by `sigma * s`, where the slack `s` adds `s log s` to the objective: the paper's
    /// equation (5).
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
    /// Where a hard target wants the sum, and from where a soft one measures it.
    pub level: f64,
    kind: Kind,
}

/// A target at one value of its multiplier.
struct Law {
    /// Where `sum - level` may lie.
    leeway: Interval,
    /// Where the multiplier may lie. A finite end is a kink of the dual function.
    domain: Interval,
    /// `v(b) - level`.
    surplus: f64,
    /// `-v'(b)`.
    curvature: f64,
    /// The integral of the surplus: the term of the dual function beside `level * b`.
    potential: f64,
    /// The log of a surplus that is exponential in `b`, and the rate at which that log falls.
    decay: Option<(f64, f64)>,
}

const FIXED: Law = Law { leeway: [0.0; 2], domain: ANY, surplus: 0.0, curvature: 0.0, potential: 0.0, decay: None };

impl Target {
    pub fn new(kind: Kind, level: f64) -> Self {
        Self { level, kind }
    }

    #[inline(always)]
    fn law(self, b: f64) -> Law {
        match self.kind {
            Kind::Fixed => FIXED,
            Kind::AtLeast => Law { leeway: NOT_NEGATIVE, domain: NOT_NEGATIVE, ..FIXED },
            Kind::AtMost => Law { leeway: NOT_POSITIVE, domain: NOT_POSITIVE, ..FIXED },
            Kind::Saturated => Law { leeway: NOT_POSITIVE, ..FIXED },
            Kind::EntropicSlack { sigma } => {
                let log_slack = -sigma * b - 1.0;
                let slack = log_slack.portable_exp();
                Law {
                    leeway: NOT_NEGATIVE,
                    domain: ANY,
                    surplus: sigma * slack,
                    curvature: sigma * (sigma * slack),
                    potential: -slack,
                    decay: Some((sigma.portable_ln() + log_slack, sigma)),
                }
            }
            Kind::Elastic { share } => {
                let moved = b - self.level.portable_ln();
                let (most, pull) = (share * self.level, (moved / STIFFNESS).clamp(-1e100, 1e100));
                let norm = (1.0 + pull * pull).sqrt();
                Law {
                    leeway: [-most, most],
                    surplus: -most * (pull / norm),
                    curvature: most / (STIFFNESS * norm * norm * norm),
                    potential: -most * moved * (pull / (1.0 + norm)),
                    ..FIXED
                }
            }
        }
    }

    /// `v(b)`.
    #[inline]
    pub fn demand(self, b: f64) -> f64 {
        self.level + self.law(b).surplus
    }

    /// `-v'(b)`.
    #[inline]
    pub fn curvature(self, b: f64) -> f64 {
        self.law(b).curvature
    }

    /// The term of the dual function beside `level * b`.
    #[inline]
    pub fn potential(self, b: f64) -> f64 {
        self.law(b).potential
    }

    /// Whether the demand depends on the multiplier.
    #[inline]
    pub fn is_soft(self) -> bool {
        matches!(self.kind, Kind::EntropicSlack { .. } | Kind::Elastic { .. })
    }

    /// The step from `b` at which a soft target demands `surplus` above its level. `None` if it never does.
    pub fn step_to_surplus(self, b: f64, surplus: f64) -> Option<f64> {
        if let Kind::Elastic { share } = self.kind {
            let used = -surplus / (share * self.level);
            return (used.abs() < 1.0)
                .then(|| STIFFNESS * used / (1.0 - used * used).sqrt() + self.level.portable_ln() - b);
        }
        self.law(b)
            .decay
            .filter(|_| surplus > 0.0)
            .map(|(log_surplus, rate)| (log_surplus - surplus.portable_ln()) / rate)
    }

    /// The steps that the multiplier may take at once, where `size` is the sum of the sizes of the sum's terms.
    #[inline]
    pub fn step_limits(self, b: f64, sum: f64, size: f64) -> Interval {
        let ([low, high], surplus) = (self.room(b), (sum - self.level).abs().max(f64::EPSILON * size));
        let growth = |(log_surplus, rate): (f64, f64)| -(surplus.portable_ln() - log_surplus).max(DEMAND_GROWTH) / rate;
        [self.law(b).decay.map_or(low, |decay| growth(decay).max(low)), high]
    }

    /// For a sum of cells with unit weights, the step that scales it to the demand, as far as the domain allows.
    #[inline]
    pub fn scaling_step(self, b: f64, log_level: f64, log_sum: f64) -> f64 {
        let [low, high] = self.room(b);
        let step =
            if self.is_soft() { self.soft_scaling_step(b, log_sum, |demand| demand) } else { log_level - log_sum };
        step.clamp(low, high)
    }

    /// The same without limits, for cells that have to make up only a `part` of each demand. This is Newton's method on the
    /// logarithms, whose first step is exact for a demand that is exponential.
    pub fn soft_scaling_step(self, b: f64, log_sum: f64, part: impl Fn(f64) -> f64) -> f64 {
        let mut step = 0.0;
        for _ in 0..MOST_SCALINGS {
            let law = self.law(b + step);
            let wanted = part(self.level + law.surplus);
            let change = (wanted.portable_ln() - log_sum - step) / (1.0 + law.curvature / wanted);
            step += change;
            if !step.is_finite() || change.abs() <= 4.0 * f64::EPSILON * (1.0 + step.abs() + log_sum.abs()) {
                break;
            }
        }
        step
    }

    /// What this sum adds to the primal objective: the Legendre transform of the potential.
    pub fn penalty(self, sum: f64) -> f64 {
        let surplus = sum - self.level;
        self.step_to_surplus(0.0, surplus).map_or(0.0, |b| self.potential(b) - b * surplus)
    }

    /// Where the multiplier may lie.
    #[inline]
    pub fn domain(self) -> Interval {
        self.law(0.0).domain
    }

    /// The steps that keep the multiplier in its domain.
    #[inline]
    pub fn room(self, b: f64) -> Interval {
        let [low, high] = self.domain();
        [
            if low.is_finite() { (low - b).min(0.0) } else { low },
            if high.is_finite() { (high - b).max(0.0) } else { high },
        ]
    }

    /// Whether the multiplier lies at an end of its domain.
    #[inline]
    pub fn rests(self, b: f64) -> bool {
        let [low, high] = self.domain();
        low.is_finite() && b <= low || high.is_finite() && b >= high
    }

    /// What eliminating the multiplier of a sum with unit weights divides by. It is infinite where the multiplier cannot move.
    #[inline]
    pub fn pivot(self, b: f64, sum: f64) -> f64 {
        if sum.is_normal() && !self.rests(b) { sum + self.curvature(b) } else { f64::INFINITY }
    }

    /// The slope, or 0 where it pushes the multiplier out of its domain.
    #[inline]
    pub fn projected(self, b: f64, slope: f64) -> f64 {
        let [low, high] = self.domain();
        let is_blocked = if slope < 0.0 { low.is_finite() && b <= low } else { high.is_finite() && b >= high };
        if is_blocked { 0.0 } else { slope }
    }

    /// Where the sum may lie in a plan.
    #[inline]
    pub fn range(self) -> Interval {
        self.law(0.0).leeway.map(|leeway| self.level + leeway)
    }

    /// What the multiplier is weighed with in the dual of the linear program: the end of the range that pulls.
    #[inline]
    pub fn pulling_end(self, b: f64) -> f64 {
        Some(self.range()[usize::from(b < 0.0)]).filter(|end| end.is_finite()).unwrap_or(self.level)
    }

    /// How far a sum lies outside that range.
    pub fn violation(self, sum: f64) -> f64 {
        let [low, high] = self.range();
        (low - sum).max(sum - high).max(0.0)
    }

    /// Where the multiplier may lie in the dual of the linear program: only a finite end of the range can pull.
    pub fn linear_domain(self) -> Interval {
        let [low, high] = self.range();
        [if high.is_finite() { f64::NEG_INFINITY } else { 0.0 }, if low.is_finite() { f64::INFINITY } else { 0.0 }]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ELASTIC: Kind = Kind::Elastic { share: 0.4 };
    const KINDS: [Kind; 6] =
        [Kind::Fixed, Kind::AtLeast, Kind::AtMost, Kind::Saturated, Kind::EntropicSlack { sigma: 1.7 }, ELASTIC];

    #[test]
    fn demand_and_curvature_are_the_derivatives_of_the_dual_term() {
        for (kind, b) in KINDS.into_iter().flat_map(|kind| [(kind, -0.8), (kind, 0.6)]) {
            let target = Target::new(kind, 0.3);
            let derivative = |f: &dyn Fn(f64) -> f64| (f(b + 1e-6) - f(b - 1e-6)) / 2e-6;
            assert!((derivative(&|b| target.level * b + target.potential(b)) - target.demand(b)).abs() < 1e-8);
            assert!((derivative(&|b| target.demand(b)) + target.curvature(b)).abs() < 1e-8);
        }
    }

    #[test]
    fn an_elastic_target_demands_all_of_its_range_and_no_more() {
        let target = Target::new(ELASTIC, 2.0);
        for b in [-1e300, -3e3, -1.0, 700.0, 1e300] {
            assert!(target.violation(target.demand(b)) < 1e-15);
            assert!(b.abs() < 1e300 || (target.demand(b) - target.pulling_end(b)).abs() < 1e-15);
        }
        for b in [-60.0, 14.0] {
            let slope = (target.potential(b + 1e-3) - target.potential(b - 1e-3)) / 2e-3;
            assert!((target.level + slope - target.demand(b)).abs() < 1e-9);
            assert!((target.step_to_surplus(5.0, target.demand(b) - target.level).unwrap() - (b - 5.0)).abs() < 1e-9);
            let step = target.scaling_step(b, 2f64.ln(), 600.0);
            assert!(((600.0 + step).exp() / target.demand(b + step) - 1.0).abs() < 1e-12);
        }
        assert_eq!(target.step_to_surplus(0.0, 0.81), None);
    }

    #[test]
    fn the_penalty_of_an_entropic_slack_is_its_entropy() {
        let target = Target::new(Kind::EntropicSlack { sigma: 2.0 }, 1.0);
        assert!((target.penalty(1.5) - 0.25 * 0.25f64.ln()).abs() < 1e-15);
        assert_eq!(target.penalty(0.5), 0.0);
    }

    #[test]
    fn scaling_meets_the_demand_or_stops_at_the_kink() {
        let soft = Target::new(Kind::EntropicSlack { sigma: 2.0 }, 0.0);
        let step = soft.scaling_step(0.4, f64::NEG_INFINITY, 3.0);
        assert!(((3.0 + step).exp() / soft.demand(0.4 + step) - 1.0).abs() < 1e-14);
        let at_most = Target::new(Kind::AtMost, 1.0);
        assert_eq!([-5.0, -0.5, 2.0].map(|log_sum| at_most.scaling_step(-1.0, 0.0, log_sum)), [1.0, 0.5, -2.0]);
    }

    #[test]
    fn a_multiplier_at_its_kink_feels_only_a_violation() {
        let [at_least, at_most] = [Kind::AtLeast, Kind::AtMost].map(|kind| Target::new(kind, 1.0));
        assert_eq!([at_least.projected(0.0, -2.0), at_least.projected(0.0, 2.0)], [0.0, 2.0]);
        assert_eq!([at_most.projected(0.0, -2.0), at_most.projected(0.0, 2.0)], [-2.0, 0.0]);
        assert_eq!([at_least.projected(0.1, -2.0), at_most.projected(-0.1, 2.0)], [-2.0, 2.0]);
    }
}
