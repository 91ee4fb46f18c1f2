//! The discrete-event loop: a seed decides who steps next, and on what.
//!
//! Events wait for a tick of a virtual clock. Steps count the events that were handled; the detector, crashes and
//! partitions go by steps. A run does not depend on its length, so a longer one only continues it.

use std::collections::VecDeque;

use bivalent_dag::{DetectorHistory, Process, ProcessSet, Value};
use bivalent_model::Algorithm;

use crate::faults::Chance;
use crate::machine::{Input, Machine, receivers};
use crate::trace::{Act, Move, Trace, calm_from};
use crate::{SimError, Simulation};

/// The ticks between two timeouts of a process, and between a response and the next proposal.
const TIMEOUT: (u32, u32) = (5, 15);
const THINKING: (u32, u32) = (1, 10);
/// The most ticks between two broadcasts of a process, for each process that there is.
const BROADCAST_GAP: u32 = 40;

enum Due<M> {
    Timeout,
    Propose,
    Broadcast,
    Message {
        from: Process,
        message: M,
        sent: u64,
        nth: u32,
    },
}

/// The events to come, by their tick; within a tick, in the order of their making.
struct Calendar<T> {
    now: u64,
    ticks: VecDeque<VecDeque<T>>,
}

impl<T> Calendar<T> {
    fn add(&mut self, wait: u64, event: T) {
        let wait = wait as usize;
        if wait >= self.ticks.len() {
            self.ticks.resize_with(wait + 1, VecDeque::new);
        }
        self.ticks[wait].push_back(event);
    }

    /// A correct process always has a timeout to come, so this ends.
    fn next(&mut self) -> T {
        loop {
            if let Some(event) = self.ticks[0].pop_front() {
                return event;
            }
            self.ticks.rotate_left(1);
            self.now += 1;
        }
    }
}

pub(crate) struct Scheduler<'a, A: Algorithm> {
    simulation: &'a Simulation,
    detector: DetectorHistory,
    /// Whether a majority stands in for a quorum that the detector does not give.
    majorities: bool,
    /// The greatest value to propose.
    greatest: u32,
    chance: Chance,
    calendar: Calendar<(Process, Due<A::Message>)>,
    /// What a partition holds up.
    held: Vec<(Process, Due<A::Message>)>,
    /// The processes that have a proposal in the calendar.
    thinking: ProcessSet,
    /// The step from which rounds are counted.
    pub(crate) calm: u64,
    pub(crate) machine: Machine<'a, A>,
    /// The tick of each step that broadcast or delivered.
    pub(crate) ticks: Vec<(u64, u64)>,
    /// The bound of the algorithm's own that ended the run.
    pub(crate) cut: Option<String>,
    pub(crate) trace: Trace,
    tracing: bool,
}

impl<'a, A: Algorithm> Scheduler<'a, A> {
    /// A run at step 0. With `tracing` it keeps its moves.
    pub(crate) fn new(
        algorithm: &'a A,
        simulation: &'a Simulation,
        tracing: bool,
    ) -> Result<Self, SimError> {
        let scenario = &simulation.scenario;
        let (detector, processes) = (scenario.history()?, scenario.processes());
        // A detector that never settles is held to the step by which it was meant to.
        let healed = simulation
            .partitions
            .iter()
            .map(|partition| partition.steps.end);
        let settled = healed.fold(
            detector.settled_from().unwrap_or(scenario.settle()),
            u64::max,
        );
        let crashes = scenario.crashes().to_vec();
        let mut scheduler = Self {
            simulation,
            detector,
            majorities: algorithm.needs().lacks_quorums_in(scenario.detector()),
            greatest: simulation.values(algorithm) - 1,
            chance: Chance::new(scenario.seed(), Chance::SCHEDULE),
            calendar: Calendar {
                now: 0,
                ticks: VecDeque::new(),
            },
            held: Vec::new(),
            thinking: ProcessSet::new(),
            calm: calm_from(settled, &crashes, simulation.checker.repairs),
            machine: Machine::new(
                algorithm,
                &simulation.checker,
                processes,
                crashes.iter().map(|crash| crash.process()),
            ),
            ticks: Vec::new(),
            cut: None,
            trace: Trace {
                processes,
                settled,
                crashes,
                moves: Vec::new(),
            },
            tracing,
        };
        for process in Process::all(processes) {
            scheduler.plan(process, Due::Timeout);
            scheduler.prompt(process);
            if scheduler.machine.may_broadcast() {
                scheduler.plan(process, Due::Broadcast);
            }
        }
        Ok(scheduler)
    }

    fn plan(&mut self, process: Process, due: Due<A::Message>) {
        let (least, most) = match due {
            Due::Timeout => TIMEOUT,
            Due::Propose => THINKING,
            Due::Broadcast => (1, BROADCAST_GAP * self.trace.processes as u32),
            Due::Message { .. } => (self.simulation.delay.least, self.simulation.delay.most),
        };
        self.calendar
            .add(self.chance.between(least, most), (process, due));
    }

    fn prompt(&mut self, process: Process) {
        if self.machine.may_propose(process) && !self.thinking.contains(process) {
            self.thinking.insert(process);
            self.plan(process, Due::Propose);
        }
    }

    /// Whether a step was cut, or has reported a violation.
    pub(crate) fn has_ended(&self) -> bool {
        self.cut.is_some() || self.machine.history.reported.is_some()
    }

    /// Goes on until the run has `steps` steps, or has ended.
    pub(crate) fn run_to(&mut self, steps: u64) -> Result<(), SimError> {
        let partitions = &self.simulation.partitions;
        while self.machine.history.step < steps && !self.has_ended() {
            if self.simulation.deadline.is_cancelled() {
                return Err(SimError::new("the simulation was cancelled"));
            }
            let step = self.machine.history.step;
            let (process, due) = self.calendar.next();
            if !self.detector.is_live(process, step) {
                continue;
            }
            if matches!(due, Due::Message { from, .. } if partitions.iter().any(|it| it.separates(from, process, step)))
            {
                self.held.push((process, due));
                continue;
            }
            self.handle(process, due, step)?;
            if partitions
                .iter()
                .any(|partition| partition.steps.end == step + 1)
            {
                for (to, message) in std::mem::take(&mut self.held) {
                    self.plan(to, message);
                }
            }
        }
        Ok(())
    }

    fn handle(
        &mut self,
        process: Process,
        due: Due<A::Message>,
        step: u64,
    ) -> Result<(), SimError> {
        if step == self.calm {
            self.machine.calm();
        }
        let (input, act) = match &due {
            Due::Timeout => (Input::Timeout, Act::Timeout),
            Due::Broadcast => (Input::Broadcast, Act::Broadcast),
            Due::Propose => {
                self.thinking.remove(process);
                let value = self.chance.between(0, self.greatest) as i64;
                (Input::Propose(value), Act::Propose(value))
            }
            &Due::Message {
                from,
                ref message,
                sent,
                nth,
            } => (
                Input::Receive {
                    from,
                    message,
                    sent,
                },
                Act::Receive { sent, nth },
            ),
        };
        let detector = self.read(process, step);
        let effects = self.machine.step(process, &detector, input)?;
        if effects.cut.is_some() {
            self.cut = effects.cut;
            return Ok(());
        }
        if self.tracing {
            self.trace.moves.push(Move {
                id: step,
                process,
                detector,
                act,
            });
        }
        if effects.delivered.is_some() || matches!(due, Due::Broadcast) {
            self.ticks.push((step, self.calendar.now));
        }
        for (nth, (to, message)) in (0..).zip(effects.sends) {
            for to in receivers(to, self.trace.processes) {
                self.plan(
                    to,
                    Due::Message {
                        from: process,
                        message: message.clone(),
                        sent: step,
                        nth,
                    },
                );
            }
        }
        if matches!(due, Due::Timeout | Due::Broadcast) {
            self.plan(process, due);
        }
        self.prompt(process);
        Ok(())
    }

    fn read(&self, process: Process, step: u64) -> Value {
        let value = self.detector.value(process, step);
        if !self.majorities {
            return value;
        }
        // The best that can be had without Σ: the majority that answers, if there is one.
        let all = Process::all(self.trace.processes);
        let live = all
            .clone()
            .filter(|&process| self.detector.is_live(process, step));
        let crashed = all.filter(|&process| !self.detector.is_live(process, step));
        let majority = live
            .chain(crashed)
            .take(self.trace.processes / 2 + 1)
            .collect();
        Value::of(value.leader(), value.suspects().copied(), Some(majority))
    }
}
