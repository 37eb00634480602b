//! Solving the Newton system by conjugate gradients, with the cheapest preconditioner that works.

use super::families::direct;
use super::sparsifier::Sparsifier;
use super::{Accuracy, Hessian};
use super::{Context, Coupling};
use crate::error::Result;
use crate::linalg::{
    DenseFactor, LaplacianFactor, LinearSystem, Progress, SparseFactor, add_scaled, conjugate_gradients,
};
use crate::parallel::Reduction;
use crate::problem::Vectors;

/// Iterations with the diagonal that cost about as much as making the sparse factor.
const DIAGONAL_ITERATIONS: usize = 25;
/// The same where each of them is a pass.
const STREAMED_DIAGONAL_ITERATIONS: usize = 4;
/// With row families, those with the Laplacian's factor that cost about as much as making the direct one.
const LAPLACIAN_ITERATIONS: usize = 12;
/// Far above any mass.
const PINNED: f64 = 1e30;
/// An inexact direction still ascends, so the next Newton step is a better use of more time than this.
const MOST_ITERATIONS: usize = 300;

/// What one solve learns for the next: whether the diagonal is enough, and the sparse factor if not.
#[derive(Default)]
pub struct Preconditioner {
    state: State,
    factor: LaplacianFactor,
    sparsifier: Sparsifier,
    /// With row families, the Laplacian's factor has proved too weak.
    needs_direct: bool,
    direct: Option<SparseFactor>,
    bytes: usize,
    /// Cells below this stay out of the factor.
    threshold: f64,
    /// The last solve ran out of iterations.
    pub failed: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Diagonal,
    FactorDue,
    Factored,
}

impl Preconditioner {
    pub fn reset(&mut self, threshold: f64, bytes: usize) {
        (self.state, self.failed, self.threshold) = (State::Diagonal, false, threshold);
        (self.needs_direct, self.direct, self.bytes) = (false, None, bytes);
    }

    /// Must follow every change of the Hessian.
    pub fn expire(&mut self) {
        self.direct = None;
        if self.state == State::Factored {
            self.state = State::FactorDue;
        }
    }
}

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
            columns: Columns::Diagonal(Vec::new()),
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
        system.run(&mut x, &mut residual, memory)?;
        let constraints = x.split_off(cols);
        Ok(Vectors { rows: Vec::new(), cols: x, constraints, local: Vec::new() })
    }

    /// For a preconditioner, in which a held column is grounded so firmly that it does not move.
    fn pinned_ground(&self) -> impl Iterator<Item = f64> {
        let is_held = |j: usize| self.held_cols.get(j).is_some_and(Option::is_some);
        self.ground.iter().enumerate().map(move |(j, &ground)| if is_held(j) { PINNED } else { ground })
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

/// The preconditioner of the columns' block.
enum Columns<'a> {
    Diagonal(Vec<f64>),
    Factor(&'a LaplacianFactor),
    Direct(&'a mut SparseFactor),
}

struct System<'a, 'b> {
    hessian: &'a Hessian<'a>,
    cx: &'a mut Context<'b>,
    held: &'a [Option<f64>],
    /// The preconditioners of the full constraints and of the scattered ones.
    corner: DenseFactor,
    diagonal: Vec<f64>,
    columns: Columns<'a>,
    units: &'a [f64],
    goal: f64,
    /// The part of a product that is a sum over rows, with one spare entry.
    of_rows: Vec<f64>,
    /// Nothing has been able to fail since the last product.
    is_in_loop: bool,
}

impl<'a> System<'a, '_> {
    /// Starts with the cheapest preconditioner that has been working, and moves up when it is slow.
    fn run(&mut self, x: &mut [f64], residual: &mut [f64], memory: &'a mut Preconditioner) -> Result<()> {
        let (cells, patience) = match self.hessian.coupling {
            Coupling::Sparse(cells) => (cells, DIAGONAL_ITERATIONS),
            Coupling::Streamed { sketch: Some(cells), .. } => (cells, STREAMED_DIAGONAL_ITERATIONS),
            _ => {
                self.columns = Columns::Diagonal(self.hessian.inverse_diagonal(self.cx)?);
                memory.failed = self.iterate(x, residual, MOST_ITERATIONS)?.cut_off;
                return Ok(());
            }
        };
        memory.failed = false;
        if memory.state == State::Diagonal {
            self.columns = Columns::Diagonal(self.hessian.inverse_diagonal(self.cx)?);
            if !self.iterate(x, residual, patience)?.cut_off {
                return Ok(());
            }
        }
        let Preconditioner { state, factor, sparsifier, needs_direct, direct, .. } = memory;
        let (row_sums, may_go_direct) = (self.hessian.row_sums, !self.cx.problem.families.rows.is_empty());
        if !*needs_direct {
            if *state != State::Factored {
                // Rows that have dropped cells, or whose `u` cannot move, ground their columns too.
                let mut ground = vec![0.0; self.hessian.ground.len()];
                Coupling::Sparse(cells).multiply(self.cx, row_sums, &vec![1.0; ground.len()], &mut [], &mut ground)?;
                self.cx.team.combine(Reduction::Sum, &mut ground)?;
                ground
                    .iter_mut()
                    .zip(self.hessian.pinned_ground())
                    .for_each(|(ground, own)| *ground = ground.max(0.0) + own);
                factor.factor(
                    sparsifier.edges(
                        self.cx.team,
                        cells,
                        [row_sums, self.hessian.col_sums],
                        &ground,
                        memory.threshold,
                    )?,
                    ground,
                )?;
                self.cx.problem.check_headroom()?;
                *state = State::Factored;
            }
            self.columns = Columns::Factor(factor);
            let limit = if may_go_direct { LAPLACIAN_ITERATIONS } else { MOST_ITERATIONS };
            memory.failed = self.iterate(x, residual, limit)?.cut_off;
            if !(memory.failed && may_go_direct) {
                return Ok(());
            }
        }
        if direct.is_none() {
            *direct = direct::factor(
                self.cx.team,
                cells,
                row_sums,
                &self.hessian.pinned_ground().collect::<Vec<_>>(),
                memory.bytes,
            )?;
        }
        *needs_direct = direct.is_some();
        match direct {
            Some(direct) => self.columns = Columns::Direct(direct),
            None if matches!(self.columns, Columns::Factor(_)) => (),
            None => self.columns = Columns::Diagonal(self.hessian.inverse_diagonal(self.cx)?),
        }
        memory.failed = self.iterate(x, residual, MOST_ITERATIONS)?.cut_off;
        Ok(())
    }

    fn iterate(&mut self, x: &mut [f64], residual: &mut [f64], limit: usize) -> Result<Progress> {
        self.is_in_loop = false;
        let progress = conjugate_gradients(self, x, residual, limit)?;
        self.cx.counts.cg += progress.iterations as u64;
        Ok(progress)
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
}

impl LinearSystem for System<'_, '_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let is_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        self.hessian.multiply(self.cx, x, &mut self.of_rows, is_in_loop, out)?;
        self.mask(out);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        out.copy_from_slice(residual);
        let (cols, constraints) = out.split_at_mut(self.hessian.ground.len());
        match &mut self.columns {
            Columns::Direct(factor) => factor.solve_in_place(cols),
            Columns::Diagonal(inverse) => cols.iter_mut().zip(&*inverse).for_each(|(entry, inverse)| *entry *= inverse),
            Columns::Factor(factor) => factor.solve_in_place(cols),
        }
        let full = self.cx.problem.full_constraints;
        self.corner.solve_in_place(&mut constraints[..full]);
        for (entry, &diagonal) in constraints.iter_mut().zip(&self.diagonal).skip(full) {
            *entry = if diagonal > 0.0 { *entry / diagonal } else { 0.0 };
        }
        self.mask(out);
    }

    fn is_solved(&mut self, residual: &[f64]) -> bool {
        self.norm(residual) <= self.goal || self.cx.should_stop()
    }
}
