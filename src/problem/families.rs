//! The constraint families in the scaled problem: bounds on cells, constraints on rows, and partial transport.

use ndarray::Array2;

use super::input::GivenConstraint;
use super::{Constraint, Input, Problem, Sense, Side, Slack, constraint::stretch};
use crate::error::{Error, Result};
use crate::matrix::{Extremes, Matrix};
use crate::parallel::Team;

/// In partial transport, spare mass below this share pulls on the duals no more than the errors of an early iterate do.
const NEARLY_FULL: f64 = 1e-6;

/// `sum over j of w Q >= target`, or `==`, in each row.
pub struct RowFamily {
    pub matrix: Matrix,
    /// `w = matrix * scale`. The scale is a power of two, negative for `<=`.
    pub scale: f64,
    /// The largest `|w|`, or 1 if that is 0.
    pub size: f64,
    pub is_equality: bool,
}

#[derive(Default)]
pub struct Families {
    /// The lower and the upper bounds on the cells, in the caller's units. One that cannot bind is left out.
    pub bounds: [Option<Matrix>; 2],
    pub rows: Vec<RowFamily>,
    /// Row after row, one for each family.
    pub targets: Vec<f64>,
    /// The marginals are upper bounds, so `u <= 0` and `v <= 0`, and the last constraint sets the total mass to 1.
    pub is_partial: bool,
}

impl Families {
    pub(super) fn new(input: &Input, [source, target]: [&Side; 2], total_mass: f64, team: &Team) -> Result<Self> {
        let select = |matrix: &Matrix| matrix.select(&source.lines, &target.lines, team);
        let [lower, upper] = input.binding_bounds().map(|bound| bound.map(select).transpose());
        let mut families =
            Self { bounds: [lower?, upper?], is_partial: input.transported_mass.is_some(), ..Self::default() };
        for given in &input.row_constraints {
            let size = given.weights.extremes.greatest.max(-given.weights.extremes.least);
            let (size, is_equality) = (if size > 0.0 { size } else { 1.0 }, given.sense == Sense::Equal);
            let scale = if given.sense == Sense::AtMost { -stretch(size) } else { stretch(size) };
            families.rows.push(RowFamily {
                matrix: select(&given.weights)?,
                scale,
                size: size * scale.abs(),
                is_equality,
            });
        }
        for &i in &source.lines.kept {
            for (index, (given, family)) in input.row_constraints.iter().zip(&families.rows).enumerate() {
                let target = given.bounds[i] / total_mass * family.scale;
                if !target.is_finite() {
                    return Err(Error::Value(format!(
                        "bounds[{i}] of row_constraints[{index}] overflows over the total mass {total_mass:?} and its weights"
                    )));
                }
                families.targets.push(target);
            }
        }
        Ok(families)
    }

    pub fn has_bounds(&self) -> bool {
        self.bounds.iter().any(Option::is_some)
    }

    /// Whether a row takes more than a scaling to balance.
    pub fn reshape_rows(&self) -> bool {
        self.has_bounds() || !self.rows.is_empty()
    }

    pub fn any(&self) -> bool {
        self.reshape_rows() || self.is_partial
    }

    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        self.rows.iter().map(|family| &family.matrix).chain(self.bounds.iter().flatten())
    }
}

/// `<1, Q> == 1`.
pub(super) fn mass_constraint(rows: usize, cols: usize) -> Result<Constraint> {
    let mut ones = Matrix::low_rank(Array2::ones((rows, 1)).view(), Array2::ones((cols, 1)).view())?;
    ones.extremes = Extremes { least: 1.0, greatest: 1.0 };
    let given = GivenConstraint { matrix: ones, sense: Sense::Equal, bound: 0.0 };
    let mut constraint = Constraint::new(usize::MAX, &given, 1.0, Slack::Exact)?.expect("it is not trivial");
    constraint.target = 1.0;
    Ok(constraint)
}

impl Problem {
    /// The number of the constraint on the total mass, in partial transport.
    pub fn mass_constraint(&self) -> Option<usize> {
        self.families.is_partial.then(|| self.constraints.len() - 1)
    }

    /// Whether the rows, or the columns, need not be filled. In partial transport they must if they hold just the mass.
    pub fn may_fall_short(&self, side: usize) -> bool {
        self.families.is_partial && [&self.source, &self.target][side].total > 1.0 + 4.0 * f64::EPSILON
    }

    /// Whether the rows, or the columns, may fall short, but by very little.
    pub fn is_nearly_full(&self, side: usize) -> bool {
        self.may_fall_short(side) && [&self.source, &self.target][side].total < 1.0 + NEARLY_FULL
    }

    /// The sign that the dual at `index` of a part of the duals must keep, or 0 if it is free.
    pub fn required_sign(&self, part: usize, index: usize) -> f64 {
        let families = &self.families.rows;
        match part {
            0 | 1 => -f64::from(self.may_fall_short(part)),
            2 => f64::from(self.constraints[index].kind == super::Kind::Inequality(Slack::Exact)),
            _ => f64::from(!families[index % families.len()].is_equality),
        }
    }

    /// The parts of the duals in which some must keep their sign.
    pub fn signed_parts(&self) -> std::ops::Range<usize> {
        if self.families.is_partial { 0..4 } else { 2..4 }
    }
}
