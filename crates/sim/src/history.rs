//! What the applications saw in a run.

use bivalent_dag::{Process, ProcessSet};
use bivalent_model::{Datum, Sequence};

use crate::check::Breach;

/// The calls and answers at the applications' interface, who crashed, and how far the network got.
///
/// The simulator writes one, and so can a test of any other system. Add events in the order in which they happened;
/// each belongs to the current step. The methods that take a process panic if the history has no such process.
///
/// ```
/// use bivalent_dag::Process;
/// use bivalent_model::Datum;
/// use bivalent_sim::{Checker, History, Property, Verdict};
///
/// let mut history = History::new(1);
/// history.propose(Process::new(0), 1, Datum::int(7));
/// history.next_step();
/// history.respond(Process::new(0), 1, Datum::int(8));
/// assert_eq!(Checker::default().check(&history, &[Property::EcValidity])[0].verdict(), Verdict::Violated);
/// ```
#[derive(Clone, Debug)]
pub struct History {
    pub(crate) processes: usize,
    pub(crate) correct: ProcessSet,
    pub(crate) entries: Vec<Entry>,
    /// For each wrapped layer, outermost first, the proposals made to it.
    pub(crate) layers: Vec<Vec<Proposal>>,
    /// The first step of each round.
    pub(crate) rounds: Vec<u64>,
    pub(crate) step: u64,
    /// Whether leaders need a ballot, which takes some rounds more.
    pub(crate) has_ballots: bool,
    /// Whether the applications stop after the first instance.
    pub(crate) is_one_shot: bool,
    /// The violation that the last step reported, which ends a run.
    pub(crate) reported: Option<Breach>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) step: u64,
    pub(crate) process: Process,
    pub(crate) call: Call,
}

#[derive(Clone, Debug)]
pub(crate) enum Call {
    Propose(u32, Datum),
    Respond(u32, Datum),
    Broadcast(Box<(Datum, Vec<Datum>)>),
    Deliver(Sequence),
    Commit(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Proposal {
    pub(crate) step: u64,
    pub(crate) process: Process,
    pub(crate) instance: u32,
}

impl History {
    /// An empty history of correct processes, at step 0.
    ///
    /// # Panics
    /// If there are more than [`MAX_PROCESSES`](bivalent_dag::MAX_PROCESSES).
    pub fn new(processes: usize) -> Self {
        let correct = Process::all(processes).collect();
        Self {
            processes,
            correct,
            entries: Vec::new(),
            layers: Vec::new(),
            rounds: Vec::new(),
            step: 0,
            has_ballots: false,
            is_one_shot: false,
            reported: None,
        }
    }

    /// The number of steps that are over.
    pub fn steps(&self) -> u64 {
        self.step
    }

    /// Ends the current step.
    pub fn next_step(&mut self) {
        self.step += 1;
    }

    /// Says that a round begins with the current step. Eventual properties are judged by rounds.
    ///
    /// The first begins once the detector has settled, the crashes are over and the partitions have healed. A round
    /// is over when every correct process has timed out, has proposed if it could, and has received all that was
    /// sent to it before the round began.
    pub fn begin_round(&mut self) {
        self.rounds.push(self.step);
    }

    /// Says that `process` is not correct.
    pub fn crash(&mut self, process: Process) {
        self.correct.remove(process);
    }

    /// `process` proposes `value` to `instance`.
    pub fn propose(&mut self, process: Process, instance: u32, value: Datum) {
        self.push(process, Call::Propose(instance, value));
    }

    /// `process` responds `value` to `instance`.
    pub fn respond(&mut self, process: Process, instance: u32, value: Datum) {
        self.push(process, Call::Respond(instance, value));
    }

    /// `process` broadcasts `message`. It depends on `after`, and on all that the process has broadcast or delivered.
    pub fn broadcast(&mut self, process: Process, message: Datum, after: Vec<Datum>) {
        self.push(process, Call::Broadcast(Box::new((message, after))));
    }

    /// The sequence that `process` has delivered becomes `sequence`.
    pub fn deliver(&mut self, process: Process, sequence: Sequence) {
        self.push(process, Call::Deliver(sequence));
    }

    /// `process` says that the first `len` messages of its delivered sequence will never change.
    pub fn commit(&mut self, process: Process, len: usize) {
        self.has_ballots = true;
        self.push(process, Call::Commit(len));
    }

    pub(crate) fn propose_below(&mut self, process: Process, depth: u32, instance: u32) {
        self.layers
            .resize(self.layers.len().max(depth as usize), Vec::new());
        self.layers[depth as usize - 1].push(Proposal {
            step: self.step,
            process,
            instance,
        });
    }

    fn push(&mut self, process: Process, call: Call) {
        assert!(
            process.index() < self.processes,
            "the history has no process {}",
            crate::name(process)
        );
        self.entries.push(Entry {
            step: self.step,
            process,
            call,
        });
    }

    /// The deliveries of the correct processes.
    pub(crate) fn deliveries(&self) -> impl Iterator<Item = (u64, Process, &Sequence)> {
        self.entries.iter().filter_map(|entry| match &entry.call {
            Call::Deliver(sequence) if self.correct.contains(entry.process) => {
                Some((entry.step, entry.process, sequence))
            }
            _ => None,
        })
    }
}
