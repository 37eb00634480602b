//! Solving for the adjoint: flexible conjugate gradients on all cells, with the last Newton system as the preconditioner.
//!
//! That system is usually so near that one round is enough. The pass after it is the proof.

use super::cells::{CellGradient, GradientRow, Loss};
use crate::dual::{Context, Iterate};
use crate::error::{Error, Result};
use crate::evaluate::{Candidates, Depth, Rows};
use crate::kernel::Portable;
use crate::linalg::dot;
use crate::matrix::Matrix;
use crate::memory;
use crate::method::Linearised;
use crate::parallel::Reduction;
use crate::problem::{Family, Vectors};

/// The share of the sizes of its terms that rounding leaves in a residual. Where a round has not halved that, the second will do:
/// sums that nearly repeat each other magnify the rounding.
const ROUNDING: (f64, f64) = (64.0 * f64::EPSILON, 1e-10);
/// A round aims this far below the goal, which leaves room for what its Hessian has left out.
const GOAL_SHARE: f64 = 0.3;
/// The cells that the plan's sums need also serve a seed whose largest entry is within this factor of its mean under the plan.
const EVEN_SEED: f64 = 100.0;
/// So many rounds in a row may fail to halve the residual.
const PATIENCE: usize = 8;

pub struct Adjoint<'a> {
    at: &'a Iterate,
    seed: &'a Matrix,
    candidates: Candidates,
    /// With the rows' part, but not that of the sums within rows.
    pub values: Vectors,
}

/// What a pass finds at some shared part of the adjoint.
struct Residual {
    /// For the shared families, end to end.
    shared: Vec<f64>,
    rows: Vec<f64>,
    /// The sum of `W * |seed - A' w|`, and the same before the rows have taken their part.
    sizes: [f64; 2],
}

impl<'a> Adjoint<'a> {
    /// To a `tolerance` relative to the spread of the `seed` within the rows of the plan `at` the answer.
    pub fn solve(
        cx: &mut Context,
        at: &'a Iterate,
        seed: &'a Matrix,
        tolerance: f64,
        system: &mut Linearised,
    ) -> Result<Self> {
        let mut trial = Self { at, seed, candidates: Candidates::of_plan(cx, &at.duals)?, values: cx.problem.zeros() };
        let mut found = trial.residual(cx)?;
        // A seed can make up for a faint cell, as that of a log-likelihood does.
        let largest = cx.team.max_rows([seed.extremes.greatest, -seed.extremes.least].into_iter());
        if cx.problem.geometry.is_some() && largest > EVEN_SEED * found.sizes[1] {
            let depth = Candidates::negligible_depth(cx.problem) + largest.portable_ln() - found.sizes[1].portable_ln();
            trial.candidates = Candidates::of(cx, &at.duals, Family::Rows, Depth::Unscaled(depth))?;
            found = trial.residual(cx)?;
        }
        let [spread, size] = found.sizes;
        if !size.is_finite() {
            return Err(Error::Value(
                "the seed is so large that its sum under the plan overflows: scale it down".into(),
            ));
        }
        // The rounds work in this unit, so that their squares neither overflow nor vanish.
        let unit = size.max(f64::MIN_POSITIVE);
        let scaled = |residual: &Residual| residual.shared.iter().map(|entry| entry / unit).collect::<Vec<_>>();
        let (mut adjoint, mut residual) = (vec![0.0; found.shared.len()], scaled(&found));
        let mut directions: Vec<[Vec<f64>; 2]> = Vec::new();
        let (mut least, mut idle) = (f64::INFINITY, 0);
        loop {
            let error = trial.norm(cx, &found.shared) / unit;
            (least, idle) = if error < 0.5 * least { (error, 0) } else { (least, idle + 1) };
            let rounding = if idle == 0 { ROUNDING.0 } else { ROUNDING.1 };
            let goal = (tolerance * spread).max(rounding * size.max(found.sizes[1])) / unit;
            if error <= goal {
                trial.values.rows = found.rows;
                return Ok(trial);
            }
            if idle > PATIENCE || !error.is_finite() {
                return Err(stalled(least * unit / spread, tolerance));
            }

            let accuracy = GOAL_SHARE * goal / trial.norm(cx, &residual);
            let mut direction = system.solve(cx, &vectors(cx, residual.clone()), accuracy)?.shared();
            if cx.should_stop_now() {
                return Err(Error::Interrupted("the callback asked to stop the pull-back".into()));
            }
            for [earlier, image] in &directions {
                let part = dot(&direction, image) / dot(earlier, image);
                cx.team.simd.add_scaled(&mut direction, -part, earlier);
            }
            // The residual after the whole step also gives the product with the direction.
            trial.values = vectors(cx, adjoint.iter().zip(&direction).map(|(at, step)| (at + step) * unit).collect());
            found = trial.residual(cx)?;
            let image: Vec<f64> = residual.iter().zip(scaled(&found)).map(|(before, after)| before - after).collect();
            let length = dot(&residual, &direction) / dot(&image, &direction);
            if dot(&image, &direction) > 0.0 && length.is_finite() {
                cx.team.simd.add_scaled(&mut adjoint, length, &direction);
                cx.team.simd.add_scaled(&mut residual, -length, &image);
                directions.push([direction, image]);
            }
        }
    }

    pub fn cells(&self) -> CellGradient<'_> {
        CellGradient { duals: &self.at.duals, loss: Some(Loss { seed: self.seed, shared: &self.values }) }
    }

    /// The cells that matter under the seed.
    pub fn candidates(&self) -> &Candidates {
        &self.candidates
    }

    /// One pass over the cells.
    fn residual(&self, cx: &Context) -> Result<Residual> {
        let (problem, simd, duals) = (cx.problem, cx.team.simd, &self.at.duals);
        let (cells, of) = (self.cells(), Rows::new(cx, duals, &self.candidates));
        let (mut rows, mut sums) =
            (memory::zeros(problem.rows())?, memory::zeros(problem.coupled() + problem.constraints.len() + 2)?);
        let parts = problem.row_blocks.split(&mut rows, 1);
        cx.team.reduce(Reduction::Sum, parts, cells.scratch_len(of), &mut sums, |(rows, of_rows), sums, scratch| {
            let [sums @ .., spread, size] = sums else { unreachable!("the sums end with these") };
            let (coupled, global) = sums.split_at_mut(problem.coupled());
            let ((cols, blocks), mut reader) = (coupled.split_at_mut(problem.cols()), cells.reader(of, scratch));
            for (i, of_row) in rows.zip(of_rows) {
                let GradientRow { row, values, own, sizes } = reader.read(i);
                (*of_row, *spread, *size) = (own, *spread + sizes[0], *size + sizes[1]);
                row.columns.add_scaled(simd, cols, 1.0, values);
                row.blocks.iter().for_each(|membership| membership.add_to_sums(1.0, values, blocks));
                global.iter_mut().zip(&row.terms).for_each(|(sum, term)| *sum += simd.dot(values, term.values, 0.0));
                // A sparse constraint has a background only beside rows with masses, whose values sum to 0.
                for placed in row.entries {
                    let k = problem.entries.constraints[placed.entry] as usize;
                    global[k] += values[placed.position] * problem.entries.values[placed.entry];
                }
            }
        })?;
        let sizes = sums.split_off(sums.len() - 2);
        let mut shared = vectors(cx, sums);
        for family in Family::SHARED {
            for (index, (sum, adjoint)) in shared[family].iter_mut().zip(&self.values[family]).enumerate() {
                let (law, b) = (duals.law(problem, family, index), duals.multiplier(family, index));
                *sum = if law.rests(b) { 0.0 } else { *sum - law.curvature(b) * adjoint };
            }
        }
        Ok(Residual { shared: shared.shared(), rows, sizes: [sizes[0], sizes[1]] })
    }

    /// As the residual of a solve measures errors.
    fn norm(&self, cx: &Context, shared: &[f64]) -> f64 {
        let (cols, others) = shared.split_at(cx.problem.cols());
        let units = cx.problem.block_owners().map(|f| self.at.block_units[f]).chain(self.at.strict_units());
        cx.team.simd.absolute_sum(cols) + others.iter().zip(units).map(|(error, unit)| error.abs() / unit).sum::<f64>()
    }
}

fn vectors(cx: &Context, shared: Vec<f64>) -> Vectors {
    Vectors::from_shared(shared, cx.problem.cols(), cx.problem.targets.blocks.len())
}

fn stalled(error: f64, tolerance: f64) -> Error {
    Error::Stalled(format!(
        "the pull-back has stalled at a relative error of {error:.2e}, short of the tolerance {tolerance:e}: raise the tolerance, \
         lower eta, or loosen a bound that can only just be met"
    ))
}
