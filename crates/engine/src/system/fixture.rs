//! A small algorithm and small DAGs, for the unit tests of the searches.

use bivalent_dag::{Dag, DagBuilder, Process, Value, ValueId};
use bivalent_model::{Algorithm, Context, Datum, Outlook};
use bivalent_reference::Rules;

use super::{Config, Input, SiteId, System, ViewId};
use crate::budget::Budget;
use crate::search::Pace;
use crate::store::Hashing;

/// The process `p`.
pub(crate) fn sender() -> Process {
    Process::new(0)
}

/// The process `q`.
pub(crate) fn receiver() -> Process {
    Process::new(1)
}

/// The message that the receiver ignores.
pub(crate) const NOISE: i64 = 9;

/// Small, so that even these spaces take several batches.
pub(crate) const PACE: Pace = Pace {
    growth: 4,
    batch_children: 64,
    task_children: 8,
    fewest_tasks: 2,
    task_nodes: 2,
    longest_trail: usize::MAX,
};

/// The sender sends its proposal and [`NOISE`] to the receiver, which returns that proposal. The
/// sender never responds. The state is the parity of a process's timeouts, on which nothing depends.
struct Relay;

impl Algorithm for Relay {
    type State = bool;
    type Message = i64;

    fn name(&self) -> String {
        "relay".into()
    }

    fn init(&self, _: Process, _: usize) -> bool {
        false
    }

    fn on_propose(&self, _: &mut bool, _: u32, value: &Datum, context: &mut Context<'_, i64>) {
        if context.me() == sender() {
            context.send(receiver(), value.as_int().unwrap());
            context.send(receiver(), NOISE);
        }
    }

    fn on_receive(&self, _: &mut bool, _: Process, message: &i64, context: &mut Context<'_, i64>) {
        if *message != NOISE {
            context.respond(1, Datum::int(*message));
        }
    }

    fn on_timeout(&self, parity: &mut bool, _: &mut Context<'_, i64>) {
        *parity = !*parity;
    }

    fn forget(&self, parity: &mut bool, _: &Outlook<'_>) {
        *parity = false;
    }

    fn reads(&self, _: Process, message: &i64, _: &Outlook<'_>) -> bool {
        *message != NOISE
    }
}

/// The DAG of `p` and `q` that is one path. Each sample is a process, and the leader that it trusts.
pub(crate) fn path(samples: &[(Process, Process)]) -> Dag {
    let mut builder = DagBuilder::new(["p", "q"]).unwrap();
    for &(process, leader) in samples {
        builder.push(process, &Value::trusting(leader)).unwrap();
    }
    builder.build().unwrap()
}

/// The DAG in which both processes trust the sender for ever.
pub(crate) fn forever() -> Dag {
    let cycle = [sender(), receiver()].map(|process| (process, Value::trusting(sender())));
    path(&[(sender(), sender()), (receiver(), sender())])
        .with_forever(cycle)
        .unwrap()
}

/// The value of the sender's first sample.
pub(crate) fn first_value(dag: &Dag) -> ValueId {
    dag.value_id(bivalent_dag::Sample::new(sender(), 1))
}

/// [`Relay`] on `dag`, with one instance and at most two copies of a message. It follows no hints.
pub(crate) fn system(dag: &Dag) -> System<'_> {
    let rules = Rules::new(1, 2).unwrap();
    System::new(&Relay, dag, rules, Hashing::ALL_BITS, 1, Budget::default())
}

/// The views in which each process reads only the [first value](first_value).
pub(crate) fn views(system: &System<'_>, dag: &Dag) -> Vec<ViewId> {
    let view = |process| system.view(process, vec![first_value(dag)]);
    system.processes().map(view).collect()
}

/// The configuration that `steps` reach from the start.
pub(crate) fn after(system: &System<'_>, dag: &Dag, steps: &[(Process, Input)]) -> Config {
    let mut config = system.start();
    for &(process, input) in steps {
        let site = config.sites[process.index()];
        let edges = system.edges(process, site, first_value(dag)).unwrap();
        let edge = edges.iter().find(|edge| edge.input == input).unwrap();
        config = system.apply(&config, process, edge);
    }
    config
}

/// Each message in flight to a site, with its number of copies.
pub(crate) fn inbox(system: &System<'_>, process: Process, site: SiteId) -> Vec<(i64, u8)> {
    let message = |letter| system.automaton.letter(letter).json.as_i64().unwrap();
    let inbox = system.site(process, site).inbox.iter();
    inbox
        .map(|&(letter, copies)| (message(letter), copies))
        .collect()
}
