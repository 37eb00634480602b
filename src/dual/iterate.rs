//! Duals together with the sums of their plan, and all that follows from those sums.

use super::{Context, Duals, Hits};
use crate::error::Result;
use crate::parallel::Reduction;
use crate::problem::{Problem, Vectors};

/// A correction beyond this rounds the exponents by more than a few units in the last place.
const LARGE_CORRECTION: f64 = 32.0;
/// The relative error that a sum of exponentials can have.
const SUM_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// See [`Iterate::strict_units`].
const STRICTEST: f64 = 1e-3;

#[derive(Clone, Default)]
pub struct Iterate {
    pub duals: Duals,
    /// `Q 1`, `Q' 1`, `<g, Q>` and the row families' sums.
    pub sums: Vectors,
    /// `log(Q 1)`, which is finite also where the sum overflows or vanishes.
    pub log_row_sums: Vec<f64>,
    /// `Q' 1` as it would be after scaling the rows, or with families its part on the free cells. Empty unless it was asked for.
    pub second_columns: Vec<f64>,
    pub excess: Excess,
    /// `<|g|, Q>`.
    pub mean_sizes: Vec<f64>,
    /// What the residual divides each constraint's error by.
    pub units: Vec<f64>,
    /// `<C, Q>`.
    pub cost: f64,
    /// An upper bound on the mass of the cells that the pass has left out of these sums.
    pub skipped: f64,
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

/// The constraints' part of the Hessian, with the rows eliminated. That centres `g` on its mean in each row.
#[derive(Clone, Default)]
pub struct Curvature {
    /// The mean of each full `g` in each row, row after row.
    pub row_means: Vec<f64>,
    /// The column sums of `Q (g - mean)`, full constraint after constraint.
    pub border: Vec<f64>,
    /// The sums of `Q (g_k - mean) (g_l - mean)` for `l <= k`, with a row for each constraint and a column for each full one.
    pub corner: Vec<f64>,
    /// The rest, for the scattered constraints.
    pub hits: Hits,
}

impl Curvature {
    /// Each constraint's own.
    pub fn diagonal(&self, cx: &Context, row_sums: &[f64]) -> Result<Vec<f64>> {
        let (full, mut diagonal) = (cx.problem.full_constraints, vec![0.0; cx.problem.constraints.len()]);
        if cx.problem.has_scattered_constraints() {
            self.hits.add_diagonal(row_sums, &mut diagonal);
            cx.team.combine(Reduction::Sum, &mut diagonal)?;
        }
        (0..full).for_each(|k| diagonal[k] = self.corner[k * full + k]);
        Ok(diagonal)
    }
}

/// A rise of `F`, and how much of it may be rounding.
pub struct Gain {
    pub value: f64,
    pub noise: f64,
}

impl Iterate {
    pub fn total(&self, cx: &Context) -> f64 {
        cx.team.sum_rows(self.sums.rows.iter().copied())
    }

    pub fn gradient(&self, problem: &Problem) -> Vectors {
        let missing = |mass: &[f64], sums: &[f64]| mass.iter().zip(sums).map(|(mass, sum)| mass - sum).collect();
        Vectors {
            rows: missing(&problem.source.mass, &self.sums.rows),
            cols: missing(&problem.target.mass, &self.sums.cols),
            constraints: (0..self.units.len()).map(|k| self.constraint_slope(problem, k)).collect(),
            local: missing(&problem.families.targets, &self.sums.local),
        }
    }

    /// The derivative of `F` along `direction`.
    pub fn slope(&self, cx: &Context, direction: &Vectors) -> f64 {
        direction.inner(&self.gradient(cx.problem), cx.team)
    }

    /// The measure of convergence. It is infinite, never NaN, where the plan overflows.
    pub fn residual(&self, cx: &Context) -> f64 {
        let per_mass = cx.problem.constraints.iter().zip(&self.units).fold(2.0, |sum, (k, unit)| sum + k.size / unit);
        self.error_in(cx, &self.units) + if self.skipped > 0.0 { self.skipped * per_mass } else { 0.0 }
    }

    /// The residual with other units for the constraints.
    pub fn error_in(&self, cx: &Context, units: &[f64]) -> f64 {
        let problem = cx.problem;
        let of_families = self
            .errors(problem, 3)
            .zip(problem.families.rows.iter().cycle())
            .map(|(error, family)| error / family.size);
        let error = cx.team.total(of_families.fold(self.error_of_side(problem, 0), |sum, error| sum + error))
            + self.error_of_side(problem, 1)
            + self.constraint_error(problem, units);
        if error.is_nan() { f64::INFINITY } else { error }
    }

    fn error_of_side(&self, problem: &Problem, side: usize) -> f64 {
        if problem.may_fall_short(side) {
            return self.errors(problem, side).sum();
        }
        let masses = [&problem.source.mass, &problem.target.mass][side];
        masses.iter().zip(self.sums.parts()[side]).map(|(mass, sum)| (mass - sum).abs()).sum()
    }

    /// The size of the slope of each row, column or row family. It does not count where it pushes a dual that rests on its bound.
    pub fn errors<'a>(&'a self, problem: &'a Problem, part: usize) -> impl Iterator<Item = f64> + 'a {
        let targets: &[f64] = [&problem.source.mass[..], &problem.target.mass, &[], &problem.families.targets][part];
        let is_signed = problem.signed_parts().contains(&part);
        targets.iter().zip(self.sums.parts()[part]).enumerate().map(move |(index, (target, sum))| {
            let is_idle = is_signed
                && problem.required_sign(part, index) * (target - sum) < 0.0
                && self.duals.rests(problem, part, index);
            if is_idle { 0.0 } else { (target - sum).abs() }
        })
    }

    pub fn constraint_error(&self, problem: &Problem, units: &[f64]) -> f64 {
        units.iter().enumerate().map(|(k, unit)| self.projected_slope(problem, k).abs() / unit).sum()
    }

    /// Each constraint's mean size under the plan. Its largest entry says little about how far its multiplier has to go.
    pub fn strict_units(&self) -> Vec<f64> {
        self.units.iter().zip(&self.mean_sizes).map(|(&unit, &mean)| mean.max(STRICTEST * unit).min(unit)).collect()
    }

    /// `F(self) - F(earlier)` at one eta, from differences of the duals, so that nothing large cancels.
    pub fn gain_over(&self, earlier: &Self, cx: &Context) -> Gain {
        let (problem, new, old) = (cx.problem, &self.duals, &earlier.duals);
        let (change, mut sizes) = (new.minus(old), new.correction.clone());
        for (part, sizes) in sizes.parts_mut().into_iter().enumerate() {
            let bases = new.base.parts()[part].iter().zip(old.base.parts()[part]);
            for ((size, change), (base, old_base)) in sizes.iter_mut().zip(change.parts()[part]).zip(bases) {
                *size = if *change == 0.0 && problem.families.is_partial {
                    0.0
                } else {
                    size.abs() + if base == old_base { 0.0 } else { new.eta * base.abs() }
                };
            }
        }
        let (linear, size) = (problem.linear_term(&change, cx.team), problem.dual_size(&sizes, cx.team));
        let offsets = if self.excess.offset == earlier.excess.offset {
            [0.0; 2]
        } else {
            [self.excess.offset, earlier.excess.offset]
        };
        let excess = (self.excess.value - earlier.excess.value) + (offsets[0] - offsets[1]);
        // Taking a bound off its constraint has rounded the entries, and a gain from that alone leads nowhere.
        let of_bounds: f64 =
            change.constraints.iter().zip(&problem.constraints).map(|(b, k)| (b * k.offset).abs()).sum();
        let size = size + of_bounds + earlier.excess.size + offsets[0].abs() + offsets[1].abs();
        let grown = cx.team.sum_rows(self.sums.rows.iter().zip(&earlier.sums.rows).map(|(new, old)| new - old));
        let (slacks, old_slacks) = (self.total_slack(problem), earlier.total_slack(problem));
        Gain { value: linear - grown - excess - (slacks - old_slacks), noise: SUM_ROUNDING * (1.0 + size + old_slacks) }
    }

    /// Whether `F` is clearly lower here than at `other`, or is not a number.
    pub fn is_below(&self, other: &Self, cx: &Context) -> bool {
        let gain = self.gain_over(other, cx);
        !gain.value.is_finite() || gain.value < -gain.noise
    }

    /// Whether the duals should be rebased before their next use.
    pub fn has_large_correction(&self, cx: &Context) -> bool {
        let Duals { eta, base, correction } = &self.duals;
        // What is below the last bit of the base has to stay in the correction.
        let movable =
            |(correction, base): (&f64, &f64)| if base + correction / eta == *base { 0.0 } else { correction.abs() };
        let constraints = correction
            .constraints
            .iter()
            .zip(&base.constraints)
            .map(movable)
            .zip(&self.mean_sizes)
            .map(|(b, size)| b * size);
        let rows = cx.team.max_rows(
            correction.rows.iter().zip(&base.rows).chain(correction.local.iter().zip(&base.local)).map(movable),
        );
        correction.cols.iter().zip(&base.cols).map(movable).chain(constraints).fold(rows, f64::max) > LARGE_CORRECTION
    }

    /// The primal and the dual objective, for a total mass of 1.
    pub fn objectives(&self, cx: &Context) -> (f64, f64) {
        let (problem, eta) = (cx.problem, self.duals.eta);
        let mut duals = self.duals.in_cost_units();
        // The caller sees the multiplier of the mass only as the largest `x` and `y`.
        problem.lower_lines(&mut duals, f64::NEG_INFINITY, cx.team);
        // <C, Q> + <Q, log Q> / eta, in which the cost cancels.
        let excess = self.excess.value + self.excess.offset;
        let plan_terms = duals.inner(&self.sums, cx.team) - excess / eta;
        let linear = problem.linear_term(&duals, cx.team);
        (
            plan_terms + self.slack_entropy(problem) / eta,
            linear + (1.0 - self.total(cx) - excess - self.total_slack(problem)) / eta,
        )
    }
}
