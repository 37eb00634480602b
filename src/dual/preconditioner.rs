//! The preconditioners of the columns' block, and what is kept of them from one Newton step for the next.

use super::families::direct;
use super::sparsifier::Sparsifier;
use super::{Context, Coupling, Hessian, SparseRows};
use crate::error::Result;
use crate::linalg::{LaplacianFactor, Ordering, SparseFactor};
use crate::parallel::Reduction;

/// A factor is kept until the exponents have moved this far, which changes each cell by at most a factor of e.
const LONGEST_DRIFT: f64 = 1.0;
/// Far above any mass.
const PINNED: f64 = 1e30;

/// The cheapest kind that has not proved too weak.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Level {
    #[default]
    Diagonal,
    Laplacian,
    /// Only with row families.
    Direct,
}

pub(super) enum Columns<'a> {
    /// Its inverse.
    Diagonal(Vec<f64>),
    Laplacian(&'a LaplacianFactor),
    Direct(&'a mut SparseFactor),
}

impl Columns<'_> {
    pub fn solve_in_place(&mut self, x: &mut [f64]) {
        match self {
            Self::Diagonal(inverse) => x.iter_mut().zip(&*inverse).for_each(|(entry, inverse)| *entry *= inverse),
            Self::Laplacian(factor) => factor.solve_in_place(x),
            Self::Direct(factor) => factor.solve_in_place(x),
        }
    }
}

#[derive(Default)]
pub struct Preconditioner {
    pub(super) level: Level,
    laplacian: LaplacianFactor,
    has_laplacian: bool,
    sparsifier: Sparsifier,
    direct: Option<SparseFactor>,
    ordering: Ordering,
    /// How far the exponents have moved since the factor was made.
    drift: f64,
    bytes: usize,
    /// Cells below this stay out of the factor.
    threshold: f64,
    /// The last solve ran out of iterations.
    pub failed: bool,
}

impl Preconditioner {
    pub fn reset(&mut self, threshold: f64, bytes: usize) {
        self.expire();
        (self.level, self.ordering, self.failed) = (Level::Diagonal, Ordering::default(), false);
        (self.threshold, self.bytes) = (threshold, bytes);
    }

    /// Follows a step that has moved the exponents by `drift`.
    pub fn age(&mut self, drift: f64) {
        self.drift += drift;
        let is_kept = self.drift < LONGEST_DRIFT && (self.has_laplacian || self.direct.is_some());
        if !is_kept {
            self.expire();
        }
    }

    /// Must follow every other change of the Hessian.
    pub fn expire(&mut self) {
        (self.has_laplacian, self.direct, self.drift) = (false, None, 0.0);
    }

    /// The factor, if it is that of an earlier Hessian.
    pub(super) fn aged_factor(&mut self) -> Option<Columns<'_>> {
        let laplacian = self.has_laplacian.then_some(Columns::Laplacian(&self.laplacian));
        self.direct.as_mut().map(Columns::Direct).or(laplacian).filter(|_| self.drift > 0.0)
    }

    pub(super) fn laplacian_factor(
        &mut self,
        cx: &mut Context,
        hessian: &Hessian,
        cells: &SparseRows,
    ) -> Result<Columns<'_>> {
        if !self.has_laplacian {
            // Rows that have dropped cells, or whose `u` cannot move, ground their columns too.
            let mut ground = vec![0.0; hessian.ground.len()];
            Coupling::Sparse(cells).multiply(cx, hessian.row_sums, &vec![1.0; ground.len()], &mut [], &mut ground)?;
            cx.team.combine(Reduction::Sum, &mut ground)?;
            ground.iter_mut().zip(pinned_ground(hessian)).for_each(|(ground, own)| *ground = ground.max(0.0) + own);
            let sums = [hessian.row_sums, hessian.col_sums];
            self.laplacian.factor(self.sparsifier.edges(cx.team, cells, sums, &ground, self.threshold)?, ground)?;
            cx.problem.check_headroom()?;
            self.has_laplacian = true;
        }
        Ok(Columns::Laplacian(&self.laplacian))
    }

    /// `None` if there is no room for it.
    pub(super) fn direct_factor(
        &mut self,
        cx: &Context,
        hessian: &Hessian,
        cells: &SparseRows,
    ) -> Result<Option<Columns<'_>>> {
        if self.direct.is_none() {
            let ground: Vec<f64> = pinned_ground(hessian).collect();
            self.direct = direct::factor(cx.team, cells, hessian.row_sums, &ground, &mut self.ordering, self.bytes)?;
        }
        self.level = if self.direct.is_some() { Level::Direct } else { Level::Laplacian };
        Ok(self.direct.as_mut().map(Columns::Direct))
    }
}

/// A held column is grounded so firmly that it does not move.
fn pinned_ground(hessian: &Hessian) -> impl Iterator<Item = f64> {
    let is_held = |j: usize| hessian.held_cols.get(j).is_some_and(Option::is_some);
    hessian.ground.iter().enumerate().map(move |(j, &ground)| if is_held(j) { PINNED } else { ground })
}
