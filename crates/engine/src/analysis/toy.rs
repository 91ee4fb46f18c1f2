//! A system that is small enough for the answers of the tests to be worked out on paper.

use bivalent_dag::{Dag, DagBuilder, Process, Value};
use bivalent_model::{Algorithm, Context, Datum};
use bivalent_reference::Rules;

use crate::budget::Budget;
use crate::portfolio::Strategy;
use crate::tree::Engine;

/// An algorithm without state or messages.
pub(super) enum Toy {
    NeverResponds,
    ReturnsItsProposal,
}

impl Toy {
    /// Its tree on `dag`, with one instance.
    pub(super) fn engine<'a>(&'a self, dag: &'a Dag) -> Engine<'a> {
        let rules = Rules::new(1, 1).unwrap();
        Engine::new(dag, self, rules, Strategy::ALL, Budget::default())
    }
}

impl Algorithm for Toy {
    type State = ();
    type Message = ();

    fn name(&self) -> String {
        "toy".into()
    }

    fn init(&self, _: Process, _: usize) {}

    fn on_propose(&self, _: &mut (), instance: u32, value: &Datum, context: &mut Context<'_, ()>) {
        if let Self::ReturnsItsProposal = self {
            context.respond(instance, value.clone());
        }
    }

    fn on_receive(&self, _: &mut (), _: Process, _: &(), _: &mut Context<'_, ()>) {}

    fn on_timeout(&self, _: &mut (), _: &mut Context<'_, ()>) {}
}

/// Two processes, and one sample after another at the processes with these indices.
pub(super) fn chain(samplers: &[usize]) -> Dag {
    let mut builder = DagBuilder::new(["p", "q"]).unwrap();
    for &index in samplers {
        builder.push(Process::new(index), &Value::none()).unwrap();
    }
    builder.build().unwrap()
}

/// Two processes that sample for ever.
pub(super) fn forever() -> Dag {
    let lap = [0, 1].map(|index| (Process::new(index), Value::none()));
    chain(&[0, 1]).with_forever(lap).unwrap()
}
