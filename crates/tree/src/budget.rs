//! How much a search may spend, and the meter that stops it.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Told how far a search has come.
type Watcher = Arc<dyn Fn(&Progress) + Send + Sync>;

/// The limits of one call.
#[derive(Clone)]
pub struct Budget {
    /// The most configurations to visit.
    pub states: u64,
    /// The most bytes by which the resident memory of the process may grow.
    pub memory: u64,
    /// The longest time to run.
    pub time: Duration,
    /// Stops the search once it is set.
    pub cancel: Option<Arc<AtomicBool>>,
    /// Called every few milliseconds, from any thread.
    pub watcher: Option<Watcher>,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            states: 50_000_000,
            memory: 4 << 30,
            time: Duration::from_secs(300),
            cancel: None,
            watcher: None,
        }
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { states, memory, time, .. } = self;
        f.debug_struct("Budget").field("states", states).field("memory", memory).field("time", time).finish()
    }
}

/// The budget that ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// [`Budget::states`].
    States(u64),
    /// [`Budget::memory`].
    Memory(u64),
    /// [`Budget::time`].
    Time(Duration),
    /// [`Budget::cancel`].
    Cancelled,
}

/// How far a search has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    configurations: u64,
    memory: u64,
    elapsed: Duration,
}

impl Progress {
    /// The configurations visited so far.
    pub fn configurations(&self) -> u64 {
        self.configurations
    }

    /// The bytes by which resident memory has grown.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// The time since the search began.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

/// Reading the resident size takes a system call, so it is done only this often.
const MEMORY_INTERVAL_MS: u64 = 5;

/// What a search has spent. Once a limit is passed, every thread that asks is told so.
pub(crate) struct Meter {
    budget: Budget,
    started: Instant,
    /// Measured rather than estimated, because the size of a user's states cannot be known.
    resident_at_start: u64,
    states: AtomicU64,
    next_reading_ms: AtomicU64,
    passed: OnceLock<Limit>,
}

impl Meter {
    pub(crate) fn new(budget: Budget) -> Self {
        Self {
            budget,
            resident_at_start: resident(),
            started: Instant::now(),
            states: AtomicU64::new(0),
            next_reading_ms: AtomicU64::new(MEMORY_INTERVAL_MS),
            passed: OnceLock::new(),
        }
    }

    pub(crate) fn spend(&self, states: u64) -> Result<(), Limit> {
        if self.states.fetch_add(states, Relaxed) + states > self.budget.states {
            return Err(self.stop(Limit::States(self.budget.states)));
        }
        self.poll()
    }

    pub(crate) fn poll(&self) -> Result<(), Limit> {
        if let Some(&limit) = self.passed.get() {
            return Err(limit);
        }
        if self.budget.cancel.as_ref().is_some_and(|cancel| cancel.load(Relaxed)) {
            return Err(self.stop(Limit::Cancelled));
        }
        let elapsed = self.elapsed();
        if elapsed >= self.budget.time {
            return Err(self.stop(Limit::Time(self.budget.time)));
        }
        let (now, due) = (elapsed.as_millis() as u64, self.next_reading_ms.load(Relaxed));
        if now >= due
            && self.next_reading_ms.compare_exchange(due, now + MEMORY_INTERVAL_MS, Relaxed, Relaxed).is_ok()
        {
            let memory = resident().saturating_sub(self.resident_at_start);
            if let Some(watcher) = &self.budget.watcher {
                watcher(&Progress { configurations: self.states(), memory, elapsed });
            }
            if memory > self.budget.memory {
                return Err(self.stop(Limit::Memory(self.budget.memory)));
            }
        }
        Ok(())
    }

    pub(crate) fn states(&self) -> u64 {
        self.states.load(Relaxed)
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    fn stop(&self, limit: Limit) -> Limit {
        *self.passed.get_or_init(|| limit)
    }
}

fn resident() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}
