//! The getters. They work at any iterate, and leave the solve as it is.

use ndarray::{Array, Array1, Array2, ArrayView2, ArrayViewMut2, Dimension};

use super::referee::Ending;
use super::settings::not_negative;
use super::{Info, Solver};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::memory;
use crate::problem::{Input, Variables};
use crate::solution::{Bounds, Cell, Plan, Rounded};

/// A sum of infinite terms of both signs.
fn infinite_where_overflowed<D: Dimension>(sums: Array<f64, D>) -> Array<f64, D> {
    sums.mapv_into(|sum| if sum.is_nan() { f64::INFINITY } else { sum })
}

impl Solver {
    fn inspect<T>(
        &mut self,
        read: impl FnOnce(&mut Context, &mut super::run::State, &Input) -> Result<T>,
    ) -> Result<T> {
        self.prepare()?;
        let run = self.run.as_mut().expect("it was just prepared");
        read(&mut Context::new(&run.problem, &self.team), &mut run.state, &self.input)
    }

    fn with_plan<T>(&mut self, read: impl FnOnce(Plan, &Context, &Input) -> Result<T>) -> Result<T> {
        self.inspect(|cx, state, input| read(Plan { duals: state.duals(), rounding: None }, cx, input))
    }

    fn empty_plan(&mut self) -> Result<Array2<f64>> {
        self.prepare()?;
        memory::array(self.shape())
    }

    /// Progress, and the figures of the present iterate.
    pub fn info(&mut self) -> Result<Info> {
        self.inspect(|cx, state, _| state.info(cx))
    }

    /// Why the last solve or step did not converge, and what to do. Empty if it did, and after a change.
    pub fn message(&self) -> &str {
        self.run.as_ref().map_or("", |run| run.state.message())
    }

    /// The duals in units of cost, shifted so that `<r, x> = <c, y>`. A row or column without mass has `-inf`.
    pub fn duals(&mut self) -> Result<Variables> {
        self.prepare()?;
        Ok(self.run.as_ref().expect("it was just prepared").given_duals(&self.team))
    }

    /// The gradient of the dual objective. Where the duals make the plan overflow, entries are infinite.
    pub fn gradient(&mut self) -> Result<Variables> {
        self.inspect(|cx, state, _| {
            let gradient = cx.problem.gradient_out(&state.exact(cx)?.gradient(cx.problem));
            let b = gradient.b.into_iter().map(infinite_where_overflowed).collect();
            Ok(Variables { a: infinite_where_overflowed(gradient.a), b, ..gradient })
        })
    }

    /// `<D, P>` for each constraint.
    pub fn constraint_values(&mut self) -> Result<Array1<f64>> {
        self.with_plan(|plan, cx, input| Ok(infinite_where_overflowed(plan.sums(cx, input)?.values.into())))
    }

    /// The transport plan, in the units of the marginals.
    pub fn plan(&mut self) -> Result<Array2<f64>> {
        let mut plan = self.empty_plan()?;
        self.plan_into(plan.view_mut())?;
        Ok(plan)
    }

    /// Writes the plan into an array of any layout.
    pub fn plan_into(&mut self, out: ArrayViewMut2<f64>) -> Result<()> {
        self.input.check_shape("the plan", out.dim())?;
        self.with_plan(|plan, cx, _| plan.write(cx, out))
    }

    /// A plan near the present one that has exactly the marginals, and nothing on forbidden cells.
    /// `None` if the allowed cells admit no such plan. The constraints hold only as well as they did before.
    pub fn rounded_plan(&mut self) -> Result<Option<Array2<f64>>> {
        let mut plan = self.empty_plan()?;
        Ok(self.rounded_plan_into(plan.view_mut())?.then_some(plan))
    }

    /// Writes the rounded plan into an array of any layout. Gives `false`, and writes nothing, if there is none.
    pub fn rounded_plan_into(&mut self, out: ArrayViewMut2<f64>) -> Result<bool> {
        self.input.check_shape("the plan", out.dim())?;
        self.inspect(|cx, state, _| {
            let at = state.exact(cx)?;
            let Some(rounded) = Rounded::new(cx, at)? else { return Ok(false) };
            Plan { duals: &at.duals, rounding: Some(&rounded) }.write(cx, out).map(|()| true)
        })
    }

    /// Bounds on the least cost of any plan, without entropy.
    pub fn bounds(&mut self) -> Result<Bounds> {
        self.inspect(|cx, state, input| {
            let at = state.exact(cx)?;
            Bounds::at(cx, at, input)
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
        not_negative("the threshold", threshold)?;
        self.with_plan(|plan, cx, _| plan.cells_above(cx, threshold, most))
    }

    /// The plan times `v`, which has a row for each column. The plan is not formed.
    pub fn plan_times(&mut self, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        self.apply_plan(false, v)
    }

    /// The plan's transpose times `v`, which has a row for each row.
    pub fn transposed_plan_times(&mut self, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        self.apply_plan(true, v)
    }

    fn apply_plan(&mut self, transposed: bool, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        let needed = if transposed { self.input.rows } else { self.input.cols };
        if v.nrows() != needed {
            return Err(Error::Size(format!("v has {} rows, but {needed} are needed", v.nrows())));
        }
        if let Some(((i, j), value)) = v.indexed_iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::Value(format!("v[{i}, {j}] is {value:?}, but must be finite")));
        }
        self.with_plan(|plan, cx, _| plan.times(cx, transposed, v).map(infinite_where_overflowed))
    }
}
