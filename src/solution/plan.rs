//! The plan, computed row by row from the duals.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};

use super::{Rounded, write_in_parts};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Factored, Row, Rows};
use crate::kernel::{Affine, Portable, SELECT_SLACK};
use crate::matrix::{Extremes, Matrix, TILE};
use crate::memory;
use crate::parallel::Reduction;
use crate::problem::{Family, Input, Vectors};

/// Below this exponent a cell of the plan is 0.
const VANISHING: f64 = -710.0;

/// One cell of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Zero-based.
    pub row: usize,
    /// Zero-based.
    pub col: usize,
    /// In the units of the marginals.
    pub mass: f64,
}

#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub duals: &'a Duals,
    /// Turns the plan into its rounded form.
    pub rounding: Option<&'a Rounded>,
}

/// In the caller's units.
pub struct Sums {
    pub cost: f64,
    /// `<D, P>` for each of the caller's constraints.
    pub values: Vec<f64>,
    /// The sum of the amounts by which the row constraints and the hard block sums are missed.
    pub family_violation: f64,
    pub penalties: f64,
}

/// Holds a row of the plan times `total` within its bounds. The caller's own numbers are met exactly.
pub(super) fn clamp(row: &Row, total: f64, masses: &mut [f64]) {
    for (side, bounds) in row.bounds.iter().enumerate() {
        let Some(bounds) = bounds else { continue };
        let scale = Some(bounds.scale * total).filter(|scale| (scale - 1.0).abs() > 2.0 * f64::EPSILON).unwrap_or(1.0);
        for (mass, bound) in masses.iter_mut().zip(bounds.data) {
            let bound = bound * scale;
            *mass = if (side == 0) == (*mass < bound) { bound } else { *mass };
        }
    }
}

impl Plan<'_> {
    /// Writes the scaled problem's plan times `total`, on the row's columns.
    pub(crate) fn masses<'a>(&self, of: Rows, row: &Row, total: f64, out: &'a mut [f64]) -> &'a mut [f64] {
        let (Rows { problem, simd, .. }, out) = (of, &mut out[..row.z.len()]);
        match self.rounding {
            Some(rounding) => rounding.apply(simd, row, total, out),
            // As in a pass, so that the same cells underflow.
            None if problem.whole.feels_faint_cells && problem.rows_scale() && row.top < 0.0 && row.top.is_finite() => {
                out.iter_mut().zip(&*row.z).for_each(|(out, z)| *out = z - row.top);
                simd.exp_in_place(out, total * row.top.portable_exp());
            }
            None => {
                simd.exp_into(row.z, total, out);
                clamp(row, total, out);
            }
        }
        out
    }

    /// All that the plan's sums need.
    pub(super) fn candidates(&self, cx: &Context) -> Result<Candidates> {
        self.rounding
            .map_or_else(|| Candidates::of_plan(cx, self.duals), |rounding| rounding.candidates(cx, self.duals))
    }

    pub fn write(&self, cx: &Context, out: ArrayViewMut2<f64>) -> Result<()> {
        let rows = Rows::new(cx, self.duals, &Candidates::ALL);
        write_in_parts(cx, out, rows.scratch_len(0), &mut [], |part, _, scratch| {
            let mut reader = rows.reader(scratch);
            part.write(|i, out| {
                let row = reader.read(i);
                out.fill_with(row.columns, |out| _ = self.masses(rows, &row, rows.problem.measure.unit, out));
            });
        })
    }

    /// Counts this rank's cells above `threshold`, and lists them in row order unless they are more than `most`.
    pub fn cells_above(&self, cx: &Context, threshold: f64, most: usize) -> Result<(usize, Vec<Cell>)> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let level = (threshold.portable_ln() - problem.measure.unit.portable_ln()).max(VANISHING) - 1e-9;
        let above = || Candidates::of(cx, self.duals, Family::Rows, Depth::Above(level));
        let candidates = if self.rounding.is_some() { self.candidates(cx) } else { above() }?;
        let (rows, count) = (Rows::new(cx, self.duals, &candidates), AtomicUsize::new(0));
        let mut cells = rows.collect(cx, |row, cells, [buffer, ..]| {
            let (masses, mut picked) =
                (self.masses(rows, &row, problem.measure.unit, buffer), vec![0; row.z.len() + SELECT_SLACK]);
            let found = simd.select_above(masses, threshold, &mut picked);
            if count.fetch_add(found, Ordering::Relaxed) + found <= most {
                memory::reserve(cells, found)?;
                cells.extend(picked[..found].iter().map(|&at| Cell {
                    row: problem.row_side.lines.kept[row.index],
                    col: problem.col_side.lines.kept[row.columns.at(at as usize)],
                    mass: masses[at as usize],
                }));
            }
            Ok(())
        })?;
        let count = count.into_inner();
        cells.truncate(if count <= most { count } else { 0 });
        if !(problem.row_side.lines.is_ordered() && problem.col_side.lines.is_ordered()) {
            cells.sort_unstable_by_key(|cell| (cell.row, cell.col));
        }
        Ok((count, cells))
    }

    fn factored(&self, cx: &Context) -> Result<Option<Factored>> {
        let serves = self.rounding.is_none() && Factored::serves_results(cx, self.duals)?;
        serves.then(|| Factored::of_plan(cx, self.duals)).transpose()
    }

    /// `<D, P>` for each of the caller's constraints.
    pub fn constraint_values(&self, cx: &Context, input: &Input) -> Result<Vec<f64>> {
        let Some(factored) = self.factored(cx)? else { return Ok(self.sums(cx, input)?.values) };
        let value = |matrix: &Matrix| {
            let (sum, Extremes { least, greatest }) = (cx.problem.axis_sum(matrix), matrix.extremes);
            Ok(cx.problem.measure.unit * cx.team.total(factored.total(cx, &sum, greatest.max(-least))?))
        };
        input.constraints.iter().map(|given| value(&given.matrix)).collect()
    }

    /// Reading `D` itself keeps a far-off bound from costing digits.
    pub fn sums(&self, cx: &Context, input: &Input) -> Result<Sums> {
        let (problem, simd, candidates) = (cx.problem, cx.team.simd, self.candidates(cx)?);
        let (rows, entries) = (Rows::new(cx, self.duals, &candidates), &problem.entries);
        let [_, sums] =
            rows.scan(cx, Reduction::Sum, [0, problem.constraints.len() + 3], |row, _, sums, [buffer, ..]| {
                let [sums @ .., cost, total, row_violation] = sums else { unreachable!("the sums end with these") };
                let (mass, masses) = (problem.measure.unit, self.masses(rows, &row, problem.measure.unit, buffer));
                *cost += simd.dot_with_infinities(masses, row.cost);
                *total += simd.absolute_sum(masses);
                for ((sum, term), constraint) in sums.iter_mut().zip(&row.terms).zip(&problem.constraints) {
                    *sum +=
                        simd.dot(masses, Affine::new(term.values.data, term.values.scale / constraint.scale, 0.0), 0.0);
                }
                let targets = &problem.targets.within_rows[row.index * row.weights.len()..];
                for ((&weights, of), target) in row.weights.iter().zip(&problem.row_weights).zip(targets) {
                    *row_violation += target.violation(simd.dot(masses, weights, 0.0) / mass) * mass / of.scale.abs();
                }
                for placed in row.entries {
                    let k = entries.constraints[placed.entry] as usize;
                    sums[k] += masses[placed.position] * (entries.values[placed.entry] / problem.constraints[k].scale);
                }
            })?;
        let [ref sums @ .., cost, total, row_violation] = sums[..] else { unreachable!("the sums end with these") };
        // A constraint that holds trivially has one value on every cell, to twelve digits.
        let mut values: Vec<f64> = input.constraints.iter().map(|given| given.matrix.extremes.least * total).collect();
        for (k, index) in problem.given_constraints() {
            let sparse = problem.constraints[k].matrix.as_sparse().filter(|_| k >= problem.dense_constraints);
            values[index] =
                sums[k] + sparse.filter(|sparse| sparse.fill != 0.0).map_or(0.0, |sparse| sparse.fill * total);
        }
        let (mut family_violation, mut penalties) = (row_violation, 0.0);
        if problem.has_side_targets() || problem.has_blocks() {
            let sums = self.target_sums(cx, &candidates)?;
            for family in &problem.block_families {
                let misses = family.sums.clone().map(|k| problem.targets.blocks[k].violation(sums.blocks[k]));
                family_violation += misses.sum::<f64>() / family.scale() * problem.measure.unit;
            }
            penalties = problem.measure.unit * problem.price(&sums, cx.team);
        }
        Ok(Sums { cost, values, family_violation, penalties })
    }

    /// The sums of the rows, of the columns and of the blocks, in the scaled problem.
    pub(super) fn target_sums(&self, cx: &Context, candidates: &Candidates) -> Result<Vectors> {
        let (problem, simd, rows) = (cx.problem, cx.team.simd, Rows::new(cx, self.duals, candidates));
        let [of_rows, shared] =
            rows.scan(cx, Reduction::Sum, [1, problem.coupled()], |row, sum, shared, [buffer, ..]| {
                let (masses, (cols, blocks)) =
                    (self.masses(rows, &row, 1.0, buffer), shared.split_at_mut(problem.cols()));
                sum[0] = simd.absolute_sum(masses);
                row.columns.add_scaled(simd, cols, 1.0, masses);
                row.blocks.iter().for_each(|membership| membership.add_to_sums(1.0, masses, blocks));
            })?;
        Ok(Vectors { rows: of_rows, ..Vectors::from_shared(shared, problem.cols(), problem.targets.blocks.len()) })
    }

    /// `P v`, or `P' v`, in the caller's numbering.
    pub fn times(&self, cx: &Context, transposed: bool, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        let (problem, simd, width) = (cx.problem, cx.team.simd, v.ncols());
        let (from, to) =
            if transposed { (&problem.row_side, &problem.col_side) } else { (&problem.col_side, &problem.row_side) };
        cx.team.agree_on(&[("whether to transpose", f64::from(transposed)), ("the width", width as f64)])?;
        let mut product = memory::array((to.lines.given(), width))?;
        if let Some(factored) = self.factored(cx)? {
            for (v, mut product) in v.columns().into_iter().zip(product.columns_mut()) {
                let size = from.lines.kept.iter().fold(f64::MIN_POSITIVE, |size, &at| size.max(v[at].abs()));
                let mut sums = factored.times(cx, transposed.into(), from.lines.kept.iter().map(|&at| v[at] / size))?;
                sums.iter_mut().for_each(|sum| *sum = *sum * problem.measure.unit * size);
                if transposed {
                    cx.team.combine(Reduction::Sum, &mut sums)?;
                }
                to.lines.kept.iter().zip(sums).for_each(|(&given, sum)| product[given] = sum);
            }
            return Ok(product);
        }
        let candidates = self.candidates(cx)?;
        let (rows, cols) = (Rows::new(cx, self.duals, &candidates), problem.cols());
        // A few vectors at a time bound the memory for the blocks' sums.
        for (v, mut product) in v.axis_chunks_iter(Axis(1), TILE).zip(product.axis_chunks_iter_mut(Axis(1), TILE)) {
            let width = v.ncols();
            let vectors = memory::collect(
                (0..width * from.len()).map(|at| v[(from.lines.kept[at % from.len()], at / from.len())]),
            )?;
            let shape = if transposed { [0, width * cols] } else { [width, 0] };
            let [of_rows, of_cols] =
                rows.scan(cx, Reduction::Sum, shape, |row, own, of_cols, [buffer, gathered, ..]| {
                    let (masses, vectors) =
                        (self.masses(rows, &row, problem.measure.unit, buffer), vectors.chunks(from.len()));
                    for (out, vector) in of_cols.chunks_mut(cols).zip(vectors.clone()) {
                        row.columns.add_scaled(simd, out, vector[row.index], masses);
                    }
                    for (out, vector) in own.iter_mut().zip(vectors) {
                        *out = simd.dot(masses, Affine::identity(row.columns.gather(vector, gathered)), 0.0);
                    }
                })?;
            for (line, &given) in to.lines.kept.iter().enumerate() {
                (0..width).for_each(|at| {
                    product[(given, at)] =
                        if transposed { of_cols[at * cols + line] } else { of_rows[line * width + at] }
                });
            }
        }
        Ok(product)
    }
}
