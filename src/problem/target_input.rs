//! The caller's sums with targets, and the prior, checked.

use std::borrow::Cow;

use ndarray::ArrayView1;

use super::checks::{PRIOR, check_totals};
use super::input::{Input, Marginals};
use super::measure::fixed_total;
use super::stated::{GivenBlocks, GivenTarget, Labels, Penalty, SIDE_SUMS, StatedTarget};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::memory;
use crate::parallel::Team;

/// Sums are listed by 32-bit indices, and each has a few arrays of its own.
const MAX_BLOCK_SUMS: usize = 1 << 30;

impl Input {
    /// Side 0 is the rows, and 1 the columns.
    pub fn set_side(&mut self, side: usize, target: StatedTarget, team: &Team) -> Result<()> {
        self.check_has_rows(team)?;
        let target = GivenTarget::new(SIDE_SUMS[side], target, [self.rows, self.cols][side])?;
        target.agree(side == 1, team)?;
        if team.all((0..target.upper.len()).all(|at| target.is_closed(at))) {
            return Err(Error::Value(format!("{} must all be 0, which leaves no mass to move", SIDE_SUMS[side])));
        }
        let other = self.side_target(1 - side)?;
        let mut both = [Some(&target), other.as_deref()];
        both.swap(0, side);
        // Masses on both sides are the marginals, with all that those can do.
        let marginals = match both {
            [Some(rows), Some(cols)] if self.transported_mass.is_none() => self.as_marginals([rows, cols], team),
            _ => None,
        };
        match team.conclude(Ok(marginals))? {
            Some(marginals) => (self.marginals, self.side_targets) = (Some(marginals), [None, None]),
            None => self.side_targets[side] = Some(target),
        }
        Ok(())
    }

    fn as_marginals(&self, [rows, cols]: [&GivenTarget; 2], team: &Team) -> Option<Marginals> {
        let (source_total, target_total) = (fixed_total(rows, 0, team)?, fixed_total(cols, 1, team)?);
        check_totals(source_total, target_total, self.shared_precision(team)).ok()?;
        Some(Marginals { source: rows.lower.clone(), target: cols.lower.clone(), source_total, target_total })
    }

    /// The names of what is set of all this.
    pub fn targeted(&self) -> Vec<&'static str> {
        let sides = self.has_side_targets().then_some("targets on the row or column sums");
        let blocks = (!self.block_sums.is_empty()).then_some("block sums");
        [sides, blocks, self.prior.as_ref().map(|_| "a prior")].into_iter().flatten().collect()
    }

    /// The name of some sums whose penalty is not linear.
    pub fn curved_penalty(&self) -> Option<String> {
        let is_curved =
            |target: &GivenTarget| matches!(target.penalty, Penalty::KullbackLeibler(_) | Penalty::Squared(_));
        let side = (0..2).find(|&side| self.side_targets[side].as_ref().is_some_and(is_curved));
        let family = self.block_sums.iter().position(|family| is_curved(&family.target));
        side.map(|side| SIDE_SUMS[side].into()).or(family.map(|index| format!("blocks[{index}]")))
    }

    pub fn has_side_targets(&self) -> bool {
        self.side_targets.iter().any(Option::is_some)
    }

    /// A side's own target, or else its masses as one. `None` if it has neither.
    pub(super) fn side_target(&self, side: usize) -> Result<Option<Cow<'_, GivenTarget>>> {
        let (None, Some(marginals)) = (&self.side_targets[side], &self.marginals) else {
            return Ok(self.side_targets[side].as_ref().map(Cow::Borrowed));
        };
        let masses = ArrayView1::from([&marginals.source, &marginals.target][side]);
        let target = StatedTarget::new(self.transported_mass.is_none().then_some(masses), Some(masses));
        GivenTarget::new(SIDE_SUMS[side], target, masses.len()).map(|target| Some(Cow::Owned(target)))
    }

    pub fn add_block_sums(
        &mut self,
        weights: Option<&Matrix>,
        [rows, cols]: [Labels; 2],
        target: StatedTarget,
        team: &Team,
    ) -> Result<()> {
        let (name, groups) = (format!("blocks[{}]", self.block_sums.len()), [rows.groups, cols.groups]);
        let with_spares = |[g, h]: [usize; 2]| g.saturating_add(1).saturating_mul(h.saturating_add(1));
        let sums = self.block_sums.iter().map(|family| with_spares(family.groups)).sum::<usize>();
        if groups.contains(&0) || with_spares(groups) > MAX_BLOCK_SUMS - sums {
            return Err(Error::Size(format!(
                "{name} has {} x {} groups, but needs one on each side, and a problem has at most {MAX_BLOCK_SUMS} block sums",
                groups[0], groups[1]
            )));
        }
        let labels = [rows.checked("row_labels", self.rows)?, cols.checked("col_labels", self.cols)?];
        let target = GivenTarget::new(&name, target, groups[0] * groups[1])?;
        memory::reserve(&mut self.block_sums, 1)?;
        team.agree_on(&[
            ("the number of row groups", groups[0] as f64),
            ("the number of column groups", groups[1] as f64),
            ("whether there are weights", f64::from(weights.is_some())),
        ])?;
        if team.is_distributed() {
            let labels: Vec<f64> = labels[1].iter().map(|&label| label.into()).collect();
            team.agree(&labels, |j| format!("col_labels[{j}]"))?;
        }
        let rule = GivenBlocks::rule(target.penalty);
        let weights = weights.map(|weights| self.checked("weights", weights, rule, team)).transpose()?;
        target.agree(true, team)?;
        self.block_sums.push(GivenBlocks { weights, labels, groups, target });
        Ok(())
    }

    pub fn set_block_bounds(&mut self, index: usize, ends: StatedTarget, team: &Team) -> Result<()> {
        let family = self.block_family(index)?;
        let target =
            GivenTarget::new(&format!("blocks[{index}]"), ends.with_penalty(family.target.penalty), family.len())?;
        team.agree_on(&[("the index", index as f64)])?;
        target.agree(true, team)?;
        self.block_sums[index].target = target;
        Ok(())
    }

    pub fn block_family(&self, index: usize) -> Result<&GivenBlocks> {
        let count = self.block_sums.len();
        let missing = || Error::Size(format!("there is no blocks[{index}]: the problem has {count} block families"));
        self.block_sums.get(index).ok_or_else(missing)
    }

    pub fn set_prior(&mut self, prior: Option<&Matrix>, team: &Team) -> Result<()> {
        team.agree_on(&[("whether there is a prior", f64::from(prior.is_some()))])?;
        let prior = prior.map(|prior| self.checked("prior", prior, PRIOR, team)).transpose()?;
        self.prior = team.conclude(Ok(prior))?;
        Ok(())
    }
}
