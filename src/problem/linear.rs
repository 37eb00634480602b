//! The targets as the exact method takes them: in the caller's units of mass, where whole numbers are exact.

use super::stated::GivenTarget;
use super::stretch::stretch;
use super::{Constraint, Family, Input, PerSum, Problem, Sense, Target, Vectors};

impl Problem {
    /// The weights are those of the scaled problem, but for the backgrounds of the sparse constraints.
    pub fn linear_targets(&self, input: &Input) -> PerSum<Target> {
        let unit = self.measure.unit;
        let global = self.targets.global.iter().enumerate().map(|(k, target)| {
            let background = self.entries.backgrounds.get(k).unwrap_or(&0.0);
            Target::hard(target.ends.map(|end| (end - background) * unit))
        });
        let of_row = |&i: &usize| {
            input.row_constraints.iter().zip(&self.row_weights).map(move |(given, weights)| {
                let level = given.bounds[i] * weights.scale;
                Target::hard([level, if given.sense == Sense::Equal { level } else { f64::INFINITY }])
            })
        };
        let mut blocks = vec![Target::FREE; self.targets.blocks.len()];
        for family in &self.block_families {
            for (at, sum) in family.given_sums().enumerate().filter(|&(_, sum)| !family.is_closed(sum)) {
                let stated =
                    |index: usize| input.block_sums[index].target.scaled(at, 1.0, family.scale(), family.signs()[0]);
                blocks[sum] = family.index.map_or(Target::hard([unit; 2]), stated);
            }
        }
        let [rows, cols] = [0, 1].map(|side| self.linear_side(input, side));
        let within_rows = self.row_side.lines.kept.iter().flat_map(of_row).collect();
        PerSum { rows, within_rows, cols, blocks, global: global.collect() }
    }

    fn linear_side(&self, input: &Input, side: usize) -> Vec<Target> {
        let (own, stated) = (self.side(Family::SIDES[side]), input.side_targets[side].as_ref());
        let of_target = |target: &GivenTarget, line: usize| target.scaled(line, 1.0, 1.0, false);
        let masses = input
            .marginals
            .as_ref()
            .map(|of| ([&of.source, &of.target][side], [of.source_total, of.target_total][side]));
        let is_rescaled = !input.has_side_targets() && input.transported_mass.is_none();
        let of_mass = |line: usize| {
            let (masses, total) = masses.expect("a side without a target has masses");
            let mass = if is_rescaled { masses[line] * (self.measure.unit / total) } else { masses[line] };
            Target::hard([if input.transported_mass.is_some() { f64::NEG_INFINITY } else { mass }, mass])
        };
        own.lines
            .kept
            .iter()
            .map(|&line| stated.map_or_else(|| of_mass(line), |target| of_target(target, line)))
            .collect()
    }

    /// For each sum, the power of two that brings its ordinary weights near 1 where huge ones have set its scale.
    pub fn stretches(&self) -> Vectors {
        let of_weights = |weights: &Constraint| if weights.has_wall() { stretch(weights.least) } else { 1.0 };
        let mut stretches =
            Vectors { global: self.constraints.iter().map(of_weights).collect(), ..self.targets.map(|_| 1.0) };
        for family in &self.block_families {
            stretches.blocks[family.sums.clone()].fill(family.weights.as_ref().map_or(1.0, of_weights));
        }
        stretches
    }
}
