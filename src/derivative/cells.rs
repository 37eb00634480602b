//! The gradient in the cost, computed row by row as the plan is.

use ndarray::ArrayViewMut2;

use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Row, RowMetric, RowReader, Rows};
use crate::kernel::Affine;
use crate::matrix::{Cursor, Matrix};
use crate::memory::{carve_padded, padded};
use crate::problem::{Family, Vectors};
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
}

/// One row of it, on that row's columns.
pub struct GradientRow<'a> {
    pub row: Row<'a>,
    /// `W * (seed - A' w)` for a loss, and `Q` for the objective. [`CellGradient::factor`] makes them the gradient.
    pub values: &'a mut [f64],
    /// The adjoint of the row's sum.
    pub own: f64,
    /// For a loss, the sum of the sizes of those, and the same before the row's own multipliers have taken their part.
    pub sizes: [f64; 2],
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
        cx.problem.measure.unit * if self.loss.is_some() { -self.duals.eta } else { 1.0 }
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

    /// Writes all cells in the caller's numbering and units.
    pub fn write(self, cx: &Context, out: ArrayViewMut2<f64>) -> Result<()> {
        let (rows, factor) = (Rows::new(cx, self.duals, &Candidates::ALL), self.factor(cx));
        write_in_parts(cx, out, self.scratch_len(rows), |part, scratch| {
            let mut reader = self.reader(rows, scratch);
            part.write(|i, out| {
                let GradientRow { row, values, .. } = reader.read(i);
                out.fill_with(row.columns, |out| rows.simd.write_affine(Affine::new(values, factor, 0.0), out));
            });
        })
    }
}

impl GradientReader<'_> {
    pub fn read(&mut self, i: usize) -> GradientRow<'_> {
        let (Rows { problem, duals, simd, .. }, row) = (self.of, self.rows.read(i));
        let (len, [values, free, gap, first, second]) = (row.z.len(), &mut self.buffers);
        let Some((Loss { seed, shared }, cursor)) = &mut self.loss else {
            let values = Plan { duals, rounding: None }.masses(self.of, &row, 1.0, values);
            return GradientRow { row, values, own: 0.0, sizes: [0.0; 2] };
        };
        // One more cell, without mass, seed or weights, shows what the projection takes out as a constant.
        let (free, gap) = (&mut free[..=len], &mut gap[..=len]);
        (free[len], gap[len]) = (0.0, 0.0);

        simd.exp_into(row.z, 1.0, &mut free[..len]);
        if problem.has_cell_bounds() {
            let [lower, upper] = row.write_bounds([first, second]);
            for ((mass, lower), upper) in free.iter_mut().zip(lower).zip(upper) {
                *mass = if *lower < *mass && *mass < *upper { *mass } else { 0.0 };
            }
        }

        let (terms, seed) = (&mut first[..len], seed.read(simd, i, row.columns, true, cursor));
        simd.write_affine(Affine::new(seed.data, seed.scale, -problem.background(&shared.global)), &mut gap[..len]);
        simd.add_scaled(&mut gap[..len], -1.0, row.columns.gather(&shared.cols, terms));
        for (term, &adjoint) in row.terms.iter().zip(&shared.global).filter(|&(_, &adjoint)| adjoint != 0.0) {
            simd.write_affine(term.values, terms);
            simd.add_scaled(&mut gap[..len], -adjoint, terms);
        }
        for membership in &row.blocks {
            membership.write_terms(&shared.blocks, terms);
            simd.add_scaled(&mut gap[..len], -1.0, terms);
        }
        for placed in row.entries {
            gap[placed.position] -= problem.entries.term(placed.entry, &shared.global);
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
        GradientRow { row, values, own: mean - gap[len], sizes: [spread, size] }
    }
}
