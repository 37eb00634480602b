//! Minus the Hessian of the plan's part of the semi-dual: the Schur complement `[coupling, border'; border, corner]`.

use std::borrow::Cow;

use super::sparse_rows::SparseRows;
use crate::dual::{Context, Curvature};
use crate::error::Result;
use crate::linalg::{add_scaled, dot};

/// The part for the columns, followed by the block sums. For the columns it is `diag(Q' 1) - Q' diag(pivots)^-1 Q`, which is a
/// graph Laplacian where every row is held to its mass.
pub trait Coupling {
    /// What eliminating each row divides by: its sum, or infinity where its multiplier cannot move.
    fn pivots(&self) -> &[f64];

    /// `out_j = sum over this rank's i of Q_ij (x_j - mean_i)` with `mean_i = (Q x)_i / pivot_i`, a form that does not cancel.
    /// A block sum adds its term to the `x` of its cells, and gets their weighted sum.
    /// Unless `means` is empty, its entries are added to those means, and it receives the results.
    fn multiply(&self, cx: &mut Context, x: &[f64], means: &mut [f64], out: &mut [f64]) -> Result<()>;

    /// `None` where no cell holds much of its row, so that the columns' sums are near enough.
    fn diagonal(&self, _: &Context) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// A sparse block that is or resembles this one, from which a preconditioner can be made.
    fn cells(&self) -> Option<&SparseRows> {
        None
    }

    /// Whether a product takes a pass over all cells.
    fn is_costly(&self) -> bool {
        false
    }
}

impl Coupling for SparseRows {
    fn pivots(&self) -> &[f64] {
        &self.pivots
    }

    fn multiply(&self, cx: &mut Context, x: &[f64], means: &mut [f64], out: &mut [f64]) -> Result<()> {
        self.schur_product(cx.team, x, means, out)
    }

    fn diagonal(&self, cx: &Context) -> Result<Option<Vec<f64>>> {
        let of_cols = self.column_sums(cx, |i, q| q * (1.0 - q / self.pivots[i]).max(0.0))?;
        Ok(Some([of_cols, self.block_diagonal(cx)?].concat()))
    }

    fn cells(&self) -> Option<&SparseRows> {
        Some(self)
    }
}

/// For a step that holds the columns still.
pub struct Uncoupled;

impl Coupling for Uncoupled {
    fn pivots(&self) -> &[f64] {
        &[]
    }

    fn multiply(&self, _: &mut Context, _: &[f64], _: &mut [f64], out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        Ok(())
    }
}

pub struct Hessian<'a> {
    pub coupling: &'a dyn Coupling,
    pub curvature: Cow<'a, Curvature>,
    /// The curvature of each column and block sum that the coupling leaves out, which stays on the diagonal. Empty if there is none.
    pub dropped: Vec<f64>,
}

impl<'a> Hessian<'a> {
    pub fn new(coupling: &'a dyn Coupling, curvature: Cow<'a, Curvature>) -> Self {
        Self { coupling, curvature, dropped: Vec::new() }
    }

    /// Times `x`, which has the columns, the block sums and then the global sums, but for the `dropped` diagonal.
    /// See `Team::sum_in_loop` for `is_in_loop`, and for the spare entry.
    pub fn multiply(&self, cx: &mut Context, x: &[f64], is_in_loop: bool, out: &mut Vec<f64>) -> Result<()> {
        out.resize(x.len() + 1, 0.0);
        let (cols, Curvature { border, corner, entries, .. }) = (cx.problem.coupled(), &*self.curvature);
        let ((v, b), (out_v, out_b)) = (x.split_at(cols), out.split_at_mut(cols));
        let mut means = entries.row_means(b, self.coupling.pivots());
        self.coupling.multiply(cx, v, &mut means, out_v)?;
        out_b.fill(0.0);
        entries.multiply((v, b), &means, out_v, out_b);
        cx.team.sum_in_loop(out, is_in_loop)?;
        out.pop();
        let ((out_v, out_b), dense) = (out.split_at_mut(cols), self.curvature.dense_order(b.len()));
        for (k, border) in border.chunks(cols).enumerate() {
            add_scaled(out_v, b[k], border);
            out_b[k] += dot(border, v);
        }
        for k in 0..b.len() {
            let corner = &corner[k * dense..][..dense.min(k + 1)];
            add_scaled(&mut out_b[..k], b[k], corner);
            out_b[k] += dot(corner, b);
        }
        Ok(())
    }
}
