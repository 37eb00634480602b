//! A look at a few rows, to learn how sharp the plan is before a pass over all of them.

use super::{Context, Duals, RowReader};
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::Buffer;
use crate::problem::Vectors;
use crate::random;

/// One row in this many is read, within these limits.
const ONE_ROW_IN: usize = 40;
const ROW_LIMITS: (usize, usize) = (8, 64);
/// Bisection ends within this share of the cells that it has to add, or after this many halvings.
const COUNT_TOLERANCE: f64 = 0.1;
const HALVINGS: usize = 24;
/// Costs that differ by this share are equal but for rounding.
const TIE: f64 = 1e-13;
/// A cost is a barrier if there are cheaper cells, but none between these many times cheaper.
const BARRIER_GAP: (f64, f64) = (10.0, 1e6);
/// So is one that eta turns into an exponent of this size, where doubles have no fractions left.
const UNRESOLVED: f64 = 1e17;

/// The depths of the cells in some rows: how far `log Q` lies below the log of the lesser of row and column mass.
#[derive(Default)]
pub struct Pilot {
    /// Minus the depths.
    heights: Buffer<f64>,
    /// All rows divided by those read.
    scale: f64,
}

impl Pilot {
    /// Calls `convert(row, largest z, z)` on each row that it reads.
    fn read(&mut self, cx: &Context, duals: &Duals, mut convert: impl FnMut(usize, f64, &mut [f64])) -> Result<()> {
        let (rows, cols) = (cx.problem.rows(), cx.problem.cols());
        let count = (rows / ONE_ROW_IN).clamp(ROW_LIMITS.0, ROW_LIMITS.1).min(rows);
        self.heights.resize(count * cols)?;
        self.scale = rows as f64 / count as f64;
        let mut reader = RowReader::new(cx.problem, duals, cx.team.simd);
        for (stratum, z) in self.heights.chunks_mut(cols).enumerate() {
            let (first, end) = (rows * stratum / count, rows * (stratum + 1) / count);
            let i = first + random::below(stratum as u64, end - first);
            convert(i, reader.read(i, z), z);
        }
        Ok(())
    }

    /// Reads the depths after scaling the rows.
    pub fn look(&mut self, cx: &Context, duals: &Duals) -> Result<()> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let mut exps = vec![0.0; problem.cols()];
        self.read(cx, duals, |i, top, z| {
            let log_mass = problem.source.log_mass[i];
            let shift = log_mass - top - simd.exp_and_sums(z, top, z, &[], &mut exps).0.ln();
            let floors =
                problem.target.log_mass.iter().map(|&column| if column < log_mass { column } else { log_mass });
            z.iter_mut().zip(floors).for_each(|(z, floor)| *z += shift - floor);
        })
    }

    /// An estimate of how many cells lie above `depth`.
    pub fn cells_within(&self, simd: Simd, depth: f64) -> f64 {
        self.scale * simd.count_above(&self.heights, -depth) as f64
    }

    /// The depth above which there are about `cells` cells, searched between the two depths of `range`.
    pub fn depth_holding(&self, simd: Simd, cells: f64, range: (f64, f64)) -> f64 {
        let (mut shallow, mut deep) = range;
        let tolerance = COUNT_TOLERANCE * (cells - self.cells_within(simd, shallow));
        for _ in 0..HALVINGS {
            let middle = shallow.sqrt() * deep.sqrt();
            match self.cells_within(simd, middle) - cells {
                excess if excess.abs() < tolerance => return middle,
                excess if excess < 0.0 => shallow = middle,
                _ => deep = middle,
            }
        }
        shallow
    }

    /// Raises each cell as sampling would, so that counts are those of a sampled support.
    pub fn add_noise(&mut self, simd: Simd, noise: &super::screen::Noise, cols: usize) {
        self.heights.chunks_mut(cols).enumerate().for_each(|(i, row)| simd.add_scaled(row, 1.0, noise.row(i, cols)));
    }

    /// The lower quartile of the cost above its row's minimum, over the cells that are neither such a minimum nor barred.
    /// 0 if there are no such cells. `eta` may be 0, where it is not known.
    pub fn cost_spread(&mut self, cx: &Context, eta: f64) -> Result<f64> {
        let (simd, zeros) = (cx.team.simd, Duals::from_base(cx.problem, 1.0, Vectors::zeros(cx.problem)));
        self.read(cx, &zeros, |_, top, z| {
            z.iter_mut().for_each(|z| *z = if top - *z <= TIE * top.abs() { 0.0 } else { *z - top });
        })?;
        let (minima, mut ceiling) = (self.cells_within(simd, f64::MIN_POSITIVE), (UNRESOLVED / eta).min(f64::MAX));
        let mut spread = 0.0;
        loop {
            let cells = self.cells_within(simd, ceiling) - minima;
            if cells <= 0.0 {
                return Ok(spread);
            }
            spread = self.depth_holding(simd, minima + 0.25 * cells, (f64::MIN_POSITIVE, ceiling));
            // With a wide gap below it, the quartile is itself a barrier.
            ceiling = spread / BARRIER_GAP.1;
            if self.cells_within(simd, ceiling) < self.cells_within(simd, spread / BARRIER_GAP.0) {
                return Ok(spread);
            }
        }
    }
}
