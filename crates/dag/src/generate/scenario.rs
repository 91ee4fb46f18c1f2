//! What a generated run is made from.

use std::fmt;
use std::str::FromStr;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{DetectorHistory, below};
use crate::{Detector, MAX_PROCESSES, Process, plain};

/// The processes, crashes, detector and seed of a run. Its steps count from 0, and each takes one sample.
///
/// The default is 3 processes, 200 samples, no crash, and an Ω that settles after a quarter of the samples.
/// [`history`](Self::history) and [`generate`](super::generate) check that the parts fit together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scenario {
    processes: usize,
    samples: u64,
    detector: Detector,
    settle: Option<u64>,
    crashes: Vec<Crash>,
    seed: u64,
    forever: bool,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            processes: 3,
            samples: 200,
            detector: Detector::default(),
            settle: None,
            crashes: Vec::new(),
            seed: 0,
            forever: false,
        }
    }
}

impl Scenario {
    /// Sets the number of processes. They are named `p1`, `p2`, …
    #[must_use]
    pub fn with_processes(self, processes: usize) -> Self {
        Self { processes, ..self }
    }

    /// Sets the number of steps, over all processes.
    #[must_use]
    pub fn with_samples(self, samples: u64) -> Self {
        Self { samples, ..self }
    }

    /// Sets the detector.
    #[must_use]
    pub fn with_detector(self, detector: Detector) -> Self {
        Self { detector, ..self }
    }

    /// Sets the step from which the detector stops misleading. It may lie beyond the samples.
    #[must_use]
    pub fn with_settle(self, step: u64) -> Self {
        Self {
            settle: Some(step),
            ..self
        }
    }

    /// Sets the crashes. A process that crashes beyond the samples is still not a correct one.
    #[must_use]
    pub fn with_crashes(self, crashes: impl IntoIterator<Item = Crash>) -> Self {
        Self {
            crashes: crashes.into_iter().collect(),
            ..self
        }
    }

    /// Sets the crashes from the seed, so set that and the sizes first.
    ///
    /// Each number of crashes from 0 to `most` is equally likely, and one process always stays correct. They
    /// fall in the first half of the samples, so that the recording goes on without the crashed.
    #[must_use]
    pub fn with_seeded_crashes(self, most: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        // The history and the gossip draw from streams 0 and 1.
        rng.set_stream(2);
        let mut live: Vec<Process> = Process::all(self.processes.min(MAX_PROCESSES)).collect();
        let count = below(rng.next_u64(), most.min(live.len().saturating_sub(1)) + 1);
        let crash = |_| {
            let process = live.swap_remove(below(rng.next_u64(), live.len()));
            Crash::new(process, rng.next_u64() % (self.samples / 2).max(1))
        };
        let mut crashes: Vec<Crash> = (0..count).map(crash).collect();
        crashes.sort_unstable();
        Self { crashes, ..self }
    }

    /// Sets the seed. One seed means the same run on every machine.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets whether the DAG gets the [`forever`](DetectorHistory::forever) of its history.
    #[must_use]
    pub fn with_forever(self, forever: bool) -> Self {
        Self { forever, ..self }
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// The names of the processes, in order.
    pub fn names(&self) -> Vec<String> {
        (1..=self.processes.min(MAX_PROCESSES))
            .map(|number| format!("p{number}"))
            .collect()
    }

    /// The number of steps.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The detector.
    pub fn detector(&self) -> Detector {
        self.detector
    }

    /// The step from which the detector stops misleading.
    pub fn settle(&self) -> u64 {
        self.settle.unwrap_or(self.samples / 4)
    }

    /// The crashes.
    pub fn crashes(&self) -> &[Crash] {
        &self.crashes
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Whether the DAG gets a `forever`.
    pub fn forever(&self) -> bool {
        self.forever
    }

    /// The failure pattern, and what the detector outputs under it.
    ///
    /// # Errors
    /// If there is no process or no step, or too many processes; if a crash names an unknown process or one
    /// that has crashed already; or if no process is correct.
    pub fn history(&self) -> Result<DetectorHistory, ScenarioError> {
        let n = self.processes;
        if !(1..=MAX_PROCESSES).contains(&n) {
            return Err(ScenarioError::new(format!(
                "a run has from 1 to {MAX_PROCESSES} processes, not {n}"
            )));
        }
        if self.samples == 0 {
            return Err(ScenarioError::new("a run has at least 1 sample"));
        }
        let mut crashes = vec![None; n];
        for crash in &self.crashes {
            let fault = match crashes.get_mut(crash.process.index()) {
                None => format!("the last process is p{n}"),
                Some(Some(step)) => format!("that process already crashes at step {step}"),
                Some(slot) => {
                    *slot = Some(crash.step);
                    continue;
                }
            };
            return Err(ScenarioError::new(format!("cannot crash {crash}: {fault}")));
        }
        if crashes.iter().all(Option::is_some) {
            return Err(ScenarioError::new(
                "every process crashes, but at least one must be correct",
            ));
        }
        let history = DetectorHistory::new(self, crashes);
        if !history.can_settle() {
            return Err(ScenarioError::new(format!(
                "{} has no history with so few processes",
                self.detector
            )));
        }
        Ok(history)
    }
}

/// A process takes no step from some step on. It is written `p1@40`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Crash {
    process: Process,
    step: u64,
}

impl Crash {
    /// `process` takes no step from `step` on; with 0, none at all.
    pub fn new(process: Process, step: u64) -> Self {
        Self { process, step }
    }

    /// Who crashes.
    pub fn process(self) -> Process {
        self.process
    }

    /// The first step that it can no longer take.
    pub fn step(self) -> u64 {
        self.step
    }
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "p{}@{}", self.process.index() + 1, self.step)
    }
}

impl FromStr for Crash {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        let parse = || {
            let (number, step) = text.trim().strip_prefix('p')?.split_once('@')?;
            let index = number
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|&index| index < MAX_PROCESSES)?;
            Some(Self::new(Process::new(index), step.parse().ok()?))
        };
        parse().ok_or_else(|| {
            ScenarioError::new(format!(
                "\"{text}\" is not a crash: write a process (p1 to p{MAX_PROCESSES}) and a step, as in p1@40"
            ))
        })
    }
}

/// Why a [`Scenario`] describes no run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct ScenarioError {
    cause: String,
}

impl ScenarioError {
    pub(crate) fn new(cause: impl AsRef<str>) -> Self {
        Self {
            cause: plain(cause.as_ref()).into_owned(),
        }
    }
}
