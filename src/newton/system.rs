//! The damped Newton system on the columns and the global sums, with an active set for the multipliers' limits.

use super::preconditioner::{Block, Factor, Preconditioner};
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::evaluate::Hessian;
use crate::linalg::{DenseFactor, LinearSystem, add_scaled, conjugate_gradients, dot};
use crate::problem::{Family, Interval, Target, Vectors};

/// Clipping a step to its limits may cost this share of what the quadratic model gains. Another solve costs as much as a step.
const CLIPPING_LOSS: f64 = 0.5;

/// What is added to the diagonal, after Levenberg and Marquardt.
#[derive(Clone, Copy)]
pub struct Damping {
    /// This share of itself. It also does the job of the paper's `v v'`, for every null direction.
    pub relative: f64,
    /// This share of the error of a column or a sparse constraint. A cluster of them that is cut off from the rest then moves by
    /// at most the inverse.
    pub local: f64,
    /// Whether a soft target that is far off gets its mean curvature on the way to its sum. With the curvature at the start, its
    /// demand would fall by only a factor of e a step.
    pub secant: bool,
}

impl Damping {
    pub fn ridge(relative: f64) -> Self {
        Self { relative, local: 0.0, secant: false }
    }
}

pub struct Solution {
    /// It has only the shared families.
    pub direction: Vectors,
    /// What is left of the right-hand side, as a share of it, in the norm of the residual.
    pub residual: f64,
    /// Of conjugate gradients.
    pub iterations: u64,
}

impl Solution {
    fn new(cx: &Context, mut x: Vec<f64>, residual: f64, iterations: u64) -> Self {
        Self {
            direction: Vectors { global: x.split_off(cx.problem.cols()), cols: x, ..Vectors::default() },
            residual,
            iterations,
        }
    }
}

/// Its arrays have the columns, and then the global sums.
pub struct NewtonSystem<'a> {
    at: &'a Iterate,
    hessian: Hessian<'a>,
    /// What the diagonal has beyond the Hessian's products: the targets' curvature, dropped cells, and damping.
    added: Vec<f64>,
    /// The whole diagonal of the global sums.
    global_diagonal: Vec<f64>,
    global_units: Vec<f64>,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(cx: &Context, at: &'a Iterate, hessian: Hessian<'a>, damping: Damping) -> Result<Self> {
        let (problem, units) = (cx.problem, at.strict_units());
        let mut own = hessian.curvature.diagonal(cx, hessian.coupling.pivots())?;
        let mut added = Vec::with_capacity(problem.cols() + own.len());
        for family in Family::SHARED {
            for (index, ((target, b, sum), error)) in
                at.states(problem, family).zip(at.errors(problem, family)).enumerate()
            {
                let size = at.size_of(family, index);
                let (scale, local_error) = match family {
                    Family::Global => {
                        let is_sparse = f64::from(index >= problem.dense_constraints);
                        (
                            own[index].max(units[index].powi(2)),
                            is_sparse * error.min(size) * problem.constraints[index].size,
                        )
                    }
                    _ => (target.level.min(1.0).max(sum), error),
                };
                let curvature =
                    if damping.secant { secant_curvature(target, b, sum, size) } else { target.curvature(b) };
                added.push(curvature + damping.relative * scale + damping.local * local_error);
            }
        }
        add_scaled(&mut added, 1.0, &hessian.dropped);
        add_scaled(&mut own, 1.0, &added[problem.cols()..]);
        Ok(Self { at, hessian, added, global_diagonal: own, global_units: units })
    }

    fn unknowns(&self) -> impl Iterator<Item = (Family, usize)> {
        Family::SHARED
            .into_iter()
            .flat_map(|family| (0..self.at.plan.sums[family].len()).map(move |index| (family, index)))
    }

    /// The direction for `right`, to a `tolerance` relative to it. Multipliers that rest at an end of their domain stay there.
    pub fn tangent(
        &self,
        cx: &mut Context,
        right: &Vectors,
        tolerance: f64,
        memory: &mut Preconditioner,
    ) -> Result<Solution> {
        let held = self.unknowns().map(|(family, index)| self.at.duals.rests(cx.problem, family, index).then_some(0.0));
        let (right, held) = ([&right.cols[..], &right.global].concat(), held.collect::<Vec<_>>());
        let (x, residual, iterations) = self.solve(cx, &right, &held, tolerance, memory)?;
        Ok(Solution::new(cx, x, residual, iterations))
    }

    /// The direction for the gradient `right`, with every multiplier within the limits of its step.
    ///
    /// The active set starts with those that the gradient pushes out of their domain. Those that overshoot join it, at their
    /// limits, and the rest are solved again unless the step is good as it is. In the rare case that the result does not ascend,
    /// the active ones are held still instead.
    pub fn step(
        &self,
        cx: &mut Context,
        right: &Vectors,
        tolerance: f64,
        memory: &mut Preconditioner,
    ) -> Result<Solution> {
        let right = [&right.cols[..], &right.global].concat();
        let limits: Vec<Interval> =
            self.unknowns().map(|(family, at)| self.at.step_limits(cx.problem, family, at)).collect();
        let is_blocked =
            |(&[low, high], &slope): (&Interval, &f64)| low == 0.0 && slope <= 0.0 || high == 0.0 && slope >= 0.0;
        let mut held: Vec<Option<f64>> =
            limits.iter().zip(&right).map(|pair| is_blocked(pair).then_some(0.0)).collect();
        let (mut iterations, mut may_jump) = (0, true);
        loop {
            let (mut x, residual, spent) = self.solve(cx, &right, &held, tolerance, memory)?;
            iterations += spent;
            let (promise, mut cuts) = (dot(&x, &right), vec![0.0; x.len()]);
            for (at, &[low, high]) in limits.iter().enumerate() {
                if x[at] < low || x[at] > high {
                    let step = if may_jump { x[at].clamp(low, high) } else { 0.0 };
                    (cuts[at], x[at], held[at]) = (step - x[at], step, Some(step));
                }
            }
            if cuts.iter().any(|&cut| cut != 0.0) && self.energy(cx, &cuts)? > CLIPPING_LOSS * promise {
                continue;
            }
            if dot(&x, &right) > 0.0 || !may_jump || held.iter().flatten().all(|&step| step == 0.0) {
                return Ok(Solution::new(cx, x, residual, iterations));
            }
            may_jump = false;
            held.iter_mut().flatten().for_each(|step| *step = 0.0);
        }
    }

    /// See [`Hessian::multiply`].
    fn multiply(
        &self,
        cx: &mut Context,
        x: &[f64],
        of_rows: &mut [f64],
        is_in_loop: bool,
        out: &mut [f64],
    ) -> Result<()> {
        self.hessian.multiply(cx, x, of_rows, is_in_loop, out)?;
        out.iter_mut().zip(self.added.iter().zip(x)).for_each(|(out, (added, x))| *out += added * x);
        Ok(())
    }

    /// `x' H x`.
    fn energy(&self, cx: &mut Context, x: &[f64]) -> Result<f64> {
        let mut image = vec![0.0; x.len()];
        self.multiply(cx, x, &mut vec![0.0; x.len() + 1], false, &mut image).map(|()| dot(x, &image))
    }

    /// By conjugate gradients, with the steps of some unknowns prescribed. The preconditioner gets stronger while it is slow.
    /// Gives the fields of a [`Solution`].
    fn solve(
        &self,
        cx: &mut Context,
        right: &[f64],
        held: &[Option<f64>],
        tolerance: f64,
        memory: &mut Preconditioner,
    ) -> Result<(Vec<f64>, f64, u64)> {
        let (cols, dense) = (cx.problem.cols(), self.hessian.curvature.dense_order(self.global_units.len()));
        let mut corner = self.hessian.curvature.corner[..dense * dense].to_vec();
        (0..dense).for_each(|k| corner[k * dense + k] = self.global_diagonal[k]);
        let corner = DenseFactor::of_free(&corner, &held[cols..][..dense])?;
        let active: Vec<usize> = (0..held.len()).filter(|&at| held[at].is_some()).collect();
        let block = Block {
            coupling: self.hessian.coupling,
            sums: &self.at.plan.sums.cols,
            added: &self.added[..cols],
            active: &active[..active.partition_point(|&at| at < cols)],
        };
        let of_rows = vec![0.0; held.len() + 1];
        let mut free = FreePart { system: self, cx, active: &active, corner, goal: 0.0, of_rows, is_in_loop: false };

        let (mut x, mut residual): (Vec<f64>, _) =
            (held.iter().map(|step| step.unwrap_or(0.0)).collect(), right.to_vec());
        free.mask(&mut residual);
        if x.iter().any(|&step| step != 0.0) {
            let mut image = vec![0.0; x.len()];
            free.multiply(&x, &mut image)?;
            add_scaled(&mut residual, -1.0, &image);
        }
        let (first_norm, mut iterations) = (free.norm(&residual), 0);
        free.goal = tolerance * first_norm;
        let mut is_done = first_norm == 0.0;
        while !is_done {
            let (columns, limit) = memory.factor(free.cx, block)?;
            free.is_in_loop = false;
            iterations +=
                conjugate_gradients(&mut Preconditioned { free: &mut free, columns }, &mut x, &mut residual, limit)?;
            is_done = free.norm(&residual) <= free.goal || free.cx.was_stopped() || !memory.strengthen(block);
        }
        Ok((x, free.norm(&residual) / first_norm.max(f64::MIN_POSITIVE), iterations))
    }
}

/// The chord of the demand from `b` to where it meets the sum, if that is further up. While the target is violated, the sum's
/// `size` stands in for the surplus that it will have.
fn secant_curvature(target: Target, b: f64, sum: f64, size: f64) -> f64 {
    let surplus = if sum > target.level { sum - target.level } else { size };
    let chord = |step: f64| (target.demand(b) - target.level - surplus) / step;
    target
        .step_to_surplus(b, surplus)
        .filter(|&step| step > 0.0)
        .map_or(f64::INFINITY, chord)
        .max(0.0)
        .min(target.curvature(b))
}

/// The system on the unknowns that are not `active`.
struct FreePart<'a, 'b> {
    system: &'a NewtonSystem<'a>,
    cx: &'a mut Context<'b>,
    active: &'a [usize],
    corner: DenseFactor,
    goal: f64,
    /// The part of a product that is a sum over rows, with one spare entry.
    of_rows: Vec<f64>,
    /// Nothing has been able to fail since the last product.
    is_in_loop: bool,
}

impl FreePart<'_, '_> {
    fn mask(&self, vector: &mut [f64]) {
        self.active.iter().for_each(|&at| vector[at] = 0.0);
    }

    fn norm(&self, vector: &[f64]) -> f64 {
        let (cols, global) = vector.split_at(self.cx.problem.cols());
        self.cx.team.simd.absolute_sum(cols)
            + global.iter().zip(&self.system.global_units).map(|(entry, unit)| entry.abs() / unit).sum::<f64>()
    }

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let is_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        self.system.multiply(self.cx, x, &mut self.of_rows, is_in_loop, out)?;
        self.mask(out);
        Ok(())
    }
}

/// Block Jacobi: a factor for the columns, a dense one for the dense constraints, and the diagonal for the sparse ones.
struct Preconditioned<'a, 'b, 'c> {
    free: &'a mut FreePart<'b, 'c>,
    columns: Factor<'a>,
}

impl LinearSystem for Preconditioned<'_, '_, '_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.free.multiply(x, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        let FreePart { system, cx, corner, .. } = &*self.free;
        out.copy_from_slice(residual);
        let (cols, global) = out.split_at_mut(cx.problem.cols());
        let dense = system.hessian.curvature.dense_order(global.len());
        self.columns.solve_in_place(cols);
        corner.solve_in_place(&mut global[..dense]);
        for (entry, &diagonal) in global.iter_mut().zip(&system.global_diagonal).skip(dense) {
            *entry = if diagonal > 0.0 { *entry / diagonal } else { 0.0 };
        }
        self.free.mask(out);
    }

    fn is_solved(&mut self, residual: &[f64]) -> bool {
        self.free.norm(residual) <= self.free.goal || self.free.cx.should_stop()
    }
}
