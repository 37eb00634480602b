//! Duals together with the sums of their plan, and all that follows from those sums.

use super::{Context, Curvature, Duals};
use crate::error::Result;
use crate::linalg::compensated_sum;
use crate::problem::{BlockFamily, Family, Law, Problem, Vectors};

/// A correction beyond this rounds the exponents by more than a few units in the last place.
const LARGE_CORRECTION: f64 = 32.0;
/// The relative error that a sum of exponentials can have.
const SUM_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A constraint's strict unit is at least this share of its unit in the residual, so that one without mass has one too.
const STRICTEST: f64 = 1e-3;

/// What an evaluation finds out about a plan.
#[derive(Clone, Default)]
pub struct Moments {
    /// Every sum that has a target.
    pub sums: Vectors,
    /// Finite also where a row's sum overflows or underflows.
    pub log_row_sums: Vec<f64>,
    /// `<|g|, Q>` of each global sum.
    pub mean_sizes: Vec<f64>,
    /// Those are only lower bounds.
    pub has_least_sizes: bool,
    /// `<|w|, Q>` of each block sum. Empty if all weights are 1.
    pub block_sizes: Vec<f64>,
    /// `<C, Q>`.
    pub cost: f64,
    pub excess: Excess,
    /// An upper bound on the mass of the cells that have been left out of these sums, or that their rounding hides.
    pub skipped: f64,
    /// For Sinkhorn's next update: the columns' sums after scaling the rows, or where rows do not scale, their part on the
    /// cells that no bound holds. Empty unless it was asked for.
    pub next_columns: Vec<f64>,
    /// Empty unless it was asked for.
    pub curvature: Curvature,
}

/// The sum of `Q (z - log Q)`, which is 0 but on cells at a bound.
#[derive(Clone, Copy, Default)]
pub struct Excess {
    pub value: f64,
    /// The sum of the sizes of its terms.
    pub size: f64,
    /// A further part that all iterates on one support share. It is kept apart so that it rounds no difference.
    pub offset: f64,
}

#[derive(Clone, Default)]
pub struct Iterate {
    pub duals: Duals,
    pub plan: Moments,
    /// What the residual divides each global sum's error by.
    pub units: Vec<f64>,
    /// The same for each family of block sums.
    pub block_units: Vec<f64>,
    /// What it divides all errors by: the total mass, where that is free.
    divisor: f64,
    /// The residual's terms for all sums but the global ones, over all ranks.
    line_error: f64,
}

/// A rise of `F`, and how much of it may be rounding.
pub struct Gain {
    pub value: f64,
    pub noise: f64,
}

impl Iterate {
    pub fn new(cx: &Context, duals: Duals, plan: Moments) -> Result<Self> {
        let problem = cx.problem;
        let divisor =
            if problem.measure.is_total_free() { problem.measure.divisor(plan.sums.cols.iter().sum()) } else { 1.0 };
        let units = problem.constraints.iter().zip(&plan.mean_sizes).map(|(k, mean)| {
            if plan.has_least_sizes { Ok(k.least_unit(mean / divisor)) } else { k.error_unit(mean / divisor, cx.team) }
        });
        let block_unit = |family: &BlockFamily| {
            let mean = || plan.block_sizes[family.sums.clone()].iter().sum::<f64>() / divisor;
            family.weights.as_ref().map_or(Ok(1.0), |weights| weights.error_unit(mean(), cx.team))
        };
        let (units, block_units) =
            (units.collect::<Result<_>>()?, problem.block_families.iter().map(block_unit).collect::<Result<_>>()?);
        let mut at = Self { units, block_units, duals, plan, divisor, line_error: 0.0 };
        let of_blocks =
            at.errors(problem, Family::Blocks).zip(problem.block_owners()).map(|(error, f)| error / at.block_units[f]);
        let within_rows = at.errors(problem, Family::WithinRows).zip(problem.row_weights.iter().cycle());
        let of_side = |side: Family| match problem.masses(side) {
            Some(masses) => cx.team.simd.distance(masses, &at.plan.sums[side]),
            None => at.errors(problem, side).sum(),
        };
        let of_rows = within_rows.map(|(error, weights)| error / weights.size).chain([of_side(Family::Rows)]);
        at.line_error = cx.team.sum_rows(of_rows) + of_side(Family::Columns) + of_blocks.sum::<f64>();
        Ok(at)
    }

    pub fn total(&self, cx: &Context) -> f64 {
        cx.team.sum_rows(self.plan.sums.rows.iter().copied())
    }

    /// The piece of its law on which a sum lies, its multiplier and its value.
    #[inline(always)]
    pub fn state(&self, problem: &Problem, family: Family, index: usize) -> (Law, f64, f64) {
        let (b, sum) = (self.duals.multiplier(family, index), self.plan.sums[family][index]);
        (self.duals.law(problem, family, index).piece_at(b, sum), b, sum)
    }

    /// The same for each sum of a family.
    pub fn states<'a>(&'a self, problem: &'a Problem, family: Family) -> impl Iterator<Item = (Law, f64, f64)> {
        let duals = problem.targets[family].iter().zip(self.duals.multipliers(family));
        duals.zip(&self.plan.sums[family]).map(
            #[inline(always)]
            |((target, b), &sum)| (target.at(self.duals.eta).piece_at(b, sum), b, sum),
        )
    }

    /// The paper's equation (7).
    pub fn gradient(&self, problem: &Problem) -> Vectors {
        Vectors::from_fn(|family| match problem.masses(family) {
            Some(masses) => masses.iter().zip(&self.plan.sums[family]).map(|(mass, sum)| mass - sum).collect(),
            None => self.states(problem, family).map(|(law, b, sum)| law.slope(b, sum)).collect(),
        })
    }

    /// The projected gradient: a slope does not count where it pushes its multiplier out of the domain.
    pub fn slopes<'a>(&'a self, problem: &'a Problem, family: Family) -> impl Iterator<Item = f64> {
        self.states(problem, family).map(|(law, b, sum)| law.projected_slope(b, sum))
    }

    pub fn errors<'a>(&'a self, problem: &'a Problem, family: Family) -> impl Iterator<Item = f64> {
        self.slopes(problem, family).map(f64::abs)
    }

    /// The derivative of `F` along `direction`.
    pub fn slope(&self, cx: &Context, direction: &Vectors) -> f64 {
        direction.inner(&self.gradient(cx.problem), cx.team)
    }

    /// The same for going on from a step along it, without the multipliers that have stopped at a kink or a limit.
    pub fn onward_slope(&self, cx: &Context, direction: &Vectors) -> f64 {
        let (problem, mut gradient) = (cx.problem, self.gradient(cx.problem));
        for family in Family::SHARED.into_iter().filter(|&family| problem.masses(family).is_none()) {
            let slopes = gradient[family].iter_mut().enumerate();
            slopes.filter(|&(index, _)| self.duals.rests(problem, family, index)).for_each(|(_, slope)| *slope = 0.0);
        }
        direction.inner(&gradient, cx.team)
    }

    /// The measure of convergence. It is infinite, never NaN, where the plan overflows.
    pub fn residual(&self, problem: &Problem) -> f64 {
        let per_mass = problem.constraints.iter().zip(&self.units).fold(2.0, |sum, (k, unit)| sum + k.size / unit);
        let per_mass = problem
            .block_families
            .iter()
            .zip(&self.block_units)
            .fold(per_mass, |sum, (of, unit)| sum + of.size() / unit);
        self.error_in(problem, &self.units)
            + if self.plan.skipped > 0.0 { self.plan.skipped * per_mass / self.divisor } else { 0.0 }
    }

    /// The residual with other units for the global sums.
    pub fn error_in(&self, problem: &Problem, units: &[f64]) -> f64 {
        ((self.line_error + self.global_error(problem, units)) / self.divisor).min(f64::INFINITY)
    }

    pub fn global_error(&self, problem: &Problem, units: &[f64]) -> f64 {
        self.errors(problem, Family::Global).zip(units).map(|(error, unit)| error / unit).sum()
    }

    /// The sum of all errors, as a mass.
    pub fn misplaced(&self, problem: &Problem) -> f64 {
        self.error_in(problem, &self.units) * self.divisor
    }

    /// Each global sum's mean size under the plan. Its largest weight says little about how far its multiplier has to go.
    pub fn strict_units(&self) -> Vec<f64> {
        let pairs = self.units.iter().zip(&self.plan.mean_sizes);
        pairs.map(|(&unit, &mean)| mean.max(STRICTEST * unit).min(unit)).collect()
    }

    /// The residual in those units.
    pub fn strict_error(&self, problem: &Problem) -> f64 {
        self.error_in(problem, &self.strict_units())
    }

    /// The sum of the sizes of the terms of a sum that is not within a row.
    pub fn size_of(&self, family: Family, index: usize) -> f64 {
        match family {
            Family::Global => self.plan.mean_sizes[index],
            Family::Blocks if !self.plan.block_sizes.is_empty() => self.plan.block_sizes[index],
            _ => self.plan.sums[family][index],
        }
    }

    /// `F(self) - F(earlier)` at one eta, from differences of the duals, so that nothing large cancels.
    pub fn gain_over(&self, earlier: &Self, cx: &Context) -> Gain {
        let (problem, new, old) = (cx.problem, &self.duals, &earlier.duals);
        let change = new.minus(old);
        let terms = |family: Family| {
            if let Some(masses) = problem.masses(family) {
                return cx.team.simd.compensated_dot(masses, &change[family]);
            }
            let moves = old.multipliers(family).zip(new.multipliers(family)).zip(&change[family]);
            compensated_sum(
                moves
                    .zip(&problem.targets[family])
                    .map(|(((from, to), &change), target)| target.at(new.eta).rise(from, to, change)),
            )
        };
        let rounding = |family: Family| {
            let bases = new.base[family].iter().zip(&old.base[family]);
            let sizes = bases.map(|(base, old_base)| if base == old_base { 0.0 } else { new.eta * base.abs() });
            let sizes = sizes.zip(&new.correction[family]).zip(&change[family]);
            let sizes = sizes.map(|((base, own), &change)| (change != 0.0).then(|| base + own.abs()));
            if let Some(masses) = problem.masses(family) {
                return masses.iter().zip(sizes).map(|(mass, size)| mass * size.unwrap_or(0.0)).sum();
            }
            let moves = earlier.states(problem, family).zip(sizes);
            moves.filter_map(|((law, b, _), size)| Some(law.demand(b).abs() * size? - law.potential(b))).sum()
        };
        let (excess, old_excess) = (self.plan.excess, earlier.plan.excess);
        let offsets = if excess.offset == old_excess.offset { [0.0; 2] } else { [excess.offset, old_excess.offset] };
        let lost = (excess.value - old_excess.value) + (offsets[0] - offsets[1]);
        let grown =
            cx.team.sum_rows(self.plan.sums.rows.iter().zip(&earlier.plan.sums.rows).map(|(new, old)| new - old));
        // A gain from the rounding of the bounds alone leads nowhere.
        let of_bounds = problem.bounds_size(&change.global);
        let size = Family::total(cx.team, rounding) + of_bounds + old_excess.size + offsets[0].abs() + offsets[1].abs();
        Gain { value: Family::total(cx.team, terms) - grown - lost, noise: SUM_ROUNDING * (1.0 + size) }
    }

    /// Whether `F` is clearly lower here than at `other`, or is not a number.
    pub fn is_below(&self, other: &Self, cx: &Context) -> bool {
        let gain = self.gain_over(other, cx);
        !gain.value.is_finite() || gain.value < -gain.noise
    }

    /// Whether the duals should be rebased before their next use.
    pub fn has_large_correction(&self, cx: &Context) -> bool {
        let Duals { eta, base, correction, .. } = &self.duals;
        let count_large = |family: Family| {
            let size = |index: usize| if family == Family::Global { self.plan.mean_sizes[index] } else { 1.0 };
            // What is below the last bit of the base has to stay in the correction.
            let is_large = |(index, (correction, base)): (usize, (&f64, &f64))| {
                correction.abs() * size(index) > LARGE_CORRECTION && base + correction / eta != *base
            };
            f64::from(correction[family].iter().zip(&base[family]).enumerate().any(is_large))
        };
        Family::total(cx.team, count_large) > 0.0
    }

    /// The primal and the dual objective, for a unit of mass.
    pub fn objectives(&self, cx: &Context) -> (f64, f64) {
        let (problem, eta, mut duals) = (cx.problem, self.duals.eta, self.duals.in_cost_units());
        // The caller sees the multiplier of the total only as the largest `x` and `y`.
        problem.lower_sides(&mut duals, f64::NEG_INFINITY, cx.team);
        let excess = self.plan.excess.value + self.plan.excess.offset;
        let total = |term: fn(Law, f64, f64) -> f64| {
            let terms = |family| self.states(problem, family).map(|(of, b, sum)| term(of, b, sum)).sum();
            Family::total(cx.team, |family| if problem.masses(family).is_some() { 0.0 } else { terms(family) })
        };
        let (entropies, potentials) = (total(|of, _, sum| of.entropy(sum)), total(|of, b, _| of.potential(b)));
        let mass = self.total(cx);
        // Without a reference measure, the multipliers hold what its constants would.
        let [of_primal, of_dual] = problem.reference.as_ref().map_or([0.0, 1.0 - mass], |reference| {
            [mass, 1.0].map(|total| reference.constant + reference.per_mass * total - mass)
        });
        // The first term is <C, Q> + <Q, log(Q / R)> / eta but for the excess, with the cost cancelled.
        let primal = duals.inner(&self.plan.sums, cx.team) + problem.price(&self.plan.sums, cx.team);
        (
            primal + (entropies - excess + of_primal) / eta,
            problem.worth(&duals, cx.team) + (of_dual - excess + potentials) / eta,
        )
    }
}
