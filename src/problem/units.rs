//! Between the scaled problem and the caller's numbering and units.

use ndarray::Array1;

use super::{Problem, Side, Vectors};
use crate::kernel::Portable;
use crate::parallel::Team;

/// One number for each row, column and constraint: duals, their gradient, or a certificate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variables {
    /// For the rows.
    pub x: Array1<f64>,
    /// For the columns.
    pub y: Array1<f64>,
    /// For the constraints, in the order that they were added.
    pub a: Array1<f64>,
    /// For each family of row constraints, one number a row.
    pub b: Vec<Array1<f64>>,
    /// For the transported mass, in a certificate of partial transport. Otherwise 0.
    pub mass: f64,
}

impl Variables {
    pub(crate) fn new(x: Array1<f64>, y: Array1<f64>, a: Array1<f64>) -> Self {
        Self { x, y, a, b: Vec::new(), mass: 0.0 }
    }
}

impl Side {
    fn expand(&self, values: impl Iterator<Item = f64>, filler: f64) -> Array1<f64> {
        let mut all = Array1::from_elem(self.lines.given(), filler);
        self.lines.kept.iter().zip(values).for_each(|(&index, value)| all[index] = value);
        all
    }
}

impl Problem {
    /// `log Q` is this plus `eta * (x + y - C + sum of a G)` in the caller's duals.
    pub fn exponent_offset(&self) -> f64 {
        -1.0 - self.total_mass.portable_ln()
    }

    /// The number of each global sum that is one of the caller's constraints, and the caller's number for it.
    pub fn given_constraints(&self) -> impl Iterator<Item = (usize, usize)> {
        self.constraints.iter().enumerate().filter_map(|(k, constraint)| Some((k, constraint.index?)))
    }

    fn of_total(&self, duals: &Vectors) -> f64 {
        self.total_sum.map_or(0.0, |k| duals.global[k])
    }

    pub fn certificate_out(&self, proof: &Vectors) -> Variables {
        Variables { mass: self.of_total(proof), ..self.expand(proof, [0.0; 2], 0.0, |value, stretch| value * stretch) }
    }

    /// The caller's form of duals in units of cost, with `gauge` moved from `y` to `x`.
    pub fn duals_out(&self, duals: &Vectors, gauge: f64) -> Variables {
        self.expand(duals, [self.of_total(duals) + gauge, -gauge], f64::NEG_INFINITY, |value, stretch| value * stretch)
    }

    /// Constraints that `duals` does not know of get 0.
    pub fn duals_in(&self, duals: &Variables, team: &Team) -> Vectors {
        let mut inner = self.certificate_in(duals);
        self.lower_sides(&mut inner, f64::NEG_INFINITY, team);
        inner
    }

    /// The inverse of [`Self::certificate_out`].
    pub fn certificate_in(&self, duals: &Variables) -> Vectors {
        let weights = self.row_weights.iter().enumerate();
        let of_row = |i: usize| weights.clone().map(move |(f, w)| duals.b.get(f).map_or(0.0, |b| b[i] / w.scale.abs()));
        let given = |k: &super::Constraint| Some(duals.a.get(k.index?)? / k.scale.abs());
        let mut inner = Vectors {
            rows: self.row_side.lines.kept.iter().map(|&i| duals.x[i]).collect(),
            within_rows: self.row_side.lines.kept.iter().flat_map(|&i| of_row(i)).collect(),
            cols: self.col_side.lines.kept.iter().map(|&j| duals.y[j]).collect(),
            global: self.constraints.iter().map(|k| given(k).unwrap_or(0.0)).collect(),
        };
        self.total_sum.into_iter().for_each(|k| inner.global[k] = duals.mass);
        inner
    }

    pub fn gradient_out(&self, gradient: &Vectors) -> Variables {
        self.expand(gradient, [0.0; 2], 0.0, |slope, stretch| slope / stretch * self.total_mass)
    }

    /// `convert` takes a value and the factor by which its constraint has been stretched.
    fn expand(&self, inner: &Vectors, shifts: [f64; 2], filler: f64, convert: impl Fn(f64, f64) -> f64) -> Variables {
        let mut a = Array1::zeros(self.given_constraints);
        self.given_constraints()
            .for_each(|(k, index)| a[index] = convert(inner.global[k], self.constraints[k].scale.abs()));
        let b = self.row_weights.iter().enumerate().map(|(f, weights)| {
            let values = inner.within_rows.iter().skip(f).step_by(self.row_weights.len());
            self.row_side.expand(values.map(|&b| convert(b, weights.scale.abs())), 0.0)
        });
        Variables {
            x: self.row_side.expand(inner.rows.iter().map(|&x| convert(x, 1.0) + shifts[0]), filler),
            y: self.col_side.expand(inner.cols.iter().map(|&y| convert(y, 1.0) + shifts[1]), filler),
            a,
            b: b.collect(),
            mass: 0.0,
        }
    }
}
