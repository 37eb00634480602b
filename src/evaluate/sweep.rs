//! One of Sinkhorn's sweeps over a stored plan.

use super::Stored;
use crate::dual::{Context, Iterate, Pull, RowScaling};
use crate::error::Result;
use crate::parallel::Reduction;
use crate::problem::Family;

/// A plan whose rows have been scaled.
pub struct Sweep {
    /// The columns' sums.
    pub cols: Vec<f64>,
    pub rows: Pull,
}

impl Sweep {
    pub fn of(cx: &Context, at: &Iterate) -> Self {
        let rows = Pull::of(at.states(cx.problem, Family::Rows).map(|(law, b, _)| (law, b)));
        Self { cols: at.plan.sums.cols.clone(), rows: rows.across_ranks(cx.team) }
    }
}

impl Stored {
    /// After these `moves` of the columns' multipliers from `at`, which must be the last iterate evaluated.
    pub fn sweep(&self, cx: &mut Context, at: &Iterate, moves: &[f64]) -> Result<Sweep> {
        let (problem, simd, cols) = (cx.problem, cx.team.simd, moves.len());
        let top = simd.range(moves).1;
        let mut factors: Vec<f64> = moves.iter().map(|by| by - top).collect();
        simd.exp_in_place(&mut factors, 1.0);
        let mut sums = vec![0.0; cols + 2];
        cx.team.reduce(Reduction::Sum, problem.row_blocks.iter(), 0, &mut sums, |rows, sums, _| {
            let (of_cols, of_rows) = sums.split_at_mut(cols);
            for i in rows {
                let (product, total) = simd.narrow_sums(self.row(i, cols), &factors);
                if total > 0.0 {
                    let scaling =
                        RowScaling::optimal(problem, &at.duals, i, at.plan.log_row_sums[i] + top, product / total);
                    simd.add_narrow(of_cols, scaling.weight / total, self.row(i, cols));
                    of_rows[0] += scaling.sum;
                    of_rows[1] += if scaling.rests { Pull::AT_REST } else { scaling.curvature };
                }
            }
        })?;
        cx.counts.cg += 1;
        let rows = Pull { demand: sums[cols], curvature: sums[cols + 1] };
        Ok(Sweep { cols: sums.iter().zip(factors).map(|(sum, factor)| sum * factor).collect(), rows })
    }
}
