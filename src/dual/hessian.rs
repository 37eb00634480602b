//! The Newton system with the rows eliminated. Its unknowns are `v` and `b`.

use super::{Context, Coupling, Curvature};
use crate::error::Result;
use crate::linalg::{add_scaled, dot};

/// Minus the Hessian of `F`, as `[coupling + ground, border'; border, corner + stiffness]`, with the scattered
/// constraints' hits added.
pub struct Hessian<'a> {
    pub coupling: Coupling<'a>,
    /// What eliminating each row's `u` divides by. Infinite where `u` cannot move.
    pub row_sums: &'a [f64],
    pub col_sums: &'a [f64],
    /// What the columns' diagonal has beyond the coupling: dropped cells and damping.
    pub ground: Vec<f64>,
    pub curvature: &'a Curvature,
    /// What the constraints' diagonal has beyond the curvature: slacks and damping.
    pub stiffness: Vec<f64>,
    /// The steps of some columns are prescribed. Empty if none is.
    pub held_cols: Vec<Option<f64>>,
}

/// When a solve may end: at this share of the right-hand side, in the norm of the residual.
#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    pub relative: f64,
    /// Its share of the digits that the steps on nearly this Hessian have to gain.
    pub share_of_way: f64,
    pub constraint_units: &'a [f64],
}

impl Hessian<'_> {
    /// `of_rows` is scratch, one longer than `x`. See `Team::sum_in_loop` for it and for `is_in_loop`.
    pub(super) fn multiply(
        &self,
        cx: &mut Context,
        x: &[f64],
        of_rows: &mut [f64],
        is_in_loop: bool,
        out: &mut [f64],
    ) -> Result<()> {
        let Hessian { coupling, row_sums, ground, curvature, stiffness, .. } = self;
        let (Curvature { border, corner, hits, .. }, full) = (curvature, cx.problem.full_constraints);
        let ((v, b), (out_v, out_b)) = (x.split_at(ground.len()), of_rows.split_at_mut(ground.len()));
        let mut means = hits.row_means(b, row_sums);
        coupling.multiply(cx, row_sums, v, &mut means, out_v)?;
        out_b.fill(0.0);
        hits.multiply((v, b), &means, out_v, out_b);
        cx.team.sum_in_loop(of_rows, is_in_loop)?;
        out.copy_from_slice(&of_rows[..x.len()]);
        let (out_v, out_b) = out.split_at_mut(ground.len());
        out_v.iter_mut().zip(ground.iter().zip(v)).for_each(|(out, (ground, v))| *out += ground * v);
        for (k, border) in border.chunks(ground.len()).enumerate() {
            add_scaled(out_v, b[k], border);
            out_b[k] += dot(border, v);
        }
        for k in 0..b.len() {
            let corner = &corner[k * full..][..full.min(k + 1)];
            add_scaled(&mut out_b[..k], b[k], corner);
            out_b[k] += dot(corner, b) + stiffness[k] * b[k];
        }
        Ok(())
    }
}
