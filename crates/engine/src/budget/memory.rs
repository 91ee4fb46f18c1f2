//! How much memory a search has taken. It is measured, because the size of a user's states cannot be known.
//!
//! There are two measures. The resident size is what the user cares for, and can always be read, but it
//! depends on timing and on what the allocator kept from earlier searches. A count of the bytes in use
//! is the same each time, but only the owner of the allocator can give one. Where there is a count it
//! decides, and the resident size is a backstop against fragmentation. But where the process also does
//! other work, its size says nothing of the search, and only the count is read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::faults::Faults;

/// The bytes that a call has in use, from some arbitrary start.
pub(crate) type Gauge = Arc<dyn Fn() -> u64 + Send + Sync>;

/// What a search makes resident that no gauge counts: its code and its stacks.
const UNCOUNTED: u64 = 4 << 20;

/// About what the program takes before it searches. A gauge holds that much of a budget back.
const PROGRAM: u64 = 17 << 20;

/// The resident size when a budget last started without free pages, or the least at a start since. A
/// size from the middle of a search must never stand here: what that search frees would pass for
/// memory in use.
static LEAN: AtomicU64 = AtomicU64::new(0);

#[derive(Clone)]
struct Count {
    gauge: Gauge,
    start: u64,
}

/// The memory in use when a budget starts.
#[derive(Clone)]
pub(crate) struct Baseline {
    /// `None` if the resident size is not to be read.
    resident: Option<u64>,
    faults: Faults,
    count: Option<Count>,
}

impl Count {
    fn new(gauge: Gauge) -> Self {
        Self {
            start: gauge(),
            gauge,
        }
    }

    fn growth(&self) -> u64 {
        (self.gauge)().saturating_sub(self.start)
    }
}

impl Baseline {
    /// For a search that shares its process with other work.
    pub(super) fn by_gauge(gauge: Gauge) -> Self {
        Self {
            resident: None,
            faults: Faults::default(),
            count: Some(Count::new(gauge)),
        }
    }

    pub(super) fn now(budget: u64, gauge: Option<Gauge>) -> Self {
        // A search could fill the pages that earlier ones freed unseen, and then take its whole budget on top.
        let mut size = resident();
        let lean = LEAN.fetch_min(size, Relaxed);
        if size.saturating_sub(lean) > budget / 32 {
            size = resident_when_lean();
            LEAN.store(size, Relaxed);
        }
        let faults = Faults::default();
        faults.note(Instant::now());
        Self {
            resident: Some(size),
            faults,
            count: gauge.map(Count::new),
        }
    }

    /// Says that this thread works for the call at this moment.
    #[inline]
    pub(super) fn note_thread(&self, now: Instant) {
        self.faults.note(now);
    }

    /// Whether the growth by the gauge, if there is one, passes `budget`.
    pub(super) fn counts_too_much(&self, budget: u64) -> bool {
        self.count
            .as_ref()
            .is_some_and(|count| count.growth() > countable(budget))
    }

    /// The growth of the resident size as far as it can be the call's own, or of the count where only that is read.
    pub(super) fn resident(&self) -> u64 {
        match self.resident {
            Some(start) => self.own_part(resident().saturating_sub(start)),
            None => self.count.as_ref().map_or(0, Count::growth),
        }
    }

    /// Threads report their faults late. Whoever has a gauge and reads the resident size too has the
    /// process to itself, so there all growth counts at once.
    fn own_part(&self, growth: u64) -> u64 {
        if self.count.is_some() {
            return growth;
        }
        self.faults.bytes().map_or(growth, |own| own.min(growth))
    }

    /// Whether this growth of the resident size passes `budget`, even without the pages that are free.
    pub(super) fn is_too_much(&self, growth: u64, budget: u64) -> bool {
        let Some(start) = self.resident else {
            return false;
        };
        let backstop = countable(budget).saturating_add(UNCOUNTED.max(budget / 8));
        let most = if self.count.is_some() {
            backstop
        } else {
            budget
        };
        // Giving pages back is slow, so it has to win some room for the search to go on.
        growth > most
            && self.own_part(resident_when_lean().saturating_sub(start)) > most - most / 32
    }
}

fn countable(budget: u64) -> u64 {
    // A small budget keeps three quarters, or it would have no room for a search.
    let most = budget / 4 + budget.saturating_sub(PROGRAM) / 8;
    budget - PROGRAM.min(most)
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
