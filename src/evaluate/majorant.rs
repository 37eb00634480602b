//! Affine majorants of the duals, which bound `z` over all cells between two nodes of the trees.
//!
//! On each node the duals lie below a plane, and the cost lies above any of its tangents. Their sum is linear, so its
//! maximum over two boxes is at a corner. The plane's slope matters: it cancels the cost's where mass moves far.

use crate::matrix::{Cloud, Metric};
use crate::problem::{MOST_DIMENSIONS, Node, Tree};

/// Fitting a plane one axis at a time has come near enough after so many rounds.
const FITTING_ROUNDS: usize = 2;
/// A fit looks at about this many points at most. The plane is then raised above all.
const FITTED_POINTS: usize = 64;
/// The share of its terms that a bound adds to allow for rounding, in itself and in the exponents.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// The tangent to an arc is taken no nearer to the antipode, where it is vertical.
const LONGEST_HALF_CHORD: f64 = 0.99;

type Point = [f64; MOST_DIMENSIONS];

/// Over a box of `centre` plus or minus `radii`, some values are at most `peak + slope . (point - centre)`.
#[derive(Clone, Copy, Default)]
pub struct Majorant {
    centre: Point,
    radii: Point,
    slope: Point,
    peak: f64,
}

impl Majorant {
    /// The value 0 at the centre of a node.
    pub fn at_centre(node: &Node, dimensions: usize) -> Self {
        let middle = |axis: usize| node.spans[..dimensions].get(axis).map_or(0.0, |[low, high]| 0.5 * low + 0.5 * high);
        Self { centre: std::array::from_fn(middle), ..Self::default() }
    }

    /// One for each node of a level, over one value a line.
    pub fn of_level(tree: &Tree, level: usize, points: &Cloud, values: &[f64]) -> Vec<Self> {
        let fit = |(number, node): (usize, &Node)| {
            let (lines, mut majorant) = (tree.lines_of(level, number), Self::at_centre(node, points.width));
            let (values, centre) = (&values[lines.clone()], majorant.centre);
            let axes: [&[f64]; MOST_DIMENSIONS] =
                std::array::from_fn(|axis| &points.axis(axis.min(points.width - 1))[lines.clone()]);
            let offset = |at: usize| -> Point {
                std::array::from_fn(|axis| if axis < points.width { axes[axis][at] - centre[axis] } else { 0.0 })
            };
            for (axis, [low, high]) in node.spans[..points.width].iter().enumerate() {
                majorant.radii[axis] = (high - centre[axis]).max(centre[axis] - low);
            }
            majorant.slope = fitted_slope(
                (0..values.len()).step_by(values.len().div_ceil(FITTED_POINTS)).map(|at| (offset(at), values[at])),
            );
            let heights = values.iter().enumerate().map(|(at, value)| value - inner(majorant.slope, offset(at)));
            majorant.peak = heights
                .fold(f64::NEG_INFINITY, |peak, height| if height <= peak { peak } else { height.min(f64::INFINITY) });
            majorant
        };
        tree.levels[level].iter().enumerate().map(fit).collect()
    }

    /// An upper bound on this value plus the other minus the cost between their points. NaN where there is none.
    pub fn bound(&self, other: &Self, metric: Metric) -> f64 {
        let gap: Point = std::array::from_fn(|axis| self.centre[axis] - other.centre[axis]);
        // For every `e` the cost of a move `t` is at least `e . t - conjugate`.
        let with_tangent = |e: Point, conjugate: f64| {
            let of_axis = |axis: usize| {
                (self.slope[axis] - e[axis]).abs() * self.radii[axis]
                    + (other.slope[axis] + e[axis]).abs() * other.radii[axis]
            };
            let (corners, along) = ((0..MOST_DIMENSIONS).map(of_axis).sum::<f64>(), inner(e, gap));
            let tilt = inner(self.slope.map(f64::abs), self.radii) + inner(other.slope.map(f64::abs), other.radii);
            let size = self.peak.abs() + other.peak.abs() + corners + along.abs() + conjugate + tilt;
            self.peak + other.peak + corners - along + conjugate + ROUNDING * size
        };
        // Along one axis the bound is convex in `e`, with a kink at each plane's slope. `derivative` is the cost's.
        let best_tangent = |derivative: fn(f64) -> f64| -> Point {
            std::array::from_fn(|axis| {
                let mut kinks = [(self.slope[axis], self.radii[axis]), (-other.slope[axis], other.radii[axis])];
                if kinks[0].0 > kinks[1].0 {
                    kinks.swap(0, 1);
                }
                let ([(low, first), (high, second)], gap) = (kinks, gap[axis]);
                let between = derivative(gap - first + second).max(low).min(high);
                between.min(derivative(gap + first + second)).max(derivative(gap - first - second))
            })
        };
        match metric {
            Metric::SquaredEuclidean | Metric::Cosine => {
                let e = best_tangent(|gap| 2.0 * gap);
                with_tangent(e, 0.25 * inner(e, e))
            }
            Metric::Manhattan => with_tangent(best_tangent(f64::signum), 0.0),
            Metric::Euclidean | Metric::GreatCircle => {
                let shortened = |e: Point, length: f64| e.map(|part| part / inner(e, e).sqrt().max(length));
                let mean_slope = std::array::from_fn(|axis| 0.5 * (self.slope[axis] - other.slope[axis]));
                let direction = shortened(gap, f64::MIN_POSITIVE.sqrt());
                let of_chord = with_tangent(direction, 0.0).min(with_tangent(shortened(mean_slope, 1.0), 0.0));
                if metric == Metric::Euclidean {
                    return of_chord;
                }
                // An arc is a convex function of its chord, and no shorter.
                let half = (0.5 * inner(gap, gap).sqrt()).min(LONGEST_HALF_CHORD);
                let steepness = (1.0 - half * half).sqrt().recip();
                let conjugate = 2.0 * (steepness * half - libm::asin(half));
                of_chord.min(with_tangent(direction.map(|part| steepness * part), conjugate))
            }
        }
    }
}

fn inner(first: Point, second: Point) -> f64 {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

/// By least squares. Any slope gives a true bound, so one that cannot be found is 0.
fn fitted_slope(samples: impl Iterator<Item = (Point, f64)> + Clone) -> Point {
    let (mut count, mut mean_point, mut mean_value) = (0.0, Point::default(), 0.0);
    for (point, value) in samples.clone() {
        (count, mean_value) = (count + 1.0, mean_value + value);
        mean_point.iter_mut().zip(point).for_each(|(sum, part)| *sum += part);
    }
    let (mut moments, mut with_values) = ([Point::default(); MOST_DIMENSIONS], Point::default());
    for (point, value) in samples {
        let point: Point = std::array::from_fn(|axis| point[axis] - mean_point[axis] / count);
        for axis in 0..MOST_DIMENSIONS {
            with_values[axis] += point[axis] * (value - mean_value / count);
            moments[axis].iter_mut().zip(point).for_each(|(moment, part)| *moment += part * point[axis]);
        }
    }
    let mut slope = Point::default();
    for axis in (0..FITTING_ROUNDS).flat_map(|_| 0..MOST_DIMENSIONS) {
        let step = (with_values[axis] - inner(moments[axis], slope)) / moments[axis][axis];
        slope[axis] += if step.is_finite() { step } else { 0.0 };
    }
    slope
}
