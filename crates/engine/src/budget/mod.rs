//! How much a search may spend, and the meter that stops it. `memory` measures the memory.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bivalent_dag::Process;
use bivalent_model::Deadline;

pub use self::bulk::Bulk;
use self::memory::{Baseline, Gauge};

mod bulk;
mod faults;
mod memory;

/// What a search fills in less time than this is freed at once.
const QUICKLY_FREED: Duration = Duration::from_millis(100);

/// Told how far a search has come.
type Watcher = Arc<dyn Fn(&Progress) + Send + Sync>;

/// The limits of one call.
#[derive(Clone)]
pub struct Budget {
    /// The most configurations to visit.
    pub states: u64,
    /// The most bytes by which the memory of the process may grow.
    pub memory: u64,
    /// The longest time to run.
    pub time: Duration,
    /// Stops the search once it is set.
    pub cancel: Option<Arc<AtomicBool>>,
    /// Called every few milliseconds, from any thread.
    pub watcher: Option<Watcher>,
    /// Counts the bytes in use. Without it, the resident size alone is measured.
    pub gauge: Option<Gauge>,
    /// Whether the process also does other work, so that only the gauge tells what the search takes.
    pub shares_process: bool,
    /// Set when several calls share the time.
    pub(crate) ends: Option<Instant>,
    /// Set when calls that go at once share the memory.
    pub(crate) baseline: Option<Baseline>,
}

impl Budget {
    /// Starts the time now, for all calls with this budget together. Time that has started runs on.
    pub fn start_clock(&mut self) {
        self.ends = self.end();
    }

    /// Measures memory from now on, for all calls with this budget together.
    pub fn share_memory(&mut self) {
        self.baseline = Some(self.baseline_now());
    }

    fn baseline_now(&self) -> Baseline {
        match self.gauge.clone() {
            Some(gauge) if self.shares_process => Baseline::by_gauge(gauge),
            gauge => Baseline::now(self.memory, gauge),
        }
    }

    /// Gives the pages that an earlier call has freed back to the system, so that the next does not come on top.
    pub fn give_back(&self) {
        if !self.shares_process {
            memory::resident_when_lean();
        }
    }

    /// One part in `parts` of each limit, from now on. Its time ends no later than that of the whole.
    #[must_use]
    pub fn part(&self, parts: u32) -> Self {
        let own_end = Instant::now().checked_add(self.time / parts);
        Self {
            states: self.states / u64::from(parts),
            memory: self.memory / u64::from(parts),
            ends: [self.end(), own_end].into_iter().flatten().min(),
            baseline: None,
            ..self.clone()
        }
    }

    /// The deadline of a call that begins now.
    pub fn deadline(&self) -> Deadline {
        Deadline::new(self.end(), self.cancel.clone())
    }

    fn end(&self) -> Option<Instant> {
        self.ends.or_else(|| Instant::now().checked_add(self.time))
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            states: 50_000_000,
            memory: 4 << 30,
            time: Duration::from_secs(300),
            cancel: None,
            watcher: None,
            gauge: None,
            shares_process: false,
            ends: None,
            baseline: None,
        }
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            states,
            memory,
            time,
            ..
        } = self;
        f.debug_struct("Budget")
            .field("states", states)
            .field("memory", memory)
            .field("time", time)
            .finish()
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

    /// The bytes by which memory has grown.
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
pub struct Meter {
    budget: Budget,
    pub(crate) deadline: Deadline,
    started: Instant,
    baseline: Baseline,
    states: AtomicU64,
    next_reading_ms: AtomicU64,
    passed: OnceLock<Limit>,
    is_finished: AtomicBool,
}

impl Meter {
    /// The budget starts now.
    pub fn new(mut budget: Budget) -> Self {
        budget.start_clock();
        Self {
            baseline: budget
                .baseline
                .take()
                .unwrap_or_else(|| budget.baseline_now()),
            deadline: budget.deadline(),
            budget,
            started: Instant::now(),
            states: AtomicU64::new(0),
            next_reading_ms: AtomicU64::new(MEMORY_INTERVAL_MS),
            passed: OnceLock::new(),
            is_finished: AtomicBool::new(false),
        }
    }

    /// Charges so many configurations.
    ///
    /// # Errors
    /// The limit that has been passed.
    pub fn spend(&self, states: u64) -> Result<(), Limit> {
        if self.states.fetch_add(states, Relaxed) + states > self.budget.states {
            return Err(self.stop(Limit::States(self.budget.states)));
        }
        self.poll()
    }

    /// Polls at every eighth process of a node, after the first 32: with hundreds of them, one node's children take tens of MiB.
    #[inline]
    pub(crate) fn poll_at(&self, process: Process) -> Result<(), Limit> {
        if process.index() >= 32 && process.index() % 8 == 7 {
            self.poll()
        } else {
            Ok(())
        }
    }

    pub(crate) fn poll(&self) -> Result<(), Limit> {
        if let Some(&limit) = self.passed.get() {
            return Err(limit);
        }
        if self
            .budget
            .cancel
            .as_ref()
            .is_some_and(|cancel| cancel.load(Relaxed))
        {
            return Err(self.stop(Limit::Cancelled));
        }
        let instant = Instant::now();
        if self.budget.ends.is_some_and(|ends| instant >= ends) {
            return Err(self.stop(Limit::Time(self.budget.time)));
        }
        self.baseline.note_thread(instant);
        if self.baseline.counts_too_much(self.budget.memory) {
            return Err(self.stop(Limit::Memory(self.budget.memory)));
        }
        let elapsed = instant - self.started;
        let now = elapsed.as_millis() as u64;
        let due = self.next_reading_ms.load(Relaxed);
        if now >= due
            && self
                .next_reading_ms
                .compare_exchange(due, now + MEMORY_INTERVAL_MS, Relaxed, Relaxed)
                .is_ok()
        {
            let memory = self.baseline.resident();
            if let Some(watcher) = &self.budget.watcher {
                watcher(&Progress {
                    configurations: self.states(),
                    memory,
                    elapsed,
                });
            }
            if self.baseline.is_too_much(memory, self.budget.memory) {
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

    /// Says that its search has ended.
    pub(crate) fn finish(&self) {
        self.is_finished.store(true, Relaxed);
    }

    /// Whether its search has ended, and has less time left than it took.
    fn has_no_time_to_free(&self) -> bool {
        let has_ended = self.is_finished.load(Relaxed) || self.passed.get().is_some();
        let taken = self.elapsed();
        let is_late = self
            .budget
            .ends
            .is_some_and(|ends| Instant::now() + taken > ends);
        has_ended && taken >= QUICKLY_FREED && (is_late || self.deadline.is_cancelled())
    }

    fn stop(&self, limit: Limit) -> Limit {
        *self.passed.get_or_init(|| limit)
    }
}
