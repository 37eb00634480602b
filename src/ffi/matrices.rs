//! Matrices that are never stored whole.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use ndarray::{ArrayView1, ArrayView2, Axis, ShapeBuilder};

use super::constants;
use super::guard::{Handle, Outcome, guard, null, with_ranks};
use super::pointers::{check, input, input_rows, product};
use crate::matrix::check_sides;
use crate::{Error, Matrix};

/// A matrix that is never stored whole. It is immutable: it may be destroyed once it has been set, and any number of solvers
/// in any threads may share it. Made by a conot_matrix_ function, and freed by conot_matrix_destroy.
pub struct MatrixHandle(Matrix);

type Out<'a> = Option<&'a mut MaybeUninit<Box<MatrixHandle>>>;

fn create(out: Out, make: impl FnOnce() -> Outcome<Matrix>) -> i32 {
    guard(|_| {
        let out = out.ok_or_else(|| null("out"))?;
        out.write(Box::new(MatrixHandle(make()?)));
        Ok(())
    })
}

pub(super) fn given<'a>(name: &str, matrix: Option<&'a MatrixHandle>) -> Outcome<&'a Matrix> {
    matrix.map(|handle| &handle.0).ok_or_else(|| null(name))
}

/// # Safety
/// `data` is NULL, or valid at every cell that the strides lead to.
unsafe fn strided<'a, T>(shape: [usize; 2], data: *const T, strides: [isize; 2]) -> Outcome<ArrayView2<'a, T>> {
    if shape[0] == 0 {
        return Ok(ArrayView2::from_shape(shape, &[]).expect("there are no cells"));
    }
    check("data", data, 1, 1)?;
    let spans = [0, 1].map(|axis| (shape[axis] as u128 - 1) * strides[axis].unsigned_abs() as u128);
    if spans[0] + spans[1] >= (isize::MAX as usize / size_of::<T>()) as u128 {
        let [row_stride, col_stride] = strides;
        return Err(
            Error::Size(format!("the strides {row_stride} and {col_stride} span more than any memory holds")).into()
        );
    }
    let below: u128 = (0..2).filter(|&axis| strides[axis] < 0).map(|axis| spans[axis]).sum();
    let lengths = [0, 1].map(|axis| if shape[axis] == 1 { 1 } else { strides[axis].unsigned_abs() });
    // SAFETY: this is the lowest of the caller's cells, and the strides lead to the others.
    let mut view = unsafe { ArrayView2::from_shape_ptr(shape.strides(lengths), data.sub(below as usize)) };
    (0..2).filter(|&axis| strides[axis] < 0).for_each(|axis| view.invert_axis(Axis(axis)));
    Ok(view)
}

/// Makes a matrix that reads `data` in place: cell (i, j) is the element i * row_stride + j * col_stride from `data`, and
/// `element` is CONOT_F64 or CONOT_F32. Strides may be negative or 0. The data must stay valid while a solver
/// holds it, and unchanged during a call on that solver. Its cells are checked when it is set.
///
/// It may be overwritten between calls. The next conot_solve or conot_step notices, checks the cells again, and treats it as a
/// change of the data. Until then a getter that would read the cells gives CONOT_ERROR_NOT_READY.
///
/// CONOT_ERROR_SIZE for no columns or a side above 2^31 - 1. CONOT_ERROR_VALUE for a bad element or misaligned data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_view(
    rows: usize,
    cols: usize,
    data: *const c_void,
    element: i32,
    row_stride: isize,
    col_stride: isize,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        check_sides(rows, cols)?;
        let (shape, strides) = ([rows, cols], [row_stride, col_stride]);
        // SAFETY: the caller keeps these cells valid and unchanged while a solver uses them.
        Ok(unsafe {
            if constants::is_single(element)? {
                Matrix::view_f32(strided(shape, data.cast(), strides)?)
            } else {
                Matrix::view(strided(shape, data.cast(), strides)?)
            }
        }?)
    })
}

/// Copies rows * cols numbers, for the calls that take only a matrix. Its cells are checked when it is set. Unlike a view, it
/// costs no search for changes in each solve, step and getter.
///
/// CONOT_ERROR_SIZE for a bad side or a wrong length. CONOT_ERROR_VALUE for a bad layout. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_dense(
    rows: usize,
    cols: usize,
    data: *const f64,
    len: usize,
    layout: i32,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        check_sides(rows, cols)?;
        let shape = (rows, cols).set_f(constants::is_column_major(layout)?);
        // SAFETY: the caller passes a buffer of this length.
        let cells = unsafe { input("data", data, len, product("data", rows, cols)?) }?;
        Ok(Matrix::dense(ArrayView2::from_shape(shape, cells).expect("the length was checked"))?)
    })
}

/// Copies `count` cells with zero-based indices, in any order. Repeats add up. The other cells hold `fill`: 0 in a constraint,
/// +inf in a cost that allows only the listed cells.
///
/// CONOT_ERROR_SIZE for a bad side. CONOT_ERROR_VALUE for an index outside the matrix, or NaN. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_sparse(
    rows: usize,
    cols: usize,
    i: *const i64,
    j: *const i64,
    value: *const f64,
    count: usize,
    fill: f64,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        // SAFETY: the caller passes buffers of this length.
        let (i, j, value) = unsafe {
            (input("i", i, count, count)?, input("j", j, count, count)?, input("value", value, count, count)?)
        };
        Ok(Matrix::of_cells((rows, cols), count, |at| (i[at].into(), j[at].into(), value[at]), fill)?)
    })
}

/// Copies the factors of `left` (rows x rank) times the transpose of `right` (cols x rank), both row-major.
/// From rank 16 on, a solver stores the cells if they take at most half of its memory limit.
///
/// CONOT_ERROR_SIZE for a bad side or a rank of 0. CONOT_ERROR_VALUE for a number that is not finite, or if a cell could
/// overflow. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_low_rank(
    rows: usize,
    cols: usize,
    rank: usize,
    left: *const f64,
    right: *const f64,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        check_sides(rows, cols)?;
        // SAFETY: the caller passes buffers of these shapes.
        let (left, right) = unsafe { (input_rows("left", left, rows, rank)?, input_rows("right", right, cols, rank)?) };
        Ok(Matrix::low_rank(left, right)?)
    })
}

/// Copies `source` (rows x dim) and `target` (cols x dim), both row-major, for the matrix of the distances between them.
/// In 16 dimensions or more, a solver stores the cells if they take at most half of its memory limit.
///
/// CONOT_ERROR_SIZE for a bad side, a dim of 0, or one other than 2 under CONOT_GREAT_CIRCLE. CONOT_ERROR_VALUE for a bad metric, a
/// coordinate that is not finite, a latitude beyond 90, a vector of zeros under CONOT_COSINE, or if a distance could overflow.
/// CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_points(
    rows: usize,
    cols: usize,
    dim: usize,
    source: *const f64,
    target: *const f64,
    metric: i32,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        check_sides(rows, cols)?;
        // SAFETY: the caller passes buffers of these shapes.
        let (source, target) =
            unsafe { (input_rows("source", source, rows, dim)?, input_rows("target", target, cols, dim)?) };
        Ok(Matrix::points(source, target, constants::metric(metric)?)?)
    })
}

/// # Safety
/// `shape` is NULL or has `dim` entries, and `coordinates` is NULL or has as many as those add up to.
unsafe fn axes<'a>(
    side: &str,
    dim: usize,
    shape: *const usize,
    coordinates: *const f64,
) -> Outcome<Vec<ArrayView1<'a, f64>>> {
    // SAFETY: passed on to the caller.
    let shape = unsafe { input(&format!("{side}_shape"), shape, dim, dim) }?;
    shape.iter().try_for_each(|&length| check_sides(length, 1))?;
    let len = shape.iter().sum();
    // SAFETY: passed on to the caller.
    let mut rest = unsafe { input(&format!("{side}_axes"), coordinates, len, len) }?;
    Ok(shape.iter().filter_map(|&length| rest.split_off(..length)).map(ArrayView1::from).collect())
}

/// Copies the axes of two grids, for the matrix of the distances between their nodes. Each grid is the product of `dim` axes, and is
/// numbered with the last axis fastest. A shape has the length of each axis, and `source_axes` and `target_axes` have the
/// coordinates of each axis in turn.
///
/// Under CONOT_SQUARED_EUCLIDEAN and CONOT_MANHATTAN a smooth plan is computed axis by axis, also under constraints that are such
/// matrices between grids of the same shapes. The errors are those of conot_matrix_points.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_grid(
    dim: usize,
    source_shape: *const usize,
    source_axes: *const f64,
    target_shape: *const usize,
    target_axes: *const f64,
    metric: i32,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        // SAFETY: the caller passes buffers of these lengths.
        let (source, target) = unsafe {
            (axes("source", dim, source_shape, source_axes)?, axes("target", dim, target_shape, target_axes)?)
        };
        Ok(Matrix::grid(&source, &target, constants::metric(metric)?)?)
    })
}

/// Writes the `count` cells of row `row` from column `first` on, and returns 0.
pub type Fill =
    Option<unsafe extern "C" fn(row: usize, first: usize, count: usize, out: *mut f64, user: *mut c_void) -> i32>;

/// Makes a matrix whose cells come from `fill`, which must give the same values every time. Any of a solver's threads may call it,
/// several at once, in the default floating-point mode. It must not throw or longjmp. The caller keeps owning `user`, which must stay
/// valid while a solver holds the matrix. All cells are read and checked when it is set.
///
/// A non-zero return fails the call that needed the cells, with CONOT_ERROR_VALUE. CONOT_ERROR_SIZE for a bad side.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_matrix_function(
    rows: usize,
    cols: usize,
    fill: Fill,
    user: *mut c_void,
    out: Option<&mut MaybeUninit<Box<MatrixHandle>>>,
) -> i32 {
    create(out, || {
        let (fill, user) = (fill.ok_or_else(|| null("fill"))?, user.expose_provenance());
        Ok(Matrix::function((rows, cols), move |row, first, out| {
            let user = std::ptr::with_exposed_provenance_mut(user);
            // SAFETY: the caller vouches for the function and for `user`, on any thread.
            match unsafe { fill(row, first, out.len(), out.as_mut_ptr(), user) } {
                0 => Ok(()),
                code => Err(format!("it returned {code}")),
            }
        })?)
    })
}

/// Frees the handle. Solvers that were given the matrix keep it. NULL is fine.
#[unsafe(no_mangle)]
pub extern "C" fn conot_matrix_destroy(matrix: Option<Box<MatrixHandle>>) {
    drop(matrix);
}

/// Like conot_set_cost, without a copy.
///
/// CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for NaN or -inf. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_cost_matrix(solver: Option<&Handle>, matrix: Option<&MatrixHandle>) -> i32 {
    with_ranks(solver, |solver| Ok(solver.set_cost_matrix(given("the matrix", matrix)?)?))
}

/// Like conot_add_constraint, without a copy.
///
/// CONOT_ERROR_SIZE for another shape than the solver's, or more than 20,000 constraints. CONOT_ERROR_VALUE for a number that is
/// not finite or a bad sense. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_add_constraint_matrix(
    solver: Option<&Handle>,
    matrix: Option<&MatrixHandle>,
    sense: i32,
    bound: f64,
) -> i32 {
    with_ranks(solver, |solver| {
        Ok(solver.add_constraint_matrix(given("the matrix", matrix)?, constants::sense(sense)?, bound)?)
    })
}

/// Replaces the matrix of one constraint, and keeps its sense, its bound and its dual.
///
/// CONOT_ERROR_SIZE if there is no such constraint, or for another shape than the solver's. CONOT_ERROR_VALUE for a number that is
/// not finite. CONOT_ERROR_MEMORY.
#[unsafe(no_mangle)]
pub extern "C" fn conot_set_constraint_matrix(
    solver: Option<&Handle>,
    index: usize,
    matrix: Option<&MatrixHandle>,
) -> i32 {
    with_ranks(solver, |solver| Ok(solver.set_constraint_matrix(index, given("the matrix", matrix)?)?))
}
