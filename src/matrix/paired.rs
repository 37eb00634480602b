//! Matrices whose cell is a function of a vector of its row and a vector of its column: low rank, and distances.

use super::cloud::{Cloud, Span};
use super::{Columns, Cursor, Extremes};
use crate::error::Result;
use crate::kernel::{Affine, COORDINATES, Coordinate, Pairing, Simd};
use crate::memory::{carve_padded, padded};
use crate::parallel::{Reduction, Team};

/// The search for the extremes compares groups of at least this many vectors, or of this share of the root of their number.
/// That balances the pairs of groups against the cells of those that have to be read.
const LEAST_GROUP: usize = 32;
const GROUP_SHARE: f64 = 0.2;

/// The distance between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The sum of the squared differences.
    SquaredEuclidean,
    /// The root of that sum.
    Euclidean,
    /// The sum of the absolute differences.
    Manhattan,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Product,
    Distance(Metric),
}

pub struct Paired {
    pub form: Form,
    /// Of the rows and of the columns.
    pub sides: [Cloud; 2],
}

impl Form {
    /// Bounds on the cells between two boxes.
    pub fn range(self, first: &[Span], second: &[Span]) -> Span {
        let of_axis = |(&[a, b], &[c, d]): (&Span, &Span)| {
            let (near, far) = ((a - d).max(c - b).max(0.0), (b - c).max(d - a));
            match self {
                Self::Product => [(a * c).min(a * d).min(b * c).min(b * d), (a * c).max(a * d).max(b * c).max(b * d)],
                Self::Distance(Metric::Manhattan) => [near, far],
                Self::Distance(_) => [near * near, far * far],
            }
        };
        let sums =
            first.iter().zip(second).map(of_axis).fold([0.0; 2], |sums, [low, high]| [sums[0] + low, sums[1] + high]);
        if self == Self::Distance(Metric::Euclidean) { sums.map(f64::sqrt) } else { sums }
    }
}

impl Paired {
    pub fn width(&self) -> usize {
        self.sides[0].width
    }

    pub fn select(&self, rows: &[usize], cols: &[usize]) -> Result<Self> {
        Ok(Self { form: self.form, sides: [self.sides[0].select(rows)?, self.sides[1].select(cols)?] })
    }

    /// How many rows a cursor holds: the values, and the gathered coordinates.
    pub fn buffer_rows(&self) -> usize {
        1 + self.width().min(COORDINATES)
    }

    pub fn read<'a>(
        &'a self,
        simd: Simd,
        i: usize,
        columns: Columns,
        is_new: bool,
        cursor: &'a mut Cursor,
    ) -> Affine<'a> {
        let ([own, others], mut buffer) = (&self.sides, &mut *cursor.buffer);
        let out = &mut carve_padded(&mut buffer, others.len)[..columns.count(others.len)];
        if self.form == Form::Product && self.width() == 1 {
            return Affine::new(columns.gather_if(is_new, others.axis(0), buffer), own.axis(0)[i], 0.0);
        }
        let is_new = is_new || self.width() > COORDINATES;
        for first in (0..self.width()).step_by(COORDINATES) {
            let (axes, mut coordinates) = (first..self.width().min(first + COORDINATES), [(0.0, &[][..]); COORDINATES]);
            for ((coordinate, buffer), axis) in
                coordinates.iter_mut().zip(buffer.chunks_mut(padded(others.len))).zip(axes.clone())
            {
                *coordinate = (own.axis(axis)[i], columns.gather_if(is_new, others.axis(axis), buffer));
            }
            self.add(simd, first, &coordinates[..axes.len()], out);
        }
        Affine::identity(out)
    }

    /// Adds the coordinates from number `first` on.
    fn add(&self, simd: Simd, first: usize, coordinates: &[Coordinate], out: &mut [f64]) {
        let pairing = match self.form {
            Form::Product => Pairing::Product,
            Form::Distance(Metric::Manhattan) => Pairing::AbsoluteGap,
            Form::Distance(_) => Pairing::SquaredGap,
        };
        simd.add_pairs(pairing, coordinates, first == 0, out);
        if self.form == Form::Distance(Metric::Euclidean) && first + coordinates.len() == self.width() {
            simd.take_roots(out);
        }
    }

    /// Bounds on all cells.
    pub fn range(&self) -> Span {
        let [rows, cols] = self.sides.each_ref().map(|cloud| cloud.boxes(cloud.len));
        self.form.range(&rows, &cols)
    }

    /// Reads only the pairs of groups whose boxes could hold a cell beyond those found in the most promising pairs.
    pub fn extremes(&self, team: &Team) -> Result<Extremes> {
        let groups = self
            .sides
            .each_ref()
            .map(|cloud| LEAST_GROUP.max((GROUP_SHARE * (cloud.len as f64).sqrt()) as usize).next_multiple_of(8));
        let [rows, cols] = [0, 1].map(|side| {
            let mut order: Vec<usize> = (0..self.sides[side].len).collect();
            self.sides[side].sort_spatially(&mut order, groups[side]);
            order
        });
        let (sorted, simd, width) = (self.select(&rows, &cols)?, team.simd, self.width());
        let [row_boxes, col_boxes] = [0, 1].map(|side| sorted.sides[side].boxes(groups[side]));
        // Minus the least and the greatest, as in `found`.
        let promises = |row_box| {
            col_boxes
                .chunks(width)
                .map(move |col_box| self.form.range(row_box, col_box))
                .map(|[low, high]| [-low, high])
        };
        let mut found = [f64::NEG_INFINITY; 2];
        for is_first_round in [true, false] {
            let known = found;
            team.reduce_locally(
                Reduction::Max,
                row_boxes.chunks(width).enumerate(),
                groups[1],
                &mut found,
                |(group, row_box), found, out| {
                    found.copy_from_slice(&known);
                    let most =
                        promises(row_box).fold(known, |most, promise| [0, 1].map(|end| most[end].max(promise[end])));
                    for (other, promise) in promises(row_box).enumerate() {
                        let wanted = |end: usize| {
                            if is_first_round {
                                promise[end] == most[end] && found[end] < most[end]
                            } else {
                                promise[end] > found[end]
                            }
                        };
                        if wanted(0) || wanted(1) {
                            let [least, greatest] = sorted.range_between(simd, [group, other], groups, out);
                            (found[0], found[1]) = (found[0].max(-least), found[1].max(greatest));
                        }
                    }
                },
            )?;
        }
        Ok(Extremes { least: -found[0], greatest: found[1] })
    }

    fn range_between(&self, simd: Simd, numbers: [usize; 2], groups: [usize; 2], out: &mut [f64]) -> Span {
        let [rows, cols] = [0, 1]
            .map(|side| numbers[side] * groups[side]..self.sides[side].len.min((numbers[side] + 1) * groups[side]));
        let out = &mut out[..cols.len()];
        rows.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, greatest], i| {
            for first in (0..self.width()).step_by(COORDINATES) {
                let axes = std::array::from_fn::<_, COORDINATES, _>(|at| (first + at).min(self.width() - 1));
                let coordinates =
                    axes.map(|axis| (self.sides[0].axis(axis)[i], &self.sides[1].axis(axis)[cols.clone()]));
                self.add(simd, first, &coordinates[..COORDINATES.min(self.width() - first)], out);
            }
            let (low, high) = simd.range(out);
            [least.min(low), greatest.max(high)]
        })
    }
}
