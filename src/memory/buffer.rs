//! Large arrays, on huge pages: faulting in small pages costs several times as much as filling them.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use super::{CACHE_LINE, exhausted, zeros};
use crate::error::Result;

const HUGE_PAGE: usize = 2 << 20;
/// A huge page is asked for where this much of it is used, which bounds the waste.
const WORTH_A_HUGE_PAGE: usize = HUGE_PAGE / 2;

enum Storage {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

/// A reusable array that starts on a cache line. Its pages are first touched by the threads that fill it.
pub struct Buffer<T> {
    storage: Storage,
    /// In bytes.
    start: usize,
    len: usize,
    element: std::marker::PhantomData<T>,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { storage: Storage::Heap(Vec::new()), start: 0, len: 0, element: std::marker::PhantomData }
    }
}

impl Storage {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(bytes) => bytes,
        }
    }
}

impl<T: Pod> Buffer<T> {
    pub fn new(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        let (storage, alignment) = if bytes < WORTH_A_HUGE_PAGE {
            (Storage::Heap(zeros(bytes + CACHE_LINE)?), CACHE_LINE)
        } else {
            let pages = bytes.div_ceil(HUGE_PAGE) + 1;
            let map = MmapMut::map_anon(pages.saturating_mul(HUGE_PAGE)).map_err(|_| exhausted(bytes))?;
            // Only a hint, so a refusal does not matter.
            #[cfg(target_os = "linux")]
            drop(map.advise_range(
                memmap2::Advice::HugePage,
                map.as_ptr().align_offset(HUGE_PAGE),
                (bytes + WORTH_A_HUGE_PAGE) / HUGE_PAGE * HUGE_PAGE,
            ));
            (Storage::Mapped(map), HUGE_PAGE)
        };
        Ok(Self { start: storage.bytes().as_ptr().align_offset(alignment), storage, len, ..Self::default() })
    }

    /// Changes the length, leaving the contents unspecified.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        if len > (self.storage.bytes().len() - self.start) / size_of::<T>() {
            *self = Self::default();
            *self = Self::new(len)?;
        }
        self.len = len;
        Ok(())
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        if self.len == 0 {
            &[]
        } else {
            bytemuck::cast_slice(&self.storage.bytes()[self.start..][..self.len * size_of::<T>()])
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = match &mut self.storage {
            Storage::Heap(bytes) => bytes,
            Storage::Mapped(bytes) => bytes,
        };
        if self.len == 0 {
            &mut []
        } else {
            bytemuck::cast_slice_mut(&mut bytes[self.start..][..self.len * size_of::<T>()])
        }
    }
}
