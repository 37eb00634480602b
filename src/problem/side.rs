//! The rows, or the columns, that can have mass.

use super::stated::GivenTarget;
use super::{Kind, Target};
use crate::kernel::Portable;
use crate::matrix::{Cloud, Selection};

/// Smaller shares of the mass are raised to this one. No tolerance can see that, and their sums do not underflow.
const LEAST_SHARE: f64 = 1e-200;
/// Lines are sorted by place down to runs of this length, the smallest cluster.
const FINEST_RUN: usize = 4;

/// A line is thin below the first share of the mean mass, and tails matter if over the second share of the lines are.
const THIN_TAILS: (f64, f64) = (1e-5, 0.05);

pub struct Side {
    /// Which of the caller's they are.
    pub lines: Selection,
    /// Each one's share of this side's total: the measure against which a cell counts as large or small.
    pub shares: Vec<f64>,
    pub log_shares: Vec<f64>,
    /// This side's total over the mass that is moved.
    pub(super) total: f64,
    log_total: f64,
    /// The share by which each line may miss its mass.
    pub(super) leeway: f64,
    /// The lines' targets, with the log of each one's level, unless they just have masses. The shares are then only a guess.
    stated: Option<Vec<(Target, f64)>>,
}

/// The lines that are `open`, in the order of a k-d tree over their `points`.
fn selection(lines: usize, is_open: impl Fn(usize) -> bool, points: Option<&Cloud>) -> Selection {
    let mut kept: Vec<usize> = (0..lines).filter(|&line| is_open(line)).collect();
    points.inspect(|points| points.sort_spatially(&mut kept, FINEST_RUN));
    Selection::new(kept, lines)
}

impl Side {
    /// The lines with mass.
    pub(super) fn new(masses: &[f64], total: f64, moved: f64, points: Option<&Cloud>) -> Self {
        let lines = selection(masses.len(), |line| masses[line] > 0.0, points);
        let shares = lines.kept.iter().map(|&index| (masses[index] / total).max(LEAST_SHARE)).collect();
        Self::of_shares(lines, shares, (total / moved).max(LEAST_SHARE))
    }

    /// The lines that `target` does not force to 0. `shares` are for all the caller's.
    pub(super) fn with_target(target: &GivenTarget, shares: &[f64], unit: f64, points: Option<&Cloud>) -> Self {
        let lines = selection(shares.len(), |line| !target.is_closed(line), points);
        let targets = lines.kept.iter().map(|&line| target.scaled(line, unit, 1.0, false)).collect();
        let shares = lines.kept.iter().map(|&line| shares[line].max(LEAST_SHARE)).collect();
        Self::of_shares(lines, shares, 1.0).stating(targets)
    }

    fn stating(self, targets: Vec<Target>) -> Self {
        let with_log = |target: Target| (target, target.level().max(0.0).portable_ln());
        Self { stated: Some(targets.into_iter().map(with_log).collect()), ..self }
    }

    fn of_shares(lines: Selection, shares: Vec<f64>, total: f64) -> Self {
        Self {
            log_shares: shares.iter().map(|share| share.portable_ln()).collect(),
            shares,
            lines,
            total,
            log_total: total.portable_ln(),
            leeway: 0.0,
            stated: None,
        }
    }

    /// With each run of `group` lines joined.
    pub(super) fn coarsened(&self, group: usize) -> Self {
        let shares: Vec<f64> = self.shares.chunks(group).map(|run| run.iter().sum()).collect();
        let all = Selection::new((0..shares.len()).collect(), shares.len());
        let side = Self::of_shares(all, shares, 1.0).elastic(self.total, self.leeway);
        let Some(stated) = &self.stated else { return side };
        let joined = |run: &[(Target, f64)]| run.iter().map(|line| line.0).reduce(Target::joined);
        side.stating(stated.chunks(group).filter_map(joined).collect())
    }

    /// With this `total`, and the `leeway`, if it has masses.
    pub(super) fn elastic(self, total: f64, leeway: f64) -> Self {
        if self.has_masses() { Self { total, log_total: total.portable_ln(), leeway, ..self } } else { self }
    }

    /// Whether its targets are masses: exact ones, or in partial transport upper limits.
    pub fn has_masses(&self) -> bool {
        self.stated.is_none()
    }

    /// Whether many of its lines have next to no mass, as in the tails of a bell curve.
    pub(super) fn has_thin_tails(&self) -> bool {
        let thin = self.shares.iter().filter(|&&share| share * (self.len() as f64) < THIN_TAILS.0).count();
        thin as f64 > THIN_TAILS.1 * self.len() as f64
    }

    /// Whether it has no mass to spare, so that every line must be filled.
    pub(super) fn is_full(&self) -> bool {
        self.has_masses() && self.total <= 1.0 + 4.0 * f64::EPSILON
    }

    /// In partial transport masses are upper limits.
    pub(super) fn targets(&self, is_partial: bool) -> Vec<Target> {
        if let Some(stated) = &self.stated {
            return stated.iter().map(|line| line.0).collect();
        }
        let kind = match (is_partial, self.is_full()) {
            (false, _) if self.leeway > 0.0 => Kind::Elastic { share: self.leeway },
            (true, true) => Kind::Saturated,
            _ => Kind::Hard,
        };
        let target = |mass: f64| Target { ends: [if is_partial { f64::NEG_INFINITY } else { mass }, mass], kind };
        self.shares.iter().map(|share| target(share * self.total)).collect()
    }

    /// The log of the level of a line's target.
    #[inline]
    pub fn log_level(&self, line: usize) -> f64 {
        self.stated.as_ref().map_or_else(|| self.log_shares[line] + self.log_total, |stated| stated[line].1)
    }

    /// The log of how many times its share a line with a mass can hold.
    pub fn log_overfill(&self) -> f64 {
        self.log_total.max(0.0)
    }

    pub fn len(&self) -> usize {
        self.shares.len()
    }
}
