//! Algorithm 4: EC from Ω.

use bivalent_dag::{Detector, Process, Value};
use bivalent_model::{Algorithm, Context, Datum, Needs, Outlook};

use crate::promotions::{Promote, Promotions, is_read};

/// `ec-omega`, the paper's Algorithm 4: EC from Ω, for values of any type.
///
/// A process sends its proposal to all. On a timeout it responds with what its leader sent for that instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcOmega;

pub(crate) fn leader(value: &Value, _: usize) -> Option<Process> {
    value.leader()
}

impl Algorithm for EcOmega {
    type State = Promotions;
    type Message = Promote;

    fn name(&self) -> String {
        "ec-omega".into()
    }

    fn init(&self, _: Process, _: usize) -> Promotions {
        Promotions::default()
    }

    fn on_propose(
        &self,
        state: &mut Promotions,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Promote>,
    ) {
        state.propose(instance, value, context);
    }

    fn on_receive(
        &self,
        state: &mut Promotions,
        from: Process,
        message: &Promote,
        _: &mut Context<'_, Promote>,
    ) {
        state.receive(from, message);
    }

    fn on_timeout(&self, state: &mut Promotions, context: &mut Context<'_, Promote>) {
        state.time_out(leader, context);
    }

    fn needs(&self) -> Needs {
        Needs::LEADER
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::Omega)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut Promotions, outlook: &Outlook<'_>) {
        state.forget(leader, outlook);
    }

    fn reads(&self, from: Process, message: &Promote, outlook: &Outlook<'_>) -> bool {
        is_read(leader, from, message.instance, outlook)
    }

    fn is_stale(
        &self,
        state: &Promotions,
        from: Process,
        message: &Promote,
        outlook: &Outlook<'_>,
    ) -> bool {
        state.is_stale(leader, from, message, outlook)
    }
}

/// Algorithm 4 as published: every timeout responds, until the next proposal.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PublishedEcOmega;

impl Algorithm for PublishedEcOmega {
    type State = Promotions;
    type Message = Promote;

    fn name(&self) -> String {
        "ec-omega".into()
    }

    fn init(&self, _: Process, _: usize) -> Promotions {
        Promotions::default()
    }

    fn on_propose(
        &self,
        state: &mut Promotions,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Promote>,
    ) {
        state.close(instance.saturating_sub(1));
        state.propose(instance, value, context);
    }

    fn on_receive(
        &self,
        state: &mut Promotions,
        from: Process,
        message: &Promote,
        _: &mut Context<'_, Promote>,
    ) {
        state.receive(from, message);
    }

    fn on_timeout(&self, state: &mut Promotions, context: &mut Context<'_, Promote>) {
        if let Some(value) = state.promoted(leader, context) {
            context.respond(state.count, value);
        }
    }

    fn needs(&self) -> Needs {
        Needs::LEADER
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::Omega)
    }

    fn is_multivalued(&self) -> bool {
        true
    }
}
