//! The problems that lie within the precision of the data.

use super::input::Marginals;
use super::stated::{GivenTarget, Penalty};
use super::sums::pairwise_sum;
use super::{Family, Input, Problem, Side, Slack, Vectors};
use crate::error::Result;
use crate::parallel::Team;

/// The edge of feasibility is half the tolerance wide, within these limits.
const EDGE: (f64, f64) = (1e-13, 5e-10);

/// A proof must show that every plan has a residual above this. Below it, the rounding of the data decides whether there is a plan.
pub fn edge_of_feasibility(tolerance: f64) -> f64 {
    (0.5 * tolerance).clamp(EDGE.0, EDGE.1)
}

impl Input {
    /// The share by which a solve may change the masses so that they fit. Beside a target, only a side that fixes the total has any.
    pub fn leeway(&self, problem: &Problem, team: &Team) -> f64 {
        let has_masses =
            !self.has_side_targets() || !problem.measure.is_total_free() && self.transported_mass.is_none();
        if has_masses { self.shared_precision(team) } else { 0.0 }
    }

    /// In partial transport the masses are upper limits, so a plan that fits any within the `precision` fits the largest.
    pub fn with_most_mass(&self, precision: f64) -> Self {
        self.with_totals(|total| (total * (1.0 + precision)).min(f64::MAX))
    }

    /// With just enough on each side for the transported mass. `None` if none is lacking, or more than the `precision` allows.
    pub fn with_enough_mass(&self, precision: f64) -> Option<Self> {
        let (mass, Marginals { source_total, target_total, .. }) = (self.transported_mass?, self.marginals.as_ref()?);
        let least = source_total.min(*target_total);
        (least < mass && mass <= least * (1.0 + precision)).then(|| self.with_totals(|total| total.max(mass)))
    }

    fn with_totals(&self, new: impl Fn(f64) -> f64) -> Self {
        let mut input = self.clone();
        if let Some(Marginals { source, target, source_total, target_total }) = &mut input.marginals {
            for (masses, total) in [(source, source_total), (target, target_total)] {
                let factor = new(*total) / *total;
                masses.iter_mut().for_each(|mass| *mass *= factor);
                *total = new(*total);
            }
        }
        input
    }
}

impl Problem {
    /// The problem in which each mass may be off by the share `precision`, so that the total is free too. Not for partial transport.
    pub fn elastic(input: &Input, precision: f64, team: &Team) -> Result<Self> {
        // The columns have been rescaled to the rows' total. Their range covers them both before and after, unless the precision
        // cannot explain the difference.
        let given = input.marginals.as_ref().filter(|_| !input.has_side_targets());
        let mismatch = given.map_or(0.0, |given| given.target_total / given.source_total - 1.0);
        let half = if mismatch.abs() * (1.0 - precision) <= 2.0 * precision { 0.5 * mismatch } else { 0.0 };
        let of_columns = precision + half.abs() * (1.0 + precision) / (1.0 + half);
        let loosen = |[rows, cols]: [Side; 2]| [rows.elastic(1.0, precision), cols.elastic(1.0 + half, of_columns)];
        Self::with_sides(input, Slack::Exact, None, team, loosen)
    }

    /// The `input` of this elastic problem, with the `sums` of a plan as its masses.
    pub fn input_with_sums(&self, input: &Input, sums: &Vectors, team: &Team) -> Input {
        let [source, target] = Family::SIDES.map(|family| {
            let mut masses = vec![0.0; self.side(family).lines.given()];
            let lines = self.side(family).lines.kept.iter().zip(&self.targets[family]).zip(&sums[family]);
            for ((&line, target), sum) in lines {
                let [least, most] = target.range();
                masses[line] = (sum.clamp(least, most) * self.measure.unit).max(f64::MIN_POSITIVE);
            }
            masses
        });
        if input.has_side_targets() {
            let mut input = input.clone();
            for (side, masses) in
                [source, target].into_iter().enumerate().filter(|at| self.side(Family::SIDES[at.0]).has_masses())
            {
                input.side_targets[side] =
                    Some(GivenTarget { lower: masses.clone(), upper: masses, penalty: Penalty::Hard });
            }
            return input;
        }
        let (source_total, target_total) = (team.total(pairwise_sum(&source)), pairwise_sum(&target));
        Input { marginals: Some(Marginals { source, target, source_total, target_total }), ..input.clone() }
    }
}
