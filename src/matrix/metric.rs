//! The distances between points. The angular ones become straight distances between points on a sphere.

use std::f64::consts::FRAC_1_SQRT_2;

use ndarray::{Array2, ArrayView2};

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
}

/// One minus the cosine is half the squared distance between unit vectors, which keeps the digits of a small angle.
fn directions(name: &str, points: ArrayView2<f64>) -> Result<Array2<f64>> {
    let mut directions = memory::array(points.dim())?;
    for (at, (mut out, point)) in directions.rows_mut().into_iter().zip(points.rows()).enumerate() {
        let largest = point.fold(0.0, |largest, value| if value.abs() > largest { value.abs() } else { largest });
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
