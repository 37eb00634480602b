//! Solving the Newton system by conjugate gradients, with the cheapest preconditioner that works.

use super::preconditioner::{Columns, Level};
use super::{Accuracy, Context, Coupling, Hessian, Preconditioner};
use crate::error::Result;
use crate::linalg::{DenseFactor, LinearSystem, add_scaled, conjugate_gradients};
use crate::problem::Vectors;

/// The diagonal gives way to the sparse factor where it would need this many iterations for the rest of a stage. One solve
/// gets its share of them, within these limits: enough to tell the rate, and about the cost of making and using a factor.
const WHOLE_WAY_ITERATIONS: f64 = 80.0;
const DIAGONAL_ITERATIONS: (usize, usize) = (8, 25);
/// The limit where each iteration is a pass.
const STREAMED_DIAGONAL_ITERATIONS: usize = 4;
/// With row families, those with the Laplacian's factor that cost about as much as making the direct one.
const LAPLACIAN_ITERATIONS: usize = 12;
/// The factor of an earlier Hessian gets this many, which cost about as much as a new one.
const AGED_ITERATIONS: usize = 12;
/// An inexact direction still ascends, so the next Newton step is a better use of more time than this.
const MOST_ITERATIONS: usize = 300;

impl Hessian<'_> {
    /// Solves for `right`, with the steps of some constraints prescribed by `held`. The result has no rows.
    pub fn solve(
        &self,
        cx: &mut Context,
        right: &Vectors,
        held: &[Option<f64>],
        accuracy: Accuracy,
        memory: &mut Preconditioner,
    ) -> Result<Vectors> {
        let (cols, full) = (self.ground.len(), cx.problem.full_constraints);
        let mut corner = self.curvature.corner[..full * full].to_vec();
        (0..full).for_each(|k| corner[k * full + k] += self.stiffness[k]);
        let corner = DenseFactor::of_free(&corner, &held[..full])?;
        let mut diagonal = self.curvature.diagonal(cx, self.row_sums)?;
        add_scaled(&mut diagonal, 1.0, &self.stiffness);
        let mut system = System {
            hessian: self,
            cx,
            held,
            corner,
            diagonal,
            units: accuracy.constraint_units,
            goal: 0.0,
            of_rows: vec![0.0; cols + held.len() + 1],
            is_in_loop: false,
        };

        let of_cols = (0..cols).map(|j| self.held_cols.get(j).copied().flatten());
        let mut x: Vec<f64> = of_cols.chain(held.iter().copied()).map(|step| step.unwrap_or(0.0)).collect();
        let mut residual = [&right.cols[..], &right.constraints].concat();
        system.mask(&mut residual);
        if x.iter().any(|&step| step != 0.0) {
            let mut image = vec![0.0; x.len()];
            system.multiply(&x, &mut image)?;
            add_scaled(&mut residual, -1.0, &image);
        }
        system.goal = accuracy.relative * system.norm(&residual);
        memory.failed = !system.run(&mut x, &mut residual, accuracy.share_of_way, memory)?;
        let constraints = x.split_off(cols);
        Ok(Vectors { rows: Vec::new(), cols: x, constraints, local: Vec::new() })
    }

    fn inverse_diagonal(&self, cx: &Context) -> Result<Vec<f64>> {
        let mut diagonal = match self.coupling {
            Coupling::Sparse(cells) => cells.diagonal(cx, self.row_sums)?,
            // No single cell holds much of a row in a dense plan.
            _ => self.col_sums.to_vec(),
        };
        diagonal.iter_mut().zip(&self.ground).for_each(|(diagonal, ground)| *diagonal = (*diagonal + ground).recip());
        Ok(diagonal)
    }
}

struct System<'a, 'b> {
    hessian: &'a Hessian<'a>,
    cx: &'a mut Context<'b>,
    held: &'a [Option<f64>],
    /// The preconditioners of the full constraints and of the scattered ones.
    corner: DenseFactor,
    diagonal: Vec<f64>,
    units: &'a [f64],
    goal: f64,
    /// The part of a product that is a sum over rows, with one spare entry.
    of_rows: Vec<f64>,
    /// Nothing has been able to fail since the last product.
    is_in_loop: bool,
}

impl System<'_, '_> {
    /// Starts with the cheapest preconditioner that has been working, and moves up when it is slow. False if the iterations
    /// ran out.
    fn run(
        &mut self,
        x: &mut [f64],
        residual: &mut [f64],
        share_of_way: f64,
        memory: &mut Preconditioner,
    ) -> Result<bool> {
        let (cells, patience) = match self.hessian.coupling {
            Coupling::Sparse(cells) => (
                cells,
                ((WHOLE_WAY_ITERATIONS * share_of_way) as usize).clamp(DIAGONAL_ITERATIONS.0, DIAGONAL_ITERATIONS.1),
            ),
            Coupling::Streamed { sketch: Some(cells), .. } => (cells, STREAMED_DIAGONAL_ITERATIONS),
            _ => return self.iterate(self.by_diagonal()?, x, residual, MOST_ITERATIONS),
        };
        if memory.level == Level::Diagonal {
            if self.iterate(self.by_diagonal()?, x, residual, patience)? {
                return Ok(true);
            }
            memory.level = Level::Laplacian;
        }
        if let Some(aged) = memory.aged_factor() {
            if self.iterate(aged, x, residual, AGED_ITERATIONS)? {
                return Ok(true);
            }
            memory.expire();
        }
        let (tries_laplacian, may_go_direct) =
            (memory.level == Level::Laplacian, !self.cx.problem.families.rows.is_empty());
        if tries_laplacian {
            let limit = if may_go_direct { LAPLACIAN_ITERATIONS } else { MOST_ITERATIONS };
            let factor = memory.laplacian_factor(self.cx, self.hessian, cells)?;
            let is_solved = self.iterate(factor, x, residual, limit)?;
            if is_solved || !may_go_direct {
                return Ok(is_solved);
            }
        }
        let columns = match memory.direct_factor(self.cx, self.hessian, cells)? {
            Some(direct) => direct,
            None if tries_laplacian => memory.laplacian_factor(self.cx, self.hessian, cells)?,
            None => self.by_diagonal()?,
        };
        self.iterate(columns, x, residual, MOST_ITERATIONS)
    }

    fn by_diagonal(&self) -> Result<Columns<'static>> {
        Ok(Columns::Diagonal(self.hessian.inverse_diagonal(self.cx)?))
    }

    /// False if the `limit` cut it off.
    fn iterate(&mut self, columns: Columns, x: &mut [f64], residual: &mut [f64], limit: usize) -> Result<bool> {
        self.is_in_loop = false;
        let progress = conjugate_gradients(&mut Preconditioned { system: self, columns }, x, residual, limit)?;
        self.cx.counts.cg += progress.iterations as u64;
        Ok(!progress.cut_off)
    }

    fn mask(&self, vector: &mut [f64]) {
        let (cols, constraints) = vector.split_at_mut(self.hessian.ground.len());
        cols.iter_mut()
            .zip(&self.hessian.held_cols)
            .chain(constraints.iter_mut().zip(self.held))
            .filter(|(_, step)| step.is_some())
            .for_each(|(entry, _)| *entry = 0.0);
    }

    fn norm(&self, vector: &[f64]) -> f64 {
        let (cols, constraints) = vector.split_at(self.hessian.ground.len());
        self.cx.team.simd.absolute_sum(cols)
            + constraints.iter().zip(self.units).map(|(entry, unit)| entry.abs() / unit).sum::<f64>()
    }

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let is_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        self.hessian.multiply(self.cx, x, &mut self.of_rows, is_in_loop, out)?;
        self.mask(out);
        Ok(())
    }
}

struct Preconditioned<'a, 'b, 'c> {
    system: &'a mut System<'b, 'c>,
    columns: Columns<'a>,
}

impl LinearSystem for Preconditioned<'_, '_, '_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.system.multiply(x, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        let system = &mut *self.system;
        out.copy_from_slice(residual);
        let (cols, constraints) = out.split_at_mut(system.hessian.ground.len());
        self.columns.solve_in_place(cols);
        let full = system.cx.problem.full_constraints;
        system.corner.solve_in_place(&mut constraints[..full]);
        for (entry, &diagonal) in constraints.iter_mut().zip(&system.diagonal).skip(full) {
            *entry = if diagonal > 0.0 { *entry / diagonal } else { 0.0 };
        }
        system.mask(out);
    }

    fn is_solved(&mut self, residual: &[f64]) -> bool {
        self.system.norm(residual) <= self.system.goal || self.system.cx.should_stop()
    }
}
