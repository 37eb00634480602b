//! A row with bounds on its cells or weighted sums of its own, which has no closed form.
//!
//! It is a small concave problem, solved by a damped Newton method over the weighted sums' multipliers, with `u` following.

#![allow(clippy::disallowed_methods, reason = "no other rank repeats the work on a row")]

use smallvec::smallvec;

use super::root::Root;
use super::step::step_above;
use super::{PerPair, PerWeight, tilt};
use crate::dual::Duals;
use crate::kernel::{Affine, ClampedSums, Limits, Simd};
use crate::memory::carve_padded;
use crate::problem::{Family, HIGHEST_EXPONENT, Interval, Law, Problem, TOTAL_RANGE};

/// No step of a row's multipliers is longer than this, since a row may have no maximum.
pub const LONGEST_ROW_STEP: f64 = 1e12;
/// Weights with a lesser spread are as good as constant, since every row of the right mass gives them the same sum to nine digits.
const LEAST_SPREAD: f64 = 1e-9;
/// No sum is asked to be more accurate than this share of the row's mass.
const ROUNDING: f64 = 8e-15;
/// Rounding may keep a row this many times its tolerance from its targets.
const REACHED: f64 = 100.0;
/// Doubling and then bisection have crossed the range of a double by then.
const MOST_SHIFTS: usize = 300;
/// Newton's method shrinks a row by a factor of e a step, which is too slow where the log of its sum is above this.
const SWOLLEN: f64 = 20.0;
/// A row that needs more has its maximum at infinity.
const MOST_STEPS: usize = 60;
/// The first trust radius is this many over the spread of the weights in the row, within these limits.
const FIRST_RADIUS: f64 = 2.0;
const FIRST_RADIUS_LIMITS: (f64, f64) = (4.0, 256.0);
/// The radius grows by this after a good step, and shrinks by it after a bad one.
const RADIUS_FACTOR: f64 = 4.0;
/// Weighted sums may repeat each other on a row's few cells, and this share of the diagonal keeps their system definite.
const RIDGE: f64 = 1e-12;
/// Armijo's rule: a step must gain this share of what its first slope promises.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// Where rounding hides the gain, a step counts while its last slope has not reversed by this share of the first.
const OVERSHOOT: f64 = 0.5;

/// The step of a multiplier that changes a row's exponents by about 1. Only the `spread` of its weights counts, since `u` takes up
/// what they have in common. An error in their sum is magnified in the plan by as much.
fn unit_for(spread: f64) -> f64 {
    if spread > LEAST_SPREAD { spread.recip().max(1.0) } else { 1.0 }
}

/// Some cells of a row.
#[derive(Clone, Copy)]
pub struct RowCells<'a> {
    pub index: usize,
    pub limits: Limits<'a>,
    pub weights: &'a [Affine<'a>],
    /// What the row's other cells add to its sum, and to each weighted one. Empty if nothing.
    pub remainder: (f64, &'a [f64]),
}

/// How far the row's duals have moved, and the sums of the cells there.
#[derive(Clone, Default)]
pub struct RowSolution {
    pub shift: f64,
    pub steps: PerWeight,
    pub sums: ClampedSums,
    pub log_sum: f64,
    pub values: PerWeight,
    /// Whether `u` has stopped at a kink, or at an end of its domain.
    pub rests: bool,
    /// Whether these cells could meet the row's targets.
    pub is_reached: bool,
}

impl RowSolution {
    pub fn add_remainder(&mut self, (sum, values): (f64, &[f64])) {
        self.sums.all += sum;
        self.values.iter_mut().zip(values).for_each(|(value, remainder)| *value += remainder);
        if sum.abs() > f64::EPSILON * self.sums.all.abs() {
            self.log_sum = self.sums.all.max(f64::MIN_POSITIVE).ln();
        }
    }
}

/// One thread's means to solve rows.
pub struct RowSolver<'a> {
    pub problem: &'a Problem,
    pub duals: &'a Duals,
    pub simd: Simd,
    /// The error that a row may keep, as a share of its mass.
    accuracy: f64,
    /// The same for its own sum. What that lacks shows in the weighted sums as a slope that no step removes, and their multipliers
    /// would run off along it. So it may use up only half of their tolerance.
    own_accuracy: f64,
    /// No step changes exponents by much more than this, since some cells of a row may be unable to meet its targets.
    longest: f64,
    /// The plan on the last row, and the same with 0 where a bound holds it.
    pub masses: &'a mut [f64],
    pub free: &'a mut [f64],
    trial: &'a mut [f64],
}

impl<'a> RowSolver<'a> {
    pub const BUFFERS: usize = 3;

    pub fn new(
        problem: &'a Problem,
        duals: &'a Duals,
        simd: Simd,
        [accuracy, longest]: [f64; 2],
        mut scratch: &'a mut [f64],
    ) -> Self {
        let [masses, free, trial] = [(); Self::BUFFERS].map(|()| carve_padded(&mut scratch, problem.cols()));
        let accuracy = accuracy / problem.row_weights.iter().map(|of| unit_for(of.spread)).fold(1.0, f64::max);
        let leverage: f64 = problem.row_weights.iter().map(|of| of.size).sum();
        let own_accuracy = accuracy / (2.0 * leverage).max(1.0);
        Self { problem, duals, simd, accuracy, own_accuracy, longest, masses, free, trial }
    }

    /// The sums as they are.
    pub fn measure(&mut self, row: RowCells, z: &[f64]) -> RowSolution {
        let sums = self.simd.clamped_exp(z, 0.0, row.limits, f64::INFINITY, self.masses, self.free);
        let is_plain = row.limits.low.is_none() && row.limits.high.is_none();
        let log_sum = if sums.all.is_normal() || !is_plain {
            sums.all.clamp(f64::MIN_POSITIVE, f64::MAX).ln()
        } else {
            self.simd.range(z).1.max(f64::MIN)
        };
        let steps = smallvec![0.0; row.weights.len()];
        self.with_values(row, z.len(), RowSolution { sums, log_sum, steps, ..RowSolution::default() })
    }

    fn with_values(&self, row: RowCells, len: usize, mut solution: RowSolution) -> RowSolution {
        solution.values = row.weights.iter().map(|&weights| self.simd.dot(&self.masses[..len], weights, 0.0)).collect();
        solution
    }

    /// Moves `z` to the maximum.
    pub fn solve(&mut self, row: RowCells, z: &mut [f64]) -> RowSolution {
        self.tilt(row, z).unwrap_or_else(|| self.climb(row, z))
    }

    /// The quick way for one weighted sum, a hard target and no cell bounds. `None`, with `z` as it was, where that does not apply
    /// or succeed.
    fn tilt(&mut self, row: RowCells, z: &mut [f64]) -> Option<RowSolution> {
        let (&[weights], None, None) = (row.weights, row.limits.low, row.limits.high) else { return None };
        let (law, b) = self.own(row);
        let [low, high] = law.room(b);
        if law.is_soft() || law.has_kink() || law.ends[0] <= 0.0 {
            return None;
        }
        let (simd, mass, len) = (self.simd, self.mass(row, law, 0.0), z.len());
        let (mean, tolerance) = (self.target(row, 0) / mass, self.tolerance(row.index, mass) / mass);
        // No plan has a mean beyond its largest weight.
        if mean.abs() > self.problem.row_weights[0].size {
            return None;
        }
        let levers = Affine { offset: weights.offset - mean, ..weights };
        let lowest = self.lowest_step(row.index, 0);
        let (step, sums) = tilt::centre(simd, z, levers, [lowest, self.longest], tolerance, &mut self.free[..len])?;
        let rise = (mass / sums.all).ln() - sums.top;
        let shift = Some(rise - step * mean).filter(|&shift| low < shift && shift < high)?;
        simd.scale_and_copy(&mut self.free[..len], mass / sums.all, self.masses);
        let change = Affine { scale: step * levers.scale, offset: step * levers.offset + rise, ..levers };
        simd.add_affine(None, 1.0, change, z);
        Some(RowSolution {
            shift,
            steps: smallvec![step],
            sums: ClampedSums { all: mass, free: mass, excess: [0.0; 2] },
            log_sum: mass.ln(),
            values: smallvec![mass * (mean + (sums.first[0] - sums.first[1]) / sums.all)],
            rests: false,
            is_reached: true,
        })
    }

    /// Newton's method on the weighted sums' multipliers, within a trust radius.
    fn climb(&mut self, row: RowCells, z: &mut [f64]) -> RowSolution {
        let (count, i) = (row.weights.len(), row.index);
        let lowest: PerWeight = (0..count).map(|f| self.lowest_step(i, f)).collect();
        let mut at = self.start(row, z);
        let (mut radius, mut longest, mut is_current) = (0.0, PerWeight::new(), true);
        for _ in 0..MOST_STEPS {
            let slopes = self.slopes(row, &at, &lowest);
            let error = |slopes: &[f64]| slopes.iter().map(|slope| slope.abs()).sum::<f64>();
            if error(&slopes) <= self.tolerance(i, at.sums.all) {
                break;
            }
            if !is_current {
                at = self.scale(row, z, at.steps, at.shift);
            }
            let (means, mut covariance) = self.moments(row, z.len(), &at);
            if radius == 0.0 {
                let spread = ((0..count).map(|f| covariance[f * count + f]).sum::<f64>() / at.sums.all).sqrt();
                radius = (FIRST_RADIUS / spread).min(FIRST_RADIUS_LIMITS.1).max(FIRST_RADIUS_LIMITS.0);
                longest = (0..count).map(|f| self.longest_step(row, f)).collect();
            }
            (0..count)
                .for_each(|f| covariance[f * count + f] += error(&slopes) / radius + RIDGE * covariance[f * count + f]);
            let Some(steps) = step_above(&lowest, &at.steps, &slopes, covariance) else { break };
            let along = |of: &[f64]| (0..count).map(|f| of[f] * (steps[f] - at.steps[f])).sum::<f64>();
            let (promise, length) =
                (along(&slopes), (0..count).map(|f| (steps[f] - at.steps[f]).abs()).fold(0.0, f64::max));
            if length <= f64::EPSILON {
                break;
            }
            let shift = at.shift - along(&means);
            let trial = self.scale(row, z, steps, shift);
            let (gain, noise) = self.gain(row, &at, &trial);
            let is_near = error(&slopes) <= REACHED * self.tolerance(i, at.sums.all);
            is_current = if gain.abs() > noise {
                gain > SUFFICIENT_GAIN * promise.max(0.0)
            } else {
                // Before a kink the error stays as it is, and only the slope along the step shows the gain.
                let last = self.slopes(row, &trial, &lowest);
                let last_promise: f64 = (0..count).map(|f| last[f] * (trial.steps[f] - at.steps[f])).sum();
                error(&last) < error(&slopes) || !is_near && promise > 0.0 && last_promise > -OVERSHOOT * promise
            };
            if is_current {
                (at, radius) = (trial, (radius * RADIUS_FACTOR).min(longest.iter().copied().fold(0.0, f64::max)));
            } else if gain.abs() <= noise && length < 1.0 && is_near {
                break;
            } else {
                radius = length / RADIUS_FACTOR;
            }
            if at.steps.iter().zip(&longest).any(|(step, &most)| step.abs() >= most) {
                break;
            }
        }
        if !is_current {
            at = self.scale(row, z, at.steps, at.shift);
        }
        for (&weights, &step) in row.weights.iter().zip(&at.steps) {
            self.simd.add_affine(None, step, weights, z);
        }
        self.simd.add_constant(z, at.shift);
        let lack = if at.rests { 0.0 } else { (self.mass(row, self.own(row).0, at.shift) - at.sums.all).abs() };
        let error = self.slopes(row, &at, &lowest).iter().fold(lack, |error, slope| error + slope.abs());
        at.is_reached = error <= REACHED * self.tolerance(i, at.sums.all);
        at
    }

    /// A row whose `u` rests on its bound can be swollen by its other multipliers. They start as far towards 0 as ends that.
    fn start(&mut self, row: RowCells, z: &[f64]) -> RowSolution {
        let (count, duals) = (row.weights.len(), self.duals);
        let mut shrunk_by = |share: f64| {
            let steps = (0..count).map(|f| -share * duals.multiplier(Family::WithinRows, row.index * count + f));
            self.scale(row, z, steps.collect(), 0.0)
        };
        let unmoved = shrunk_by(0.0);
        if !unmoved.rests || unmoved.log_sum <= SWOLLEN || count == 0 {
            return unmoved;
        }
        let mut shares = [0.0, 1.0];
        let goal = shrunk_by(1.0).log_sum.max(0.0);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (shares[0] + shares[1]);
            shares[usize::from(shrunk_by(middle).log_sum <= goal)] = middle;
        }
        shrunk_by(shares[1])
    }

    /// A whole row shows its own spread. A part of one has to allow for the other cells.
    fn longest_step(&self, row: RowCells, f: usize) -> f64 {
        let (Affine { data, scale, .. }, mut spread) = (row.weights[f], self.problem.row_weights[f].spread);
        if data.len() == self.problem.cols() {
            let (least, greatest) = self.simd.range(data);
            spread = (greatest - least) * scale.abs();
        }
        (self.longest * unit_for(spread)).min(LONGEST_ROW_STEP)
    }

    fn lowest_step(&self, i: usize, f: usize) -> f64 {
        self.duals.room(self.problem, Family::WithinRows, i * self.problem.row_weights.len() + f)[0]
    }

    fn tolerance(&self, i: usize, sum: f64) -> f64 {
        self.tolerance_at(self.accuracy, i, sum)
    }

    fn tolerance_at(&self, accuracy: f64, i: usize, sum: f64) -> f64 {
        (accuracy * self.problem.row_side.shares[i])
            .max(ROUNDING * sum.min(self.problem.targets.rows[i].range()[1]).min(TOTAL_RANGE))
    }

    fn target(&self, row: RowCells, f: usize) -> f64 {
        self.problem.targets.within_rows[row.index * row.weights.len() + f].level()
            - row.remainder.1.get(f).unwrap_or(&0.0)
    }

    /// The law of the row's own sum, and its multiplier before any shift.
    fn own(&self, row: RowCells) -> (Law, f64) {
        (self.duals.law(self.problem, Family::Rows, row.index), self.duals.multiplier(Family::Rows, row.index))
    }

    /// What these cells should hold after `u` has moved by `shift`. Where only they could stop it, that is more than nothing.
    fn mass(&self, row: RowCells, law: Law, shift: f64) -> f64 {
        let part = law.demand(self.duals.multiplier(Family::Rows, row.index) + shift) - row.remainder.0;
        let is_stopped = law.is_soft() || law.domain[0].is_finite();
        if is_stopped { part } else { part.max(0.1 * ROUNDING * self.problem.row_side.shares[row.index]) }
    }

    /// 0 where it pushes a dual that rests on its bound.
    fn slopes(&self, row: RowCells, at: &RowSolution, lowest: &[f64]) -> PerWeight {
        let slope = |f: usize| self.target(row, f) - at.values[f];
        (0..lowest.len()).map(|f| if at.steps[f] <= lowest[f] { slope(f).max(0.0) } else { slope(f) }).collect()
    }

    /// The rise of `F`, and its rounding.
    fn gain(&self, row: RowCells, from: &RowSolution, to: &RowSolution) -> (f64, f64) {
        let of_steps = (0..to.steps.len()).map(|f| self.target(row, f) * (to.steps[f] - from.steps[f]));
        let ((law, b), change) = (self.own(row), to.shift - from.shift);
        let beside_demand = self.mass(row, law, from.shift) - law.demand(b + from.shift);
        let of_shift = law.rise(b + from.shift, b + to.shift, change) + beside_demand * change;
        let linear = of_steps.fold(of_shift, |sum, term| sum + term);
        let moves = to.steps.iter().fold(1.0 + to.shift.abs(), |sum, step| sum + step.abs());
        let gain = linear - (to.sums.all - from.sums.all) - (to.sums.excess[0] - from.sums.excess[0]);
        (gain, 16.0 * f64::EPSILON * (from.sums.all * moves + from.sums.excess[1] - law.potential(b + from.shift)))
    }

    /// The best `u` for these `steps` of the other duals, searched from `shift`.
    fn scale(&mut self, row: RowCells, z: &[f64], steps: PerWeight, shift: f64) -> RowSolution {
        let (law, b) = self.own(row);
        if !law.has_kink() {
            return self.scale_on(row, (law, law.room(b)), z, steps, shift);
        }
        let piece = |end: usize| (law.piece(end), law.piece(end).domain.map(|limit| limit - b));
        let end = usize::from(b + shift < 0.0);
        let found = self.scale_on(row, piece(end), z, steps, shift);
        let sum = found.sums.all + row.remainder.0;
        let is_pushed_across = found.shift == -b && [sum > law.ends[1], sum < law.ends[0]][end];
        if is_pushed_across { self.scale_on(row, piece(1 - end), z, found.steps, -b) } else { found }
    }

    /// The same on one piece of the law, on which the shift has this `room`.
    fn scale_on(
        &mut self,
        row: RowCells,
        (law, room): (Law, Interval),
        z: &[f64],
        steps: PerWeight,
        shift: f64,
    ) -> RowSolution {
        let (simd, len, b, [lowest, highest]) = (self.simd, z.len(), self.own(row).1, room);
        let mut moved_top = None;
        for (&weights, &step) in row.weights.iter().zip(&steps).filter(|&(_, &step)| step != 0.0) {
            moved_top = Some(simd.add_affine(moved_top.is_none().then_some(z), step, weights, &mut self.trial[..len]));
        }
        let z = if moved_top.is_some() { &self.trial[..len] } else { z };
        let mass = self.mass(row, law, shift);
        if row.limits.low.is_none() && row.limits.high.is_none() && !law.is_soft() {
            let top = moved_top.unwrap_or_else(|| simd.range(z).1);
            let top = if top == f64::NEG_INFINITY { f64::MIN } else { top };
            let sum = simd.exp_and_sums(z, top, z, &[], &mut self.free[..len]).0;
            let log_sum = top + sum.max(1.0).ln();
            let shift = (mass.max(0.0).ln() - log_sum).clamp(lowest, highest);
            let rests = room.contains(&shift);
            let factor = if rests { (top + shift).exp() } else { mass / sum };
            simd.scale_and_copy(&mut self.free[..len], factor, self.masses);
            let all = if rests { (log_sum + shift).exp() } else { mass };
            let sums = ClampedSums { all, free: all, excess: [0.0; 2] };
            let solution =
                RowSolution { shift, steps, sums, log_sum: log_sum + shift, rests, ..RowSolution::default() };
            return self.with_values(row, len, solution);
        }
        // No cell holds more than its row in the end, and this keeps the sums finite on the way.
        let most = self.problem.targets.rows[row.index].range()[1] - row.remainder.0;
        let ceiling = (most.max(mass).max(f64::MIN_POSITIVE).ln() + 1.0).min(HIGHEST_EXPONENT);
        let taken_up: f64 = steps.iter().zip(&self.problem.row_weights).map(|(step, of)| step.abs() * of.size).sum();
        let longest = self.longest + taken_up;
        let limits = [lowest.max(-longest).min(highest), highest.min(longest).max(lowest)];
        let (mut root, mut range, mut sums) = (Root::new(shift.clamp(lowest, highest)), limits, ClampedSums::default());
        for round in 1..=MOST_SHIFTS {
            sums = simd.clamped_exp(z, root.shift, row.limits, ceiling, self.masses, self.free);
            let sum = if law.is_soft() { sums.all } else { mass.max(0.0) };
            let tolerance = self.tolerance_at(self.own_accuracy, row.index, sum);
            if round == 3 && !root.is_bracketed() && !law.is_soft() {
                // Beyond these no cell changes, so only an end of the domain is worth going to.
                let [low, high] = simd.shifts_to_limits(z, row.limits, [tolerance.ln() - (len as f64).ln(), ceiling]);
                range[0] = if lowest.is_finite() { range[0] } else { range[0].max(low) };
                range[1] = if highest.is_finite() { range[1] } else { range[1].min(high) };
            }
            let (lack, slope) = (self.mass(row, law, root.shift) - sums.all, sums.free + law.curvature(b + root.shift));
            if lack.abs() <= tolerance || round == MOST_SHIFTS {
                break;
            }
            // While every cell is at a bound, only the demand moves.
            let to_demand = || law.step_to_surplus(b + root.shift, sums.all + row.remainder.0 - law.ends[0]);
            let step = (sums.free <= f64::EPSILON * slope).then(to_demand).flatten();
            if !root.advance_by(step.unwrap_or_else(|| (lack / slope).ln_1p()), lack, range) {
                break;
            }
        }
        let (shift, log_sum) = (root.shift, sums.all.max(f64::MIN_POSITIVE).ln());
        let solution =
            RowSolution { shift, steps, sums, log_sum, rests: room.contains(&shift), ..RowSolution::default() };
        self.with_values(row, len, solution)
    }

    /// The weights' means and covariance under the free cells. A row whose `u` rests on its bound is not centred.
    /// A soft target counts as one more cell, with weights of 0.
    fn moments(&mut self, row: RowCells, len: usize, at: &RowSolution) -> (PerWeight, PerPair) {
        let (simd, free, count) = (self.simd, &self.free[..len], row.weights.len());
        let (law, b) = self.own(row);
        let curvature = law.curvature(b + at.shift);
        let mean = |&weights: &Affine| {
            if !at.rests && at.sums.free > 0.0 {
                simd.dot(free, weights, 0.0) / (at.sums.free + curvature)
            } else {
                0.0
            }
        };
        let means: PerWeight = row.weights.iter().map(mean).collect();
        let mut covariance: PerPair = smallvec![0.0; count * count];
        let deviations = &mut self.trial[..len];
        for f in 0..count {
            covariance[f * count + f] = simd.deviations(free, 1.0, row.weights[f], means[f], deviations);
            (0..f).for_each(|g| covariance[f * count + g] = simd.dot(deviations, row.weights[g], means[g]));
            if curvature > 0.0 {
                (0..=f).for_each(|g| covariance[f * count + g] += curvature * means[f] * means[g]);
            }
        }
        (means, covariance)
    }
}
