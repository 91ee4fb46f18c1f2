//! What a fair run is, and when it refutes termination. The search for a cycle and `verify` both ask here.
//!
//! The paper's runs are *admissible* (Section 2): a correct process steps for ever, and receives every message
//! sent to it. An infinite run is written as a stem and a cycle, which must meet three rules:
//!
//! 1. Every correct process takes a timeout in the cycle.
//! 2. Every message to a correct process is received. One that the cap on copies dropped is not, unless the
//!    cycle receives an equal one.
//! 3. Every correct process is waiting for a response. In one-shot consensus, one is enough.
//!
//! [`debts`] are rules 1 and 2, and [`Stall::of`] is rule 3.

use bivalent_dag::{Dag, Process};
use bivalent_model::{Action, Algorithm, Step};

use super::{Letter, StepError, Vertex};

/// An infinite run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lasso {
    /// The steps from the root.
    pub stem: Vec<Step>,
    /// Steps that come back to the configuration at the stem's end.
    pub cycle: Vec<Step>,
}

/// A step that a fair cycle must contain. `L` names a message with its sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Debt<L> {
    Timeout(Process),
    Receipt(Process, L),
}

/// What a cycle owes to a correct process, given the messages to it that are in flight or were dropped.
///
/// One configuration of the cycle is enough: it comes back, so what is sent within the cycle is received
/// there, or finds an equal message that is.
pub(crate) fn debts<L>(
    process: Process,
    undelivered: impl Iterator<Item = L>,
) -> impl Iterator<Item = Debt<L>> {
    [Debt::Timeout(process)]
        .into_iter()
        .chain(undelivered.map(move |letter| Debt::Receipt(process, letter)))
}

/// Where a correct process stands with its application.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    MayPropose,
    Waiting,
    /// It has responded to instance `K`.
    Done,
}

/// What it means that a fair run never gives some response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stall {
    /// Termination is violated.
    Refutes,
    /// A process that is done would go on proposing in the paper's model, and the others may wait for that.
    HeldBack,
}

impl Stall {
    /// `None` if no correct process waits, or one may still propose.
    pub(crate) fn of(
        correct: impl Iterator<Item = Standing> + Clone,
        one_shot: bool,
    ) -> Option<Self> {
        let any = |wanted| correct.clone().any(|standing| standing == wanted);
        let stall = if one_shot || !any(Standing::Done) {
            Self::Refutes
        } else {
            Self::HeldBack
        };
        (any(Standing::Waiting) && !any(Standing::MayPropose)).then_some(stall)
    }
}

/// What a [`Lasso`] shows about termination.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fairness {
    /// It meets all three rules.
    Refutes,
    /// It fails only rule 3: these processes wait, but another has responded to instance `K`.
    HeldBack(Vec<Process>),
    /// It fails only rule 2, and only because the cap on copies dropped a message. The phrase says which.
    Capped(String),
    /// It shows nothing. The phrase says why.
    Unfair(String),
}

impl Fairness {
    /// Judges `cycle`, which starts at `start`.
    ///
    /// # Errors
    /// The index of the first step that cannot be taken, and why.
    pub fn of<A: Algorithm>(
        start: &Vertex<'_, A>,
        cycle: &[Step],
        one_shot: bool,
    ) -> Result<Self, (usize, StepError)> {
        let (dag, end) = (start.dag, start.follow(cycle)?);
        let is_recorded = |step: &Step| {
            dag.process(step.process())
                .is_ok_and(|p| step.sample() <= dag.recorded(p))
        };
        let unfair = |why: &str| Ok(Self::Unfair(why.to_owned()));
        if !dag.is_infinite() {
            return unfair("only a DAG with `forever` has infinite runs");
        } else if cycle.iter().any(is_recorded) {
            return unfair("a sample of the cycle is not in `forever`");
        } else if end.configuration != start.configuration {
            return unfair("the cycle does not come back to its configuration");
        }
        let standings = dag.correct().map(|process| start.standing(process));
        let those = |wanted| {
            dag.correct()
                .filter(move |&process| start.standing(process) == wanted)
        };
        if let Some(process) = those(Standing::MayPropose).next() {
            return unfair(&format!(
                "{} may propose, and never does",
                dag.display_name(process)
            ));
        }
        if let Some(debt) = unpaid(dag, start.configuration.in_flight(), cycle) {
            return unfair(&debt);
        }
        let cap = start.rules.copies();
        let lost = unpaid(dag, &start.dropped, cycle)
            .map(|debt| format!("{debt}: the cap of {cap} on equal messages in flight dropped it"));
        Ok(match (Stall::of(standings, one_shot), lost) {
            (None, _) => Self::Unfair("no correct process is waiting for a response".to_owned()),
            (Some(Stall::Refutes), None) => Self::Refutes,
            (Some(Stall::Refutes), Some(lost)) => Self::Capped(lost),
            (Some(Stall::HeldBack), None) => Self::HeldBack(those(Standing::Waiting).collect()),
            (Some(Stall::HeldBack), Some(lost)) => Self::Unfair(lost),
        })
    }
}

/// The first debt for `undelivered` that `cycle` does not pay, in words.
fn unpaid<M>(dag: &Dag, undelivered: &[Letter<M>], cycle: &[Step]) -> Option<String> {
    let takes = |process: Process, action: &Action| {
        let is_same = |own: &Action| match (own, action) {
            (
                Action::Receive {
                    from: a,
                    message: m,
                    ..
                },
                Action::Receive {
                    from: b,
                    message: n,
                    ..
                },
            ) => m == n && dag.process(a) == dag.process(b),
            _ => own == action,
        };
        cycle
            .iter()
            .any(|step| dag.process(step.process()) == Ok(process) && is_same(step.action()))
    };
    let owed = |process| {
        debts(
            process,
            undelivered
                .iter()
                .filter(move |letter| letter.to() == process),
        )
    };
    dag.correct().flat_map(owed).find_map(|debt| match debt {
        Debt::Timeout(process) => (!takes(process, &Action::Timeout)).then(|| {
            format!(
                "{} takes no timeout in the cycle, so it is starved",
                dag.display_name(process)
            )
        }),
        Debt::Receipt(to, letter) => {
            let receipt = Action::receive(dag.name(letter.from()), letter.json().clone());
            let (from, name) = (dag.display_name(letter.from()), dag.display_name(to));
            (!takes(to, &receipt))
                .then(|| format!("a message from {from} to {name} is never received"))
        }
    })
}

impl<A: Algorithm> Vertex<'_, A> {
    fn standing(&self, process: Process) -> Standing {
        match self.next_instance(process) {
            Some(_) => Standing::MayPropose,
            None if self.configuration.is_waiting(process) => Standing::Waiting,
            None => Standing::Done,
        }
    }
}
