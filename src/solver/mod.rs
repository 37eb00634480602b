//! The safe interface: data and settings in, steps, results out.

mod batch;
mod derivatives;
mod divergence;
mod exact;
mod families;
mod fitting;
mod listener;
mod ranks;
mod results;
mod run;
mod settings;
mod state;
mod status;
mod targets;
mod termination;
mod whole;

use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::{Array1, ArrayView1, ArrayView2};

pub use status::{Info, Status};

use crate::error::{Error, Result};
use crate::kernel::Simd;
use crate::matrix::Matrix;
use crate::method::{Lesson, Vertex, Workspace};
use crate::parallel::Team;
use crate::problem::{Input, Sense, Variables, check_length, checked_copy};
use listener::{Callback, Listener};
use run::{Call, Run};
use settings::Settings;
use state::Setup;

/// One transport problem, its settings, and the state of its solve.
///
/// Changing data or settings keeps the duals as a warm start. Limits and the thread count are not changes.
/// A call that returns an error changes nothing.
pub struct Solver {
    input: Input,
    settings: Settings,
    team: Team,
    workspace: Workspace,
    warm: Option<WarmStart>,
    /// `None` after a change, until a solve or a getter needs it.
    run: Option<Run>,
}

/// Duals in the caller's units, which stay meaningful when the problem changes.
#[derive(Clone)]
struct WarmStart {
    duals: Variables,
    /// `None` if they came from the caller.
    eta: Option<f64>,
    lesson: Option<Lesson>,
    /// The plan that they belong to, if that is the exact method's.
    vertex: Option<Arc<Vertex>>,
}

impl Solver {
    /// A solver for a plan of `rows` x `cols` cells.
    pub fn new(rows: usize, cols: usize) -> Result<Self> {
        let simd = Simd::chosen().map_err(|value| {
            Error::Value(format!("CONOT_SIMD is '{value}', but must be scalar, neon, avx2 or avx512"))
        })?;
        let (input, team) = (Input::new(rows, cols)?, Team::new(simd)?);
        Ok(Self { input, settings: Settings::default(), team, workspace: Workspace::default(), warm: None, run: None })
    }

    /// Another solver with the same data, settings and results, which the two can then change independently. The matrices are
    /// shared, not copied. An unfinished solve goes on in the copy as a warm start.
    pub fn try_clone(&self) -> Result<Self> {
        self.input.check_headroom()?;
        let warm = self.run.as_ref().and_then(Run::warm_start).or_else(|| self.warm.clone());
        Ok(Self {
            input: self.input.clone(),
            settings: self.settings.clone(),
            team: self.team.sibling(),
            workspace: Workspace::default(),
            warm,
            run: self.run.as_ref().map(Run::snapshot),
        })
    }

    /// The rows and the columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.input.rows, self.input.cols)
    }

    /// How many constraints have been added.
    pub fn constraint_count(&self) -> usize {
        self.input.constraints.len()
    }

    /// Sets the mass of each row and each column. The totals must agree to 1e-5, and `target` is rescaled to match.
    pub fn set_marginals(&mut self, source: ArrayView1<f64>, target: ArrayView1<f64>) -> Result<()> {
        self.edit("set_marginals", |solver| solver.input.set_marginals(source, target, &solver.team))
    }

    /// Copies the cost of a unit of mass in each cell. `+inf` forbids a cell.
    pub fn set_cost(&mut self, cost: ArrayView2<f64>) -> Result<()> {
        self.edit("set_cost", |Self { input, team, run, warm, .. }| {
            input.set_cost(cost, team, || Self::end_run(run, warm))
        })
    }

    /// Adds the constraint `<data, P> sense bound`. Constraints are numbered from 0 in the order of these calls.
    pub fn add_constraint(&mut self, data: ArrayView2<f64>, sense: Sense, bound: f64) -> Result<()> {
        self.edit("add_constraint", |solver| solver.input.add_constraint(data, sense, bound, &solver.team))
    }

    /// Like [`Self::set_cost`], for a matrix that is never stored whole.
    pub fn set_cost_matrix(&mut self, cost: &Matrix) -> Result<()> {
        self.edit("set_cost_matrix", |solver| solver.input.set_cost_matrix(cost, &solver.team))
    }

    /// Like [`Self::add_constraint`], for a matrix that is never stored whole.
    pub fn add_constraint_matrix(&mut self, data: &Matrix, sense: Sense, bound: f64) -> Result<()> {
        self.edit("add_constraint_matrix", |solver| {
            solver.input.add_constraint_matrix(data, sense, bound, &solver.team)
        })
    }

    /// Moves the bound of one constraint.
    pub fn set_constraint_bound(&mut self, index: usize, bound: f64) -> Result<()> {
        self.edit("set_constraint_bound", |solver| solver.input.set_bound(index, bound, &solver.team))
    }

    /// Replaces the matrix of one constraint, and keeps its sense, its bound and its dual.
    pub fn set_constraint_matrix(&mut self, index: usize, data: &Matrix) -> Result<()> {
        self.edit("set_constraint_matrix", |solver| solver.input.set_constraint_matrix(index, data, &solver.team))
    }

    /// Removes every constraint and every family of row constraints or block sums, with their duals.
    pub fn clear_constraints(&mut self) {
        self.changed();
        self.input.constraints.clear();
        self.input.row_constraints.clear();
        self.input.block_sums.clear();
        self.warm.iter_mut().for_each(|warm| (warm.duals.a, warm.duals.b, warm.duals.blocks) = Default::default());
    }

    /// Sets the duals to start from. `-inf` in `x` or `y` starts that row or column afresh.
    pub fn set_duals(&mut self, x: ArrayView1<f64>, y: ArrayView1<f64>, a: ArrayView1<f64>) -> Result<()> {
        let duals = self.together(|solver| {
            solver.check_dual_lengths(x.len(), y.len(), a.len())?;
            let copy =
                |name, values| checked_copy(name, values, |dual| dual < f64::INFINITY, "a dual must be finite or -inf");
            let (x, y, a) = (copy("x", x)?, copy("y", y)?, copy("a", a)?);
            solver.team.agree(&y, |j| format!("y[{j}]"))?;
            solver.team.agree(&a, |k| format!("a[{k}]"))?;
            solver.team.commit();
            Ok(Variables::new(x.into(), y.into(), a.into()))
        })?;
        (self.warm, self.run) = (Some(WarmStart { duals, eta: None, lesson: None, vertex: None }), None);
        Ok(())
    }

    /// Forgets the duals, so that the next solve starts cold.
    pub fn reset(&mut self) {
        (self.warm, self.run) = (None, None);
    }

    /// Iterates until convergence or a limit.
    pub fn solve(&mut self) -> Result<Status> {
        self.advance(Call::Solve, None)
    }

    /// Like [`Self::solve`], and calls `callback` after every iteration and now and then within a long one.
    /// A `Break` ends the call with [`Status::Interrupted`].
    pub fn solve_with(&mut self, mut callback: impl FnMut(&Info) -> ControlFlow<()>) -> Result<Status> {
        self.advance(Call::Solve, Some(&mut callback))
    }

    /// One iteration. Gives [`Status::Running`] until a solve would have ended.
    pub fn step(&mut self) -> Result<Status> {
        self.advance(Call::Step, None)
    }

    /// Like [`Self::step`], with the callback of [`Self::solve_with`].
    pub fn step_with(&mut self, mut callback: impl FnMut(&Info) -> ControlFlow<()>) -> Result<Status> {
        self.advance(Call::Step, Some(&mut callback))
    }

    fn advance(&mut self, call: Call, callback: Option<Callback>) -> Result<Status> {
        self.together(|solver| {
            solver.check_agreement()?;
            solver.team.agree_on(&[("whether to take one step", f64::from(call == Call::Step))])?;
            solver.settings.options.method.check_can_solve(&solver.input, &solver.team)?;
            if let Some(input) = solver.input.refreshed(&solver.team)? {
                solver.input = input;
                solver.changed();
            }
            let snapshot = solver.run.take_if(|run| run.is_unfinished_snapshot());
            solver.advance_run(call, callback).inspect_err(|_| solver.run = snapshot.or(solver.run.take()))
        })
    }

    fn advance_run(&mut self, call: Call, callback: Option<Callback>) -> Result<Status> {
        let mut listener =
            Listener::new(callback, if call == Call::Solve { self.settings.time_limit } else { f64::INFINITY });
        self.prepare()?;
        let run = self.run.as_mut().expect("it was just prepared");
        self.team.conclude(run.budget_memory(&self.team))?;
        let before = run.has_results().then(|| (run.snapshot(), run.warm_start()));
        let setup = Setup { input: &self.input, settings: &self.settings, team: &self.team };
        let status =
            self.team.conclude(run.advance(call, setup, self.warm.as_ref(), &mut self.workspace, &mut listener));
        if status.is_err() {
            // The workspace may be half written, and the ranks' iterates may differ. The results of earlier calls stay.
            let (snapshot, found) = before.unzip();
            (self.workspace, self.run) = (Workspace::default(), snapshot);
            self.warm = found.flatten().or(self.warm.take());
        }
        status
    }

    fn prepare(&mut self) -> Result<()> {
        if self.run.is_none() {
            let setup = Setup { input: &self.input, settings: &self.settings, team: &self.team };
            self.run = Some(self.team.conclude(Run::new(setup, self.warm.as_ref()))?);
        }
        self.run.iter().try_for_each(|run| run.problem.check_headroom())
    }

    /// For a caller who sets some of them.
    fn duals_to_start_from(&mut self) -> &mut Variables {
        self.changed();
        let (rows, cols) = self.shape();
        let fresh =
            || Variables::new(Array1::from_elem(rows, f64::NEG_INFINITY), Array1::zeros(cols), Array1::zeros(0));
        &mut self.warm.get_or_insert_with(|| WarmStart { duals: fresh(), eta: None, lesson: None, vertex: None }).duals
    }

    fn changed(&mut self) {
        Self::end_run(&mut self.run, &mut self.warm);
    }

    fn end_run(run: &mut Option<Run>, warm: &mut Option<WarmStart>) {
        if let Some(found) = run.take().and_then(|run| run.warm_start()) {
            *warm = Some(found);
        }
    }

    pub(crate) fn check_dual_lengths(&self, x: usize, y: usize, a: usize) -> Result<()> {
        check_length("x", x, self.input.rows)?;
        check_length("y", y, self.input.cols)?;
        check_length("a", a, self.constraint_count())
    }
}
