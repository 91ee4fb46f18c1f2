//! What the values read so far leave open.

use bivalent_dag::{Process, ValueId};
use fixedbitset::FixedBitSet as Bits;

use super::histories::{Histories, Mask, bit};

/// Where a history of the class stands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Stage {
    /// The outcomes that it can still have. Once it has settled, that is one.
    pub(crate) outcomes: Bits,
    /// The values that it can still give, by the indices of their ids.
    pub(crate) values: Bits,
    /// The processes that take no more steps.
    pub(crate) crashed: Mask,
    pub(crate) is_settled: bool,
}

impl Stage {
    pub(crate) fn start(histories: &Histories) -> Self {
        Self {
            outcomes: (0..histories.outcomes.len()).collect(),
            values: histories.ids.iter().map(|id| id.index()).collect(),
            crashed: 0,
            is_settled: false,
        }
    }

    /// The same stage, in a history that is known to have this outcome.
    pub(crate) fn with_outcome(mut self, outcome: usize) -> Self {
        self.outcomes.clear();
        self.outcomes.insert(outcome);
        self
    }

    pub(crate) fn is_live(&self, process: Process) -> bool {
        self.crashed & bit(process) == 0
    }

    /// The stage after `process` reads `value`, if it can.
    pub(crate) fn after(
        &self,
        histories: &Histories,
        process: Process,
        value: ValueId,
    ) -> Option<Self> {
        let crashed = self.crashed | histories.crashed_by(value);
        if !self.values.contains(value.index()) || crashed & bit(process) != 0 {
            return None;
        }
        let mut next = Self {
            crashed,
            ..self.clone()
        };
        next.outcomes.intersect_with(histories.admitting(value));
        next.values.difference_with(histories.clashing(value));
        (!next.outcomes.is_clear()).then_some(next)
    }

    /// The stage once the last crash has happened and the detector has settled, if `outcome` is still open.
    pub(crate) fn settle(&self, histories: &Histories, outcome: usize) -> Option<Self> {
        if !self.outcomes.contains(outcome) {
            return None;
        }
        let mut next = self.clone().with_outcome(outcome);
        for value in histories.members(&self.values) {
            next.values
                .set(value.index(), histories.settles(outcome, value));
        }
        Some(Self {
            crashed: histories.faulty(outcome),
            is_settled: true,
            ..next
        })
    }
}

#[test]
fn a_process_that_a_perfect_detector_has_suspected_takes_no_more_steps() {
    let histories = Histories::new(bivalent_dag::Detector::Perfect.class().clone(), 2, 1).unwrap();
    let [first, second] = [0, 1].map(Process::new);
    let [nobody, _, only_second, _] = histories.ids[..] else {
        panic!()
    };
    let stage = Stage::start(&histories)
        .after(&histories, first, only_second)
        .unwrap();
    assert!(stage.after(&histories, first, nobody).is_some());
    assert!(stage.after(&histories, second, nobody).is_none());
    assert!(
        stage.settle(&histories, 0).is_none(),
        "in outcome 0 nobody crashes"
    );
}
