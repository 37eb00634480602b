//! From the gradient in the cells of a cost to that in its points, without storing the cells.
//!
//! A cell pulls its two points along the line between them. A row with few cells that count takes them one by one. Others are
//! gathered into tiles.

use std::ops::Range;

use ndarray::Array2;

use super::cells::{CellGradient, GradientRow};
use super::tile::{TILE, Tiling};
use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::{Candidates, Rows};
use crate::kernel::{SELECT_SLACK, Simd};
use crate::linalg::add_scaled;
use crate::matrix::{Cloud, Columns, Metric, Points};
use crate::memory::{self, Buffer, carve_padded, padded};
use crate::parallel::{Blocks, Reduction, Team};
use crate::problem::{Family, Problem};

/// A cell alone takes as long as this many in a tile.
const SINGLE_COST: usize = 6;
/// Points whose gap is below this share of their distance from the centre would lose four digits in a tile.
const NEAR: f64 = 1e-4;
/// Points are transposed so many at a time. More would evict each other from the cache where their width is a power of two.
const TRANSPOSED: usize = 8;

/// The gradients in the source points and in the target points, in the caller's numbering and coordinates, with this rank's tally.
pub fn point_gradients(
    cx: &Context,
    cells: CellGradient,
    candidates: &Candidates,
    points: &Points,
) -> Result<([Array2<f64>; 2], Vec<f64>)> {
    let (problem, pulls) = (cx.problem, Pulls::new(cx, points)?);
    let (rows, width, cols) = (Rows::new(cx, cells.duals, candidates), pulls.width, problem.cols());
    let (mut on_source, mut sums) =
        (Buffer::new(problem.rows() * width)?, Buffer::new(cols * width + cells.tally_len(problem))?);
    let blocks = Blocks::with_many_sums(problem.rows(), cols, sums.len());
    let (parts, lengths) =
        (blocks.split(&mut on_source, width), [TILE * cols, cols, cols + SELECT_SLACK, pulls.tiling.scratch_len()]);
    let scratch_len = lengths.map(padded).iter().sum::<usize>() + cells.scratch_len(rows);
    let work = |(block, on_source): (Range<usize>, &mut [f64]), sums: &mut [f64], mut scratch: &mut [f64]| {
        let (on_target, tally) = sums.split_at_mut(cols * width);
        let [tile, buffer, picked, packed] = lengths.map(|len| carve_padded(&mut scratch, len));
        let (mut reader, picked) = (cells.reader(rows, scratch), bytemuck::cast_slice_mut(picked));
        for (first, on_source) in block.clone().step_by(TILE).zip(on_source.chunks_mut(TILE * width)) {
            let (lines, mut is_tiled) = (first..block.end.min(first + TILE), [false; TILE]);
            for (k, (on_own, tile_row)) in on_source.chunks_mut(width).zip(tile.chunks_mut(cols)).enumerate() {
                let found = reader.read(first + k, tally);
                let counted = pulls.cells_that_count(&found, buffer, picked);
                is_tiled[k] = pulls.add_row(&found, counted, tile_row, on_own, on_target);
            }
            if is_tiled.contains(&true) {
                tile.chunks_mut(cols)
                    .zip(is_tiled)
                    .filter(|&(_, is_tiled)| !is_tiled)
                    .for_each(|(row, _)| row.fill(0.0));
                pulls.tiling.add(tile, lines, [on_source, on_target], packed);
            }
        }
    };
    cx.team.reduce_locally(Reduction::Sum, parts, scratch_len, &mut sums, work)?;
    let (on_target, tally) = sums.split_at_mut(cols * width);
    cx.team.combine(Reduction::Sum, on_target)?;

    let (factor, found) = (cells.factor(cx), [&on_source[..], on_target]);
    let [source, target] = [0, 1].map(|side| {
        let (lines, pulls) = (&problem.side(Family::SIDES[side]).lines, found[side]);
        let mut all = memory::array((lines.given(), width))?;
        cx.team.fill_rows(all.as_slice_mut().expect("it is row-major"), width, |given, outs| {
            for (out, place) in outs.chunks_mut(width).zip(given.map(|line| lines.place_of(line))) {
                place.into_iter().for_each(|place| add_scaled(out, factor, &pulls[place * width..][..width]));
            }
        })?;
        points.unembedded(side, all)
    });
    Ok(([source?, target?], tally.to_vec()))
}

/// The `kept` points, one after the other.
fn by_points(team: &Team, cloud: &Cloud, kept: &[usize]) -> Result<Buffer<f64>> {
    let mut points = Buffer::new(kept.len() * cloud.width)?;
    team.fill_rows(&mut points, cloud.width, |places, points| {
        for (lines, points) in kept[places].chunks(TRANSPOSED).zip(points.chunks_mut(TRANSPOSED * cloud.width)) {
            for axis in 0..cloud.width {
                let (values, outs) = (cloud.axis(axis), points[axis..].iter_mut().step_by(cloud.width));
                outs.zip(lines).for_each(|(out, &line)| *out = values[line]);
            }
        }
    })?;
    Ok(points)
}

struct Pulls {
    simd: Simd,
    metric: Metric,
    width: usize,
    /// Of the problem's rows and of its columns.
    points: [Buffer<f64>; 2],
    tiling: Tiling,
    /// The inverse of each column's share of the mass.
    lightness: Vec<f64>,
}

impl Pulls {
    fn new(cx: &Context, of: &Points) -> Result<Self> {
        let (Problem { row_side, col_side, .. }, [source, target]) = (cx.problem, of.clouds());
        let (width, points) = (
            source.width,
            [by_points(cx.team, source, &row_side.lines.kept)?, by_points(cx.team, target, &col_side.lines.kept)?],
        );
        let (simd, lightness) = (cx.team.simd, col_side.shares.iter().map(|share| share.recip()).collect());
        Ok(Self { simd, metric: of.metric, width, tiling: Tiling::new(cx.team, width, &points)?, points, lightness })
    }

    /// The positions of all but some cells that together are lost in the rounding of the row's sum, and of each column's.
    fn cells_that_count<'a>(
        &self,
        GradientRow { row, values }: &GradientRow,
        sizes: &mut [f64],
        picked: &'a mut [u32],
    ) -> &'a [u32] {
        let sizes = &mut sizes[..values.len()];
        match row.columns {
            Columns::All => sizes.copy_from_slice(&self.lightness),
            listed => _ = listed.gather(&self.lightness, sizes),
        }
        sizes.iter_mut().zip(values.iter()).for_each(|(size, value)| *size *= value.abs());
        let count = self.simd.select_above(sizes, f64::EPSILON * self.simd.absolute_sum(values), picked);
        &picked[..count]
    }

    /// Adds the pulls of the `counted` cells. If it says so, it has left most of them in the `tile_row` instead.
    fn add_row(
        &self,
        GradientRow { row, values }: &GradientRow,
        counted: &[u32],
        tile_row: &mut [f64],
        on_own: &mut [f64],
        on_target: &mut [f64],
    ) -> bool {
        let (width, cost) = (self.width, row.cost);
        let mut add = |at: usize| {
            let (j, pull) = (row.columns.at(at), self.metric.pull(values[at], cost[at]));
            self.add_cell([row.index, j], pull, on_own, &mut on_target[j * width..][..width]);
        };
        let is_full = matches!(row.columns, Columns::All) && counted.len() * SINGLE_COST > tile_row.len();
        if !is_full || self.metric == Metric::Manhattan {
            counted.iter().for_each(|&at| add(at as usize));
            return false;
        }
        self.metric.write_pulls(values, cost, tile_row);
        let near = self.metric.of_square(NEAR * NEAR * self.tiling.square(row.index));
        if self.simd.range(cost).0 < near {
            for at in (0..cost.len()).filter(|&at| cost[at] < near) {
                add(at);
                tile_row[at] = 0.0;
            }
        }
        true
    }

    #[inline]
    fn add_cell(&self, lines: [usize; 2], pull: f64, on_own: &mut [f64], on_other: &mut [f64]) {
        let [own, other] = [0, 1].map(|side| &self.points[side][lines[side] * self.width..][..self.width]);
        let is_manhattan = self.metric == Metric::Manhattan;
        for ((on_own, on_other), (own, other)) in on_own.iter_mut().zip(on_other).zip(own.iter().zip(other)) {
            let along = pull * if is_manhattan { f64::from(own > other) - f64::from(own < other) } else { own - other };
            (*on_own, *on_other) = (*on_own + along, *on_other - along);
        }
    }
}
