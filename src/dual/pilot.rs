//! A look at a few rows, to learn how sharp the plan is before a pass over all of them.

use super::families::RowSettler;
use super::{Context, Duals, Reach, Row, Rows};
use crate::error::Result;
use crate::kernel::Simd;
use crate::matrix::Extremes;
use crate::memory::{self, Buffer, carve, padded};
use crate::parallel::Team;
use crate::problem::Vectors;
use crate::random;

/// One row in this many is read, within these limits.
const ONE_ROW_IN: usize = 40;
const ROW_LIMITS: (usize, usize) = (8, 64);
/// Very long rows say as much with fewer, and the short rows of a sparse cost need more: about this many cells at most and least.
const CELL_LIMITS: (usize, usize) = (4000, 2 << 20);
/// A row with constraint families is balanced to this share of its mass.
const ROUGH_BALANCE: f64 = 1e-3;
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
    scratch: Buffer<f64>,
    /// All rows divided by those read.
    scale: f64,
}

impl Pilot {
    /// Keeps the `z` that `convert` leaves in each row that it reads.
    fn read(&mut self, cx: &Context, duals: &Duals, mut convert: impl FnMut(&mut Row)) -> Result<()> {
        let (problem, reach) = (cx.problem, Reach::ALL);
        let (all, length) = (problem.rows(), problem.cells().div_ceil(problem.rows().max(1)).max(1));
        let least = if problem.is_listed() { ROW_LIMITS.0.max(CELL_LIMITS.0 / length) } else { ROW_LIMITS.0 };
        let count = (all / ONE_ROW_IN).min(ROW_LIMITS.1).min(CELL_LIMITS.1 / length).max(least).min(all);
        let chosen = (0..count).map(|stratum| {
            let (first, end) = (all * stratum / count, all * (stratum + 1) / count);
            first + random::below(stratum as u64, end - first)
        });
        let rows = Rows::new(cx, duals, &reach);
        self.heights
            .resize(chosen.clone().map(|i| problem.listed_columns(i).map_or(problem.cols(), <[u32]>::len)).sum())?;
        self.scratch.resize(rows.scratch_len(0))?;
        self.scale = all as f64 / count.max(1) as f64;
        let (mut reader, mut heights) = (rows.reader(&mut self.scratch), &mut self.heights[..]);
        for i in chosen {
            let mut row = reader.read(i);
            convert(&mut row);
            carve(&mut heights, row.z.len()).copy_from_slice(row.z);
        }
        Ok(())
    }

    /// Reads the depths after scaling the rows.
    pub fn look(&mut self, cx: &Context, duals: &Duals) -> Result<()> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let (reach, is_balanced) = (Reach::ALL, problem.families.any());
        let mut scratch =
            memory::zeros(padded(problem.cols()) * if is_balanced { RowSettler::buffers(problem) } else { 1 })?;
        let raise = |row: &mut Row, shift: f64| {
            let log_mass = problem.source.log_mass[row.index];
            let floors = row.log_masses.iter().map(|&column| if column < log_mass { column } else { log_mass });
            row.z.iter_mut().zip(floors).for_each(|(z, floor)| *z += shift - floor);
        };
        if is_balanced {
            let mut settler = RowSettler::new(Rows::new(cx, duals, &reach), ROUGH_BALANCE, &mut scratch);
            return self.read(cx, duals, |row| {
                settler.settle(row, true, None);
                raise(row, 0.0);
            });
        }
        self.read(cx, duals, |row| {
            let sum = simd.exp_and_sums(row.z, row.top, row.z, &[], &mut scratch[..row.z.len()]).0;
            raise(row, problem.source.log_mass[row.index] - row.top - sum.ln());
        })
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
    pub fn add_noise(&mut self, simd: Simd, noise: &super::screen::Noise, cols: usize) {
        self.heights.chunks_mut(cols).enumerate().for_each(|(i, row)| simd.add_scaled(row, 1.0, noise.row(i, cols)));
    }

    /// The lower quartile of the cost above its row's minimum, over the cells that are neither such a minimum nor barred.
    /// 0 if there are no such cells. Rows that may fall short compete for the mass, so there the spread of their minima counts too.
    /// `eta` may be 0, where it is not known.
    pub fn cost_spread(&mut self, cx: &Context, eta: f64) -> Result<f64> {
        let Extremes { least, greatest } = cx.problem.cost.extremes;
        if eta * (greatest - least) >= UNRESOLVED {
            return self.measure_spread(cx, eta);
        }
        let known = &cx.problem.known_spread;
        let spread = known.get().map_or_else(|| self.measure_spread(cx, 0.0), |&spread| Ok(spread))?;
        Ok(*known.get_or_init(|| spread))
    }

    fn measure_spread(&mut self, cx: &Context, eta: f64) -> Result<f64> {
        let (team, zeros) = (cx.team, Duals::from_base(cx.problem, 1.0, Vectors::zeros(cx.problem)));
        let below = |top: f64, z: f64| if top - z <= TIE * top.abs() { 0.0 } else { z - top };
        let mut tops = Vec::new();
        self.read(cx, &zeros, |Row { z, top, .. }| {
            z.iter_mut().for_each(|z| *z = below(*top, *z));
            tops.push(*top);
        })?;
        let within_rows = self.lower_quartile(team, eta);
        if !cx.problem.may_fall_short(0) {
            return Ok(within_rows);
        }
        let highest = team.max_rows(tops.iter().copied());
        self.heights.resize(tops.len())?;
        self.heights.iter_mut().zip(tops).for_each(|(height, top)| *height = below(highest, top));
        Ok(within_rows.max(self.lower_quartile(team, eta)))
    }

    /// Of the depths that are neither 0 nor barriers.
    fn lower_quartile(&self, team: &Team, eta: f64) -> f64 {
        let (minima, mut ceiling) = (self.cells_within(team, f64::MIN_POSITIVE), (UNRESOLVED / eta).min(f64::MAX));
        let mut spread = 0.0;
        loop {
            let cells = self.cells_within(team, ceiling) - minima;
            if cells <= 0.0 {
                return spread;
            }
            spread = self.depth_holding(team, minima + 0.25 * cells, (f64::MIN_POSITIVE, ceiling));
            // With a wide gap below it, the quartile is itself a barrier.
            ceiling = spread / BARRIER_GAP.1;
            if self.cells_within(team, ceiling) < self.cells_within(team, spread / BARRIER_GAP.0) {
                return spread;
            }
        }
    }
}
