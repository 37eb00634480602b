//! Setting targets on sums, and the prior, and reading those sums. The paper's methods do not solve for them.

use ndarray::{Array1, ArrayView1};

use super::Solver;
use crate::error::Result;
use crate::matrix::Matrix;
use crate::problem::{Labels, StatedTarget as Target, check_length, checked_copy};

impl Solver {
    /// Replaces the rows' masses by a target for their sums. [`Self::set_marginals`] and [`Self::set_transported_mass`] undo this.
    pub fn set_row_sums(&mut self, target: Target) -> Result<()> {
        self.edit("set_row_sums", |solver| solver.input.set_side(0, target, &solver.team))
    }

    /// Like [`Self::set_row_sums`], for the columns.
    pub fn set_column_sums(&mut self, target: Target) -> Result<()> {
        self.edit("set_column_sums", |solver| solver.input.set_side(1, target, &solver.team))
    }

    /// Adds a family of sums of `weights * P`: one over the cells of each group of rows `g` and group of columns `h`, with its target
    /// at `g * column groups + h`. Without weights all are 1. Families are numbered from 0 in the order of these calls.
    pub fn add_block_sums(
        &mut self,
        weights: Option<&Matrix>,
        rows: Labels,
        cols: Labels,
        target: Target,
    ) -> Result<()> {
        self.edit("add_block_sums", |solver| {
            solver.input.add_block_sums(weights, [rows.reborrow(), cols.reborrow()], target, &solver.team)
        })
    }

    /// Replaces the intervals of one block family, and keeps its penalty and its duals. `None` is no limit.
    pub fn set_block_bounds<'a>(
        &mut self,
        index: usize,
        lower: Option<ArrayView1<'a, f64>>,
        upper: Option<ArrayView1<'a, f64>>,
    ) -> Result<()> {
        self.edit("set_block_bounds", |solver| {
            solver.input.set_block_bounds(index, Target::new(lower, upper), &solver.team)
        })
    }

    /// Measures the entropy against `prior`, so that the plan stays near it. A cell where it is 0 is forbidden, and the cost
    /// may be left unset. `None`, the default, removes it.
    pub fn set_prior(&mut self, prior: Option<&Matrix>) -> Result<()> {
        self.edit("set_prior", |solver| solver.input.set_prior(prior, &solver.team))
    }

    /// Sets the duals of one block family to start from, and keeps the others. [`Self::set_duals`] sets them to 0.
    pub fn set_block_duals(&mut self, index: usize, b: ArrayView1<f64>) -> Result<()> {
        let b = self.together(|solver| {
            check_length("b", b.len(), solver.block_sum_count(index)?)?;
            let copy = checked_copy("b", b, |dual| dual < f64::INFINITY, "a dual must be finite or -inf")?;
            solver.team.agree(&copy, |at| format!("b[{at}]"))?;
            solver.team.commit();
            Ok(copy)
        })?;
        let families = &mut self.duals_to_start_from().blocks;
        families.resize(families.len().max(index + 1), Array1::zeros(0));
        families[index] = b.into();
        Ok(())
    }

    /// The row sums and the column sums of the plan.
    pub fn marginals(&mut self) -> Result<(Array1<f64>, Array1<f64>)> {
        self.sums().map(|sums| (sums.x, sums.y))
    }

    /// The plan's sums in one block family, in the order of its target.
    pub fn block_values(&mut self, index: usize) -> Result<Array1<f64>> {
        self.together(|solver| solver.block_sum_count(index).and_then(|_| Ok(solver.sums()?.blocks.swap_remove(index))))
    }

    pub(crate) fn block_sum_count(&self, index: usize) -> Result<usize> {
        self.input.block_family(index).map(|family| family.len())
    }
}
