//! Preconditioned conjugate gradients on the part of a Newton system that is not held.

use super::preconditioner::{Block, Factor, Preconditioner, Strength};
use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::Hessian;
use crate::linalg::{DenseFactor, LinearSystem, add_scaled, conjugate_gradients, dot};
use crate::problem::Interval;

/// Newton's model says little about a step of this length.
const ASTRAY: f64 = 4.0;

/// The system's matrix. Its arrays have the columns, the block sums, and then the global sums.
pub struct Operator<'a> {
    pub hessian: Hessian<'a>,
    /// What the diagonal has beyond the Hessian's products: the targets' curvature, dropped cells, and damping.
    pub added: Vec<f64>,
    /// About the diagonal of the columns and the block sums before the rows are eliminated.
    pub sums: Vec<f64>,
    /// The whole diagonal of the global sums.
    pub global_diagonal: Vec<f64>,
    /// Of the block sums and the global sums, in the norm of the residual.
    pub units: Vec<f64>,
}

pub struct Solution<T> {
    pub direction: T,
    /// What is left of the right-hand side, as a share of it, in the norm of the residual.
    pub residual: f64,
    pub iterations: u64,
}

impl Operator<'_> {
    /// See `Team::sum_in_loop` for `is_in_loop`.
    fn multiply(&self, cx: &mut Context, x: &[f64], is_in_loop: bool, out: &mut Vec<f64>) -> Result<()> {
        self.hessian.multiply(cx, x, is_in_loop, out)?;
        out.iter_mut().zip(self.added.iter().zip(x)).for_each(|(out, (added, x))| *out += added * x);
        Ok(())
    }

    /// This matrix times `x`.
    fn times(&self, cx: &mut Context, x: &[f64]) -> Result<Vec<f64>> {
        let mut image = Vec::with_capacity(x.len() + 1);
        self.multiply(cx, x, false, &mut image).map(|()| image)
    }

    /// `x' H x`.
    pub fn energy(&self, cx: &mut Context, x: &[f64]) -> Result<f64> {
        Ok(dot(x, &self.times(cx, x)?))
    }

    fn norm(&self, cx: &Context, vector: &[f64]) -> f64 {
        let (cols, others) = vector.split_at(cx.problem.cols());
        cx.team.simd.absolute_sum(cols) + others.iter().zip(&self.units).map(|(x, unit)| x.abs() / unit).sum::<f64>()
    }

    /// With the `held` unknowns prescribed. The preconditioner gets stronger while it is slow, unless block sums have already
    /// left their `limits` far behind. The system is then all but singular, and the next will hold some of them.
    pub fn solve(
        &self,
        cx: &mut Context,
        right: &[f64],
        (held, limits): (&[Option<f64>], &[Interval]),
        tolerance: f64,
        preconditioner: &mut Preconditioner,
    ) -> Result<Solution<Vec<f64>>> {
        let (cols, dense) = (self.sums.len(), self.hessian.curvature.dense_order(self.global_diagonal.len()));
        let mut corner = self.hessian.curvature.corner[..dense * dense].to_vec();
        (0..dense).for_each(|k| corner[k * dense + k] = self.global_diagonal[k]);
        let corner = &DenseFactor::of_free(&corner, &held[cols..][..dense], cx.team)?;
        let active: &[usize] = &(0..held.len()).filter(|&at| held[at].is_some()).collect::<Vec<_>>();
        let (coupling, active_cols) = (self.hessian.coupling, &active[..active.partition_point(|&at| at < cols)]);
        let strongest = if cx.problem.row_weights.is_empty() && !cx.problem.has_blocks() {
            Strength::Laplacian
        } else {
            Strength::Cholesky
        };
        let block = Block { coupling, sums: &self.sums, added: &self.added[..cols], active: active_cols, strongest };

        let mut x: Vec<f64> = held.iter().map(|step| step.unwrap_or(0.0)).collect();
        let mut residual = right.to_vec();
        if x.iter().any(|&step| step != 0.0) {
            add_scaled(&mut residual, -1.0, &self.times(cx, &x)?);
        }
        mask(active, &mut residual);
        let (first_norm, mut iterations) = (self.norm(cx, &residual), 0);
        let (goal, mut is_done) = (tolerance * first_norm, first_norm == 0.0);
        while !is_done {
            let (columns, limit) = preconditioner.factor(cx, block)?;
            let mut free = FreePart { operator: self, cx, active, columns, corner, goal, is_in_loop: false };
            iterations += conjugate_gradients(&mut free, &mut x, &mut residual, limit)?;
            let is_astray =
                (cx.problem.cols()..cols).any(|k| x[k] < limits[k][0] - ASTRAY || x[k] > limits[k][1] + ASTRAY);
            is_done =
                self.norm(cx, &residual) <= goal || is_astray || cx.was_stopped() || !preconditioner.strengthen(block);
        }
        Ok(Solution {
            direction: x,
            residual: self.norm(cx, &residual) / first_norm.max(f64::MIN_POSITIVE),
            iterations,
        })
    }
}

fn mask(active: &[usize], vector: &mut [f64]) {
    active.iter().for_each(|&at| vector[at] = 0.0);
}

struct FreePart<'a, 'b> {
    operator: &'a Operator<'a>,
    cx: &'a mut Context<'b>,
    active: &'a [usize],
    columns: Factor<'a>,
    corner: &'a DenseFactor,
    goal: f64,
    /// Nothing has been able to fail since the last product.
    is_in_loop: bool,
}

impl LinearSystem for FreePart<'_, '_> {
    fn multiply(&mut self, x: &[f64], out: &mut Vec<f64>) -> Result<()> {
        self.operator.multiply(self.cx, x, std::mem::replace(&mut self.is_in_loop, true), out)?;
        mask(self.active, out);
        Ok(())
    }

    /// Block Jacobi: a factor for the columns and the block sums, a dense one for the dense constraints, and the diagonal for the sparse ones.
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        out.copy_from_slice(residual);
        let (cols, global) = out.split_at_mut(self.operator.sums.len());
        let dense = self.operator.hessian.curvature.dense_order(global.len());
        self.columns.solve_in_place(cols);
        self.corner.solve_in_place(&mut global[..dense]);
        for (entry, &diagonal) in global.iter_mut().zip(&self.operator.global_diagonal).skip(dense) {
            *entry = if diagonal > 0.0 { *entry / diagonal } else { 0.0 };
        }
        mask(self.active, out);
    }

    fn is_solved(&mut self, residual: &[f64]) -> bool {
        self.operator.norm(self.cx, residual) <= self.goal || self.cx.should_stop()
    }
}
