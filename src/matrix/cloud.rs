//! Points, and an order in which neighbours follow each other.

use std::ops::Range;

use ndarray::{ArrayView2, s};

use super::dense;
use crate::error::Result;
use crate::kernel::Simd;
use crate::memory::{self, Buffer};
use crate::random;

const AXES_AT_ONCE: usize = 64;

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
    /// `write` gets some axes at a time, which are still in the cache when their spans are found.
    fn by_axes(len: usize, width: usize, write: impl Fn(Range<usize>, &mut [f64])) -> Result<Self> {
        let (simd, mut values, mut spans) =
            (Simd::chosen().unwrap_or(Simd::Scalar), Buffer::new(len * width)?, Vec::new());
        memory::reserve(&mut spans, width)?;
        for axes in runs(0..width, AXES_AT_ONCE) {
            let values = &mut values[axes.start * len..axes.end * len];
            write(axes.clone(), values);
            spans.extend((0..axes.len()).map(|at| Span::from(simd.range(&values[at * len..][..len]))));
        }
        Ok(Self { len, width, values, spans })
    }

    pub fn from_fn(len: usize, width: usize, value: impl Fn(usize, usize) -> f64) -> Result<Self> {
        Self::by_axes(len, width, |axes, values| {
            for (axis, values) in axes.zip(values.chunks_mut(len.max(1))) {
                values.iter_mut().enumerate().for_each(|(at, out)| *out = value(at, axis));
            }
        })
    }

    pub fn copy_of(points: ArrayView2<f64>) -> Result<Self> {
        Self::by_axes(points.nrows(), points.ncols(), |axes, values| {
            dense::transpose(points.slice(s![.., axes]), values)
        })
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
        let mut keyed: Vec<u128> = points.iter().map(|&at| at as u128).collect();
        self.split(&mut keyed, finest);
        points.iter_mut().zip(keyed).for_each(|(out, keyed)| *out = keyed as usize);
    }

    /// Each entry has a point's number in its lower half, and room for a coordinate above it, so that comparing two reads no point.
    fn split(&self, keyed: &mut [u128], finest: usize) {
        if keyed.len() <= finest {
            return;
        }
        let extent = |axis: usize| {
            let values = self.axis(axis);
            let [least, greatest] = span(keyed.iter().map(|&keyed| values[keyed as usize]));
            (greatest - least, axis)
        };
        let widest = (0..self.width).map(extent).max_by(|first, second| first.0.total_cmp(&second.0));
        let values = self.axis(widest.map_or(0, |(_, axis)| axis));
        for keyed in keyed.iter_mut() {
            let (at, bits) = (*keyed as usize, values[*keyed as usize].to_bits());
            let rising = if bits >> 63 == 0 { bits | 1 << 63 } else { !bits };
            *keyed = u128::from(rising) << 64 | at as u128;
        }
        let split = keyed.len().div_ceil(finest).next_power_of_two() / 2 * finest;
        keyed.select_nth_unstable(split);
        let (lower, upper) = keyed.split_at_mut(split);
        self.split(lower, finest);
        self.split(upper, finest);
    }
}

/// `range`, cut into pieces of this `length`.
pub(super) fn runs(range: Range<usize>, length: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |first| first..range.end.min(first + length))
}

fn span(values: impl Iterator<Item = f64>) -> Span {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, greatest], value| {
        [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
    })
}
