//! The network of a program whose sums have unit weights, and nest on the side of the rows or on that of the columns.
//!
//! Each sum is a node, and an arc between that and its parent: the next wider sum, or the root. Mass flows from the root through the
//! rows' side, over the cells, and back through the columns' side.

use super::program::{Cell, Program};
use crate::problem::{BlockFamily, Family, Problem};

pub struct Graph {
    /// The root comes last.
    pub parents: Vec<u32>,
    /// Whether each sum is on the columns' side.
    is_inflow: Vec<bool>,
    /// The family whose sums lie within the rows, and the one within the columns.
    inner: [Option<BlockFamily>; 2],
}

impl Graph {
    /// `None` if the program is no network.
    pub fn of(problem: &Problem, program: &Program) -> Option<Self> {
        let has_weights = problem.has_block_weights() || !problem.row_weights.is_empty();
        if has_weights || problem.constraints.len() > usize::from(problem.total_sum.is_some()) {
            return None;
        }
        let (layout, root) = (program.layout, program.sums());
        let mut graph =
            Self { parents: vec![root as u32; root + 1], is_inflow: vec![false; root], inner: [None, None] };
        let (lines, first) = (Family::SIDES.map(|side| layout.range(side)), layout.range(Family::Blocks).start);
        graph.is_inflow[lines[1].clone()].fill(true);
        let mut has_outer = [problem.total_sum.is_some(), false];
        graph.parents[lines[0].clone()].fill((root - usize::from(has_outer[0])) as u32);
        for family in &problem.block_families {
            let sum = |side: usize, own: u32, other: usize| {
                let [g, h] = if side == 0 { [own as usize, other] } else { [other, own as usize] };
                first + family.sums.start + g * family.groups[1] + h
            };
            let side = if let Some(side) = (0..2).find(|&side| family.groups[1 - side] == 1 && !has_outer[side]) {
                has_outer[side] = true;
                let labelled = lines[side].clone().zip(&family.labels[side]);
                labelled.for_each(|(line, &label)| graph.parents[line] = sum(side, label, 0) as u32);
                side
            } else {
                let side = (0..2).find(|&side| graph.inner[side].is_none() && family.lies_within_lines(side))?;
                for (line, &label) in
                    lines[side].clone().zip(&family.labels[side]).filter(|at| !family.is_spare(side, *at.1))
                {
                    (0..family.groups[1 - side]).for_each(|other| graph.parents[sum(side, label, other)] = line as u32);
                }
                graph.inner[side] = Some(family.clone());
                side
            };
            graph.is_inflow[first..][family.sums.clone()].fill(side == 1);
        }
        Some(graph)
    }

    /// The tail and the head of a variable's arc.
    pub fn arc(&self, program: &Program, variable: usize) -> [u32; 2] {
        match variable.checked_sub(program.sums()) {
            Some(cell) => [0, 1].map(|side| self.node_of(program, &program.cells[cell], side) as u32),
            None if self.is_inflow[variable] => [variable as u32, self.parents[variable]],
            None => [self.parents[variable], variable as u32],
        }
    }

    /// The narrowest sum of a cell on one side.
    fn node_of(&self, program: &Program, cell: &Cell, side: usize) -> usize {
        let line = [cell.row, cell.col][side] as usize;
        match self.inner[side].as_ref().filter(|family| !family.is_spare(side, family.labels[side][line])) {
            Some(family) => {
                let sum = family.first_of_row(cell.row as usize) + family.labels[1][cell.col as usize] as usize;
                program.layout.range(Family::Blocks).start + sum
            }
            None => program.lines_of(cell)[side],
        }
    }
}
