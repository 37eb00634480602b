//! The c-transform between two grids. A maximum over all nodes is one along each axis in turn.

use super::chain::table;
use super::{exponents, gather, grids, line_terms, scatter};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::kernel::{Block, PANEL, Pairing, Strided};
use crate::memory::Buffer;
use crate::parallel::Reduction;
use crate::problem::Family;

/// The lanes that a thread takes at a time.
const HEIGHT: usize = 8 * PANEL;

/// The largest exponent of each line of a side, without the cost if it is `costless`. `None` unless the cells are too many to read,
/// and the problem is separable.
pub fn maxima_by_axis(cx: &Context, duals: &Duals, family: Family, costless: bool) -> Result<Option<Vec<f64>>> {
    let (problem, simd, side) = (cx.problem, cx.team.simd, usize::from(family == Family::Columns));
    if !problem.needs_axes() {
        return Ok(None);
    }
    let mut exponents = exponents(problem, duals);
    exponents.truncate(exponents.len() - usize::from(costless));
    let (mut tops, mut next) = (Buffer::default(), Buffer::default());
    scatter(problem, 1 - side, line_terms(problem, duals, 1 - side).into_iter(), f64::NEG_INFINITY, &mut tops)?;
    for (axis, [lanes, inputs, outputs]) in grids(problem).steps(side).enumerate() {
        let mut strips = Buffer::new(simd.strips_len(inputs, outputs))?;
        simd.pack_strips(
            Strided::new(&table(&exponents, axis, 1 - side, inputs * outputs)?, outputs, outputs),
            &mut strips,
        );
        next.resize(lanes * outputs)?;
        cx.team.for_each(next.chunks_mut(HEIGHT * outputs).enumerate(), HEIGHT * inputs, |(block, out), scratch| {
            let rows = out.len() / outputs;
            let own = scratch[..rows.next_multiple_of(PANEL) * inputs].as_chunks_mut().0;
            simd.pack(Strided::new(&tops[block * HEIGHT..], lanes, rows), None, own);
            let (pairing, shape) = (Pairing::LargestSum, [rows, outputs]);
            simd.add_block(Block { pairing, own, others: &strips, shape, stride: outputs, afresh: true }, out);
        })?;
        std::mem::swap(&mut tops, &mut next);
    }
    let mut tops = gather(problem, side, &tops);
    simd.add_scaled(&mut tops, 1.0, &line_terms(problem, duals, side));
    if family == Family::Columns {
        cx.team.combine(Reduction::Max, &mut tops)?;
    }
    Ok(Some(tops))
}
