//! The gradient in the cost, computed row by row as the plan is.
//!
//! Every pass over that of a loss also keeps a *tally*, which shows how well its adjoint solves the system: the gradient's total over
//! each shared sum, then the total of its sizes, and that before the rows' own multipliers have taken their part.

use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::ArrayViewMut2;

use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Row, RowMetric, RowReader, Rows};
use crate::kernel::{Affine, Term};
use crate::matrix::{Cursor, Matrix};
use crate::memory::{self, carve_padded, padded};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem, Vectors};
use crate::solution::{Plan, write_in_parts};

/// Arrays of a row's length that a reader has, beside one for each weighted sum within a row.
const BUFFERS: usize = 5;

/// Of the objective, or of a loss.
#[derive(Clone, Copy)]
pub struct CellGradient<'a> {
    pub duals: &'a Duals,
    /// `None` for the objective.
    pub loss: Option<Loss<'a>>,
}

#[derive(Clone, Copy)]
pub struct Loss<'a> {
    /// On the problem's rows and columns.
    pub seed: &'a Matrix,
    /// The shared part of the adjoint. Each row's own part follows from it.
    pub shared: &'a Vectors,
    /// Receives the bits of that part for each row's sum. Passes go through the rows in different orders.
    pub of_rows: &'a [AtomicU64],
}

/// One row of it, on that row's columns.
pub struct GradientRow<'a> {
    pub row: Row<'a>,
    /// `W * (A' w - seed)` for a loss, and `Q` for the objective. [`CellGradient::factor`] makes them the gradient.
    pub values: &'a mut [f64],
}

pub struct GradientReader<'a> {
    rows: RowReader<'a>,
    of: Rows<'a>,
    loss: Option<(Loss<'a>, Cursor<'a>)>,
    buffers: [&'a mut [f64]; BUFFERS],
    basis: &'a mut [f64],
}

impl<'a> CellGradient<'a> {
    pub fn factor(self, cx: &Context) -> f64 {
        cx.problem.measure.unit * if self.loss.is_some() { self.duals.eta } else { 1.0 }
    }

    pub fn tally_len(self, problem: &Problem) -> usize {
        self.loss.map_or(0, |_| problem.coupled() + problem.constraints.len() + 2)
    }

    pub fn scratch_len(self, of: Rows) -> usize {
        let len = of.problem.cols() + 1;
        let own = BUFFERS * padded(len) + padded(of.problem.row_weights.len() * len);
        own + self.loss.map_or(0, |loss| loss.seed.cursor_len()) + of.scratch_len(0)
    }

    pub fn reader(self, of: Rows<'a>, mut scratch: &'a mut [f64]) -> GradientReader<'a> {
        let len = of.problem.cols() + 1;
        GradientReader {
            buffers: [(); BUFFERS].map(|()| carve_padded(&mut scratch, len)),
            basis: carve_padded(&mut scratch, of.problem.row_weights.len() * len),
            loss: self.loss.map(|loss| (loss, loss.seed.cursor(&mut scratch))),
            rows: of.reader(scratch),
            of,
        }
    }

    /// A pass for nothing but this rank's tally.
    pub fn tally(self, cx: &Context, candidates: &Candidates) -> Result<Vec<f64>> {
        let (of, mut tally) = (Rows::new(cx, self.duals, candidates), memory::zeros(self.tally_len(cx.problem))?);
        let blocks = cx.problem.row_blocks.iter();
        cx.team.reduce_locally(Reduction::Sum, blocks, self.scratch_len(of), &mut tally, |rows, tally, scratch| {
            let mut reader = self.reader(of, scratch);
            rows.for_each(|i| _ = reader.read(i, tally));
        })?;
        Ok(tally)
    }

    /// Writes all cells in the caller's numbering and units, and gives this rank's tally.
    pub fn write(self, cx: &Context, out: ArrayViewMut2<f64>) -> Result<Vec<f64>> {
        let (rows, factor) = (Rows::new(cx, self.duals, &Candidates::ALL), self.factor(cx));
        let mut tally = memory::zeros(self.tally_len(cx.problem))?;
        write_in_parts(cx, out, self.scratch_len(rows), &mut tally, |part, tally, scratch| {
            let mut reader = self.reader(rows, scratch);
            part.write(|i, out| {
                let GradientRow { row, values } = reader.read(i, tally);
                out.fill_with(row.columns, |out| rows.simd.write_affine(Affine::new(values, factor, 0.0), out));
            });
        })?;
        Ok(tally)
    }
}

impl GradientRow<'_> {
    fn add_to(&self, Rows { problem, simd, .. }: Rows, sizes: [f64; 2], tally: &mut [f64]) {
        let (Self { row, values }, (coupled, others)) = (self, tally.split_at_mut(problem.coupled()));
        let (cols, blocks) = coupled.split_at_mut(problem.cols());
        let (global, of_sizes) = others.split_at_mut(problem.constraints.len());
        row.columns.add_scaled(simd, cols, 1.0, values);
        row.blocks.iter().for_each(|membership| membership.add_to_sums(1.0, values, blocks));
        global.iter_mut().zip(&row.terms).for_each(|(sum, term)| *sum += simd.dot(values, term.values, 0.0));
        // A sparse constraint has a background only beside rows with masses, whose values sum to 0.
        for placed in row.entries {
            let k = problem.entries.constraints[placed.entry] as usize;
            global[k] += values[placed.position] * problem.entries.values[placed.entry];
        }
        of_sizes.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
    }
}

impl GradientReader<'_> {
    pub fn read(&mut self, i: usize, tally: &mut [f64]) -> GradientRow<'_> {
        let (Rows { problem, duals, simd, .. }, row) = (self.of, self.rows.read(i));
        let (len, [values, free, gap, first, second]) = (row.z.len(), &mut self.buffers);
        let Some((Loss { seed, shared, of_rows }, cursor)) = &mut self.loss else {
            let values = Plan { duals, rounding: None }.masses(self.of, &row, 1.0, values);
            return GradientRow { row, values };
        };
        // One more cell, without mass, seed or weights, shows what the projection takes out as a constant.
        let (free, gap) = (&mut free[..=len], &mut gap[..=len]);
        (free[len], gap[len]) = (0.0, 0.0);

        // The next rows of the matrices are fetched while the exponentials take their time.
        let (seed, mut fetched) = (seed.read(simd, i, row.columns, true, cursor), row.terms.clone());
        fetched.push(Term { values: seed, coarse: 0.0, fine: 0.0 });
        simd.exp_and_sums(row.z, 0.0, row.cost, &fetched, &mut free[..len]);
        if problem.has_cell_bounds() {
            let [lower, upper] = row.write_bounds([first, second]);
            for ((mass, lower), upper) in free.iter_mut().zip(lower).zip(upper) {
                *mass = if *lower < *mass && *mass < *upper { *mass } else { 0.0 };
            }
        }

        let (terms, seed) =
            (&mut first[..len], Affine::new(seed.data, seed.scale, -problem.background(&shared.global)));
        simd.add_affine(Some(row.columns.gather(&shared.cols, terms)), -1.0, seed, &mut gap[..len]);
        for (term, &adjoint) in row.terms.iter().zip(&shared.global).filter(|&(_, &adjoint)| adjoint != 0.0) {
            simd.add_affine(None, adjoint, term.values, &mut gap[..len]);
        }
        for membership in &row.blocks {
            membership.add_terms(&shared.blocks, &mut gap[..len]);
        }
        for placed in row.entries {
            gap[placed.position] += problem.entries.term(placed.entry, &shared.global);
        }
        let [total, moment, size] = simd.moments(free, gap);

        let (law, b) = (duals.law(problem, Family::Rows, i), duals.multiplier(Family::Rows, i));
        let (count, pivot) = (row.weights.len(), law.pivot(b, total));
        let moving = (0..count).filter(|f| !duals.rests(problem, Family::WithinRows, i * count + f));
        let basis = &mut self.basis[..moving.clone().count() * (len + 1)];
        for (vector, f) in basis.chunks_mut(len + 1).zip(moving) {
            simd.write_affine(row.weights[f], &mut vector[..len]);
            vector[len] = 0.0;
        }
        let mut mean = moment / pivot;
        if !basis.is_empty() {
            let metric = RowMetric::new(free, pivot, law.curvature(b));
            metric.orthonormalise(simd, basis, &vec![0.0; basis.len() / (len + 1)]);
            metric.project(simd, basis, gap);
            mean = 0.0;
        }
        let values = &mut values[..len];
        let spread = simd.write_centred(free, gap, mean, values);
        of_rows[i].store((gap[len] - mean).to_bits(), Ordering::Relaxed);
        let found = GradientRow { row, values };
        found.add_to(self.of, [spread, size], tally);
        found
    }
}
