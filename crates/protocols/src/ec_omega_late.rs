//! An EC algorithm that makes no attempt to agree in its first instance.

use bivalent_dag::{Detector, Process};
use bivalent_model::{Algorithm, Context, Datum, Needs, Outlook};

use crate::ec_omega::leader;
use crate::promotions::{Promote, Promotions, is_read};

/// `ec-omega-late`: in instance 1 a process returns its own proposal; from instance 2 on it is
/// [`EcOmega`](crate::EcOmega).
///
/// It is valid EC, and only a pivot of instance 2 gives a leader.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcOmegaLate;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The proposal to instance 1, while it is open.
    own: Option<Datum>,
    later: Promotions,
}

impl Algorithm for EcOmegaLate {
    type State = State;
    type Message = Promote;

    fn name(&self) -> String {
        "ec-omega-late".into()
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Promote>,
    ) {
        if instance == 1 {
            state.own = Some(value.clone());
        } else {
            state.later.propose(instance, value, context);
        }
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Promote,
        _: &mut Context<'_, Promote>,
    ) {
        state.later.receive(from, message);
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Promote>) {
        match state.own.take() {
            Some(value) => context.respond(1, value),
            None => state.later.time_out(leader, context),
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

    fn instances(&self) -> u32 {
        2
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        state.later.forget(leader, outlook);
    }

    fn reads(&self, from: Process, message: &Promote, outlook: &Outlook<'_>) -> bool {
        is_read(leader, from, message.instance, outlook)
    }

    fn is_stale(
        &self,
        state: &State,
        from: Process,
        message: &Promote,
        outlook: &Outlook<'_>,
    ) -> bool {
        state.later.is_stale(leader, from, message, outlook)
    }
}
