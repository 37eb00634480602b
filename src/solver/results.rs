//! The getters. They work at any iterate, and leave the solve as it is.

use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::{Array, Array1, Array2, ArrayView2, ArrayViewMut2, Dimension};

use super::listener::{Callback, Listener};
use super::run::Run;
use super::settings::not_negative;
use super::state::State;
use super::termination::Ending;
use super::{Info, Solver, Status};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::memory;
use crate::problem::{Input, Variables};
use crate::solution::{Bounds, Cell, Plan, Rounded, lower_bound};

/// What a getter works from. Only the cells of a view can have been overwritten since the solve.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Duals,
    /// The sums of the plan, which a solve usually leaves behind.
    Sums,
    Cells,
}

/// A sum of infinite terms of both signs.
fn infinite_where_overflowed<D: Dimension>(sums: Array<f64, D>) -> Array<f64, D> {
    sums.mapv_into(|sum| if sum.is_nan() { f64::INFINITY } else { sum })
}

/// `None` if there is no rounded plan. It fails on every rank if the callback of any has asked to stop.
pub(super) fn round(
    cx: &mut Context,
    state: &mut State,
    input: &Input,
    listener: &mut Listener,
) -> Result<Option<Arc<Rounded>>> {
    let team = cx.team;
    listener.info = Some(state.info(cx)?);
    let mut ask = || team.relay_stop(listener.wants_to_stop(false));
    let rounded = state.rounded(&mut Context::new(cx.problem, team).watched(cx.counts, &mut ask), input)?;
    let stopped = |_| Err(Error::Interrupted("the callback asked to stop the rounding".into()));
    team.conclude(listener.verdict.map_or(Ok(rounded), stopped))
}

impl Solver {
    /// For what all ranks work out together from the cells.
    pub(super) fn inspect<T>(&mut self, read: impl FnOnce(&mut Context, &mut State, &Input) -> Result<T>) -> Result<T> {
        self.together(|solver| solver.check_agreement().and_then(|()| solver.read(Source::Cells, read)))
    }

    /// For what needs no other rank after a solve or a step.
    fn inspect_own<T>(
        &mut self,
        source: Source,
        read: impl FnOnce(&mut Context, &mut State, &Input) -> Result<T>,
    ) -> Result<T> {
        if self.run.as_ref().is_some_and(Run::is_published) {
            return self.read(source, read);
        }
        self.together(|solver| solver.check_agreement().and_then(|()| solver.read(source, read)))
    }

    fn read<T>(
        &mut self,
        source: Source,
        read: impl FnOnce(&mut Context, &mut State, &Input) -> Result<T>,
    ) -> Result<T> {
        let is_known = |run: &Run| source == Source::Duals || source == Source::Sums && run.state.knows_info();
        if !self.run.as_ref().is_some_and(is_known) {
            self.input.check_not_overwritten(&self.team)?;
        }
        self.prepare()?;
        let run = self.run.as_mut().expect("it was just prepared");
        read(&mut Context::new(&run.problem, &self.team), &mut run.state, &self.input)
    }

    fn empty_plan(&mut self) -> Result<Array2<f64>> {
        self.inspect_own(Source::Duals, |_, _, input| memory::array((input.rows, input.cols)))
    }

    /// Progress, and the figures of the present iterate.
    pub fn info(&mut self) -> Result<Info> {
        self.inspect_own(Source::Sums, |cx, state, _| state.info(cx))
    }

    /// What the last solve or step gave, or [`Status::Running`] after a change.
    pub fn status(&self) -> Status {
        self.run.as_ref().map_or(Status::Running, |run| run.state.status)
    }

    /// Why the last solve or step did not converge, and what to do. Empty if it did, and after a change.
    pub fn message(&self) -> &str {
        self.run.as_ref().map_or("", |run| run.state.message())
    }

    /// The duals in units of cost, shifted so that `<r, x> = <c, y>`. A row or column without mass has `-inf`.
    pub fn duals(&mut self) -> Result<Variables> {
        self.inspect_own(Source::Duals, |cx, state, _| Ok(state.given_duals(cx)))
    }

    /// The gradient of the dual objective. Where the duals make the plan overflow, entries are infinite.
    pub fn gradient(&mut self) -> Result<Variables> {
        self.inspect(|cx, state, _| {
            let gradient = match state.vertex() {
                Some(vertex) => cx.problem.masses_out(&vertex.lacks),
                None => cx.problem.sums_out(&state.exact(cx)?.gradient(cx.problem)),
            };
            let b = gradient.b.into_iter().map(infinite_where_overflowed).collect();
            let blocks = gradient.blocks.into_iter().map(infinite_where_overflowed).collect();
            Ok(Variables { a: infinite_where_overflowed(gradient.a), b, blocks, ..gradient })
        })
    }

    /// Those of the rows, the columns and the block families.
    pub(super) fn sums(&mut self) -> Result<Variables> {
        self.inspect(|cx, state, _| {
            let sums = match state.vertex() {
                Some(vertex) => cx.problem.masses_out(&vertex.sums),
                None => cx.problem.sums_out(&state.exact(cx)?.plan.sums),
            };
            let [x, y] = [sums.x, sums.y].map(infinite_where_overflowed);
            Ok(Variables { x, y, blocks: sums.blocks.into_iter().map(infinite_where_overflowed).collect(), ..sums })
        })
    }

    /// `<D, P>` for each constraint.
    pub fn constraint_values(&mut self) -> Result<Array1<f64>> {
        self.inspect(|cx, state, input| {
            let values = match state.vertex() {
                Some(vertex) => vertex.constraint_values(cx, input)?,
                None => state.plan().constraint_values(cx, input)?,
            };
            Ok(infinite_where_overflowed(values.into()))
        })
    }

    /// The transport plan, in the units of the marginals.
    pub fn plan(&mut self) -> Result<Array2<f64>> {
        let mut plan = self.empty_plan()?;
        self.plan_into(plan.view_mut())?;
        Ok(plan)
    }

    /// Writes the plan into an array of any layout.
    pub fn plan_into(&mut self, out: ArrayViewMut2<f64>) -> Result<()> {
        self.inspect_own(Source::Cells, |cx, state, input| {
            input.check_shape("the plan", out.dim())?;
            match state.vertex() {
                Some(vertex) => vertex.write(out),
                None => state.plan().write(cx, out)?,
            }
            Ok(())
        })
    }

    /// A plan near the present one that has exactly the marginals, and nothing on forbidden cells. It stays within
    /// the cell bounds, and in partial transport it has exactly the mass, within the marginals.
    /// `None` if the allowed cells admit no such plan. The constraints hold only as well as they did before.
    pub fn rounded_plan(&mut self) -> Result<Option<Array2<f64>>> {
        self.new_rounded_plan(None)
    }

    /// Like [`Self::rounded_plan`], and calls `callback` now and then once the rounding has taken a quarter of a second.
    /// A `Break` gives [`Error::Interrupted`].
    pub fn rounded_plan_with(
        &mut self,
        mut callback: impl FnMut(&Info) -> ControlFlow<()>,
    ) -> Result<Option<Array2<f64>>> {
        self.new_rounded_plan(Some(&mut callback))
    }

    fn new_rounded_plan(&mut self, callback: Option<Callback>) -> Result<Option<Array2<f64>>> {
        self.together(|solver| {
            let mut plan = solver.empty_plan()?;
            Ok(solver.write_rounded_plan(plan.view_mut(), callback)?.then_some(plan))
        })
    }

    /// Writes the rounded plan into an array of any layout. Gives `false`, and writes nothing, if there is none.
    pub fn rounded_plan_into(&mut self, out: ArrayViewMut2<f64>) -> Result<bool> {
        self.write_rounded_plan(out, None)
    }

    /// Like [`Self::rounded_plan_into`], with the callback of [`Self::rounded_plan_with`].
    pub fn rounded_plan_into_with(
        &mut self,
        out: ArrayViewMut2<f64>,
        mut callback: impl FnMut(&Info) -> ControlFlow<()>,
    ) -> Result<bool> {
        self.write_rounded_plan(out, Some(&mut callback))
    }

    fn write_rounded_plan(&mut self, out: ArrayViewMut2<f64>, callback: Option<Callback>) -> Result<bool> {
        self.inspect(|cx, state, input| {
            input.check_shape("the plan", out.dim())?;
            if let Some(vertex) = state.optimum() {
                vertex.write(out);
                return Ok(true);
            }
            let Some(rounded) = round(cx, state, input, &mut Listener::of_getter(callback))? else { return Ok(false) };
            Plan { duals: state.duals(), rounding: Some(&rounded) }.write(cx, out).map(|()| true)
        })
    }

    /// Bounds on the least cost of any plan, without entropy.
    pub fn bounds(&mut self) -> Result<Bounds> {
        self.find_bounds(None)
    }

    /// Like [`Self::bounds`], with the callback of [`Self::rounded_plan_with`].
    pub fn bounds_with(&mut self, mut callback: impl FnMut(&Info) -> ControlFlow<()>) -> Result<Bounds> {
        self.find_bounds(Some(&mut callback))
    }

    fn find_bounds(&mut self, callback: Option<Callback>) -> Result<Bounds> {
        self.inspect(|cx, state, input| {
            if let Some(vertex) = state.optimum() {
                return vertex.bounds(cx, input);
            }
            if let Some(proof) = state.proof() {
                return Ok(proof.bounds);
            }
            let rounded = round(cx, state, input, &mut Listener::of_getter(callback))?;
            let lower = lower_bound(cx, state.duals(), rounded.as_deref())?;
            Bounds::new(cx, lower, state.duals(), rounded.as_deref(), input)
        })
    }

    /// After [`Status::Infeasible`](crate::Status::Infeasible), numbers beside which no plan can exist. With
    /// `G = D - bound / total mass`, negated for [`Sense::AtMost`](crate::Sense::AtMost): `a >= 0` for inequalities,
    /// `x + y + sum of a G <= 0` on every allowed cell between positive masses, and `<r, x> + <c, y> > 0`.
    /// The manual's page on constraint families says how they extend this.
    pub fn certificate(&self) -> Result<Variables> {
        match self.run.as_ref().map(|run| &run.state.ending) {
            Some(Some(Ending::Infeasible(certificate))) => Ok(certificate.duals.clone()),
            _ => Err(Error::NotReady(
                "there is a certificate only after a solve has found the problem infeasible".into(),
            )),
        }
    }

    /// The cells with more mass than `threshold`, in row order.
    pub fn sparse_plan(&mut self, threshold: f64) -> Result<Vec<Cell>> {
        Ok(self.cells_above(threshold, usize::MAX)?.1)
    }

    pub(crate) fn cells_above(&mut self, threshold: f64, most: usize) -> Result<(usize, Vec<Cell>)> {
        self.alone_if_published(|solver| {
            not_negative("the threshold", threshold)?;
            solver.inspect_own(Source::Cells, |cx, state, _| match state.vertex() {
                Some(vertex) => vertex.cells_above(threshold, most),
                None => state.plan().cells_above(cx, threshold, most),
            })
        })
    }

    /// The plan times `v`, which has a row for each column. The plan is not formed.
    pub fn plan_times(&mut self, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        self.together(|solver| solver.apply_plan(false, v))
    }

    /// The plan's transpose times `v`, which has a row for each row.
    pub fn transposed_plan_times(&mut self, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        self.together(|solver| solver.apply_plan(true, v))
    }

    fn apply_plan(&mut self, transposed: bool, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        let needed = if transposed { self.input.rows } else { self.input.cols };
        if v.nrows() != needed {
            return Err(Error::Size(format!("v has {} rows, but {needed} are needed", v.nrows())));
        }
        if let Some(((i, j), value)) = v.indexed_iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::Value(format!("v[{i}, {j}] is {value:?}, but must be finite")));
        }
        let product = self.inspect(|cx, state, input| match state.vertex() {
            Some(vertex) => vertex.times(input, transposed, v),
            None => state.plan().times(cx, transposed, v),
        });
        product.map(infinite_where_overflowed)
    }
}
