//! A problem between clusters of points, which has nearly the same duals while eta is too low to tell the points apart.

use super::{BlockFamily, PerSum, Problem, RowWeights, Side, Target};
use crate::error::Result;
use crate::linalg::dot;
use crate::matrix::{Cloud, Form, Matrix, Paired, Selection};
use crate::parallel::Team;

impl Problem {
    /// Joins runs of `groups[0]` rows and of `groups[1]` columns, which are nodes of the trees if those are powers of two.
    /// Sparse constraints, lower bounds and block families with small groups are left out.
    pub fn coarsened(&self, groups: [usize; 2], team: &Team) -> Result<Self> {
        let sides = [&self.row_side, &self.col_side];
        let coarse_sides = [0, 1].map(|side| sides[side].coarsened(groups[side]));
        let members = [0, 1].map(|side| heaviest_members(sides[side], groups[side]));
        let coarsen = |matrix: &Matrix| {
            let Some(paired) = matrix.as_paired() else { return matrix.select(&members[0], &members[1], team) };
            let [rows, cols] = [0, 1].map(|side| match paired.form {
                Form::Distance(_) => paired.sides[side].centroids(groups[side], &sides[side].shares),
                Form::Product => sample(&paired.sides[side], &members[side], [sides[side], &coarse_sides[side]]),
            });
            Ok(matrix.replaced_by(Paired { form: paired.form, sides: [rows?, cols?] }))
        };
        let constraints = self.constraints[..self.dense_constraints].iter().map(|k| Ok(k.on(coarsen(&k.matrix)?)));
        let (cost, constraints) = (coarsen(&self.cost)?, constraints.collect::<Result<_>>()?);
        let Self { dense_constraints, total_sum, given_constraints, .. } = *self;
        let cells = self.prior_cells().map(coarsen).transpose()?;
        let reference = self.reference.as_ref().map(|reference| reference.coarsened(groups, cells));
        let upper = self.cell_bounds[1].as_ref().map(coarsen).transpose()?;
        let (row_weights, within_rows) = self.coarse_row_sums(groups, coarsen)?;
        let (block_families, blocks) = self.coarse_block_sums(&members, coarsen)?;
        let plain = Self::between(coarse_sides, cost, self.measure);
        let (cell_bounds, bound_scale) = ([None, upper], self.bound_scale * (groups[0] * groups[1]) as f64);
        let targets = PerSum { within_rows, blocks, ..PerSum::default() };
        let plain = Self { cell_bounds, bound_scale, row_weights, block_families, targets, reference, ..plain };
        Self { constraints, dense_constraints, total_sum, given_constraints, ..plain }.indexed(true, team)
    }

    /// The weights of a martingale are linear in the points, so centroids keep its sums.
    fn coarse_row_sums(
        &self,
        groups: [usize; 2],
        coarsen: impl Fn(&Matrix) -> Result<Matrix>,
    ) -> Result<(Vec<RowWeights>, Vec<Target>)> {
        let (count, shares) = (self.row_weights.len(), [&self.row_side.shares, &self.col_side.shares]);
        let weights = self.row_weights.iter().map(|weights| {
            let Some(paired) = weights.matrix.as_paired() else {
                return Ok(RowWeights { matrix: coarsen(&weights.matrix)?, ..*weights });
            };
            let [rows, cols] = [0, 1].map(|side| paired.sides[side].centroids(groups[side], shares[side]));
            Ok(RowWeights {
                matrix: weights.matrix.replaced_by(Paired { form: paired.form, sides: [rows?, cols?] }),
                ..*weights
            })
        });
        let total = |run: &[Target], f: usize| {
            Target::hard([0, 1].map(|end| run[f..].iter().step_by(count).map(|of| of.ends[end]).sum()))
        };
        let runs = self.targets.within_rows.chunks(groups[0] * count.max(1));
        Ok((weights.collect::<Result<_>>()?, runs.flat_map(|run| (0..count).map(move |f| total(run, f))).collect()))
    }

    /// Each cluster is in the groups of its heaviest member.
    fn coarse_block_sums(
        &self,
        members: &[Selection; 2],
        coarsen: impl Fn(&Matrix) -> Result<Matrix>,
    ) -> Result<(Vec<BlockFamily>, Vec<Target>)> {
        let (mut families, mut targets) = (self.block_families.clone(), self.targets.blocks.clone());
        for family in &mut families {
            family.labels =
                [0, 1].map(|side| members[side].kept.iter().map(|&line| family.labels[side][line]).collect());
            family.weights =
                family.weights.as_ref().map(|of| coarsen(&of.matrix).map(|matrix| of.on(matrix))).transpose()?;
            if family.finely_grouped_side(self).is_some() {
                targets[family.sums.clone()].fill(Target::FREE);
                family.closed.clear();
            }
        }
        Ok((families, targets))
    }

    /// The mean cost from the centre of each run of `group` lines to its members, added over the two sides.
    pub fn cluster_spread(&self, groups: [usize; 2], team: &Team) -> Result<f64> {
        let form = self.cost.as_paired().expect("a geometry has points").form;
        let mut spreads = [0.0; 2];
        for (side, masses) in [&self.row_side.shares, &self.col_side.shares].into_iter().enumerate() {
            let (points, group) = (self.points(side), groups[side]);
            let centres = points.centroids(group, masses)?;
            let point = |cloud: &Cloud, at: usize| -> [_; super::geometry::MOST_DIMENSIONS] {
                std::array::from_fn(|axis| [if axis < cloud.width { cloud.axis(axis)[at] } else { 0.0 }; 2])
            };
            let cost = |at: usize| form.range(&point(points, at), &point(&centres, at / group))[0];
            spreads[side] = masses.iter().enumerate().map(|(at, mass)| mass * cost(at)).sum();
        }
        Ok(team.total(spreads[0]) + spreads[1])
    }
}

fn heaviest_members(side: &Side, group: usize) -> Selection {
    let heaviest = |first: usize| {
        (first..side.len().min(first + group))
            .fold(first, |best, at| if side.shares[at] > side.shares[best] { at } else { best })
    };
    Selection::new((0..side.len()).step_by(group).map(heaviest).collect(), side.len())
}

/// Averaging a factor would flatten it, and with it the plan's power to meet the constraint. So one member stands for each
/// cluster, and all are shifted to keep the factor's mean.
fn sample(factor: &Cloud, members: &Selection, [fine, coarse]: [&Side; 2]) -> Result<Cloud> {
    let sampled = factor.select(&members.kept)?;
    let shifts: Vec<f64> = (0..factor.width)
        .map(|axis| {
            (dot(&fine.shares, factor.axis(axis)) - dot(&coarse.shares, sampled.axis(axis)))
                / fine.shares.iter().sum::<f64>()
        })
        .collect();
    Cloud::from_fn(sampled.len, sampled.width, |at, axis| sampled.axis(axis)[at] + shifts[axis])
}
