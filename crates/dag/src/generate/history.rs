//! A failure pattern, and one seeded history of a detector under it.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{Detector, Scenario, below};
use crate::{Process, ProcessSet, Value};

/// The paper's `F` and `H`: who crashes when, and what each process's detector outputs at each step.
///
/// It goes on for ever, and any step can be asked in any order. Get one from [`Scenario::history`].
#[derive(Clone, Debug)]
pub struct DetectorHistory {
    detector: Detector,
    settle: u64,
    crashes: Vec<Option<u64>>,
    correct: ProcessSet,
    /// The correct process that Ω settles on, and that S never suspects.
    anchor: Process,
    /// The correct process that is in every quorum when there is no correct majority.
    keystone: Process,
    key: u64,
}

/// Keeps the random choices for different purposes independent.
#[derive(Clone, Copy)]
enum Purpose {
    Leader,
    Noise,
    Lag,
    Mood,
    Doubt,
    Quorum,
}

impl DetectorHistory {
    pub(super) fn new(scenario: &Scenario, crashes: Vec<Option<u64>>) -> Self {
        let detector = scenario.detector();
        let correct: Vec<Process> = Process::all(crashes.len())
            .filter(|process| crashes[process.index()].is_none())
            .collect();
        // If S spared the first correct process, "the first that is not suspected" would be an Ω by luck.
        let skip =
            matches!(detector, Detector::Strong | Detector::EventuallyStrong) && correct.len() > 1;
        let mut rng = ChaCha8Rng::seed_from_u64(scenario.seed());
        let mut pick = |among: &[Process]| among[below(rng.next_u64(), among.len())];
        let (anchor, keystone) = (pick(&correct[usize::from(skip)..]), pick(&correct));
        let (settle, correct) = (scenario.settle(), correct.into_iter().collect());
        Self {
            detector,
            settle,
            crashes,
            correct,
            anchor,
            keystone,
            key: rng.next_u64(),
        }
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.crashes.len()
    }

    /// The processes that never crash. There is at least one.
    pub fn correct(&self) -> ProcessSet {
        self.correct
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
        let noticed = self
            .all()
            .flat_map(|p| self.all().filter_map(move |q| self.notices(p, q)))
            .max();
        match self.detector {
            Detector::Omega => Some(self.settle),
            Detector::Perfect => Some(noticed.unwrap_or(0)),
            Detector::Useless => None,
            _ => Some(self.settle.max(noticed.unwrap_or(0))),
        }
    }

    /// The correct process that all trust in the end (Ω), or that nobody suspects in the end (S and ◇S).
    pub fn trusted(&self) -> Option<Process> {
        use Detector::*;
        matches!(
            self.detector,
            Omega | OmegaSigma | Strong | EventuallyStrong
        )
        .then_some(self.anchor)
    }

    /// What the detector of `process` outputs at `step`.
    pub fn value(&self, process: Process, step: u64) -> Value {
        let random = || {
            Process::new(below(
                self.draw(Purpose::Leader, process, step, 0),
                self.processes(),
            ))
        };
        let noise = |q: Process| q != process && self.coin(Purpose::Noise, process, step, q);
        match self.detector {
            Detector::Useless => self.only(random()),
            detector if step >= self.settle || detector == Detector::Perfect => {
                let mood = self.coin(Purpose::Mood, process, step, process);
                self.settled(process, mood, |q| {
                    self.notices(process, q).is_some_and(|from| step >= from)
                })
            }
            Detector::Omega => Value::trusting(random()),
            Detector::OmegaSigma => {
                Value::of(Some(random()), None, Some(self.early_quorum(process, step)))
            }
            Detector::Strong => Value::suspecting(self.those(|q| q != self.anchor && noise(q))),
            _ => Value::suspecting(self.those(noise)),
        }
    }

    /// A cycle that the correct processes can sample for ever, after any prefix of this history.
    ///
    /// Each has at most two values in it.
    pub fn forever(&self) -> Vec<(Process, Value)> {
        let lap = |mood: bool| {
            let value = |process| match self.detector {
                Detector::Useless => self.useless(process, mood),
                _ => self.settled(process, mood, |q| !self.correct.contains(q)),
            };
            self.correct
                .iter()
                .map(|process| (process, value(process)))
                .collect::<Vec<_>>()
        };
        let (first, second) = (lap(false), lap(true));
        if first == second {
            first
        } else {
            [first, second].concat()
        }
    }

    /// A value from after the detector has settled. S has two moods, and doubts each process in one of them.
    fn settled(&self, process: Process, mood: bool, noticed: impl Fn(Process) -> bool) -> Value {
        let doubts = |q| {
            q != process && q != self.anchor && self.coin(Purpose::Doubt, process, 0, q) == mood
        };
        match self.detector {
            Detector::Omega => Value::trusting(self.anchor),
            Detector::OmegaSigma => {
                Value::of(Some(self.anchor), None, Some(self.those(|q| !noticed(q))))
            }
            Detector::Strong | Detector::EventuallyStrong => {
                Value::suspecting(self.those(|q| noticed(q) || doubts(q)))
            }
            _ => Value::suspecting(self.those(noticed)),
        }
    }

    /// Two correct processes can each trust itself, and so disagree. A lone one is left waiting instead.
    fn useless(&self, process: Process, mood: bool) -> Value {
        let next = self
            .correct
            .iter()
            .find(|&q| q > process)
            .or_else(|| self.correct.iter().next());
        if let Some(other) = next.filter(|&other| other != process) {
            return self.only(if mood { other } else { process });
        }
        let Some(crashed) = self.all().find(|&q| q != process) else {
            return Value::none();
        };
        let (me, quorum) = (self.those(|q| q == process), self.those(|q| q == crashed));
        if mood {
            Value::of(Some(crashed), Some(me), Some(quorum))
        } else {
            self.only(crashed)
        }
    }

    fn only(&self, leader: Process) -> Value {
        Value::of(
            Some(leader),
            Some(self.those(|q| q != leader)),
            Some(self.those(|q| q == leader)),
        )
    }

    /// Later quorums hold all the correct processes. So either all are majorities, or all share the keystone.
    fn early_quorum(&self, process: Process, step: u64) -> ProcessSet {
        let n = self.processes();
        if self.correct.len() * 2 <= n {
            return self
                .those(|q| q == self.keystone || self.coin(Purpose::Quorum, process, step, q));
        }
        let mut missing = n / 2 + 1;
        self.those(|q| {
            let taken = below(
                self.draw(Purpose::Quorum, process, step, q.index()),
                n - q.index(),
            ) < missing;
            missing -= usize::from(taken);
            taken
        })
    }

    /// The step from which `observer` knows that `other` has crashed.
    fn notices(&self, observer: Process, other: Process) -> Option<u64> {
        let lag = || {
            below(
                self.draw(Purpose::Lag, observer, 0, other.index()),
                2 * self.processes(),
            )
        };
        self.crash(other)
            .map(|crash| crash.saturating_add(lag() as u64))
    }

    fn all(&self) -> impl Iterator<Item = Process> + use<> {
        Process::all(self.processes())
    }

    fn those(&self, mut test: impl FnMut(Process) -> bool) -> ProcessSet {
        self.all().filter(|&process| test(process)).collect()
    }

    fn coin(&self, purpose: Purpose, process: Process, step: u64, about: Process) -> bool {
        self.draw(purpose, process, step, about.index()) >> 63 == 1
    }

    /// A keyed hash (SplitMix64's mixer) gives random access for far less than seeking in a ChaCha stream.
    fn draw(&self, purpose: Purpose, process: Process, step: u64, about: usize) -> u64 {
        let mix = |x: u64| {
            let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            x ^ (x >> 31)
        };
        let stream = (purpose as u64) << 32 | (process.index() as u64) << 16 | about as u64;
        mix(mix(self.key ^ stream).wrapping_add(step.wrapping_mul(0x9e37_79b9_7f4a_7c15)))
    }
}
