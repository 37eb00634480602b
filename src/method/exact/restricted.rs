//! What the solvers of the restricted program have in common.

use super::program::Program;
use crate::dual::Context;
use crate::error::Result;
use crate::problem::Interval;

/// The stretch of a variable's values below, between or above its ends, on which its cost is linear.
#[derive(Clone, Copy, PartialEq)]
pub enum Piece {
    Below,
    Between,
    Above,
}

impl Piece {
    /// The one that a variable with this `value` enters as it rises, or falls.
    #[inline]
    pub fn ahead([low, high]: Interval, value: f64, rises: bool) -> Self {
        let is_before = |end: f64| value < end || value == end && !rises;
        match (is_before(low), is_before(high)) {
            (true, _) => Self::Below,
            (false, true) => Self::Between,
            (false, false) => Self::Above,
        }
    }

    #[inline]
    pub fn span(self, [low, high]: Interval) -> Interval {
        match self {
            Self::Below => [f64::NEG_INFINITY, low],
            Self::Between => [low, high],
            Self::Above => [high, f64::INFINITY],
        }
    }
}

/// The reduced costs under the present duals, with those that are only rounding set to 0.
#[derive(Default)]
pub struct Costs {
    /// On each piece.
    pub sums: Vec<[f64; 3]>,
    pub cells: Vec<f64>,
    /// No smaller gain is worth a pivot.
    pub least_gain: f64,
    /// That of a unit beyond the ends of a hard sum.
    pub price: f64,
}

impl Costs {
    /// A cell cannot leave its bounds at any price.
    #[inline]
    pub fn slope(&self, variable: usize, piece: Piece) -> f64 {
        match variable.checked_sub(self.sums.len()) {
            Some(cell) => [f64::NEG_INFINITY, self.cells[cell], f64::INFINITY][piece as usize],
            None => self.sums[variable][piece as usize],
        }
    }

    /// Those on either side of a variable that is not basic.
    #[inline]
    pub fn slopes_at(&self, program: &Program, variable: usize, value: f64) -> Slopes {
        let ends = program.ends_of(variable);
        let [down, up] = [false, true].map(|rises| self.slope(variable, Piece::ahead(ends, value, rises)));
        Slopes { down, up }
    }
}

#[derive(Clone, Copy)]
pub struct Slopes {
    pub down: f64,
    pub up: f64,
}

impl Slopes {
    /// Those of a basic variable, which pricing passes over.
    pub const BASIC: Self = Self { down: f64::NEG_INFINITY, up: f64::INFINITY };

    /// What a unit's move in the better direction saves, where the duals pay this `worth` for the variable.
    #[inline(always)]
    pub fn gain(self, worth: f64) -> f64 {
        let (rising, falling) = (worth - self.up, self.down - worth);
        if rising > falling { rising } else { falling }
    }
}

pub enum Outcome {
    /// These changes make the duals optimal.
    Optimal(Vec<f64>),
    /// The cost falls without limit on a ray.
    Unbounded { breaks_hard_sum: bool },
    /// The caller has asked to stop, or the pivots are used up. Another call carries on, after these changes of the duals.
    Stopped(Vec<f64>),
}

impl Outcome {
    /// For the ray on which these variables grow in size, each on its piece.
    pub fn ray(program: &Program, mut moving: impl Iterator<Item = (usize, Piece)>) -> Self {
        let is_hard = |sum: usize| program.penalties.get(sum).is_some_and(|penalty| penalty.is_infinite());
        Self::Unbounded {
            breaks_hard_sum: moving.any(|(variable, piece)| piece != Piece::Between && is_hard(variable)),
        }
    }
}

/// A method for the program on the listed cells. It keeps its basis while cells are added and costs change.
pub trait Restricted: Send {
    /// Makes a vertex of these `masses` on the first cells.
    fn begin(&mut self, program: &Program, masses: Vec<f64>) -> Result<()>;

    /// It stops once the count of pivots has passed the `limit`.
    fn optimise(&mut self, cx: &mut Context, program: &Program, costs: &Costs, limit: u64) -> Result<Outcome>;

    /// On the cells that it has seen.
    fn masses(&self, program: &Program) -> Vec<f64>;

    /// Where its duals leave the price of unmet sums out: the direction in which that price would move them.
    fn shortage(&self) -> Option<&[f64]> {
        None
    }
}

/// The cells whose mass lies strictly between their bounds, the lightest first.
pub fn interior_cells(program: &Program, masses: &[f64]) -> Vec<u32> {
    let room = |cell: u32| {
        let mass = masses[cell as usize];
        mass.min(program.ends_of(program.sums() + cell as usize)[1] - mass)
    };
    let mut cells: Vec<_> =
        (0..masses.len() as u32).map(|cell| (room(cell), cell)).filter(|cell| cell.0 > 0.0).collect();
    cells.sort_unstable_by_key(|&(room, cell)| (room.to_bits(), cell));
    cells.into_iter().map(|(_, cell)| cell).collect()
}

/// Block pricing (Grigoriadis, 1986): the best variable of the next block that has any.
#[derive(Default)]
pub struct BlockSearch {
    next: usize,
}

impl BlockSearch {
    /// A block has `factor` times the root of `count` variables. `best_in` gives the greatest gain in a range of the variables, and whose it is.
    #[inline(always)]
    pub fn find(
        &mut self,
        count: usize,
        factor: f64,
        least_gain: f64,
        best_in: impl Fn(std::ops::Range<usize>) -> (f64, usize),
    ) -> Option<usize> {
        let (block, mut seen) = (1 + (factor * (count as f64).sqrt()) as usize, 0);
        while seen < count {
            let range = self.next..count.min(self.next + block);
            (seen, self.next) = (seen + range.len(), range.end % count);
            let (gain, variable) = best_in(range);
            if gain > least_gain {
                return Some(variable);
            }
        }
        None
    }
}

/// The first of the greatest.
#[inline(always)]
pub fn greatest(gains: impl Iterator<Item = (f64, usize)>) -> (f64, usize) {
    gains.fold((0.0, 0), |best, next| if next.0 > best.0 { next } else { best })
}
