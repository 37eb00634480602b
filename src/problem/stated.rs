//! Targets and labels as the caller states them, and their checks.

use ndarray::ArrayView1;

use super::checks::{CONSTRAINT, KL_WEIGHTS, Rule, check_length, checked_copy};
use super::sums::pairwise_sum;
use super::target::{Interval, Kind, Target};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::memory;
use crate::parallel::Team;

pub const SIDE_SUMS: [&str; 2] = ["the row sums", "the column sums"];
/// No sum comes near this, so an end beyond it holds or fails just as this one does.
pub const FARTHEST: f64 = 1e300;

/// What it costs a sum `v` to leave its interval, where `t` is the nearest point of that. Each number is a positive weight.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Penalty {
    /// It must stay inside.
    #[default]
    Hard,
    /// `weight * (v log(v / t) - v + t)`.
    KullbackLeibler(f64),
    /// `weight * |v - t|`.
    Absolute(f64),
    /// `weight * (v - t)^2 / 2`.
    Squared(f64),
}

/// What some sums of the plan should be: an interval for each, and the price of leaving it. An end may be infinite.
#[derive(Clone, Copy, Debug, Default)]
pub struct StatedTarget<'a> {
    pub(crate) ends: [Option<ArrayView1<'a, f64>>; 2],
    pub(crate) penalty: Penalty,
}

impl<'a> StatedTarget<'a> {
    /// `None` is no limit.
    pub fn new(lower: Option<ArrayView1<'a, f64>>, upper: Option<ArrayView1<'a, f64>>) -> Self {
        Self { ends: [lower, upper], penalty: Penalty::Hard }
    }

    /// Exactly these values.
    pub fn equal_to(values: ArrayView1<'a, f64>) -> Self {
        Self::new(Some(values), Some(values))
    }

    /// The default is [`Penalty::Hard`].
    #[must_use]
    pub fn with_penalty(self, penalty: Penalty) -> Self {
        Self { penalty, ..self }
    }
}

/// The group of each row, or of each column.
#[derive(Clone, Copy, Debug)]
pub struct Labels<'a> {
    labels: ArrayView1<'a, i64>,
    pub(super) groups: usize,
}

impl<'a> Labels<'a> {
    /// Each label is from 0 to `groups - 1`, or -1 to leave its row or column out.
    pub fn new(labels: ArrayView1<'a, i64>, groups: usize) -> Self {
        Self { labels, groups }
    }

    /// Views of different lifetimes do not mix without this.
    pub(crate) fn reborrow<'b>(self) -> Labels<'b>
    where
        'a: 'b,
    {
        Labels { labels: self.labels.reborrow(), groups: self.groups }
    }

    /// A line that is left out gets the label `groups`.
    pub(super) fn checked(self, name: &str, lines: usize) -> Result<Vec<u32>> {
        check_length(name, self.labels.len(), lines)?;
        let groups = self.groups as i64;
        if let Some((at, label)) = self.labels.iter().enumerate().find(|(_, label)| !(-1..groups).contains(label)) {
            return Err(Error::Value(format!(
                "{name}[{at}] is {label}, but there are {groups} groups, numbered from 0, and -1 is none of them"
            )));
        }
        // By index, since memcheck takes the padding of ndarray's iterator for uninitialised data.
        memory::collect((0..lines).map(|at| self.labels[at]).map(|label| if label < 0 { groups } else { label } as u32))
    }
}

/// A checked copy of a [`StatedTarget`].
#[derive(Clone)]
pub struct GivenTarget {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub penalty: Penalty,
}

impl GivenTarget {
    /// `of` names the sums in messages.
    pub(super) fn new(of: &str, StatedTarget { ends, penalty }: StatedTarget, len: usize) -> Result<Self> {
        if let Some(weight) = penalty.weight().filter(|weight| !(*weight > 0.0 && weight.is_normal())) {
            return Err(Error::Value(format!("the weight of {of} is {weight:?}, but must be positive and finite")));
        }
        let copy = |end: usize, allowed: fn(f64) -> bool, rule: &str| {
            let name = format!("{of}: {}", ["lower", "upper"][end]);
            let Some(values) = ends[end] else {
                return memory::collect((0..len).map(|_| [f64::NEG_INFINITY, f64::INFINITY][end]));
            };
            check_length(&name, values.len(), len).and_then(|()| checked_copy(&name, values, allowed, rule))
        };
        let lower = copy(0, |end| end < f64::INFINITY, "it must be a number, or -inf for no limit")?;
        let upper = if let Penalty::KullbackLeibler(_) = penalty {
            copy(1, |end| end >= 0.0, "a KL penalty needs 0 or more, or +inf for no limit")?
        } else {
            copy(1, |end| end > f64::NEG_INFINITY, "it must be a number, or +inf for no limit")?
        };
        if let Some(at) = (0..len).find(|&at| lower[at] > upper[at]) {
            return Err(Error::Value(format!(
                "{of}: lower[{at}] is {:?}, but must be at most upper[{at}], which is {:?}",
                lower[at], upper[at]
            )));
        }
        Ok(Self { lower, upper, penalty })
    }

    /// Fails on every rank unless all have the same penalty, and if the sums `are_shared` the same ends.
    pub(super) fn agree(&self, are_shared: bool, team: &Team) -> Result<()> {
        let number = match self.penalty {
            Penalty::Hard => 0.0,
            Penalty::KullbackLeibler(_) => 1.0,
            Penalty::Absolute(_) => 2.0,
            Penalty::Squared(_) => 3.0,
        };
        team.agree_on(&[("the penalty", number), ("the weight", self.penalty.weight().unwrap_or(0.0))])?;
        let ends = [("lower", &self.lower), ("upper", &self.upper)].into_iter().filter(|_| are_shared);
        ends.into_iter().try_for_each(|(name, values)| team.agree(values, |at| format!("{name}[{at}]")))
    }

    pub fn ends(&self, at: usize) -> Interval {
        [self.lower[at], self.upper[at]]
    }

    /// Whether a sum without negative terms has to be 0.
    pub(super) fn is_closed(&self, at: usize) -> bool {
        self.upper[at] == 0.0 && matches!(self.penalty, Penalty::Hard | Penalty::KullbackLeibler(_))
    }

    /// On this rank, the total of a target that is just masses.
    pub(super) fn fixed_total(&self) -> Option<f64> {
        let are_masses = self.penalty == Penalty::Hard && self.lower == self.upper;
        (are_masses && self.lower.iter().all(|&mass| mass >= 0.0)).then(|| pairwise_sum(&self.lower))
    }

    /// The target of one sum in the scaled problem, where masses are divided by `unit` and the weights multiplied by `scale`.
    pub(super) fn scaled(&self, at: usize, unit: f64, scale: f64, has_negative_terms: bool) -> Target {
        let convert = |end: f64| {
            // Where the first quotient leaves the range of a double, the other order does not.
            let scaled = if (end / unit).is_normal() { end / unit * scale } else { end * scale / unit };
            if end.is_finite() { scaled.clamp(-FARTHEST, FARTHEST) } else { end }
        };
        let [lower, upper] = self.ends(at).map(convert);
        let kind = match self.penalty {
            Penalty::Hard => Kind::Hard,
            Penalty::KullbackLeibler(weight) => Kind::KullbackLeibler { weight: weight / scale },
            Penalty::Absolute(weight) => Kind::Absolute { weight: weight / scale },
            Penalty::Squared(weight) => Kind::Squared { weight: weight / scale * (unit / scale) },
        };
        // An end that cannot bind would only add a kink.
        let lower = if lower > 0.0 || has_negative_terms { lower } else { f64::NEG_INFINITY };
        if lower.is_finite() || upper.is_finite() { Target { ends: [lower, upper], kind } } else { Target::FREE }
    }
}

impl Penalty {
    fn weight(self) -> Option<f64> {
        match self {
            Self::Hard => None,
            Self::KullbackLeibler(weight) | Self::Absolute(weight) | Self::Squared(weight) => Some(weight),
        }
    }
}

#[derive(Clone)]
pub struct GivenBlocks {
    pub weights: Option<Matrix>,
    /// Of the rows and of the columns. One that is left out has the number of groups.
    pub labels: [Vec<u32>; 2],
    pub groups: [usize; 2],
    pub target: GivenTarget,
}

impl GivenBlocks {
    pub fn len(&self) -> usize {
        self.groups[0] * self.groups[1]
    }

    pub(super) fn rule(penalty: Penalty) -> Rule {
        if let Penalty::KullbackLeibler(_) = penalty { KL_WEIGHTS } else { CONSTRAINT }
    }
}
