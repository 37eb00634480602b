//! A checksum of the caller's array, by which a solver notices that it has been overwritten.

use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::Pod;
use ndarray::{ArrayView2, Axis, s};
use twox_hash::XxHash3_64;

use crate::error::Result;
use crate::parallel::{Blocks, Team};
use crate::random;

/// Any change of a cell, or of the order of the cells, changes it but for a chance of 2^-64.
pub fn of<T: Pod + Sync>(mut array: ArrayView2<T>, team: &Team) -> Result<u64> {
    if array.is_empty() {
        return Ok(0);
    }
    // Each element is read once, in the order of its address.
    for axis in [Axis(0), Axis(1)] {
        match array.stride_of(axis) {
            0 => array.collapse_axis(axis, 0),
            ..0 => array.invert_axis(axis),
            _ => (),
        }
    }
    if array.ncols() == 1 || array.nrows() > 1 && array.strides()[0] < array.strides()[1] {
        array.swap_axes(0, 1);
    }
    let (total, width) = (AtomicU64::new(0), array.ncols());
    let add = |first_line: usize, cells: &[T]| {
        let hash = XxHash3_64::oneshot(bytemuck::cast_slice(cells));
        total.fetch_add(random::bits(hash ^ random::bits(first_line as u64)), Ordering::Relaxed);
    };
    team.for_each(Blocks::dense(array.nrows(), width).iter(), width, |block, scratch| {
        let part = array.slice(s![block.clone(), ..]);
        if let Some(cells) = part.as_slice() {
            return add(block.start, cells);
        }
        let gathered: &mut [T] = &mut bytemuck::cast_slice_mut(scratch)[..width];
        for (index, line) in block.zip(part.rows()) {
            let cells = line.as_slice().unwrap_or_else(|| {
                gathered.iter_mut().zip(line).for_each(|(out, &cell)| *out = cell);
                gathered
            });
            add(index, cells);
        }
    })?;
    Ok(total.into_inner())
}
