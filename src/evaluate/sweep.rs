//! Sinkhorn's sweeps over a stored plan. Each scales the lines of one side, which are thereby *eliminated*, and gives the sums of
//! the other side's, which are *free*. In a flat problem the longer side is eliminated, and vectors run along it.

use std::ops::Range;

use super::{Factored, Stored};
use crate::dual::{Context, Iterate, Pull};
use crate::error::Result;
use crate::kernel::{Affine, NarrowRows, Portable};
use crate::memory::{Buffer, carve_padded, padded};
use crate::parallel::{Blocks, Reduction};
use crate::problem::Family;

/// The columns are eliminated where they outnumber the rows by this factor, since every sweep mixes the free side's multipliers.
const FLAT: usize = 8;
/// Rows with fewer cells than this are too short for vectors, if there are more than the second number of them.
const SHORT_ROWS: (usize, usize) = (24, 256);
/// The cells of so many bytes are read twice while they are in the cache.
const RUN_BYTES: usize = 96 << 10;
/// The most lines of such a run, and the fewest where they lie across the vectors.
const RUN_LINES: (usize, usize) = (1024, 64);

/// The free side of a plan whose other side has been scaled.
pub struct Sweep {
    pub sums: Vec<f64>,
    /// That of the eliminated side.
    pub pull: Pull,
}

/// A plan whose products take no exponential.
#[derive(Clone, Copy)]
pub enum Held<'a> {
    Stored(&'a Stored),
    Factored(&'a Factored),
}

enum Layout<'a> {
    /// The rows are eliminated, and read as they are stored.
    Rows(&'a [f32]),
    /// The same from a copy, column after column.
    ShortRows(Buffer<f32>),
    Columns(&'a [f32]),
    /// The rows are eliminated.
    Factored(&'a Factored),
}

pub struct Sweeper<'a> {
    at: &'a Iterate,
    layout: Layout<'a>,
    /// Of the eliminated lines.
    blocks: Blocks,
    /// What the stored cells of each eliminated line have to be multiplied by, and those of each free one.
    scales: [Vec<f64>; 2],
    /// Factors for the free lines' sums. Empty unless it has been calibrated.
    corrections: Vec<f64>,
    /// The eliminated lines' sums in the last sweep, before they were scaled and but for a factor, of which this is the log.
    unscaled: (Vec<f64>, f64),
}

impl<'a> Sweeper<'a> {
    /// `at` must be the last iterate evaluated.
    pub fn new(cx: &Context, held: Held<'a>, at: &'a Iterate) -> Result<Self> {
        let (rows, cols) = (cx.problem.rows(), cx.problem.cols());
        let layout = match held {
            Held::Factored(factored) => Layout::Factored(factored),
            Held::Stored(stored) if cols >= FLAT * rows && !cx.team.is_distributed() => Layout::Columns(stored.cells()),
            Held::Stored(stored) if cols < SHORT_ROWS.0 && rows > SHORT_ROWS.1 => {
                let mut copy = Buffer::new(rows * cols)?;
                let out = &mut copy[..];
                for (first, run) in (0..rows).step_by(RUN_LINES.1).zip(stored.cells().chunks(RUN_LINES.1 * cols)) {
                    for j in 0..cols {
                        out[j * rows + first..]
                            .iter_mut()
                            .zip(run.chunks_exact(cols))
                            .for_each(|(out, row)| *out = row[j]);
                    }
                }
                Layout::ShortRows(copy)
            }
            Held::Stored(stored) => Layout::Rows(stored.cells()),
        };
        let (mut scales, mut blocks) = ([at.plan.sums.rows.clone(), vec![1.0; cols]], cx.problem.row_blocks.clone());
        if matches!(layout, Layout::Columns(_)) {
            scales.reverse();
            blocks = Blocks::dense(cols, rows);
        }
        Ok(Self { at, layout, blocks, unscaled: (vec![0.0; scales[0].len()], 0.0), scales, corrections: Vec::new() })
    }

    /// The eliminated side and the free one.
    pub fn sides(&self) -> [Family; 2] {
        let [rows, cols] = Family::SIDES;
        if matches!(self.layout, Layout::Columns(_)) { [cols, rows] } else { [rows, cols] }
    }

    /// Makes the stored plan's sums exact at the iterate, so that the rounding of its cells only shows as the duals move.
    pub fn calibrate(&mut self, cx: &mut Context) -> Result<()> {
        let (at, simd) = (self.at, cx.team.simd);
        let ([eliminated, free], mut sums) = (self.sides().map(|side| &at.plan.sums[side]), self.scales[1].clone());
        self.product(cx, &mut sums, |lines, products| {
            simd.divide_into(&eliminated[lines], products);
            Pull::NONE
        })?;
        for ((scale, exact), product) in self.scales[0].iter_mut().zip(eliminated).zip(&self.unscaled.0) {
            *scale = if *product > 0.0 { exact / product } else { *scale };
        }
        self.corrections =
            free.iter().zip(sums).map(|(exact, sum)| if sum > 0.0 { exact / sum } else { 1.0 }).collect();
        Ok(())
    }

    /// After these `moves` of the free side's multipliers from the iterate.
    pub fn sweep(&mut self, cx: &mut Context, moves: &[f64]) -> Result<Sweep> {
        let (problem, simd, at, [side, _]) = (cx.problem, cx.team.simd, self.at, self.sides());
        let top = simd.range(moves).1;
        let mut sums: Vec<f64> = moves.iter().map(|by| by - top).collect();
        simd.exp_in_place(&mut sums, 1.0);
        sums.iter_mut().zip(&self.scales[1]).for_each(|(factor, scale)| *factor *= scale);
        let scales = std::mem::take(&mut self.scales[0]);
        let pull = self.product(cx, &mut sums, |lines, products| match problem.masses(side) {
            Some(masses) => {
                simd.divide_into(&masses[lines.clone()], products);
                Pull { demand: simd.absolute_sum(&masses[lines]), curvature: 0.0 }
            }
            None => lines.zip(products).fold(Pull::NONE, |pull, (line, product)| {
                let (law, b) = (at.duals.law(problem, side, line), at.duals.multiplier(side, line));
                let log_sum = top + (scales[line] * *product).max(f64::MIN_POSITIVE).portable_ln();
                let step = law.scaling_step(b, problem.side(side).log_level(line), log_sum);
                let sum = (log_sum + step).portable_exp();
                let rests = law.room(b).contains(&step) || law.has_kink() && step == -b;
                *product = if *product > 0.0 { sum / *product } else { 0.0 };
                pull.plus(sum, if rests { Pull::AT_REST } else { law.curvature(b + step) })
            }),
        });
        (self.scales[0], self.unscaled.1) = (scales, top);
        sums.iter_mut().zip(&self.corrections).for_each(|(sum, factor)| *sum *= factor);
        Ok(Sweep { sums, pull: pull? })
    }

    /// Those of the eliminated side's multipliers in the last sweep. A line that single precision has lost stays where it is.
    pub fn steps(&self, cx: &Context) -> Vec<f64> {
        let (problem, duals, [side, _], (products, top)) = (cx.problem, &self.at.duals, self.sides(), &self.unscaled);
        let sums: Vec<f64> = products.iter().zip(&self.scales[0]).map(|(product, scale)| product * scale).collect();
        let mut steps = vec![0.0; sums.len()];
        cx.team.simd.write_logs(Affine::identity(&sums), &mut steps);
        for (line, step) in steps.iter_mut().enumerate() {
            let (law, b) = (duals.law(problem, side, line), duals.multiplier(side, line));
            *step = if step.is_finite() {
                law.scaling_step(b, problem.side(side).log_level(line), *step + top)
            } else {
                0.0
            };
        }
        steps
    }

    /// Takes the `factors` of the free lines, and replaces them by those lines' sums. `weigh` takes the products of some eliminated
    /// lines with those factors, and replaces them by the lines' own factors.
    fn product(
        &mut self,
        cx: &mut Context,
        factors: &mut [f64],
        weigh: impl Fn(Range<usize>, &mut [f64]) -> Pull + Sync,
    ) -> Result<Pull> {
        cx.counts.cg += 1;
        let (simd, free, all) = (cx.team.simd, factors.len(), self.unscaled.0.len());
        let (cells, is_across) = match &self.layout {
            Layout::ShortRows(copy) => (&copy[..], true),
            Layout::Rows(cells) => (*cells, false),
            Layout::Columns(cells) => (*cells, true),
            Layout::Factored(factored) => {
                self.unscaled.0 = factored.means(cx, 0, factors.iter().copied())?;
                let mut weights = self.unscaled.0.clone();
                let pull = weigh(0..all, &mut weights).across_ranks(cx.team);
                let rises = weights
                    .iter()
                    .zip(&self.at.plan.sums.rows)
                    .map(|(new, &old)| if old > 0.0 { new / old } else { 0.0 });
                let mut sums = factored.times(cx, 1, rises)?;
                cx.team.combine(Reduction::Sum, &mut sums)?;
                factors.iter_mut().zip(sums).for_each(|(factor, sum)| *factor *= sum);
                return Ok(pull);
            }
        };
        let fewest = if is_across { RUN_LINES.1 } else { 4 };
        let run = (RUN_BYTES / size_of::<f32>() / free).clamp(fewest, RUN_LINES.0) / fewest * fewest;
        let (mut totals, parts) = (vec![0.0; free + 2], self.blocks.split(&mut self.unscaled.0, 1));
        let scratch_len = padded(run.min(all)) + free;
        cx.team.reduce(Reduction::Sum, parts, scratch_len, &mut totals, |(lines, unscaled), totals, mut scratch| {
            let (weights, (sums, pull)) = (carve_padded(&mut scratch, run.min(all)), totals.split_at_mut(free));
            for (first, unscaled) in lines.step_by(run).zip(unscaled.chunks_mut(run)) {
                let weights = &mut weights[..unscaled.len()];
                let rows = if is_across {
                    NarrowRows { cells: &cells[first..], stride: all }
                } else {
                    NarrowRows { cells: &cells[first * free..], stride: free }
                };
                if is_across {
                    weights.fill(0.0);
                    simd.add_narrow_rows(rows, factors, weights);
                } else {
                    simd.narrow_dots(rows, factors, weights);
                }
                unscaled.copy_from_slice(weights);
                let found = weigh(first..first + weights.len(), weights);
                (pull[0], pull[1]) = (pull[0] + found.demand, pull[1] + found.curvature);
                if is_across {
                    simd.narrow_dots(rows, weights, &mut scratch[..free]);
                    simd.add_scaled(sums, 1.0, scratch);
                } else {
                    simd.add_narrow_rows(rows, weights, sums);
                }
            }
        })?;
        factors.iter_mut().zip(&totals).for_each(|(factor, total)| *factor *= total);
        Ok(Pull { demand: totals[free], curvature: totals[free + 1] })
    }
}
