//! The plan, computed row by row from the duals.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};

use super::Rounded;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Row, Rows};
use crate::kernel::{Affine, SELECT_SLACK, Simd};
use crate::matrix::{Columns, TILE, write_rows};
use crate::memory::{self, carve_padded, padded};
use crate::parallel::{Blocks, Reduction};
use crate::problem::{Family, Input, Problem};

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
    /// The sum of the amounts by which the rows miss their constraints.
    pub row_violation: f64,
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
    pub(super) fn masses<'a>(&self, simd: Simd, row: &Row, total: f64, out: &'a mut [f64]) -> &'a mut [f64] {
        let out = &mut out[..row.z.len()];
        match self.rounding {
            Some(rounding) => rounding.apply(simd, row, total, out),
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

    pub fn write(&self, cx: &Context, mut out: ArrayViewMut2<f64>) -> Result<()> {
        let (Problem { row_side: source, col_side: target, total_mass, .. }, candidates) =
            (cx.problem, Candidates::ALL);
        let (blocks, rows) = (Blocks::dense(out.nrows(), out.ncols()), Rows::new(cx, self.duals, &candidates));
        let tile_len = if out.is_standard_layout() { 0 } else { padded(TILE.min(out.nrows()) * out.ncols()) };
        let mut parts = Vec::new();
        for rows in blocks.iter() {
            let (part, rest) = out.split_at(Axis(0), rows.len());
            parts.push((rows.start, part));
            out = rest;
        }
        cx.team.for_each(parts.into_iter(), rows.scratch_len(1) + tile_len, |(first, part), mut scratch| {
            let [tile, buffer] = [tile_len, target.len()].map(|len| carve_padded(&mut scratch, len));
            let mut reader = rows.reader(scratch);
            write_rows(part, tile, |i, out| {
                let Some(i) = source.lines.place_of(first + i) else { return out.fill(0.0) };
                let row = reader.read(i);
                if matches!(row.columns, Columns::All) && target.lines.is_identity() {
                    self.masses(rows.simd, &row, *total_mass, out);
                } else {
                    out.fill(0.0);
                    let masses = self.masses(rows.simd, &row, *total_mass, buffer).iter().enumerate();
                    masses.for_each(|(at, &mass)| out[target.lines.kept[row.columns.at(at)]] = mass);
                }
            });
        })
    }

    /// Counts this rank's cells above `threshold`, and lists them in row order unless they are more than `most`.
    pub fn cells_above(&self, cx: &Context, threshold: f64, most: usize) -> Result<(usize, Vec<Cell>)> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let level = (threshold.ln() - problem.total_mass.ln()).max(VANISHING) - 1e-9;
        let candidates = Candidates::of(cx, self.duals, Family::Rows, Depth::Above(level))?;
        let (rows, mut count) = (Rows::new(cx, self.duals, &candidates), [0.0]);
        let mut lists: Vec<Result<Vec<Cell>>> = vec![Ok(Vec::new()); problem.blocks.len()];
        let listed = std::sync::atomic::AtomicUsize::new(0);
        let parts = problem.blocks.iter().zip(&mut lists);
        cx.team.reduce_locally(
            Reduction::Sum,
            parts,
            rows.scratch_len(1),
            &mut count,
            |(block, list), count, mut scratch| {
                let (buffer, mut reader) = (carve_padded(&mut scratch, problem.cols()), rows.reader(scratch));
                let mut picked = vec![0; problem.cols() + SELECT_SLACK];
                for i in block {
                    let row = reader.read(i);
                    let masses = self.masses(simd, &row, problem.total_mass, buffer);
                    let found = simd.select_above(masses, threshold, &mut picked);
                    count[0] += found as f64;
                    let is_wanted =
                        most > 0 && listed.fetch_add(found, std::sync::atomic::Ordering::Relaxed) + found <= most;
                    let (Ok(cells), true) = (&mut *list, is_wanted) else { continue };
                    let cell = |&at: &u32| Cell {
                        row: problem.row_side.lines.kept[i],
                        col: problem.col_side.lines.kept[row.columns.at(at as usize)],
                        mass: masses[at as usize],
                    };
                    match memory::reserve(cells, found) {
                        Ok(()) => cells.extend(picked[..found].iter().map(cell)),
                        Err(error) => *list = Err(error),
                    }
                }
            },
        )?;
        let count = count[0] as usize;
        let mut cells = if count <= most { memory::concatenate(lists)? } else { Vec::new() };
        if !(problem.row_side.lines.is_ordered() && problem.col_side.lines.is_ordered()) {
            cells.sort_unstable_by_key(|cell| (cell.row, cell.col));
        }
        Ok((count, cells))
    }

    /// Reading `D` itself keeps a far-off bound from costing digits.
    pub fn sums(&self, cx: &Context, input: &Input) -> Result<Sums> {
        let (problem, simd, candidates) = (cx.problem, cx.team.simd, self.candidates(cx)?);
        let (rows, entries) = (Rows::new(cx, self.duals, &candidates), &problem.entries);
        let mut sums = vec![0.0; problem.constraints.len() + 3];
        cx.team.reduce(
            Reduction::Sum,
            problem.blocks.iter(),
            rows.scratch_len(1),
            &mut sums,
            |block, sums, mut scratch| {
                let (buffer, mut reader) = (carve_padded(&mut scratch, problem.cols()), rows.reader(scratch));
                let [sums @ .., cost, total, row_violation] = sums else { unreachable!("the sums end with these") };
                for i in block {
                    let row = reader.read(i);
                    let masses = self.masses(simd, &row, problem.total_mass, buffer);
                    *cost += simd.dot_with_infinities(masses, row.cost);
                    *total += simd.absolute_sum(masses);
                    for ((sum, term), constraint) in sums.iter_mut().zip(&row.terms).zip(&problem.constraints) {
                        *sum += simd.dot(
                            masses,
                            Affine::new(term.values.data, term.values.scale / constraint.scale, 0.0),
                            0.0,
                        );
                    }
                    for (f, (&weights, family)) in row.weights.iter().zip(&problem.row_weights).enumerate() {
                        let (target, sum) =
                            (problem.targets.within_rows[i * row.weights.len() + f], simd.dot(masses, weights, 0.0));
                        *row_violation +=
                            target.violation(sum / problem.total_mass) * problem.total_mass / family.scale.abs();
                    }
                    for placed in row.entries {
                        let k = entries.constraints[placed.entry] as usize;
                        sums[k] +=
                            masses[placed.position] * (entries.values[placed.entry] / problem.constraints[k].scale);
                    }
                }
            },
        )?;
        let [ref sums @ .., cost, total, row_violation] = sums[..] else { unreachable!("the sums end with these") };
        // A constraint that holds trivially has one value on every cell, to twelve digits.
        let mut values: Vec<f64> = input.constraints.iter().map(|given| given.matrix.extremes.least * total).collect();
        for (k, index) in problem.given_constraints() {
            let sparse = problem.constraints[k].matrix.as_sparse().filter(|_| k >= problem.dense_constraints);
            values[index] =
                sums[k] + sparse.filter(|sparse| sparse.fill != 0.0).map_or(0.0, |sparse| sparse.fill * total);
        }
        Ok(Sums { cost, values, row_violation })
    }

    /// `P v`, or `P' v`, in the caller's numbering.
    pub fn times(&self, cx: &Context, transposed: bool, v: ArrayView2<f64>) -> Result<Array2<f64>> {
        let (problem, simd, candidates, width) = (cx.problem, cx.team.simd, self.candidates(cx)?, v.ncols());
        let (rows, cols) = (Rows::new(cx, self.duals, &candidates), problem.cols());
        let (from, to) =
            if transposed { (&problem.row_side, &problem.col_side) } else { (&problem.col_side, &problem.row_side) };
        cx.team.agree_on(&[("whether to transpose", f64::from(transposed)), ("the width", width as f64)])?;
        let mut product = memory::array((to.lines.given(), width))?;
        // A few vectors at a time bound the memory for the blocks' sums.
        for (v, mut product) in v.axis_chunks_iter(Axis(1), TILE).zip(product.axis_chunks_iter_mut(Axis(1), TILE)) {
            let (width, mut out) = (v.ncols(), memory::zeros(to.len() * v.ncols())?);
            let vectors = memory::collect(
                (0..width * from.len()).map(|at| v[(from.lines.kept[at % from.len()], at / from.len())]),
            )?;
            if transposed {
                cx.team.reduce(
                    Reduction::Sum,
                    problem.blocks.iter(),
                    rows.scratch_len(1),
                    &mut out,
                    |block, out, mut scratch| {
                        let (buffer, mut reader) = (carve_padded(&mut scratch, cols), rows.reader(scratch));
                        for i in block {
                            let row = reader.read(i);
                            let masses = self.masses(simd, &row, problem.total_mass, buffer);
                            let pairs = out.chunks_mut(cols).zip(vectors.chunks(from.len().max(1)));
                            pairs.for_each(|(out, vector)| row.columns.add_scaled(simd, out, vector[i], masses));
                        }
                    },
                )?;
            } else {
                cx.team.for_each(
                    problem.blocks.split(&mut out, width),
                    rows.scratch_len(2),
                    |(block, out), mut scratch| {
                        let ([buffer, gathered], mut reader) =
                            ([(); 2].map(|()| carve_padded(&mut scratch, cols)), rows.reader(scratch));
                        for (i, out) in block.zip(out.chunks_mut(width)) {
                            let row = reader.read(i);
                            let masses = self.masses(simd, &row, problem.total_mass, buffer);
                            for (out, vector) in out.iter_mut().zip(vectors.chunks(cols)) {
                                *out = simd.dot(masses, Affine::identity(row.columns.gather(vector, gathered)), 0.0);
                            }
                        }
                    },
                )?;
            }
            for (line, &given) in to.lines.kept.iter().enumerate() {
                (0..width).for_each(|at| {
                    product[(given, at)] = out[if transposed { at * cols + line } else { line * width + at }]
                });
            }
        }
        Ok(product)
    }
}
