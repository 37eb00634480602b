//! A look at a few rows, to learn how sharp the plan is before a pass over all of them.

use super::cut::Noise;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Row, Rows, Settler};
use crate::kernel::Simd;
use crate::memory::{Buffer, carve, padded};
use crate::parallel::Team;
use crate::random;

/// One row in this many is read, within these limits.
const ONE_ROW_IN: usize = 40;
const ROW_LIMITS: (usize, usize) = (8, 64);
/// Very long rows say as much with fewer, and the short rows of a sparse cost need more: about this many cells at most and least.
const CELL_LIMITS: (usize, usize) = (4000, 2 << 20);
/// A row without a closed form is solved to this share of its mass, since only depths are wanted.
const ROW_ACCURACY: f64 = 1e-3;
/// Bisection ends within this share of the cells that it has to add, or after this many halvings.
const COUNT_TOLERANCE: f64 = 0.1;
const HALVINGS: usize = 24;

/// The depths of the cells in some rows.
#[derive(Default)]
pub struct Survey {
    /// Minus the depths.
    heights: Buffer<f64>,
    scratch: Buffer<f64>,
    settling: Buffer<f64>,
    /// All rows divided by those read.
    scale: f64,
}

impl Survey {
    /// Keeps the heights that `measure` writes for each row that it reads. A few rows may have more than the `most_cells`.
    pub fn read(&mut self, rows: Rows, most_cells: usize, mut measure: impl FnMut(Row, &mut [f64])) -> Result<()> {
        let problem = rows.problem;
        let (all, length) = (problem.rows(), problem.cells().div_ceil(problem.rows().max(1)).max(1));
        let least = if problem.is_listed() { ROW_LIMITS.0.max(CELL_LIMITS.0 / length) } else { ROW_LIMITS.0 };
        let count = (all / ONE_ROW_IN).min(ROW_LIMITS.1).min(most_cells / length).max(least).min(all);
        let chosen = (0..count).map(|stratum| {
            let (first, end) = (all * stratum / count, all * (stratum + 1) / count);
            first + random::below(stratum as u64, end - first)
        });
        self.heights
            .resize(chosen.clone().map(|i| problem.listed_columns(i).map_or(problem.cols(), <[u32]>::len)).sum())?;
        self.scratch.resize(rows.scratch_len(0))?;
        self.scale = all as f64 / count.max(1) as f64;
        let (mut reader, mut heights) = (rows.reader(&mut self.scratch), &mut self.heights[..]);
        for i in chosen {
            let row = reader.read(i);
            let out = carve(&mut heights, row.z.len());
            measure(row, out);
        }
        Ok(())
    }

    /// Reads the depths in the semi-dual.
    pub fn read_depths(&mut self, cx: &Context, duals: &Duals) -> Result<()> {
        let (problem, all) = (cx.problem, Candidates::ALL);
        let mut scratch = std::mem::take(&mut self.settling);
        scratch.resize(Settler::buffers(problem) * padded(problem.cols()))?;
        let mut settler = Settler::new(Rows::new(cx, duals, &all), Some(ROW_ACCURACY), &mut scratch);
        self.read(Rows::new(cx, duals, &all), CELL_LIMITS.1, |mut row, heights| {
            let (own, settled) = (problem.row_side.log_shares[row.index], settler.settle(&mut row, None));
            for ((height, z), &other) in heights.iter_mut().zip(&*settled.row.z).zip(settled.row.log_shares) {
                *height = z + (settled.scaling.shift - if other < own { other } else { own });
            }
        })?;
        self.settling = scratch;
        Ok(())
    }

    /// Keeps only about the `most` heights, evenly spread.
    pub fn thin(&mut self, most: usize) -> Result<()> {
        let stride = (self.heights.len() / most) | 1;
        let (len, heights) = (self.heights.len().div_ceil(stride), &mut self.heights[..]);
        (0..len).skip(if stride > 1 { 1 } else { len }).for_each(|at| heights[at] = heights[at * stride]);
        self.scale *= stride as f64;
        self.heights.resize(len)
    }

    /// Makes these the only heights.
    pub fn set_heights(&mut self, heights: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        self.heights.resize(heights.len())?;
        self.heights.iter_mut().zip(heights).for_each(|(out, height)| *out = height);
        Ok(())
    }

    /// An estimate of how many cells of all ranks lie above `depth`.
    pub fn cells_within(&self, team: &Team, depth: f64) -> f64 {
        team.total(self.scale * team.simd.count_above(&self.heights, -depth) as f64)
    }

    /// The depth above which there are about `cells` cells, searched between the two depths of `range`.
    pub fn depth_holding(&self, team: &Team, cells: f64, range: (f64, f64)) -> f64 {
        let (mut shallow, mut deep) = range;
        let tolerance = COUNT_TOLERANCE * (cells - self.cells_within(team, shallow));
        for _ in 0..HALVINGS {
            let middle = shallow.sqrt() * deep.sqrt();
            match self.cells_within(team, middle) - cells {
                excess if excess.abs() < tolerance => return middle,
                excess if excess < 0.0 => shallow = middle,
                _ => deep = middle,
            }
        }
        shallow
    }

    /// Raises each cell as sampling would, so that counts are those of a sampled support.
    pub fn add_noise(&mut self, simd: Simd, noise: &Noise, cols: usize) {
        self.heights.chunks_mut(cols).enumerate().for_each(|(i, row)| simd.add_scaled(row, 1.0, noise.row(i, cols)));
    }
}
