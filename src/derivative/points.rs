//! From the gradient in the cells of a cost to that in its points, without storing the cells.
//!
//! A cell pulls its two points along the line between them. A row with few cells that count takes them one by one. Others are
//! gathered into tiles, whose pulls are two matrix products.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array2, ArrayView1};

use super::cells::{CellGradient, GradientRow};
use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::{Candidates, Rows};
use crate::kernel::{SELECT_SLACK, Simd};
use crate::matrix::{Cloud, Columns, Metric, Points};
use crate::memory::{self, carve_padded, padded};
use crate::parallel::{Blocks, Reduction};

/// The rows of a tile, which is enough for a product to run at full speed.
const TILE: usize = 32;
/// A cell alone takes as long as this many in a tile.
const SINGLE_COST: usize = 6;

/// The gradients in the source points and in the target points, in the caller's numbering and coordinates.
pub fn point_gradients(cx: &Context, cells: CellGradient, points: &Points) -> Result<[Array2<f64>; 2]> {
    let (problem, simd, clouds) = (cx.problem, cx.team.simd, points.clouds());
    let (sides, width, cols) = ([&problem.row_side.lines, &problem.col_side.lines], clouds[0].width, problem.cols());
    // Seen from one of the points, an offset that all share does not cancel in the products.
    let centre: Vec<f64> = (0..width).map(|axis| clouds[1].axis(axis)[sides[1].kept[cols / 2]]).collect();
    let [source, target] = [0, 1].map(|side| by_points(&clouds[side], &sides[side].kept, &centre));
    let pulls = Pulls { simd, metric: points.metric, width, source: &source?, target: &target? };

    let candidates = Candidates::of_plan(cx, cells.duals)?;
    let rows = Rows::new(cx, cells.duals, &candidates);
    let [mut on_source, mut on_target] = [memory::zeros(problem.rows() * width)?, memory::zeros(cols * width)?];
    let blocks = Blocks::with_many_sums(problem.rows(), cols, on_target.len());
    let (parts, lengths) = (blocks.split(&mut on_source, width), [TILE * cols, cols, cols + SELECT_SLACK]);
    let scratch_len = lengths.map(padded).iter().sum::<usize>() + cells.scratch_len(rows);
    cx.team.reduce(
        Reduction::Sum,
        parts,
        scratch_len,
        &mut on_target,
        |(block, on_source), on_target, mut scratch| {
            let [tile, sizes, picked] = lengths.map(|len| carve_padded(&mut scratch, len));
            let (mut reader, picked) = (cells.reader(rows, scratch), bytemuck::cast_slice_mut(picked));
            for (first, on_source) in block.clone().step_by(TILE).zip(on_source.chunks_mut(TILE * width)) {
                let (lines, mut is_tiled) = (first..block.end.min(first + TILE), [false; TILE]);
                for (i, on_own) in lines.clone().zip(on_source.chunks_mut(width)) {
                    let GradientRow { row, values, .. } = reader.read(i);
                    let counted = cells_that_count(simd, values, sizes, picked);
                    let is_full = matches!(row.columns, Columns::All) && counted.len() * SINGLE_COST > cols;
                    is_tiled[i - first] = is_full && pulls.metric != Metric::Manhattan;
                    if is_tiled[i - first] {
                        pulls.metric.write_pulls(values, row.cost, &mut tile[(i - first) * cols..][..cols]);
                        continue;
                    }
                    for at in counted.iter().map(|&at| at as usize) {
                        let (j, pull) = (row.columns.at(at), pulls.metric.pull(values[at], row.cost[at]));
                        pulls.add_cell([i, j], pull, on_own, &mut on_target[j * width..][..width]);
                    }
                }
                if is_tiled.contains(&true) {
                    tile.chunks_mut(cols)
                        .zip(is_tiled)
                        .filter(|&(_, is_tiled)| !is_tiled)
                        .for_each(|(row, _)| row.fill(0.0));
                    pulls.add_tile(&tile[..lines.len() * cols], lines, on_source, on_target, sizes);
                }
            }
        },
    )?;

    let (factor, found) = (cells.factor(cx), [on_source, on_target]);
    let [source, target] = [0, 1].map(|side| {
        let mut all = memory::array((sides[side].given(), width))?;
        for (&line, pulls) in sides[side].kept.iter().zip(found[side].chunks(width)) {
            all.row_mut(line).zip_mut_with(&ArrayView1::from(pulls), |out, pull| *out = factor * pull);
        }
        points.unembedded(side, all)
    });
    Ok([source?, target?])
}

/// The `kept` points, one after the other.
fn by_points(cloud: &Cloud, kept: &[usize], centre: &[f64]) -> Result<Vec<f64>> {
    let mut points = memory::zeros(kept.len() * cloud.width)?;
    for (lines, points) in kept.chunks(TILE).zip(points.chunks_mut(TILE * cloud.width)) {
        for (axis, centre) in centre.iter().enumerate() {
            let (values, outs) = (cloud.axis(axis), points[axis..].iter_mut().step_by(cloud.width));
            outs.zip(lines).for_each(|(out, &line)| *out = values[line] - centre);
        }
    }
    Ok(points)
}

/// The positions of all but some cells that together are lost in the rounding of the row's sum.
fn cells_that_count<'a>(simd: Simd, values: &[f64], sizes: &mut [f64], picked: &'a mut [u32]) -> &'a [u32] {
    let sizes = &mut sizes[..values.len()];
    sizes.iter_mut().zip(values).for_each(|(size, value)| *size = value.abs());
    let count = simd.select_above(sizes, f64::EPSILON * simd.absolute_sum(sizes) / sizes.len() as f64, picked);
    &picked[..count]
}

struct Pulls<'a> {
    simd: Simd,
    metric: Metric,
    width: usize,
    source: &'a [f64],
    target: &'a [f64],
}

impl Pulls<'_> {
    #[inline]
    fn add_cell(&self, [i, j]: [usize; 2], pull: f64, on_own: &mut [f64], on_other: &mut [f64]) {
        let (own, other) = (&self.source[i * self.width..][..self.width], &self.target[j * self.width..][..self.width]);
        let is_manhattan = self.metric == Metric::Manhattan;
        for ((on_own, on_other), (own, other)) in on_own.iter_mut().zip(on_other).zip(own.iter().zip(other)) {
            let along = pull * if is_manhattan { f64::from(own > other) - f64::from(own < other) } else { own - other };
            (*on_own, *on_other) = (*on_own + along, *on_other - along);
        }
    }

    /// The `tile` has the pulls of these `rows` on all columns.
    fn add_tile(
        &self,
        tile: &[f64],
        rows: Range<usize>,
        on_source: &mut [f64],
        on_target: &mut [f64],
        sums: &mut [f64],
    ) {
        let (width, cols, source) =
            (self.width, sums.len(), &self.source[rows.start * self.width..rows.end * self.width]);
        sums.fill(0.0);
        for ((pulls, on_own), own) in tile.chunks(cols).zip(on_source.chunks_mut(width)).zip(source.chunks(width)) {
            self.simd.add_scaled(sums, 1.0, pulls);
            self.simd.add_scaled(on_own, self.simd.sum(pulls), own);
        }
        for ((on_other, other), &sum) in on_target.chunks_mut(width).zip(self.target.chunks(width)).zip(&*sums) {
            crate::linalg::add_scaled(on_other, sum, other);
        }
        let tile = MatRef::from_row_major_slice(tile, rows.len(), cols);
        for (out, pulls, points) in [(on_source, tile, self.target), (on_target, tile.transpose(), source)] {
            let out = MatMut::from_row_major_slice_mut(out, pulls.nrows(), width);
            matmul(out, Accum::Add, pulls, MatRef::from_row_major_slice(points, pulls.ncols(), width), -1.0, Par::Seq);
        }
    }
}
