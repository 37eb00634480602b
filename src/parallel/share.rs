//! A rank's share of its node: each core, quota and limit on memory is divided among the ranks that can use it.

use super::{Reduction, Team};
use crate::error::Result;
use crate::machine::{Allowance, Cores};
use crate::{memory, random};

/// Keeps three thirds of a core from being rounded down.
const ROUNDING_SLACK: f64 = 1e-9;

/// How many ranks draw on each of this one's allowances, by its owner.
#[derive(Clone, Default)]
pub struct Claims(Vec<(u64, usize)>);

impl Claims {
    fn count(team: &Team, node: u64, allowances: &[Allowance]) -> Result<Self> {
        let key = |owner| exact(random::bits(node) ^ owner);
        let all = sorted_over_ranks(team, allowances.iter().map(|allowance| key(allowance.owner)).collect())?;
        let ranks_with = |owner| all.iter().filter(|&&other| other == key(owner)).count();
        Ok(Self(allowances.iter().map(|allowance| (allowance.owner, ranks_with(allowance.owner))).collect()))
    }

    /// What the tightest allowance leaves for this rank. Infinite if there is none.
    pub fn least_share(&self, allowances: &[Allowance]) -> f64 {
        let ranks = |owner| self.0.iter().find(|claim| claim.0 == owner).map_or(1, |claim| claim.1);
        allowances.iter().map(|each| each.amount / ranks(each.owner) as f64).fold(f64::INFINITY, f64::min)
    }
}

pub struct Share {
    pub threads: usize,
    pub memory: Claims,
}

impl Share {
    /// All ranks call this together, each with what it would have alone.
    pub fn work_out(team: &Team, node: u64, cores: &Cores, memory: &[Allowance]) -> Result<Self> {
        let of_cores = share_of_cores(team, node, &cores.numbers)?;
        let of_quotas = Claims::count(team, node, &cores.quotas)?.least_share(&cores.quotas);
        let threads = ((of_cores.min(of_quotas) + ROUNDING_SLACK) as usize).max(1);
        Ok(Self { threads, memory: Claims::count(team, node, memory)? })
    }
}

/// A core that `k` ranks may run on counts `1 / k` for each, so a rank that is bound to its own keeps them all.
fn share_of_cores(team: &Team, node: u64, numbers: &[usize]) -> Result<f64> {
    let mut nodes = sorted_over_ranks(team, vec![exact(node)])?;
    nodes.dedup();
    let mut width = [numbers.iter().max().map_or(0.0, |&last| (last + 1) as f64)];
    team.combine(Reduction::Max, &mut width)?;
    let width = width[0] as usize;
    let first = width * nodes.partition_point(|&other| other < exact(node));
    let mut ranks_on = memory::zeros(width * nodes.len())?;
    numbers.iter().for_each(|core| ranks_on[first + core] = 1.0);
    team.combine(Reduction::Sum, &mut ranks_on)?;
    Ok(numbers.iter().map(|core| ranks_on[first + core].recip()).sum())
}

fn sorted_over_ranks(team: &Team, mut keys: Vec<u64>) -> Result<Vec<u64>> {
    team.gather(&mut keys, |&key| [key as f64], |[key]| key as u64)?;
    keys.sort_unstable();
    Ok(keys)
}

/// A checksum that a double holds exactly.
fn exact(name: u64) -> u64 {
    random::bits(name) >> (u64::BITS - f64::MANTISSA_DIGITS)
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::super::threaded::on_ranks;
    use super::*;

    type Amounts<'a> = &'a [(u64, f64)];

    fn allowances(amounts: Amounts) -> Vec<Allowance> {
        amounts.iter().map(|&(owner, amount)| Allowance { owner, amount }).collect()
    }

    /// Each rank has a node, cores and quotas.
    fn threads(ranks: &[(u64, Range<usize>, Amounts)]) -> Vec<usize> {
        on_ranks(ranks.len(), |team| {
            let (node, numbers, quotas) = ranks[team.rank()].clone();
            let cores = Cores { numbers: numbers.collect(), quotas: allowances(quotas) };
            Share::work_out(team, node, &cores, &[]).unwrap().threads
        })
    }

    fn memory(ranks: &[(u64, Amounts)]) -> Vec<f64> {
        on_ranks(ranks.len(), |team| {
            let (node, own) = (ranks[team.rank()].0, allowances(ranks[team.rank()].1));
            let cores = Cores { numbers: vec![0], quotas: Vec::new() };
            Share::work_out(team, node, &cores, &own).unwrap().memory.least_share(&own)
        })
    }

    #[test]
    fn unbound_ranks_divide_the_cores_of_their_own_node() {
        let [a, b, c] = [(1, 0..6, &[][..]), (2, 0..16, &[]), (3, 0..6, &[])];
        assert_eq!(threads(&[a.clone(), b.clone(), a.clone(), c, b, a]), [2, 8, 2, 6, 8, 2]);
    }

    #[test]
    fn bound_ranks_keep_their_cores() {
        assert_eq!(threads(&[(1, 0..4, &[]), (1, 4..6, &[]), (1, 2000..2003, &[])]), [4, 2, 3]);
        assert_eq!(threads(&[(1, 0..8, &[]), (1, 8..16, &[]), (1, 0..8, &[])]), [4, 8, 4]);
        assert_eq!(threads(&[(1, 0..4, &[]), (1, 0..8, &[])]), [2, 6]);
    }

    #[test]
    fn more_ranks_than_cores_have_a_thread_each() {
        assert_eq!(threads(&vec![(1, 0..2, &[][..]); 3]), [1; 3]);
    }

    #[test]
    fn a_quota_is_divided_only_among_the_ranks_under_it() {
        let [shared, own] = [[(7, 6.5)], [(8, 6.5)]];
        let ranks = [(1, 0..64, &shared[..]), (1, 0..64, &shared), (1, 0..64, &own), (2, 0..64, &shared)];
        assert_eq!(threads(&ranks), [3, 3, 6, 6]);
    }

    #[test]
    fn memory_is_divided_by_node_and_by_group() {
        let machine = (0, 90.0);
        assert_eq!(memory(&[(1, &[machine]), (2, &[machine]), (1, &[machine])]), [45.0, 90.0, 45.0]);
        let [job, own] = [[machine, (5, 20.0)], [machine, (6, 20.0)]];
        assert_eq!(memory(&[(1, &job), (1, &own), (1, &job), (2, &[])]), [10.0, 20.0, 10.0, f64::INFINITY]);
    }

    #[test]
    fn groups_of_their_own_do_not_free_ranks_from_the_one_above() {
        assert_eq!(memory(&[(1, &[(1, 8.0), (9, 12.0)]), (1, &[(2, 5.0), (9, 12.0)])]), [6.0, 5.0]);
    }
}
