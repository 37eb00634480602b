//! The columns on which a row is read.

use crate::kernel::Simd;

/// A row's values lie side by side, one for each of these columns.
#[derive(Clone, Copy)]
pub enum Columns<'a> {
    All,
    /// In increasing order.
    Listed(&'a [u32]),
}

impl Columns<'_> {
    /// How many there are, of `all`.
    pub fn count(self, all: usize) -> usize {
        match self {
            Self::All => all,
            Self::Listed(cols) => cols.len(),
        }
    }

    pub fn at(self, position: usize) -> usize {
        match self {
            Self::All => position,
            Self::Listed(cols) => cols[position] as usize,
        }
    }

    /// These columns of `values`, in `buffer` unless they can stay where they are.
    pub fn gather<'a>(self, values: &'a [f64], buffer: &'a mut [f64]) -> &'a [f64] {
        self.gather_if(true, values, buffer)
    }

    /// Unless `is_new`, the buffer has them from the last call.
    pub fn gather_if<'a>(self, is_new: bool, values: &'a [f64], buffer: &'a mut [f64]) -> &'a [f64] {
        let Self::Listed(cols) = self else { return values };
        if is_new {
            buffer.iter_mut().zip(cols).for_each(|(out, &j)| *out = values[j as usize]);
        }
        &buffer[..cols.len()]
    }

    /// `all += factor * row`.
    pub fn add_scaled(self, simd: Simd, all: &mut [f64], factor: f64, row: &[f64]) {
        match self {
            Self::All => simd.add_scaled(all, factor, row),
            Self::Listed(cols) => cols.iter().zip(row).for_each(|(&j, value)| all[j as usize] += factor * value),
        }
    }

    /// `all = max(all, row + shift)`.
    pub fn raise_to(self, simd: Simd, all: &mut [f64], row: &[f64], shift: f64) {
        match self {
            Self::All => simd.raise_to(all, row, shift),
            Self::Listed(cols) => {
                cols.iter().zip(row).for_each(|(&j, value)| all[j as usize] = all[j as usize].max(value + shift))
            }
        }
    }

    /// Calls `found(index in wanted, position)` for each of the `wanted` columns that is among these. They must not decrease.
    pub fn locate(self, wanted: &[u32], mut found: impl FnMut(usize, usize)) {
        let Self::Listed(cols) = self else {
            return wanted.iter().enumerate().for_each(|(at, &j)| found(at, j as usize));
        };
        let mut position = 0;
        for (at, j) in wanted.iter().enumerate() {
            while cols.get(position).is_some_and(|col| col < j) {
                position += 1;
            }
            if cols.get(position) == Some(j) {
                found(at, position);
            }
        }
    }
}

/// Some of the rows or of the columns, in a new order.
#[derive(Clone, Default)]
pub struct Selection {
    /// Their old numbers.
    pub kept: Vec<usize>,
    /// The new number of each old one.
    places: Vec<u32>,
    is_ordered: bool,
}

impl Selection {
    const LEFT_OUT: u32 = u32::MAX;

    pub fn new(kept: Vec<usize>, given: usize) -> Self {
        let mut places = vec![Self::LEFT_OUT; given];
        kept.iter().enumerate().for_each(|(new, &old)| places[old] = new as u32);
        Self { is_ordered: kept.is_sorted(), kept, places }
    }

    /// How many there were.
    pub fn given(&self) -> usize {
        self.places.len()
    }

    pub fn place_of(&self, old: usize) -> Option<usize> {
        Some(self.places[old]).filter(|&place| place != Self::LEFT_OUT).map(|place| place as usize)
    }

    pub fn is_ordered(&self) -> bool {
        self.is_ordered
    }

    pub fn is_identity(&self) -> bool {
        self.is_ordered && self.kept.len() == self.given()
    }
}
