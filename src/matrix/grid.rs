//! Nodes that are the product of some axes. A distance between two such grids may be a sum of one small table for each axis.

use ndarray::{Array2, ArrayView1};

use super::{Extremes, MAX_SIDE, Metric};
use crate::error::{Error, Result};
use crate::kernel::Simd;
use crate::memory;

/// The axes of a distance that is such a sum.
pub struct Grid {
    metric: Metric,
    /// For each axis, the coordinates of the rows' grid and of the columns'.
    axes: Vec<[Vec<f64>; 2]>,
}

/// One row for each node, with the last axis fastest.
pub(super) fn nodes(name: &str, axes: &[ArrayView1<f64>], metric: Metric) -> Result<Array2<f64>> {
    for (number, axis) in axes.iter().enumerate() {
        let (limit, rule) = match (metric, number) {
            (Metric::GreatCircle, 0) => (90.0, "a latitude must be from -90 to 90 degrees"),
            _ => (f64::MAX, "must be finite"),
        };
        if let Some((at, value)) = axis.indexed_iter().find(|(_, value)| !(-limit..=limit).contains(*value)) {
            return Err(Error::Value(format!("{name}[{number}][{at}] is {value:?}, but {rule}")));
        }
    }
    let count = axes.iter().try_fold(1usize, |count, axis| count.checked_mul(axis.len()));
    let Some(count) = count.filter(|&count| count <= MAX_SIDE) else {
        return Err(Error::Size(format!("{name} make more than {MAX_SIDE} nodes")));
    };
    let (mut nodes, mut run) = (memory::array((count, axes.len()))?, 1);
    for (number, axis) in axes.iter().enumerate().rev() {
        let coordinates = axis.iter().flat_map(|&value| std::iter::repeat_n(value, run)).cycle();
        nodes.column_mut(number).iter_mut().zip(coordinates).for_each(|(out, value)| *out = value);
        run *= axis.len();
    }
    Ok(nodes)
}

impl Grid {
    /// `None` if the metric is no sum over the axes.
    pub(super) fn new(source: &[ArrayView1<f64>], target: &[ArrayView1<f64>], metric: Metric) -> Option<Self> {
        let axes = source.iter().zip(target).map(|(source, target)| [source.to_vec(), target.to_vec()]);
        matches!(metric, Metric::SquaredEuclidean | Metric::Manhattan).then(|| Self { metric, axes: axes.collect() })
    }

    /// Between the grid of one `side` and itself.
    pub(super) fn within_side(&self, side: usize) -> Self {
        Self { axes: self.axes.iter().map(|axis| [axis[side].clone(), axis[side].clone()]).collect(), ..*self }
    }

    /// For each axis, its length in the rows' grid and in the columns'.
    pub fn shape(&self) -> impl Iterator<Item = [usize; 2]> + Clone {
        self.axes.iter().map(|axis| axis.each_ref().map(Vec::len))
    }

    /// Adds `factor` times the distances along an axis to a table that has a row for each coordinate of this `side`.
    pub fn add_table(&self, axis: usize, side: usize, factor: f64, table: &mut [f64]) {
        let (own, others) = (&self.axes[axis][side], &self.axes[axis][1 - side]);
        for (row, own) in table.chunks_mut(others.len().max(1)).zip(own) {
            let gaps = row.iter_mut().zip(others).map(|(out, other)| (out, own - other));
            gaps.for_each(|(out, gap)| *out += factor * self.along(gap));
        }
    }

    fn along(&self, gap: f64) -> f64 {
        if self.metric == Metric::Manhattan { gap.abs() } else { gap * gap }
    }

    /// How many nodes of a side lie within this `distance` of its middle one, along every axis.
    pub fn neighbours(&self, side: usize, distance: f64) -> f64 {
        let near = |axis: &[f64]| axis.iter().filter(|&at| self.along(at - axis[axis.len() / 2]) <= distance).count();
        self.axes.iter().map(|axis| near(&axis[side]) as f64).product()
    }

    /// The nearest nodes are the nearest along each axis, and so are the farthest.
    pub(super) fn extremes(&self, simd: Simd) -> Extremes {
        let mut cells = [0.0; 2];
        for [own, others] in &self.axes {
            let mut sorted = others.clone();
            sorted.sort_unstable_by(f64::total_cmp);
            let gaps = own.iter().fold([f64::INFINITY, 0.0f64], |[near, far], &own| {
                let (next, gap_to) =
                    (sorted.partition_point(|&other| other < own), |at: usize| (own - sorted[at]).abs());
                let last = sorted.len() - 1;
                [near.min(gap_to(next.min(last))).min(gap_to(next.max(1) - 1)), far.max(gap_to(0)).max(gap_to(last))]
            });
            simd.add_pairs(self.metric.pairing(), &[(0.0, &gaps)], false, &mut cells);
        }
        Extremes { least: cells[0], greatest: cells[1] }
    }
}
