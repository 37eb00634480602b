//! The memory limit of a solver that has set none.

use std::cell::Cell;

use super::share::Claims;
use crate::machine;

#[derive(Default)]
pub struct Budget {
    pub claims: Claims,
    /// What the last call was given.
    granted: Cell<usize>,
}

impl Budget {
    pub fn with(claims: Claims) -> Self {
        Self { claims, granted: Cell::new(0) }
    }

    pub fn limit(&self) -> usize {
        self.grant(self.claims.least_share(&machine::available_memory()) as usize)
    }

    /// Half of what is available. What a solver holds from one call is missing from that in the next, so an earlier grant
    /// stands for as long as that much is still to be had.
    fn grant(&self, available: usize) -> usize {
        self.granted.set(self.granted.get().clamp(available / 2, available));
        self.granted.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_solver_does_not_shrink_its_own_budget() {
        let budget = Budget::default();
        assert_eq!([1000, 600, 500, 300, 2000].map(|available| budget.grant(available)), [500, 500, 500, 300, 1000]);
    }
}
