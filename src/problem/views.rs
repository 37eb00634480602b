//! Matrices that read the caller's own arrays, which the caller may overwrite between calls.

use super::Input;
use super::checks::{CONSTRAINT, COST, Rule};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::parallel::Team;

/// Where a matrix stands in the problem.
#[derive(Clone, Copy)]
enum Role {
    Cost,
    Constraint(usize),
    CellBound(usize),
    RowWeights(usize),
}

impl Role {
    fn name(self) -> String {
        match self {
            Self::Cost => "cost".into(),
            Self::Constraint(index) => format!("constraint[{index}]"),
            Self::CellBound(end) => ["lower", "upper"][end].into(),
            Self::RowWeights(index) => format!("row_constraints[{index}]"),
        }
    }
}

impl Input {
    fn matrices(&self) -> impl Iterator<Item = (Role, &Matrix)> {
        let constraints = self.constraints.iter().enumerate().map(|(k, given)| (Role::Constraint(k), &given.matrix));
        let bounds = (0..2).filter_map(|end| Some((Role::CellBound(end), self.cell_bounds[end].as_ref()?)));
        let weights = self.row_constraints.iter().enumerate().map(|(f, given)| (Role::RowWeights(f), &given.weights));
        self.cost.iter().map(|cost| (Role::Cost, cost)).chain(constraints).chain(bounds).chain(weights)
    }

    /// The first matrix of this rank whose array has changed since it was checked.
    fn overwritten(&self, team: &Team) -> Result<Option<Role>> {
        let look = |(role, matrix): (Role, &Matrix)| Ok(matrix.is_overwritten(team)?.then_some(role));
        self.matrices().map(look).find_map(Result::transpose).transpose()
    }

    /// Fails if the results would be computed from other data than the duals were. It asks no other rank.
    pub fn check_not_overwritten(&self, team: &Team) -> Result<()> {
        self.overwritten(team)?.map_or(Ok(()), |role| {
            Err(Error::NotReady(format!(
                "the array of {} has been overwritten, and the results would mix old data with new: solve again, or read the \
                 results before overwriting it",
                role.name()
            )))
        })
    }

    /// The same data with every view checked anew, if one has been overwritten on any rank.
    pub fn refreshed(&self, team: &Team) -> Result<Option<Self>> {
        if !team.any(self.overwritten(team)?.is_some()) {
            return Ok(None);
        }
        let mut fresh = self.clone();
        let check = |role: Role, matrix: &mut Matrix, rule: Rule| {
            if team.any(matrix.is_view()) {
                *matrix = self.checked(&role.name(), matrix, rule, team)?;
            }
            Ok(())
        };
        fresh.cost.iter_mut().try_for_each(|cost| check(Role::Cost, cost, COST))?;
        for (k, given) in fresh.constraints.iter_mut().enumerate() {
            check(Role::Constraint(k), &mut given.matrix, CONSTRAINT)?;
        }
        for (f, given) in fresh.row_constraints.iter_mut().enumerate() {
            check(Role::RowWeights(f), &mut given.weights, CONSTRAINT)?;
        }
        fresh.set_cell_bounds(self.cell_bounds[0].as_ref(), self.cell_bounds[1].as_ref(), team)?;
        Ok(Some(fresh))
    }
}
