//! The caller's data, checked and copied. A refused call leaves it as it was.

use ndarray::{ArrayView1, ArrayView2};

use super::checks::{CONSTRAINT, COST, Rule, check_bound, check_length, check_totals, masses};
use super::stated::{GivenBlocks, GivenTarget};
use super::sums::pairwise_sum;
use crate::error::{Error, Result};
use crate::matrix::{Extremes, Matrix, check_sides};
use crate::memory;
use crate::parallel::Team;

/// The most constraints. Unless they are sparse, every Newton step factors a dense matrix of this order.
pub const MAX_CONSTRAINTS: usize = 20_000;

/// How a constraint's value `<D, P>` relates to its bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sense {
    /// `<D, P> >= bound`.
    AtLeast,
    /// `<D, P> <= bound`.
    AtMost,
    /// `<D, P> == bound`.
    Equal,
}

#[derive(Clone)]
pub struct Marginals {
    pub source: Vec<f64>,
    pub target: Vec<f64>,
    pub source_total: f64,
    pub target_total: f64,
}

#[derive(Clone)]
pub struct GivenConstraint {
    pub matrix: Matrix,
    pub sense: Sense,
    pub bound: f64,
}

impl GivenConstraint {
    /// By how much `<D, P>` misses the bound.
    pub fn violation(&self, value: f64) -> f64 {
        match self.sense {
            Sense::AtLeast => (self.bound - value).max(0.0),
            Sense::AtMost => (value - self.bound).max(0.0),
            Sense::Equal => (value - self.bound).abs(),
        }
    }
}

#[derive(Clone)]
pub struct RowConstraints {
    pub weights: Matrix,
    pub sense: Sense,
    pub bounds: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Input {
    pub rows: usize,
    pub cols: usize,
    pub marginals: Option<Marginals>,
    /// Of the rows and of the columns. Each replaces that side's masses.
    pub side_targets: [Option<GivenTarget>; 2],
    pub cost: Option<Matrix>,
    pub prior: Option<Matrix>,
    pub block_sums: Vec<GivenBlocks>,
    pub constraints: Vec<GivenConstraint>,
    /// The lower and the upper.
    pub cell_bounds: [Option<Matrix>; 2],
    pub row_constraints: Vec<RowConstraints>,
    pub transported_mass: Option<f64>,
    /// The relative error that a mass may have, as this rank was told.
    pub mass_precision: f64,
}

impl Input {
    pub fn new(rows: usize, cols: usize) -> Result<Self> {
        check_sides(rows, cols)?;
        let input = Self { rows, cols, ..Self::default() };
        input.check_headroom().map(|()| input)
    }

    /// Fails unless the vectors of a solve could be allocated now.
    pub fn check_headroom(&self) -> Result<()> {
        memory::check_headroom(super::footprint::vector_bytes(self.rows, self.cols, 0))
    }

    pub(super) fn check_has_rows(&self, team: &Team) -> Result<()> {
        if self.rows > 0 || team.is_distributed() {
            return Ok(());
        }
        Err(Error::Size("the problem has no rows, which only a solver with a communicator may have".into()))
    }

    pub fn has_data(&self) -> bool {
        self.marginals.is_some()
            || self.cost.is_some()
            || !self.constraints.is_empty()
            || !self.families().is_empty()
            || !self.targeted().is_empty()
    }

    pub fn set_marginals(&mut self, source: ArrayView1<f64>, target: ArrayView1<f64>, team: &Team) -> Result<()> {
        check_length("source", source.len(), self.rows)?;
        check_length("target", target.len(), self.cols)?;
        self.check_has_rows(team)?;
        let (source, target) = (masses("source", source)?, masses("target", target)?);
        team.agree(&target, |j| format!("target[{j}]"))?;
        let (source_total, target_total) = (team.total(pairwise_sum(&source)), pairwise_sum(&target));
        for (name, total) in [("source", source_total), ("target", target_total)] {
            if !total.is_normal() {
                return Err(Error::Value(format!(
                    "{name} sums to {total:?}, but the total must be positive and finite"
                )));
            }
        }
        let agreement = check_totals(source_total, target_total, self.shared_precision(team));
        team.conclude(if self.transported_mass.is_none() { agreement } else { Ok(()) })?;
        self.marginals = Some(Marginals { source, target, source_total, target_total });
        self.side_targets = [None, None];
        Ok(())
    }

    /// That of the masses of all ranks.
    pub fn shared_precision(&self, team: &Team) -> f64 {
        team.max_rows(std::iter::once(self.mass_precision))
    }

    /// Calls `release` before it overwrites the old cost, so that the caller can let go of its clones.
    pub fn set_cost(&mut self, cost: ArrayView2<f64>, team: &Team, release: impl FnOnce()) -> Result<()> {
        self.check_shape("cost", cost.dim())?;
        // Across ranks the old cost has to stay until all know that the new one is good and in place.
        if let Some(old) = self.cost.as_mut().filter(|old| old.is_dense() && !team.is_distributed())
            && COST.admits(Extremes::of(cost, team)?)
        {
            release();
            return old.overwrite(cost, team);
        }
        self.set_cost_matrix(&Matrix::copy_of(cost, team)?, team)
    }

    pub fn set_cost_matrix(&mut self, cost: &Matrix, team: &Team) -> Result<()> {
        self.cost = Some(self.checked("cost", cost, COST, team)?);
        Ok(())
    }

    pub fn add_constraint(&mut self, data: ArrayView2<f64>, sense: Sense, bound: f64, team: &Team) -> Result<()> {
        self.check_shape(&self.next_constraint(bound)?, data.dim())?;
        self.add_constraint_matrix(&Matrix::copy_of(data, team)?, sense, bound, team)
    }

    pub fn add_constraint_matrix(&mut self, data: &Matrix, sense: Sense, bound: f64, team: &Team) -> Result<()> {
        let name = self.next_constraint(bound)?;
        memory::reserve(&mut self.constraints, 1)?;
        let matrix = self.checked(&name, data, CONSTRAINT, team)?;
        team.agree_on(&[("the sense", f64::from(sense as u8)), ("the bound", bound)])?;
        self.constraints.push(GivenConstraint { matrix, sense, bound });
        Ok(())
    }

    /// Its name, if it can be added.
    fn next_constraint(&self, bound: f64) -> Result<String> {
        let index = self.constraints.len();
        if index == MAX_CONSTRAINTS {
            return Err(Error::Size(format!("a problem can have at most {MAX_CONSTRAINTS} constraints")));
        }
        check_bound(index, bound).map(|()| format!("constraint[{index}]"))
    }

    /// A clone that knows its extremes over all ranks, unless a cell on one of them breaks the rule.
    pub(super) fn checked(&self, name: &str, matrix: &Matrix, rule: Rule, team: &Team) -> Result<Matrix> {
        self.check_shape(name, matrix.shape())?;
        let mut matrix = matrix.measured(|| self.dense_cells_beside(name), team)?;
        Self::check_cells(name, &matrix, rule, team)?;
        matrix.extremes = matrix.extremes.across_ranks(team)?;
        Ok(matrix)
    }

    /// The seed of a pull-back is read only during that call, so it needs no checksum, and its cells are never stored.
    /// Its extremes are this rank's, and for products and distances only bounds.
    pub fn checked_seed(&self, seed: &Matrix, team: &Team) -> Result<Matrix> {
        self.check_shape("seed", seed.shape())?;
        let mut seed = seed.clone();
        seed.extremes = match seed.as_paired() {
            Some(paired) if self.rows > 0 => Extremes::between(paired.range()),
            _ => seed.find_extremes(team)?,
        };
        Self::check_cells("seed", &seed, CONSTRAINT, team)?;
        Ok(seed)
    }

    fn check_cells(name: &str, matrix: &Matrix, rule: Rule, team: &Team) -> Result<()> {
        if rule.admits(matrix.extremes) {
            return Ok(());
        }
        let fault = match (matrix.find(team.simd, rule.allows)?, matrix.as_sparse()) {
            (Some((i, j, value)), _) => format!("{name}[{i}, {j}] is {value:?}"),
            (None, Some(sparse)) => format!("the fill of {name} is {:?}", sparse.fill),
            (None, None) => format!("{name} was not the same when it was read again, and had a bad cell at first"),
        };
        Err(Error::Value(format!("{fault}, but {}", rule.text)))
    }

    pub fn set_bound(&mut self, index: usize, bound: f64, team: &Team) -> Result<()> {
        self.check_constraint(index)?;
        check_bound(index, bound)?;
        team.agree_on(&[("the index", index as f64), ("the bound", bound)])?;
        self.constraints[index].bound = bound;
        Ok(())
    }

    pub fn set_constraint_matrix(&mut self, index: usize, data: &Matrix, team: &Team) -> Result<()> {
        self.check_constraint(index)?;
        let matrix = self.checked(&format!("constraint[{index}]"), data, CONSTRAINT, team)?;
        team.agree_on(&[("the index", index as f64)])?;
        self.constraints[index].matrix = matrix;
        Ok(())
    }

    fn check_constraint(&self, index: usize) -> Result<()> {
        let count = self.constraints.len();
        if index < count {
            return Ok(());
        }
        Err(Error::Size(format!("there is no constraint[{index}]: the problem has {count}")))
    }

    pub fn check_shape(&self, name: &str, (rows, cols): (usize, usize)) -> Result<()> {
        if (rows, cols) == (self.rows, self.cols) {
            return Ok(());
        }
        Err(Error::Size(format!("{name} is {rows} x {cols}, but the problem is {} x {}", self.rows, self.cols)))
    }
}
