//! The methods, each as resumable steps over the dual function.

mod auto;
mod dwelling;
mod exact;
mod paper;
mod schedule;

pub use auto::{Lesson, Linearised};
pub use dwelling::Dwelling;
pub use exact::{Exact, Verdict, Vertex};
pub use schedule::{Schedule, Stage};

use crate::dual::{Context, Duals, Iterate};
use crate::error::{Error, Result};
use crate::newton::Preconditioner;
use crate::parallel::Team;
use crate::problem::Input;
use crate::screen::Screen;

/// The algorithm that a solve uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Newton's method on a screened support, over stages of eta that it chooses. The fastest.
    #[default]
    Auto,
    /// The paper's Algorithm 1: scale the rows, scale the columns, maximise over the constraints' duals.
    Sinkhorn,
    /// The variant of Theorem 3: only the most promising of those three updates in each iteration.
    Greedy,
    /// Algorithm 2, Sinkhorn-Newton-Sparse. With a schedule, Algorithm 3.
    Sns,
    /// The linear program itself, without entropy. The plan is a vertex, and neither eta nor a gap target is needed.
    Exact,
}

impl Method {
    pub(crate) fn check_can_solve(self, input: &Input, team: &Team) -> Result<()> {
        let (name, mut missing) = match self {
            Self::Auto => return Ok(()),
            Self::Exact => return Self::check_is_linear(input, team),
            Self::Sinkhorn => ("Sinkhorn", Vec::new()),
            Self::Greedy => ("greedy", input.families()),
            Self::Sns => ("SNS", input.families()),
        };
        let others = if input.targeted().is_empty() { "auto or the Sinkhorn" } else { "auto" };
        missing.extend(input.targeted());
        if missing.is_empty() {
            return Ok(());
        }
        Err(Error::Unsupported(format!(
            "the {name} method does not support {}: use the {others} method",
            missing.join(" or ")
        )))
    }

    fn check_is_linear(input: &Input, team: &Team) -> Result<()> {
        let missing = match input.curved_penalty() {
            _ if team.is_distributed() => "ranks: solve on one rank, or use the auto method with a gap target".into(),
            Some(place) => format!(
                "the KL or squared penalty on {place}: use an absolute one, or the auto method with eta or a gap"
            ),
            None => return Ok(()),
        };
        Err(Error::Unsupported(format!("the exact method does not support {missing}")))
    }
}

/// What the methods are told.
#[derive(Clone)]
pub struct Options {
    pub method: Method,
    pub tolerance: f64,
    pub warmup_steps: u32,
    /// `None` lets the method choose.
    pub sparsity_threshold: Option<f64>,
    pub schedule: Schedule,
    /// Bytes that may be spent on cells.
    pub memory: usize,
    /// No other rank has less.
    pub has_least_memory: bool,
}

/// Where a solve starts.
#[derive(Clone)]
pub struct Start {
    /// At the eta to reach.
    pub duals: Duals,
    /// The eta that they were found at, unless they are a cold start.
    pub warm_eta: Option<f64>,
    /// From the solve that found them.
    pub lesson: Option<Lesson>,
}

impl Start {
    pub fn cold(duals: Duals) -> Self {
        Self { duals, warm_eta: None, lesson: None }
    }
}

/// Memory that outlives a solve, for callers that solve in a loop.
#[derive(Default)]
pub struct Workspace {
    screen: Screen,
    preconditioner: Preconditioner,
}

/// A solve in progress.
pub trait Algorithm: Send {
    /// One iteration, unless it finds that none is needed or is asked to stop first.
    fn step(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()>;
    /// Carries on after convergence, to this eta or at the same one to a tighter tolerance.
    fn raise_eta(&mut self, eta: f64);
    /// Carries on from the same multipliers, in the same problem with another unit of mass.
    fn remeasure(&mut self, _: &mut Context, _: &Options, _: &mut Workspace) -> Result<()> {
        Ok(())
    }

    fn iterate(&self) -> &Iterate;
    /// Whether the iterate's sums cover all cells.
    fn is_exact(&self) -> bool;
    /// The last iterate whose sums did.
    fn last_exact(&self) -> &Iterate;
    /// Whether it has nothing left to try but more of the same steps, at the final eta.
    fn is_in_last_phase(&self) -> bool;
    /// For the next warm start.
    fn lesson(&self) -> Option<Lesson> {
        None
    }
}

/// An entropic solve. The exact method has steps of its own.
pub fn begin(cx: &mut Context, options: &Options, work: &mut Workspace, start: Start) -> Result<Box<dyn Algorithm>> {
    Ok(match options.method {
        Method::Auto | Method::Exact => Box::new(auto::Auto::new(cx, options, work, start)?),
        Method::Sinkhorn | Method::Greedy | Method::Sns => Box::new(paper::Paper::new(cx, options, work, start.duals)?),
    })
}
