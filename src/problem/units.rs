//! Between the scaled problem and the caller's numbering and units.

use ndarray::Array1;

use super::{Kind, Problem, Side};
use crate::linalg::{add_scaled, compensated_dot, dot};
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
}

/// One number for each row, column and constraint of the scaled problem.
#[derive(Clone, Default)]
pub struct Vectors {
    pub rows: Vec<f64>,
    pub cols: Vec<f64>,
    pub constraints: Vec<f64>,
}

impl Vectors {
    pub fn zeros(problem: &Problem) -> Self {
        Self {
            rows: vec![0.0; problem.rows()],
            cols: vec![0.0; problem.cols()],
            constraints: vec![0.0; problem.constraints.len()],
        }
    }

    pub fn parts(&self) -> [&[f64]; 3] {
        [&self.rows, &self.cols, &self.constraints]
    }

    pub fn parts_mut(&mut self) -> [&mut [f64]; 3] {
        [&mut self.rows, &mut self.cols, &mut self.constraints]
    }

    /// Moves the median of `y` into `x`. That changes no plan, but a large common offset would round the costs away.
    pub fn centred(mut self) -> Self {
        let mut finite: Vec<f64> = self.cols.iter().copied().filter(|y| y.is_finite()).collect();
        if let Some(middle) = finite.len().checked_sub(1).map(|last| last / 2) {
            let median = *finite.select_nth_unstable_by(middle, f64::total_cmp).1;
            self.rows.iter_mut().for_each(|x| *x += median);
            self.cols.iter_mut().for_each(|y| *y -= median);
        }
        self
    }

    /// `self += factor * other`. An empty part of `other` stands for zeros.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.parts_mut().into_iter().zip(other.parts()).for_each(|(y, x)| add_scaled(y, factor, x));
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
        -1.0 - self.total_mass.ln()
    }

    /// `<r, x> + <c, y>`, with an error that does not grow with the number of terms.
    pub fn linear_term(&self, duals: &Vectors, team: &Team) -> f64 {
        let rows = compensated_dot(&self.source.mass, &duals.rows);
        team.sum_rows(std::iter::once(rows)) + compensated_dot(&self.target.mass, &duals.cols)
    }

    /// `<r, |x|> + <c, |y|>`.
    pub fn dual_size(&self, duals: &Vectors, team: &Team) -> f64 {
        let [rows, cols] = [&duals.rows, &duals.cols].map(|duals| duals.iter().map(|dual| dual.abs()).collect());
        self.linear_term(&Vectors { rows, cols, constraints: Vec::new() }, team)
    }

    /// Raises the negative duals of inequalities to 0.
    pub fn clip_multipliers(&self, duals: &mut Vectors) {
        let inequalities =
            duals.constraints.iter_mut().zip(&self.constraints).filter(|(_, k)| k.kind != Kind::Equality);
        inequalities.for_each(|(a, _)| *a = a.max(0.0));
    }

    pub fn certificate_out(&self, proof: &Vectors) -> Variables {
        Variables {
            x: self.source.expand(proof.rows.iter().copied(), 0.0),
            y: self.target.expand(proof.cols.iter().copied(), 0.0),
            a: self.expand_constraints(&proof.constraints, |a, stretch| a * stretch),
        }
    }

    /// The caller's form of duals in units of cost, shifted so that `<r, x> = <c, y>`.
    pub fn duals_out(&self, duals: &Vectors, team: &Team) -> Variables {
        let row_mean = team.sum_rows(self.source.mass.iter().zip(&duals.rows).map(|(r, x)| r * x));
        let shift = 0.5 * (dot(&self.target.mass, &duals.cols) - row_mean);
        Variables {
            x: self.source.expand(duals.rows.iter().map(|x| x + shift), f64::NEG_INFINITY),
            y: self.target.expand(duals.cols.iter().map(|y| y - shift), f64::NEG_INFINITY),
            a: self.expand_constraints(&duals.constraints, |a, stretch| a * stretch),
        }
    }

    /// Constraints that `duals` does not know of get 0.
    pub fn duals_in(&self, duals: &Variables) -> Vectors {
        Vectors {
            rows: self.source.lines.kept.iter().map(|&i| duals.x[i]).collect(),
            cols: self.target.lines.kept.iter().map(|&j| duals.y[j]).collect(),
            constraints: self
                .constraints
                .iter()
                .map(|k| duals.a.get(k.index).map_or(0.0, |a| a / k.scale.abs()))
                .collect(),
        }
    }

    pub fn gradient_out(&self, gradient: &Vectors) -> Variables {
        Variables {
            x: self.source.expand(gradient.rows.iter().map(|slope| slope * self.total_mass), 0.0),
            y: self.target.expand(gradient.cols.iter().map(|slope| slope * self.total_mass), 0.0),
            a: self.expand_constraints(&gradient.constraints, |slope, stretch| slope / stretch * self.total_mass),
        }
    }

    fn expand_constraints(&self, values: &[f64], convert: impl Fn(f64, f64) -> f64) -> Array1<f64> {
        let mut all = Array1::zeros(self.given_constraints);
        self.constraints.iter().zip(values).for_each(|(k, &value)| all[k.index] = convert(value, k.scale.abs()));
        all
    }
}
