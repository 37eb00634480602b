//! What a caller reads from a plan that is held as its cells.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::{Bounds, Cell, lower_bound};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::matrix::Matrix;
use crate::memory::{self, Buffer};
use crate::method::Vertex;
use crate::problem::{Family, Input};

impl Vertex {
    pub fn write(&self, mut out: ArrayViewMut2<f64>) {
        out.fill(0.0);
        self.cells.iter().for_each(|cell| out[(cell.row as usize, cell.col as usize)] = cell.mass);
    }

    /// As `Plan::cells_above`.
    pub fn cells_above(&self, threshold: f64, most: usize) -> Result<(usize, Vec<Cell>)> {
        let above = || self.cells.iter().filter(|cell| cell.mass > threshold);
        let (count, mut cells) = (above().count(), Vec::new());
        if count <= most {
            memory::reserve(&mut cells, count)?;
            cells.extend(above().map(|cell| Cell { row: cell.row as usize, col: cell.col as usize, mass: cell.mass }));
        }
        Ok((count, cells))
    }

    /// `P v`, or `P' v`.
    pub fn times(&self, input: &Input, transposed: bool, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        let mut product = memory::array((if transposed { input.cols } else { input.rows }, v.ncols()))?;
        for cell in &self.cells {
            let (to, from) = if transposed { (cell.col, cell.row) } else { (cell.row, cell.col) };
            product.row_mut(to as usize).scaled_add(cell.mass, &v.row(from as usize));
        }
        Ok(product)
    }

    /// `<D, P>` for each of the caller's constraints.
    pub fn constraint_values(&self, cx: &Context, input: &Input) -> Result<Vec<f64>> {
        input.constraints.iter().map(|given| self.product_with(cx, &given.matrix)).collect()
    }

    fn product_with(&self, cx: &Context, matrix: &Matrix) -> Result<f64> {
        let mut scratch = Buffer::new(matrix.cursor_len())?;
        let mut cursor = matrix.cursor(&mut &mut scratch[..]);
        Ok(self
            .cells
            .iter()
            .map(|cell| cell.mass * matrix.cell(cx.team.simd, cell.row as usize, cell.col, &mut cursor))
            .sum())
    }

    pub fn objective(&self) -> f64 {
        self.cost + self.penalties
    }

    /// The least cost that its duals prove.
    pub fn lower_bound(&self, cx: &mut Context) -> Result<f64> {
        if self.is_optimal {
            return Ok(self.objective());
        }
        lower_bound(cx, &Duals::probe(cx.problem, self.duals.clone()), None)
    }

    /// Those of an optimal plan.
    pub fn bounds(&self, cx: &Context, input: &Input) -> Result<Bounds> {
        let values = input.constraints.iter().zip(self.constraint_values(cx, input)?);
        let (lacks, targets) = (cx.problem.masses_out(&self.lacks), &cx.problem.targets[Family::Blocks]);
        let given = cx.problem.block_families.iter().zip(&lacks.blocks);
        let of_blocks =
            given.filter(|(family, _)| family.sums.clone().all(|sum| targets[sum].weight().is_none())).map(|at| at.1);
        let of_families: f64 = lacks.b.iter().chain(of_blocks).flatten().map(|lack| lack.abs()).sum();
        let violation = values.fold(of_families, |sum, (given, value)| sum + given.violation(value));
        Ok(Bounds { lower: self.objective(), upper: self.objective(), violation })
    }
}
