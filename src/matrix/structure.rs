//! What a prior needs of its matrix: its total, its factors if it has rank one, and a cost on just its listed cells.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Columns, Extremes, Form, Kind, Matrix, Sparse};
use crate::error::Result;
use crate::memory;
use crate::parallel::{Blocks, Reduction, Team};

/// A cell is the product of its factors if it misses that by no more than this share: their rounding and its own.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

impl Matrix {
    pub(crate) fn zeros(rows: usize, cols: usize) -> Result<Self> {
        let kind = Kind::Sparse(Sparse::new(std::iter::empty(), 0, 0.0)?);
        Ok(Self { extremes: Extremes { least: 0.0, greatest: 0.0 }, ..Self::new(rows, cols, kind) })
    }

    /// The sum of the cells of all ranks, none of which is negative.
    pub(crate) fn total(&self, team: &Team) -> Result<f64> {
        let (simd, mut own) = (team.simd, [0.0]);
        match &*self.kind {
            Kind::Sparse(of) => {
                own[0] = simd.absolute_sum(&of.values) + of.fill * (self.rows * self.cols - of.values.len()) as f64;
            }
            Kind::Paired(of) if of.form == Form::Product => {
                let sum = |side: usize, axis: usize| of.sides[side].axis(axis).iter().sum::<f64>();
                own[0] = (0..of.width()).map(|axis| sum(0, axis) * sum(1, axis)).sum();
            }
            _ => {
                let blocks = Blocks::dense(self.rows, self.cols);
                team.reduce_locally(
                    Reduction::Sum,
                    blocks.iter(),
                    self.cursor_len(),
                    &mut own,
                    |rows, sum, mut scratch| {
                        let mut cursor = self.cursor(&mut scratch);
                        rows.for_each(|i| {
                            sum[0] += simd.absolute_sum(self.read(simd, i, Columns::All, true, &mut cursor).data)
                        });
                    },
                )?;
            }
        }
        Ok(team.total(own[0]))
    }

    /// A positive number for each row and each column whose products are the cells, if there are such on all ranks.
    pub(crate) fn positive_factors(&self, team: &Team) -> Result<Option<[Vec<f64>; 2]>> {
        let (simd, mut scratch) = (team.simd, memory::zeros(self.cursor_len())?);
        let mut own = memory::zeros(self.cols)?;
        if self.rows > 0 {
            let mut cursor = self.cursor(&mut &mut scratch[..]);
            let first = self.read(simd, 0, Columns::All, true, &mut cursor);
            own.iter_mut().enumerate().for_each(|(j, factor)| *factor = (first.at(j) / first.at(0)).max(0.0));
        }
        let mut of_cols = own.clone();
        team.combine(Reduction::Max, &mut of_cols)?;
        let is_product = |row: &[f64], factor: f64| {
            let misses = |(cell, of_col): (&f64, &f64)| (cell - factor * of_col).abs() > ROUNDING * cell;
            !row.iter().zip(&of_cols).fold(false, |any, pair| any | misses(pair))
        };
        let has_rank_one = self.extremes.least == self.extremes.greatest || self.is_scaled();
        let is_possible = of_cols.iter().all(|factor| factor.is_normal()) && (self.rows == 0 || is_product(&own, 1.0));
        let (has_failed, mut of_rows) = (AtomicBool::new(!is_possible), memory::zeros(self.rows)?);
        let (blocks, columns) =
            (Blocks::dense(self.rows, self.cols), if has_rank_one { Columns::Listed(&[0]) } else { Columns::All });
        team.for_each(blocks.split(&mut of_rows, 1), self.cursor_len(), |(rows, factors), mut scratch| {
            let mut cursor = self.cursor(&mut scratch);
            for (i, factor) in rows.zip(factors).take_while(|_| !has_failed.load(Ordering::Relaxed)) {
                let row = self.read(simd, i, columns, true, &mut cursor);
                *factor = row.at(0);
                if !(factor.is_normal() && (has_rank_one || is_product(row.data, *factor))) {
                    has_failed.store(true, Ordering::Relaxed);
                }
            }
        })?;
        Ok(team.all(!has_failed.into_inner()).then_some([of_rows, of_cols]))
    }

    /// This cost on the positive cells of `listed`, with all others forbidden.
    pub(crate) fn restricted_to(&self, listed: &Sparse, team: &Team) -> Result<Self> {
        let (mut scratch, mut cells, mut row) = (memory::zeros(self.cursor_len())?, Vec::new(), 0..0);
        let mut cursor = self.cursor(&mut &mut scratch[..]);
        memory::reserve(&mut cells, listed.values.len())?;
        for i in 0..self.rows {
            row = listed.cells_of(i, &row);
            let costs = self.read(team.simd, i, Columns::Listed(&listed.cols[row.clone()]), true, &mut cursor);
            let positive = row.clone().enumerate().filter(|&(_, cell)| listed.values[cell] >= f64::MIN_POSITIVE);
            cells.extend(positive.map(|(at, cell)| (i, listed.cols[cell] as usize, costs.at(at))));
        }
        let kind = Kind::Sparse(Sparse::new(cells.iter().copied(), cells.len(), f64::INFINITY)?);
        Ok(Self { extremes: self.extremes, ..Self::new(self.rows, self.cols, kind) })
    }
}
