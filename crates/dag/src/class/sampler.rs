//! How one seeded history of a class is drawn.

use super::Outcome;
use crate::generate::{Purpose, below};
use crate::{DetectorHistory, Process, ProcessSet, Value};

/// The random values that are tried for one draw, before the plain ones.
const TRIES: u64 = 16;

/// One value that is to be drawn.
pub(crate) struct Draw<'h> {
    pub(crate) history: &'h DetectorHistory,
    pub(crate) reader: Process,
    pub(crate) step: u64,
    /// Whether the value is for the cycle that comes after all steps, where every crash is noticed.
    pub(crate) is_forever: bool,
    /// A settled detector may still waver between two values. This picks one.
    pub(crate) second: bool,
}

/// Draws the values of one history. The defaults find some that keep the promises of the class.
///
/// One seed means the same history in every release, so a released class keeps its own sampler.
pub(crate) trait Sampler: Sync {
    /// A value from before the step at which the scenario has the detector settle.
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        draw.admitted().next().unwrap_or_default()
    }

    /// A value from that step on.
    fn settled(&self, draw: &Draw<'_>) -> Value {
        let class = draw.history.class();
        // Only `second` may tell two settled values of a process apart, so that they make a cycle.
        let fixed = Draw {
            step: u64::from(draw.second),
            ..*draw
        };
        let mut candidates = fixed.candidates(draw.noticed());
        let settled = candidates.find(|value| class.settles(draw.outcome(), value));
        settled.unwrap_or_else(|| self.misleading(draw))
    }

    /// The step from which every value is settled, given the scenario's and the one by which every
    /// process has noticed every crash.
    fn settled_from(&self, settle: u64, noticed: u64) -> Option<u64> {
        Some(settle.max(noticed))
    }

    /// Whether the anchor is never the first correct process, if there is another.
    fn avoids_first_anchor(&self) -> bool {
        false
    }
}

/// The sampler of a class that needs nothing but its promises.
pub(crate) struct FromPromises;

impl Sampler for FromPromises {}

impl Draw<'_> {
    pub(crate) fn outcome(&self) -> &Outcome {
        self.history.outcome()
    }

    /// The processes that pass `test`.
    pub(crate) fn those(&self, mut test: impl FnMut(Process) -> bool) -> ProcessSet {
        Process::all(self.outcome().processes)
            .filter(|&process| test(process))
            .collect()
    }

    /// Whether the reader knows by now that `other` has crashed.
    pub(crate) fn has_noticed(&self, other: Process) -> bool {
        let noticed = self.history.notices(self.reader, other);
        noticed.is_some_and(|from| self.is_forever || self.step >= from)
    }

    pub(crate) fn noticed(&self) -> ProcessSet {
        self.those(|other| self.has_noticed(other))
    }

    pub(crate) fn coin(&self, purpose: Purpose, about: Process) -> bool {
        self.history.coin(purpose, self.reader, self.step, about)
    }

    pub(crate) fn random_process(&self) -> Process {
        let bits = self
            .history
            .bits(Purpose::Leader, self.reader, self.step, 0);
        Process::new(below(bits, self.outcome().processes))
    }

    /// Whether the reader suspects `other` at random. It never suspects itself.
    pub(crate) fn suspects_at_random(&self, other: Process) -> bool {
        other != self.reader && self.coin(Purpose::Noise, other)
    }

    fn admitted(&self) -> impl Iterator<Item = Value> {
        let class = self.history.class();
        self.candidates(self.noticed())
            .filter(move |value| class.admits(self.outcome(), value))
    }

    /// Random values of the class's parts and then plain ones, which tell of no crash but the
    /// `noticed`. Their quorum is all the others, so no two of them clash.
    fn candidates(&self, noticed: ProcessSet) -> impl Iterator<Item = Value> {
        let class = self.history.class();
        let quorum = self.those(|other| !noticed.contains(other));
        let value = move |leader: Process, suspects: ProcessSet| {
            self.history.class().parts.value(leader, suspects, quorum)
        };
        let random = (0..TRIES).map(move |attempt| {
            let step = self.step.wrapping_mul(TRIES).wrapping_add(attempt);
            let draw = Draw { step, ..*self };
            let suspects = draw.those(|it| noticed.contains(it) || draw.suspects_at_random(it));
            value(draw.random_process(), suspects)
        });
        let plain =
            Process::all(self.outcome().processes).map(move |leader| value(leader, noticed));
        random
            .chain(plain)
            .filter(move |value| class.crashed_by(value).is_subset(&noticed))
    }
}

impl super::Parts {
    /// The value that has these parts and no others, in its shortest form.
    pub fn value(self, leader: Process, suspects: ProcessSet, quorum: ProcessSet) -> Value {
        match (self.leader, self.suspects, self.quorum) {
            (false, false, false) => Value::none(),
            (true, false, false) => Value::trusting(leader),
            (false, true, false) => Value::suspecting(suspects),
            _ => Value::of(
                self.leader.then_some(leader),
                self.suspects.then_some(suspects),
                self.quorum.then_some(quorum),
            ),
        }
    }
}
