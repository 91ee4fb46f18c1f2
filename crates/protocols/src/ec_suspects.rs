//! Algorithm 4 on a list of suspects: EC from ◇P.

use bivalent_dag::{Detector, Process, Value};
use bivalent_model::{Algorithm, Context, Datum, Needs, Outlook};

use crate::promotions::{Promote, Promotions, is_read};

/// `ec-suspects`: Algorithm 4, trusting the first process that is not suspected. It is EC with ◇P.
///
/// With no output, or with every process suspected, a timeout does nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcSuspects;

fn first_unsuspected(value: &Value, processes: usize) -> Option<Process> {
    let suspects = value.suspects()?;
    Process::all(processes).find(|&process| !suspects.contains(process))
}

impl Algorithm for EcSuspects {
    type State = Promotions;
    type Message = Promote;

    fn name(&self) -> String {
        "ec-suspects".into()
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
        state.time_out(first_unsuspected, context);
    }

    fn needs(&self) -> Needs {
        Needs::SUSPECTS
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::EventuallyPerfect)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut Promotions, outlook: &Outlook<'_>) {
        state.forget(first_unsuspected, outlook);
    }

    fn reads(&self, from: Process, message: &Promote, outlook: &Outlook<'_>) -> bool {
        is_read(first_unsuspected, from, message.instance, outlook)
    }

    fn is_stale(
        &self,
        state: &Promotions,
        from: Process,
        message: &Promote,
        outlook: &Outlook<'_>,
    ) -> bool {
        state.is_stale(first_unsuspected, from, message, outlook)
    }
}
