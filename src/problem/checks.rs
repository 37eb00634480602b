//! The rules that the caller's numbers must follow, and the messages for those that do not.

use ndarray::ArrayView1;

use crate::error::{Error, Result};
use crate::matrix::Extremes;
use crate::memory;

/// Totals may differ by this share, which covers masses rounded to single precision.
const TOTAL_MISMATCH: f64 = 1e-5;

/// What the cells of a matrix may hold: an interval.
#[derive(Clone, Copy)]
pub struct Rule {
    pub allows: fn(f64) -> bool,
    pub text: &'static str,
}

pub const COST: Rule =
    Rule { allows: |cell| cell > f64::NEG_INFINITY, text: "a cost must be a number, or +inf to forbid the cell" };
pub const CONSTRAINT: Rule = Rule { allows: f64::is_finite, text: "its entries must be finite" };
pub const KL_WEIGHTS: Rule =
    Rule { allows: is_mass, text: "a KL penalty needs weights that are finite and not negative" };
pub const PRIOR: Rule = Rule { allows: is_mass, text: "a prior must be finite and not negative" };
pub const LOWER: Rule = Rule { allows: f64::is_finite, text: "a lower bound must be finite" };
pub const UPPER: Rule = Rule { allows: |cell| cell >= 0.0, text: "an upper bound must be 0 or more, or +inf" };

fn is_mass(value: f64) -> bool {
    value.is_finite() && value >= 0.0
}

impl Rule {
    pub fn admits(self, extremes: Extremes) -> bool {
        extremes.is_of_no_cells() || (self.allows)(extremes.least) && (self.allows)(extremes.greatest)
    }
}

pub fn check_totals(source: f64, target: f64, precision: f64) -> Result<()> {
    let mismatch = TOTAL_MISMATCH.max(2.0 * precision);
    if (source - target).abs() <= mismatch * source.max(target) {
        return Ok(());
    }
    Err(Error::Value(format!(
        "source sums to {source:?} and target to {target:?}, but the totals must agree to {mismatch:e}: scale one of them, \
         set a transported mass, or give a side a target with a penalty"
    )))
}

pub fn check_length(name: &str, given: usize, needed: usize) -> Result<()> {
    if given == needed {
        Ok(())
    } else {
        Err(Error::Size(format!("{name} has length {given}, but {needed} is needed")))
    }
}

/// A copy of `values`, unless one of them breaks the rule.
pub fn checked_copy(name: &str, values: ArrayView1<f64>, allowed: fn(f64) -> bool, rule: &str) -> Result<Vec<f64>> {
    if let Some((index, value)) = values.iter().enumerate().find(|&(_, &value)| !allowed(value)) {
        return Err(Error::Value(format!("{name}[{index}] is {value:?}, but {rule}")));
    }
    let mut copy = Vec::new();
    memory::reserve(&mut copy, values.len())?;
    copy.extend(values);
    Ok(copy)
}

pub fn masses(name: &str, values: ArrayView1<f64>) -> Result<Vec<f64>> {
    checked_copy(name, values, is_mass, "a mass must be finite and not negative")
}

pub fn check_bound(index: usize, bound: f64) -> Result<()> {
    if bound.is_finite() {
        return Ok(());
    }
    Err(Error::Value(format!("the bound of constraint[{index}] is {bound:?}, but it must be finite")))
}
