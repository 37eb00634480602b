//! From the nodes of one grid to those of the other, one axis at a time. Given a line's node, the plan draws the other node's
//! coordinates one after the other, so a mean over the line is a chain of means along the axes.

use std::cell::RefCell;

use super::step::{Step, Term, tiles};
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::{self, Buffer};
use crate::parallel::Team;
use crate::problem::{AxisSum, Separable};

#[derive(Default)]
pub struct Chain {
    /// Where it leads: 0 to the rows, and 1 to the columns.
    side: usize,
    steps: Vec<Step>,
    spare: RefCell<Buffer<f64>>,
}

/// For each node of a side, means under its line of the plan.
pub struct Means {
    pub first: Vec<Vec<f64>>,
    /// Of the products of the pairs that were asked for.
    pub second: Vec<Vec<f64>>,
}

pub fn table(sums: &[AxisSum], axis: usize, side: usize, len: usize) -> Result<Vec<f64>> {
    let mut table = memory::zeros(len)?;
    sums.iter().for_each(|sum| sum.add_table(axis, side, &mut table));
    Ok(table)
}

impl Chain {
    /// The doubles that [`Self::prepare`] would hold.
    pub fn size(simd: Simd, grids: &Separable, side: usize, exponents: &[AxisSum]) -> Result<usize> {
        grids.steps(side).enumerate().try_fold(0usize, |size, (axis, shape @ [_, inputs, outputs])| {
            let tiles = tiles(simd, &table(exponents, axis, side, inputs * outputs)?, inputs).len();
            Ok(size.saturating_add(Step::size(shape, tiles)))
        })
    }

    /// For the plan whose cells are the exponentials of `logs` on the other side plus the `exponents`. Replaces `logs` by those of the
    /// sums of this side's lines.
    pub fn prepare(
        &mut self,
        team: &Team,
        (grids, side): (&Separable, usize),
        exponents: &[AxisSum],
        logs: &mut Buffer<f64>,
    ) -> Result<()> {
        self.side = side;
        self.steps.resize_with(grids.shape.len(), Step::default);
        let spare = self.spare.get_mut();
        for (axis, (step, shape @ [lanes, inputs, outputs])) in self.steps.iter_mut().zip(grids.steps(side)).enumerate()
        {
            spare.resize(lanes * outputs)?;
            step.prepare(team, shape, &table(exponents, axis, side, inputs * outputs)?, logs, spare)?;
            std::mem::swap(logs, spare);
        }
        Ok(())
    }

    /// Replaces `values` on the other side by their mean in each line.
    pub fn average(&self, team: &Team, values: &mut Buffer<f64>) -> Result<()> {
        let spare = &mut *self.spare.borrow_mut();
        self.steps.iter().try_for_each(|step| {
            spare.resize(step.lens()[1])?;
            step.average(team, &[(Some(values), None)], spare)?;
            std::mem::swap(values, spare);
            Ok(())
        })
    }

    /// Of these `sums`, and of the products of these `pairs` of them.
    pub fn means(&self, team: &Team, sums: &[AxisSum], pairs: &[[usize; 2]]) -> Result<Means> {
        let mut so_far = Means { first: Vec::new(), second: Vec::new() };
        for (axis, step) in self.steps.iter().enumerate() {
            let [table_len, len] = step.lens();
            let tables = sums.chunks(1).map(|sum| table(sum, axis, 1 - self.side, table_len));
            let tables: Vec<_> = tables.collect::<Result<_>>()?;
            let kernels: Vec<_> =
                tables.iter().map(|table| step.kernel_times(team.simd, &[table])).collect::<Result<_>>()?;
            // Before the first axis there is only this one's own term.
            let averaged = |terms: &[Term]| -> Result<Vec<f64>> {
                let mut out = memory::zeros(len)?;
                step.average(team, if axis == 0 { &terms[..1] } else { terms }, &mut out).map(|()| out)
            };
            let first = |k: usize| so_far.first.get(k).map(Vec::as_slice);
            let second = pairs.iter().enumerate().map(|(pair, &[k, l])| {
                let (both, earlier) =
                    (step.kernel_times(team.simd, &[&tables[k], &tables[l]])?, so_far.second.get(pair));
                let crossed = [(first(k), Some(&kernels[l])), (first(l), Some(&kernels[k]))];
                averaged(&[(None, Some(&both)), crossed[0], crossed[1], (earlier.map(Vec::as_slice), None)])
            });
            so_far = Means {
                second: second.collect::<Result<_>>()?,
                first: (0..sums.len())
                    .map(|k| averaged(&[(None, Some(&kernels[k])), (first(k), None)]))
                    .collect::<Result<_>>()?,
            };
        }
        Ok(so_far)
    }
}
