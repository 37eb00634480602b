//! The listed cells of all sparse constraints in one list, so that a pass pays for the cells and not for the constraints.

use std::ops::Range;

use super::{Constraint, Side};
use crate::error::Result;
use crate::kernel::Wide;
use crate::memory;

/// Sorted by row, then column, then constraint. A constraint's `g` is its background, plus its value where it has an entry.
#[derive(Default)]
pub struct Entries {
    /// Empty if there are none.
    starts: Vec<usize>,
    pub cols: Vec<u32>,
    pub constraints: Vec<u32>,
    pub values: Vec<f64>,
    /// For each constraint, and 0 for a dense one.
    pub backgrounds: Vec<f64>,
}

impl Entries {
    /// Takes those of the constraints from number `first` on.
    pub(super) fn new(constraints: &[Constraint], first: usize, [source, target]: [&Side; 2]) -> Result<Self> {
        if first == constraints.len() {
            return Ok(Self::default());
        }
        let each = |visit: &mut dyn FnMut(usize, (u32, u32, f64))| {
            for (k, constraint) in constraints.iter().enumerate().skip(first) {
                let sparse = constraint.matrix.as_sparse().expect("only sparse matrices become entries");
                let background = constraint.background();
                for (i, j, value) in sparse.selected_cells(&source.lines, &target.lines) {
                    // Subtracting the fill is exact for the usual one of 0, unless this entry or the fill counts as the bound.
                    let g = constraint.conversion().of(value);
                    let is_plain = g != 0.0 && background != 0.0;
                    let value = if is_plain { (value - sparse.fill) * constraint.scale } else { g - background };
                    visit(i, (j as u32, k as u32, value));
                }
            }
        };
        let mut starts = vec![0; source.len() + 1];
        each(&mut |i, _| starts[i + 1] += 1);
        (0..source.len()).for_each(|i| starts[i + 1] += starts[i]);
        let (len, mut next, mut sorted) = (starts[source.len()], starts.clone(), Vec::new());
        memory::refill(&mut sorted, len, (0, 0, 0.0))?;
        each(&mut |i, entry| {
            sorted[next[i]] = entry;
            next[i] += 1;
        });
        for row in starts.windows(2) {
            sorted[row[0]..row[1]].sort_unstable_by_key(|&(j, k, _)| u64::from(j) << 32 | u64::from(k));
        }
        Ok(Self {
            starts,
            backgrounds: (0..constraints.len())
                .map(|k| if k < first { 0.0 } else { constraints[k].background() })
                .collect(),
            cols: memory::collect(sorted.iter().map(|entry| entry.0))?,
            constraints: memory::collect(sorted.iter().map(|entry| entry.1))?,
            values: memory::collect(sorted.iter().map(|entry| entry.2))?,
        })
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// An entry's value times its constraint's multiplier.
    pub fn term(&self, entry: usize, multipliers: &[f64]) -> f64 {
        multipliers[self.constraints[entry] as usize] * self.values[entry]
    }

    /// `sum` plus that term, with what its rounding loses.
    pub fn add_term(&self, sum: Wide, entry: usize, multipliers: &[f64]) -> Wide {
        sum.plus_product(multipliers[self.constraints[entry] as usize], self.values[entry])
    }

    pub fn of_rows(&self, rows: Range<usize>) -> Range<usize> {
        if self.starts.is_empty() { 0..0 } else { self.starts[rows.start]..self.starts[rows.end] }
    }
}
