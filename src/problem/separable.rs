//! A problem between two grids whose cost and constraints are all sums of one table for each axis. Its plan factors by axis.

use std::sync::Arc;

use super::Problem;
use crate::kernel::Conversion;
use crate::matrix::{Grid, Matrix};
use crate::parallel::Team;

/// A step along an axis spends as long on each node as on this many multiplications.
const NODE_COST: f64 = 40.0;
/// So many tables of an axis are alive at once, for the cost and for each constraint.
const TABLES: usize = 8;
/// A plan is smooth if a line has about this many cells down to the depth that follows. With fewer, a list of them is quicker.
const SMOOTH_CELLS: f64 = 48.0;
const DEPTH: f64 = 12.0;

/// One number for each cell: a constant, plus a multiple of a distance between the grids.
#[derive(Clone)]
pub struct AxisSum {
    grid: Option<Arc<Grid>>,
    scale: f64,
    constant: f64,
}

pub struct Separable {
    /// For each axis, its length in the rows' grid and in the columns'.
    pub shape: Vec<[usize; 2]>,
    pub cost: AxisSum,
    /// `g` of each constraint.
    pub weights: Vec<AxisSum>,
    /// The share of each grid's nodes that have mass.
    filled: [f64; 2],
}

impl AxisSum {
    fn of(matrix: &Matrix, conversion: Conversion, shape: &[[usize; 2]]) -> Option<Self> {
        let (Conversion { scale, offset, .. }, least) = (conversion, matrix.extremes.least);
        if least == matrix.extremes.greatest {
            return Some(Self { grid: None, scale: 0.0, constant: conversion.of(least) });
        }
        let grid = matrix.grid.clone().filter(|grid| grid.shape().eq(shape.iter().copied()))?;
        Some(Self { grid: Some(grid), scale, constant: offset })
    }

    pub fn times(&self, factor: f64) -> Self {
        Self { grid: self.grid.clone(), scale: factor * self.scale, constant: factor * self.constant }
    }

    /// Adds its part along an axis to a table that has a row for each coordinate of this `side`.
    pub fn add_table(&self, axis: usize, side: usize, table: &mut [f64]) {
        self.grid.iter().for_each(|grid| grid.add_table(axis, side, self.scale, table));
        if axis == 0 {
            table.iter_mut().for_each(|entry| *entry += self.constant);
        }
    }
}

impl Separable {
    /// `None` unless the plan factors, its tables fit in memory, and that is quicker than reading its cells.
    /// `cost` is the caller's.
    pub(super) fn of(problem: &Problem, cost: &Matrix, team: &Team) -> Option<Self> {
        let shape: Vec<_> = cost.grid.as_ref()?.shape().collect();
        let is_plain = problem.rows_scale() && !problem.has_blocks() && problem.prior_cells().is_none();
        if !is_plain || problem.has_sparse_constraints() || problem.rows() == 0 {
            return None;
        }
        let table = shape.iter().map(|[rows, cols]| rows * cols).max()?;
        let bytes = table.saturating_mul(TABLES * (1 + problem.constraints.len()) * size_of::<f64>());
        if !team.allows(bytes) {
            return None;
        }
        let weights = problem.constraints.iter().map(|k| AxisSum::of(&k.given, k.conversion(), &shape));
        let separable = Self {
            cost: AxisSum::of(cost, Conversion::scaling(1.0), &shape)?,
            weights: weights.collect::<Option<_>>()?,
            filled: [problem.rows() as f64 / cost.shape().0 as f64, problem.cols() as f64 / cost.shape().1 as f64],
            shape,
        };
        let work = |side: usize| {
            let of_step =
                |[lanes, inputs, outputs]: [usize; 3]| lanes as f64 * inputs as f64 * (outputs as f64 + NODE_COST);
            separable.steps(side).map(of_step).sum::<f64>()
        };
        (work(0).max(work(1)) < problem.cells() as f64).then_some(separable)
    }

    pub fn nodes(&self, side: usize) -> usize {
        self.shape.iter().map(|lengths| lengths[side]).product()
    }

    /// On the way to this `side` from the other, axis after axis: the nodes along all other axes, and this one's length before
    /// and after.
    pub fn steps(&self, side: usize) -> impl Iterator<Item = [usize; 3]> {
        self.shape.iter().scan(self.nodes(1 - side), move |nodes, lengths| {
            let lanes = *nodes / lengths[1 - side];
            *nodes = lanes.saturating_mul(lengths[side]);
            Some([lanes, lengths[1 - side], lengths[side]])
        })
    }

    /// About how many lines with mass lie within this `cost` of another on their side, along every axis.
    fn neighbours(&self, cost: f64) -> f64 {
        let of_side =
            |side: usize| self.filled[side] * self.cost.grid.as_ref().map_or(0.0, |of| of.neighbours(side, cost));
        (of_side(0) * of_side(1)).sqrt()
    }
}

impl Problem {
    /// The matrix of one of the caller's constraints. One that has no such form holds trivially, and is constant to twelve digits.
    pub fn axis_sum(&self, matrix: &Matrix) -> AxisSum {
        let found =
            self.separable.as_ref().and_then(|grids| AxisSum::of(matrix, Conversion::scaling(1.0), &grids.shape));
        found.unwrap_or(AxisSum { grid: None, scale: 0.0, constant: matrix.extremes.least })
    }

    /// Whether it is separable, and a pass that reads every cell would take far longer than a solve.
    pub fn needs_axes(&self) -> bool {
        self.separable.is_some() && self.whole.cells > self.most_stored_cells()
    }

    /// Whether the plan factors, and is sure to be smooth at this `eta`.
    pub fn is_smooth_grid(&self, eta: f64, team: &Team) -> bool {
        self.separable.as_ref().is_some_and(|grids| team.any(grids.neighbours(DEPTH / eta) >= SMOOTH_CELLS))
    }
}
