//! Allocations that may fail without aborting the host.
//!
//! Whatever grows with the number of cells is allocated here. Vectors with one entry a row or column are ordinary
//! allocations, made safe by [`check_headroom`].

pub mod address_space;
mod buffer;

pub use buffer::Buffer;
use bytemuck::Pod;
use ndarray::Array2;

use crate::error::{Error, Result};

pub const CACHE_LINE: usize = 64;
/// What the allocator may need beyond the bytes that it hands out.
const ALLOCATOR_SLACK: usize = 1 << 20;

fn exhausted(bytes: usize) -> Error {
    Error::Memory(format!("out of memory: {bytes} more bytes could not be allocated"))
}

/// Makes room for `additional` more elements.
pub fn reserve<T>(vector: &mut Vec<T>, additional: usize) -> Result<()> {
    vector.try_reserve(additional).map_err(|_| exhausted(additional.saturating_mul(size_of::<T>())))
}

/// Makes `vector` hold `len` copies of `value`, in its old allocation if that is large enough.
pub fn refill<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) -> Result<()> {
    vector.clear();
    reserve(vector, len)?;
    vector.resize(len, value);
    Ok(())
}

pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    reserve(&mut all, items.len())?;
    all.extend(items);
    Ok(all)
}

/// Joins the lists that threads have made, unless one of them has failed.
pub fn concatenate<T>(lists: Vec<Result<Vec<T>>>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    reserve(&mut all, lists.iter().flatten().map(Vec::len).sum())?;
    lists.into_iter().try_for_each(|list| list.map(|list| all.extend(list)))?;
    Ok(all)
}

/// Fails unless `bytes` could be allocated now, in many pieces.
pub fn check_headroom(bytes: usize) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    reserve(&mut probe, bytes.saturating_add(ALLOCATOR_SLACK))?;
    std::hint::black_box(&probe);
    Ok(())
}

pub fn zeros<T: Pod>(len: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| exhausted(len.saturating_mul(size_of::<T>())))
}

pub fn array((rows, cols): (usize, usize)) -> Result<Array2<f64>> {
    Ok(Array2::from_shape_vec((rows, cols), zeros(rows.saturating_mul(cols))?).expect("the length fits the shape"))
}

/// `len` doubles, rounded up to whole cache lines.
pub fn padded(len: usize) -> usize {
    len.next_multiple_of(CACHE_LINE / size_of::<f64>())
}

/// Takes the first `len` elements off `slice`.
pub fn carve<'a, T>(slice: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    slice.split_off_mut(..len).expect("the buffer was sized for its parts")
}

/// Like [`carve`], but what is left starts on a cache line if `slice` did.
pub fn carve_padded<'a>(slice: &mut &'a mut [f64], len: usize) -> &'a mut [f64] {
    &mut carve(slice, padded(len))[..len]
}
