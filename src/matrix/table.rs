//! Storing all cells between vectors with many coordinates.
//!
//! A squared distance is quickest as `|x|^2 + |y|^2 - 2 x . y` around the points' mean, which takes half the arithmetic of its
//! differences. Where that would cancel, the differences are taken after all.

use std::ops::Range;

use super::cloud::runs;
use super::extremes::include;

use super::{Columns, Cursor, Extremes, Paired};
use crate::error::Result;
use crate::kernel::{PANEL, Pairing, SELECT_SLACK, Simd};
use crate::memory::{Buffer, carve_padded, padded};
use crate::parallel::{Blocks, Reduction, Team};

/// The cells are stored if all that are take at most this share of the memory that a solve may use.
const STORED_SHARE: usize = 2;
/// The rows of a block of the product, which stay in the second-level cache.
const BLOCK_ROWS: (usize, usize) = (10 * PANEL, 24 * PANEL);
/// A smaller block still pays for a thread if it has this many multiplications.
const LEAST_SHARED: usize = 1 << 22;
/// But smaller blocks pack the columns more often, so there are no more than this.
const FEW_BLOCKS: usize = 4;

/// A result below this share of the squared lengths has lost three bits.
const CANCELLED: f64 = 0.125;
/// A cell alone takes as long as this many in a product.
const SINGLE_COST: usize = 128;
/// So many rows show whether cancellation is common, as between clusters that lie far apart.
const TRIAL_ROWS: usize = PANEL;

/// So many points give the mean well enough.
const AVERAGED: usize = 32;

/// About the mean of the rows' points, and the squared distance of every point from it.
struct Centring {
    centre: Vec<f64>,
    lengths: [Vec<f64>; 2],
}

impl Centring {
    fn of(team: &Team, paired: &Paired) -> Result<Self> {
        let (simd, [own, others]) = (team.simd, &paired.sides);
        let (mut centre, mut lengths) = (vec![0.0; own.width], vec![0.0; own.len + others.len]);
        let blocks = Blocks::dense(own.width, lengths.len());
        team.reduce_locally(
            Reduction::Sum,
            blocks.split(&mut centre, 1),
            0,
            &mut lengths,
            |(axes, centre), lengths, _| {
                let (of_rows, of_cols) = lengths.split_at_mut(own.len);
                for (axis, mean) in axes.zip(centre) {
                    let (values, stride) = (own.axis(axis), own.len.div_ceil(AVERAGED));
                    let total: f64 = values.iter().step_by(stride).map(|value| value - values[0]).sum();
                    *mean = values[0] + total / own.len.div_ceil(stride) as f64;
                    simd.add_pairs(Pairing::SquaredGap, &[(*mean, values)], false, of_rows);
                    simd.add_pairs(Pairing::SquaredGap, &[(*mean, others.axis(axis))], false, of_cols);
                }
            },
        )?;
        let of_cols = lengths.split_off(own.len);
        Ok(Self { centre, lengths: [lengths, of_cols] })
    }

    /// Writes the cells of these rows. False, with the cells unfinished, if too many have cancelled.
    fn write_rows(
        &self,
        simd: Simd,
        paired: &Paired,
        rows: Range<usize>,
        mut scratch: &mut [f64],
        out: &mut [f64],
    ) -> bool {
        let cols = self.lengths[1].len();
        paired.add_up(simd, (Pairing::Product, Some(&self.centre)), rows.clone(), scratch, out);
        let [margins, listed] = [cols, cols + SELECT_SLACK].map(|len| carve_padded(&mut scratch, len));
        let (listed, mut cursor) = (bytemuck::cast_slice_mut(listed), Cursor { buffer: scratch, held: 0..0 });
        let mut allowed = rows.len() * (1 + cols / SINGLE_COST);
        for (i, out) in rows.zip(out.chunks_mut(cols)) {
            simd.complete_squares(self.lengths[0][i], &self.lengths[1], CANCELLED, out, margins);
            let count = simd.select_above(margins, 0.0, listed);
            let Some(left) = allowed.checked_sub(count) else { return false };
            allowed = left;
            paired.form.finish(simd, out);
            if count > 0 {
                let exact = paired.read(simd, i, Columns::Listed(&listed[..count]), true, &mut cursor);
                listed.iter().zip(exact.data).for_each(|(&j, &cell)| out[j as usize] = cell);
            }
        }
        true
    }
}

impl Paired {
    /// All cells and their extremes, where there is room beside the cells that are `held`.
    pub fn table(&self, held: usize, team: &Team) -> Result<Option<(Buffer<f64>, Extremes)>> {
        let (simd, [rows, cols]) = (team.simd, self.sides.each_ref().map(|cloud| cloud.len));
        let bytes = (rows * cols).saturating_add(held).saturating_mul(STORED_SHARE * size_of::<f64>());
        let pays = rows > 0 && team.allows(bytes);
        let Some(Ok(mut cells)) = pays.then(|| Buffer::new(rows * cols)) else { return Ok(None) };
        // Few rows are still shared evenly among the threads.
        let shares =
            ((rows * cols).saturating_mul(self.width()) / LEAST_SHARED).min(rows / BLOCK_ROWS.0).min(FEW_BLOCKS);
        let height = rows.div_ceil(rows.div_ceil(BLOCK_ROWS.1).max(shares).next_power_of_two()).next_multiple_of(PANEL);
        let scratch_len = Self::packing_len(height).max(2 * padded(cols + SELECT_SLACK) + self.listing_len());

        let mut centring =
            (self.form.pairing() == Pairing::SquaredGap).then(|| Centring::of(team, self)).transpose()?;
        let (mut scratch, trial) = (Buffer::new(scratch_len)?, 0..rows.min(TRIAL_ROWS));
        centring.take_if(|of| {
            // The terms of a distance can overflow where it does not.
            let is_finite = of.lengths.iter().all(|lengths| (4.0 * simd.range(lengths).1).is_finite());
            !is_finite || rows > 2 * BLOCK_ROWS.1 && !of.write_rows(simd, self, trial, &mut scratch, &mut cells)
        });

        let (mut maxima, blocks) = ([0.0; 3], runs(0..rows, height).zip(cells.chunks_mut(height * cols)));
        team.reduce_locally(Reduction::Max, blocks, scratch_len, &mut maxima, |(rows, out), maxima, scratch| {
            if !centring.as_ref().is_some_and(|of| of.write_rows(simd, self, rows.clone(), scratch, out)) {
                self.write_rows(simd, rows, scratch, out);
            }
            include(simd, maxima, out);
        })?;
        Ok(Some((cells, Extremes::from_maxima(maxima))))
    }
}
