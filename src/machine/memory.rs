//! The memory that is still to be had, from the machine and from each control group that limits the process.

use std::path::Path;

use super::cgroup::{System, Version, identity};
use super::{Allowance, read, read_number};

const THE_MACHINE: u64 = 0;
/// Version 1 writes "no limit" as about 2^63, rounded to the size of a page.
const NO_LIMIT: f64 = (1u64 << 62) as f64;

/// What a version calls things.
struct Names {
    limits: &'static [&'static str],
    usage: &'static str,
    /// In `memory.stat`: the caches that the kernel gives up before it refuses memory. Shared memory and tmpfs are not among them.
    reclaimable: &'static [&'static str],
}

const VERSION_ONE: Names = Names {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_active_file", "total_inactive_file"],
};
/// Above `memory.high` the kernel slows a group to a crawl.
const VERSION_TWO: Names = Names {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// In bytes. Empty where the system does not say.
pub fn available_memory() -> Vec<Allowance> {
    available_in(System::real())
}

fn available_in(system: &System) -> Vec<Allowance> {
    let of_machine = entry(&read(system.path("/proc/meminfo")), "MemAvailable:")
        .map(|kibibytes| Allowance { owner: THE_MACHINE, amount: 1024.0 * kibibytes });
    let (version, groups) = system.groups("memory");
    let names = if version == Version::One { &VERSION_ONE } else { &VERSION_TWO };
    let of_groups = groups.iter().enumerate().filter_map(|(height, group)| {
        let limit = names.limit(group).filter(|_| height == 0 || limits_its_children(group))?;
        Some(Allowance { owner: identity(group), amount: names.left_of(limit, group) })
    });
    let of_hidden = groups.last().filter(|_| version == Version::One).and_then(|top| hidden_ancestor(top));
    of_machine.into_iter().chain(of_groups).chain(of_hidden).collect()
}

impl Names {
    fn limit(&self, group: &Path) -> Option<f64> {
        let limits = self.limits.iter().filter_map(|name| read_number(group.join(name)));
        limits.filter(|&limit| limit < NO_LIMIT).reduce(f64::min)
    }

    fn left_of(&self, limit: f64, group: &Path) -> f64 {
        let statistics = read(group.join("memory.stat"));
        let reclaimable: f64 = self.reclaimable.iter().filter_map(|name| entry(&statistics, name)).sum();
        (limit - read_number(group.join(self.usage)).unwrap_or(0.0) + reclaimable).min(limit).max(0.0)
    }
}

/// Older kernels can turn that off in version 1.
fn limits_its_children(group: &Path) -> bool {
    read_number(group.join("memory.use_hierarchy")) != Some(0.0)
}

/// Version 1 tells a container the tightest limit above it, but not whose it is. Equal limits are taken to be the same group's.
fn hidden_ancestor(top: &Path) -> Option<Allowance> {
    // Only the true root has this file, and its statistics are slow to read.
    if top.join("release_agent").exists() {
        return None;
    }
    let limit = entry(&read(top.join("memory.stat")), "hierarchical_memory_limit")?;
    let is_tighter = limit < VERSION_ONE.limit(top).unwrap_or(NO_LIMIT);
    is_tighter.then(|| Allowance { owner: limit.to_bits(), amount: VERSION_ONE.left_of(limit, top) })
}

/// The number after the word `key`.
fn entry(text: &str, key: &str) -> Option<f64> {
    text.split_whitespace().skip_while(|&word| word != key).nth(1)?.parse().ok()
}

#[cfg(all(test, unix))]
mod tests {
    use super::super::mock::Tree;
    use super::*;

    const UNLIMITED: &str = "9223372036854771712";

    fn amounts(tree: &Tree) -> Vec<f64> {
        available_in(&tree.system()).iter().map(|allowance| allowance.amount).collect()
    }

    fn version_two() -> Tree {
        Tree::new("0::/job/step/task\n", &[("/", "/cg", "")])
    }

    fn version_one(top: &str) -> Tree {
        Tree::new("4:memory:/job/step\n0::/\n", &[(top, "/cg", "memory"), ("/", "/unified", "")])
    }

    #[test]
    fn without_limits_the_machine_decides() {
        let tree = version_two();
        assert_eq!(amounts(&tree), [0.0; 0]);
        tree.write("/proc", &[("meminfo", "MemTotal:  9 kB\nMemFree:  1 kB\nMemAvailable:  2 kB")]);
        tree.write("/cg/job", &[("memory.max", "max"), ("memory.high", "max"), ("memory.current", "5")]);
        assert_eq!(amounts(&tree), [2048.0]);
    }

    #[test]
    fn every_ancestor_counts_with_its_own_use() {
        let tree = version_two();
        tree.write("/cg/job/step/task", &[("memory.max", "500"), ("memory.current", "100")]);
        tree.write("/cg/job/step", &[("memory.max", "max"), ("memory.current", "100")]);
        tree.write("/cg/job", &[("memory.max", "1000"), ("memory.current", "900")]);
        tree.write("/cg/other", &[("memory.max", "1")]);
        assert_eq!(amounts(&tree), [400.0, 100.0]);
    }

    #[test]
    fn caches_are_not_use_but_shared_memory_is() {
        let (two, one) = (version_two(), version_one("/"));
        let statistics = "anon 100\nfile 800\nshmem 200\ninactive_file 400\nactive_file 200\nslab_reclaimable 50";
        two.write("/cg/job", &[("memory.max", "1000"), ("memory.current", "950"), ("memory.stat", statistics)]);
        let statistics = "inactive_file 1\ntotal_cache 800\ntotal_inactive_file 400\ntotal_active_file 200";
        one.write("/cg/job", &[("memory.limit_in_bytes", "1000"), ("memory.usage_in_bytes", "900")]);
        one.write("/cg/job", &[("memory.stat", statistics)]);
        assert_eq!([amounts(&two), amounts(&one)], [[700.0], [700.0]]);
    }

    #[test]
    fn what_is_left_lies_between_nothing_and_the_lower_limit() {
        let tree = version_two();
        tree.write("/cg/job", &[("memory.max", "1000"), ("memory.high", "600"), ("memory.current", "700")]);
        assert_eq!(amounts(&tree), [0.0]);
        tree.write("/cg/job", &[("memory.stat", "inactive_file 800")]);
        assert_eq!(amounts(&tree), [600.0]);
    }

    #[test]
    fn version_one_may_leave_children_unlimited() {
        let tree = version_one("/");
        tree.write("/cg", &[("memory.limit_in_bytes", UNLIMITED)]);
        tree.write("/cg/job", &[("memory.limit_in_bytes", "300"), ("memory.use_hierarchy", "1")]);
        tree.write("/cg/job/step", &[("memory.limit_in_bytes", "500"), ("memory.use_hierarchy", "0")]);
        assert_eq!(amounts(&tree), [500.0, 300.0]);
        tree.write("/cg/job", &[("memory.use_hierarchy", "0")]);
        assert_eq!(amounts(&tree), [500.0]);
    }

    #[test]
    fn version_one_tells_of_a_limit_outside_the_container() {
        let tree = version_one("/job/step");
        tree.write("/cg", &[("memory.limit_in_bytes", UNLIMITED), ("memory.usage_in_bytes", "100")]);
        tree.write("/cg", &[("memory.stat", &format!("hierarchical_memory_limit {UNLIMITED}"))]);
        assert_eq!(amounts(&tree), [0.0; 0]);
        tree.write("/cg", &[("memory.stat", "hierarchical_memory_limit 800")]);
        assert_eq!(amounts(&tree), [700.0]);
        tree.write("/cg", &[("memory.limit_in_bytes", "800")]);
        assert_eq!(amounts(&tree), [700.0]);
    }

    #[test]
    fn a_group_has_one_owner_by_whichever_path_it_is_reached() {
        let tree = version_two();
        tree.write("/cg/job", &[("memory.max", "1000")]);
        tree.write("/cg/job/step", &[("memory.max", "1000")]);
        let outside = available_in(&tree.system());
        tree.describe("0::/step/task", &[("/", "/cg/job", "")]);
        assert_eq!(available_in(&tree.system()), outside);
        assert_ne!(outside[0].owner, outside[1].owner);
    }
}
