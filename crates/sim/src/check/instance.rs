//! What happened to one instance, judged by the formula that defines a property.

use bivalent_dag::{Process, ProcessSet};
use bivalent_model::Datum;
use bivalent_spec::{Fact, Formula, Meaning, Parameters, PropertyDefinition};

use super::Breach;
use crate::{brief, name};

/// A proposal or a response.
#[derive(Clone, Copy)]
pub(super) struct Event<'a> {
    pub(super) instance: u32,
    pub(super) step: u64,
    /// Its place in the history, which also orders the events of one step.
    pub(super) place: usize,
    pub(super) process: Process,
    pub(super) is_response: bool,
    pub(super) value: &'a Datum,
}

/// The events of one instance, in the order in which they happened.
#[derive(Clone, Copy)]
pub(super) struct Instance<'a> {
    pub(super) number: u32,
    pub(super) events: &'a [Event<'a>],
}

impl<'a> Instance<'a> {
    pub(super) fn proposals(self) -> impl DoubleEndedIterator<Item = &'a Event<'a>> {
        self.events.iter().filter(|event| !event.is_response)
    }

    pub(super) fn responses(self) -> impl DoubleEndedIterator<Item = &'a Event<'a>> {
        self.events.iter().filter(|event| event.is_response)
    }
}

/// A value, and what has happened to it in an instance.
#[derive(Clone, Copy, Default)]
struct Usage {
    is_proposed: bool,
    is_returned: bool,
}

/// The facts of one instance, after some of its events.
///
/// A formula knows values by their numbers. Those that the problem proposes are their own numbers. A
/// history may hold any others, which get the next numbers as they appear.
#[derive(Default)]
struct Facts<'a> {
    usages: Vec<Usage>,
    others: Vec<&'a Datum>,
    responded: ProcessSet,
    responds_again: bool,
}

impl<'a> Facts<'a> {
    fn restart(&mut self, values: u32) {
        self.usages.clear();
        self.usages.resize(values as usize, Usage::default());
        self.others.clear();
        self.responded = ProcessSet::new();
        self.responds_again = false;
    }

    #[inline]
    fn number(&mut self, value: &'a Datum) -> usize {
        let own = self.usages.len() - self.others.len();
        if let Some(number) = value.as_int().filter(|it| (0..own as i64).contains(it)) {
            return number as usize;
        }
        if let Some(index) = self.others.iter().position(|&other| other == value) {
            return own + index;
        }
        self.others.push(value);
        self.usages.push(Usage::default());
        self.usages.len() - 1
    }

    /// Takes in `event`, and says whether that changes a fact.
    fn enter(&mut self, event: &Event<'a>) -> bool {
        let number = self.number(event.value);
        let usage = &mut self.usages[number];
        let responded_again = self.responds_again;
        self.responds_again = event.is_response && self.responded.contains(event.process);
        let was_true = if event.is_response {
            self.responded.insert(event.process);
            std::mem::replace(&mut usage.is_returned, true)
        } else {
            std::mem::replace(&mut usage.is_proposed, true)
        };
        !was_true || responded_again != self.responds_again
    }

    fn is_true(&self, fact: Fact) -> bool {
        let usage = |number: u32| {
            self.usages
                .get(number as usize)
                .copied()
                .unwrap_or_default()
        };
        match fact {
            Fact::Proposed(number) => usage(number).is_proposed,
            Fact::Returned(number) => usage(number).is_returned,
            // Every value has a number.
            Fact::ReturnsOther => false,
            Fact::RespondsAgain => self.responds_again,
        }
    }
}

/// Evaluates the formula of one safety property on instance after instance.
pub(super) struct Monitor<'a> {
    definition: &'static PropertyDefinition,
    parameters: Parameters,
    /// The formula, for as many values as an instance has had so far.
    formula: Formula,
    values: usize,
    facts: Facts<'a>,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(definition: &'static PropertyDefinition, parameters: Parameters) -> Self {
        Self {
            definition,
            parameters,
            formula: formula(definition, parameters),
            values: parameters.values as usize,
            facts: Facts::default(),
        }
    }

    /// The first event of `instance` after which the formula holds.
    pub(super) fn first_breach(&mut self, instance: Instance<'a>) -> Option<Breach> {
        self.facts.restart(self.parameters.values);
        for (index, event) in instance.events.iter().enumerate() {
            if self.facts.enter(event) && self.is_broken() {
                let reason = self.explain(event, &instance.events[..index]);
                return Some(Breach {
                    step: event.step,
                    reason,
                });
            }
        }
        None
    }

    /// The step of the last event of `instance` that makes the formula hold, or is a response while it does.
    pub(super) fn last_breach(&mut self, instance: Instance<'a>) -> Option<u64> {
        self.facts.restart(self.parameters.values);
        let mut is_broken = false;
        let mut last = None;
        for event in instance.events {
            let was_broken = is_broken;
            if self.facts.enter(event) {
                is_broken = self.is_broken();
            }
            if is_broken && (event.is_response || !was_broken) {
                last = Some(event.step);
            }
        }
        last
    }

    fn is_broken(&mut self) -> bool {
        if self.facts.usages.len() > self.values {
            self.values = self.facts.usages.len();
            let values = self.values as u32;
            self.formula = formula(
                self.definition,
                Parameters {
                    values,
                    ..self.parameters
                },
            );
        }
        self.formula.holds(&|fact| self.facts.is_true(fact))
    }

    /// Whether the formula would not hold if `changed` were the other way round.
    fn depends_on(&self, changed: Fact) -> bool {
        !self
            .formula
            .holds(&|fact| self.facts.is_true(fact) != (fact == changed))
    }

    /// Why `event` breaks the property, by the facts that the formula depends on.
    fn explain(&mut self, event: &Event<'a>, earlier: &[Event<'a>]) -> String {
        let process = name(event.process);
        let value = brief(event.value);
        let instance = event.instance;
        let breach = self.definition.breach;
        if !event.is_response {
            return format!("{process} proposes {value} to instance {instance}: {breach}");
        }
        if self.facts.responds_again && self.depends_on(Fact::RespondsAgain) {
            return format!("{process} responds to instance {instance} a second time");
        }
        let response = format!("{process} responds {value} to instance {instance}");
        let own = self.facts.number(event.value);
        if !self.facts.usages[own].is_proposed && self.depends_on(Fact::Proposed(own as u32)) {
            return format!("{response}, which nobody has proposed to it");
        }
        let mut told = vec![own];
        let mut rivals = Vec::new();
        for other in earlier.iter().filter(|other| other.is_response) {
            let number = self.facts.number(other.value);
            if !told.contains(&number) && self.depends_on(Fact::Returned(number as u32)) {
                told.push(number);
                rivals.push(format!(
                    "{} responded {}",
                    name(other.process),
                    brief(other.value)
                ));
            }
        }
        if rivals.is_empty() {
            format!("{response}: {breach}")
        } else {
            format!("{response}, but {}", rivals.join(" and "))
        }
    }
}

fn formula(definition: &PropertyDefinition, parameters: Parameters) -> Formula {
    match definition.meaning(parameters) {
        Meaning::Never(formula) | Meaning::NeverOnceSettled(formula) => formula,
        Meaning::Terminates(_) | Meaning::NoViolationReported => {
            unreachable!("{} is no safety property", definition.name)
        }
    }
}
