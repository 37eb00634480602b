//! How a solve stands.

use crate::method::Method;

/// How a solve or a step ended. The results can be read after each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "only `Status::Converged` means that the plan is the answer"]
pub enum Status {
    /// The residual over all cells is within the tolerance.
    Converged,
    /// There is more to do.
    Running,
    /// This call has used its iterations. Another call carries on.
    IterationLimit,
    /// This call has used its time. Another call carries on.
    TimeLimit,
    /// The callback asked to stop. Another call carries on.
    Interrupted,
    /// No plan meets the marginals and the constraints.
    Infeasible,
    /// Double precision allows no further progress. The solver holds the best iterate that it found.
    Stalled,
}

/// Progress and the figures of the present iterate. The counts start at the last change or reset.
///
/// While the status is [`Status::Running`], the residual, cost and objectives of [`Method::Auto`] may cover only its support.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// What the last solve or step returned, or `Running` after a change.
    pub status: Status,
    /// The method that is set.
    pub method: Method,
    /// Sinkhorn iterations plus Newton steps, plus the rounds of [`Method::Exact`].
    pub iterations: u64,
    /// Sinkhorn sweeps or greedy updates.
    pub sinkhorn_iterations: u64,
    /// Newton steps on all the duals together.
    pub newton_iterations: u64,
    /// Conjugate-gradient iterations within those steps.
    pub cg_iterations: u64,
    /// Sweeps over all cells.
    pub full_passes: u64,
    /// Cells kept in the sparse plan or Hessian.
    pub support_size: u64,
    /// Of the present stage.
    pub eta: f64,
    /// The errors in the marginals and the constraints, as a share of the total mass.
    pub residual: f64,
    /// `<C, P>`.
    pub cost: f64,
    /// The cost plus the entropy terms.
    pub objective: f64,
    /// Equals the objective at the optimum.
    pub dual_objective: f64,
    /// Spent in solves and steps.
    pub seconds: f64,
}
