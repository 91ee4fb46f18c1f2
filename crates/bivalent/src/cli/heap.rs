//! The system's allocator, with a count of the bytes in use.
//!
//! The resident size depends on timing and on earlier searches, so a budget on it alone can give a sweep's line
//! one status and its replay another. The count depends on neither. Each thread keeps small changes to itself:
//! the crates that count have all threads update one number at every allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

/// The most bytes by which a thread may leave the count behind.
const LAG: i64 = 8 << 10;

static IN_USE: AtomicI64 = AtomicI64::new(0);

thread_local! {
    static PENDING: Cell<i64> = const { Cell::new(0) };
}

/// Whatever runs the command must make this its global allocator, or `--max-memory` counts nothing.
#[derive(Debug)]
pub struct CountingAllocator;

/// The bytes in use. Only differences mean anything: a thread that ends takes its last changes with it, so the
/// count drifts, and starts high enough never to reach 0.
pub fn in_use() -> u64 {
    (IN_USE.load(Relaxed) + (1 << 60)) as u64
}

/// Has each thread keep little of the memory that it frees, so that the next search can have all of `budget`.
///
/// Left alone, glibc keeps up to 64 MiB at the top of each thread's heap, where `malloc_trim` does not reach. A
/// sweep on two threads then took 100 MB under a budget of 50 MiB.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn keep_little(budget: u64) {
    let bytes =
        (budget / 16 / rayon::current_num_threads() as u64).clamp(256 << 10, 64 << 20) as i32;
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

/// What an allocator takes for `size` bytes: a header of one word, and a multiple of two.
#[inline]
fn footprint(size: usize) -> i64 {
    ((size + 8).next_multiple_of(16).max(32)) as i64
}

#[inline]
fn count(bytes: i64) {
    let pending = PENDING.get() + bytes;
    if pending.abs() < LAG {
        PENDING.set(pending);
    } else {
        PENDING.set(0);
        IN_USE.fetch_add(pending, Relaxed);
    }
}

#[allow(unsafe_code)]
// SAFETY: each call goes to `System` unchanged, and counting neither allocates nor panics.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(footprint(layout.size()));
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(footprint(layout.size()));
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-footprint(layout.size()));
        unsafe { System.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(footprint(size) - footprint(layout.size()));
        unsafe { System.realloc(block, layout, size) }
    }
}
