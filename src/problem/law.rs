//! A target at one eta: what it puts into the dual function.
//!
//! Every sum of the plan has a multiplier `b`, which *demands* a value `v(b)` of it. The dual function's slope in `b` is `v(b)`
//! less the plan's sum, and `-v'(b)` goes on the Hessian's diagonal. The lower end of the interval pulls where `b > 0`, and the
//! upper where `b < 0`. If they differ there is a *kink* between these two *pieces*, and Newton's method sees one piece at a time.

use super::target::{ANY, Interval, Kind, Target};
use crate::kernel::Portable;

/// In one step an exponential demand may grow by this power of e, or to the present sum. Newton's model is no guide beyond.
const DEMAND_GROWTH: f64 = 2.0;
/// A Kullback-Leibler demand falls by at most this power of e, so that a sum without cells has a finite multiplier.
const DEEPEST_DEMAND: f64 = 600.0;
/// An elastic target gives most of its leeway once its multiplier has moved this far, which takes a cell below any tolerance.
/// A stiffer one leaves the dual function with valleys so long and flat that Newton's method gets lost among their kinks.
const STIFFNESS: f64 = 20.0;
/// Newton's method has scaled a line to a soft target after three or four steps.
const MOST_SCALINGS: usize = 8;
/// A number this near to an end, relative to that, has only missed it by rounding.
const AT_END: f64 = 8.0 * f64::EPSILON;
/// Weights are kept within these limits, so that their quotients and products stay finite.
const WEIGHT_LIMITS: (f64, f64) = (1e-280, 1e280);

#[derive(Clone, Copy)]
pub struct Law {
    /// The end that pulls where `b > 0`, and the one where `b < 0`. Both are finite.
    pub ends: Interval,
    /// Where the multiplier may lie.
    pub domain: Interval,
    kind: Kind,
}

/// A law at one value of its multiplier.
struct Response {
    /// `v(b)`.
    demand: f64,
    /// `-v'(b)`.
    curvature: f64,
    /// What a slack or an elastic target adds to `end * b` in the dual function.
    potential: f64,
}

impl Target {
    #[inline(always)]
    pub fn at(self, eta: f64) -> Law {
        Law::new(self, eta)
    }
}

impl Law {
    #[inline(always)]
    pub(super) fn new(target: Target, eta: f64) -> Self {
        // Most sums are masses. In a loop over them the compiler then knows every later branch.
        if matches!(target.kind, Kind::Hard) && target.ends[0] == target.ends[1] {
            return Self { ends: [target.ends[0]; 2], domain: ANY, kind: Kind::Hard };
        }
        let sharpened = |weight: f64| (eta * weight).clamp(WEIGHT_LIMITS.0, WEIGHT_LIMITS.1);
        let kind = match target.kind {
            Kind::Absolute { weight } => Kind::Absolute { weight: sharpened(weight) },
            Kind::Squared { weight } => Kind::Squared { weight: sharpened(weight) },
            Kind::KullbackLeibler { weight } => Kind::KullbackLeibler { weight: sharpened(weight) },
            kind => kind,
        };
        let [low, high] = Target { kind, ..target }.linear_domain();
        let domain = match kind {
            Kind::Saturated | Kind::EntropicSlack { .. } => ANY,
            Kind::KullbackLeibler { weight } => [low, high.min(DEEPEST_DEMAND * weight)],
            _ => [low, high],
        };
        Self { ends: [target.pulling(0), target.pulling(1)], domain, kind }
    }

    #[inline(always)]
    pub fn has_kink(self) -> bool {
        self.ends[0] < self.ends[1]
    }

    /// The piece on which the lower or the upper `end` pulls.
    #[inline]
    pub fn piece(self, end: usize) -> Self {
        let mut domain = self.domain;
        domain[end] = 0.0;
        Self { ends: [self.ends[end]; 2], domain, ..self }
    }

    /// The piece on which the multiplier lies, or at the kink the one towards which the sum pushes it.
    #[inline(always)]
    pub fn piece_at(self, b: f64, sum: f64) -> Self {
        match b {
            _ if !self.has_kink() => self,
            0.0 if self.ends[0] < sum && sum < self.ends[1] => Self { ends: [sum; 2], domain: [0.0; 2], ..self },
            0.0 => self.piece(usize::from(sum > self.ends[0])),
            _ => self.piece(usize::from(b < 0.0)),
        }
    }

    #[inline(always)]
    fn end(self, b: f64) -> f64 {
        if b < 0.0 { self.ends[1] } else { self.ends[0] }
    }

    #[inline(always)]
    fn response(self, b: f64) -> Response {
        let end = self.end(b);
        if self.is_soft() {
            Self::soft_response(self.kind, end, b)
        } else {
            Response { demand: end, curvature: 0.0, potential: 0.0 }
        }
    }

    fn soft_response(kind: Kind, end: f64, b: f64) -> Response {
        let hard = Response { demand: end, curvature: 0.0, potential: 0.0 };
        match kind {
            Kind::Hard | Kind::Saturated | Kind::Absolute { .. } => hard,
            Kind::Squared { weight } => Response { demand: end - b / weight, curvature: weight.recip(), ..hard },
            Kind::KullbackLeibler { weight } => {
                let demand = end * (-b / weight).portable_exp();
                Response { demand, curvature: demand / weight, ..hard }
            }
            Kind::EntropicSlack { sigma } => {
                let slack = (-sigma * b - 1.0).portable_exp();
                Response { demand: end + sigma * slack, curvature: sigma * (sigma * slack), potential: -slack }
            }
            Kind::Elastic { share } => {
                let moved = b - end.portable_ln();
                let (most, pull) = (share * end, (moved / STIFFNESS).clamp(-1e100, 1e100));
                let norm = (1.0 + pull * pull).sqrt();
                Response {
                    demand: end - most * (pull / norm),
                    curvature: most / (STIFFNESS * norm * norm * norm),
                    potential: -most * moved * (pull / (1.0 + norm)),
                }
            }
        }
    }

    /// `v(b)`.
    #[inline(always)]
    pub fn demand(self, b: f64) -> f64 {
        self.response(b).demand
    }

    /// `-v'(b)`.
    #[inline(always)]
    pub fn curvature(self, b: f64) -> f64 {
        self.response(b).curvature
    }

    /// The derivative of the demand in the end that pulls.
    pub fn demand_per_level(self, b: f64) -> f64 {
        if let Kind::KullbackLeibler { weight } = self.kind { (-b / weight).portable_exp() } else { 1.0 }
    }

    /// What a slack or an elastic target adds to the [worth](Target::worth) of its multiplier in the dual function.
    #[inline(always)]
    pub fn potential(self, b: f64) -> f64 {
        if self.is_entropic() { self.response(b).potential } else { 0.0 }
    }

    /// Whether it is part of the entropy, and fades as eta grows. A penalty is part of the cost.
    #[inline(always)]
    fn is_entropic(self) -> bool {
        matches!(self.kind, Kind::EntropicSlack { .. } | Kind::Elastic { .. })
    }

    /// Whether the demand depends smoothly on the multiplier.
    #[inline(always)]
    pub fn is_soft(self) -> bool {
        !matches!(self.kind, Kind::Hard | Kind::Saturated | Kind::Absolute { .. })
    }

    /// The derivative of the demand in `log eta`, where the dual is fixed in units of cost.
    pub fn sharpening(self, b: f64) -> f64 {
        if self.is_entropic() { -self.curvature(b) * b } else { 0.0 }
    }

    /// The integral of the demand, which is the rise of this term of the dual function. `change` is `to - from` with more digits.
    #[inline(always)]
    pub fn rise(self, from: f64, to: f64, change: f64) -> f64 {
        let (end, as_target) = (self.end(from + to), Target { ends: self.ends, kind: self.kind });
        match self.kind {
            _ if self.has_kink() && from.min(to) < 0.0 && from.max(to) > 0.0 => {
                as_target.worth(to) - as_target.worth(from)
            }
            Kind::Squared { weight } => change * (end - 0.5 * (from + to) / weight),
            Kind::KullbackLeibler { weight } => {
                let share = -(-change.abs() / weight).portable_exp_m1();
                (end * (-from.min(to) / weight).portable_exp()) * (weight * share).copysign(change)
            }
            _ => end * change + (self.potential(to) - self.potential(from)),
        }
    }

    /// The step from `b` at which a soft piece demands `surplus` above its end. `None` if it never does.
    pub fn step_to_surplus(self, b: f64, surplus: f64) -> Option<f64> {
        let end = self.ends[0];
        match self.kind {
            Kind::Hard | Kind::Saturated | Kind::Absolute { .. } => None,
            Kind::Squared { weight } => Some(-weight * surplus - b),
            Kind::KullbackLeibler { weight } => Some(-weight * (surplus / end).max(-1.0).portable_ln_1p() - b),
            Kind::EntropicSlack { sigma } => {
                (surplus > 0.0).then(|| (sigma.portable_ln() + (-sigma * b - 1.0) - surplus.portable_ln()) / sigma)
            }
            Kind::Elastic { share } => {
                let used = -surplus / (share * end);
                (used.abs() < 1.0).then(|| STIFFNESS * used / (1.0 - used * used).sqrt() + end.portable_ln() - b)
            }
        }
    }

    /// The slope of the demand's chord from `b` to where it meets the sum, if that is further up. While the target is violated,
    /// the sum's `size` stands in for the surplus that it will have.
    pub fn secant(self, b: f64, sum: f64, size: f64) -> f64 {
        let surplus = if sum > self.ends[0] { sum - self.ends[0] } else { size };
        let step = self.is_entropic().then(|| self.step_to_surplus(b, surplus)).flatten().filter(|&step| step > 0.0);
        let chord = |step: f64| ((self.demand(b) - self.ends[0] - surplus) / step).max(0.0);
        step.map_or(f64::INFINITY, chord).min(self.curvature(b))
    }

    /// The steps that the multiplier of a piece may take at once, where `size` is the sum of the sizes of the sum's terms.
    #[inline(always)]
    pub fn step_limits(self, b: f64, sum: f64, size: f64) -> Interval {
        let [low, high] = self.room(b);
        let growth = match self.kind {
            Kind::EntropicSlack { sigma } => {
                let surplus = (sum - self.ends[0]).abs().max(f64::EPSILON * size);
                (surplus.portable_ln() - (sigma.portable_ln() + (-sigma * b - 1.0))).max(DEMAND_GROWTH) / sigma
            }
            Kind::KullbackLeibler { weight } => {
                (weight * (sum / self.ends[0]).portable_ln() + b).max(weight * DEMAND_GROWTH)
            }
            _ => f64::INFINITY,
        };
        [low.max(-growth), high]
    }

    /// For a sum of cells with unit weights, the step that scales it to the demand, as far as the domain allows. `log_end` is the
    /// log of the first end.
    #[inline(always)]
    pub fn scaling_step(self, b: f64, log_end: f64, log_sum: f64) -> f64 {
        let [low, high] = self.room(b);
        let mut step = self.unlimited_scaling_step(b, log_end, log_sum);
        if self.has_kink() && b + step < 0.0 {
            step = self.piece(1).unlimited_scaling_step(b, self.ends[1].portable_ln(), log_sum).min(-b);
        }
        step.clamp(low, high)
    }

    /// The same where the first end pulls at any multiplier.
    #[inline(always)]
    fn unlimited_scaling_step(self, b: f64, log_end: f64, log_sum: f64) -> f64 {
        match self.kind {
            Kind::Hard | Kind::Saturated => log_end - log_sum,
            Kind::Absolute { .. } => log_end - log_sum.max(f64::MIN),
            Kind::KullbackLeibler { weight } => (log_end - log_sum - b / weight) / (1.0 + weight.recip()),
            Kind::Squared { weight } => {
                // The new sum times the weight is Wright's omega of this.
                let (to_nothing, log_pull) = (weight * self.ends[0] - b, weight.portable_ln() + log_sum);
                let log_omega = log_of_omega(to_nothing + log_pull);
                if log_omega < 0.0 { to_nothing - log_omega.portable_exp() } else { log_omega - log_pull }
            }
            Kind::EntropicSlack { .. } | Kind::Elastic { .. } => self.newton_scaling_step(b, log_sum),
        }
    }

    /// Newton's method on the logarithms, whose first step is exact for a demand that is exponential.
    fn newton_scaling_step(self, b: f64, log_sum: f64) -> f64 {
        let mut step = 0.0;
        for _ in 0..MOST_SCALINGS {
            let Response { demand, curvature, .. } = self.response(b + step);
            let change = (demand.portable_ln() - log_sum - step) / (1.0 + curvature / demand);
            step += change;
            if !step.is_finite() || change.abs() <= 4.0 * f64::EPSILON * (1.0 + step.abs() + log_sum.abs()) {
                break;
            }
        }
        step
    }

    /// What a slack or an elastic target adds to the entropy of a plan with this sum: the Legendre transform of the potential.
    pub fn entropy(self, sum: f64) -> f64 {
        let surplus = sum - self.ends[0];
        let b = self.is_entropic().then(|| self.step_to_surplus(0.0, surplus)).flatten();
        b.map_or(0.0, |b| self.potential(b) - b * surplus)
    }

    /// Whether the multiplier lies at the lower, and at the upper, end of its domain.
    #[inline(always)]
    fn is_at_ends(self, b: f64) -> [bool; 2] {
        let [low, high] = self.domain;
        [low.is_finite() && b <= low - AT_END * low, high.is_finite() && b >= high - AT_END * high]
    }

    /// The steps that keep the multiplier in its domain.
    #[inline(always)]
    pub fn room(self, b: f64) -> Interval {
        let is_at = self.is_at_ends(b);
        [0, 1].map(|end| match self.domain[end] {
            _ if is_at[end] => 0.0,
            limit if limit.is_finite() => limit - b,
            limit => limit,
        })
    }

    /// Whether the multiplier lies at the kink, or at an end of its domain.
    #[inline(always)]
    pub fn rests(self, b: f64) -> bool {
        self.is_at_ends(b).contains(&true) || b == 0.0 && self.has_kink()
    }

    /// What eliminating the multiplier of a sum with unit weights divides by. It is infinite where the multiplier cannot move.
    #[inline(always)]
    pub fn pivot(self, b: f64, sum: f64) -> f64 {
        if sum.is_normal() && !self.rests(b) { sum + self.curvature(b) } else { f64::INFINITY }
    }

    /// The slope of the dual function on a piece. A squared penalty's demand is a difference, and no finer than its end.
    #[inline(always)]
    pub fn slope(self, b: f64, sum: f64) -> f64 {
        let slope = self.demand(b) - sum;
        if matches!(self.kind, Kind::Squared { .. }) && slope.abs() <= AT_END * self.ends[0].abs() {
            0.0
        } else {
            slope
        }
    }

    /// The same, or 0 where it pushes the multiplier out of its domain.
    #[inline(always)]
    pub fn projected_slope(self, b: f64, sum: f64) -> f64 {
        let slope = self.slope(b, sum);
        if self.is_at_ends(b)[usize::from(slope >= 0.0)] && !slope.is_nan() { 0.0 } else { slope }
    }
}

/// The `y` with `y + exp(y) = x`. Newton's method comes down to it from this start without overshooting.
fn log_of_omega(x: f64) -> f64 {
    let mut y = if x > 1.0 { x.portable_ln() } else { x };
    for _ in 0..if x.is_finite() { MOST_SCALINGS } else { 0 } {
        let omega = y.portable_exp();
        let change = (x - y - omega) / (1.0 + omega);
        y += change;
        if change * change <= f64::EPSILON {
            break;
        }
    }
    y
}

#[cfg(test)]
mod tests {
    use super::*;

    const ETA: f64 = 2.0;
    const ELASTIC: Kind = Kind::Elastic { share: 0.4 };
    const PENALTIES: [Kind; 3] =
        [Kind::Absolute { weight: 0.7 }, Kind::Squared { weight: 1.3 }, Kind::KullbackLeibler { weight: 0.9 }];

    fn ranges() -> impl Iterator<Item = Target> {
        let ends = [[0.3, 0.3], [0.3, 0.8], [0.3, f64::INFINITY], [f64::NEG_INFINITY, 0.8]];
        PENALTIES.into_iter().chain([Kind::Hard]).flat_map(move |kind| ends.map(|ends| Target { ends, kind }))
    }

    #[test]
    fn demand_and_curvature_are_the_derivatives_of_the_dual_term() {
        let others = [Kind::Saturated, Kind::EntropicSlack { sigma: 1.7 }, ELASTIC];
        for target in ranges().chain(others.map(|kind| Target { ends: [0.3; 2], kind })) {
            let law = target.at(ETA);
            let term = |b: f64| ETA * target.worth(b / ETA) + law.potential(b);
            for b in [-0.8, 0.6] {
                let derivative = |f: &dyn Fn(f64) -> f64| (f(b + 1e-6) - f(b - 1e-6)) / 2e-6;
                assert!((derivative(&term) - law.demand(b)).abs() < 1e-8);
                assert!((derivative(&|b| law.demand(b)) + law.curvature(b)).abs() < 1e-8);
                for to in [-1.1, 0.0, 0.2] {
                    assert!((law.rise(b, to, to - b) - (term(to) - term(b))).abs() < 1e-14);
                }
            }
        }
    }

    #[test]
    fn the_worth_of_a_dual_is_the_least_of_its_product_with_the_sum_plus_the_penalty() {
        for (target, dual) in ranges().flat_map(|target| [(target, -0.4), (target, 0.3)]) {
            let [low, high] = target.linear_domain();
            let sums = (-2000..4000).map(|step| f64::from(step) / 2000.0).filter(|&sum| target.violation(sum) == 0.0);
            let sums = sums.filter(|&sum| sum >= 0.0 || !matches!(target.kind, Kind::KullbackLeibler { .. }));
            let least = sums.map(|sum| dual * sum + target.price(sum)).fold(f64::INFINITY, f64::min);
            assert!(!(low..=high).contains(&dual) || (target.worth(dual) - least).abs() < 1e-6);
        }
    }

    #[test]
    fn scaling_leaves_no_slope_on_either_piece() {
        for (target, log_sum) in ranges().flat_map(|target| [-900.0, -2.0, -0.7, 0.1, 40.0].map(|log| (target, log))) {
            let law = target.at(ETA);
            for b in [-0.5, 0.0, 0.4].map(|b: f64| b.clamp(law.domain[0], law.domain[1])) {
                let step = law.scaling_step(b, target.level().ln(), log_sum);
                let (b, sum) = (b + step, (log_sum + step).exp());
                assert!(law.piece_at(b, sum).projected_slope(b, sum).abs() <= 1e-12 * sum.max(1.0));
            }
        }
    }

    #[test]
    fn an_elastic_target_demands_all_of_its_range_and_no_more() {
        let target = Target { ends: [2.0; 2], kind: ELASTIC };
        let law = target.at(ETA);
        for b in [-1e300, -3e3, -1.0, 700.0, 1e300] {
            assert!(target.violation(law.demand(b)) < 1e-15);
            assert!(b.abs() < 1e300 || (law.demand(b) - target.range()[usize::from(b < 0.0)]).abs() < 1e-15);
        }
        for b in [-60.0, 14.0] {
            let slope = (law.potential(b + 1e-3) - law.potential(b - 1e-3)) / 2e-3;
            assert!((2.0 + slope - law.demand(b)).abs() < 1e-9);
            assert!((law.step_to_surplus(5.0, law.demand(b) - 2.0).unwrap() - (b - 5.0)).abs() < 1e-9);
            let step = law.scaling_step(b, 2f64.ln(), 600.0);
            assert!(((600.0 + step).exp() / law.demand(b + step) - 1.0).abs() < 1e-12);
        }
        assert_eq!(law.step_to_surplus(0.0, 0.81), None);
    }

    #[test]
    fn a_slack_has_its_entropy() {
        let law = Target { ends: [1.0, f64::INFINITY], kind: Kind::EntropicSlack { sigma: 2.0 } }.at(ETA);
        assert!((law.entropy(1.5) - 0.25 * 0.25f64.ln()).abs() < 1e-15);
        assert_eq!(law.entropy(0.5), 0.0);
    }

    #[test]
    fn scaling_meets_the_demand_or_stops_at_the_kink() {
        let soft = Target { ends: [0.0, f64::INFINITY], kind: Kind::EntropicSlack { sigma: 2.0 } }.at(ETA);
        let step = soft.scaling_step(0.4, f64::NEG_INFINITY, 3.0);
        assert!(((3.0 + step).exp() / soft.demand(0.4 + step) - 1.0).abs() < 1e-14);
        let at_most = Target::hard([f64::NEG_INFINITY, 1.0]).at(ETA);
        assert_eq!([-5.0, -0.5, 2.0].map(|log_sum| at_most.scaling_step(-1.0, 0.0, log_sum)), [1.0, 0.5, -2.0]);
    }

    #[test]
    fn a_multiplier_at_its_kink_feels_only_a_violation() {
        let slope = |ends, b, sum| Target::hard(ends).at(ETA).piece_at(b, sum).projected_slope(b, sum);
        let (at_least, at_most) = ([1.0, f64::INFINITY], [f64::NEG_INFINITY, 1.0]);
        assert_eq!([slope(at_least, 0.0, 3.0), slope(at_least, 0.0, -1.0)], [0.0, 2.0]);
        assert_eq!([slope(at_most, 0.0, 3.0), slope(at_most, 0.0, -1.0)], [-2.0, 0.0]);
        assert_eq!([slope(at_least, 0.1, 3.0), slope(at_most, -0.1, -1.0)], [-2.0, 2.0]);
        assert_eq!([0.5, 1.5, 3.0].map(|sum| slope([1.0, 2.0], 0.0, sum)), [0.5, 0.0, -1.0]);
    }
}
