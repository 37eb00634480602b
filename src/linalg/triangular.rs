//! Triangular systems whose right-hand sides are mostly 0.

use crate::error::Result;
use crate::memory;

/// A difference below this share of its terms is their rounding. Dropping it keeps solutions sparse.
const CANCELLED: f64 = 1e-14;
const WORD: usize = u64::BITS as usize;

/// `old - term`, or 0 where they cancel.
#[inline]
pub(super) fn difference(old: f64, term: f64) -> f64 {
    let new = old - term;
    if new.abs() > CANCELLED * old.abs() { new } else { 0.0 }
}

/// A vector with a bit for each entry that may not be 0, so that loops skip the others by the word.
#[derive(Default)]
pub struct Scattered {
    values: Vec<f64>,
    marks: Vec<u64>,
}

impl Scattered {
    pub fn zeros(len: usize) -> Self {
        Self { values: vec![0.0; len], marks: vec![0; len.div_ceil(WORD)] }
    }

    #[inline]
    pub fn at(&self, index: usize) -> f64 {
        self.values[index]
    }

    #[inline]
    pub fn set(&mut self, index: usize, value: f64) {
        self.values[index] = value;
        self.marks[index / WORD] |= 1 << (index % WORD);
    }

    #[inline]
    pub fn subtract(&mut self, index: usize, term: f64) {
        self.set(index, difference(self.values[index], term));
    }

    /// Hands over the entries that are not 0, in order, and leaves zeros.
    #[inline]
    pub fn drain(&mut self, mut take: impl FnMut(usize, f64)) {
        for (word, marks) in self.marks.iter_mut().enumerate() {
            while *marks != 0 {
                let index = word * WORD + marks.trailing_zeros() as usize;
                *marks &= *marks - 1;
                let value = std::mem::take(&mut self.values[index]);
                if value != 0.0 {
                    take(index, value);
                }
            }
        }
    }
}

/// Sparse vectors, end to end.
#[derive(Default)]
pub struct Packed {
    ends: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Packed {
    pub fn clear(&mut self) {
        self.ends.clear();
        self.entries.clear();
    }

    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    /// Appends a vector.
    pub fn push(&mut self, entries: &[(u32, f64)]) -> Result<()> {
        memory::reserve(&mut self.ends, 1)?;
        memory::reserve(&mut self.entries, entries.len())?;
        self.entries.extend_from_slice(entries);
        self.ends.push(self.entries.len());
        Ok(())
    }

    #[inline]
    pub fn vector(&self, number: usize) -> &[(u32, f64)] {
        &self.entries[if number == 0 { 0 } else { self.ends[number - 1] }..self.ends[number]]
    }

    pub(super) fn renumber(&mut self, places: &[u32]) {
        self.entries.iter_mut().for_each(|(index, _)| *index = places[*index as usize]);
    }

    /// Becomes the transpose of a square matrix.
    pub(super) fn transpose(&mut self, other: &Self) -> Result<()> {
        memory::refill(&mut self.ends, other.ends.len(), 0)?;
        memory::refill(&mut self.entries, other.entries.len(), (0, 0.0))?;
        other.entries.iter().for_each(|&(index, _)| self.ends[index as usize] += 1);
        self.ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for number in 0..other.ends.len() {
            for &(index, value) in other.vector(number) {
                self.entries[self.ends[index as usize]] = (number as u32, value);
                self.ends[index as usize] += 1;
            }
        }
        Ok(())
    }

    /// Solves with these columns below a `diagonal`, which is 1 if it is empty.
    pub(super) fn solve_lower(&self, diagonal: &[f64], x: &mut Scattered) {
        for word in 0..x.marks.len() {
            let mut left = x.marks[word];
            while left != 0 {
                let bit = left.trailing_zeros();
                self.eliminate(word * WORD + bit as usize, diagonal, x);
                left = x.marks[word] & (!1 << bit);
            }
        }
    }

    /// The same with the columns above it.
    pub(super) fn solve_upper(&self, diagonal: &[f64], x: &mut Scattered) {
        for word in (0..x.marks.len()).rev() {
            let mut left = x.marks[word];
            while left != 0 {
                let bit = left.ilog2();
                self.eliminate(word * WORD + bit as usize, diagonal, x);
                left = x.marks[word] & ((1 << bit) - 1);
            }
        }
    }

    #[inline(always)]
    fn eliminate(&self, column: usize, diagonal: &[f64], x: &mut Scattered) {
        if x.values[column] != 0.0 {
            let value = diagonal.get(column).map_or(x.values[column], |pivot| x.values[column] / pivot);
            x.values[column] = value;
            self.vector(column).iter().for_each(|&(row, entry)| x.subtract(row as usize, entry * value));
        }
    }
}
