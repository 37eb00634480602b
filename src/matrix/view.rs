//! An array that is read in place: the caller's own, or a copy of it.

use ndarray::{ArcArray2, ArrayView2, Axis};

use super::{Columns, Cursor, Selection, TILE, checksum};
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory;
use crate::parallel::Team;

/// Rows that are read together where a row is not contiguous: a cache line of each column.
const PANEL: usize = 8;

#[derive(Clone, Copy)]
pub enum Elements<'a> {
    Double(ArrayView2<'a, f64>),
    Single(ArrayView2<'a, f32>),
}

#[derive(Clone)]
enum Source {
    Borrowed(Elements<'static>),
    Owned(ArcArray2<f64>),
}

pub struct View {
    source: Source,
    /// The array's rows and columns that these stand for, unless they are all in order.
    selected: Option<[Vec<usize>; 2]>,
}

impl View {
    pub fn new(elements: Elements<'static>) -> Self {
        Self { source: Source::Borrowed(elements), selected: None }
    }

    /// Of a row-major copy. Unlike a solver's own dense copies, it is not copied again to leave out lines without mass.
    pub fn of_copy(array: ArrayView2<f64>) -> Result<Self> {
        let mut copy = memory::array(array.dim())?;
        if array.is_standard_layout() {
            copy.assign(&array);
        } else {
            for (mut out, tile) in copy.axis_chunks_iter_mut(Axis(0), TILE).zip(array.axis_chunks_iter(Axis(0), TILE)) {
                out.columns_mut().into_iter().zip(tile.columns()).for_each(|(mut out, column)| out.assign(&column));
            }
        }
        Ok(Self { source: Source::Owned(copy.into_shared()), selected: None })
    }

    pub fn is_borrowed(&self) -> bool {
        matches!(self.source, Source::Borrowed(_))
    }

    fn elements(&self) -> Elements<'_> {
        match &self.source {
            Source::Borrowed(Elements::Double(array)) => Elements::Double(array.view()),
            Source::Borrowed(Elements::Single(array)) => Elements::Single(array.view()),
            Source::Owned(array) => Elements::Double(array.view()),
        }
    }

    pub fn as_rows(&self) -> Option<&[f64]> {
        if let (Elements::Double(array), None) = (self.elements(), &self.selected) { array.to_slice() } else { None }
    }

    pub fn select(&self, rows: &Selection, cols: &Selection) -> Self {
        let compose = |side: usize, of: &Selection| of.kept.iter().map(|&at| self.index(side, at)).collect();
        Self { source: self.source.clone(), selected: Some([compose(0, rows), compose(1, cols)]) }
    }

    fn index(&self, side: usize, at: usize) -> usize {
        self.selected.as_ref().map_or(at, |selected| selected[side][at])
    }

    pub fn checksum(&self, team: &Team) -> Result<u64> {
        match self.source {
            Source::Borrowed(Elements::Double(array)) => checksum::of(array, team),
            Source::Borrowed(Elements::Single(array)) => checksum::of(array, team),
            Source::Owned(_) => Ok(0),
        }
    }

    /// How many rows a cursor holds.
    pub fn panel_rows(&self) -> usize {
        let elements = self.elements();
        let strides = match &elements {
            Elements::Double(array) => array.strides(),
            Elements::Single(array) => array.strides(),
        };
        if strides[0].unsigned_abs() < strides[1].unsigned_abs() { PANEL } else { 1 }
    }

    pub fn read<'a>(
        &'a self,
        simd: Simd,
        (rows, cols): (usize, usize),
        i: usize,
        columns: Columns,
        cursor: &'a mut Cursor,
    ) -> &'a [f64] {
        let len = columns.count(cols);
        let Columns::All = columns else {
            cursor.held = 0..0;
            self.copy(i..i + 1, columns, len, cursor.buffer);
            return &cursor.buffer[..len];
        };
        if self.selected.is_none() {
            if let Elements::Double(array) = self.elements()
                && let Some(row) = array.index_axis_move(Axis(0), i).to_slice()
            {
                return row;
            }
            if let Elements::Single(array) = self.elements()
                && let Some(row) = array.row(i).to_slice()
            {
                simd.widen(row, &mut cursor.buffer[..len]);
                cursor.held = i..i + 1;
            }
        }
        if !cursor.held.contains(&i) {
            let is_in_sequence = cursor.held.end == i;
            cursor.held = i..rows.min(i + if is_in_sequence { self.panel_rows() } else { 1 });
            self.copy(cursor.held.clone(), columns, len, cursor.buffer);
        }
        &cursor.buffer[(i - cursor.held.start) * len..][..len]
    }

    fn copy(&self, rows: std::ops::Range<usize>, columns: Columns, len: usize, out: &mut [f64]) {
        let mut lines = [0; PANEL];
        lines.iter_mut().zip(rows.clone()).for_each(|(line, i)| *line = self.index(0, i));
        let cols = (0..len).map(|position| self.index(1, columns.at(position)));
        match self.elements() {
            Elements::Double(array) => transpose(array, &lines[..rows.len()], cols, out),
            Elements::Single(array) => transpose(array, &lines[..rows.len()], cols, out),
        }
    }
}

fn transpose<T: Copy + Into<f64>>(
    array: ArrayView2<T>,
    rows: &[usize],
    cols: impl ExactSizeIterator<Item = usize>,
    out: &mut [f64],
) {
    let len = cols.len();
    for (position, j) in cols.enumerate() {
        rows.iter().enumerate().for_each(|(at, &i)| out[at * len + position] = array[(i, j)].into());
    }
}
