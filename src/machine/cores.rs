//! The cores that the process may run on, and how much of their time it may use.

use std::path::Path;

use super::cgroup::{System, Version, identity};
use super::{Allowance, read, read_number};

pub struct Cores {
    /// As the node counts them. Threads inherit them from the calling one.
    pub numbers: Vec<usize>,
    /// Of the control groups, in cores.
    pub quotas: Vec<Allowance>,
}

impl Cores {
    pub fn of_this_thread() -> Self {
        let all = || (0..std::thread::available_parallelism().map_or(1, usize::from)).collect();
        Self { numbers: affinity().unwrap_or_else(all), quotas: quotas_in(System::real()) }
    }
}

#[cfg(target_os = "linux")]
fn affinity() -> Option<Vec<usize>> {
    /// The most that Linux supports. It refuses a mask that is too short.
    const MOST_CORES: usize = 8192;
    const WORD: usize = libc::c_ulong::BITS as usize;

    let mut mask: [libc::c_ulong; MOST_CORES / WORD] = [0; _];
    // SAFETY: a `cpu_set_t` is an array of such words, and the call writes no more bytes than it is told.
    let status = unsafe { libc::sched_getaffinity(0, size_of_val(&mask), mask.as_mut_ptr().cast()) };
    (status == 0).then(|| (0..MOST_CORES).filter(|core| mask[core / WORD] >> (core % WORD) & 1 == 1).collect())
}

#[cfg(not(target_os = "linux"))]
fn affinity() -> Option<Vec<usize>> {
    None
}

fn quotas_in(system: &System) -> Vec<Allowance> {
    let (version, groups) = system.groups("cpu");
    let of_group = |group: &Path| Some(Allowance { amount: quota(version, group)?, owner: identity(group) });
    groups.iter().filter_map(|group| of_group(group)).collect()
}

fn quota(version: Version, group: &Path) -> Option<f64> {
    let (time, period): (f64, f64) = match version {
        Version::One => (read_number(group.join("cpu.cfs_quota_us"))?, read_number(group.join("cpu.cfs_period_us"))?),
        Version::Two => {
            let both = read(group.join("cpu.max"));
            let (time, period) = both.trim().split_once(' ')?;
            (time.parse().ok()?, period.parse().ok()?)
        }
    };
    (time > 0.0).then_some(time / period)
}

#[cfg(all(test, unix))]
mod tests {
    use super::super::mock::Tree;
    use super::*;

    #[test]
    fn both_versions_give_their_quotas_in_cores() {
        let two = Tree::new("0::/pod/job", &[("/", "/cg", "")]);
        two.write("/cg/pod/job", &[("cpu.max", "max 100000")]);
        two.write("/cg/pod", &[("cpu.max", "250000 100000")]);
        let one = Tree::new("2:cpu,cpuacct:/pod/job", &[("/", "/cg", "cpu,cpuacct")]);
        one.write("/cg/pod/job", &[("cpu.cfs_quota_us", "-1"), ("cpu.cfs_period_us", "100000")]);
        one.write("/cg/pod", &[("cpu.cfs_quota_us", "125000"), ("cpu.cfs_period_us", "50000")]);
        for tree in [one, two] {
            assert_eq!(quotas_in(&tree.system()).iter().map(|quota| quota.amount).collect::<Vec<_>>(), [2.5]);
        }
    }
}
