//! The preconditioner of the columns' block: the cheapest of three kinds that has not proved too weak.

use super::sparsifier::Sparsifier;
use super::thinning::{self, PINNED};
use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::{Coupling, SparseRows};
use crate::linalg::{LaplacianFactor, Ordering, SparseFactor};
use crate::parallel::Reduction;

/// A factor gives way to a newer or a stronger one after this many iterations, which cost about as much as making that.
const PATIENCE: u64 = 12;
/// The same for the diagonal, whose iterations are cheaper, and for the diagonal where each iteration is a pass.
const DIAGONAL_PATIENCE: (u64, u64) = (20, 4);
/// An inexact direction still ascends, so the next Newton step is a better use of more time than this.
const MOST_ITERATIONS: u64 = 300;
/// But inexact directions can cycle. Whenever so many solves have fallen short the limit doubles, up to the second number of times.
const SHORTFALLS: (u32, u32) = (24, 4);
/// With block sums, an exact factor may cost as much as the iterations that have failed without it: this many at first, and twice as
/// many each time that it would have cost more. An iteration takes as long for each cell as a factor for the second number of operations.
const FIRST_ALLOWANCE: u64 = 40;
const OPERATIONS_A_CELL: f64 = 20.0;
/// A factor is kept until the exponents have moved this far, which changes each cell by at most a factor of e.
const LONGEST_DRIFT: f64 = 1.0;

/// The part of a Newton system for the columns, followed by the block sums.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub coupling: &'a dyn Coupling,
    pub sums: &'a [f64],
    /// To the diagonal.
    pub added: &'a [f64],
    /// The unknowns whose steps are prescribed.
    pub active: &'a [usize],
    pub strongest: Strength,
}

impl Block<'_> {
    fn pinned_diagonal(self) -> Vec<f64> {
        let mut diagonal = self.added.to_vec();
        self.active.iter().for_each(|&j| diagonal[j] = PINNED);
        diagonal
    }
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Strength {
    #[default]
    Diagonal,
    /// An approximate Cholesky factor of a graph's Laplacian.
    Laplacian,
    /// An exact one of the block with its rows thinned, where sums within the rows, or block sums, make it unlike a Laplacian.
    Cholesky,
}

pub(super) enum Factor<'a> {
    /// Its inverse.
    Diagonal(Vec<f64>),
    /// With the inverse diagonal of the block sums.
    Laplacian(&'a LaplacianFactor, &'a [f64]),
    Cholesky(&'a mut SparseFactor),
}

impl Factor<'_> {
    pub fn solve_in_place(&mut self, x: &mut [f64]) {
        match self {
            Self::Diagonal(inverse) => x.iter_mut().zip(&*inverse).for_each(|(entry, inverse)| *entry *= inverse),
            Self::Laplacian(factor, inverse) => {
                let (cols, blocks) = x.split_at_mut(x.len() - inverse.len());
                factor.solve_in_place(cols);
                blocks.iter_mut().zip(*inverse).for_each(|(entry, inverse)| *entry *= inverse);
            }
            Self::Cholesky(factor) => factor.solve_in_place(x),
        }
    }
}

/// What is kept from one Newton step for the next.
#[derive(Default)]
pub struct Preconditioner {
    strength: Strength,
    /// The active columns of the factor of that strength, if there is one.
    factored: Option<Vec<usize>>,
    /// How far the exponents have moved since it was made.
    drift: f64,
    laplacian: LaplacianFactor,
    block_inverse: Vec<f64>,
    sparsifier: Sparsifier,
    cholesky: Option<SparseFactor>,
    ordering: Ordering,
    /// For the Cholesky factor. Where it needs more, the Laplacian's stands in.
    bytes: usize,
    /// With block sums, the Cholesky factor is tried after so many iterations, and may cost as much.
    allowance: u64,
    /// How many solves have fallen short with nothing stronger to try.
    shortfalls: u32,
    /// Cells below this stay out of the Laplacian.
    threshold: f64,
}

impl Preconditioner {
    pub fn reset(&mut self, threshold: f64, bytes: usize) {
        self.age(f64::INFINITY);
        (self.strength, self.ordering, self.threshold, self.bytes) =
            (Strength::Diagonal, Ordering::default(), threshold, bytes);
        (self.allowance, self.shortfalls) = (FIRST_ALLOWANCE, 0);
    }

    /// One that starts as this is now, for a Hessian that no longer changes. A Cholesky factor is made anew.
    pub fn fork(&self) -> Result<Self> {
        let factored = self.factored.clone().filter(|_| self.cholesky.is_none());
        Ok(Self {
            laplacian: if factored.is_some() { self.laplacian.try_clone()? } else { LaplacianFactor::default() },
            factored,
            drift: 0.0,
            block_inverse: self.block_inverse.clone(),
            sparsifier: Sparsifier::default(),
            cholesky: None,
            ordering: self.ordering.clone(),
            ..*self
        })
    }

    /// Must follow every change of the Hessian, with how far it has moved the exponents: infinity for other cells.
    pub fn age(&mut self, drift: f64) {
        self.drift += drift;
        if self.factored.is_none() || self.drift.is_nan() || self.drift >= LONGEST_DRIFT {
            (self.factored, self.cholesky, self.drift) = (None, None, 0.0);
        }
    }

    fn can_strengthen(&self, block: Block) -> bool {
        block.coupling.cells().is_some()
            && (self.drift > 0.0
                || self.strength == Strength::Diagonal
                || self.strength < block.strongest && self.allowance < MOST_ITERATIONS)
    }

    /// Follows a solve that has not reached its tolerance. False if there is nothing stronger to try.
    pub(super) fn strengthen(&mut self, block: Block) -> bool {
        if !self.can_strengthen(block) {
            self.shortfalls = self.shortfalls.saturating_add(1);
            return false;
        }
        if self.drift == 0.0 {
            self.strength = if self.strength == Strength::Diagonal { Strength::Laplacian } else { Strength::Cholesky };
        }
        self.age(f64::INFINITY);
        true
    }

    /// A factor for this block, and the iterations that it is given.
    pub(super) fn factor(&mut self, cx: &mut Context, block: Block) -> Result<(Factor<'_>, u64)> {
        let cells = block.coupling.cells().filter(|_| self.strength != Strength::Diagonal);
        if let Some(cells) = cells.filter(|_| self.factored.as_deref() != Some(self.pinned(cx, block))) {
            self.age(f64::INFINITY);
            self.make_factor(cx, block, cells)?;
        }
        let of_diagonal = if block.coupling.is_costly() { DIAGONAL_PATIENCE.1 } else { DIAGONAL_PATIENCE.0 };
        let is_waiting = cx.problem.has_blocks() && self.strength == Strength::Laplacian && self.drift == 0.0;
        let patience = cells.map_or(of_diagonal, |_| if is_waiting { self.allowance } else { PATIENCE });
        let limit = if self.can_strengthen(block) {
            patience
        } else {
            MOST_ITERATIONS << (self.shortfalls / SHORTFALLS.0).min(SHORTFALLS.1)
        };
        let factor = match (cells, &mut self.cholesky) {
            (Some(_), Some(cholesky)) => Factor::Cholesky(cholesky),
            (Some(_), None) => Factor::Laplacian(&self.laplacian, &self.block_inverse),
            (None, _) => {
                let own = block.coupling.diagonal(cx)?;
                let diagonal = own.as_deref().unwrap_or(block.sums).iter().zip(block.added);
                Factor::Diagonal(diagonal.map(|(own, added)| (own + added).recip()).collect())
            }
        };
        Ok((factor, limit))
    }

    /// The active unknowns that the present factor depends on. The Laplacian has only the columns.
    fn pinned<'a>(&self, cx: &Context, block: Block<'a>) -> &'a [usize] {
        let unknowns = if self.cholesky.is_some() { cx.problem.coupled() } else { cx.problem.cols() };
        &block.active[..block.active.partition_point(|&at| at < unknowns)]
    }

    fn make_factor(&mut self, cx: &mut Context, block: Block, cells: &SparseRows) -> Result<()> {
        let (mut diagonal, cols) = (block.pinned_diagonal(), cx.problem.cols());
        if self.strength == Strength::Cholesky {
            let is_optional = cx.problem.row_weights.is_empty();
            // A factor with so many entries in so many columns takes about their square over those columns in operations.
            let operations = self.allowance as f64 * OPERATIONS_A_CELL * cx.counts.support as f64;
            let entries = if is_optional {
                (operations * (diagonal.len() - block.active.len()) as f64).sqrt()
            } else {
                f64::INFINITY
            };
            let bytes = self.bytes.min((entries * size_of::<f64>() as f64) as usize);
            self.cholesky = thinning::factor(cx.team, cells, &diagonal, &mut self.ordering, bytes)?;
            if self.cholesky.is_none() && is_optional {
                (self.strength, self.allowance) = (Strength::Laplacian, 2 * self.allowance);
            }
        }
        if self.cholesky.is_none() {
            // Rows that have dropped cells, or whose `u` cannot move, add to their columns' diagonal too.
            let mut surplus = vec![0.0; diagonal.len()];
            let ones: Vec<f64> = (0..diagonal.len()).map(|at| f64::from(at < cols)).collect();
            cells.multiply(cx, &ones, &mut [], &mut surplus)?;
            diagonal.truncate(cols);
            let of_blocks = cells.block_diagonal(cx)?.into_iter().zip(&block.added[cols..]);
            self.block_inverse = of_blocks.map(|(own, added)| (own + added).recip()).collect();
            cx.team.combine(Reduction::Sum, &mut surplus)?;
            diagonal.iter_mut().zip(surplus).for_each(|(diagonal, surplus)| *diagonal += surplus.max(0.0));
            let edges = self.sparsifier.edges(cx.team, cells, [&block.sums[..cols], &diagonal], self.threshold)?;
            self.laplacian.factor(edges, diagonal)?;
            cx.problem.check_headroom()?;
        }
        self.factored = Some(self.pinned(cx, block).to_vec());
        Ok(())
    }
}
