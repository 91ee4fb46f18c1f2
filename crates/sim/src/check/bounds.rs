//! From when an eventual property must hold, and how long something that must happen may take.
//!
//! Both are counted in what the run itself got done, so they hold for any schedule, however unfair. For an
//! algorithm that stands alone the unit is the round. For a stack it is the *beat*: a round, drawn out until every
//! wrapped layer has taken a fresh instance through all correct processes. That leaves a process that lags time to
//! catch up.

use bivalent_dag::ProcessSet;

use crate::History;
use crate::history::Proposal;

/// One round drains the old messages and lets the leader speak; in a second, all hear it.
const DRAINING_ROUNDS: usize = 2;

/// In three more the leader hears of the highest ballot and outbids it; promises take two, and its firm promotion two.
const BALLOT_ROUNDS: usize = 7;

pub(crate) struct Bounds {
    /// The step from which eventual properties must hold, if the run gets that far.
    pub(crate) stable: Option<u64>,
    /// The first step of each beat from then on.
    beats: Vec<u64>,
    patience: usize,
}

impl Bounds {
    pub(super) fn new(history: &History, patience: usize) -> Self {
        let unstable = DRAINING_ROUNDS
            + if history.has_ballots {
                BALLOT_ROUNDS
            } else {
                0
            };
        let beats = history.rounds.get(unstable..).unwrap_or_default().to_vec();
        let base = Self {
            stable: beats.first().copied(),
            beats,
            patience,
        };
        let layers = history
            .layers
            .iter()
            .rev()
            .filter(|layer| !layer.is_empty());
        layers.fold(base, |below, layer| below.through(layer, &history.correct))
    }

    /// The bounds above a layer of consensus that got these proposals.
    fn through(self, proposals: &[Proposal], correct: &ProcessSet) -> Self {
        let Some(&start) = self.beats.first() else {
            return self;
        };
        // For each instance, the step of its first proposal, and the step after its last correct one.
        let (mut begun, mut joined, mut proposers) = (Vec::new(), Vec::new(), Vec::new());
        let quorum = correct.len();
        for proposal in proposals {
            let index = proposal.instance.saturating_sub(1) as usize;
            if index == begun.len() {
                begun.push(proposal.step);
                proposers.push(0);
            }
            if let Some(count) = proposers
                .get_mut(index)
                .filter(|_| correct.contains(proposal.process))
            {
                *count += 1;
            }
            while proposers
                .get(joined.len())
                .is_some_and(|&count| count >= quorum)
            {
                joined.push(proposal.step + 1);
            }
        }
        // To propose to the instance after a fresh one, a process must have finished the fresh one.
        let pass = |from: u64| {
            joined
                .get(begun.partition_point(|&step| step < from) + 1)
                .copied()
        };
        let next = |&from: &u64| Some(pass(from)?.max(*self.beats_after(from).first()?));
        let mut beats: Vec<u64> = std::iter::successors(pass(start), next).collect();
        let stable = self.stable.and(beats.first().copied());
        // A layer that has stopped for good must not stop the clock of the layers that wait for it.
        let idle = self.beats_after(joined.last().max(beats.last()).copied().unwrap_or(0));
        if idle.len() > self.patience {
            beats.extend(idle);
        }
        Self {
            stable,
            beats,
            patience: self.patience,
        }
    }

    fn beats_after(&self, step: u64) -> &[u64] {
        &self.beats[self.beats.partition_point(|&beat| beat <= step)..]
    }

    /// What became due before this step has had all the time that it may take.
    pub(super) fn overdue(&self) -> Option<u64> {
        self.beats
            .len()
            .checked_sub(self.patience + 1)
            .map(|index| self.beats[index])
    }

    /// The end of the first stable beat. A run that does not reach it tells nothing.
    pub(super) fn checkpoint(&self) -> Option<u64> {
        self.stable.and(self.beats.get(1).copied())
    }

    /// Whether what became due in the first few stable beats would be overdue by now.
    pub(crate) fn is_ample(&self) -> bool {
        self.beats.len() > self.patience + 4
    }

    /// For messages: `after 18 rounds`.
    pub(super) fn wait(&self) -> String {
        format!("after {} rounds", self.patience)
    }
}
