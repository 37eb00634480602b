//! Sums and maxima across ranks, arranged so that a rank that fails leaves none waiting.
//!
//! A rank that has failed cannot know the length of the next exchange. So every exchange opens with a *meeting* of fixed
//! length, which such a rank joins to say so. A meeting also carries one sum, the wishes to stop, and a check that all ranks
//! are there and about to make the same exchange.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;

use super::Reduction;
use crate::error::{Error, Result};
use crate::random;

/// The longest text that ranks pass to each other, in bytes.
const LONGEST_TEXT: usize = 960;
/// Bytes that a double carries exactly.
const BYTES_PER_NUMBER: usize = 6;
/// Tags are reduced by this prime, so that the sum of their squares is exact for any number of ranks.
const TAGS: usize = 2039;

/// No more ranks than this are believed to have answered.
const MOST_COUNTED: f64 = 1e8;

/// A number that tells one rank of one size from all others, and of which any count add up exactly.
fn mark(rank: usize, size: usize) -> f64 {
    (random::bits((size as u64) << 32 | rank as u64) >> 42) as f64
}

fn roster(size: usize) -> f64 {
    (0..size).map(|rank| mark(rank, size)).sum()
}

/// Combines `data` in place across all ranks, or says why it could not.
pub type Allreduce = dyn Fn(&mut [f64], Reduction) -> std::result::Result<(), String> + Send + Sync;

pub struct Ranks {
    pub rank: usize,
    pub size: usize,
    allreduce: Arc<Allreduce>,
    /// What has ended the call in hand on every rank. Nothing more is exchanged until that call returns.
    fault: RefCell<Option<Error>>,
    /// What the marks of all ranks add up to.
    roster: OnceCell<f64>,
    /// The call in hand has made its change, and must not fail any more.
    is_committed: Cell<bool>,
    /// Of the calls that have been entered.
    depth: Cell<usize>,
    wants_to_stop: Cell<bool>,
    /// Whether any rank did, as of the last exchange. So it is the same on all.
    is_stopping: Cell<bool>,
}

impl Ranks {
    pub fn new(rank: usize, size: usize, allreduce: Arc<Allreduce>) -> Self {
        let (fault, is_committed, depth, wants_to_stop, is_stopping) = Default::default();
        Self { rank, size, allreduce, fault, roster: OnceCell::new(), is_committed, depth, wants_to_stop, is_stopping }
    }

    pub fn sibling(&self) -> Self {
        Self::new(self.rank, self.size, self.allreduce.clone())
    }

    pub fn enter(&self) {
        self.depth.set(self.depth.get() + 1);
    }

    /// Leaving the outermost call makes its outcome the same on every rank.
    pub fn leave<T>(&self, outcome: Result<T>) -> Result<T> {
        self.depth.set(self.depth.get() - 1);
        if self.depth.get() > 0 {
            return self.check().and(outcome);
        }
        let outcome = if self.is_committed.take() { outcome } else { self.conclude(outcome) };
        self.fault.take();
        self.wants_to_stop.set(false);
        self.is_stopping.set(false);
        outcome
    }

    /// The first rank's error, if any has one.
    pub fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        self.meet(0, outcome.as_ref().err(), 0.0)?;
        outcome
    }

    pub fn commit(&self) {
        self.is_committed.set(true);
    }

    pub fn check(&self) -> Result<()> {
        self.fault.borrow().clone().map_or(Ok(()), Err)
    }

    /// Passes a wish on with the next exchanges. Says whether all ranks know by now that one of them has it.
    pub fn relay_stop(&self, is_wanted: bool) -> bool {
        self.wants_to_stop.set(self.wants_to_stop.get() || is_wanted);
        self.is_stopping.get() || self.check().is_err()
    }

    pub fn sum(&self, value: f64) -> Result<f64> {
        self.meet(1, None, value)
    }

    pub fn combine(&self, reduction: Reduction, data: &mut [f64]) -> Result<()> {
        self.meet(2 * (data.len() + 1) + reduction as usize, None, 0.0)?;
        if data.is_empty() { Ok(()) } else { self.exchange(reduction, data) }
    }

    /// A sum without a meeting, for a loop in which nothing has been able to fail since the last one of this length.
    /// It uses the last entry of `data` for itself.
    pub fn sum_again(&self, data: &mut [f64]) -> Result<()> {
        let last = data.len() - 1;
        data[last] = f64::from(self.wants_to_stop.get());
        self.exchange(Reduction::Sum, data)?;
        self.is_stopping.set(data[last] > 0.0);
        Ok(())
    }

    /// The first rank that has a text, with that text and its code. Every rank must just have met.
    pub fn first_text(&self, own: Option<(u8, &str)>) -> Result<(usize, u8, String)> {
        let mut lowest = [own.map_or(0.0, |_| (self.size - self.rank) as f64)];
        self.exchange(Reduction::Max, &mut lowest)?;
        let (first, mut numbers) =
            (self.size.saturating_sub(lowest[0] as usize), [0.0; 1 + LONGEST_TEXT / BYTES_PER_NUMBER]);
        if let Some((code, text)) = own.filter(|_| first == self.rank) {
            let packed = text
                .as_bytes()
                .chunks(BYTES_PER_NUMBER)
                .map(|bytes| bytes.iter().rev().fold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte)));
            numbers
                .iter_mut()
                .zip(std::iter::once(f64::from(code)).chain(packed))
                .for_each(|(out, number)| *out = number);
        }
        self.exchange(Reduction::Sum, &mut numbers)?;
        let bytes =
            numbers[1..].iter().flat_map(|&number| (number as u64).to_le_bytes().into_iter().take(BYTES_PER_NUMBER));
        Ok((
            first,
            numbers[0] as u8,
            String::from_utf8_lossy(&bytes.take_while(|&byte| byte != 0).collect::<Vec<_>>()).into_owned(),
        ))
    }

    fn meet(&self, tag: usize, error: Option<&Error>, value: f64) -> Result<f64> {
        let tag = (tag % TAGS) as f64;
        let mut fields = [
            f64::from(error.is_some()),
            tag,
            tag * tag,
            f64::from(self.wants_to_stop.get()),
            value,
            1.0,
            mark(self.rank, self.size),
        ];
        self.exchange(Reduction::Sum, &mut fields)?;
        let [failures, tags, squares, wishes, sum, count, marks] = fields;
        if marks
            != if count == self.size as f64 {
                *self.roster.get_or_init(|| roster(self.size))
            } else {
                roster(count.min(MOST_COUNTED) as usize)
            }
        {
            let message =
                format!("{count} ranks take part, so each must give that size, and a rank of its own below it");
            return Err(self.fail(Error::Value(message)));
        }
        if failures > 0.0 {
            let text = error.map(Error::to_string);
            let (first, kind, text) = self.first_text(error.map(Error::kind).zip(text.as_deref()))?;
            let others = if failures > 1.0 { format!(" and {} more", failures - 1.0) } else { String::new() };
            return Err(self.fail(Error::of_kind(kind, format!("rank {first}{others}: {text}"))));
        }
        // The mean square equals the square of the mean only if all are equal.
        if self.size as u128 * squares as u128 != (tags as u128).pow(2) {
            return Err(self.fail(Error::Communication(
                "the ranks are not making the same calls, or not on the same problem".into(),
            )));
        }
        self.is_stopping.set(wishes > 0.0);
        Ok(sum)
    }

    fn exchange(&self, reduction: Reduction, data: &mut [f64]) -> Result<()> {
        self.check()?;
        let failed = |cause| Error::Communication(format!("the all-reduce has failed on rank {}: {cause}", self.rank));
        (self.allreduce)(data, reduction).map_err(|cause| self.fail(failed(cause)))
    }

    fn fail(&self, error: Error) -> Error {
        self.fault.borrow_mut().insert(error).clone()
    }
}
