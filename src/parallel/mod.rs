//! Row blocks, the threads that work on them, and every sum or maximum over rows, across threads and across ranks.
//!
//! Blocks depend on the problem alone and their results are combined in order, so the thread count changes no bit.

mod across;
mod blocks;
mod budget;
mod census;
pub mod fault;
mod gate;
mod pool;
mod ranks;
mod share;
#[cfg(test)]
pub mod threaded;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

pub use blocks::Blocks;
use budget::Budget;
use pool::Pool;
pub use pool::{MAX_THREADS, THREAD_NAME};

use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::{Buffer, padded};

/// How arrays are combined, entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// Their maximum.
    Max,
}

/// The vector instructions, threads, scratch memory and fellow ranks of one solver.
pub struct Team {
    pub simd: Simd,
    pool: RefCell<Pool>,
    partials: RefCell<Buffer<f64>>,
    scratch: RefCell<Buffer<f64>>,
    budget: Budget,
    memory_limit: usize,
    ranks: Option<ranks::Ranks>,
    has_taken_census: bool,
}

impl Team {
    /// For so many bytes the system need not be asked.
    pub const ALWAYS_AVAILABLE: usize = 64 << 20;

    pub fn new(simd: Simd) -> Result<Self> {
        Ok(Self {
            simd,
            pool: RefCell::new(Pool::new()?),
            budget: Budget::default(),
            memory_limit: 0,
            ranks: None,
            has_taken_census: false,
            partials: RefCell::default(),
            scratch: RefCell::default(),
        })
    }

    /// Another with the same settings, and threads of its own.
    pub fn sibling(&self) -> Self {
        let pool = RefCell::new(self.pool.borrow().sibling());
        Self {
            simd: self.simd,
            pool,
            budget: Budget::with(self.budget.claims.clone()),
            memory_limit: self.memory_limit,
            ranks: self.ranks.as_ref().map(ranks::Ranks::sibling),
            has_taken_census: self.has_taken_census,
            partials: RefCell::default(),
            scratch: RefCell::default(),
        }
    }

    /// 0 means the default.
    pub fn set_threads(&mut self, count: usize) {
        self.pool.get_mut().set_threads(count);
    }

    /// 0 means the available cores.
    pub fn set_default_threads(&mut self, count: usize) {
        self.pool.get_mut().set_default_threads(count);
    }

    /// In bytes. 0 means the default.
    pub fn set_memory_limit(&mut self, bytes: usize) {
        self.memory_limit = bytes;
    }

    /// The caller's, or 0.
    pub fn memory_limit(&self) -> usize {
        self.memory_limit
    }

    /// Half of this rank's share of the available memory.
    pub fn default_memory_limit(&self) -> usize {
        self.budget.limit()
    }

    /// Whether the memory limit allows these `bytes`.
    pub fn allows(&self, bytes: usize) -> bool {
        match self.memory_limit {
            0 => bytes <= Self::ALWAYS_AVAILABLE || bytes <= self.default_memory_limit(),
            limit => bytes <= limit,
        }
    }

    /// All that it may use.
    pub fn thread_count(&self) -> usize {
        self.pool.borrow_mut().count()
    }

    /// How many threads will share `parts` pieces of work.
    pub fn threads_for(&self, parts: usize) -> usize {
        self.pool.borrow_mut().threads_for(parts)
    }

    /// Keeps it to so many threads, while other solvers are at work. `None` ends that.
    pub fn set_ceiling(&mut self, threads: Option<usize>) {
        self.pool.get_mut().set_ceiling(threads.unwrap_or(MAX_THREADS));
    }

    /// Frees what only a solve needs.
    pub fn release(&mut self) {
        let pool = self.pool.get_mut().sibling();
        (self.pool, self.partials, self.scratch) = (RefCell::new(pool), RefCell::default(), RefCell::default());
    }

    /// Calls `work` on every part, with `scratch_len` doubles of unspecified content that belong to its thread.
    pub fn for_each<T: Send>(
        &self,
        parts: impl ExactSizeIterator<Item = T> + Send,
        scratch_len: usize,
        work: impl Fn(T, &mut [f64]) + Sync,
    ) -> Result<()> {
        let mut pool = self.pool.borrow_mut();
        let threads = pool.threads_for(parts.len());
        let stride = padded(scratch_len.max(1));
        let mut scratch = self.scratch.borrow_mut();
        scratch.resize(threads * stride)?;
        if threads == 1 {
            parts.for_each(|part| work(part, &mut scratch));
            return fault::take();
        }
        let parts: Vec<Mutex<Option<T>>> = parts.map(|part| Mutex::new(Some(part))).collect();
        let (seats, failure) = (Mutex::new(scratch.chunks_mut(stride).enumerate()), OnceLock::new());
        pool.run(threads, &|| {
            let (seat, scratch) = seats.lock().ok().and_then(|mut seats| seats.next()).expect("each thread has a seat");
            // Each thread has a stretch of its own, so that it keeps its rows in its cache and its pages to itself.
            // Then it helps the others, from the far end of theirs.
            let (first, end) = (seat * parts.len() / threads, (seat + 1) * parts.len() / threads);
            let others = parts[end..].iter().chain(&parts[..first]).rev();
            for part in parts[first..end].iter().chain(others).filter_map(|slot| slot.lock().ok()?.take()) {
                work(part, scratch);
            }
            drop(fault::take().map_err(|error| failure.set(error)));
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Lets `fill` write each range of the rows of `out`, which have `width` entries.
    pub fn fill_rows(
        &self,
        out: &mut [f64],
        width: usize,
        fill: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) -> Result<()> {
        let blocks = Blocks::dense(out.len() / width.max(1), width);
        self.for_each(blocks.split(out, width), 0, |(rows, out), _| fill(rows, out))
    }

    /// Like [`Self::for_each`], but `work` also accumulates into an array like `out`, which receives the total over all ranks.
    pub fn reduce<T: Send>(
        &self,
        reduction: Reduction,
        parts: impl ExactSizeIterator<Item = T> + Send,
        scratch_len: usize,
        out: &mut [f64],
        work: impl Fn(T, &mut [f64], &mut [f64]) + Sync,
    ) -> Result<()> {
        self.reduce_locally(reduction, parts, scratch_len, out, work)?;
        self.combine(reduction, out)
    }

    /// The same over this rank's rows.
    pub fn reduce_locally<T: Send>(
        &self,
        reduction: Reduction,
        parts: impl ExactSizeIterator<Item = T> + Send,
        scratch_len: usize,
        out: &mut [f64],
        work: impl Fn(T, &mut [f64], &mut [f64]) + Sync,
    ) -> Result<()> {
        let neutral = match reduction {
            Reduction::Sum => 0.0,
            Reduction::Max => f64::NEG_INFINITY,
        };
        let (len, stride) = (out.len(), padded(out.len().max(1)));
        let mut partials = self.partials.borrow_mut();
        partials.resize(parts.len() * stride)?;
        self.for_each(parts.zip(partials.chunks_mut(stride)), scratch_len, |(part, partial), scratch| {
            partial.fill(neutral);
            work(part, &mut partial[..len], scratch);
        })?;
        out.fill(neutral);
        for partial in partials.chunks(stride) {
            match reduction {
                Reduction::Sum => self.simd.add_scaled(out, 1.0, partial),
                Reduction::Max => self.simd.raise_to(out, partial, 0.0),
            }
        }
        Ok(())
    }
}
