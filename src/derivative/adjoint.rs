//! Solving for the adjoint: flexible conjugate gradients on all cells, with the last Newton system as the preconditioner.
//!
//! That system is usually so near that one round is enough. The pass after it is the proof, and where that is likely to succeed
//! it is also the pass that gives the caller's output.

use std::sync::atomic::{AtomicU64, Ordering};

use super::cells::{CellGradient, Loss};
use crate::dual::{Context, Iterate};
use crate::error::{Error, Result};
use crate::evaluate::{Candidates, Depth};
use crate::kernel::Portable;
use crate::linalg::dot;
use crate::matrix::Matrix;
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

/// A pass over the gradient in the cells, of which at least the candidates matter. It gives this rank's tally.
pub type Pass<'a> = dyn FnMut(&Context, CellGradient, &Candidates) -> Result<Vec<f64>> + 'a;

pub struct Adjoint<'a> {
    at: &'a Iterate,
    seed: &'a Matrix,
    candidates: Candidates,
    shared: Vectors,
    /// As the last pass has found it.
    of_rows: Vec<AtomicU64>,
}

/// What a pass finds at some shared part of the adjoint.
struct Residual {
    /// For the shared families, end to end.
    shared: Vec<f64>,
    /// The sum of `W * |seed - A' w|`, and the same before the rows have taken their part.
    sizes: [f64; 2],
}

impl<'a> Adjoint<'a> {
    /// To a `tolerance` relative to the spread of the `seed` within the rows of the plan `at` the answer. The last call of `output`
    /// is for the adjoint that is returned, which lacks only the part of the sums within rows.
    pub fn solve(
        cx: &mut Context,
        at: &'a Iterate,
        seed: &'a Matrix,
        tolerance: f64,
        system: &mut Linearised,
        mut output: Option<&mut Pass>,
    ) -> Result<Vectors> {
        let (candidates, of_rows) =
            (Candidates::of_plan(cx, &at.duals)?, (0..cx.problem.rows()).map(|_| AtomicU64::new(0)).collect());
        let mut trial = Self { at, seed, candidates, shared: cx.problem.zeros(), of_rows };
        let mut found = trial.residual(cx, None)?;
        // A seed can make up for a faint cell, as that of a log-likelihood does.
        let largest = cx.team.max_rows([seed.extremes.greatest, -seed.extremes.least].into_iter());
        if cx.problem.geometry.is_some() && largest > EVEN_SEED * found.sizes[1] {
            let depth = Candidates::negligible_depth(cx.problem) + largest.portable_ln() - found.sizes[1].portable_ln();
            trial.candidates = Candidates::of(cx, &at.duals, Family::Rows, Depth::Unscaled(depth))?;
            found = trial.residual(cx, None)?;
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
        let (mut last_error, mut has_output) = (f64::INFINITY, false);
        loop {
            let error = trial.norm(cx, &found.shared) / unit;
            (least, idle) = if error < 0.5 * least { (error, 0) } else { (least, idle + 1) };
            let rounding = if idle == 0 { ROUNDING.0 } else { ROUNDING.1 };
            let goal = (tolerance * spread).max(rounding * size.max(found.sizes[1])) / unit;
            if error <= goal {
                return trial.finish(cx, output.filter(|_| !has_output));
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
            trial.shared = vectors(cx, adjoint.iter().zip(&direction).map(|(at, step)| (at + step) * unit).collect());
            let contraction = (error / last_error).max(system.accuracy);
            (last_error, has_output) = (error, contraction * error <= goal);
            found = trial.residual(cx, output.as_deref_mut().filter(|_| has_output))?;
            let image: Vec<f64> = residual.iter().zip(scaled(&found)).map(|(before, after)| before - after).collect();
            let length = dot(&residual, &direction) / dot(&image, &direction);
            if dot(&image, &direction) > 0.0 && length.is_finite() {
                cx.team.simd.add_scaled(&mut adjoint, length, &direction);
                cx.team.simd.add_scaled(&mut residual, -length, &image);
                directions.push([direction, image]);
            }
        }
    }

    fn cells(&self) -> CellGradient<'_> {
        let loss = Loss { seed: self.seed, shared: &self.shared, of_rows: &self.of_rows };
        CellGradient { duals: &self.at.duals, loss: Some(loss) }
    }

    fn finish(self, cx: &Context, output: Option<&mut Pass>) -> Result<Vectors> {
        let rows = self.of_rows.iter().map(|bits| f64::from_bits(bits.load(Ordering::Relaxed))).collect();
        output.map(|pass| pass(cx, self.cells(), &self.candidates)).transpose()?;
        Ok(Vectors { rows, ..self.shared })
    }

    /// One pass over the cells.
    fn residual(&self, cx: &Context, output: Option<&mut Pass>) -> Result<Residual> {
        let (problem, duals, cells) = (cx.problem, &self.at.duals, self.cells());
        let mut sums =
            output.map_or_else(|| cells.tally(cx, &self.candidates), |pass| pass(cx, cells, &self.candidates))?;
        cx.team.combine(Reduction::Sum, &mut sums)?;
        let sizes = sums.split_off(sums.len() - 2);
        let mut shared = vectors(cx, sums);
        for family in Family::SHARED {
            for (index, (sum, adjoint)) in shared[family].iter_mut().zip(&self.shared[family]).enumerate() {
                let (law, b) = (duals.law(problem, family, index), duals.multiplier(family, index));
                *sum = if law.rests(b) { 0.0 } else { -*sum - law.curvature(b) * adjoint };
            }
        }
        Ok(Residual { shared: shared.shared(), sizes: [sizes[0], sizes[1]] })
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
