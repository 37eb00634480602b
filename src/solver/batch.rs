//! Many solvers at once, several at a time.

use std::cell::OnceCell;

use super::settings::check_threads;
use super::{Solver, Status};
use crate::error::{Error, Result};
use crate::kernel::Simd;
use crate::method::Workspace;
use crate::parallel::Team;

impl Solver {
    /// Solves each as [`Self::solve`] would, several at a time, and gives what each has given. They share `threads` threads, where
    /// 0 means the default. Those that could run out of memory together take turns. A solver with a communicator is refused.
    pub fn solve_batch<'a>(
        solvers: impl IntoIterator<Item = &'a mut Self>,
        threads: usize,
    ) -> Result<Vec<Result<Status>>> {
        Self::each(solvers, threads, |_, solver| {
            let status = solver.solve();
            // Thousands of small solves would otherwise hold more memory for their work than for their results.
            if let Some(run) = solver.run.as_mut().filter(|run| run.state.ending.is_some()) {
                (solver.workspace, run.state.settled) = (Workspace::default(), None);
            }
            status
        })
    }

    /// What `work` gives for each solver, with its number.
    pub(crate) fn each<'a, T: Send>(
        solvers: impl IntoIterator<Item = &'a mut Self>,
        threads: usize,
        work: impl Fn(usize, &mut Self) -> T + Sync,
    ) -> Result<Vec<T>> {
        check_threads(threads)?;
        let mut jobs: Vec<_> = solvers.into_iter().map(|solver| (solver, None)).collect();
        if let Some(at) = jobs.iter().position(|(solver, _)| solver.team.is_distributed()) {
            return Err(Error::Unsupported(format!(
                "solvers[{at}] has a communicator, so it cannot be part of a batch"
            )));
        }
        let mut team = Team::new(Simd::Scalar)?;
        team.set_threads(threads);
        let (neighbours, threads) = (team.threads_for(jobs.len()), team.thread_count());
        let run = |(at, (solver, outcome)): (usize, &mut (&mut Self, Option<T>)), threads: usize| {
            solver.team.set_ceiling(Some(threads));
            *outcome = Some(work(at, solver));
            solver.team.set_ceiling(None);
            solver.team.release();
        };
        // A smaller memory limit for each would change its answer's bits.
        let room = OnceCell::new();
        let fits = |bytes: usize| {
            bytes <= Team::ALWAYS_AVAILABLE || bytes <= *room.get_or_init(|| team.default_memory_limit())
        };
        let (small, large): (Vec<_>, Vec<_>) = jobs
            .iter_mut()
            .enumerate()
            .partition(|(_, (solver, _))| fits(solver.input.most_bytes().saturating_mul(neighbours)));
        let each = (threads / small.len().max(1)).max(1);
        team.for_each(small.into_iter(), 0, |job, _| run(job, each))?;
        large.into_iter().for_each(|job| run(job, threads));
        Ok(jobs.into_iter().filter_map(|(_, outcome)| outcome).collect())
    }
}
