//! The block sums that some cells belong to. A family costs a cell one look-up, however many sums it has.

use smallvec::SmallVec;

use crate::kernel::Simd;
use crate::matrix::{Columns, Cursor, Matrix};
use crate::memory::{carve_padded, padded};
use crate::problem::{BlockFamily, Problem};

/// One family on some cells.
#[derive(Clone, Copy)]
pub struct Membership<'a> {
    /// Each cell's sum is this plus its label.
    pub first: usize,
    pub labels: &'a [u32],
    /// `None` if all are 1.
    pub weights: Option<&'a [f64]>,
}

impl Membership<'_> {
    /// The sum of the cell at `position`, and its weight there.
    #[inline]
    pub fn at(self, position: usize) -> (usize, f64) {
        (self.first + self.labels[position] as usize, self.weights.map_or(1.0, |weights| weights[position]))
    }

    #[inline(always)]
    fn each_term(self, multipliers: &[f64], out: &mut [f64], put: impl Fn(&mut f64, f64)) {
        let (own, cells) = (&multipliers[self.first..], out.iter_mut().zip(self.labels));
        match self.weights {
            Some(weights) => {
                cells.zip(weights).for_each(|((out, &label), weight)| put(out, own[label as usize] * weight))
            }
            None => cells.for_each(|(out, &label)| put(out, own[label as usize])),
        }
    }

    /// Adds each cell's weight times its sum's multiplier.
    pub fn add_terms(self, multipliers: &[f64], out: &mut [f64]) {
        self.each_term(multipliers, out, |out, term| *out += term);
    }

    pub fn write_terms(self, multipliers: &[f64], out: &mut [f64]) {
        self.each_term(multipliers, out, |out, term| *out = term);
    }

    /// Adds `factor * masses` to the sums, with what `convert` makes of the weights.
    #[inline(always)]
    pub fn add_with(self, factor: f64, masses: &[f64], sums: &mut [f64], convert: impl Fn(f64) -> f64) {
        let (own, cells) = (&mut sums[self.first..], masses.iter().zip(self.labels));
        match self.weights {
            Some(weights) => cells
                .zip(weights)
                .for_each(|((q, &label), &weight)| own[label as usize] += factor * q * convert(weight)),
            None => cells.for_each(|(q, &label)| own[label as usize] += factor * q),
        }
    }

    pub fn add_to_sums(self, factor: f64, masses: &[f64], sums: &mut [f64]) {
        self.add_with(factor, masses, sums, |weight| weight);
    }
}

/// One thread's means to read the families, row by row.
pub struct MembershipReader<'a> {
    simd: Simd,
    families: Vec<FamilyReader<'a>>,
}

struct FamilyReader<'a> {
    of: &'a BlockFamily,
    first: usize,
    /// Those of the listed columns. `None` for all.
    labels: Option<Vec<u32>>,
    weights: Option<(Cursor<'a>, &'a mut [f64])>,
}

impl<'a> MembershipReader<'a> {
    pub fn scratch_len(problem: &Problem) -> usize {
        let weights = problem.block_families.iter().filter_map(|family| family.weights.as_ref());
        weights.map(|weights| Matrix::cursor_len(&weights.matrix) + padded(problem.cols())).sum()
    }

    /// Takes its memory off `scratch`.
    pub fn new(problem: &'a Problem, simd: Simd, scratch: &mut &'a mut [f64]) -> Self {
        let families = problem.block_families.iter().map(|of| {
            let weights = of
                .weights
                .as_ref()
                .map(|weights| (weights.matrix.cursor(scratch), carve_padded(scratch, problem.cols())));
            FamilyReader { of, first: 0, labels: None, weights }
        });
        Self { simd, families: families.collect() }
    }

    /// As [`Matrix::read`].
    #[inline]
    pub fn read(&mut self, i: usize, columns: Columns, is_new: bool) -> SmallVec<[Membership<'_>; 2]> {
        if self.families.is_empty() {
            return SmallVec::new();
        }
        let simd = self.simd;
        let memberships = self.families.iter_mut().map(move |FamilyReader { of, first, labels, weights }| {
            *first = of.first_of_row(i);
            match columns {
                Columns::All => *labels = None,
                Columns::Listed(cols) if is_new => {
                    let labels = labels.get_or_insert_default();
                    labels.clear();
                    labels.extend(cols.iter().map(|&j| of.labels[1][j as usize]));
                }
                Columns::Listed(_) => (),
            }
            let labels = labels.as_deref().unwrap_or(&of.labels[1]);
            let weights = of.weights.as_ref().zip(weights.as_mut()).map(|(given, (cursor, out))| {
                let out = &mut out[..labels.len()];
                simd.write_affine(given.matrix.read(simd, i, columns, is_new, cursor).then(given.conversion()), out);
                &*out
            });
            Membership { first: *first, labels, weights }
        });
        memberships.collect()
    }
}
