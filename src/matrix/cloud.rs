//! Points, and an order in which neighbours follow each other.

use ndarray::ArrayView2;

use super::dense;
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::Buffer;
use crate::random;

/// A vector for each row, or for each column: a point, or a row of a factor.
pub struct Cloud {
    pub len: usize,
    pub width: usize,
    /// Coordinate after coordinate.
    values: Buffer<f64>,
    /// The box around all. A coordinate that is NaN makes its span so.
    pub spans: Vec<Span>,
}

/// The least and the greatest of one coordinate over some points.
pub type Span = [f64; 2];

impl Cloud {
    fn of_values(len: usize, width: usize, values: Buffer<f64>) -> Self {
        let simd = Simd::chosen().unwrap_or(Simd::Scalar);
        let spans = (0..width).map(|axis| simd.range(&values[axis * len..][..len]).into()).collect();
        Self { len, width, values, spans }
    }

    pub fn from_fn(len: usize, width: usize, value: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let mut values = Buffer::new(len * width)?;
        for (axis, values) in values.chunks_mut(len.max(1)).enumerate() {
            values.iter_mut().enumerate().for_each(|(at, out)| *out = value(at, axis));
        }
        Ok(Self::of_values(len, width, values))
    }

    pub fn copy_of(points: ArrayView2<f64>) -> Result<Self> {
        let ((len, width), mut values) = (points.dim(), Buffer::new(points.len())?);
        dense::transpose(points, &mut values);
        Ok(Self::of_values(len, width, values))
    }

    pub fn is_finite(&self) -> bool {
        self.len == 0 || self.spans.iter().flatten().all(|end| end.is_finite())
    }

    pub fn axis(&self, axis: usize) -> &[f64] {
        &self.values[axis * self.len..][..self.len]
    }

    /// That axis and all later ones.
    pub fn axes_from(&self, axis: usize) -> &[f64] {
        &self.values[axis * self.len..]
    }

    pub fn digest(&self) -> f64 {
        random::digest(self.values.iter().copied())
    }

    pub fn select(&self, kept: &[usize]) -> Result<Self> {
        Self::from_fn(kept.len(), self.width, |at, axis| self.axis(axis)[kept[at]])
    }

    /// The centre of mass of each `group` consecutive points.
    pub fn centroids(&self, group: usize, masses: &[f64]) -> Result<Self> {
        Self::from_fn(self.len.div_ceil(group), self.width, |cluster, axis| {
            let (values, first) = (self.axis(axis), cluster * group);
            let members = first..self.len.min(first + group);
            let moment: f64 = members.clone().map(|at| masses[at] * (values[at] - values[first])).sum();
            values[first] + moment / masses[members].iter().sum::<f64>()
        })
    }

    /// The box around each `group` consecutive points, as `width` spans each.
    pub fn boxes(&self, group: usize) -> Vec<Span> {
        let firsts = (0..self.len).step_by(group);
        firsts
            .flat_map(|first| (0..self.width).map(move |axis| (axis, first..self.len.min(first + group))))
            .map(|(axis, members)| span(self.axis(axis)[members].iter().copied()))
            .collect()
    }

    /// Sorts `points` as the leaves of a k-d tree. Each aligned run of `finest` times a power of two is one of its nodes.
    pub fn sort_spatially(&self, points: &mut [usize], finest: usize) {
        if points.len() <= finest {
            return;
        }
        let extent = |axis: usize| {
            let [least, greatest] = span(points.iter().map(|&at| self.axis(axis)[at]));
            (greatest - least, axis)
        };
        let widest = (0..self.width).map(extent).max_by(|first, second| first.0.total_cmp(&second.0));
        let values = self.axis(widest.map_or(0, |(_, axis)| axis));
        let split = points.len().div_ceil(finest).next_power_of_two() / 2 * finest;
        points.select_nth_unstable_by(split, |&first, &second| {
            values[first].total_cmp(&values[second]).then(first.cmp(&second))
        });
        let (lower, upper) = points.split_at_mut(split);
        self.sort_spatially(lower, finest);
        self.sort_spatially(upper, finest);
    }
}

fn span(values: impl Iterator<Item = f64>) -> Span {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, greatest], value| {
        [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
    })
}
