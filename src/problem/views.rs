//! Matrices that read the caller's own arrays, which the caller may overwrite between calls.

use super::Input;
use super::checks::{CONSTRAINT, COST, PRIOR, Rule};
use super::stated::GivenBlocks;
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
    BlockWeights(usize),
    Prior,
}

impl Role {
    fn name(self) -> String {
        match self {
            Self::Cost => "cost".into(),
            Self::Constraint(index) => format!("constraint[{index}]"),
            Self::CellBound(end) => ["lower", "upper"][end].into(),
            Self::RowWeights(index) => format!("row_constraints[{index}]"),
            Self::BlockWeights(index) => format!("blocks[{index}]"),
            Self::Prior => "prior".into(),
        }
    }
}

impl Input {
    fn matrices(&self) -> impl Iterator<Item = (Role, &Matrix)> {
        let constraints = self.constraints.iter().enumerate().map(|(k, given)| (Role::Constraint(k), &given.matrix));
        let bounds = (0..2).filter_map(|end| Some((Role::CellBound(end), self.cell_bounds[end].as_ref()?)));
        let weights = self.row_constraints.iter().enumerate().map(|(f, given)| (Role::RowWeights(f), &given.weights));
        let blocks = self
            .block_sums
            .iter()
            .enumerate()
            .filter_map(|(f, of)| Some((Role::BlockWeights(f), of.weights.as_ref()?)));
        let whole = [(Role::Cost, &self.cost), (Role::Prior, &self.prior)]
            .into_iter()
            .filter_map(|(role, of)| Some((role, of.as_ref()?)));
        whole.chain(constraints).chain(bounds).chain(weights).chain(blocks)
    }

    /// Those of the matrices that are stored whole, but for the one with this `name`.
    pub(super) fn dense_cells_beside(&self, name: &str) -> usize {
        self.matrices().filter(|(role, matrix)| matrix.is_dense() && role.name() != name).count()
            * self.rows
            * self.cols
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
        for (f, given) in fresh.block_sums.iter_mut().enumerate() {
            let rule = GivenBlocks::rule(given.target.penalty);
            given.weights.iter_mut().try_for_each(|weights| check(Role::BlockWeights(f), weights, rule))?;
        }
        fresh.prior.iter_mut().try_for_each(|prior| check(Role::Prior, prior, PRIOR))?;
        fresh.set_cell_bounds(self.cell_bounds[0].as_ref(), self.cell_bounds[1].as_ref(), team)?;
        Ok(Some(fresh))
    }
}
