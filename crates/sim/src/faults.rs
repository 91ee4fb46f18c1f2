//! What the links do, and the chance that drives them.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use bivalent_dag::{MAX_PROCESSES, Process, ProcessSet};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::{SimError, name, process_named};

/// How many ticks a message takes, drawn for each one. A timeout fires about every 10 ticks.
///
/// It is written `1..40`, both ends included, or `100`. With a single number links do not reorder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delay {
    pub(crate) least: u32,
    pub(crate) most: u32,
}

impl Delay {
    /// A leader sends on every timeout, so longer delays would only fill the memory.
    const LIMIT: u32 = 10_000;

    /// From `least` to `most` ticks.
    ///
    /// # Errors
    /// Unless `1 ≤ least ≤ most ≤ 10,000`.
    pub fn new(least: u32, most: u32) -> Result<Self, SimError> {
        if 1 <= least && least <= most && most <= Self::LIMIT {
            return Ok(Self { least, most });
        }
        Err(SimError::new(format!(
            "a delay is from 1 to {} ticks, the least first; not {least}..{most}",
            Self::LIMIT
        )))
    }
}

impl Default for Delay {
    fn default() -> Self {
        Self { least: 1, most: 40 }
    }
}

impl fmt::Display for Delay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}..{}", self.least, self.most)
    }
}

impl FromStr for Delay {
    type Err = SimError;

    fn from_str(text: &str) -> Result<Self, SimError> {
        let (least, most) = text.split_once("..").unwrap_or((text, text));
        match (least.trim().parse(), most.trim().parse()) {
            (Ok(least), Ok(most)) => Self::new(least, most),
            _ => Err(SimError::new(format!(
                "\"{text}\" is not a delay: write ticks, as in 1..40 or 100"
            ))),
        }
    }
}

/// For a while, nothing passes between some processes and the rest. What was held up arrives afterwards.
///
/// It is written `p1,p2@100..400`: from step 100, until it heals at step 400.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    pub(crate) side: ProcessSet,
    pub(crate) steps: Range<u64>,
}

impl Partition {
    /// Cuts `side` off during `steps`.
    pub fn new(side: impl IntoIterator<Item = Process>, steps: Range<u64>) -> Self {
        Self {
            side: side.into_iter().collect(),
            steps,
        }
    }

    pub(crate) fn separates(&self, from: Process, to: Process, step: u64) -> bool {
        self.steps.contains(&step) && self.side.contains(from) != self.side.contains(to)
    }

    pub(crate) fn check(&self, processes: usize) -> Result<(), SimError> {
        let fault = if self.side.iter().any(|process| process.index() >= processes) {
            format!("the last process is p{processes}")
        } else if self.side.is_empty() || self.side.len() == processes {
            "each side needs a process; name one side only".to_owned()
        } else if self.steps.is_empty() {
            "it must heal after it begins".to_owned()
        } else {
            return Ok(());
        };
        Err(SimError::new(format!("cannot partition {self}: {fault}")))
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side: Vec<_> = self.side.iter().map(name).collect();
        write!(
            f,
            "{}@{}..{}",
            side.join(","),
            self.steps.start,
            self.steps.end
        )
    }
}

impl FromStr for Partition {
    type Err = SimError;

    fn from_str(text: &str) -> Result<Self, SimError> {
        let parse = || {
            let (side, steps) = text.split_once('@')?;
            let (start, end) = steps.split_once("..")?;
            let side = side
                .split(',')
                .map(|name| process_named(name, MAX_PROCESSES))
                .collect::<Option<_>>()?;
            Some(Self {
                side,
                steps: start.trim().parse().ok()?..end.trim().parse().ok()?,
            })
        };
        parse().ok_or_else(|| {
            SimError::new(format!(
                "\"{text}\" is not a partition: write one side and its steps, as in p1,p2@100..400"
            ))
        })
    }
}

/// Seeded draws. They are written out here so that a seed does not depend on a library's version.
pub(crate) struct Chance(ChaCha8Rng);

impl Chance {
    /// The detector's history and the gossip draw from streams 0 and 1.
    pub(crate) const SCHEDULE: u64 = 2;
    pub(crate) const FAULTS: u64 = 3;

    pub(crate) fn new(seed: u64, stream: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream);
        Self(rng)
    }

    /// A number from `least` to `most`, both included.
    pub(crate) fn between(&mut self, least: u32, most: u32) -> u64 {
        u64::from(least) + ((u64::from(self.0.next_u32()) * (u64::from(most - least) + 1)) >> 32)
    }
}
