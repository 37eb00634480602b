//! Families of block sums in the scaled problem: one sum for each pair of a group of rows and a group of columns.

use std::ops::Range;

use super::geometry::are_fine;
use super::input::{GivenConstraint, Input, Sense};
use super::stated::{GivenBlocks, GivenTarget, Penalty};
use super::{Constraint, Problem, Slack, Target};
use crate::error::Result;
use crate::matrix::Columns;
use crate::memory;
use crate::parallel::{Blocks, Reduction, Team};

/// Up to so many cells, the weights are read for the largest of each sum. Beyond, that could take longer than a solve that skips cells.
const MOST_MEASURED_CELLS: usize = 1 << 24;

/// Lines that the caller has left out form a spare group, whose sums are free. So every cell lies in just one sum.
#[derive(Clone)]
pub struct BlockFamily {
    /// Its number for the caller. `None` for the transported mass beside targets on the sides.
    pub index: Option<usize>,
    /// Its part of all block sums, row group after row group.
    pub sums: Range<usize>,
    /// Of the rows and of the columns.
    pub labels: [Vec<u32>; 2],
    /// How many the caller has, and how many there are with the spare ones.
    given_groups: [usize; 2],
    pub groups: [usize; 2],
    /// `None` if all are 1.
    pub weights: Option<Constraint>,
    /// The largest size of a weight in each sum. Empty if that of the family stands for all.
    pub(super) sum_sizes: Vec<f64>,
    /// The sums that are forced to 0, which forbids their cells of positive weight. Empty if there are none.
    pub closed: Vec<bool>,
}

impl BlockFamily {
    /// The sum of row `i` in the first group of columns.
    #[inline]
    pub fn first_of_row(&self, i: usize) -> usize {
        self.sums.start + self.labels[0][i] as usize * self.groups[1]
    }

    /// The largest size of a weight.
    pub fn size(&self) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights.size)
    }

    /// The same within one of its sums, whose multiplier has to move that much further if it is far less.
    pub fn size_in(&self, sum: usize) -> f64 {
        self.sum_sizes.get(sum - self.sums.start).copied().filter(|&size| size > 0.0).unwrap_or(self.size())
    }

    fn measure_sums(&self, team: &Team) -> Result<Vec<f64>> {
        let [rows, cols] = self.labels.each_ref().map(Vec::len);
        let is_worthwhile = self.sums.len() > 1 && team.count(rows * cols) <= MOST_MEASURED_CELLS;
        let Some(Constraint { matrix, scale, .. }) = self.weights.as_ref().filter(|_| is_worthwhile) else {
            return Ok(Vec::new());
        };
        let (simd, mut sizes, blocks) =
            (team.simd, memory::zeros(self.sums.len())?, Blocks::dense_with_sums(rows, cols, self.sums.len()));
        team.reduce(Reduction::Max, blocks.iter(), matrix.cursor_len(), &mut sizes, |rows, sizes, mut scratch| {
            let mut cursor = matrix.cursor(&mut scratch);
            for i in rows {
                let (weights, sizes) = (
                    matrix.read(simd, i, Columns::All, true, &mut cursor),
                    &mut sizes[self.first_of_row(i) - self.sums.start..],
                );
                for (weight, &label) in weights.data.iter().zip(&self.labels[1]) {
                    sizes[label as usize] = sizes[label as usize].max((weight * weights.scale * scale).abs());
                }
            }
        })?;
        Ok(sizes)
    }

    /// What the caller's weights have been multiplied by.
    pub fn scale(&self) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights.scale)
    }

    /// Whether some weight is negative, and whether some is positive.
    pub fn signs(&self) -> [bool; 2] {
        self.weights
            .as_ref()
            .map_or([false, true], |of| [of.matrix.extremes.least < 0.0, of.matrix.extremes.greatest > 0.0])
    }

    /// Where each of the caller's sums lies among all block sums.
    pub fn given_sums(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        let ([rows, cols], width, first) = (self.given_groups, self.groups[1], self.sums.start);
        (0..rows * cols).map(move |at| first + at / cols * width + at % cols)
    }

    /// The groups of one of its sums.
    pub fn groups_of(&self, sum: usize) -> [usize; 2] {
        [(sum - self.sums.start) / self.groups[1], (sum - self.sums.start) % self.groups[1]]
    }

    /// A side whose groups are too small for the trees to tell apart, if it has one.
    pub fn finely_grouped_side(&self, problem: &Problem) -> Option<usize> {
        let lines = [problem.whole.rows, problem.cols()];
        (0..2).filter(|&side| are_fine(self.given_groups[side], lines[side])).max_by_key(|&side| self.groups[side])
    }

    /// Whether a line with this label has been left out.
    pub fn is_spare(&self, side: usize, label: u32) -> bool {
        label as usize == self.given_groups[side]
    }

    /// Whether no group of this side has two lines, but the spare one.
    pub fn lies_within_lines(&self, side: usize) -> bool {
        let mut is_seen = vec![false; self.groups[side]];
        let mut labels = self.labels[side].iter().filter(|&&label| !self.is_spare(side, label));
        labels.all(|&label| !std::mem::replace(&mut is_seen[label as usize], true))
    }

    pub fn is_closed(&self, sum: usize) -> bool {
        self.closed.get(sum - self.sums.start).is_some_and(|&is_closed| is_closed)
    }
}

impl Problem {
    pub(super) fn add_block_families(&mut self, input: &Input, team: &Team) -> Result<()> {
        for (index, given) in input.block_sums.iter().enumerate() {
            self.add_block_family(Some(index), given, team)?;
        }
        let Some(mass) = input.transported_mass.filter(|_| input.has_side_targets()) else { return Ok(()) };
        let target = GivenTarget { lower: vec![mass], upper: vec![mass], penalty: Penalty::Hard };
        let labels = [vec![0; input.rows], vec![0; input.cols]];
        self.add_block_family(None, &GivenBlocks { weights: None, labels, groups: [1; 2], target }, team)
    }

    fn add_block_family(&mut self, index: Option<usize>, given: &GivenBlocks, team: &Team) -> Result<()> {
        let lines = [&self.row_side.lines, &self.col_side.lines];
        let mut labels =
            [0, 1].map(|side| lines[side].kept.iter().map(|&line| given.labels[side][line]).collect::<Vec<_>>());
        let mut weights = None;
        if let Some(matrix) = &given.weights {
            let as_constraint = GivenConstraint { matrix: matrix.clone(), sense: Sense::Equal, bound: 0.0 };
            weights = Constraint::new(0, &as_constraint, 1.0, Slack::Exact, team)?;
            match &mut weights {
                Some(weights) => weights.matrix = matrix.select(lines[0], lines[1], team)?,
                // Weights of 0 leave every cell out.
                None => labels[0].fill(given.groups[0] as u32),
            }
        }
        let has_spare = |side: usize| team.any(labels[side].contains(&(given.groups[side] as u32)));
        let (groups, first) =
            ([0, 1].map(|side| given.groups[side] + usize::from(has_spare(side))), self.targets.blocks.len());
        let sums = first..first + groups[0] * groups[1];
        let mut family = BlockFamily {
            index,
            sums,
            labels,
            given_groups: given.groups,
            groups,
            weights,
            sum_sizes: Vec::new(),
            closed: Vec::new(),
        };
        family.sum_sizes = family.measure_sums(team)?;
        memory::reserve(&mut self.targets.blocks, family.sums.len())?;
        self.targets.blocks.resize(family.sums.end, Target::FREE);
        let is_signed = family.signs()[0];
        for (at, sum) in family.given_sums().enumerate() {
            if !is_signed && given.target.is_closed(at) {
                family.closed.resize(family.sums.len(), false);
                family.closed[sum - first] = true;
            } else {
                self.targets.blocks[sum] = given.target.scaled(at, self.measure.unit, family.scale(), is_signed);
            }
        }
        self.block_families.push(family);
        Ok(())
    }

    /// The columns and the block sums. Each is coupled to the others only through the few cells that it covers.
    pub fn coupled(&self) -> usize {
        self.cols() + self.targets.blocks.len()
    }

    pub fn has_blocks(&self) -> bool {
        !self.block_families.is_empty()
    }

    pub fn has_block_weights(&self) -> bool {
        self.block_families.iter().any(|family| family.weights.is_some())
    }

    /// The most that these steps of the block sums' multipliers can move an exponent.
    pub fn longest_block_move(&self, steps: &[f64]) -> f64 {
        let longest =
            |of: &BlockFamily| of.sums.clone().map(|sum| steps[sum].abs() * of.size_in(sum)).fold(0.0, f64::max);
        self.block_families.iter().map(longest).sum()
    }

    /// The number of each block sum's family.
    pub fn block_owners(&self) -> impl Iterator<Item = usize> {
        self.block_families.iter().enumerate().flat_map(|(f, family)| family.sums.clone().map(move |_| f))
    }
}
