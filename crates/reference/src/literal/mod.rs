//! The simulation tree as the paper defines it (proof of Lemma 1; Figure 2): nothing is merged,
//! remembered or forgotten.
//!
//! The [`Rules`] add two bounds to the paper's, on the instances and on the equal messages in flight.
//!
//! Replaying a schedule here is cheap. Walking a whole subtree is possible only for about ten samples.

mod configuration;
mod step;

use std::collections::BTreeSet;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_model::{Action, Algorithm, Datum, Failure, Step};
use bivalent_spec::{Fact, Formula};

use self::configuration::Call;
pub use self::configuration::{Configuration, Letter, receivers, to_json};
pub use self::step::StepError;
use crate::rules::{Rules, Violation};
use crate::tag::Tag;

/// A vertex of the simulation tree: where a schedule has led.
pub struct Vertex<'a, A: Algorithm> {
    dag: &'a Dag,
    algorithm: &'a A,
    rules: Rules,
    last: Option<Sample>,
    configuration: Configuration<A::State, A::Message>,
    /// The messages that the last step put in flight.
    sent: Vec<Letter<A::Message>>,
    /// Which of [`Fact::ReturnsOther`] and [`Fact::RespondsAgain`] are true of the last step.
    step_facts: Vec<Fact>,
    /// Each message that the cap on copies has dropped on the way here, once.
    dropped: Vec<Letter<A::Message>>,
    /// Each kind of violation on the way here, once, in order.
    violations: Vec<Violation>,
    /// What the last step reported, if it reported a violation.
    reported: Option<String>,
}

impl<A: Algorithm> Clone for Vertex<'_, A> {
    fn clone(&self) -> Self {
        Self {
            configuration: self.configuration.clone(),
            sent: self.sent.clone(),
            step_facts: self.step_facts.clone(),
            dropped: self.dropped.clone(),
            violations: self.violations.clone(),
            reported: self.reported.clone(),
            ..*self
        }
    }
}

impl<'a, A: Algorithm> Vertex<'a, A> {
    /// The empty schedule.
    pub fn root(dag: &'a Dag, algorithm: &'a A, rules: Rules) -> Self {
        let processes = dag.names().len();
        let configuration = Configuration {
            states: dag
                .processes()
                .map(|process| algorithm.init(process, processes))
                .collect(),
            flight: Vec::new(),
            proposals: BTreeSet::new(),
            responses: BTreeSet::new(),
        };
        Self {
            dag,
            algorithm,
            rules,
            last: None,
            configuration,
            sent: Vec::new(),
            step_facts: Vec::new(),
            dropped: Vec::new(),
            violations: Vec::new(),
            reported: None,
        }
    }

    /// The root of the tree with the same DAG and algorithm, and these rules.
    #[must_use]
    pub fn restart(&self, rules: Rules) -> Self {
        Self::root(self.dag, self.algorithm, rules)
    }

    /// The DAG of its tree.
    pub fn dag(&self) -> &'a Dag {
        self.dag
    }

    /// The rules of its tree.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// The sample of the last step; `None` at the root.
    pub fn last(&self) -> Option<Sample> {
        self.last
    }

    /// The configuration that the schedule reaches.
    pub fn configuration(&self) -> &Configuration<A::State, A::Message> {
        &self.configuration
    }

    /// The messages that the last step put in flight.
    pub fn sent(&self) -> &[Letter<A::Message>] {
        &self.sent
    }

    /// The first invented or repeated response of the schedule, or the violation that it reports.
    pub fn violation(&self) -> Option<Violation> {
        self.violations.first().copied()
    }

    /// Whether some step of the schedule is a violation of this kind.
    pub fn has_violation(&self, violation: Violation) -> bool {
        self.violations.contains(&violation)
    }

    /// The text of the [violation](bivalent_model::Context::violate) that the last step reported.
    /// Such a vertex has no children.
    pub fn reported(&self) -> Option<&str> {
        self.reported.as_deref()
    }

    /// The instance that `process` may propose to now.
    pub fn next_instance(&self, process: Process) -> Option<u32> {
        let proposals = self.configuration.proposals.iter();
        let next = proposals.filter(|call| call.process == process).count() as u32 + 1;
        (!self.configuration.is_waiting(process) && next <= self.rules.instances()).then_some(next)
    }

    /// The events open to `process`, in the fixed order of steps.
    pub fn actions(&self, process: Process) -> Vec<Action> {
        if self.reported.is_some() {
            return Vec::new();
        }
        let mut actions = vec![Action::Timeout];
        if let Some(instance) = self.next_instance(process) {
            let values = 0..self.rules.parameters().values as u8;
            let allowed = values.filter(|&value| self.rules.allows(process, instance, value));
            actions.extend(allowed.map(Action::propose_value));
        }
        for letter in self
            .configuration
            .flight
            .iter()
            .filter(|letter| letter.to == process)
        {
            actions.push(Action::receive(
                self.dag.name(letter.from),
                letter.json().clone(),
            ));
        }
        actions.dedup();
        actions
    }

    /// The step to each child whose sample was recorded, in the fixed order of steps.
    pub fn steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        for process in self.dag.processes() {
            let name = self.dag.name(process);
            let actions = self.actions(process);
            for number in 1..=self.dag.recorded(process) {
                if self.is_before(Sample::new(process, number)) {
                    steps.extend(actions.iter().map(|it| Step::new(name, number, it.clone())));
                }
            }
        }
        steps
    }

    /// The vertex that `steps` lead to.
    ///
    /// # Errors
    /// The index of the first step that cannot be taken, and why.
    pub fn follow<'s>(
        &self,
        steps: impl IntoIterator<Item = &'s Step>,
    ) -> Result<Self, (usize, StepError)> {
        let mut vertex = self.clone();
        for (index, step) in steps.into_iter().enumerate() {
            vertex = vertex.step(step).map_err(|error| (index, error))?;
        }
        Ok(vertex)
    }

    /// The k-tag, by visiting every descendant whose samples were recorded.
    ///
    /// # Errors
    /// If the algorithm cannot compute a step.
    pub fn tag(&self, k: u32) -> Result<Tag, Failure> {
        let mut tag = Tag::EMPTY;
        if self.configuration.is_enabled(k) {
            self.visit(&mut |vertex| match vertex {
                Some(vertex) => tag |= vertex.configuration.returned(k),
                None => tag |= Tag::UNKNOWN,
            })?;
        }
        // Nothing beyond a cut can add to a full tag.
        Ok(if tag.contains(Tag::CONFLICT) {
            Tag::BIVALENT | Tag::CONFLICT
        } else {
            tag
        })
    }

    /// The number of vertices in the subtree, by visiting each whose samples were recorded.
    ///
    /// # Errors
    /// If the algorithm cannot compute a step.
    pub fn count(&self) -> Result<u64, Failure> {
        let mut count = 0;
        self.visit(&mut |vertex| count += u64::from(vertex.is_some()))?;
        Ok(count)
    }

    /// Shows `visitor` this vertex and each descendant, and `None` for each step that is cut.
    fn visit(&self, visitor: &mut dyn FnMut(Option<&Self>)) -> Result<(), Failure> {
        visitor(Some(self));
        for step in self.steps() {
            match self.step(&step) {
                Ok(child) => child.visit(visitor)?,
                Err(StepError::Failure(failure)) => return Err(failure),
                Err(_) => visitor(None),
            }
        }
        Ok(())
    }

    fn is_before(&self, sample: Sample) -> bool {
        self.last.is_none_or(|last| self.dag.precedes(last, sample))
    }

    pub(crate) fn dropped(&self) -> &[Letter<A::Message>] {
        &self.dropped
    }

    /// Whether `formula` holds of `instance`, right after the last step.
    pub(crate) fn shows(&self, formula: &Formula, instance: u32) -> bool {
        let has = |calls: &BTreeSet<Call>, value: u32| {
            let value = Datum::int(value.into());
            calls
                .iter()
                .any(|call| call.instance == instance && call.value == value)
        };
        formula.holds(&|fact| match fact {
            Fact::Proposed(value) => has(&self.configuration.proposals, value),
            Fact::Returned(value) => has(&self.configuration.responses, value),
            Fact::ReturnsOther | Fact::RespondsAgain => self.step_facts.contains(&fact),
        })
    }

    /// Whether it holds of some instance.
    pub(crate) fn shows_anywhere(&self, formula: &Formula) -> bool {
        (1..=self.rules.instances()).any(|instance| self.shows(formula, instance))
    }
}
