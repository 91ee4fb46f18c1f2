//! A failure pattern, and one seeded history of a detector under it.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{Scenario, below};
use crate::class::{Class, Draw, Outcome};
use crate::{Detector, Process, ProcessSet, Value};

/// The paper's `F` and `H`: who crashes when, and what each process's detector outputs at each step.
///
/// It goes on for ever, and any step can be asked in any order. Get one from [`Scenario::history`].
#[derive(Clone, Debug)]
pub struct DetectorHistory {
    detector: Detector,
    settle: u64,
    crashes: Vec<Option<u64>>,
    outcome: Outcome,
    /// A correct process that is drawn apart from the outcome's anchor.
    second_anchor: Process,
    key: u64,
}

/// Keeps the random choices for different purposes independent.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Leader,
    Noise,
    Lag,
    Wavering,
    Doubt,
    Quorum,
}

impl DetectorHistory {
    pub(super) fn new(scenario: &Scenario, crashes: Vec<Option<u64>>) -> Self {
        let detector = scenario.detector();
        let all = Process::all(crashes.len());
        let correct: Vec<Process> = all.filter(|it| crashes[it.index()].is_none()).collect();
        let skips = detector.class().sampler.avoids_first_anchor() && correct.len() > 1;
        let mut rng = ChaCha8Rng::seed_from_u64(scenario.seed());
        let mut pick = |among: &[Process]| among[below(rng.next_u64(), among.len())];
        let anchor = pick(&correct[usize::from(skips)..]);
        let second_anchor = pick(&correct);
        Self {
            detector,
            settle: scenario.settle(),
            outcome: Outcome {
                processes: crashes.len(),
                correct: correct.into_iter().collect(),
                anchor,
            },
            crashes,
            second_anchor,
            key: rng.next_u64(),
        }
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.crashes.len()
    }

    /// The processes that never crash. There is at least one.
    pub fn correct(&self) -> ProcessSet {
        self.outcome.correct
    }

    /// The first step that `process` can no longer take, unless it is correct.
    pub fn crash(&self, process: Process) -> Option<u64> {
        self.crashes[process.index()]
    }

    /// Whether `process` can take `step`.
    #[inline]
    pub fn is_live(&self, process: Process, step: u64) -> bool {
        self.crash(process).is_none_or(|crash| step < crash)
    }

    /// The step from which all that the detector promises "eventually" holds. `useless` has none.
    ///
    /// Ω may settle before the last crash. The others settle once every process has noticed every crash.
    pub fn settled_from(&self) -> Option<u64> {
        let all = || Process::all(self.processes());
        let noticed = all()
            .flat_map(|p| all().filter_map(move |q| self.notices(p, q)))
            .max();
        self.class()
            .sampler
            .settled_from(self.settle, noticed.unwrap_or(0))
    }

    /// The correct process that the class singles out: the one that all trust in the end (Ω), that
    /// nobody suspects (S and ◇S), or that nobody names (anti-Ω).
    pub fn trusted(&self) -> Option<Process> {
        self.class().has_anchor().then_some(self.outcome.anchor)
    }

    /// What the detector of `process` outputs at `step`.
    pub fn value(&self, process: Process, step: u64) -> Value {
        let draw = Draw {
            history: self,
            reader: process,
            step,
            is_forever: false,
            second: self.coin(Purpose::Wavering, process, step, process),
        };
        let sampler = self.class().sampler;
        if step < self.settle {
            sampler.misleading(&draw)
        } else {
            sampler.settled(&draw)
        }
    }

    /// A cycle that the correct processes can sample for ever, after any prefix of this history.
    ///
    /// Each has at most two values in it.
    pub fn forever(&self) -> Vec<(Process, Value)> {
        let lap = |second: bool| -> Vec<(Process, Value)> {
            let value = |reader| {
                let draw = Draw {
                    history: self,
                    reader,
                    step: 0,
                    is_forever: true,
                    second,
                };
                (reader, self.class().sampler.settled(&draw))
            };
            self.outcome.correct.iter().map(value).collect()
        };
        let first = lap(false);
        let second = lap(true);
        if first == second {
            first
        } else {
            [first, second].concat()
        }
    }

    /// Whether its class has a value to settle on. Anti-Ω has none for a single process.
    pub(super) fn can_settle(&self) -> bool {
        let reader = self.outcome.anchor;
        let draw = Draw {
            history: self,
            reader,
            step: 0,
            is_forever: true,
            second: false,
        };
        self.class()
            .settles(&self.outcome, &self.class().sampler.settled(&draw))
    }

    pub(crate) fn class(&self) -> &'static Class {
        self.detector.class()
    }

    pub(crate) fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    pub(crate) fn second_anchor(&self) -> Process {
        self.second_anchor
    }

    /// The step from which `observer` knows that `other` has crashed.
    pub(crate) fn notices(&self, observer: Process, other: Process) -> Option<u64> {
        let crash = self.crash(other)?;
        let lag = below(
            self.bits(Purpose::Lag, observer, 0, other.index()),
            2 * self.processes(),
        );
        Some(crash.saturating_add(lag as u64))
    }

    pub(crate) fn coin(
        &self,
        purpose: Purpose,
        process: Process,
        step: u64,
        about: Process,
    ) -> bool {
        self.bits(purpose, process, step, about.index()) >> 63 == 1
    }

    /// A keyed hash (SplitMix64's mixer) gives random access for far less than seeking in a ChaCha stream.
    pub(crate) fn bits(&self, purpose: Purpose, process: Process, step: u64, about: usize) -> u64 {
        let mix = |x: u64| {
            let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            x ^ (x >> 31)
        };
        let stream = (purpose as u64) << 32 | (process.index() as u64) << 16 | about as u64;
        mix(mix(self.key ^ stream).wrapping_add(step.wrapping_mul(0x9e37_79b9_7f4a_7c15)))
    }
}
