//! What surrounds every call: no panic, no output and no floating-point trap gets through to the host.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::c_char;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use super::constants::{CONOT_ERROR_INTERNAL, CONOT_ERROR_NOT_READY, CONOT_OK, error_code};
use super::watcher::Watcher;
use crate::float_mode::FloatMode;
use crate::{Error, Info, Solver};

/// A problem, its settings and the state of its solve. Made by conot_create, and freed by conot_destroy.
pub struct Handle {
    state: Cell<HandleState>,
    contents: UnsafeCell<Contents>,
}

#[derive(Clone, Copy, PartialEq)]
enum HandleState {
    Idle,
    /// Only a callback can find it so.
    Busy,
    Broken,
}

pub(super) struct Contents {
    pub solver: Solver,
    pub watcher: Watcher,
}

/// A status other than `CONOT_OK`, with its message.
pub(super) enum Report {
    Error(Error),
    /// One that the solver does not know as an error, and that no other rank needs to hear of.
    Status(i32, String),
}

pub(super) type Outcome<T = ()> = Result<T, Report>;

impl From<Error> for Report {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) fn null(name: &str) -> Report {
    Error::Null(format!("{name} is NULL")).into()
}

const MESSAGE_BYTES: usize = 1024;

// Neither has a destructor, which would keep the library from being unloaded.
thread_local! {
    static MESSAGE: RefCell<[u8; MESSAGE_BYTES]> = const { RefCell::new([0; MESSAGE_BYTES]) };
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn last_message() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast())
}

fn keep_message(text: &str) {
    let len = (0..=text.len().min(MESSAGE_BYTES - 1)).rfind(|&len| text.is_char_boundary(len)).unwrap_or(0);
    MESSAGE.with_borrow_mut(|message| {
        message[..len].copy_from_slice(&text.as_bytes()[..len]);
        message[len] = 0;
    });
}

/// Rust prints a panic before it unwinds. Those of other Rust code in the process are still printed.
fn silence_own_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let earlier = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !GUARDED.get() && std::thread::current().name() != Some(crate::parallel::THREAD_NAME) {
                earlier(panic);
            }
        }));
    });
}

/// Runs one call. `body` gets the host's floating-point mode, in which callbacks have to run.
pub(super) fn guard(body: impl FnOnce(&FloatMode) -> Outcome) -> i32 {
    let host_mode = FloatMode::replace_with_default();
    let was_guarded = GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        silence_own_panics();
        body(&host_mode)
    }));
    GUARDED.set(was_guarded);
    let outcome = outcome.unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Report::Status(
            CONOT_ERROR_INTERNAL,
            format!("a fault in conot, please report it: {}", cause.unwrap_or("unknown cause")),
        ))
    });
    let status = outcome.map_or_else(
        |report| {
            let (status, message) = match report {
                Report::Error(error) => (error_code(&error), error.to_string()),
                Report::Status(status, message) => (status, message),
            };
            keep_message(&message);
            status
        },
        |()| CONOT_OK,
    );
    host_mode.restore();
    status
}

impl Handle {
    pub(super) fn new(solver: Solver) -> Self {
        let contents = Contents { solver, watcher: Watcher::default() };
        Self { state: Cell::new(HandleState::Idle), contents: UnsafeCell::new(contents) }
    }

    /// # Safety
    /// No other thread uses the handle, and the contents are not lent twice.
    #[expect(clippy::mut_from_ref, reason = "the state guards the cell")]
    unsafe fn lend(&self) -> &mut Contents {
        self.state.set(HandleState::Busy);
        // SAFETY: passed on to the caller.
        unsafe { &mut *self.contents.get() }
    }

    fn check_usable(&self) -> Outcome {
        self.check_not_busy()?;
        if self.state.get() == HandleState::Broken {
            return Err(Report::Status(CONOT_ERROR_INTERNAL, "an earlier fault broke this solver: destroy it".into()));
        }
        Ok(())
    }

    pub(super) fn check_not_busy(&self) -> Outcome {
        if self.state.get() == HandleState::Busy {
            return Err(Report::Status(CONOT_ERROR_NOT_READY, "a solver cannot be used from its own callback".into()));
        }
        Ok(())
    }
}

/// Runs one call on a solver.
pub(super) fn with_contents(handle: Option<&Handle>, body: impl FnOnce(&mut Contents, &FloatMode) -> Outcome) -> i32 {
    guard(|host_mode| {
        let handle = handle.ok_or_else(|| null("the solver"))?;
        handle.check_usable()?;
        // SAFETY: one thread at a time uses a handle, and the `Busy` state turns away a second call from that thread.
        lent(&[handle], || body(unsafe { handle.lend() }, host_mode))
    })
}

/// Runs one call on several solvers, which must be distinct.
pub(super) fn with_all(handles: &[Option<&Handle>], body: impl FnOnce(Vec<&mut Contents>) -> Outcome) -> Outcome {
    let given = |(at, handle): (usize, &Option<_>)| handle.ok_or_else(|| null(&format!("solvers[{at}]")));
    let handles: Vec<&Handle> = handles.iter().enumerate().map(given).collect::<Outcome<_>>()?;
    handles.iter().try_for_each(|handle| handle.check_usable())?;
    let mut places: Vec<_> = handles.iter().map(|&handle| std::ptr::from_ref(handle)).zip(0usize..).collect();
    places.sort_unstable();
    if let Some([(_, first), (_, second)]) = places.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(
            Error::Value(format!("solvers[{first}] and solvers[{second}] are the same, but must be distinct")).into()
        );
    }
    // SAFETY: as for one handle, and none comes twice.
    lent(&handles, || body(handles.iter().map(|handle| unsafe { handle.lend() }).collect()))
}

/// Gives the handles back afterwards. A panic leaves them broken.
fn lent(handles: &[&Handle], body: impl FnOnce() -> Outcome) -> Outcome {
    let outcome = catch_unwind(AssertUnwindSafe(body));
    handles
        .iter()
        .for_each(|handle| handle.state.set(if outcome.is_ok() { HandleState::Idle } else { HandleState::Broken }));
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

pub(super) fn with_solver(handle: Option<&Handle>, body: impl FnOnce(&mut Solver) -> Outcome) -> i32 {
    with_contents(handle, |contents, _| body(&mut contents.solver))
}

/// Runs a call that all ranks make, so that a bad argument on one is an error on all.
pub(super) fn with_ranks(handle: Option<&Handle>, body: impl FnOnce(&mut Solver) -> Outcome) -> i32 {
    with_solver(handle, |solver| solver.together(|solver| errors_apart(body(solver)))?)
}

/// Like [`with_ranks`], for a getter that the callback can stop.
pub(super) fn with_ranks_watched(
    handle: Option<&Handle>,
    body: impl FnOnce(&mut Solver, &mut dyn FnMut(&Info) -> ControlFlow<()>) -> Outcome,
) -> i32 {
    with_contents(handle, |Contents { solver, watcher }, host_mode| {
        solver.together(|solver| errors_apart(body(solver, &mut |info| watcher.ask_in_getter(info, host_mode))))?
    })
}

/// Runs a getter that one rank may call alone after a solve or a step.
pub(super) fn with_own_results(handle: Option<&Handle>, body: impl FnOnce(&mut Solver) -> Outcome) -> i32 {
    with_solver(handle, |solver| solver.alone_if_published(|solver| errors_apart(body(solver)))?)
}

fn errors_apart(outcome: Outcome) -> Result<Outcome, Error> {
    if let Err(Report::Error(error)) = outcome { Err(error) } else { Ok(outcome) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_breaks_only_its_handle() {
        let [broken, other] = [(); 2].map(|()| Handle::new(Solver::new(1, 1).unwrap()));
        assert_eq!(with_solver(Some(&broken), |_| panic!("on purpose")), CONOT_ERROR_INTERNAL);
        assert!(MESSAGE.with_borrow(|message| String::from_utf8_lossy(message).contains("on purpose")));
        assert_eq!(with_solver(Some(&broken), |_| Ok(())), CONOT_ERROR_INTERNAL);
        assert_eq!(with_solver(Some(&other), |_| Ok(())), CONOT_OK);
    }
}
