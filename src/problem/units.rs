//! Between the scaled problem and the caller's numbering and units.

use ndarray::Array1;

use super::{Kind, Problem, Side, Vectors};
use crate::linalg::dot;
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
        -1.0 - self.total_mass.ln()
    }

    /// Sets the duals that have the wrong sign for the linear program to 0.
    pub fn clip_multipliers(&self, duals: &mut Vectors) {
        for part in self.signed_parts() {
            for (index, dual) in duals.parts_mut()[part].iter_mut().enumerate() {
                let sign = if part == 2 {
                    f64::from(self.constraints[index].kind != Kind::Equality)
                } else {
                    self.required_sign(part, index)
                };
                *dual = if sign * *dual < 0.0 { 0.0 } else { *dual };
            }
        }
    }

    pub fn certificate_out(&self, proof: &Vectors) -> Variables {
        let mass = self.mass_constraint().map_or(0.0, |k| proof.constraints[k]);
        Variables { mass, ..self.expand(proof, [0.0; 2], 0.0, |value, stretch| value * stretch) }
    }

    /// What to move from `y` to `x`, so that `<r, x> = <c, y>`, or in partial transport `max y = 0`.
    pub fn gauge(&self, duals: &Vectors, team: &Team) -> f64 {
        if self.families.is_partial {
            return duals.top(1, team);
        }
        0.5 * (dot(&self.target.mass, &duals.cols)
            - team.sum_rows(self.source.mass.iter().zip(&duals.rows).map(|(r, x)| r * x)))
    }

    /// The caller's form of duals in units of cost, with `gauge` moved from `y` to `x`.
    pub fn duals_out(&self, duals: &Vectors, gauge: f64) -> Variables {
        let of_mass = self.mass_constraint().map_or(0.0, |k| duals.constraints[k]);
        self.expand(duals, [of_mass + gauge, -gauge], f64::NEG_INFINITY, |value, stretch| value * stretch)
    }

    /// Constraints that `duals` does not know of get 0.
    pub fn duals_in(&self, duals: &Variables, team: &Team) -> Vectors {
        let families = self.families.rows.iter().enumerate();
        let of_row = |i: usize| {
            families.clone().map(move |(f, family)| duals.b.get(f).map_or(0.0, |b| b[i] / family.scale.abs()))
        };
        let mut inner = Vectors {
            rows: self.source.lines.kept.iter().map(|&i| duals.x[i]).collect(),
            cols: self.target.lines.kept.iter().map(|&j| duals.y[j]).collect(),
            constraints: self
                .constraints
                .iter()
                .map(|k| duals.a.get(k.index).map_or(0.0, |a| a / k.scale.abs()))
                .collect(),
            local: self.source.lines.kept.iter().flat_map(|&i| of_row(i)).collect(),
        };
        self.lower_lines(&mut inner, f64::NEG_INFINITY, team);
        inner
    }

    pub fn gradient_out(&self, gradient: &Vectors) -> Variables {
        self.expand(gradient, [0.0; 2], 0.0, |slope, stretch| slope / stretch * self.total_mass)
    }

    /// `convert` takes a value and the factor by which its constraint has been stretched.
    fn expand(&self, inner: &Vectors, shifts: [f64; 2], filler: f64, convert: impl Fn(f64, f64) -> f64) -> Variables {
        let mut a = Array1::zeros(self.given_constraints);
        for (k, &value) in
            self.constraints.iter().zip(&inner.constraints).filter(|(k, _)| k.index < self.given_constraints)
        {
            a[k.index] = convert(value, k.scale.abs());
        }
        let families = &self.families.rows;
        let of_family = |f: usize| inner.local.iter().skip(f).step_by(families.len());
        let b = (0..families.len())
            .map(|f| self.source.expand(of_family(f).map(|&b| convert(b, families[f].scale.abs())), 0.0));
        Variables {
            x: self.source.expand(inner.rows.iter().map(|&x| convert(x, 1.0) + shifts[0]), filler),
            y: self.target.expand(inner.cols.iter().map(|&y| convert(y, 1.0) + shifts[1]), filler),
            a,
            b: b.collect(),
            mass: 0.0,
        }
    }
}
