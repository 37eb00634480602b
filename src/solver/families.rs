//! Setting the constraint families. They have no slack entropy, and not every method solves them.

use ndarray::{Array1, ArrayView1};

use super::Solver;
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::problem::{Sense, check_length, checked_copy};

impl Solver {
    /// Demands `lower <= P <= upper` in every cell, in place of any earlier bounds. `upper` may hold `+inf`.
    ///
    /// [`Method::Greedy`](crate::Method::Greedy) and [`Method::Sns`](crate::Method::Sns) do not solve constraint families.
    pub fn set_cell_bounds(&mut self, lower: Option<&Matrix>, upper: Option<&Matrix>) -> Result<()> {
        self.edit("set_cell_bounds", |solver| solver.input.set_cell_bounds(lower, upper, &solver.team))
    }

    /// Adds a family of one constraint a row: the row's sum of `weights * P`, then `sense`, then its entry of `bounds`.
    /// Families are numbered from 0 in the order of these calls.
    pub fn add_row_constraints(&mut self, weights: &Matrix, sense: Sense, bounds: ArrayView1<f64>) -> Result<()> {
        self.edit("add_row_constraints", |solver| {
            solver.input.add_row_constraints(weights, sense, bounds, &solver.team)
        })
    }

    /// Moves only this much mass. The marginals become upper bounds and their totals may differ, so call this first.
    /// `None`, the default, moves all of it.
    pub fn set_transported_mass(&mut self, mass: Option<f64>) -> Result<()> {
        self.edit("set_transported_mass", |solver| solver.input.set_transported_mass(mass, &solver.team))
    }

    /// Sets the duals of one family to start from, and keeps the others. [`Self::set_duals`] sets them to 0.
    pub fn set_row_duals(&mut self, index: usize, b: ArrayView1<f64>) -> Result<()> {
        let b = self.together(|solver| {
            solver.check_family(index)?;
            check_length("b", b.len(), solver.input.rows)?;
            let copy = checked_copy("b", b, f64::is_finite, "a row's dual must be finite");
            solver.team.conclude(copy).inspect(|_| solver.team.commit())
        })?;
        let (rows, families) = (self.input.rows, &mut self.duals_to_start_from().b);
        families.resize(families.len().max(index + 1), Array1::zeros(rows));
        families[index] = b.into();
        Ok(())
    }

    pub(crate) fn check_family(&self, index: usize) -> Result<()> {
        let count = self.input.row_constraints.len();
        if index < count {
            Ok(())
        } else {
            Err(Error::Size(format!("there is no row_constraints[{index}]: the problem has {count} families")))
        }
    }
}
