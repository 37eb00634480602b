//! What all ranks work out together. In one process each of these is the obvious thing.
//!
//! Those that cannot fail give this rank's own value once a fault is known. The next one that can fail reports it.

use std::sync::Arc;

use super::ranks::{Allreduce, Ranks};
use super::{Reduction, Team};
use crate::error::{Error, Result};
use crate::memory;

impl Team {
    pub fn join(&mut self, rank: usize, size: usize, allreduce: Arc<Allreduce>) {
        (self.ranks, self.has_taken_census) = (Some(Ranks::new(rank, size, allreduce)), false);
    }

    pub fn is_distributed(&self) -> bool {
        self.ranks.is_some()
    }

    pub fn rank(&self) -> usize {
        self.ranks.as_ref().map_or(0, |ranks| ranks.rank)
    }

    pub fn size(&self) -> usize {
        self.ranks.as_ref().map_or(1, |ranks| ranks.size)
    }

    /// Begins a call that all ranks make. [`Self::leave`] ends it.
    pub fn enter(&self) {
        self.ranks.iter().for_each(Ranks::enter);
    }

    pub fn leave<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(ranks) = &self.ranks else { return outcome };
        ranks.leave(outcome)
    }

    /// Succeeds on all ranks or fails on all. It goes before a change that must be made everywhere or nowhere.
    pub fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        let outcome = super::fault::outweighs(outcome);
        let Some(ranks) = &self.ranks else { return outcome };
        ranks.conclude(outcome)
    }

    /// Says that the call has made its change on all ranks, so that it ends without another exchange that could fail.
    pub fn commit(&self) {
        self.ranks.iter().for_each(Ranks::commit);
    }

    /// Fails if a fault is known.
    pub fn check(&self) -> Result<()> {
        self.ranks.as_ref().map_or(Ok(()), Ranks::check)
    }

    /// Takes this rank's wish to stop, and says whether to. All ranks get the same answer at the same point.
    pub fn relay_stop(&self, is_wanted: bool) -> bool {
        self.ranks.as_ref().map_or(is_wanted, |ranks| ranks.relay_stop(is_wanted))
    }

    pub fn combine(&self, reduction: Reduction, data: &mut [f64]) -> Result<()> {
        self.ranks.as_ref().map_or(Ok(()), |ranks| ranks.combine(reduction, data))
    }

    /// A sum of all but the last entry, which is scratch. `again` saves an exchange in a loop: see [`Ranks::sum_again`].
    pub fn sum_in_loop(&self, data: &mut [f64], again: bool) -> Result<()> {
        self.ranks
            .as_ref()
            .map_or(Ok(()), |ranks| if again { ranks.sum_again(data) } else { ranks.combine(Reduction::Sum, data) })
    }

    /// The sum of one number a rank.
    pub fn total(&self, own: f64) -> f64 {
        self.ranks.as_ref().and_then(|ranks| ranks.sum(own).ok()).unwrap_or(own)
    }

    pub fn count(&self, own: usize) -> usize {
        if self.is_distributed() { self.total(own as f64) as usize } else { own }
    }

    pub fn any(&self, own: bool) -> bool {
        self.total(f64::from(own)) > 0.0
    }

    pub fn all(&self, own: bool) -> bool {
        !self.any(!own)
    }

    /// The sum of one term a row.
    pub fn sum_rows(&self, terms: impl Iterator<Item = f64>) -> f64 {
        self.total(terms.sum())
    }

    /// The largest of one term a row. NaN is passed over.
    pub fn max_rows(&self, terms: impl Iterator<Item = f64>) -> f64 {
        let own = terms.fold(f64::NEG_INFINITY, f64::max);
        let mut largest = [own];
        self.combine(Reduction::Max, &mut largest).map_or(own, |()| largest[0])
    }

    /// Whether every rank has this number.
    pub fn is_shared(&self, own: f64) -> bool {
        let mut range = [own, -own];
        self.combine(Reduction::Max, &mut range).is_ok() && range[0] == -range[1]
    }

    /// Every rank's number, in order.
    fn list(&self, own: f64) -> Result<Vec<f64>> {
        let mut all = memory::zeros(self.size())?;
        all[self.rank()] = own;
        self.combine(Reduction::Sum, &mut all).map(|()| all)
    }

    /// The sum of the numbers of the ranks before this one.
    pub fn total_before(&self, own: f64) -> Result<f64> {
        Ok(self.list(own)?[..self.rank()].iter().fold(0.0, |sum, term| sum + term))
    }

    /// The items of all ranks, in order. They travel as `N` numbers each.
    pub fn gather<T, const N: usize>(
        &self,
        items: &mut Vec<T>,
        pack: impl Fn(&T) -> [f64; N],
        unpack: impl Fn([f64; N]) -> T,
    ) -> Result<()> {
        if !self.is_distributed() {
            return Ok(());
        }
        let counts = self.list(items.len() as f64)?;
        let [before, count] = [&counts[..self.rank()], &counts].map(|counts| counts.iter().sum::<f64>() as usize);
        let mut numbers = memory::zeros(count * N)?;
        numbers.as_chunks_mut().0[before..].iter_mut().zip(&*items).for_each(|(out, item)| *out = pack(item));
        self.combine(Reduction::Sum, &mut numbers)?;
        items.clear();
        memory::reserve(items, count)?;
        items.extend(numbers.as_chunks().0.iter().map(|&packed| unpack(packed)));
        Ok(())
    }

    /// Replaces `data` by that of rank `from`.
    pub fn broadcast(&self, from: usize, data: &mut [f64]) -> Result<()> {
        if from != self.rank() {
            data.fill(0.0);
        }
        self.combine(Reduction::Sum, data)
    }

    /// Fails on every rank unless all have the `values` of rank 0, and as many. `name` tells which one an index is.
    pub fn agree(&self, values: &[f64], name: impl Fn(usize) -> String) -> Result<()> {
        if !self.is_distributed() {
            return Ok(());
        }
        let mut firsts = memory::collect(values.iter().copied())?;
        self.broadcast(0, &mut firsts)?;
        let difference = (0..values.len()).find(|&at| values[at] != firsts[at]).map(|at| {
            Error::Value(format!(
                "the ranks disagree on {}: it is {} here, and {} on rank 0",
                name(at),
                values[at],
                firsts[at]
            ))
        });
        self.conclude(difference.map_or(Ok(()), Err))
    }

    /// The same for a few named values.
    pub fn agree_on(&self, named: &[(&str, f64)]) -> Result<()> {
        self.agree(&named.iter().map(|&(_, value)| value).collect::<Vec<_>>(), |at| named[at].0.into())
    }

    /// The first rank that has a text, with that text and its code.
    pub fn first_text(&self, own: Option<(u8, &str)>) -> Result<Option<(usize, u8, String)>> {
        let Some(ranks) = &self.ranks else { return Ok(own.map(|(code, text)| (0, code, text.into()))) };
        if ranks.sum(f64::from(own.is_some()))? > 0.0 { ranks.first_text(own).map(Some) } else { Ok(None) }
    }
}
