//! A temporary folder that stands in for the kernel's files.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, process};

use super::cgroup::System;

/// A crate for temporary folders would change the features of the others, and so make the tests compile them all again.
pub struct Tree(PathBuf);

impl Drop for Tree {
    fn drop(&mut self) {
        drop(fs::remove_dir_all(&self.0));
    }
}

impl Tree {
    pub fn new(membership: &str, mounts: &[(&str, &str, &str)]) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let folder = env::temp_dir().join(format!("conot-{}-{}", process::id(), MADE.fetch_add(1, Ordering::Relaxed)));
        fs::create_dir(&folder).unwrap();
        let tree = Self(folder);
        tree.describe(membership, mounts);
        tree
    }

    /// A mount is its top group, its mount point and its controllers, of which version 2 lists none.
    pub fn describe(&self, membership: &str, mounts: &[(&str, &str, &str)]) {
        let line = |&(top, point, controllers): &(&str, &str, &str)| {
            let kind = if controllers.is_empty() { "cgroup2" } else { "cgroup" };
            format!(
                "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n\
                 30 22 0:26 {top} {point} rw,nosuid shared:9 master:1 - {kind} none rw,{controllers}\n"
            )
        };
        self.write(
            "/proc/self",
            &[("cgroup", membership), ("mountinfo", &mounts.iter().map(line).collect::<String>())],
        );
    }

    pub fn write(&self, folder: &str, files: &[(&str, &str)]) {
        let folder = self.system().path(folder);
        fs::create_dir_all(&folder).unwrap();
        for (name, text) in files {
            fs::write(folder.join(name), text.lines().flat_map(|line| [line, "\n"]).collect::<String>()).unwrap();
        }
    }

    pub fn system(&self) -> System {
        System::under(&self.0)
    }
}
