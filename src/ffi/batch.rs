//! Many problems at once, without a call for each.

use std::sync::Mutex;

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2, ShapeBuilder};

use super::constants::{error_code, is_column_major, status_code};
use super::guard::{Contents, Handle, Outcome, guard, with_all, with_solver};
use super::info::CInfo;
use super::pointers::{check, input, output, product};
use crate::memory::{self, carve};
use crate::{Error, Result, Solver};

/// # Safety
/// `solvers` is NULL or has `count` entries, each NULL or a solver.
unsafe fn with_batch(
    solvers: *const *mut Handle,
    count: usize,
    body: impl FnOnce(Vec<&mut Contents>) -> Outcome,
) -> i32 {
    // SAFETY: passed on to the caller, and an optional reference is laid out as a pointer.
    guard(|_| with_all(unsafe { input("solvers", solvers.cast::<Option<&Handle>>(), count, count) }?, body))
}

fn solvers_of(contents: Vec<&mut Contents>) -> impl Iterator<Item = &mut Solver> {
    contents.into_iter().map(|contents| &mut contents.solver)
}

/// All values, or the first error, with the number of its problem.
fn all<T>(outcomes: Vec<Result<T>>) -> Result<Vec<T>> {
    let numbered = |(at, outcome): (usize, Result<T>)| {
        outcome.map_err(|error| Error::of_kind(error.kind(), format!("in problem[{at}], {error}")))
    };
    outcomes.into_iter().enumerate().map(numbered).collect()
}

/// One array for all problems, or one for each in turn.
#[derive(Clone, Copy)]
struct Stack<'a> {
    values: &'a [f64],
    each: usize,
}

impl<'a> Stack<'a> {
    /// # Safety
    /// As for [`input`].
    unsafe fn new(name: &str, values: *const f64, len: usize, each: usize, count: usize) -> Outcome<Option<Self>> {
        let needed = if len == 0 || len == each { len } else { product(name, count, each)? };
        // SAFETY: passed on to the caller.
        Ok(Some(Self { values: unsafe { input(name, values, len, needed) }?, each }).filter(|_| len > 0))
    }

    fn of(self, problem: usize) -> &'a [f64] {
        &self.values[problem * self.each % self.values.len()..][..self.each]
    }
}

/// Makes `count` copies of `model`, as conot_copy would, and gives each its own masses and cost. The caller owns them, and frees them
/// with conot_destroy_batch or one by one. `sources`, `targets` and `costs` each hold one array for every problem in turn, or a single
/// one for all. With a length of 0 the copies keep the model's, which for the masses must hold on both sides or on neither.
/// `layout` is that within one cost. `threads` is as in conot_solve_batch.
///
/// The errors are those of conot_set_marginals and conot_set_cost, and name the problem. Nothing is made after an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_create_batch(
    model: Option<&Handle>,
    count: usize,
    sources: *const f64,
    sources_len: usize,
    targets: *const f64,
    targets_len: usize,
    costs: *const f64,
    costs_len: usize,
    layout: i32,
    threads: usize,
    out: *mut *mut Handle,
) -> i32 {
    with_solver(model, |model| {
        let (rows, cols) = model.shape();
        let shape = (rows, cols).set_f(is_column_major(layout)?);
        // SAFETY: the caller passes buffers of these lengths.
        let (sources, targets, costs, out) = unsafe {
            (
                Stack::new("sources", sources, sources_len, rows, count)?,
                Stack::new("targets", targets, targets_len, cols, count)?,
                Stack::new("costs", costs, costs_len, rows * cols, count)?,
                output("out", out, count, count)?,
            )
        };
        if sources.is_some() != targets.is_some() {
            return Err(Error::Size("sources and targets must be given together, or not at all".into()).into());
        }
        let mut solvers = Vec::new();
        memory::reserve(&mut solvers, count)?;
        for _ in 0..count {
            solvers.push(model.try_clone()?);
        }
        all(Solver::each(&mut solvers, threads, |at, solver| {
            if let Some((sources, targets)) = sources.zip(targets) {
                solver.set_marginals(ArrayView1::from(sources.of(at)), ArrayView1::from(targets.of(at)))?;
            }
            let cost = costs.map(|costs| ArrayView2::from_shape(shape, costs.of(at)).expect("the length was checked"));
            cost.map_or(Ok(()), |cost| solver.set_cost(cost))
        })?)?;
        out.iter_mut().zip(solvers).for_each(|(out, solver)| *out = Box::into_raw(Box::new(Handle::new(solver))));
        Ok(())
    })
}

/// Solves distinct solvers, several at a time, each as conot_solve would, and writes their statuses. They share `threads` threads,
/// where 0 means the default, and take turns if they could run out of memory together. conot_get_status then has
/// the message of a positive status. A solver with
/// a negative one is as it was, and conot_solve gives its error again.
///
/// Gives CONOT_OK unless the call itself is wrong. CONOT_ERROR_VALUE if a solver comes twice. CONOT_ERROR_UNSUPPORTED if one has a
/// callback or a communicator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_solve_batch(
    solvers: *const *mut Handle,
    count: usize,
    threads: usize,
    statuses: *mut i32,
) -> i32 {
    let solve = |contents: Vec<&mut Contents>| {
        // SAFETY: the caller passes a buffer of this length.
        let statuses = unsafe { output("statuses", statuses, count, count) }?;
        if let Some(at) = contents.iter().position(|contents| contents.watcher.is_set()) {
            return Err(
                Error::Unsupported(format!("solvers[{at}] has a callback, so it cannot be part of a batch")).into()
            );
        }
        for (out, outcome) in statuses.iter_mut().zip(Solver::solve_batch(solvers_of(contents), threads)?) {
            *out = outcome.map_or_else(|error| error_code(&error), status_code);
        }
        Ok(())
    };
    // SAFETY: the caller passes so many solvers.
    unsafe { with_batch(solvers, count, solve) }
}

/// Like conot_get_info for each of some distinct solvers. `out` has `count` records of `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_batch_info(
    solvers: *const *mut Handle,
    count: usize,
    threads: usize,
    out: *mut CInfo,
    size: usize,
) -> i32 {
    let read = |contents: Vec<&mut Contents>| {
        let (out, len) = (out.cast::<u8>(), product("out", count, size)?);
        check("out", out, len, len)?;
        let found = all(Solver::each(solvers_of(contents), threads, |_, solver| solver.info())?)?;
        // SAFETY: the caller passes so many writable bytes.
        found.iter().enumerate().for_each(|(at, info)| unsafe { CInfo::from(info).write(out.add(at * size), size) });
        Ok(())
    };
    // SAFETY: the caller passes so many solvers.
    unsafe { with_batch(solvers, count, read) }
}

/// Like conot_get_plan for each of some distinct solvers. `out` gets one plan after the other, and `layout` is that within one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_get_batch_plans(
    solvers: *const *mut Handle,
    count: usize,
    threads: usize,
    out: *mut f64,
    len: usize,
    layout: i32,
) -> i32 {
    let read = |contents: Vec<&mut Contents>| {
        let (shapes, is_transposed) =
            (contents.iter().map(|contents| contents.solver.shape()), is_column_major(layout)?);
        let needed = shapes.clone().fold(0usize, |sum, (rows, cols)| sum.saturating_add(rows * cols));
        // SAFETY: the caller passes a buffer of this length.
        let mut out = unsafe { output("out", out, len, needed) }?;
        let plans: Vec<_> = shapes.map(|(rows, cols)| Mutex::new(carve(&mut out, rows * cols))).collect();
        all(Solver::each(solvers_of(contents), threads, |at, solver| {
            let mut plan = plans[at].lock().expect("only one thread takes it");
            let shape = solver.shape().set_f(is_transposed);
            solver.plan_into(ArrayViewMut2::from_shape(shape, &mut plan[..]).expect("the length was checked"))
        })?)?;
        Ok(())
    };
    // SAFETY: the caller passes so many solvers.
    unsafe { with_batch(solvers, count, read) }
}

/// Like conot_destroy for each of some distinct solvers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conot_destroy_batch(solvers: *const *mut Handle, count: usize) {
    guard(|_| {
        // SAFETY: the caller passes so many solvers, and gives them up.
        unsafe {
            input("solvers", solvers, count, count)?.iter().for_each(|&solver| super::lifetime::conot_destroy(solver))
        };
        Ok(())
    });
}
