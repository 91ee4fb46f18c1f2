//! The processes of a run and their applications. It takes the steps that it is told to, and writes the history.

use std::collections::BTreeSet;

use bivalent_dag::{Process, ProcessSet, Value};
use bivalent_model::{Algorithm, Context, Datum, Effects, Event, Sequence};
use hashbrown::HashSet;

use crate::check::Breach;
use crate::{Checker, History, SimError, brief};

/// What makes a process step.
pub(crate) enum Input<'a, M> {
    Timeout,
    /// A proposal to its next instance.
    Propose(i64),
    /// The broadcast of a new message.
    Broadcast,
    Receive {
        from: Process,
        message: &'a M,
        sent: u64,
    },
}

#[derive(Default)]
struct Application {
    /// The last instance proposed, and whether it lacks its response.
    proposed: u32,
    waiting: bool,
    /// Responses that came before their proposal.
    early: BTreeSet<u32>,
    /// The last message broadcast, and the sequences delivered since.
    previous: Option<Datum>,
    unread: Vec<Sequence>,
    /// The prefixes and the messages that earlier broadcasts already depend on.
    read: HashSet<Sequence>,
    known: HashSet<Datum>,
}

impl Application {
    /// The paper's `C(m)`, less what follows from it: the previous broadcast, and what was delivered since.
    fn causes_of(&mut self, message: &Datum) -> Vec<Datum> {
        let mut causes = Vec::from_iter(self.previous.replace(message.clone()));
        self.known.insert(message.clone());
        for sequence in self.unread.drain(..) {
            let mut at = &sequence;
            while let Some(last) = at.last().filter(|_| self.read.insert(at.clone())) {
                if self.known.insert(last.clone()) {
                    causes.push(last.clone());
                }
                at = at.prefix(at.len() - 1);
            }
        }
        causes
    }
}

/// What the current round still lacks. See [`History::begin_round`].
#[derive(Default)]
struct Round {
    start: Option<u64>,
    timeouts: ProcessSet,
    proposals: ProcessSet,
    /// The messages in flight to correct processes from before `start`, and from since.
    old: usize,
    young: usize,
}

pub(crate) struct Machine<'a, A: Algorithm> {
    algorithm: &'a A,
    states: Vec<A::State>,
    applications: Vec<Application>,
    /// Whether the applications propose, rather than broadcast.
    proposes: bool,
    broadcasts: u64,
    correct: usize,
    round: Round,
    pub(crate) history: History,
}

impl<'a, A: Algorithm> Machine<'a, A> {
    pub(crate) fn new(
        algorithm: &'a A,
        checker: &Checker,
        processes: usize,
        faulty: impl IntoIterator<Item = Process>,
    ) -> Self {
        let mut history = History::new(processes);
        let problem = checker.problem.or(algorithm.problem());
        history.is_one_shot = algorithm.is_one_shot() || problem.is_some_and(|it| it.is_one_shot);
        for process in faulty {
            history.crash(process);
        }
        Self {
            algorithm,
            states: Process::all(processes)
                .map(|process| algorithm.init(process, processes))
                .collect(),
            applications: Process::all(processes)
                .map(|_| Application::default())
                .collect(),
            proposes: algorithm.offers() != bivalent_model::Abstraction::Etob,
            broadcasts: 0,
            correct: history.correct.len(),
            round: Round::default(),
            history,
        }
    }

    pub(crate) fn may_propose(&self, process: Process) -> bool {
        let application = &self.applications[process.index()];
        self.proposes
            && !application.waiting
            && !(self.history.is_one_shot && application.proposed > 0)
    }

    pub(crate) fn may_broadcast(&self) -> bool {
        !self.proposes
    }

    /// Says that the disturbances are over, so that rounds are counted from here on.
    pub(crate) fn calm(&mut self) {
        if self.round.start.is_none() {
            self.begin_round();
        }
    }

    fn begin_round(&mut self) {
        let correct = self.history.correct;
        let proposals = correct
            .iter()
            .filter(|&process| self.may_propose(process))
            .collect();
        let start = Some(self.history.step);
        let old = self.round.young;
        self.round = Round {
            start,
            timeouts: correct,
            proposals,
            old,
            young: 0,
        };
        self.history.begin_round();
    }

    /// Takes one step. If the algorithm cuts it or reports a violation, the run cannot go on.
    pub(crate) fn step(
        &mut self,
        process: Process,
        detector: &Value,
        input: Input<'_, A::Message>,
    ) -> Result<Effects<A::Message>, SimError> {
        let application = &mut self.applications[process.index()];
        let (datum, causes);
        let event = match input {
            Input::Timeout => {
                self.round.timeouts.remove(process);
                Event::Timeout
            }
            Input::Propose(value) => {
                self.round.proposals.remove(process);
                application.proposed += 1;
                application.waiting = !application.early.remove(&application.proposed);
                datum = Datum::int(value);
                self.history
                    .propose(process, application.proposed, datum.clone());
                Event::Propose(application.proposed, &datum)
            }
            Input::Broadcast => {
                self.broadcasts += 1;
                datum = Datum::text(&format!("m{}", self.broadcasts));
                causes = application.causes_of(&datum);
                self.history
                    .broadcast(process, datum.clone(), causes.clone());
                Event::Broadcast(&datum, &causes)
            }
            Input::Receive {
                from,
                message,
                sent,
            } => {
                let is_old = self.round.start.is_some_and(|start| sent < start);
                let count = if is_old {
                    &mut self.round.old
                } else {
                    &mut self.round.young
                };
                *count -= usize::from(self.history.correct.contains(process));
                Event::Receive(from, message)
            }
        };
        let mut context = Context::new(process, self.states.len(), detector).unbounded();
        event.handle(
            self.algorithm,
            &mut self.states[process.index()],
            &mut context,
        );
        let effects = context.into_effects();
        if let Some(failure) = &effects.failure {
            return Err(SimError::of_step(failure));
        }
        match &effects.violation {
            _ if effects.cut.is_some() => {}
            Some(text) => {
                let reason = format!("{} reports: {}", crate::name(process), brief(text));
                self.history.reported = Some(Breach {
                    step: self.history.step,
                    reason,
                });
                self.history.next_step();
            }
            None => self.take_in(process, &effects)?,
        }
        Ok(effects)
    }

    fn take_in(&mut self, process: Process, effects: &Effects<A::Message>) -> Result<(), SimError> {
        let application = &mut self.applications[process.index()];
        for (to, _) in &effects.sends {
            if let Some(to) = to.filter(|to| to.index() >= self.states.len()) {
                let (algorithm, to) = (self.algorithm.name(), crate::name(to));
                return Err(SimError::new(format!(
                    "{algorithm} sends to {to}, but the last process is p{}",
                    self.states.len()
                )));
            }
            self.round.young += to.map_or(self.correct, |to| {
                usize::from(self.history.correct.contains(to))
            });
        }
        for &(depth, instance) in &effects.nested_proposals {
            self.history.propose_below(process, depth, instance);
        }
        for (instance, value) in &effects.responses {
            self.history.respond(process, *instance, value.clone());
            application.waiting &= *instance != application.proposed;
            if *instance > application.proposed {
                application.early.insert(*instance);
            }
        }
        if let Some(delivered) = &effects.delivered {
            let Some(sequence) = delivered.as_sequence() else {
                let (algorithm, delivered) = (self.algorithm.name(), brief(delivered));
                return Err(SimError::new(format!(
                    "{algorithm} delivers {delivered}, which is not a sequence"
                )));
            };
            self.history.deliver(process, sequence.clone());
            application.unread.push(sequence.clone());
        }
        self.history.has_ballots |= effects.nested_commit;
        if let Some(len) = effects.committed {
            self.history.commit(process, len);
        }
        self.history.next_step();
        let Round {
            start,
            timeouts,
            proposals,
            old,
            ..
        } = &self.round;
        if start.is_some() && *old == 0 && timeouts.is_empty() && proposals.is_empty() {
            self.begin_round();
        }
        Ok(())
    }
}

/// Who gets a message that is sent to `to`.
pub(crate) fn receivers(to: Option<Process>, processes: usize) -> impl Iterator<Item = Process> {
    to.map_or(0..processes, |to| to.index()..to.index() + 1)
        .map(Process::new)
}
