//! The state and the handlers of Algorithm 4, for any way of choosing whom to trust.

use std::collections::BTreeMap;

use bivalent_dag::{Process, Value};
use bivalent_model::{Context, Datum, Outlook};
use serde::Serialize;

/// A value for an instance: the paper's `promote(v, ℓ)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Promote {
    pub(crate) instance: u32,
    pub(crate) value: Datum,
}

/// Whom a detector value trusts, given the number of processes.
pub(crate) type Trust = fn(&Value, usize) -> Option<Process>;

/// What a process of Algorithm 4 remembers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Promotions {
    /// The last instance proposed: the paper's `count_i`.
    pub(crate) count: u32,
    /// The last instance responded to. The published text lacks it, and so responds again.
    responded: u32,
    /// The paper's `received_i`, for the instances after `responded`.
    received: BTreeMap<(u32, Process), Datum>,
}

impl Promotions {
    pub(crate) fn propose(
        &mut self,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Promote>,
    ) {
        self.count = instance;
        context.send_all(Promote {
            instance,
            value: value.clone(),
        });
    }

    pub(crate) fn receive(&mut self, from: Process, message: &Promote) {
        if message.instance > self.responded {
            self.received
                .insert((message.instance, from), message.value.clone());
        }
    }

    /// `received_i[Ω_i, count_i]`.
    pub(crate) fn promoted(&self, trust: Trust, context: &Context<'_, Promote>) -> Option<Datum> {
        let leader = trust(context.detector(), context.processes())?;
        self.received.get(&(self.count, leader)).cloned()
    }

    pub(crate) fn time_out(&mut self, trust: Trust, context: &mut Context<'_, Promote>) {
        if let Some(value) = self.promoted(trust, context) {
            context.respond(self.count, value);
            self.close(self.count);
        }
    }

    /// Notes that every instance up to `instance` has its response.
    pub(crate) fn close(&mut self, instance: u32) {
        self.responded = instance;
        drop_instances(&mut self.received, instance);
    }

    pub(crate) fn forget(&mut self, trust: Trust, outlook: &Outlook<'_>) {
        self.received
            .retain(|&(instance, from), _| is_read(trust, from, instance, outlook));
    }

    pub(crate) fn is_stale(
        &self,
        trust: Trust,
        from: Process,
        message: &Promote,
        outlook: &Outlook<'_>,
    ) -> bool {
        message.instance <= self.responded || !is_read(trust, from, message.instance, outlook)
    }
}

/// Whether what `from` promotes for `instance` can still be returned.
pub(crate) fn is_read(trust: Trust, from: Process, instance: u32, outlook: &Outlook<'_>) -> bool {
    instance <= outlook.instances()
        && outlook
            .values()
            .iter()
            .any(|value| trust(value, outlook.processes()) == Some(from))
}

/// Removes the entries of the instances up to `last`, in time for those entries alone.
pub(crate) fn drop_instances<K: Ord, V>(entries: &mut BTreeMap<(u32, K), V>, last: u32) {
    while let Some(entry) = entries.first_entry().filter(|entry| entry.key().0 <= last) {
        entry.remove();
    }
}
