//! Finds the folders of the process's control groups, under version 1 or 2. See cgroups(7) and proc_pid_mountinfo(5).

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

use super::read;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Version {
    One,
    Two,
}

struct Mount {
    version: Version,
    /// In version 1 these include the controllers.
    options: String,
    /// The group that appears at `point`. In a container without a namespace for groups, that is the container's own.
    top: PathBuf,
    point: PathBuf,
}

/// The kernel's files, as this process sees them.
pub struct System {
    root: PathBuf,
    mounts: Vec<Mount>,
}

/// Stands in where the mounts cannot be read.
const USUAL_MOUNT: &str = "0 0 0:0 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw";

impl System {
    /// The mounts are read once, since a host of containers lists thousands.
    pub fn real() -> &'static Self {
        static REAL: OnceLock<System> = OnceLock::new();
        REAL.get_or_init(|| Self::under(Path::new("/")))
    }

    pub fn under(root: &Path) -> Self {
        let listed = read(root.join("proc/self/mountinfo"));
        let mut mounts: Vec<Mount> = Vec::new();
        for mount in if listed.is_empty() { USUAL_MOUNT } else { &listed }.lines().filter_map(Mount::parse) {
            // A later mount hides an earlier one at the same place.
            mounts.retain(|earlier| earlier.point != mount.point);
            mounts.push(mount);
        }
        Self { root: root.into(), mounts }
    }

    pub fn path(&self, absolute: impl AsRef<Path>) -> PathBuf {
        self.root.join(absolute.as_ref().strip_prefix("/").unwrap_or(absolute.as_ref()))
    }

    /// The folders of the process's group for this controller and of the ancestors that it can see, from the inside out.
    pub fn groups(&self, controller: &str) -> (Version, Vec<PathBuf>) {
        let has_controller = |list: &str| list.split(',').any(|name| name == controller);
        let memberships = read(self.path("/proc/self/cgroup"));
        let lines = || memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        // A system may have both versions, but each controller belongs to one.
        let (version, group) = match lines().find(|(list, _)| has_controller(list)) {
            Some((_, group)) => (Version::One, group),
            None => (Version::Two, lines().find(|(list, _)| list.is_empty()).map_or("/", |(_, group)| group)),
        };
        let mounts = || {
            let serves = |mount: &&Mount| version == Version::Two || has_controller(&mount.options);
            self.mounts.iter().filter(move |mount| mount.version == version).filter(serves)
        };
        let folders = mounts()
            .filter_map(|mount| Some((self.path(&mount.point), mount.way_to(Path::new(group))?)))
            .map(|(point, way)| way.ancestors().map(|part| point.join(part)).collect::<Vec<_>>())
            .max_by_key(|folders| (folders[0].is_dir(), folders.len()));
        (version, folders.unwrap_or_default())
    }
}

impl Mount {
    fn parse(line: &str) -> Option<Self> {
        let (place, file_system) = line.split_once(" - ")?;
        let (mut place, mut file_system) = (place.split(' '), file_system.split(' '));
        let version = match file_system.next()? {
            "cgroup" => Version::One,
            "cgroup2" => Version::Two,
            _ => return None,
        };
        let (top, point) = (unescaped(place.nth(3)?), unescaped(place.next()?));
        Some(Self { version, options: file_system.nth(1)?.into(), top, point })
    }

    /// From the mount point to `group`. `None` if the mount does not show it.
    fn way_to<'a>(&self, group: &'a Path) -> Option<&'a Path> {
        group.strip_prefix(&self.top).ok().filter(|way| way.components().all(|part| part != Component::ParentDir))
    }
}

fn unescaped(path: &str) -> PathBuf {
    path.replace(r"\040", " ").replace(r"\011", "\t").replace(r"\012", "\n").replace(r"\134", r"\").into()
}

/// A group has other paths in other containers, but one inode.
#[cfg(unix)]
pub fn identity(group: &Path) -> u64 {
    use std::os::unix::fs::MetadataExt;

    group.metadata().map_or(0, |folder| crate::random::bits(folder.dev()) ^ folder.ino())
}

#[cfg(not(unix))]
pub fn identity(_group: &Path) -> u64 {
    0
}

#[cfg(all(test, unix))]
mod tests {
    use super::super::mock::Tree;
    use super::*;

    fn folders(tree: &Tree, controller: &str) -> Vec<PathBuf> {
        let system = tree.system();
        let below_root = |folder: &PathBuf| folder.strip_prefix(system.path("/")).unwrap().into();
        system.groups(controller).1.iter().map(below_root).collect()
    }

    fn assert_folders(membership: &str, mounts: &[(&str, &str, &str)], expected: &[&str]) {
        let expected: Vec<PathBuf> = expected.iter().map(PathBuf::from).collect();
        assert_eq!(folders(&Tree::new(membership, mounts), "memory"), expected, "{membership} in {mounts:?}");
    }

    #[test]
    fn a_job_sees_its_ancestors() {
        assert_folders("0::/job/step", &[("/", "/cg", "")], &["cg/job/step", "cg/job", "cg"]);
    }

    #[test]
    fn a_container_sees_its_own_groups_with_and_without_a_namespace() {
        assert_folders("0::/inner", &[("/", "/cg", "")], &["cg/inner", "cg"]);
        assert_folders("4:memory:/docker/ab/inner", &[("/docker/ab", "/cg", "memory")], &["cg/inner", "cg"]);
        assert_folders("0::/../other/inner", &[("/..", "/cg", "")], &["cg/other/inner", "cg/other", "cg"]);
    }

    #[test]
    fn a_mount_of_other_groups_is_not_used() {
        assert_folders("0::/docker/abc", &[("/docker/ab", "/cg", "")], &[]);
        assert_folders("0::/../other", &[("/", "/cg", "")], &[]);
    }

    #[test]
    fn the_widest_mount_that_is_not_hidden_is_used() {
        assert_folders("0::/a", &[("/a", "/own", ""), ("/", "/host", ""), ("/a", "/again", "")], &["host/a", "host"]);
        assert_folders("0::/a", &[("/", "/cg", ""), ("/a", "/cg", "")], &["cg"]);
    }

    #[test]
    fn each_controller_has_its_own_version_and_mount() {
        let mounts = [("/", "/two", ""), ("/", "/set", "cpuset"), ("/", "/time", "cpu,cpuacct")];
        let tree = Tree::new("3:cpuset:/a\n2:cpu,cpuacct:/b\n1:name=systemd:/c\n0::/d\n", &mounts);
        assert_eq!(folders(&tree, "cpu"), ["time/b", "time"].map(PathBuf::from));
        assert_eq!(folders(&tree, "memory"), ["two/d", "two"].map(PathBuf::from));
    }

    #[test]
    fn names_may_hold_blanks_colons_and_backslashes() {
        let mounts = [(r"/a\134x2db", r"/my\040groups", "")];
        assert_folders(r"0::/a\x2db/pod:1 - x", &mounts, &["my groups/pod:1 - x", "my groups"]);
    }

    #[test]
    fn the_usual_place_is_tried_without_a_list_of_mounts() {
        assert_folders("", &[], &["sys/fs/cgroup"]);
    }
}
