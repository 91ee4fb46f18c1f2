//! How much memory a search has taken. It is measured, because the size of a user's states cannot be known.
//!
//! There are two measures. The resident size is what the user cares for, and can always be read, but it depends
//! on timing and on what the allocator kept from earlier searches. A count of the bytes in use is the same
//! each time, but only the owner of the allocator can give one. Where there is a count it decides, and the
//! resident size is a backstop against fragmentation. But where the process also does other work, its size says
//! nothing of the search, and only the count is read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The bytes that the process has in use.
pub(crate) type Gauge = Arc<dyn Fn() -> u64 + Send + Sync>;

/// What a search makes resident that no gauge counts: its code and its stacks.
const UNCOUNTED: u64 = 4 << 20;

/// About what the program takes before it searches. A gauge holds that much of a budget back, or a quarter.
const PROGRAM: u64 = 14 << 20;

/// The resident size when a budget last started without free pages, or the least at a start since. A size from
/// the middle of a search must never stand here: what that search frees would pass for memory in use.
static LEAN: AtomicU64 = AtomicU64::new(0);

/// The memory in use when a budget starts.
#[derive(Clone)]
pub(crate) struct Baseline {
    /// `None` if the resident size is not to be read.
    resident: Option<u64>,
    counted: Option<(Gauge, u64)>,
}

impl Baseline {
    /// For a search that shares its process with other work.
    pub(super) fn by_gauge(gauge: Gauge) -> Self {
        Self {
            resident: None,
            counted: Some((gauge.clone(), gauge())),
        }
    }

    pub(super) fn now(budget: u64, gauge: Option<Gauge>) -> Self {
        // A search could fill the pages that earlier ones freed unseen, and then take its whole budget on top.
        let mut size = resident();
        if size.saturating_sub(LEAN.fetch_min(size, Relaxed)) > budget / 32 {
            size = resident_when_lean();
            LEAN.store(size, Relaxed);
        }
        Self {
            resident: Some(size),
            counted: gauge.map(|gauge| (gauge.clone(), gauge())),
        }
    }

    /// Whether the growth by the gauge, if there is one, passes `budget`.
    pub(super) fn counts_too_much(&self, budget: u64) -> bool {
        self.counted
            .as_ref()
            .is_some_and(|(gauge, start)| gauge().saturating_sub(*start) > countable(budget))
    }

    /// The growth of the resident size, or of the count where only that is read.
    pub(super) fn resident(&self) -> u64 {
        match (self.resident, &self.counted) {
            (Some(start), _) => resident().saturating_sub(start),
            (None, Some((gauge, start))) => gauge().saturating_sub(*start),
            (None, None) => 0,
        }
    }

    /// Whether this growth of the resident size passes `budget`, even without the pages that are free.
    pub(super) fn is_too_much(&self, growth: u64, budget: u64) -> bool {
        let Some(start) = self.resident else {
            return false;
        };
        let backstop = countable(budget).saturating_add(UNCOUNTED.max(budget / 8));
        let most = if self.counted.is_some() {
            backstop
        } else {
            budget
        };
        // Giving pages back is slow, so it has to win some room for the search to go on.
        growth > most && resident_when_lean().saturating_sub(start) > most - most / 32
    }
}

fn countable(budget: u64) -> u64 {
    budget - PROGRAM.min(budget / 4)
}

fn resident() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}

pub(super) fn resident_when_lean() -> u64 {
    // glibc keeps freed pages without limit: sixteen searches of 50 MiB, one after another, came to 900 MB.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: `malloc_trim` has no preconditions, and takes the allocator's locks itself.
    unsafe {
        libc::malloc_trim(0);
    }
    resident()
}
