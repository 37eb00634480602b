//! The damped Newton system on the columns, the block sums and the global sums, with an active set for the multipliers' limits.

use super::krylov::{Operator, Solution};
use super::preconditioner::Preconditioner;
use crate::dual::{Context, Iterate};
use crate::error::Result;
use crate::evaluate::Hessian;
use crate::linalg::{add_scaled, dot};
use crate::problem::{Family, Interval, Vectors};

/// Clipping a step to its limits may cost this share of what the quadratic model gains. Another solve costs as much as a step.
const CLIPPING_LOSS: f64 = 0.5;
/// After this many solves, a new Hessian is a better guide to the active set.
const MOST_SOLVES: usize = 6;
/// The projected search shortens the way by this factor at a time, and from `LEAST_SHARE` of it goes only to the first limit.
const SHORTENING: f64 = 0.25;
const LEAST_SHARE: f64 = 1e-3;
/// A sparse constraint is damped as if no entry were above this many times those that hold its mass.
const ENTRY_SPREAD: f64 = 1e3;
/// A sum that has no mass and asks for none is damped as if it had this much, which keeps the system definite.
const LEAST_SCALE: f64 = 1e-200;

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

pub struct NewtonSystem<'a> {
    operator: Operator<'a>,
    /// Of each unknown's step.
    limits: Vec<Interval>,
}

impl<'a> NewtonSystem<'a> {
    pub fn new(cx: &Context, at: &'a Iterate, hessian: Hessian<'a>, damping: Damping) -> Result<Self> {
        let (problem, units) = (cx.problem, at.strict_units());
        let mut own = hessian.curvature.diagonal(cx, hessian.coupling.pivots())?;
        let (mut added, mut limits) = (Vec::new(), Vec::new());
        let block_units: Vec<f64> = problem.block_owners().map(|f| at.block_units[f]).collect();
        let weight = |(sum, f): (usize, usize)| block_units[sum].min(problem.block_families[f].size_in(sum));
        let weights: Vec<f64> = problem.block_owners().enumerate().map(weight).collect();
        for family in Family::SHARED {
            if let Some(masses) = problem.masses(family) {
                let of_line = |(mass, &sum): (&f64, &f64)| {
                    damping.relative * mass.min(1.0).max(sum).max(LEAST_SCALE) + damping.local * (mass - sum).abs()
                };
                added.extend(masses.iter().zip(&at.plan.sums[family]).map(of_line));
                limits.resize(added.len(), [f64::NEG_INFINITY, f64::INFINITY]);
                continue;
            }
            for (index, (law, b, sum)) in at.states(problem, family).enumerate() {
                let (size, error) = (at.size_of(family, index), law.projected_slope(b, sum).abs());
                let (scale, local_error) = match family {
                    Family::Global if index < problem.dense_constraints => (own[index].max(units[index].powi(2)), 0.0),
                    Family::Global => {
                        // Huge entries whose cells are empty must not hold the multiplier still.
                        let (of, weight) = (&problem.constraints[index], own[index] / size);
                        let heaviest = of.size.min(ENTRY_SPREAD * of.finest.max(weight));
                        (own[index].max(units[index].powi(2)), error.min(size) * heaviest)
                    }
                    Family::Blocks => {
                        let weight = weights[index];
                        (weight * law.demand(b).abs().min(weight).max(size).max(LEAST_SCALE * weight), weight * error)
                    }
                    _ => (law.demand(b).min(1.0).max(sum).max(LEAST_SCALE), error),
                };
                let curvature = if damping.secant { law.secant(b, sum, size) } else { law.curvature(b) };
                added.push(curvature + damping.relative * scale + damping.local * local_error);
                limits.push(law.step_limits(b, sum, size));
            }
        }
        add_scaled(&mut added, 1.0, &hessian.dropped);
        add_scaled(&mut own, 1.0, &added[problem.coupled()..]);
        let of_blocks = weights.iter().enumerate().map(|(sum, weight)| weight * at.size_of(Family::Blocks, sum));
        let sums = at.plan.sums.cols.iter().copied().chain(of_blocks).collect();
        Ok(Self {
            operator: Operator { hessian, added, sums, global_diagonal: own, units: [block_units, units].concat() },
            limits,
        })
    }

    /// For a tangent, which has no length: multipliers that rest at an end of their domain stay there, and the others are free.
    pub fn for_tangent(mut self) -> Self {
        let free = [f64::NEG_INFINITY, f64::INFINITY];
        self.limits.iter_mut().for_each(|limits| *limits = if limits.contains(&0.0) { [0.0; 2] } else { free });
        self
    }

    /// The step of the shared multipliers for the gradient `right`, to a `tolerance` relative to it, and within their limits.
    ///
    /// The active set starts with those that the gradient pushes out of their domain. Where others overshoot, a projected search
    /// on the quadratic model finds which of them join it, and the rest are solved again (Moré and Toraldo, 1991).
    pub fn solve(
        &self,
        cx: &mut Context,
        right: &Vectors,
        tolerance: f64,
        preconditioner: &mut Preconditioner,
    ) -> Result<Solution<Vectors>> {
        let right = right.shared();
        let blocked = |(&[low, high], &slope): (&Interval, &f64)| {
            (low == 0.0 && slope <= 0.0 || high == 0.0 && slope >= 0.0).then_some(0.0)
        };
        let mut held: Vec<Option<f64>> = self.limits.iter().zip(&right).map(blocked).collect();
        let (mut step, mut residual, mut iterations) = (vec![0.0; right.len()], 0.0, 0);
        for _ in 0..MOST_SOLVES {
            let free = self.operator.solve(cx, &right, (&held, &self.limits), tolerance, preconditioner)?;
            (residual, iterations) = (free.residual, iterations + free.iterations);
            let loss;
            (step, loss) = self.projected_search(cx, &step, &free.direction)?;
            if loss == 0.0 || loss <= CLIPPING_LOSS * dot(&free.direction, &right) {
                break;
            }
            // One that rests on a limit and wants to leave it stays free, also where the search has not moved.
            for ((held, &[low, high]), (&step, &top)) in
                held.iter_mut().zip(&self.limits).zip(step.iter().zip(&free.direction))
            {
                *held = held.or((step == low && top <= low || step == high && top >= high).then_some(step));
            }
        }
        let direction = Vectors::from_shared(step, cx.problem.cols(), cx.problem.targets.blocks.len());
        Ok(Solution { direction, residual, iterations })
    }

    /// A point within the limits on the way from `start` to the model's `top`, with twice what the model loses there against the
    /// top. Unless it is the top, it lies on a limit.
    fn projected_search(&self, cx: &mut Context, start: &[f64], top: &[f64]) -> Result<(Vec<f64>, f64)> {
        let ways = || start.iter().zip(top).zip(&self.limits);
        let share_to_limit = |((start, &top), &[low, high]): ((&f64, &f64), &Interval)| {
            if top < low || top > high { (top.clamp(low, high) - start) / (top - start) } else { f64::INFINITY }
        };
        let first_limit = ways().map(share_to_limit).fold(f64::INFINITY, f64::min);
        if first_limit == f64::INFINITY {
            return Ok((top.to_vec(), 0.0));
        }
        let mut loss = |point: &[f64]| {
            self.operator.energy(cx, &point.iter().zip(top).map(|(point, top)| point - top).collect::<Vec<_>>())
        };
        let (mut share, first_loss) = (1.0, loss(start)?);
        loop {
            let along = |way @ ((&start, &top), &[low, high]): ((&f64, &f64), &Interval)| {
                if share_to_limit(way) <= share { top.clamp(low, high) } else { start + share * (top - start) }
            };
            let point: Vec<f64> = ways().map(along).collect();
            let loss = loss(&point)?;
            if loss < first_loss || share <= first_limit {
                return Ok((point, loss));
            }
            share = if share > LEAST_SHARE { (SHORTENING * share).max(first_limit) } else { first_limit };
        }
    }
}
