//! Plans that can be carried out: an assignment, and a draw of whole numbers.

use std::ops::ControlFlow;

use super::listener::{Callback, Listener};
use super::{Info, Solver};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::memory;
use crate::solution::{self, Cell, Plan};

/// A lighter cell is left out of a draw. However many there are, they add up to less than counts in a sum.
const NEGLIGIBLE: f64 = 1e-15;

impl Solver {
    /// After [`Method::Exact`](crate::Method::Exact) has converged, the column of each row, or `None` for a row without mass in the
    /// plan. [`Error::Value`] if a row is split between columns.
    pub fn assignment(&mut self) -> Result<Vec<Option<usize>>> {
        let vertex = self.run.as_ref().and_then(|run| run.state.optimum());
        let missing = || Error::NotReady("there is an assignment only after the exact method has converged".into());
        let mut cols = vec![None; self.input.rows];
        for cell in &vertex.ok_or_else(missing)?.cells {
            if let Some(first) = cols[cell.row as usize].replace(cell.col as usize) {
                return Err(Error::Value(format!(
                    "the plan is no assignment, since it splits source[{}] between target[{first}] and target[{}]: read it as a \
                     sparse plan, or draw one of whole numbers",
                    cell.row, cell.col
                )));
            }
        }
        Ok(cols)
    }

    /// The cells of a random plan of whole numbers, in row order, whose expectation is the [rounded plan](Self::rounded_plan). Every
    /// cell, row sum and column sum is that plan's, rounded down or up, where a figure within 1e-6 of a whole number counts as that
    /// number. Other constraints hold in expectation. The same seed gives the same plan. `None` if there is no rounded plan.
    pub fn draw(&mut self, seed: u64) -> Result<Option<Vec<Cell>>> {
        self.draw_watched(seed, None)
    }

    /// Like [`Self::draw`], with the callback of [`Self::rounded_plan_with`].
    pub fn draw_with(
        &mut self,
        seed: u64,
        mut callback: impl FnMut(&Info) -> ControlFlow<()>,
    ) -> Result<Option<Vec<Cell>>> {
        self.draw_watched(seed, Some(&mut callback))
    }

    fn draw_watched(&mut self, seed: u64, callback: Option<Callback>) -> Result<Option<Vec<Cell>>> {
        if self.team.is_distributed() {
            return Err(Error::Unsupported("a draw does not support ranks, since it needs the whole plan".into()));
        }
        self.inspect(|cx, state, input| {
            if let Some((_, cells)) = state.drawn.take().filter(|drawn| drawn.0 == seed) {
                return Ok(Some(cells));
            }
            let mut listener = Listener::of_getter(callback);
            let (_, cells) = if let Some(vertex) = state.optimum() {
                vertex.cells_above(0.0, usize::MAX)?
            } else {
                let Some(rounded) = super::results::round(cx, state, input, &mut listener)? else { return Ok(None) };
                Plan { duals: state.duals(), rounding: Some(&rounded) }.cells_above(cx, NEGLIGIBLE, usize::MAX)?
            };
            listener.info = Some(state.info(cx)?);
            let mut ask = || listener.wants_to_stop(false);
            let cx = &mut Context::new(cx.problem, cx.team).watched(cx.counts, &mut ask);
            let cells = solution::draw(cx, (input.rows, input.cols), &cells, seed)?;
            state.drawn = Some((seed, memory::collect(cells.iter().copied())?));
            Ok(Some(cells))
        })
    }
}
