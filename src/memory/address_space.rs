//! Room for what others map on our behalf. Free space in the heap, which an allocation would find, is of no use to them.

#[cfg(unix)]
pub fn is_capped() -> bool {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a valid place for the result.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) != 0 || limit.rlim_cur != libc::RLIM_INFINITY }
}

/// Whether `bytes` of addresses are free. No memory is committed to find out.
#[cfg(unix)]
pub fn has_room(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the system chooses the place, so no mapping is replaced, and only the new one is removed.
    unsafe {
        let probe = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_NONE, flags, -1, 0);
        probe != libc::MAP_FAILED && libc::munmap(probe, bytes) == 0
    }
}

#[cfg(not(unix))]
pub fn is_capped() -> bool {
    false
}

#[cfg(not(unix))]
pub fn has_room(_bytes: usize) -> bool {
    true
}
