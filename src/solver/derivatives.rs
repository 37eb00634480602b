//! The derivatives of a converged solve.

use std::sync::Arc;

use ndarray::ArrayViewMut2;

use super::listener::{Callback, Listener};
use super::run::Run;
use super::{Solver, Status};
use crate::derivative::{Adjoint, CellGradient, Derivatives, Pass, of_loss, of_objective, point_gradients};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::evaluate::Candidates;
use crate::matrix::{Matrix, Points};
use crate::method::{Method, Workspace};

impl Solver {
    /// For a loss `L` of the plan with `dL/dP = seed`, the gradients of `L` in the masses and the bounds. That in the cost is
    /// written into `cost`, which may have any layout. They need an entropic solve that has converged, and hold eta constant.
    /// After [`Error::Stalled`], `cost` may hold a trial's numbers.
    pub fn pull_back(&mut self, seed: &Matrix, cost: Option<ArrayViewMut2<f64>>) -> Result<Derivatives> {
        self.pull_back_watched(seed, cost, false, None)
    }

    /// Like [`Self::pull_back`], with the gradients in the points of the cost in place of that in its cells.
    pub fn pull_back_points(&mut self, seed: &Matrix) -> Result<Derivatives> {
        self.pull_back_watched(seed, None, true, None)
    }

    /// The gradients of the objective, in the points of the cost too if they are `wanted`. That in the cost is the plan.
    pub fn objective_gradient(&mut self, wants_points: bool) -> Result<Derivatives> {
        self.together(|solver| {
            let points = solver.points_to_differentiate(wants_points)?;
            solver.inspect(|cx, state, _| {
                let cells = CellGradient { duals: state.duals(), loss: None };
                let of_points =
                    |points: Arc<Points>| point_gradients(cx, cells, &Candidates::of_plan(cx, cells.duals)?, &points);
                let points = points.map(of_points).transpose()?.map(|(gradients, _)| gradients);
                Ok(Derivatives { points, ..of_objective(cx, state.duals()) })
            })
        })
    }

    pub(crate) fn pull_back_watched(
        &mut self,
        seed: &Matrix,
        mut cost: Option<ArrayViewMut2<f64>>,
        wants_points: bool,
        callback: Option<Callback>,
    ) -> Result<Derivatives> {
        self.together(|solver| {
            let points = solver.points_to_differentiate(wants_points)?;
            cost.iter().try_for_each(|cost| solver.input.check_shape("the cost's gradient", cost.dim()))?;
            let seed = solver.input.checked_seed(seed, &solver.team)?;
            let mut listener = Listener::of_getter(callback);
            listener.info = Some(solver.inspect(|cx, state, _| state.info(cx))?);

            let Self { run, workspace, team, settings, .. } = solver;
            let Run { problem, state, .. } = run.as_mut().expect("it has converged");
            let mut ask = || team.relay_stop(listener.wants_to_stop(false));
            let mut differentiate = || {
                let cx = &mut Context::new(problem, team).watched(state.counts, &mut ask);
                let seed = seed.select(&problem.row_side.lines, &problem.col_side.lines, team)?;
                let [answer, settled] = state.settled(cx, workspace)?;
                let system = &mut workspace.linearised(cx, settled)?;
                let (has_output, mut of_points) = (cost.is_some() || points.is_some(), None);
                let output: &mut Pass = &mut |cx, cells, candidates| {
                    let mut tally = cost.as_mut().map_or(Ok(Vec::new()), |out| cells.write(cx, out.view_mut()))?;
                    if let Some(points) = &points {
                        let found = point_gradients(cx, cells, candidates, points)?;
                        (of_points, tally) = (Some(found.0), found.1);
                    }
                    Ok(tally)
                };
                let tolerance = settings.options.tolerance;
                let adjoint = Adjoint::solve(cx, answer, &seed, tolerance, system, has_output.then_some(output))?;
                Ok(Derivatives { points: of_points, ..of_loss(cx, &answer.duals, &adjoint) })
            };
            // After an error the cells may be half chosen, and differently on each rank.
            team.conclude(differentiate()).inspect_err(|_| (*workspace, state.settled) = (Workspace::default(), None))
        })
    }

    /// Fails unless there are derivatives. Gives the points of the cost if any rank wants them.
    pub(super) fn points_to_differentiate(&self, are_wanted: bool) -> Result<Option<Arc<Points>>> {
        if self.settings.options.method == Method::Exact {
            return Err(Error::Unsupported(
                "the exact method has no derivatives, since its plan jumps from vertex to vertex: solve with an eta"
                    .into(),
            ));
        }
        if self.status() != Status::Converged {
            let why = Some(self.message()).filter(|why| !why.is_empty());
            let why = why.unwrap_or("the problem has not been solved since its last change");
            return Err(Error::NotReady(format!("derivatives need a solve that has converged, but {why}")));
        }
        self.team.any(are_wanted).then(|| self.cost_points().cloned()).transpose()
    }

    pub(crate) fn cost_points(&self) -> Result<&Arc<Points>> {
        let points = self.input.cost.as_ref().and_then(|cost| cost.points.as_ref());
        points.ok_or_else(|| Error::Value("the cost has no points: it is not a matrix of points or of a grid".into()))
    }
}
