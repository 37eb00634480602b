//! Farkas certificates: proofs that no plan exists.
//!
//! The dual of an infeasible problem rises without bound, so the solver's own steps point at a proof. Any such
//! direction is first made valid on every allowed cell, and counts only if it then still gains.

use super::linear::DualPoint;
use super::shortfall;
use crate::dual::Context;
use crate::error::Result;
use crate::problem::{Family, Input, Target, Variables, Vectors, edge_of_feasibility, wording};

/// `x` is lowered by this share of the terms, so that the proof holds however a reader rounds them.
const SAFETY: f64 = 16.0 * f64::EPSILON;
/// That covers the rounding of a `y` that was at most this many times the largest term before it was tightened.
const WILD: f64 = 4.0;
/// Up to this many constraints are each tried without, so that the message names no innocent one.
const MOST_TRIED_WITHOUT: usize = 8;
/// So are the block sums and the columns whose numbers are below these shares of the largest.
const MINOR_SHARES: [f64; 3] = [1e-3, 0.1, 0.5];
/// Lowering the `x` of a row that may hold more than this would cost the proof more than its margin.
const AMPLE: f64 = 1e3;

/// A point of the linear program's dual, without the cost, that has a positive value.
#[derive(Clone)]
pub struct Certificate {
    pub duals: Variables,
    pub message: String,
}

/// A constraint, a family of row constraints or a family of block sums that a proof may need.
#[derive(Clone, Copy)]
enum Suspect {
    /// Its number here, and for the caller.
    Constraint(usize, usize),
    Family(usize),
    Blocks(usize),
}

impl Certificate {
    fn new(duals: Variables, reason: &str) -> Self {
        Self { duals, message: format!("the problem is infeasible: {reason}") }
    }

    /// Looks for a fault in a single cell, line or total.
    pub fn at_a_glance(cx: &mut Context, input: &Input, tolerance: f64) -> Result<Option<Self>> {
        Ok(shortfall::find(cx, input, edge_of_feasibility(tolerance))?.map(|(duals, reason)| Self::new(duals, &reason)))
    }

    /// Whether this, which is for other masses, leads to a proof for the problem in hand.
    pub fn refutes(&self, cx: &mut Context, tolerance: f64) -> Result<bool> {
        let (direction, units) = (cx.problem.certificate_in(&self.duals), sizes(cx));
        Ok(check(cx, direction, &units, edge_of_feasibility(tolerance))?.is_some())
    }

    /// That proof.
    pub fn carried_to(&self, cx: &mut Context, tolerance: f64) -> Result<Option<Self>> {
        Self::of_ray(cx, cx.problem.certificate_in(&self.duals), tolerance)
    }

    /// [`Self::along`] without a plan to give the units.
    pub fn of_ray(cx: &mut Context, direction: Vectors, tolerance: f64) -> Result<Option<Self>> {
        let units = sizes(cx);
        Self::along(cx, direction, &units, tolerance)
    }

    /// Tries `direction`, but for its `x`. `units` are those of the residual.
    pub fn along(cx: &mut Context, direction: Vectors, units: &[f64], tolerance: f64) -> Result<Option<Self>> {
        let (problem, team, margin) = (cx.problem, cx.team, edge_of_feasibility(tolerance));
        let Some(mut proof) = check(cx, direction, units, margin)? else { return Ok(None) };
        let count = problem.row_weights.len();
        let weight = |proof: &Vectors, suspect: Suspect| match suspect {
            Suspect::Constraint(k, _) => proof.global[k].abs() * units[k],
            Suspect::Family(f) => team.max_rows(proof.within_rows.iter().skip(f).step_by(count).map(|b| b.abs())),
            Suspect::Blocks(f) => largest(&proof.blocks[problem.block_families[f].sums.clone()]),
        };
        let constraints = problem.given_constraints().map(|(k, index)| Suspect::Constraint(k, index));
        let families = (0..count).map(Suspect::Family).chain((0..problem.block_families.len()).map(Suspect::Blocks));
        let all = constraints.chain(families).map(|suspect| (weight(&proof, suspect), suspect));
        let mut suspects: Vec<(f64, Suspect)> = all.filter(|&(weight, _)| weight > 0.0).collect();
        suspects.sort_by(|first, second| first.0.total_cmp(&second.0));
        let (minor, major) = suspects.split_at(suspects.len().saturating_sub(MOST_TRIED_WITHOUT));
        for acquitted in [&suspects[..], minor].into_iter().chain(major.chunks(1)).filter(|group| !group.is_empty()) {
            let mut without = proof.clone();
            acquitted.iter().for_each(|&(_, suspect)| match suspect {
                Suspect::Constraint(k, _) => without.global[k] = 0.0,
                Suspect::Family(f) => without.within_rows.iter_mut().skip(f).step_by(count).for_each(|b| *b = 0.0),
                Suspect::Blocks(f) => without.blocks[problem.block_families[f].sums.clone()].fill(0.0),
            });
            proof = check(cx, without, units, margin)?.unwrap_or(proof);
        }
        let proof = without_minor_sums(cx, proof, units, margin)?;
        let (mut constraints, mut families) = (Vec::new(), Vec::new());
        for &(_, suspect) in suspects.iter().rev().filter(|&&(_, suspect)| weight(&proof, suspect) > 0.0) {
            match suspect {
                Suspect::Constraint(_, index) => constraints.push(index),
                Suspect::Family(f) => families.push(f),
                Suspect::Blocks(_) => (),
            }
        }
        let reason = wording::describe(problem, team, &proof, &constraints, &families);
        Ok(Some(Self::new(problem.certificate_out(&proof), &reason)))
    }
}

/// A direction has some of the cost's duals in it, which would make the message name sums that play no part.
fn without_minor_sums(cx: &mut Context, mut proof: Vectors, units: &[f64], margin: f64) -> Result<Vectors> {
    let named = [(Family::Blocks, cx.problem.has_blocks()), (Family::Columns, cx.problem.has_side_targets())];
    let families = named.map(|(family, is_named)| is_named.then_some(family));
    for share in MINOR_SHARES {
        let least = share * largest(&proof.blocks).max(largest(&proof.cols));
        for acquitted in [&families[..], &families[..1], &families[1..]] {
            let mut without = proof.clone();
            for &family in acquitted.iter().flatten() {
                without[family].iter_mut().filter(|dual| dual.abs() < least).for_each(|dual| *dual = 0.0);
            }
            if (&without.blocks, &without.cols) != (&proof.blocks, &proof.cols) {
                proof = check(cx, without, units, margin)?.unwrap_or(proof);
            }
        }
    }
    Ok(proof)
}

/// The largest units that the constraints can have in the residual.
fn sizes(cx: &Context) -> Vec<f64> {
    cx.problem.constraints.iter().map(|constraint| constraint.size).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The proof that `direction` leads to, scaled so that its largest term is 1.
fn check(cx: &mut Context, direction: Vectors, units: &[f64], margin: f64) -> Result<Option<Vectors>> {
    let problem = cx.problem;
    let direction = problem.centred(direction);
    let first_size = largest(&direction.cols);
    let point = DualPoint::tightened(cx, direction, None)?;

    if !point.is_feasible {
        return Ok(None);
    }
    let Vectors { rows, within_rows, cols, blocks, global: constraints } = &point.duals;
    let of_constraints: f64 = constraints.iter().zip(units).map(|(a, unit)| a.abs() * unit).sum();
    let of_families = within_rows.iter().zip(problem.row_weights.iter().cycle()).map(|(b, family)| b * family.size);
    let of_rows = cx.team.max_rows(rows.iter().copied().chain(of_families).map(f64::abs));
    let of_blocks = problem.block_families.iter().map(|family| family.size() * largest(&blocks[family.sums.clone()]));
    let size = of_rows.max(of_constraints).max(largest(cols)).max(of_blocks.sum());
    // Subtracting a bound from its constraint has rounded the entries, however small that has left them.
    let of_bounds: f64 = constraints.iter().zip(&problem.constraints).map(|(a, k)| (a * k.offset).abs() / size).sum();
    // An entry of a sparse constraint that has counted as 0 may not do so for the reader.
    let sparse = constraints.iter().zip(&problem.constraints).skip(problem.dense_constraints);
    let of_floors: f64 = sparse.map(|(a, k)| a.abs() * k.floor / size).sum();
    let lowering =
        of_floors + SAFETY * (of_bounds + (1 + problem.row_weights.len() + problem.block_families.len()) as f64);
    let lowered =
        |target: &Target| if problem.row_side.has_masses() || target.range()[1] < AMPLE { -lowering } else { 0.0 };
    let mut proof = Vectors { rows: problem.targets.rows.iter().map(lowered).collect(), ..problem.zeros() };
    proof.add_scaled(size.recip(), &point.duals);
    let value = problem.least_worth(&proof, cx.team) - (point.bound_terms[0] + SAFETY * point.bound_terms[1]) / size;
    if value > margin && first_size > WILD * size {
        return check(cx, point.duals, units, margin);
    }
    Ok((value > margin).then_some(proof))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::kernel::Simd;
    use crate::parallel::Team;
    use crate::problem::{Problem, Sense, Slack};
    use crate::random::uniform;

    #[test]
    fn the_rounding_of_a_wild_direction_refutes_no_feasible_problem() {
        let (team, mut input) = (Team::new(Simd::chosen().unwrap()).unwrap(), Input::new(1, 2).unwrap());
        input.set_transported_mass(Some(1.0), &team).unwrap();
        input.set_marginals(array![2.0].view(), array![0.5, 0.5].view(), &team).unwrap();
        input.set_cost(array![[0.0, 0.0]].view(), &team, || ()).unwrap();
        // The plan [0.5, 0.5] meets it.
        input.add_constraint(array![[0.25, 0.75]].view(), Sense::Equal, 0.5, &team).unwrap();
        let problem = Problem::new(&input, Slack::Exact, None, &team).unwrap();
        for seed in 0..200 {
            let cols = vec![-1e12 * uniform(seed); 2];
            let direction = Vectors { cols, global: vec![uniform(!seed), 2.0 + uniform(seed)], ..problem.zeros() };
            let proof = check(&mut Context::new(&problem, &team), direction, &[1.0; 2], edge_of_feasibility(1e-9));
            assert!(proof.unwrap().is_none(), "seed {seed}");
        }
    }
}
