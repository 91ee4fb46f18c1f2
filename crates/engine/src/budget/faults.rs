//! How much of the process's growth is a call's own, told by the page faults of its threads.
//!
//! A page becomes resident when a thread first touches it, and Linux counts that for each thread. So
//! what the host or another call allocates meanwhile can be told apart, without owning the allocator.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// A reading takes a system call, so a thread takes one only this often.
const INTERVAL: Duration = Duration::from_millis(1);

/// The bytes of a page; `None` where one fault does not stand for one page.
static PAGE: LazyLock<Option<u64>> = LazyLock::new(|| {
    let huge = std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
    let is_huge = huge.is_ok_and(|setting| setting.contains("[always]"));
    os::page_size().filter(|_| !is_huge && os::faults_of_this_thread() > 0)
});

/// A thread's last reading, and whom it has worked for since.
struct Reading {
    call: Arc<AtomicU64>,
    faults: u64,
    at: Instant,
}

thread_local! {
    static LAST: RefCell<Option<Reading>> = const { RefCell::new(None) };
}

/// The faults that threads have taken while they worked for one call.
#[derive(Clone, Default)]
pub(super) struct Faults(Arc<AtomicU64>);

impl Faults {
    /// Says that this thread works for the call at this moment.
    #[inline]
    pub(super) fn note(&self, now: Instant) {
        LAST.with_borrow_mut(|last| {
            let is_recent = |it: &Reading| Arc::ptr_eq(&it.call, &self.0) && now < it.at + INTERVAL;
            if !last.as_ref().is_some_and(is_recent) {
                self.read(last, now);
            }
        });
    }

    #[cold]
    fn read(&self, last: &mut Option<Reading>, now: Instant) {
        let faults = os::faults_of_this_thread();
        if let Some(before) = last.replace(Reading {
            call: self.0.clone(),
            faults,
            at: now,
        }) {
            before
                .call
                .fetch_add(faults.saturating_sub(before.faults), Relaxed);
        }
    }

    /// At least the bytes that the call has made resident, if that can be told.
    pub(super) fn bytes(&self) -> Option<u64> {
        PAGE.map(|page| page * self.0.load(Relaxed))
    }
}

// No safe interface reads the faults of one thread without opening a file each time.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
mod os {
    pub(super) fn faults_of_this_thread() -> u64 {
        // SAFETY: `rusage` holds only integers, so zeros are valid, and the call writes nothing else.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
            usage
        };
        usage.ru_minflt as u64
    }

    pub(super) fn page_size() -> Option<u64> {
        // SAFETY: `sysconf` has no preconditions.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) }.try_into().ok()
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod os {
    pub(super) fn faults_of_this_thread() -> u64 {
        0
    }

    pub(super) fn page_size() -> Option<u64> {
        None
    }
}
