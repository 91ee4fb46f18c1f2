//! Algorithms that only tests need.

use std::collections::BTreeMap;

use bivalent_dag::Process;
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Failure};

/// EIC from Ω: Algorithm 4, but a process takes a response back whenever its leader said otherwise.
pub struct Revising;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Notes {
    responses: Vec<Option<Datum>>,
    received: BTreeMap<(u32, Process), Datum>,
}

impl Algorithm for Revising {
    type State = Notes;
    type Message = (u32, Datum);

    fn name(&self) -> String {
        "revising".into()
    }

    fn init(&self, _: Process, _: usize) -> Notes {
        Notes::default()
    }

    fn on_propose(
        &self,
        state: &mut Notes,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    ) {
        state.responses.push(None);
        context.send_all((instance, value.clone()));
    }

    fn on_receive(
        &self,
        state: &mut Notes,
        from: Process,
        message: &Self::Message,
        _: &mut Context<'_, Self::Message>,
    ) {
        state.received.insert((message.0, from), message.1.clone());
    }

    fn on_timeout(&self, state: &mut Notes, context: &mut Context<'_, Self::Message>) {
        let Some(leader) = context.detector().leader() else {
            return;
        };
        for (instance, response) in (1..).zip(&mut state.responses) {
            if let Some(value) = state
                .received
                .get(&(instance, leader))
                .filter(|&value| Some(value) != response.as_ref())
            {
                *response = Some(value.clone());
                context.respond(instance, value.clone());
            }
        }
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Eic
    }
}

/// Does one bad thing on every proposal.
pub enum Faulty {
    Selfish,
    Silent,
    Fails,
    Cuts,
    SendsAstray,
}

impl Algorithm for Faulty {
    type State = ();
    type Message = ();

    fn name(&self) -> String {
        "faulty".into()
    }

    fn init(&self, _: Process, _: usize) {}

    fn on_propose(&self, (): &mut (), instance: u32, value: &Datum, context: &mut Context<'_, ()>) {
        match self {
            Self::Selfish => context.respond(instance, value.clone()),
            Self::Silent => {}
            Self::Fails => context.fail(Failure::new("out of order")),
            Self::Cuts => context.cut("a bound"),
            Self::SendsAstray => context.send(Process::new(9), ()),
        }
    }

    fn on_receive(&self, (): &mut (), _: Process, (): &(), _: &mut Context<'_, ()>) {}

    fn on_timeout(&self, (): &mut (), _: &mut Context<'_, ()>) {}
}
