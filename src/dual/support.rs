//! The dual function over a list of cells, which holds all that it needs of the matrices.

use super::{Context, Curvature, Duals, Iterate, SparseRows, Sweep};
use crate::error::Result;
use crate::kernel::Affine;
use crate::memory::{self, Buffer};
use crate::parallel::{Blocks, Reduction};

/// One cell as screening hands it over, followed by its value of each `g`.
pub(super) const CELL_FIELDS: usize = 4;

/// Screened cells in row order. Each is `[column, cost, log weight, edge weight, g...]`.
#[derive(Default)]
pub(super) struct CellList {
    pub row_lengths: Vec<usize>,
    pub fields: Vec<f64>,
}

#[derive(Default)]
pub struct Support {
    /// With the plan of the last evaluation as values.
    pub cells: SparseRows,
    cost: Buffer<f64>,
    /// Constraint after constraint.
    constraints: Buffer<f64>,
    /// A sampled cell stands for this many, in logarithm.
    log_weights: Buffer<f64>,
    /// For a cell that was only just kept, one over the lesser of its row's and column's mass. Otherwise 0.
    edge_weights: Buffer<f64>,
    /// The part of `z` that comes from the base of the duals, plus the log weight.
    frozen: Buffer<f64>,
}

impl Support {
    pub fn bytes_per_cell(constraints: usize) -> usize {
        // The list that it is made from, itself, and the graph of the preconditioner.
        8 * (CELL_FIELDS + constraints) + 8 * (6 + constraints) + 48
    }

    /// Takes the cells of `lists`, which cover the rows in order, and `extra` ones as rows and fields, sorted by row.
    /// The lists' cells in `replaced` columns are left out.
    pub(super) fn fill(
        &mut self,
        cx: &Context,
        lists: &[CellList],
        replaced: &[bool],
        extra: &[(usize, Vec<f64>)],
    ) -> Result<()> {
        let count = cx.problem.constraints.len();
        let width = CELL_FIELDS + count;
        let listed = || lists.iter().flat_map(|list| list.fields.chunks_exact(width));
        let mut len = lists.iter().map(|list| list.fields.len() / width).sum::<usize>() + extra.len();
        if !extra.is_empty() {
            len -= listed().filter(|cell| replaced[cell[0] as usize]).count();
        }
        for buffer in [&mut self.cost, &mut self.log_weights, &mut self.edge_weights, &mut self.frozen] {
            buffer.resize(len)?;
        }
        self.constraints.resize(len * count)?;
        memory::refill(&mut self.cells.cols, len, 0)?;
        memory::refill(&mut self.cells.values, len, 0.0)?;

        cx.problem.check_headroom()?;

        let (cols, cost, constraints) = (&mut self.cells.cols[..], &mut *self.cost, &mut *self.constraints);
        let (log_weights, edge_weights) = (&mut *self.log_weights, &mut *self.edge_weights);
        let mut push = |at: usize, cell: &[f64]| {
            (cols[at], cost[at], log_weights[at], edge_weights[at]) = (cell[0] as u32, cell[1], cell[2], cell[3]);
            cell[CELL_FIELDS..].iter().enumerate().for_each(|(k, &g)| constraints[k * len + at] = g);
            at + 1
        };
        let (mut at, mut extra_cells, starts) = (0, extra.iter().peekable(), &mut self.cells.starts);
        starts.clear();
        for list in lists {
            let mut cells = list.fields.chunks_exact(width);
            for &length in &list.row_lengths {
                let i = starts.len();
                starts.push(at);
                at = cells
                    .by_ref()
                    .take(length)
                    .filter(|cell| extra.is_empty() || !replaced[cell[0] as usize])
                    .fold(at, &mut push);
                while let Some((_, cell)) = extra_cells.next_if(|(row, _)| *row == i) {
                    at = push(at, cell);
                }
            }
        }
        starts.push(at);
        self.cells.blocks = Blocks::listed(starts, cx.problem.cols());
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.cost.len()
    }

    /// Must follow every change of eta or of the base. It rounds exactly as a pass over all cells does.
    pub fn freeze(&mut self, cx: &Context, duals: &Duals) {
        let (frozen, base) = (&mut *self.frozen, &duals.base);
        for (i, x) in base.rows.iter().enumerate() {
            let cells = self.cells.cells_of(i..i + 1);
            let inputs = self.cost[cells.clone()].iter().zip(&self.cells.cols[cells.clone()]);
            frozen[cells]
                .iter_mut()
                .zip(inputs)
                .for_each(|(out, (cost, &j))| *out = (x - cost) + base.cols[j as usize]);
        }
        for (g, &a) in self.constraints.chunks(frozen.len()).zip(&base.constraints) {
            cx.team.simd.add_scaled(frozen, a, g);
        }
        frozen.iter_mut().zip(&*self.log_weights).for_each(|(z, log_weight)| *z = duals.eta * *z + log_weight);
    }

    /// Multiplies the weights of each column by the exponential of its entry in `log_factors`.
    pub fn reweight(&mut self, log_factors: &[f64]) {
        for ((z, log_weight), &j) in self.frozen.iter_mut().zip(&mut *self.log_weights).zip(&self.cells.cols) {
            *z += log_factors[j as usize];
            *log_weight += log_factors[j as usize];
        }
    }

    /// The sums of the plan on the support, after scaling each row to its mass.
    pub fn evaluate(&mut self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        let (problem, simd, len) = (cx.problem, cx.team.simd, self.len());
        let sweep = Sweep { scale_rows: true, ..Sweep::default() };
        let (mut totals, mut log_row_sums) = (sweep.empty_totals(problem)?, vec![0.0; problem.rows()]);
        let SparseRows { starts, cols, values, blocks } = &mut self.cells;
        let (mut values, correction) = (&mut values[..], &duals.correction);
        let parts = blocks.split(&mut log_row_sums, 1).map(|(rows, logs)| {
            let cells = starts[rows.start]..starts[rows.end];
            (rows, logs, memory::carve(&mut values, cells.len()), cells)
        });
        cx.team.reduce(Reduction::Sum, parts, 0, &mut totals, |(rows, logs, q, cells), totals, _| {
            let (totals, cols) = (sweep.totals(problem, totals), &cols[cells.clone()]);
            let constraints = || self.constraints.chunks(len).map(|g| &g[cells.clone()]);

            let inputs = self.frozen[cells.clone()].iter().zip(cols);
            q.iter_mut().zip(inputs).for_each(|(z, (frozen, &j))| *z = frozen + correction.cols[j as usize]);
            constraints().zip(&correction.constraints).for_each(|(g, &b)| simd.add_scaled(q, b, g));
            simd.normalise_rows(q, &starts[rows.start..=rows.end], &problem.source.mass[rows.clone()], logs);
            logs.iter_mut().zip(&correction.rows[rows.clone()]).for_each(|(log, u)| *log += u);

            cols.iter().zip(&*q).for_each(|(&j, q)| totals.cols[j as usize] += q);
            totals.cost[0] = simd.dot(q, Affine::identity(&self.cost[cells.clone()]), 0.0);
            for (k, g) in constraints().enumerate() {
                (totals.values[k], totals.mean_sizes[k]) = simd.signed_and_absolute(q, Affine::identity(g));
            }
        })?;
        sweep.finish(cx, duals, log_row_sums, Vec::new(), &mut totals)
    }

    /// The curvature at the last evaluation, without the row means.
    pub fn curvature(&self, cx: &Context) -> Result<Curvature> {
        let (problem, simd, count) = (cx.problem, cx.team.simd, cx.problem.constraints.len());
        if count == 0 {
            return Ok(Curvature::default());
        }
        let sweep = Sweep { curvature: true, ..Sweep::default() };
        let mut totals = sweep.empty_totals(problem)?;
        let SparseRows { starts, blocks, .. } = &self.cells;
        let longest = blocks.iter().map(|rows| self.cells.cells_of(rows).len()).max().unwrap_or(0);
        cx.team.reduce(Reduction::Sum, blocks.iter(), longest, &mut totals, |rows, totals, scratch| {
            let (totals, cells) = (sweep.totals(problem, totals), self.cells.cells_of(rows.clone()));
            let (q, deviations) = (&self.cells.values[cells.clone()], &mut scratch[..cells.len()]);
            let constraint = |k: usize| &self.constraints[k * self.len()..][cells.clone()];
            for (k, border) in totals.border.chunks_mut(problem.cols()).enumerate() {
                simd.row_deviations(q, constraint(k), &starts[rows.start..=rows.end], deviations);
                self.cells.cols[cells.clone()]
                    .iter()
                    .zip(&*deviations)
                    .for_each(|(&j, deviation)| border[j as usize] += deviation);
                // The deviations sum to 0 in each row, so the other factor needs no centring.
                (0..=k).for_each(|l| {
                    totals.corner[k * count + l] = simd.dot(deviations, Affine::identity(constraint(l)), 0.0)
                });
            }
        })?;
        let totals = sweep.totals(problem, &mut totals);
        Ok(Curvature { row_means: Vec::new(), border: totals.border.to_vec(), corner: totals.corner.to_vec() })
    }

    /// Whether some cell's `z` differs by more than `limit` between the two, which must have the same eta.
    pub fn has_drifted(&self, cx: &Context, from: &Duals, to: &Duals, limit: f64) -> bool {
        let change = to.minus(from);
        let (least, greatest) = cx.team.simd.range(&change.cols);
        let from_constraints: f64 =
            change.constraints.iter().zip(&cx.problem.constraints).map(|(b, k)| 2.0 * b.abs() * k.size).sum();
        // Rows are scaled, so no cell moves by more than the cells of its row move apart.
        if greatest - least + from_constraints <= limit {
            return false;
        }
        let (cols, constraints) = (&self.cells.cols, || self.constraints.chunks(self.len()).zip(&change.constraints));
        let moves = change.rows.iter().enumerate().map(|(i, u)| {
            let moved =
                |at: usize| constraints().fold(u + change.cols[cols[at] as usize], |sum, (g, b)| sum + b * g[at]);
            self.cells.cells_of(i..i + 1).filter(|&at| moved(at).abs() > limit).count() as f64
        });
        cx.team.sum_rows(moves) > 0.0
    }

    /// How heavily the last plan leans on cells that were only just kept: their mass, weighted by their share of a row
    /// or column. As they grow, so do the cells that were only just dropped.
    pub fn strain(&self, cx: &Context) -> Result<f64> {
        let (mut strain, simd) = ([0.0], cx.team.simd);
        cx.team.reduce(Reduction::Sum, self.cells.blocks.iter(), 0, &mut strain, |rows, strain, _| {
            let cells = self.cells.cells_of(rows);
            strain[0] = simd.capped_squares(&self.cells.values[cells.clone()], &self.edge_weights[cells]);
        })?;
        Ok(strain[0])
    }
}
