//! The distances between points. The angular ones become straight distances between points on a sphere.

use std::f64::consts::FRAC_1_SQRT_2;

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::Cloud;
use crate::error::{Error, Result};
use crate::kernel::{Pairing, Simd};
use crate::memory;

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
    /// One minus the cosine of the angle between two vectors, neither of which may be 0.
    Cosine,
    /// The way along a sphere of radius 1, between points that are a latitude and a longitude in degrees.
    GreatCircle,
}

impl Metric {
    pub(super) fn pairing(self) -> Pairing {
        if self == Self::Manhattan { Pairing::AbsoluteGap } else { Pairing::SquaredGap }
    }

    /// From the sums over the coordinates to the distances.
    pub(super) fn finish(self, simd: Simd, sums: &mut [f64]) {
        match self {
            Self::Euclidean => simd.take_roots(sums),
            Self::GreatCircle => simd.take_arcs(sums),
            Self::SquaredEuclidean | Self::Manhattan | Self::Cosine => (),
        }
    }

    /// The points between which the sums are taken, where those are not the caller's finite `points`.
    pub(super) fn embedded(self, name: &str, points: ArrayView2<f64>) -> Result<Option<Array2<f64>>> {
        match self {
            Self::Cosine => directions(name, points).map(Some),
            Self::GreatCircle => on_sphere(name, points).map(Some),
            Self::SquaredEuclidean | Self::Euclidean | Self::Manhattan => Ok(None),
        }
    }

    /// What that embedding forgets of the caller's points.
    pub(super) fn lengths(self, points: ArrayView2<f64>) -> Vec<f64> {
        let length = |point: ArrayView1<f64>| {
            let largest = largest(point);
            largest * point.fold(0.0, |sum, value| sum + (value / largest) * (value / largest)).sqrt()
        };
        if self == Self::Cosine { points.rows().into_iter().map(length).collect() } else { Vec::new() }
    }

    /// About the distance between embedded points with this square of their gap.
    pub(crate) fn of_square(self, square: f64) -> f64 {
        if matches!(self, Self::SquaredEuclidean | Self::Cosine) { square } else { square.sqrt() }
    }

    /// `weight` times the gradient of a `distance` in one embedded point, as a multiple of its difference from the other, or under
    /// Manhattan of that difference's signs. It is 0 where the points coincide.
    #[inline]
    pub(crate) fn pull(self, weight: f64, distance: f64) -> f64 {
        match self {
            Self::SquaredEuclidean | Self::Cosine => 2.0 * weight,
            Self::Manhattan => weight,
            _ if weight == 0.0 || distance == 0.0 => 0.0,
            Self::Euclidean => weight / distance,
            Self::GreatCircle => weight / libm::sin(distance),
        }
    }

    /// The same for a row.
    pub(crate) fn write_pulls(self, weights: &[f64], distances: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(weights.iter().zip(distances))
            .for_each(|(out, (&of, &distance))| *out = self.pull(of, distance));
    }

    /// From a `gradient` in the embedded points of a `cloud` to the one in the caller's, which have these `lengths`.
    pub(super) fn unembedded(self, cloud: &Cloud, lengths: &[f64], mut gradient: Array2<f64>) -> Result<Array2<f64>> {
        let point = |at: usize| (0..cloud.width).map(move |axis| cloud.axis(axis)[at]);
        if self == Self::GreatCircle {
            let mut angles = memory::array((cloud.len, 2))?;
            for (at, (mut out, pull)) in angles.rows_mut().into_iter().zip(gradient.rows()).enumerate() {
                let [front, east, up] = [0, 1, 2].map(|axis| cloud.axis(axis)[at]);
                let across = libm::hypot(front, east);
                out[0] = (across * pull[2] - up * (front * pull[0] + east * pull[1]) / across).to_radians();
                out[1] = (front * pull[1] - east * pull[0]).to_radians();
            }
            return Ok(angles);
        }
        for (at, (mut pull, length)) in gradient.rows_mut().into_iter().zip(lengths).enumerate() {
            let along = 2.0 * pull.iter().zip(point(at)).map(|(pull, value)| pull * value).sum::<f64>();
            pull.iter_mut()
                .zip(point(at))
                .for_each(|(pull, value)| *pull = (*pull - along * value) * FRAC_1_SQRT_2 / length);
        }
        Ok(gradient)
    }
}

fn largest(point: ArrayView1<f64>) -> f64 {
    point.fold(0.0, |largest, value| if value.abs() > largest { value.abs() } else { largest })
}

/// One minus the cosine is half the squared distance between unit vectors, which keeps the digits of a small angle.
fn directions(name: &str, points: ArrayView2<f64>) -> Result<Array2<f64>> {
    let mut directions = memory::array(points.dim())?;
    for (at, (mut out, point)) in directions.rows_mut().into_iter().zip(points.rows()).enumerate() {
        let largest = largest(point);
        if largest == 0.0 {
            return Err(Error::Value(format!("{name}[{at}] is a vector of zeros, which has no angle for the cosine")));
        }
        out.zip_mut_with(&point, |out, value| *out = value / largest);
        let length = out.as_slice().map(|out| crate::linalg::dot(out, out).sqrt()).expect("a row is contiguous");
        out *= FRAC_1_SQRT_2 / length;
    }
    Ok(directions)
}

fn on_sphere(name: &str, points: ArrayView2<f64>) -> Result<Array2<f64>> {
    if points.ncols() != 2 {
        return Err(Error::Size(format!(
            "{name} has dimension {}, but a great-circle distance needs 2: latitude and longitude",
            points.ncols()
        )));
    }
    let mut vectors = memory::array((points.nrows(), 3))?;
    for (at, (mut out, point)) in vectors.rows_mut().into_iter().zip(points.rows()).enumerate() {
        if point[0].abs() > 90.0 {
            return Err(Error::Value(format!(
                "{name}[{at}, 0] is {:?}, but a latitude must be from -90 to 90 degrees: it comes before the longitude",
                point[0]
            )));
        }
        let [(up, across), (east, front)] = [point[0], point[1] % 360.0].map(|angle| libm::sincos(angle.to_radians()));
        (out[0], out[1], out[2]) = (across * front, across * east, up);
    }
    Ok(vectors)
}
