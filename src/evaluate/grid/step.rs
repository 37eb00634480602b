//! One axis of a factored plan: a small matrix product that cannot underflow.
//!
//! It sums `exp(exponent[i, j] + log[j, lane])` over the inputs `j`. A *lane* is a node of the other axes. The outputs `i` are cut
//! into *tiles*, within which the exponents differ from those of one of them by a bounded amount. That one's exponents go in with the
//! logs, before each lane is scaled by its largest. So every sum has a term near 1, at any eta.

use std::ops::Range;

use crate::error::Result;
use crate::kernel::{Affine, Block, PANEL, Pairing, Panel, Simd, Strided};
use crate::memory::{self, Buffer, carve_padded, padded};
use crate::parallel::Team;

/// The kernel lies between 1 and the exponential of this, which leaves room for the sums and for what is averaged.
const KERNEL_RANGE: f64 = 500.0;
/// A weight this far down changes no sum, and counts as 0. That keeps subnormal numbers, which are slow, out of the products.
const NEGLIGIBLE: f64 = KERNEL_RANGE + 60.0;
/// A thread takes between so many lanes at a time.
const BLOCK_LANES: (usize, usize) = (4 * PANEL, 16 * PANEL);
/// A product of fewer multiplications stays on one thread.
const LEAST_SHARED: usize = 1 << 19;

/// Consecutive outputs, and the one that stands for them.
pub struct Tile {
    outputs: Range<usize>,
    reference: usize,
}

/// Something to average: values with a row for each input, or else 1, and the kernel times a table, or else the kernel.
pub type Term<'a> = (Option<&'a [f64]>, Option<&'a Kernel>);

/// The packed strips of each tile.
pub type Kernel = Vec<Buffer<f64>>;

#[derive(Default)]
pub struct Step {
    lanes: usize,
    inputs: usize,
    outputs: usize,
    /// The lanes of a block.
    height: usize,
    tiles: Vec<Tile>,
    /// With a row for each input.
    table: Vec<f64>,
    kernel: Kernel,
    /// For each block and each tile, the packed exponentials of the logs.
    weights: Buffer<f64>,
    /// With a row for each lane. 0 where a sum has no term.
    inverse_sums: Buffer<f64>,
}

/// `exponents` has a row of so many `inputs` for each output.
pub fn tiles(simd: Simd, exponents: &[f64], inputs: usize) -> Vec<Tile> {
    let (outputs, mut differences) = (exponents.len() / inputs, vec![0.0; inputs]);
    let mut end_near = |first: usize, reference: usize| {
        let is_far = |&output: &usize| {
            let [own, other] = [output, reference].map(|at| &exponents[at * inputs..][..inputs]);
            simd.add_affine(Some(own), -1.0, Affine::identity(other), &mut differences);
            let (least, greatest) = simd.range(&differences);
            greatest - least > KERNEL_RANGE
        };
        (first + 1..outputs).find(is_far).unwrap_or(outputs)
    };
    let (mut tiles, mut first) = (Vec::new(), 0);
    while first < outputs {
        let reference = end_near(first, first) - 1;
        let end = end_near(first, reference);
        tiles.push(Tile { outputs: first..end, reference });
        first = end;
    }
    tiles
}

/// Turns the logs of a panel into weights of at most 1, but for the exponential, and gives what it has taken out of each lane.
fn levelled(logs: &[Panel], exponents: &[f64], out: &mut [Panel]) -> Panel {
    let mut tops = [f64::MIN; PANEL];
    for ((out, logs), exponent) in out.iter_mut().zip(logs).zip(exponents) {
        *out = logs.map(|log| log + exponent);
        tops = std::array::from_fn(|lane| if out[lane] > tops[lane] { out[lane] } else { tops[lane] });
    }
    for out in out {
        let heights: Panel = std::array::from_fn(|lane| out[lane] - tops[lane]);
        *out = heights.map(|height| if height < -NEGLIGIBLE { f64::NEG_INFINITY } else { height });
    }
    tops
}

impl Step {
    /// The doubles that it holds.
    pub fn size([lanes, inputs, outputs]: [usize; 3], tiles: usize) -> usize {
        (lanes + BLOCK_LANES.1).saturating_mul(tiles * inputs + outputs) + inputs * (2 * outputs + 16 * tiles)
    }

    /// Takes `logs` with a row for each input, and writes those of the sums with a row for each lane.
    pub fn prepare(
        &mut self,
        team: &Team,
        shape: [usize; 3],
        exponents: &[f64],
        logs: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (simd, [lanes, inputs, outputs]) = (team.simd, shape);
        let threads = if lanes * inputs * outputs < LEAST_SHARED { 1 } else { team.thread_count() };
        let blocks = lanes.div_ceil(BLOCK_LANES.1).next_multiple_of(threads);
        let height = lanes.div_ceil(blocks).max(BLOCK_LANES.0).next_multiple_of(PANEL);
        (self.lanes, self.inputs, self.outputs, self.height) = (lanes, inputs, outputs, height);
        self.tiles = tiles(simd, exponents, inputs);
        let offsets = self.write_kernel(simd, exponents)?;
        let of_block = self.tiles.len() * height * inputs;
        let (mut weights, mut inverse_sums) =
            (std::mem::take(&mut self.weights), std::mem::take(&mut self.inverse_sums));
        weights.resize(lanes.div_ceil(height) * of_block)?;
        inverse_sums.resize(lanes * outputs)?;

        let parts = out.chunks_mut(height * outputs).zip(inverse_sums.chunks_mut(height * outputs));
        let scratch_len = padded(height * inputs) + padded(outputs);
        team.for_each(parts.zip(weights.chunks_mut(of_block)).enumerate(), scratch_len, |part, mut scratch| {
            let (block, ((out, sums), weights)) = part;
            let rows = out.len() / outputs;
            let packed = carve_padded(&mut scratch, rows.next_multiple_of(PANEL) * inputs).as_chunks_mut().0;
            simd.pack(Strided::new(&logs[block * height..], lanes, rows), None, packed);
            for ((tile, strips), weights) in
                self.tiles.iter().zip(&self.kernel).zip(weights.chunks_mut(height * inputs))
            {
                let weights = &mut weights.as_chunks_mut().0[..packed.len()];
                let panels = packed.chunks(inputs).zip(weights.chunks_mut(inputs));
                for ((logs, weights), out) in panels.zip(out.chunks_mut(PANEL * outputs)) {
                    let tops = levelled(logs, &exponents[tile.reference * inputs..], weights);
                    simd.exp_in_place(weights.as_flattened_mut(), 1.0);
                    for (out, top) in out.chunks_mut(outputs).zip(tops) {
                        let pairs = out[tile.outputs.clone()].iter_mut().zip(&offsets[tile.outputs.clone()]);
                        pairs.for_each(|(out, offset)| *out = top + offset);
                    }
                }
                self.add_product(simd, tile, (weights, rows), strips, true, sums);
            }
            for (out, sums) in out.chunks_mut(outputs).zip(sums.chunks_mut(outputs)) {
                simd.write_logs(Affine::identity(sums), &mut scratch[..outputs]);
                simd.add_scaled(out, 1.0, scratch);
                scratch[..outputs].fill(1.0);
                simd.divide_into(scratch, sums);
            }
        })?;
        (self.weights, self.inverse_sums) = (weights, inverse_sums);
        Ok(())
    }

    /// Gives what it has taken out of the exponents of each output.
    fn write_kernel(&mut self, simd: Simd, exponents: &[f64]) -> Result<Vec<f64>> {
        let (inputs, outputs) = (self.inputs, self.outputs);
        memory::refill(&mut self.table, inputs * outputs, 0.0)?;
        let (mut offsets, mut row) = (Vec::new(), vec![0.0; inputs]);
        for (output, tile) in self.tiles.iter().flat_map(|tile| tile.outputs.clone().map(move |at| (at, tile))) {
            let [own, other] = [output, tile.reference].map(|at| &exponents[at * inputs..][..inputs]);
            simd.add_affine(Some(own), -1.0, Affine::identity(other), &mut row);
            offsets.push(simd.range(&row).0);
            simd.add_constant(&mut row, -offsets[output]);
            simd.exp_in_place(&mut row, 1.0);
            self.table[output..].iter_mut().step_by(outputs).zip(&row).for_each(|(out, &value)| *out = value);
        }
        self.kernel = self.kernel_times(simd, &[])?;
        Ok(offsets)
    }

    fn add_product(
        &self,
        simd: Simd,
        tile: &Tile,
        (own, rows): (&[Panel], usize),
        others: &[f64],
        afresh: bool,
        out: &mut [f64],
    ) {
        let (shape, stride) = ([rows, tile.outputs.len()], self.outputs);
        simd.add_block(
            Block { pairing: Pairing::Product, own, others, shape, stride, afresh },
            &mut out[tile.outputs.start..],
        );
    }

    /// The kernel times these `tables`, each with a row for each input.
    pub fn kernel_times(&self, simd: Simd, tables: &[&[f64]]) -> Result<Kernel> {
        let mut product = memory::collect(self.table.iter().copied())?;
        tables.iter().for_each(|table| product.iter_mut().zip(*table).for_each(|(out, factor)| *out *= factor));
        let packed = |Tile { outputs, .. }: &Tile| {
            let mut strips = Buffer::new(simd.strips_len(self.inputs, outputs.len()))?;
            simd.pack_strips(Strided::new(&product[outputs.start..], self.outputs, outputs.len()), &mut strips);
            Ok(strips)
        };
        self.tiles.iter().map(packed).collect()
    }

    /// The entries of a table, and of the means.
    pub fn lens(&self) -> [usize; 2] {
        [self.inputs * self.outputs, self.lanes * self.outputs]
    }

    /// Writes the mean of the sum of the `terms`, under the shares that the inputs have of each sum.
    pub fn average(&self, team: &Team, terms: &[Term], out: &mut [f64]) -> Result<()> {
        let (simd, &Self { lanes, inputs, outputs, height, .. }) = (team.simd, self);
        let parts = out.chunks_mut(height * outputs).zip(self.inverse_sums.chunks(height * outputs));
        let parts = parts.zip(self.weights.chunks(self.tiles.len() * height * inputs)).enumerate();
        team.for_each(parts, height * inputs, |(block, ((out, inverse_sums), weights)), scratch| {
            let rows = out.len() / outputs;
            let packed = scratch[..rows.next_multiple_of(PANEL) * inputs].as_chunks_mut().0;
            for (at, (tile, weights)) in self.tiles.iter().zip(weights.chunks(height * inputs)).enumerate() {
                let weights = &weights.as_chunks().0[..packed.len()];
                for (number, &(values, kernel)) in terms.iter().enumerate() {
                    let own = values.map_or(weights, |values| {
                        let given = Strided::new(&values[block * height..], lanes, rows);
                        simd.pack(given, Some(weights), packed);
                        packed
                    });
                    self.add_product(simd, tile, (own, rows), &kernel.unwrap_or(&self.kernel)[at], number == 0, out);
                }
            }
            out.iter_mut().zip(inverse_sums).for_each(|(out, inverse)| *out *= inverse);
        })
    }
}
