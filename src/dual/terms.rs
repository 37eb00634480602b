//! The problem's matrices on the cells of a support.

use super::Spot;
use crate::kernel::Simd;
use crate::memory::Buffer;
use crate::problem::Problem;
use std::ops::Range;

#[derive(Default)]
pub(super) struct Terms {
    /// Block after block of cells: each of the problem's matrices in turn, with the bounds in logarithm.
    pub values: Buffer<f64>,
    /// Per cell.
    pub width: usize,
    pub constraints: usize,
    pub spots: Vec<Spot>,
}

impl Terms {
    pub fn cost(&self, block: &Range<usize>) -> &[f64] {
        &self.values[block.start * self.width..][..block.len()]
    }

    fn arrays(&self, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        (0..self.width).map(|at| &self.values[block.start * self.width + at * block.len()..][..block.len()])
    }

    pub fn constraints(&self, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        self.arrays(block).skip(1).take(self.constraints)
    }

    pub fn weights(&self, problem: &Problem, block: &Range<usize>) -> impl Iterator<Item = &[f64]> {
        self.arrays(block).skip(1 + self.constraints).take(problem.families.rows.len())
    }

    pub fn limits(&self, problem: &Problem, block: &Range<usize>) -> [Option<&[f64]>; 2] {
        let mut arrays = self.arrays(block).skip(1 + self.constraints + problem.families.rows.len());
        problem.families.bounds.each_ref().map(|bounds| bounds.as_ref().and_then(|_| arrays.next()))
    }

    /// With positions counted within the block.
    pub fn spots(&self, block: &Range<usize>) -> impl Iterator<Item = Spot> {
        let [start, end] = [block.start, block.end].map(|edge| self.spots.partition_point(|spot| spot.position < edge));
        self.spots[start..end].iter().map(|spot| Spot { position: spot.position - block.start, ..*spot })
    }

    pub fn add_full(&self, simd: Simd, block: &Range<usize>, multipliers: &[f64], out: &mut [f64]) {
        self.constraints(block).zip(multipliers).for_each(|(g, &b)| simd.add_scaled(out, b, g));
    }

    pub fn add_entries(
        &self,
        problem: &Problem,
        block: &Range<usize>,
        sign: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) {
        self.spots(block).for_each(|spot| out[spot.position] += sign * problem.entries.term(spot.entry, multipliers));
    }
}
