//! The semi-dual over all cells, for plans too smooth for a support. It needs rows that scale.

use std::borrow::Cow;

use super::membership::MembershipReader;
use super::sparse_rows::with_means;
use super::{Border, Candidates, Coupling, Evaluator, Extras, Hessian, Pass, Rows, SparseRows, Support};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::kernel::Affine;
use crate::matrix::Columns;
use crate::memory::{Buffer, carve_padded, padded};
use crate::parallel::Reduction;
use crate::problem::{Family, Problem};

const PASS: Pass = Pass { extras: Extras { curvature: Some(Border::Centred), ..Extras::NONE }, ..Pass::semi_dual(0.0) };

/// The sum of each row, and its pivot.
#[derive(Default)]
struct RowSums {
    sums: Vec<f64>,
    pivots: Vec<f64>,
}

impl RowSums {
    fn at(problem: &Problem, at: &Iterate) -> Self {
        let pivots = at.states(problem, Family::Rows).map(|(law, b, sum)| law.pivot(b, sum)).collect();
        Self { sums: at.plan.sums.rows.clone(), pivots }
    }

    /// The share of its mean that eliminating a row takes out.
    fn centring(&self, i: usize) -> f64 {
        self.sums[i] / self.pivots[i]
    }
}

/// Keeps the plan in single precision for the Hessian's products, and for Sinkhorn's sweeps.
#[derive(Default)]
pub struct Stored {
    /// Every cell, divided by the sum of its row.
    kernel: Buffer<f32>,
    rows: RowSums,
}

impl Stored {
    pub const BYTES_PER_CELL: usize = size_of::<f32>();

    pub fn allocate(&mut self, problem: &Problem) -> Result<()> {
        self.kernel.resize(problem.rows() * problem.cols())
    }

    pub(super) fn cells(&self) -> &[f32] {
        &self.kernel
    }

    fn row(&self, i: usize, cols: usize) -> &[f32] {
        &self.kernel[i * cols..][..cols]
    }

    fn multiply_with_blocks(&self, cx: &Context, x: &[f64], out: &mut [f64]) -> Result<()> {
        let (problem, simd, cols) = (cx.problem, cx.team.simd, cx.problem.cols());
        let scratch_len = 2 * padded(cols) + MembershipReader::scratch_len(problem);
        cx.team.reduce_locally(Reduction::Sum, problem.row_blocks.iter(), scratch_len, out, |rows, out, mut scratch| {
            let [moves, flows] = [(); 2].map(|()| carve_padded(&mut scratch, cols));
            let (mut reader, (of_cols, of_blocks)) =
                (MembershipReader::new(problem, simd, &mut &mut *scratch), out.split_at_mut(cols));
            for i in rows {
                let blocks = reader.read(i, Columns::All, true);
                moves.copy_from_slice(&x[..cols]);
                blocks.iter().for_each(|membership| membership.add_terms(&x[cols..], moves));
                flows.fill(0.0);
                simd.add_centred(flows, self.rows.sums[i], self.row(i, cols), moves, self.rows.centring(i), 0.0);
                simd.add_scaled(of_cols, 1.0, flows);
                blocks.iter().for_each(|membership| membership.add_to_sums(1.0, flows, of_blocks));
            }
        })
    }
}

impl Evaluator for Stored {
    fn evaluate(&mut self, cx: &mut Context, duals: Duals, _: f64) -> Result<Iterate> {
        let (cols, simd, blocks) = (cx.problem.cols(), cx.team.simd, &cx.problem.row_blocks);
        let pass = Pass { deepest: f64::INFINITY, ..PASS };
        pass.evaluate_and_visit(cx, duals, blocks.split(&mut self.kernel, cols), |(rows, kernel), settled| {
            simd.narrow(settled.exps, settled.centring, &mut kernel[(settled.row.index - rows.start) * cols..][..cols]);
        })
    }

    fn hessian<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Hessian<'a>> {
        self.rows = RowSums::at(cx.problem, at);
        Ok(Hessian::new(self, Cow::Borrowed(&at.plan.curvature)))
    }
}

impl Coupling for Stored {
    fn pivots(&self) -> &[f64] {
        &self.rows.pivots
    }

    fn multiply(&self, cx: &mut Context, x: &[f64], means: &mut [f64], out: &mut [f64]) -> Result<()> {
        if cx.problem.has_blocks() {
            return self.multiply_with_blocks(cx, x, out);
        }
        let (simd, parts) = (cx.team.simd, cx.problem.row_blocks.split(means, usize::from(!means.is_empty())));
        cx.team.reduce_locally(Reduction::Sum, parts, 0, out, |(rows, means), out, _| {
            with_means(rows, means, |i, shift| {
                simd.add_centred(out, self.rows.sums[i], self.row(i, x.len()), x, self.rows.centring(i), shift)
            });
        })
    }
}

/// Stores nothing, and computes the plan anew for each product.
#[derive(Default)]
pub struct Streamed {
    /// A sample of the cells, for the preconditioner.
    pub sketch: Option<Support>,
    duals: Duals,
    candidates: Candidates,
    rows: RowSums,
}

impl Evaluator for Streamed {
    fn evaluate(&mut self, cx: &mut Context, duals: Duals, _: f64) -> Result<Iterate> {
        PASS.evaluate(cx, duals)
    }

    fn hessian<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Hessian<'a>> {
        if let Some(sketch) = &mut self.sketch {
            let sampled = sketch.evaluate(cx, at.duals.clone(), 0.0)?;
            sketch.eliminate_rows(cx, &sampled)?;
        }
        (self.duals, self.rows) = (at.duals.clone(), RowSums::at(cx.problem, at));
        self.candidates = Candidates::of_plan(cx, &at.duals)?;
        Ok(Hessian::new(self, Cow::Borrowed(&at.plan.curvature)))
    }
}

impl Coupling for Streamed {
    fn pivots(&self) -> &[f64] {
        &self.rows.pivots
    }

    fn multiply(&self, cx: &mut Context, x: &[f64], means: &mut [f64], out: &mut [f64]) -> Result<()> {
        cx.counts.passes += 1;
        let (simd, of) = (cx.team.simd, Rows::new(cx, &self.duals, &self.candidates));
        let parts = cx.problem.row_blocks.split(means, usize::from(!means.is_empty()));
        cx.team.reduce_locally(Reduction::Sum, parts, of.scratch_len(2), out, |(rows, means), out, mut scratch| {
            let ((v, b), (out, of_blocks)) = (x.split_at(of.problem.cols()), out.split_at_mut(of.problem.cols()));
            let [exps, moves] = [(); 2].map(|()| carve_padded(&mut scratch, v.len()));
            let mut reader = of.reader(scratch);
            with_means(rows, means, |i, shift| {
                let row = reader.read(i);
                let (moves, exps) = (&mut moves[..row.z.len()], &mut exps[..row.z.len()]);
                let x = if row.blocks.is_empty() {
                    row.columns.gather(v, moves)
                } else {
                    moves.iter_mut().enumerate().for_each(|(at, out)| *out = v[row.columns.at(at)]);
                    row.blocks.iter().for_each(|membership| membership.add_terms(b, moves));
                    moves
                };
                let (sum, product) = simd.exp_and_sums(row.z, row.top.max(f64::MIN), x, &row.terms, exps);
                // The largest cell is 1, so only an empty row has less.
                let sum = sum.max(1.0);
                let mean = self.rows.centring(i) * product / sum + shift;
                simd.deviations(exps, self.rows.sums[i] / sum, Affine::identity(x), mean, row.z);
                row.columns.add_scaled(simd, out, 1.0, row.z);
                row.blocks.iter().for_each(|membership| membership.add_to_sums(1.0, row.z, of_blocks));
                mean
            });
        })
    }

    fn cells(&self) -> Option<&SparseRows> {
        self.sketch.as_ref().map(Support::cells)
    }

    fn is_costly(&self) -> bool {
        true
    }
}
