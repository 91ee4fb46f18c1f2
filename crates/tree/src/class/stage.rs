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
        let (outcomes, values) = (
            (0..histories.outcomes.len()).collect(),
            histories.ids.iter().map(|id| id.index()),
        );
        Self {
            outcomes,
            values: values.collect(),
            crashed: 0,
            is_settled: false,
        }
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
        if histories.is_perpetual() {
            let lost = self
                .outcomes
                .ones()
                .filter(|&index| !histories.admits(histories.outcomes[index], value));
            lost.for_each(|index| next.outcomes.remove(index));
            let clashing = histories
                .ids
                .iter()
                .filter(|&&other| histories.clash(value, other));
            clashing.for_each(|other| next.values.remove(other.index()));
        }
        (!next.outcomes.is_clear()).then_some(next)
    }

    /// The stage once the last crash has happened and the detector has settled, if `outcome` is still open.
    pub(crate) fn settle(&self, histories: &Histories, outcome: usize) -> Option<Self> {
        let (mut next, chosen) = (self.clone(), histories.outcomes[outcome]);
        next.outcomes.clear();
        next.outcomes.insert(outcome);
        let unsettled = histories
            .ids
            .iter()
            .filter(|&&value| !histories.settles(chosen, value));
        unsettled.for_each(|value| next.values.remove(value.index()));
        self.outcomes.contains(outcome).then_some(Self {
            crashed: !chosen.correct,
            is_settled: true,
            ..next
        })
    }
}
