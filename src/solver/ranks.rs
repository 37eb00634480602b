//! One problem over several ranks, each with a block of its rows.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use super::Solver;
use super::run::Run;
use crate::error::{Error, Result};
use crate::method::Schedule;
use crate::parallel::{Reduction, fault};
use crate::random;

fn digest_of(text: &str) -> f64 {
    random::digest(text.bytes().map(f64::from))
}

impl Solver {
    /// Makes this solver rank `rank` of `size`. Each has its own block of rows and all the columns, and all make the same calls,
    /// this one before any data. Totals, bounds, `y`, `a`, the status and [`Info`](super::Info) are those of the whole problem,
    /// and an error on one rank is an error on all.
    ///
    /// `allreduce` combines its slice in place across the ranks and must leave the same bits on each, or else fail on each.
    /// The setters of settings never call it. Nor do [`Self::info`], [`Self::duals`] and the getters of the plain and the sparse
    /// plan after a solve or a step that gave no error. Any other call may.
    pub fn set_communicator(
        &mut self,
        rank: usize,
        size: usize,
        allreduce: impl Fn(&mut [f64], Reduction) -> std::result::Result<(), String> + Send + Sync + 'static,
    ) -> Result<()> {
        if rank >= size {
            return Err(Error::Value(format!(
                "the rank is {rank}, but must be from 0 to one less than the size, which is {size}"
            )));
        }
        if self.input.has_data() || self.warm.is_some() {
            return Err(Error::NotReady("the communicator must be set before any data".into()));
        }
        self.team.join(rank, size, Arc::new(allreduce));
        Ok(())
    }

    /// A call that all ranks make, and that ends in the same way on all.
    pub(crate) fn together<T>(&mut self, call: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let call = |solver: &mut Self| fault::outweighs(call(solver));
        if !self.team.is_distributed() {
            return call(self);
        }
        self.team.enter();
        match catch_unwind(AssertUnwindSafe(|| call(self))) {
            Ok(outcome) => self.team.leave(outcome),
            Err(panic) => {
                drop(self.team.leave::<()>(Err(Error::Communication("a fault in conot has ended the call".into()))));
                resume_unwind(panic)
            }
        }
    }

    /// A call that one rank may make alone after a solve or a step.
    pub(crate) fn alone_if_published<T>(&mut self, call: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.run.as_ref().is_some_and(Run::is_published) {
            fault::outweighs(call(self))
        } else {
            self.together(call)
        }
    }

    /// Changes the data on all ranks or on none. `edit` must conclude before it changes anything.
    pub(super) fn edit(&mut self, setter: &str, edit: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.together(|solver| {
            solver.team.agree_on(&[
                ("the number of columns", solver.input.cols as f64),
                ("which function to call, by its checksum", digest_of(setter)),
            ])?;
            solver.team.take_census()?;
            edit(solver)?;
            solver.team.commit();
            solver.changed();
            Ok(())
        })
    }

    /// Every rank repeats the work on the columns, and all must get the same bits from it.
    pub(super) fn check_agreement(&self) -> Result<()> {
        if !self.team.is_distributed() {
            return Ok(());
        }
        let (settings, options) = (&self.settings, &self.settings.options);
        let stages = match &options.schedule {
            Schedule::None => Vec::new(),
            Schedule::Geometric { first, growth } => vec![(*first, *growth)],
            Schedule::Listed(stages) => stages.iter().map(|&stage| (stage, 0.0)).collect(),
        };
        let steps = stages
            .iter()
            .flat_map(|(stage, growth)| [stage.eta, stage.sinkhorn_steps.into(), stage.newton_steps.into(), *growth]);
        self.team.agree_on(&[
            ("the number of columns", self.input.cols as f64),
            ("the number of constraints", self.input.constraints.len() as f64),
            ("the number of families of row constraints", self.input.row_constraints.len() as f64),
            ("the number of families of block sums", self.input.block_sums.len() as f64),
            ("eta", settings.eta.unwrap_or(0.0)),
            ("the method", f64::from(options.method as u8)),
            ("the slack", f64::from(settings.slack as u8)),
            ("the tolerance", options.tolerance),
            ("the gap target", settings.gap_target),
            ("the warm-up steps", options.warmup_steps.into()),
            ("the sparsity threshold", options.sparsity_threshold.unwrap_or(-1.0)),
            ("a checksum of the schedule", random::digest(steps)),
            ("the iteration limit", settings.max_iterations as f64),
            ("a checksum of the version", digest_of(env!("CARGO_PKG_VERSION"))),
            ("whether a setting has been changed or reset since the last solve", f64::from(self.run.is_none())),
            ("whether there are duals to start from", f64::from(self.warm.is_some())),
        ])
    }
}
