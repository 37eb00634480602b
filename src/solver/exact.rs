//! A run of the exact method.

use std::sync::Arc;

use super::termination::Ending;
use crate::dual::Context;
use crate::error::Result;
use crate::method::{Exact, Options, Start, Verdict, Vertex, Workspace};
use crate::problem::{Input, Problem};
use crate::solution::Certificate;

#[derive(Default)]
pub struct ExactRun {
    /// `None` before the first step, and in a snapshot.
    method: Option<Box<Exact>>,
    /// The plan so far, once it has been asked for. Before the first step, that of the solve before.
    vertex: Option<Arc<Vertex>>,
    has_begun: bool,
}

impl ExactRun {
    pub fn after(earlier: Option<Arc<Vertex>>) -> Self {
        Self { vertex: earlier, ..Self::default() }
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    /// `None` before the first step.
    pub fn vertex(&self) -> Option<&Arc<Vertex>> {
        self.vertex.as_ref().filter(|_| self.has_begun)
    }

    pub fn snapshot(&self) -> Self {
        Self { method: None, vertex: self.vertex.clone(), has_begun: self.has_begun }
    }

    /// Has to follow the steps before anything is read.
    pub fn publish(&mut self, problem: &Problem) -> Result<()> {
        if let Some(method) = self.method.as_ref().filter(|_| self.vertex.is_none()) {
            self.vertex = Some(Arc::new(method.vertex(problem)?));
        }
        Ok(())
    }

    pub fn step(
        &mut self,
        cx: &mut Context,
        (input, start): (&Input, &Start),
        options: &Options,
        work: &mut Workspace,
    ) -> Result<Option<Ending>> {
        let method = match (&mut self.method, self.vertex.take()) {
            (Some(method), _) => method,
            (none, earlier) => none.insert(Box::new(Exact::new(cx, input, start, earlier)?)),
        };
        self.has_begun = true;
        Ok(match method.step(cx, options, work)? {
            Verdict::GoOn => None,
            Verdict::Optimal => Some(Ending::Converged(None, None)),
            Verdict::Short(direction) => Certificate::of_ray(cx, direction, options.tolerance)?.map(Ending::Infeasible),
            Verdict::Stalled(message) => Some(Ending::Unsettled(message)),
        })
    }
}
