//! The families of sums, and arrays with an entry for each sum: targets, duals, the plan's sums, gradients.

use std::ops::{Index, IndexMut};

use crate::linalg::{add_scaled, dot};
use crate::parallel::Team;

/// Sums of the plan that have the same shape, which decides how a solve finds their multipliers.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Rows,
    /// Weighted sums within a row: row after row, one for each set of weights.
    WithinRows,
    Columns,
    /// Weighted sums over a group of rows and a group of columns: one family of the caller's after another.
    Blocks,
    /// Weighted sums over all cells: the constraints.
    Global,
}

impl Family {
    pub const ALL: [Self; 5] = [Self::Rows, Self::WithinRows, Self::Columns, Self::Blocks, Self::Global];
    /// Each of these sums lies in one row. Only the row's rank has it, and an evaluation eliminates its multiplier.
    pub const ELIMINATED: [Self; 2] = [Self::Rows, Self::WithinRows];
    /// Every rank has these, and their multipliers are the unknowns of the Newton system.
    pub const SHARED: [Self; 3] = [Self::Columns, Self::Blocks, Self::Global];
    /// The rows and the columns.
    pub const SIDES: [Self; 2] = [Self::Rows, Self::Columns];

    /// The sum over all families and ranks of what `term` gives for a family on this rank.
    pub fn total(team: &Team, term: impl Fn(Self) -> f64) -> f64 {
        team.sum_rows(Self::ELIMINATED.into_iter().map(&term)) + Self::SHARED.into_iter().map(&term).sum::<f64>()
    }
}

#[derive(Clone, PartialEq)]
pub struct PerSum<T> {
    pub rows: Vec<T>,
    pub within_rows: Vec<T>,
    pub cols: Vec<T>,
    pub blocks: Vec<T>,
    pub global: Vec<T>,
}

/// One number for each sum. An empty family stands for zeros.
pub type Vectors = PerSum<f64>;

impl<T> Default for PerSum<T> {
    fn default() -> Self {
        Self::from_fn(|_| Vec::new())
    }
}

impl<T> Index<Family> for PerSum<T> {
    type Output = Vec<T>;

    #[inline]
    fn index(&self, family: Family) -> &Vec<T> {
        match family {
            Family::Rows => &self.rows,
            Family::WithinRows => &self.within_rows,
            Family::Columns => &self.cols,
            Family::Blocks => &self.blocks,
            Family::Global => &self.global,
        }
    }
}

impl<T> IndexMut<Family> for PerSum<T> {
    #[inline]
    fn index_mut(&mut self, family: Family) -> &mut Vec<T> {
        match family {
            Family::Rows => &mut self.rows,
            Family::WithinRows => &mut self.within_rows,
            Family::Columns => &mut self.cols,
            Family::Blocks => &mut self.blocks,
            Family::Global => &mut self.global,
        }
    }
}

impl<T> PerSum<T> {
    pub fn from_fn(entries: impl FnMut(Family) -> Vec<T>) -> Self {
        let [rows, within_rows, cols, blocks, global] = Family::ALL.map(entries);
        Self { rows, within_rows, cols, blocks, global }
    }

    pub fn map<U>(&self, convert: impl Fn(&T) -> U) -> PerSum<U> {
        PerSum::from_fn(|family| self[family].iter().map(&convert).collect())
    }
}

impl Vectors {
    /// The shared families, end to end.
    pub fn shared(&self) -> Vec<f64> {
        [&self.cols[..], &self.blocks, &self.global].concat()
    }

    /// The inverse of [`Self::shared`], for so many columns and block sums.
    pub fn from_shared(mut all: Vec<f64>, cols: usize, blocks: usize) -> Self {
        Self { global: all.split_off(cols + blocks), blocks: all.split_off(cols), cols: all, ..Self::default() }
    }

    /// `self += factor * other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        Family::ALL.into_iter().for_each(|family| add_scaled(&mut self[family], factor, &other[family]));
    }

    pub fn minus(mut self, other: &Self) -> Self {
        self.add_scaled(-1.0, other);
        self
    }

    /// Only `self` may have empty families.
    pub fn inner(&self, other: &Self, team: &Team) -> f64 {
        Family::total(team, |family| dot(&self[family], &other[family]))
    }

    /// The largest entry of a family, over all ranks.
    pub fn top(&self, family: Family, team: &Team) -> f64 {
        let own = self[family].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if Family::ELIMINATED.contains(&family) { team.max_rows(std::iter::once(own)) } else { own }
    }
}

/// An error in a total would stay in the residual for ever, and a running sum's grows with the length.
pub(super) fn pairwise_sum(values: &[f64]) -> f64 {
    if values.len() <= 8 {
        return values.iter().sum();
    }
    let (left, right) = values.split_at(values.len() / 2);
    pairwise_sum(left) + pairwise_sum(right)
}
