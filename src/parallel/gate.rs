//! Lends a job to the workers that come in time. One whose core is busy with another thread then holds nobody up.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

type Job<'a> = &'a (dyn Fn() + Sync);

/// Turns of waiting for the last worker before going to sleep: about as long as waking up again would take.
const SPINS: usize = 4000;

pub struct Gate {
    /// A worker reads it for as long as it runs the job. `None` once the gate has closed.
    job: RwLock<Option<Job<'static>>>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Gate {
    /// Runs `job` on this thread, and on those that `invite` has asked to [`Self::enter`] and that do so before it ends here.
    pub fn run(job: Job, invite: impl FnOnce(&Arc<Self>)) {
        // SAFETY: the reference is used only under the read lock, and `close` takes it back on every way out of this call.
        let lent = unsafe { std::mem::transmute::<Job, Job<'static>>(job) };
        let gate = Arc::new(Self { job: RwLock::new(Some(lent)), panic: Mutex::new(None) });
        let own = catch_unwind(AssertUnwindSafe(|| {
            invite(&gate);
            job();
        }));
        gate.close();
        let others = gate.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(panic) = own.err().or(others) {
            resume_unwind(panic);
        }
    }

    /// Does nothing if it has come too late.
    pub fn enter(&self) {
        let Ok(lent) = self.job.try_read() else { return };
        if let Some(Err(panic)) = lent.map(|job| catch_unwind(AssertUnwindSafe(job))) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }

    fn close(&self) {
        let soon = (0..SPINS).find_map(|_| self.job.try_write().inspect_err(|_| std::hint::spin_loop()).ok());
        *soon.unwrap_or_else(|| self.job.write().unwrap_or_else(PoisonError::into_inner)) = None;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::thread;

    use super::*;

    #[test]
    fn a_late_worker_is_not_waited_for_and_runs_nothing() {
        let (runs, mut invited) = (AtomicUsize::new(0), None);
        Gate::run(&|| _ = runs.fetch_add(1, Ordering::Relaxed), |gate| invited = Some(Arc::clone(gate)));
        invited.unwrap().enter();
        assert_eq!(runs.into_inner(), 1);
    }

    #[test]
    fn a_worker_that_has_entered_is_waited_for_and_its_panic_is_the_callers() {
        let (both, caller) = (Barrier::new(2), thread::current().id());
        let job = || {
            both.wait();
            if thread::current().id() != caller {
                thread::sleep(std::time::Duration::from_millis(20));
                panic!("on purpose");
            }
        };
        let invite = |gate: &Arc<Gate>| {
            let gate = Arc::clone(gate);
            thread::spawn(move || gate.enter());
        };
        let panic = catch_unwind(AssertUnwindSafe(|| Gate::run(&job, invite))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"on purpose"));
    }
}
