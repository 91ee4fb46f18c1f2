//! What a fair run is, and when it refutes termination. The searches and the judge all ask here.
//!
//! The paper's runs are *admissible* (Section 2): a correct process steps for ever, and receives every
//! message sent to it. An infinite run is written as a stem and a cycle, which must meet three rules:
//!
//! 1. Every correct process takes a timeout in the cycle.
//! 2. Every message to a correct process is received. One that the cap on copies dropped is not,
//!    unless the cycle receives an equal one.
//! 3. Every correct process is waiting for a response. In one-shot consensus, one is enough.
//!
//! [`obligations`] are rules 1 and 2, and [`Stall::of`] is rule 3.

use bivalent_dag::{Dag, Process};
use bivalent_model::{Action, Algorithm, Step};
use bivalent_spec::Termination;

use crate::literal::{Letter, StepError, Vertex};

/// A run: a stem, and a cycle that is empty if the run is finite.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lasso {
    /// The steps from the root.
    pub stem: Vec<Step>,
    /// Steps that come back to the configuration at the stem's end.
    pub cycle: Vec<Step>,
}

/// A step that a fair cycle must contain. `L` names a message with its sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Obligation<L> {
    /// This process times out.
    Timeout(Process),
    /// This process receives that message.
    Receipt(Process, L),
}

/// What a cycle owes to a correct process, given the messages to it that are in flight or were dropped.
///
/// One configuration of the cycle is enough: it comes back, so what is sent within the cycle is
/// received there, or finds an equal message that is.
pub fn obligations<L>(
    process: Process,
    undelivered: impl Iterator<Item = L>,
) -> impl Iterator<Item = Obligation<L>> {
    let receipts = undelivered.map(move |letter| Obligation::Receipt(process, letter));
    [Obligation::Timeout(process)].into_iter().chain(receipts)
}

/// Where a process stands with its application.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It has an instance left, and no proposal that lacks its response.
    MayPropose,
    /// It has proposed, and not responded.
    Waiting,
    /// It has responded to the last instance.
    Done,
}

/// What it means that a fair run never gives some response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stall {
    /// Termination is violated.
    Refutes,
    /// A process that is done would go on proposing in the paper's model, and the others may wait for that.
    HeldBack,
}

impl Stall {
    /// For the standings of the correct processes. `None` if none waits, or one may still propose.
    pub fn of(
        correct: impl Iterator<Item = Standing> + Clone,
        termination: Termination,
    ) -> Option<Self> {
        let any = |wanted| correct.clone().any(|standing| standing == wanted);
        if !any(Standing::Waiting) || any(Standing::MayPropose) {
            None
        } else if termination == Termination::Repeated && any(Standing::Done) {
            Some(Self::HeldBack)
        } else {
            Some(Self::Refutes)
        }
    }
}

/// What a [`Lasso`] shows about termination.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fairness {
    /// It meets all three rules.
    Refutes,
    /// It fails only rule 3: these processes wait, but another has responded to the last instance.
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
        termination: Termination,
    ) -> Result<Self, (usize, StepError)> {
        let dag = start.dag();
        let end = start.follow(cycle)?;
        let unfair = |why: &str| Ok(Self::Unfair(why.to_owned()));
        if !dag.is_infinite() {
            return unfair("only a DAG with `forever` has infinite runs");
        } else if cycle.iter().any(|step| is_recorded(dag, step)) {
            return unfair("a sample of the cycle is not in `forever`");
        } else if end.configuration() != start.configuration() || end.reported().is_some() {
            return unfair("the cycle does not come back to its configuration");
        }
        let those = |wanted| {
            dag.correct()
                .filter(move |&it| start.standing(it) == wanted)
        };
        if let Some(process) = those(Standing::MayPropose).next() {
            return unfair(&format!(
                "{} may propose, and never does",
                dag.display_name(process)
            ));
        }
        if let Some(unmet) = first_unmet(dag, start.configuration().in_flight(), cycle) {
            return unfair(&unmet);
        }
        let cap = start.rules().copies();
        let lost = first_unmet(dag, start.dropped(), cycle).map(|unmet| {
            format!("{unmet}: the cap of {cap} on equal messages in flight dropped it")
        });
        let stall = Stall::of(
            dag.correct().map(|process| start.standing(process)),
            termination,
        );
        Ok(match (stall, lost) {
            (None, _) => Self::Unfair("no correct process is waiting for a response".to_owned()),
            (Some(Stall::Refutes), None) => Self::Refutes,
            (Some(Stall::Refutes), Some(lost)) => Self::Capped(lost),
            (Some(Stall::HeldBack), None) => Self::HeldBack(those(Standing::Waiting).collect()),
            (Some(Stall::HeldBack), Some(lost)) => Self::Unfair(lost),
        })
    }
}

/// A run that fails only the rule that every correct process waits, in words.
pub fn held_back(dag: &Dag, waiting: &[Process]) -> String {
    let names: Vec<String> = waiting
        .iter()
        .map(|&process| dag.display_name(process))
        .collect();
    format!(
        "in a fair run {} {} for ever, while another process has responded to the last instance; its \
         next proposal might end the wait, so this refutes nothing, and --instances looks further",
        names.join(", "),
        if names.len() == 1 { "waits" } else { "wait" }
    )
}

/// Whether the sample of `step` comes before `forever`.
pub(crate) fn is_recorded(dag: &Dag, step: &Step) -> bool {
    dag.process(step.process())
        .is_ok_and(|process| step.sample() <= dag.recorded(process))
}

/// The first obligation for `undelivered` that `cycle` does not meet, in words.
fn first_unmet<M>(dag: &Dag, undelivered: &[Letter<M>], cycle: &[Step]) -> Option<String> {
    for process in dag.correct() {
        let own = cycle
            .iter()
            .filter(|step| dag.process(step.process()) == Ok(process));
        let actions = own.map(Step::action);
        let name = dag.display_name(process);
        let letters = undelivered.iter().filter(|letter| letter.to() == process);
        for obligation in obligations(process, letters) {
            match obligation {
                Obligation::Timeout(_) if !actions.clone().any(|it| *it == Action::Timeout) => {
                    return Some(format!(
                        "{name} takes no timeout in the cycle, so it is starved"
                    ));
                }
                Obligation::Receipt(_, letter)
                    if !actions.clone().any(|it| receives(dag, it, letter)) =>
                {
                    let from = dag.display_name(letter.from());
                    return Some(format!("a message from {from} to {name} is never received"));
                }
                _ => {}
            }
        }
    }
    None
}

/// Whether `action`, if the letter's receiver takes it, is the receipt of `letter`.
pub(crate) fn receives<M>(dag: &Dag, action: &Action, letter: &Letter<M>) -> bool {
    match action {
        Action::Receive { from, message, .. } => {
            message == letter.json() && dag.process(from) == Ok(letter.from())
        }
        _ => false,
    }
}

impl<A: Algorithm> Vertex<'_, A> {
    pub(crate) fn standing(&self, process: Process) -> Standing {
        match self.next_instance(process) {
            Some(_) => Standing::MayPropose,
            None if self.configuration().is_waiting(process) => Standing::Waiting,
            None => Standing::Done,
        }
    }
}
