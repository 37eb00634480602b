//! From C's pointers and lengths to Rust's arrays.
//!
//! # Safety
//! Each function needs a pointer that is NULL or valid for `len` elements while the result is in use.

use ndarray::{ArrayView2, ArrayViewMut2, Ix2, Shape, ShapeBuilder};

use super::constants::is_column_major;
use super::guard::{Outcome, null};
use crate::problem::check_length;
use crate::{Error, Solver};

/// Checks a buffer without touching it.
pub(super) fn check<T>(name: &str, pointer: *const T, len: usize, needed: usize) -> Outcome {
    if pointer.is_null() && len > 0 {
        return Err(null(name));
    }
    check_length(name, len, needed)?;
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(Error::Size(format!("{name} has length {len}, which no memory can hold")).into());
    }
    if len > 0 && !pointer.is_aligned() {
        return Err(Error::Value(format!("{name} is not aligned to {} bytes", align_of::<T>())).into());
    }
    Ok(())
}

pub(super) unsafe fn input<'a, T>(name: &str, pointer: *const T, len: usize, needed: usize) -> Outcome<&'a [T]> {
    check(name, pointer, len, needed)?;
    // SAFETY: the pointer is aligned and not NULL, and the caller vouches for the rest.
    Ok(if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(pointer, len) } })
}

pub(super) unsafe fn output<'a, T>(name: &str, pointer: *mut T, len: usize, needed: usize) -> Outcome<&'a mut [T]> {
    check(name, pointer, len, needed)?;
    // SAFETY: as in `input`.
    Ok(if len == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(pointer, len) } })
}

/// The length of `rows` x `width` numbers.
pub(super) fn product(name: &str, rows: usize, width: usize) -> Outcome<usize> {
    let too_large = || Error::Size(format!("{name} would be {rows} x {width}, which no memory can hold")).into();
    rows.checked_mul(width).filter(|&len| len.max(width) <= isize::MAX as usize).ok_or_else(too_large)
}

/// A row-major array whose length follows from its shape.
pub(super) unsafe fn input_rows<'a>(
    name: &str,
    pointer: *const f64,
    rows: usize,
    width: usize,
) -> Outcome<ArrayView2<'a, f64>> {
    let len = product(name, rows, width)?;
    // SAFETY: passed on to the caller.
    Ok(ArrayView2::from_shape((rows, width), unsafe { input(name, pointer, len, len) }?)
        .expect("the length fits the shape"))
}

fn shape(solver: &Solver, layout: i32) -> Outcome<(Shape<Ix2>, usize)> {
    let (rows, cols) = solver.shape();
    Ok(((rows, cols).set_f(is_column_major(layout)?), rows * cols))
}

pub(super) unsafe fn input_matrix<'a>(
    name: &str,
    pointer: *const f64,
    len: usize,
    layout: i32,
    solver: &Solver,
) -> Outcome<ArrayView2<'a, f64>> {
    let (shape, cells) = shape(solver, layout)?;
    // SAFETY: passed on to the caller.
    let cells = unsafe { input(name, pointer, len, cells) }?;
    Ok(ArrayView2::from_shape(shape, cells).expect("the length was checked"))
}

pub(super) unsafe fn output_matrix<'a>(
    name: &str,
    pointer: *mut f64,
    len: usize,
    layout: i32,
    solver: &Solver,
) -> Outcome<ArrayViewMut2<'a, f64>> {
    let (shape, cells) = shape(solver, layout)?;
    // SAFETY: passed on to the caller.
    let cells = unsafe { output(name, pointer, len, cells) }?;
    Ok(ArrayViewMut2::from_shape(shape, cells).expect("the length was checked"))
}
