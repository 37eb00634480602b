//! Matrices of every kind. Everything else reads one a row at a time, on all columns or on a list of them.

mod build;
mod checksum;
mod cloud;
mod columns;
mod dense;
mod extremes;
mod function;
mod grid;
mod metric;
mod paired;
mod points;
mod sparse;
mod structure;
mod table;
mod view;

use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayView2;

use crate::error::Result;
use crate::kernel::{Affine, Simd};
use crate::memory::{Buffer, carve, padded};
use crate::parallel::Team;
use build::MAX_SIDE;
pub use build::check_sides;
pub use cloud::{Cloud, Span};
pub use columns::{Columns, Selection};
pub use dense::{TILE, write_rows};
pub use extremes::Extremes;
use function::Function;
pub use grid::Grid;
pub use metric::Metric;
pub use paired::{Form, Paired};
pub use points::Points;
pub use sparse::Sparse;
use view::View;

/// A cost or a constraint that is never stored whole. It is immutable, and clones share its data.
#[derive(Clone)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    kind: Arc<Kind>,
    /// Unbounded until it is [`Self::measured`]. Those of the whole matrix, also after [`Self::select`].
    pub(crate) extremes: Extremes,
    /// That of a view's array when it was measured.
    checksum: u64,
    /// Of points that are all the nodes of two grids, in their order, under a metric that is a sum over the axes.
    pub(crate) grid: Option<Arc<Grid>>,
    /// Of distances, in the caller's order.
    pub(crate) points: Option<Arc<Points>>,
}

enum Kind {
    Dense(Buffer<f64>),
    View(View),
    Sparse(Sparse),
    Paired(Paired),
    Function(Function),
}

/// The memory in which one thread reads one matrix, and what it still has from the last row.
pub struct Cursor<'a> {
    buffer: &'a mut [f64],
    /// The rows that are in the buffer, or the cells of a sparse matrix's last row.
    held: Range<usize>,
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Matrix").field("rows", &self.rows).field("cols", &self.cols).finish_non_exhaustive()
    }
}

impl Matrix {
    fn new(rows: usize, cols: usize, kind: Kind) -> Self {
        Self { rows, cols, kind: Arc::new(kind), extremes: Extremes::UNKNOWN, checksum: 0, grid: None, points: None }
    }

    /// The rows and the columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    pub(crate) fn copy_of(view: ArrayView2<f64>, team: &Team) -> Result<Self> {
        let mut cells = Buffer::new(view.len())?;
        let extremes = dense::copy_rows(view, &mut cells, team)?;
        Ok(Self { extremes, ..Self::new(view.nrows(), view.ncols(), Kind::Dense(cells)) })
    }

    /// Becomes a copy of `view`, which has the same shape, in the same memory if that is dense and no clone shares it.
    pub(crate) fn overwrite(&mut self, view: ArrayView2<f64>, team: &Team) -> Result<()> {
        match Arc::get_mut(&mut self.kind) {
            Some(Kind::Dense(cells)) => self.extremes = dense::copy_rows(view, cells, team)?,
            _ => *self = Self::copy_of(view, team)?,
        }
        Ok(())
    }

    pub(crate) fn is_dense(&self) -> bool {
        matches!(*self.kind, Kind::Dense(_))
    }

    /// Whether its rows are read as multiples of one vector.
    pub(crate) fn is_scaled(&self) -> bool {
        self.as_paired().is_some_and(|paired| paired.form == Form::Product && paired.width() == 1)
    }

    /// Whether it reads the caller's array.
    pub(crate) fn is_view(&self) -> bool {
        matches!(&*self.kind, Kind::View(view) if view.is_borrowed())
    }

    /// Whether it is a view whose array has changed since it was measured.
    pub(crate) fn is_overwritten(&self, team: &Team) -> Result<bool> {
        Ok(self.present_checksum(team)? != self.checksum)
    }

    fn present_checksum(&self, team: &Team) -> Result<u64> {
        if let Kind::View(view) = &*self.kind { view.checksum(team) } else { Ok(0) }
    }

    pub(crate) fn as_sparse(&self) -> Option<&Sparse> {
        if let Kind::Sparse(sparse) = &*self.kind { Some(sparse) } else { None }
    }

    pub(crate) fn as_paired(&self) -> Option<&Paired> {
        if let Kind::Paired(paired) = &*self.kind { Some(paired) } else { None }
    }

    /// Another paired matrix that stands in for this one, with its extremes.
    pub(crate) fn replaced_by(&self, paired: Paired) -> Self {
        Self { extremes: self.extremes, ..Self::new(paired.sides[0].len, paired.sides[1].len, Kind::Paired(paired)) }
    }

    /// The doubles that a cursor needs.
    pub(crate) fn cursor_len(&self) -> usize {
        match &*self.kind {
            Kind::Dense(_) | Kind::Sparse(_) => padded(self.cols),
            Kind::View(view) => view.panel_rows() * padded(self.cols),
            Kind::Paired(paired) => paired.cursor_len(),
            Kind::Function(function) => function.cursor_len(),
        }
    }

    /// Takes its memory off `scratch`.
    pub(crate) fn cursor<'a>(&self, scratch: &mut &'a mut [f64]) -> Cursor<'a> {
        Cursor { buffer: carve(scratch, self.cursor_len()), held: 0..0 }
    }

    /// Row `i` on `columns`. Unless `is_new`, those are the columns of the cursor's last call.
    /// A cell has the same bits on whatever columns it is read.
    pub(crate) fn read<'a>(
        &'a self,
        simd: Simd,
        i: usize,
        columns: Columns,
        is_new: bool,
        cursor: &'a mut Cursor,
    ) -> Affine<'a> {
        Affine::identity(match &*self.kind {
            Kind::Dense(cells) => columns.gather(&cells[i * self.cols..][..self.cols], cursor.buffer),
            Kind::View(view) => view.read(simd, self.shape(), i, columns, cursor),
            Kind::Sparse(sparse) => {
                let out = &mut cursor.buffer[..columns.count(self.cols)];
                cursor.held = sparse.cells_of(i, &cursor.held);
                sparse.write(cursor.held.clone(), columns, out);
                out
            }
            Kind::Paired(paired) => return paired.read(simd, i, columns, is_new, cursor),
            Kind::Function(function) => {
                function.read(simd, self.extremes, (i, columns.count(self.cols)), columns, cursor)
            }
        })
    }

    /// A single cell. It is found fastest after others of the same or the previous row.
    pub(crate) fn cell(&self, simd: Simd, i: usize, j: u32, cursor: &mut Cursor) -> f64 {
        let values = self.read(simd, i, Columns::Listed(&[j]), true, cursor);
        values.data[0] * values.scale
    }

    /// All cells, row after row, if they are stored so.
    pub(crate) fn as_rows(&self) -> Option<&[f64]> {
        match &*self.kind {
            Kind::Dense(cells) => Some(cells),
            Kind::View(view) => view.as_rows(),
            _ => None,
        }
    }

    pub(crate) fn select(&self, rows: &Selection, cols: &Selection, team: &Team) -> Result<Self> {
        if rows.is_identity() && cols.is_identity() {
            return Ok(self.clone());
        }
        let (height, width) = (rows.kept.len(), cols.kept.len());
        let kind = match &*self.kind {
            Kind::Dense(old) => {
                let mut cells = Buffer::new(height * width)?;
                team.fill_rows(&mut cells, width, |block, out| {
                    for (&i, out) in rows.kept[block].iter().zip(out.chunks_mut(width)) {
                        let row = &old[i * self.cols..][..self.cols];
                        out.iter_mut().zip(&cols.kept).for_each(|(out, &j)| *out = row[j]);
                    }
                })?;
                Kind::Dense(cells)
            }
            Kind::View(view) => Kind::View(view.select(rows, cols)),
            Kind::Sparse(sparse) => Kind::Sparse(sparse.select(rows, cols)?),
            Kind::Paired(paired) => Kind::Paired(paired.select(&rows.kept, &cols.kept)?),
            Kind::Function(function) => Kind::Function(function.select(rows, cols)),
        };
        Ok(Self { extremes: self.extremes, ..Self::new(height, width, kind) })
    }
}
