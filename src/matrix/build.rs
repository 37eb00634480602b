//! Making matrices from the caller's arrays, with the checks that do not depend on their use.

use std::sync::Arc;

use ndarray::{ArrayView1, ArrayView2};

use super::view::{Elements, View};
use super::{Cloud, Form, Function, Grid, Kind, Matrix, Metric, Paired, Sparse, grid};
use crate::error::{Error, Result};

/// The most rows or columns. Cells are listed by 32-bit indices.
pub const MAX_SIDE: usize = i32::MAX as usize;

/// A rank may have no rows.
pub fn check_sides(rows: usize, cols: usize) -> Result<()> {
    if rows <= MAX_SIDE && (1..=MAX_SIDE).contains(&cols) && rows.checked_mul(cols).is_some() {
        return Ok(());
    }
    Err(Error::Size(format!("the size is {rows} x {cols}, but there must be a column, and no side above {MAX_SIDE}")))
}

impl Matrix {
    /// Copies `array`, for the calls that take only a matrix. Its cells are checked when it is given to a solver.
    pub fn dense(array: ArrayView2<f64>) -> Result<Self> {
        let (rows, cols) = array.dim();
        check_sides(rows, cols)?;
        Ok(Self::new(rows, cols, Kind::View(View::of_copy(array)?)))
    }

    /// Reads `array` in place, whatever its strides. Its cells are checked when it is given to a solver.
    ///
    /// The array may be overwritten between calls. The next solve or step treats that as a change of the data, and until then a
    /// getter that reads the cells gives [`Error::NotReady`].
    ///
    /// # Safety
    /// The array must be alive and stay unchanged during every call on a solver that has been given this matrix, until
    /// another takes its place there.
    pub unsafe fn view(array: ArrayView2<f64>) -> Result<Self> {
        // SAFETY: passed on to the caller.
        Self::of_view(array.dim(), Elements::Double(unsafe { array.raw_view().deref_into_view() }))
    }

    /// Like [`Self::view`], for single precision.
    ///
    /// # Safety
    /// As for [`Self::view`].
    pub unsafe fn view_f32(array: ArrayView2<f32>) -> Result<Self> {
        // SAFETY: passed on to the caller.
        Self::of_view(array.dim(), Elements::Single(unsafe { array.raw_view().deref_into_view() }))
    }

    fn of_view((rows, cols): (usize, usize), elements: Elements<'static>) -> Result<Self> {
        check_sides(rows, cols)?;
        Ok(Self::new(rows, cols, Kind::View(View::new(elements))))
    }

    /// Has `values` in the cells `(i, j)`, where repeats add up, and `fill` in all others: 0 for a constraint, or `+inf` for
    /// a cost that allows only the listed cells.
    pub fn sparse(
        (rows, cols): (usize, usize),
        i: ArrayView1<usize>,
        j: ArrayView1<usize>,
        values: ArrayView1<f64>,
        fill: f64,
    ) -> Result<Self> {
        if i.len() != values.len() || j.len() != values.len() {
            let lengths = format!("{}, {} and {}", i.len(), j.len(), values.len());
            return Err(Error::Size(format!("i, j and value have the lengths {lengths}, which must agree")));
        }
        Self::of_cells((rows, cols), values.len(), |at| (i[at] as i128, j[at] as i128, values[at]), fill)
    }

    /// The indices are wide enough for those of every caller.
    pub(crate) fn of_cells(
        (rows, cols): (usize, usize),
        count: usize,
        cell: impl Fn(usize) -> (i128, i128, f64),
        fill: f64,
    ) -> Result<Self> {
        check_sides(rows, cols)?;
        if fill.is_nan() {
            return Err(Error::Value("fill is NaN, but must be a number or +inf".into()));
        }
        for (at, (i, j, value)) in (0..count).map(&cell).enumerate() {
            for (name, index, len, lines) in [("i", i, rows, "rows"), ("j", j, cols, "columns")] {
                if !(0..len as i128).contains(&index) {
                    return Err(Error::Value(format!(
                        "{name}[{at}] is {index}, but the matrix has {len} {lines}, numbered from 0"
                    )));
                }
            }
            if value.is_nan() {
                return Err(Error::Value(format!("value[{at}], for cell[{i}, {j}], is NaN, but must be a number")));
            }
        }
        let cells = (0..count).map(cell).map(|(i, j, value)| (i as usize, j as usize, value));
        Ok(Self::new(rows, cols, Kind::Sparse(Sparse::new(cells, count, fill)?)))
    }

    /// `left` times the transpose of `right`. Both have one column for each unit of rank.
    pub fn low_rank(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Result<Self> {
        Self::of_pairs(Form::Product, [("left", left.view()), ("right", right.view())], "rank")
    }

    /// The distances between the rows of `source` and the rows of `target`.
    pub fn points(source: ArrayView2<f64>, target: ArrayView2<f64>, metric: Metric) -> Result<Self> {
        let sides = [("source", source.view()), ("target", target.view())];
        let matrix = Self::of_pairs(Form::Distance(metric), sides, "dimension")?;
        Ok(matrix.with_points(metric, sides.map(|(_, points)| metric.lengths(points))))
    }

    /// The distances between the nodes of two grids. Each is the product of its axes, and is numbered with the last axis fastest.
    pub fn grid(source: &[ArrayView1<f64>], target: &[ArrayView1<f64>], metric: Metric) -> Result<Self> {
        if source.len() != target.len() || source.is_empty() {
            let counts = format!("the source has {} axes and the target {}", source.len(), target.len());
            return Err(Error::Size(format!("{counts}, but they need equally many, and 1 or more")));
        }
        let nodes = [grid::nodes("source_axes", source, metric)?, grid::nodes("target_axes", target, metric)?];
        let points = Self::points(nodes[0].view(), nodes[1].view(), metric)?;
        Ok(Self { grid: Grid::new(source, target, metric).map(Arc::new), ..points })
    }

    /// `fill(i, first, out)` writes the cells of row `i` from column `first` on, the same values every time. Any of a solver's
    /// threads may call it. An error fails the call that needed the cells. They are checked when the matrix is given to a solver.
    pub fn function(
        (rows, cols): (usize, usize),
        fill: impl Fn(usize, usize, &mut [f64]) -> std::result::Result<(), String> + Send + Sync + 'static,
    ) -> Result<Self> {
        check_sides(rows, cols)?;
        Ok(Self::new(rows, cols, Kind::Function(Function::new(cols, Arc::new(fill)))))
    }

    fn of_pairs(form: Form, sides: [(&str, ArrayView2<f64>); 2], width: &str) -> Result<Self> {
        let [(first_name, first), (second_name, second)] = sides;
        check_sides(first.nrows(), second.nrows())?;
        if first.ncols() != second.ncols() || first.ncols() == 0 {
            return Err(Error::Size(format!(
                "{first_name} is {} x {} and {second_name} is {} x {}, but they need the same {width}, of 1 or more",
                first.nrows(),
                first.ncols(),
                second.nrows(),
                second.ncols()
            )));
        }
        let paired = Paired { form, sides: [cloud(form, first_name, first)?, cloud(form, second_name, second)?] };
        if first.nrows() > 0 && !paired.range().iter().all(|end| end.is_finite()) {
            return Err(Error::Value(format!(
                "{first_name} and {second_name} are so large that a cell could overflow"
            )));
        }
        Ok(Self::new(first.nrows(), second.nrows(), Kind::Paired(paired)))
    }
}

fn cloud(form: Form, name: &str, vectors: ArrayView2<f64>) -> Result<Cloud> {
    let embedded = if let Form::Distance(metric) = form { metric.embedded(name, vectors) } else { Ok(None) };
    let cloud = embedded.and_then(|embedded| Cloud::copy_of(embedded.as_ref().map_or(vectors.view(), |of| of.view())));
    if !cloud.as_ref().is_ok_and(Cloud::is_finite)
        && let Some(((at, axis), value)) = vectors.indexed_iter().find(|(_, value)| !value.is_finite())
    {
        return Err(Error::Value(format!("{name}[{at}, {axis}] is {value:?}, but must be finite")));
    }
    cloud
}
