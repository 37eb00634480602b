//! Between the scaled problem and the caller's numbering and units.

use ndarray::Array1;

use super::{Family, Problem, Side, Vectors};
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
    /// For each family of block sums, one number a sum: row group after row group.
    pub blocks: Vec<Array1<f64>>,
    /// For the transported mass, in a certificate of partial transport. Otherwise 0.
    pub mass: f64,
}

impl Variables {
    pub(crate) fn new(x: Array1<f64>, y: Array1<f64>, a: Array1<f64>) -> Self {
        Self { x, y, a, b: Vec::new(), blocks: Vec::new(), mass: 0.0 }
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
    /// `log Q` is this plus `eta * (x + y - C + sum of a G)` in the caller's duals. A reference measure has it already.
    pub fn exponent_offset(&self) -> f64 {
        if self.reference.is_some() { 0.0 } else { -1.0 - self.measure.unit.portable_ln() }
    }

    /// The number of each global sum that is one of the caller's constraints, and the caller's number for it.
    pub fn given_constraints(&self) -> impl Iterator<Item = (usize, usize)> {
        self.constraints.iter().enumerate().filter_map(|(k, constraint)| Some((k, constraint.index?)))
    }

    fn of_total(&self, duals: &Vectors) -> f64 {
        self.total_sum.map_or(0.0, |k| duals.global[k]) + self.total_block().map_or(0.0, |sum| duals.blocks[sum])
    }

    /// The block sum that is the transported mass, beside targets on the sides.
    fn total_block(&self) -> Option<usize> {
        self.block_families.iter().find(|family| family.index.is_none()).map(|family| family.sums.start)
    }

    pub fn certificate_out(&self, proof: &Vectors) -> Variables {
        Variables { mass: self.of_total(proof), ..self.expand(proof, [0.0; 2], 0.0, |value, stretch| value * stretch) }
    }

    /// The caller's form of duals in units of cost, with `gauge` moved from `y` to `x`.
    pub fn duals_out(&self, duals: &Vectors, gauge: f64) -> Variables {
        let snap = |family: Family| {
            self.targets[family].iter().zip(&duals[family]).map(|(of, &dual)| of.snapped(dual)).collect()
        };
        let shifts = [self.of_total(duals) + gauge, -gauge];
        self.expand(&Vectors::from_fn(snap), shifts, f64::NEG_INFINITY, |value, stretch| value * stretch)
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
            blocks: vec![0.0; self.targets.blocks.len()],
            global: self.constraints.iter().map(|k| given(k).unwrap_or(0.0)).collect(),
        };
        for (family, given) in
            self.block_families.iter().zip(&duals.blocks).filter(|(family, _)| family.index.is_some())
        {
            let finite = family.given_sums().zip(given).filter(|(_, dual)| dual.is_finite());
            finite.for_each(|(sum, dual)| inner.blocks[sum] = dual / family.scale());
        }
        self.total_block().into_iter().for_each(|sum| inner.blocks[sum] = duals.mass);
        self.total_sum.into_iter().for_each(|k| inner.global[k] = duals.mass);
        inner
    }

    /// For the sums of a plan, or the gradient.
    pub fn sums_out(&self, sums: &Vectors) -> Variables {
        self.expand(sums, [0.0; 2], 0.0, |sum, stretch| sum / stretch * self.measure.unit)
    }

    /// The same for sums that have the caller's unit of mass already.
    pub fn masses_out(&self, sums: &Vectors) -> Variables {
        self.expand(sums, [0.0; 2], 0.0, |sum, stretch| sum / stretch)
    }

    /// `convert` takes a value and the factor by which its weights have been stretched. A sum that is forced to 0 gets the `filler`.
    fn expand(&self, inner: &Vectors, shifts: [f64; 2], filler: f64, convert: impl Fn(f64, f64) -> f64) -> Variables {
        let mut a = Array1::zeros(self.given_constraints);
        self.given_constraints()
            .for_each(|(k, index)| a[index] = convert(inner.global[k], self.constraints[k].scale.abs()));
        let b = self.row_weights.iter().enumerate().map(|(f, weights)| {
            let values = inner.within_rows.iter().skip(f).step_by(self.row_weights.len());
            self.row_side.expand(values.map(|&b| convert(b, weights.scale.abs())), 0.0)
        });
        let blocks = self.block_families.iter().filter(|family| family.index.is_some()).map(|family| {
            let value =
                |sum: usize| if family.is_closed(sum) { filler } else { convert(inner.blocks[sum], family.scale()) };
            family.given_sums().map(value).collect()
        });
        Variables {
            x: self.row_side.expand(inner.rows.iter().map(|&x| convert(x, 1.0) + shifts[0]), filler),
            y: self.col_side.expand(inner.cols.iter().map(|&y| convert(y, 1.0) + shifts[1]), filler),
            a,
            b: b.collect(),
            blocks: blocks.collect(),
            mass: 0.0,
        }
    }
}
