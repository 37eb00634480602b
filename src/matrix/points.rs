//! What the derivative of a distance needs: the two clouds, and the way back from them to the caller's coordinates.

use std::sync::Arc;

use ndarray::Array2;

use super::{Cloud, Form, Kind, Matrix, Metric, Paired};
use crate::error::Result;

/// The points behind a matrix of distances. They stay with it when its cells are stored.
pub struct Points {
    pub metric: Metric,
    paired: Arc<Kind>,
    /// Under the cosine, the length of each of the caller's vectors.
    lengths: [Vec<f64>; 2],
}

impl Points {
    /// Those of the rows and of the columns, as the metric has embedded them.
    pub fn clouds(&self) -> &[Cloud; 2] {
        let Kind::Paired(paired) = &*self.paired else { unreachable!("points are paired") };
        &paired.sides
    }

    /// The caller's points have so many coordinates.
    pub fn dimension(&self) -> usize {
        if self.metric == Metric::GreatCircle { 2 } else { self.clouds()[0].width }
    }

    /// From a gradient in the embedded points of a `side` to the one in the caller's.
    pub fn unembedded(&self, side: usize, gradient: Array2<f64>) -> Result<Array2<f64>> {
        self.metric.unembedded(&self.clouds()[side], &self.lengths[side], gradient)
    }
}

impl Matrix {
    /// A paired matrix of distances that remembers its points.
    pub(super) fn with_points(self, metric: Metric, lengths: [Vec<f64>; 2]) -> Self {
        Self { points: Some(Arc::new(Points { metric, paired: self.kind.clone(), lengths })), ..self }
    }

    /// The distances among the points of one `side`. `None` unless these are distances.
    pub(crate) fn within_side(&self, side: usize) -> Result<Option<Self>> {
        let Some(points) = &self.points else { return Ok(None) };
        let (cloud, lengths) = (&points.clouds()[side], &points.lengths[side]);
        let copy = || Cloud::from_fn(cloud.len, cloud.width, |at, axis| cloud.axis(axis)[at]);
        let paired = Paired { form: Form::Distance(points.metric), sides: [copy()?, copy()?] };
        let grid = self.grid.as_ref().map(|grid| Arc::new(grid.within_side(side)));
        let matrix = Self { grid, ..Self::new(cloud.len, cloud.len, Kind::Paired(paired)) };
        Ok(Some(matrix.with_points(points.metric, [lengths.clone(), lengths.clone()])))
    }
}
