//! A private thread pool that starts on first use, ends with its owner, and is rebuilt in a child of `fork`.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use super::gate::Gate;
use crate::error::{Error, Result};
use crate::float_mode::FloatMode;
use crate::memory::{self, address_space};

/// The most threads that can be asked for.
pub const MAX_THREADS: usize = 4096;
pub const THREAD_NAME: &str = "conot";
/// The workers run flat loops only.
const STACK_BYTES: usize = 512 << 10;
/// glibc reserves this much for each thread's heap, and once more while it aligns one. A thread that goes without maps a
/// page for each small allocation, and aborts the process when the addresses run out.
const THREAD_HEAP_BYTES: usize = 64 << 20;
/// A worker stays awake this long after a job, which spans the serial work between most jobs of a solve.
const LINGERING: Duration = Duration::from_micros(300);

pub struct Pool {
    /// By the caller. This and the next three are 0 where they say nothing, and the first that says something wins.
    requested: usize,
    from_environment: usize,
    /// The caller's default.
    fallback: usize,
    /// Of the cores that this rank has in common with others.
    share: usize,
    /// Counts the calling thread. 0 until the cores have been counted, which takes long next to a small solve.
    threads: usize,
    /// While other solvers are at work beside this one.
    ceiling: usize,
    workers: Option<Workers>,
}

fn threads_from_environment() -> Result<usize> {
    let variable = |name| std::env::var_os(name).unwrap_or_default().to_string_lossy().into_owned();
    let parse = |text: &str| text.trim().parse().ok().filter(|&count| count <= MAX_THREADS);
    let own = variable("CONOT_NUM_THREADS");
    match if own.is_empty() { Some(0) } else { parse(&own) } {
        // OpenMP lists a count for each depth of nesting. A bad one is not ours to refuse.
        Some(0) => Ok(variable("OMP_NUM_THREADS").split(',').next().and_then(parse).unwrap_or(0)),
        Some(count) => Ok(count),
        None => Err(Error::Value(format!(
            "CONOT_NUM_THREADS is '{own}', but must be a whole number from 0 to {MAX_THREADS}"
        ))),
    }
}

impl Pool {
    pub fn new() -> Result<Self> {
        let from_environment = threads_from_environment()?;
        Ok(Self {
            requested: 0,
            from_environment,
            fallback: 0,
            share: 0,
            threads: from_environment,
            ceiling: MAX_THREADS,
            workers: None,
        })
    }

    pub fn sibling(&self) -> Self {
        Self { workers: None, ..*self }
    }

    pub fn set_threads(&mut self, count: usize) {
        self.requested = count;
        self.recount();
    }

    pub fn set_default_threads(&mut self, count: usize) {
        self.fallback = count;
        self.recount();
    }

    pub fn set_share(&mut self, count: usize) {
        self.share = count;
        self.recount();
    }

    pub fn set_ceiling(&mut self, count: usize) {
        self.ceiling = count;
    }

    fn recount(&mut self) {
        let count = [self.requested, self.from_environment, self.fallback, self.share]
            .into_iter()
            .find(|&count| count > 0)
            .unwrap_or(0);
        if count != self.threads {
            (self.threads, self.workers) = (count, None);
        }
    }

    pub fn count(&mut self) -> usize {
        if self.threads == 0 {
            self.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        self.threads
    }

    /// How many threads will share `parts` pieces of work. Starts the workers if they are needed.
    pub fn threads_for(&mut self, parts: usize) -> usize {
        let parts = parts.min(self.ceiling);
        if parts <= 1 {
            return 1;
        }
        let wanted = self.count().min(parts);
        if wanted > 1 && !self.workers.as_ref().is_some_and(|workers| workers.can_serve(wanted - 1)) {
            self.workers = None;
            self.workers = Workers::start(wanted - 1);
            let started = 1 + self.workers.as_ref().map_or(0, |workers| workers.handles.len());
            if started < wanted {
                // The results are the same with fewer.
                self.threads = started;
            }
        }
        wanted.min(self.threads)
    }

    /// Runs `job` on the calling thread, and at once on up to `threads - 1` others. It must do whatever work is left.
    pub fn run(&self, threads: usize, job: &(dyn Fn() + Sync)) {
        let Some(Workers { pool: Some(pool), are_ending, .. }) = &self.workers else {
            return job();
        };
        Gate::run(job, |gate| {
            for _ in 1..threads {
                let (gate, are_ending) = (Arc::clone(gate), Arc::clone(are_ending));
                pool.spawn(move || {
                    gate.enter();
                    rayon::spawn(move || linger(&are_ending));
                });
            }
        });
    }
}

/// Waits on a worker for its next job, and does it.
fn linger(are_ending: &AtomicBool) {
    thread_local!(static IS_LINGERING: Cell<bool> = const { Cell::new(false) });
    // Taking over the other workers' waits too would nest them without limit.
    if IS_LINGERING.replace(true) {
        return;
    }
    let start = Instant::now();
    while rayon::yield_now() == Some(Yield::Idle) && !are_ending.load(Ordering::Relaxed) && start.elapsed() < LINGERING
    {
        std::thread::yield_now();
    }
    IS_LINGERING.set(false);
}

struct Workers {
    pool: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    process: u32,
    are_ending: Arc<AtomicBool>,
}

impl Workers {
    /// As many of `wanted` as there is room for.
    fn start(wanted: usize) -> Option<Self> {
        let is_capped = address_space::is_capped();
        let fits = |count: usize| address_space::has_room((count + 1).saturating_mul(THREAD_HEAP_BYTES + STACK_BYTES));
        let count = (1..=wanted).rev().find(|&count| !is_capped || fits(count))?;
        memory::check_headroom(count * 2 * STACK_BYTES).ok()?;
        let mut workers =
            Self { pool: None, handles: Vec::new(), process: std::process::id(), are_ending: Arc::default() };
        let builder = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|worker| {
            let thread = std::thread::Builder::new().name(THREAD_NAME.into()).stack_size(STACK_BYTES);
            workers.handles.push(thread.spawn(|| {
                // On Windows a thread does not inherit the mode.
                FloatMode::replace_with_default();
                worker.run();
            })?);
            Ok(())
        });
        let pool = workers.pool.insert(builder.build().ok()?);
        if is_capped {
            // They have to take their room before the solve does.
            pool.broadcast(|_| ());
        }
        Some(workers)
    }

    fn can_serve(&self, count: usize) -> bool {
        self.handles.len() >= count && self.process == std::process::id()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let (pool, handles) = (self.pool.take(), std::mem::take(&mut self.handles));
        if self.process != std::process::id() {
            // The threads did not survive the fork, and may have died holding the pool's locks.
            return std::mem::forget((pool, handles));
        }
        self.are_ending.store(true, Ordering::Relaxed);
        drop(pool);
        handles.into_iter().for_each(|handle| drop(handle.join()));
    }
}
