//! The north-west corner rule. It is optimal where the cost is a Monge matrix, as between sorted points on a line (Hoffman, 1963).

use super::program::Program;
use super::restricted::{Costs, Outcome, Restricted};
use crate::dual::Context;
use crate::error::Result;
use crate::memory::Buffer;
use crate::problem::Family;
use crate::random;

/// Another cost passes each test about half the time, so it is very unlikely to pass so many.
const MINORS: u64 = 32;
/// A minor may miss by this share of its cells.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Whether it is plain transport, and a sample of 2 x 2 minors has its diagonals no dearer than its other cells.
pub fn looks_optimal(cx: &Context, program: &Program) -> Result<bool> {
    let (problem, (rows, cols)) = (cx.problem, cx.problem.cost.shape());
    if !problem.is_surely_feasible() || problem.has_side_targets() || !program.has_only_lines() || rows.min(cols) < 2 {
        return Ok(false);
    }
    let mut scratch = Buffer::new(problem.cost.cursor_len())?;
    let mut cursor = problem.cost.cursor(&mut &mut scratch[..]);
    Ok((0..MINORS).all(|minor| {
        let (i, j) = (random::below(2 * minor, rows - 1), random::below(2 * minor + 1, cols - 1) as u32);
        // Neighbours on a grid pass the test, so every other minor reaches the last column.
        let right = if minor % 2 == 0 { j + 1 } else { cols as u32 - 1 };
        let below = if minor % 4 < 2 { i + 1 } else { rows - 1 };
        let cells = [(i, j), (i, right), (below, j), (below, right)]
            .map(|(i, j)| problem.cost.cell(cx.team.simd, i, j, &mut cursor));
        (cells[0] - cells[1]) + (cells[3] - cells[2]) <= ROUNDING * cells.iter().map(|cell| cell.abs()).sum::<f64>()
    }))
}

/// The cells from the first corner to the last, each one step down or to the right of the one before, with their masses.
pub fn cells(program: &Program) -> Vec<([u32; 2], f64)> {
    let lines = Family::SIDES.map(|side| &program.ends[program.layout.range(side)]);
    let (mut at, mut left, mut cells) = ([0; 2], lines.map(|ends| ends[0][0]), Vec::new());
    loop {
        let mass = left[0].min(left[1]);
        cells.push((at.map(|line| line as u32), mass));
        left = left.map(|left| left - mass);
        let emptier = usize::from(left[1] < left[0]);
        let Some(side) = [emptier, 1 - emptier].into_iter().find(|&side| at[side] + 1 < lines[side].len()) else {
            return cells;
        };
        at[side] += 1;
        left[side] = lines[side][at[side]][0];
    }
}

/// Keeps the masses of a staircase, and finds its duals.
#[derive(Default)]
pub struct Staircase(Vec<f64>);

impl Restricted for Staircase {
    fn begin(&mut self, program: &Program, _: Vec<f64>) -> Result<()> {
        self.0 = cells(program).into_iter().map(|(_, mass)| mass).collect();
        Ok(())
    }

    fn optimise(&mut self, _: &mut Context, program: &Program, costs: &Costs, _: u64) -> Result<Outcome> {
        let (mut changes, mut last_row) = (vec![0.0; program.sums()], 0);
        for (cell, cost) in program.cells.iter().zip(&costs.cells) {
            let [row, col] = program.lines_of(cell);
            let [new, known] = if std::mem::replace(&mut last_row, row) == row { [col, row] } else { [row, col] };
            changes[new] = cost - changes[known];
        }
        Ok(Outcome::Optimal(changes))
    }

    fn masses(&self, _: &Program) -> Vec<f64> {
        self.0.clone()
    }
}
