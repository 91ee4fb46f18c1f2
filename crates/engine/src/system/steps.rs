//! The steps of one process: which events are enabled, and what each does to its site.

use bivalent_dag::{Process, ValueId};
use bivalent_model::Sight;
use bivalent_reference::Rules;

use super::automaton::{Input, Local, Transition};
use super::buffer::remove_copy;
use super::observed::{Client, Instance, Observation, Observed};
use super::site::{Edge, Site, SiteId};
use super::{System, ViewId};
use crate::halt::Halt;
use crate::store::Listing;

/// The proposals that `rules` allow a process to make next, in the fixed order of steps.
fn proposals(rules: Rules, process: Process, client: Client) -> impl Iterator<Item = Input> {
    let instance = client.next_instance(rules.instances());
    let values = match instance {
        Some(_) => rules.parameters().values as u8,
        None => 0,
    };
    let is_allowed =
        move |&value: &u8| instance.is_some_and(|instance| rules.allows(process, instance, value));
    (0..values).filter(is_allowed).map(Input::Propose)
}

/// The enabled events that need no message: the timeout, and then the proposals.
pub(crate) fn own_inputs(
    rules: Rules,
    process: Process,
    client: Client,
) -> impl Iterator<Item = Input> {
    std::iter::once(Input::Timeout).chain(proposals(rules, process, client))
}

/// The result of one local step.
pub(crate) struct Outcome<'t> {
    pub(crate) local: Local,
    pub(crate) observation: Observation,
    pub(crate) transition: &'t Transition,
    /// The part of the detector's value that the step looked at, if it said.
    pub(crate) sight: Option<&'t Sight>,
}

/// Compares steps from one state on one event. For those the transition determines the observation,
/// and what they looked at makes no difference.
impl PartialEq for Outcome<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.local == other.local && self.transition == other.transition
    }
}

/// Whether a step shows more than a proposal: it responds, or ends its run.
fn may_refute(observation: Observation) -> bool {
    let without_proposals = Observation {
        gained: observation.gained.within(Observed::RESPONSES),
        ..observation
    };
    without_proposals != Observation::default()
}

impl System<'_> {
    /// See [`proposals`].
    pub(crate) fn proposals(
        &self,
        process: Process,
        client: Client,
    ) -> impl Iterator<Item = Input> + use<> {
        proposals(self.rules, process, client)
    }

    /// See [`own_inputs`].
    pub(crate) fn own_inputs(
        &self,
        process: Process,
        client: Client,
    ) -> impl Iterator<Item = Input> + use<> {
        own_inputs(self.rules, process, client)
    }

    /// One local step, with what it means to the application.
    pub(crate) fn step(
        &self,
        local: Local,
        input: Input,
        value: ValueId,
    ) -> Result<Outcome<'_>, Halt> {
        let (state, output) = self.automaton.transition((local, input, value))?;
        let transition = &output.transition;
        let mut client = local.client;
        let mut observation = Observation {
            stop: transition.stop,
            ..Observation::default()
        };
        if let Input::Propose(proposal) = input {
            let instance = client.propose();
            observation.gained = Instance::new(self.rules, instance).proposed(proposal.into());
        }
        for &response in &transition.responses {
            client.respond(self.rules, response, &mut observation);
        }
        Ok(Outcome {
            local: Local { state, client },
            observation,
            transition,
            sight: output.sight.as_ref(),
        })
    }

    /// Every step of a site that reads `value`, in the fixed order of steps.
    #[inline]
    pub(crate) fn edges(
        &self,
        process: Process,
        id: SiteId,
        value: ValueId,
    ) -> Result<&[Edge], Halt> {
        let memo = &self.memos(process, id).edges;
        let edges = memo.try_get(value.index() as u64, || {
            self.compute_edges(process, id, value)
        })?;
        Ok(edges)
    }

    /// The enabled events of a site, in the fixed order of steps.
    fn inputs(&self, process: Process, id: SiteId) -> impl Iterator<Item = Input> {
        let site = self.site(process, id);
        let receipts = site.in_flight().map(Input::Receive);
        self.own_inputs(process, site.local.client).chain(receipts)
    }

    #[cold]
    fn compute_edges(
        &self,
        process: Process,
        id: SiteId,
        value: ValueId,
    ) -> Result<Box<[Edge]>, Halt> {
        self.inputs(process, id)
            .map(|input| self.compute_edge(process, id, input, value))
            .collect()
    }

    fn compute_edge(
        &self,
        process: Process,
        id: SiteId,
        input: Input,
        value: ValueId,
    ) -> Result<Edge, Halt> {
        let site = self.site(process, id);
        let outcome = self.step(site.local, input, value)?;
        let mut after = Site {
            local: outcome.local,
            inbox: site.inbox.clone(),
            dropped: site.dropped.clone(),
        };
        let mut sender = None;
        if let Input::Receive(letter) = input {
            remove_copy(&mut after.inbox, letter);
            sender = Some(self.automaton.letter(letter).from);
        }
        let next = if after == *site {
            id
        } else {
            self.intern(process, after)
        };

        let sends = outcome.transition.sends.clone();
        let observation = outcome.observation;
        let has_no_local_effect =
            outcome.local == site.local && observation == Observation::default();
        let only_consumes = has_no_local_effect && sends.is_empty();
        Ok(Edge {
            input,
            sender,
            next,
            observation,
            may_refute: may_refute(observation),
            idle: only_consumes && next == id,
            only_consumes,
            only_sends: has_no_local_effect && input == Input::Timeout && !sends.is_empty(),
            sends,
        })
    }

    /// Asks an external program in one batch for the [edges](Self::edges) of `sites`, each under its
    /// view. For any other algorithm it does nothing, and does not advance the iterator.
    #[inline]
    pub(crate) fn prepare(
        &self,
        sites: impl Iterator<Item = (SiteId, ViewId)>,
    ) -> Result<(), Halt> {
        if !self.automaton.prepares() {
            return Ok(());
        }
        let mut steps = Listing::default();
        for (id, view) in sites {
            let view = self.views.key(view);
            let edges = &self.memos(view.process, id).edges;
            let is_new = |value: &ValueId| edges.cell(value.index() as u64).get().is_none();
            if !view.values.iter().any(is_new) {
                continue;
            }
            let local = self.site(view.process, id).local;
            for input in self.inputs(view.process, id) {
                for value in view.values.iter().copied().filter(is_new) {
                    steps.number((local, input, value));
                }
            }
        }
        self.automaton.prepare(&steps.into_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fixture::{self, receiver, sender};

    #[test]
    fn edges_are_the_timeout_then_the_proposals_then_the_receipts() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let config = fixture::after(&system, &dag, &[(sender(), Input::Propose(1))]);
        let site = config.sites[receiver().index()];
        let edges = system
            .edges(receiver(), site, fixture::first_value(&dag))
            .unwrap();
        let [timeout, zero, one, proposal, noise] = edges else {
            panic!("there should be five edges");
        };
        assert_eq!(
            [timeout.input, zero.input, one.input],
            [Input::Timeout, Input::Propose(0), Input::Propose(1)]
        );
        assert!(!one.may_refute);
        assert_eq!(proposal.sender, Some(sender()));
        assert_eq!(proposal.observation.gained, Instance::binary(1).returned(1));
        assert!(proposal.may_refute && !proposal.only_consumes);
        assert!(noise.only_consumes && !noise.idle);
        assert_eq!(fixture::inbox(&system, receiver(), noise.next), [(1, 1)]);
    }
}
