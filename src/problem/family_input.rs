//! The caller's constraint families, checked.

use ndarray::ArrayView1;

use super::checks::{CONSTRAINT, LOWER, UPPER, check_length, check_totals, checked_copy};
use super::input::{Input, RowConstraints, Sense};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::parallel::Team;

/// Each row solves a dense system of this order many times over.
pub const MAX_FAMILIES: usize = 64;

impl Input {
    pub fn set_cell_bounds(&mut self, lower: Option<&Matrix>, upper: Option<&Matrix>, team: &Team) -> Result<()> {
        team.agree_on(&[
            ("whether there are lower bounds", f64::from(lower.is_some())),
            ("whether there are upper bounds", f64::from(upper.is_some())),
        ])?;
        let lower = lower.map(|lower| self.checked("lower", lower, LOWER, team)).transpose()?;
        let upper = upper.map(|upper| self.checked("upper", upper, UPPER, team)).transpose()?;
        if let (Some(lower), Some(upper)) = (&lower, &upper)
            && lower.extremes.greatest > upper.extremes.least
            && let Some((i, j, [lower, upper])) =
                lower.find_beside(upper, team, |_, _, [lower, upper]| lower > upper)?
        {
            return Err(Error::Value(format!(
                "lower[{i}, {j}] is {lower:?}, but must be at most upper[{i}, {j}], which is {upper:?}"
            )));
        }
        self.cell_bounds = team.conclude(Ok([lower, upper]))?;
        Ok(())
    }

    pub fn add_row_constraints(
        &mut self,
        weights: &Matrix,
        sense: Sense,
        bounds: ArrayView1<f64>,
        team: &Team,
    ) -> Result<()> {
        let index = self.row_constraints.len();
        if index == MAX_FAMILIES {
            return Err(Error::Size(format!("a problem can have at most {MAX_FAMILIES} families of row constraints")));
        }
        check_length("bounds", bounds.len(), self.rows)?;
        let bounds = checked_copy("bounds", bounds, f64::is_finite, "a bound must be finite")?;
        let weights = self.checked("weights", weights, CONSTRAINT, team)?;
        team.agree_on(&[("the sense", f64::from(sense as u8))])?;
        self.row_constraints.push(RowConstraints { weights, sense, bounds });
        Ok(())
    }

    pub fn set_transported_mass(&mut self, mass: Option<f64>, team: &Team) -> Result<()> {
        match (mass, &self.marginals) {
            (Some(mass), _) if !(mass > 0.0 && mass.is_normal()) => {
                return Err(Error::Value(format!(
                    "the transported mass is {mass:?}, but must be finite and at least {:e}",
                    f64::MIN_POSITIVE
                )));
            }
            (None, Some(marginals)) if !self.has_side_targets() => {
                check_totals(marginals.source_total, marginals.target_total, self.shared_precision(team))?
            }
            _ => (),
        }
        team.agree_on(&[("the transported mass", mass.unwrap_or(-1.0))])?;
        self.transported_mass = mass;
        if mass.is_some() {
            self.side_targets = [None, None];
        }
        Ok(())
    }

    /// The lower and the upper bounds, unless they hold for every plan.
    pub(super) fn binding_bounds(&self) -> [Option<&Matrix>; 2] {
        let [lower, upper] = self.cell_bounds.each_ref().map(Option::as_ref);
        [
            lower.filter(|lower| lower.extremes.greatest > 0.0),
            upper.filter(|upper| upper.extremes.least < f64::INFINITY),
        ]
    }

    /// The names of the families that are set.
    pub fn families(&self) -> Vec<&'static str> {
        let bounds = self.cell_bounds.iter().any(Option::is_some).then_some("cell bounds");
        let rows = (!self.row_constraints.is_empty()).then_some("row constraints");
        [bounds, rows, self.transported_mass.map(|_| "partial transport")].into_iter().flatten().collect()
    }
}
