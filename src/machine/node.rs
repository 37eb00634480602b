//! Which node this is.

use super::read;
use crate::random;

/// The same for all processes under one kernel. Containers have host names of their own, so that name is the second choice.
pub fn node() -> u64 {
    let boot = read("/proc/sys/kernel/random/boot_id");
    let name = if boot.is_empty() { host_name() } else { boot.into_bytes() };
    name.into_iter().fold(0, |digest, byte| random::bits(digest ^ u64::from(byte)))
}

#[cfg(unix)]
fn host_name() -> Vec<u8> {
    let mut name = vec![0u8; 256];
    // SAFETY: the call writes no more bytes than it is told.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len()) };
    name
}

#[cfg(not(unix))]
fn host_name() -> Vec<u8> {
    std::env::var_os("COMPUTERNAME").unwrap_or_default().into_encoded_bytes()
}
