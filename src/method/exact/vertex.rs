//! A plan that is held as its cells.

use super::pricing::for_reader;
use super::program::{Cell, Program};
use crate::error::Result;
use crate::linalg::compensated_sum;
use crate::memory;
use crate::problem::{Problem, Vectors};

/// A cell with mass, in the caller's numbering and units.
#[derive(Clone, Copy)]
pub struct Filled {
    pub row: u32,
    pub col: u32,
    pub mass: f64,
}

/// The plan of a restricted program, with its duals. Masses are in the caller's units.
pub struct Vertex {
    /// In row order.
    pub cells: Vec<Filled>,
    pub duals: Vectors,
    pub sums: Vectors,
    /// How far each sum lies below its interval, or minus how far above.
    pub lacks: Vectors,
    pub cost: f64,
    pub penalties: f64,
    /// The total by which it misses the hard sums, over its mass.
    pub residual: f64,
    /// No cell of all would lower its cost.
    pub is_optimal: bool,
}

impl Vertex {
    pub(super) fn new(
        problem: &Problem,
        program: &Program,
        masses: &[f64],
        duals: &[f64],
        is_optimal: bool,
    ) -> Result<Self> {
        let used = || program.cells.iter().zip(masses).filter(|(_, mass)| **mass > 0.0);
        let filled = |cell: &Cell, mass: f64| Filled {
            row: problem.row_side.lines.kept[cell.row as usize] as u32,
            col: problem.col_side.lines.kept[cell.col as usize] as u32,
            mass,
        };
        let mut cells = Vec::new();
        memory::reserve(&mut cells, used().count() + program.floors.len())?;
        cells.extend(used().map(|(cell @ Cell { bounds: [lower, upper], .. }, &mass)| {
            filled(cell, if mass < upper - lower { (lower + mass).min(*upper) } else { *upper })
        }));
        cells.extend(program.floors.iter().map(|cell| filled(cell, cell.bounds[0])));
        cells.sort_unstable_by_key(|cell| (cell.row, cell.col, !cell.mass.to_bits()));
        cells.dedup_by_key(|cell| (cell.row, cell.col));

        let sums = program.sums_of(masses);
        let unstretched = |values: &mut dyn Iterator<Item = f64>| {
            program.layout.split(&values.zip(&program.stretches).map(|(value, by)| value / by).collect::<Vec<_>>())
        };
        let of_floors = program.floors.iter().map(|cell| cell.cost * cell.bounds[0]);
        let priced = program.misses(&sums).zip(&program.penalties).filter(|(_, penalty)| penalty.is_finite());
        Ok(Self {
            cells,
            duals: for_reader(problem, program, duals),
            sums: unstretched(&mut sums.iter().zip(&program.floor_sums).map(|(sum, floor)| sum + floor)),
            lacks: unstretched(
                &mut sums.iter().zip(&program.ends).map(|(sum, [low, high])| sum.clamp(*low, *high) - sum),
            ),
            cost: compensated_sum(used().map(|(cell, mass)| cell.cost * mass).chain(of_floors)),
            penalties: priced.fold(0.0, |total, (miss, penalty)| total + miss * penalty),
            residual: program.violation(&sums) / program.total(&sums),
            is_optimal,
        })
    }
}
