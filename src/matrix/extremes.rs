//! The least and the greatest cell of a matrix, and where a bad cell is.

use ndarray::{ArrayView2, s};

use super::{Columns, Kind, Matrix};
use crate::error::Result;
use crate::kernel::{Affine, Conversion, Simd};
use crate::memory;
use crate::parallel::{Blocks, Reduction, Team};

/// Both are NaN if any cell is.
#[derive(Clone, Copy)]
pub struct Extremes {
    pub least: f64,
    pub greatest: f64,
}

/// Minus the least cell, the greatest, and 1 if there is a NaN.
pub(super) type Maxima = [f64; 3];

impl Extremes {
    pub(super) const UNKNOWN: Self = Self { least: f64::NEG_INFINITY, greatest: f64::INFINITY };

    pub fn between([least, greatest]: [f64; 2]) -> Self {
        Self { least, greatest }
    }

    /// Whether they have been measured, and are fit to bound the cells.
    pub(super) fn are_known(self) -> bool {
        self.least > f64::NEG_INFINITY
    }

    pub fn is_of_no_cells(self) -> bool {
        self.least > self.greatest
    }

    pub fn across_ranks(self, team: &Team) -> Result<Self> {
        let mut maxima = [-self.least, self.greatest];
        team.combine(Reduction::Max, &mut maxima)?;
        Ok(Self { least: -maxima[0], greatest: maxima[1] })
    }

    pub fn of(view: ArrayView2<f64>, team: &Team) -> Result<Self> {
        let lines = if !view.is_empty() && view.t().is_standard_layout() { view.reversed_axes() } else { view };
        let mut maxima = [0.0; 3];
        team.reduce_locally(Reduction::Max, Blocks::dense(lines.nrows(), lines.ncols()).iter(), 0, &mut maxima, {
            let simd = team.simd;
            move |block, maxima, _| match lines.slice(s![block, ..]) {
                part if part.is_standard_layout() => include(simd, maxima, part.to_slice().expect("it is contiguous")),
                part => part.iter().for_each(|&cell| include(simd, maxima, &[cell])),
            }
        })?;
        Ok(Self::from_maxima(maxima))
    }

    pub(super) fn of_values(values: impl Iterator<Item = f64>) -> Self {
        Self::from_maxima(values.fold([f64::NEG_INFINITY; 3], |[negated_least, greatest, has_nan], value| {
            [negated_least.max(-value), greatest.max(value), has_nan.max(f64::from(value.is_nan()))]
        }))
    }

    pub(super) fn from_maxima([negated_least, greatest, has_nan]: Maxima) -> Self {
        if has_nan > 0.0 {
            Self { least: f64::NAN, greatest: f64::NAN }
        } else {
            Self { least: -negated_least, greatest }
        }
    }
}

pub(super) fn include(simd: Simd, maxima: &mut [f64], cells: &[f64]) {
    let (least, greatest) = simd.range(cells);
    for (maximum, value) in maxima.iter_mut().zip([-least, greatest, f64::from(least.is_nan())]) {
        *maximum = maximum.max(value);
    }
}

impl Matrix {
    /// The same matrix, which knows the extremes of its own rows. Cells that are dear to compute may now be stored, beside
    /// those that are `held` already.
    pub(crate) fn measured(&self, held: impl FnOnce() -> usize, team: &Team) -> Result<Self> {
        if let Some((cells, extremes)) =
            self.as_paired().filter(|paired| paired.is_wide()).map_or(Ok(None), |wide| wide.table(held(), team))?
        {
            let points = self.points.clone();
            return Ok(Self { extremes, points, ..Self::new(self.rows, self.cols, Kind::Dense(cells)) });
        }
        Ok(Self { extremes: self.find_extremes(team)?, checksum: self.present_checksum(team)?, ..self.clone() })
    }

    pub(crate) fn find_extremes(&self, team: &Team) -> Result<Extremes> {
        Ok(match &*self.kind {
            Kind::Dense(_) => self.extremes,
            Kind::Sparse(sparse) => sparse.extremes(self.rows * self.cols),
            Kind::Paired(_) if self.rows == 0 => Extremes::of_values(std::iter::empty()),
            Kind::Paired(paired) if !paired.is_wide() => {
                self.grid.as_ref().map_or_else(|| paired.extremes(team), |grid| Ok(grid.extremes(team.simd)))?
            }
            Kind::View(_) | Kind::Paired(_) | Kind::Function(_) => {
                let (mut maxima, simd, blocks) = ([0.0; 3], team.simd, Blocks::dense(self.rows, self.cols));
                team.reduce_locally(
                    Reduction::Max,
                    blocks.iter(),
                    self.cursor_len(),
                    &mut maxima,
                    |rows, maxima, mut scratch| {
                        let mut cursor = self.cursor(&mut scratch);
                        rows.for_each(|i| {
                            include(simd, maxima, self.read(simd, i, Columns::All, true, &mut cursor).data)
                        });
                    },
                )?;
                Extremes::from_maxima(maxima)
            }
        })
    }

    /// The least size of a converted cell that is not 0, in at most `rows` evenly spread rows of this rank. Infinite if there is none.
    pub(crate) fn least_nonzero(&self, conversion: Conversion, rows: usize, team: &Team) -> Result<f64> {
        let (simd, rows) = (team.simd, rows.min(self.rows));
        if let Some(sparse) = self.as_sparse() {
            let unlisted = &[sparse.fill][..usize::from(sparse.values.len() < self.rows * self.cols)];
            let least = |data| simd.least_nonzero(Affine::identity(data).then(conversion));
            return Ok(least(&sparse.values).min(least(unlisted)));
        }
        let (mut negated, blocks) = ([0.0], Blocks::dense(rows, self.cols));
        team.reduce_locally(
            Reduction::Max,
            blocks.iter(),
            self.cursor_len(),
            &mut negated,
            |block, negated, mut scratch| {
                let mut cursor = self.cursor(&mut scratch);
                for i in block.map(|at| at * self.rows / rows) {
                    let values = self.read(simd, i, Columns::All, true, &mut cursor).then(conversion);
                    negated[0] = negated[0].max(-simd.least_nonzero(values));
                }
            },
        )?;
        Ok(-negated[0])
    }

    /// The first cell for which `is_wanted(i, j, [this matrix's value, the other's])`. Where this one is sparse with a fill of 0 or
    /// less, only its listed cells are tried.
    pub(crate) fn find_beside(
        &self,
        other: &Self,
        team: &Team,
        is_wanted: impl Fn(usize, usize, [f64; 2]) -> bool + Sync,
    ) -> Result<Option<(usize, usize, [f64; 2])>> {
        let (simd, blocks, listing) =
            (team.simd, Blocks::dense(self.rows, self.cols), self.as_sparse().filter(|sparse| sparse.fill <= 0.0));
        let mut found = vec![None; blocks.len()];
        team.for_each(
            blocks.iter().zip(&mut found),
            self.cursor_len() + other.cursor_len(),
            |(mut rows, found), mut scratch| {
                let [mut own, mut others] = [self, other].map(|matrix| matrix.cursor(&mut scratch));
                *found = rows.find_map(|i| {
                    let columns = listing
                        .map_or(Columns::All, |sparse| Columns::Listed(&sparse.cols[sparse.cells_of(i, &own.held)]));
                    let pair =
                        [self.read(simd, i, columns, true, &mut own), other.read(simd, i, columns, true, &mut others)];
                    let mut cells =
                        (0..columns.count(self.cols)).map(|at| (i, columns.at(at), pair.map(|row| row.at(at))));
                    cells.find(|&(i, j, values)| is_wanted(i, j, values))
                });
            },
        )?;
        Ok(found.into_iter().flatten().next())
    }

    /// The first cell that is not `allowed`. `None` where that is the fill of a sparse matrix.
    pub(crate) fn find(&self, simd: Simd, allowed: fn(f64) -> bool) -> Result<Option<(usize, usize, f64)>> {
        if let Some(sparse) = self.as_sparse() {
            return Ok(sparse.cells().find(|&(_, _, value)| !allowed(value)));
        }
        let mut scratch = memory::zeros(self.cursor_len())?;
        let mut cursor = self.cursor(&mut &mut scratch[..]);
        Ok((0..self.rows).find_map(|i| {
            let row = self.read(simd, i, Columns::All, true, &mut cursor);
            (0..self.cols).map(|j| (i, j, row.at(j))).find(|&(_, _, value)| !allowed(value))
        }))
    }
}
