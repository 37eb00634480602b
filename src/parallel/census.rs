//! What ranks settle once, before their first data: a vector level that all have, and their shares of each node.

use super::budget::Budget;
use super::share::Share;
use super::{Reduction, Team};
use crate::error::Result;
use crate::kernel::{LEVEL_NAMES, Simd};
use crate::machine::{self, Cores};

impl Team {
    /// All ranks call this together. It does nothing the second time.
    pub fn take_census(&mut self) -> Result<()> {
        if !self.is_distributed() || self.all(self.has_taken_census) {
            return self.check();
        }
        let simd = self.widest_common(Simd::chosen().unwrap_or(Simd::Scalar).and_narrower())?;
        let share = Share::work_out(self, machine::node(), &Cores::of_this_thread(), &machine::available_memory())?;
        self.pool.get_mut().set_share(share.threads);
        (self.simd, self.budget, self.has_taken_census) = (simd, Budget::with(share.memory), true);
        Ok(())
    }

    /// Levels round differently, and all ranks must get the same bits from their work on the columns.
    fn widest_common(&self, own: Vec<Simd>) -> Result<Simd> {
        let mut is_lacking = [1.0; LEVEL_NAMES.len()];
        own.iter().for_each(|level| is_lacking[level.number()] = 0.0);
        self.combine(Reduction::Max, &mut is_lacking)?;
        Ok(own.into_iter().rfind(|level| is_lacking[level.number()] == 0.0).unwrap_or(Simd::Scalar))
    }
}

#[cfg(test)]
mod tests {
    use super::super::threaded::on_ranks;
    use super::*;

    #[test]
    fn one_narrow_rank_sets_the_level_of_all() {
        for narrow in Simd::available() {
            let own = |rank| if rank == 1 { narrow.and_narrower() } else { Simd::available() };
            assert_eq!(on_ranks(3, |team| team.widest_common(own(team.rank())).unwrap().name()), [narrow.name(); 3]);
        }
    }
}
