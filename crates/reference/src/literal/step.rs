//! From a vertex to one child.

use std::sync::Arc;

use bivalent_dag::{Process, Sample, plain};
use bivalent_model::{Action, Algorithm, Context, Datum, Effects, Event, Failure, Step};
use bivalent_spec::{Fact, Meaning, eventual_consensus};

use super::Vertex;
use super::configuration::{Call, Content, Letter, receivers};
use crate::rules::{MAX_INSTANCES, Violation};

/// A schedule must leave numbers for the samples of its descendants.
const LAST_SAMPLE: u32 = 4_200_000_000;

/// Why a step cannot be taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    /// The tree has no such child. The text says why.
    #[error("{0}")]
    NotOpen(String),
    /// The step passes this bound of the algorithm, so its outcome is unknown.
    #[error("it passes a bound of the algorithm: {}", plain(.0))]
    Cut(String),
    /// The algorithm could not compute the step.
    #[error(transparent)]
    Failure(#[from] Failure),
}

fn not_open(why: impl Into<String>) -> StepError {
    StepError::NotOpen(why.into())
}

impl<A: Algorithm> Vertex<'_, A> {
    /// The child that `step` leads to.
    ///
    /// # Errors
    /// If there is no such child, or the algorithm cannot compute it.
    pub fn step(&self, step: &Step) -> Result<Self, StepError> {
        if self.reported.is_some() {
            return Err(not_open("the run has ended in a violation"));
        }
        let sample = self.sample_of(step)?;
        let me = sample.process();
        let mut child = self.clone();
        child.last = Some(sample);
        child.sent.clear();
        child.step_facts.clear();

        let effects = child.handle(sample, step.action())?;
        if let Some(failure) = effects.failure {
            return Err(failure.into());
        }
        if let Some(text) = effects.violation {
            child.configuration.states[me.index()] = self.configuration.state(me).clone();
            child.violations.push(Violation::Assertion);
            child.reported = Some(text);
            return Ok(child);
        }
        if let Some(bound) = effects.cut {
            return Err(StepError::Cut(bound));
        }
        for (to, message) in effects.sends {
            let content = Arc::new(Content::new(message)?);
            for to in receivers(to, self.dag.names().len())? {
                child.send(Letter {
                    to,
                    from: me,
                    content: content.clone(),
                });
            }
        }
        for (instance, value) in effects.responses {
            child.respond(Call {
                process: me,
                instance,
                value,
            });
        }
        Ok(child)
    }

    fn sample_of(&self, step: &Step) -> Result<Sample, StepError> {
        let process = self
            .dag
            .process(step.process())
            .map_err(|it| not_open(it.to_string()))?;
        let sample = Sample::new(process, step.sample());
        if !self.dag.contains(sample) {
            let recorded = self.dag.recorded(process);
            Err(not_open(format!(
                "there is no such sample: the process has {recorded}, counted from 1"
            )))
        } else if self
            .dag
            .processes()
            .any(|other| self.dag.clock(sample, other) > LAST_SAMPLE)
        {
            Err(not_open(format!(
                "it lies too far into `forever`: sample numbers end at {LAST_SAMPLE}"
            )))
        } else if !self.is_before(sample) {
            Err(not_open(
                "its sample does not follow that of the step before",
            ))
        } else {
            Ok(sample)
        }
    }

    /// Makes the proposal or takes the message of `action`, and runs its handler.
    fn handle(
        &mut self,
        sample: Sample,
        action: &Action,
    ) -> Result<Effects<A::Message>, StepError> {
        let me = sample.process();
        let mut context = Context::new(me, self.dag.names().len(), self.dag.value(sample));
        match action {
            Action::Timeout => self.run(Event::Timeout, &mut context),
            Action::Propose { value, .. } => {
                let call = self.proposal(me, *value)?;
                self.run(Event::Propose(call.instance, &call.value), &mut context);
                self.configuration.proposals.insert(call);
            }
            Action::Receive { from, message, .. } => {
                let from = self
                    .dag
                    .process(from)
                    .map_err(|it| not_open(it.to_string()))?;
                let flight = &mut self.configuration.flight;
                let is_it = |it: &Letter<_>| it.to == me && it.from == from && it.json() == message;
                let place = flight.iter().position(is_it);
                let letter =
                    flight.remove(place.ok_or_else(|| not_open("that message is not in flight"))?);
                self.run(Event::Receive(from, &letter.content.message), &mut context);
            }
            _ => return Err(not_open("the tree has no such event")),
        }
        Ok(context.into_effects())
    }

    fn run(&mut self, event: Event<'_, A::Message>, context: &mut Context<'_, A::Message>) {
        let state = &mut self.configuration.states[context.me().index()];
        event.handle(self.algorithm, state, context);
    }

    fn proposal(&self, process: Process, value: u8) -> Result<Call, StepError> {
        let Some(instance) = self.next_instance(process) else {
            return Err(not_open(
                "the process is waiting for a response, or has no instance left",
            ));
        };
        if !self.rules.allows(process, instance, value) {
            return Err(not_open("the process may not propose that value"));
        }
        Ok(Call {
            process,
            instance,
            value: Datum::int(value.into()),
        })
    }

    fn send(&mut self, letter: Letter<A::Message>) {
        let flight = &mut self.configuration.flight;
        if flight.iter().filter(|&other| *other == letter).count() < self.rules.copies() as usize {
            letter.clone().insert_into(flight);
            self.sent.push(letter);
        } else if !self.dropped.contains(&letter) {
            letter.insert_into(&mut self.dropped);
        }
    }

    fn respond(&mut self, call: Call) {
        let values = 0..i64::from(self.rules.parameters().values);
        let is_value = call
            .value
            .as_int()
            .is_some_and(|value| values.contains(&value));
        if !is_value || !(1..=self.rules.instances()).contains(&call.instance) {
            self.step_facts.push(Fact::ReturnsOther);
        }
        if (1..=MAX_INSTANCES).contains(&call.instance)
            && self
                .configuration
                .has_responded(call.process, call.instance)
        {
            self.step_facts.push(Fact::RespondsAgain);
        }
        self.configuration.responses.insert(call);

        let properties = [
            (Violation::Integrity, &eventual_consensus::INTEGRITY),
            (Violation::Validity, &eventual_consensus::VALIDITY),
        ];
        for (violation, property) in properties {
            if let Meaning::Never(formula) = property.meaning(self.rules.parameters())
                && !self.has_violation(violation)
                && self.shows_anywhere(&formula)
            {
                self.violations.push(violation);
            }
        }
    }
}
