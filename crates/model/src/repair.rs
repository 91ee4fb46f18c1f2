//! Where the published text needs repair.

use std::fmt;

/// A change that the paper's pseudo-code, or one of its statements, needs in order to be right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Repair {
    /// 1: Algorithm 5 ignores a promotion that is older than one adopted from the same sender.
    IgnoreOldPromotions = 1,
    /// 2: Algorithm 2 adds the sender to what it broadcasts, so that messages are distinct.
    DistinctMessages,
    /// 3: EC-Agreement holds only once the last crash has happened, too.
    WaitForCrashes,
    /// 4: EIC-Agreement holds only among correct processes.
    AgreeAmongCorrect,
    /// 5: Algorithms 2, 4 and 7 remember that they have responded.
    RespondOnce,
    /// 6: Algorithm 5 promotes a message only when it knows the dependencies of all that precede it.
    WaitForDependencies,
    /// 7: Algorithm 6 counts instances from 1.
    CountFromOne,
}

impl Repair {
    /// Every repair, in the order of their numbers.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        use Repair::*;
        [
            IgnoreOldPromotions,
            DistinctMessages,
            WaitForCrashes,
            AgreeAmongCorrect,
            RespondOnce,
            WaitForDependencies,
            CountFromOne,
        ]
        .into_iter()
    }

    /// Its number in the docs and on the command line.
    pub fn number(self) -> u8 {
        self as u8
    }

    /// The repair that has this number.
    pub fn numbered(number: u8) -> Option<Self> {
        Self::all().find(|repair| repair.number() == number)
    }
}

/// Which repairs are in force. The default is all of them.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Repairs {
    omitted: u32,
}

impl Repairs {
    /// No repair: the paper as published.
    pub fn none() -> Self {
        Repair::all().fold(Self::default(), Self::without)
    }

    /// These, less `repair`.
    #[must_use]
    pub fn without(self, repair: Repair) -> Self {
        Self {
            omitted: self.omitted | 1 << repair.number(),
        }
    }

    /// Whether `repair` is in force.
    pub fn has(self, repair: Repair) -> bool {
        self.omitted & 1 << repair.number() == 0
    }

    /// The repairs that are not in force.
    pub fn omitted(self) -> impl Iterator<Item = Repair> {
        Repair::all().filter(move |&repair| !self.has(repair))
    }
}

impl fmt::Debug for Repairs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set()
            .entries(Repair::all().filter(|&repair| self.has(repair)))
            .finish()
    }
}
