//! Tuning the system's allocator. It holds for the whole process, so only the command may do it.

/// Has each thread keep little of the memory that it frees, so that the next search can have all of `budget`.
///
/// Left alone, glibc keeps up to 64 MiB at the top of each thread's heap, where `malloc_trim` does not reach. A
/// sweep on two threads then took 100 MB under a budget of 50 MiB.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn keep_little(budget: u64) {
    let share = budget / 16 / rayon::current_num_threads() as u64;
    let bytes = share.clamp(256 << 10, 64 << 20) as i32;
    // Freed blocks that wait in the fast bins would hold the top down. The bins make small blocks cheaper, so a
    // budget that has room for all that glibc keeps leaves them as they are.
    let fast = if bytes < 64 << 20 {
        0
    } else {
        16 * size_of::<usize>() as i32
    };
    let settings = [
        (libc::M_MXFAST, fast),
        (libc::M_TRIM_THRESHOLD, bytes),
        (libc::M_MMAP_THRESHOLD, bytes / 2),
    ];
    for (parameter, value) in settings {
        #[allow(unsafe_code)]
        // SAFETY: `mallopt` checks its arguments, and takes the allocator's lock itself.
        unsafe {
            libc::mallopt(parameter, value)
        };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn keep_little(_budget: u64) {}
