//! A vertex as a URL: `/?tree=1&at=0.4.p1-2.5.r0-2.6.t`.
//!
//! A step is the index of its process, the number of its sample, and its event: `t` for the timeout, `p0` or
//! `p1` for a proposal, and `r0`, `r1`, … for the distinct messages in flight to the process, in order.

use bivalent_common::Error;
use bivalent_dag::{Dag, Sample};
use bivalent_model::{Action, Algorithm, Step};
use bivalent_reference::Rules;
use bivalent_reference::literal::Vertex;

use crate::run::{refusal, sample_of};
use crate::words;

/// The longest schedule in a URL. Replaying is outside the budgets, so it has a bound of its own.
const MOST_STEPS: usize = 2000;

/// The highest sample in a URL. In `forever`, a search needs numbers for the samples that follow it.
pub(super) const LAST_SAMPLE: u32 = 4_000_000_000;

pub(super) struct Position<'a, A: Algorithm> {
    dag: &'a Dag,
    /// The tree of the forest, if it is in one.
    pub(super) tree: Option<usize>,
    pub(super) steps: Vec<Step>,
    codes: Vec<String>,
    pub(super) vertex: Vertex<'a, A>,
}

impl<'a, A: Algorithm> Position<'a, A> {
    pub(super) fn root(dag: &'a Dag, algorithm: &'a A, rules: Rules, tree: Option<usize>) -> Self {
        let vertex = Vertex::root(
            dag,
            algorithm,
            tree.map_or(rules, |index| rules.forest(index)),
        );
        Self {
            dag,
            tree,
            steps: Vec::new(),
            codes: Vec::new(),
            vertex,
        }
    }

    /// Goes on by the steps that `at` spells.
    pub(super) fn parse(mut self, at: &str) -> Result<Self, Error> {
        for (index, code) in at.split('-').filter(|code| !code.is_empty()).enumerate() {
            if index == MOST_STEPS {
                return Err(Error::Usage(format!(
                    "a URL holds at most {MOST_STEPS} steps"
                )));
            }
            let step = self.decode(code).ok_or_else(|| {
                let (number, code) = (index + 1, words::clip(code, 40));
                Error::Usage(format!(
                    "step {number} of the URL, \"{code}\", is not open in this tree"
                ))
            })?;
            self.push(step)?;
        }
        Ok(self)
    }

    pub(super) fn push(&mut self, step: Step) -> Result<(), Error> {
        let child = self
            .vertex
            .step(&step)
            .map_err(|error| refusal(self.steps.len(), &step, error))?;
        self.codes
            .push(self.code(sample_of(self.dag, &step)?, step.action()));
        self.steps.push(step);
        self.vertex = child;
        Ok(())
    }

    /// The value of `at` for the first `len` steps.
    pub(super) fn at(&self, len: usize) -> String {
        self.codes[..len].join("-")
    }

    /// The URL of the ancestor that the first `len` steps reach.
    pub(super) fn url(&self, len: usize) -> String {
        url(self.tree, &self.at(len))
    }

    pub(super) fn child_url(&self, sample: Sample, action: &Action) -> String {
        url(
            self.tree,
            &[&self.codes[..], &[self.code(sample, action)]]
                .concat()
                .join("-"),
        )
    }

    fn code(&self, sample: Sample, action: &Action) -> String {
        let event = match action {
            Action::Propose { value, .. } => format!("p{value}"),
            Action::Receive { .. } => {
                let actions = self.vertex.actions(sample.process());
                let before = actions.iter().take_while(|&other| other != action);
                format!(
                    "r{}",
                    before
                        .filter(|other| matches!(other, Action::Receive { .. }))
                        .count()
                )
            }
            _ => "t".to_owned(),
        };
        format!("{}.{}.{event}", sample.process().index(), sample.number())
    }

    fn decode(&self, code: &str) -> Option<Step> {
        let mut parts = code.split('.');
        let process = self.dag.processes().nth(parts.next()?.parse().ok()?)?;
        let sample = Sample::new(
            process,
            parts
                .next()?
                .parse()
                .ok()
                .filter(|&number| number <= LAST_SAMPLE)?,
        );
        let action = self
            .vertex
            .actions(process)
            .into_iter()
            .find(|action| self.code(sample, action) == code)?;
        Some(Step::new(self.dag.name(process), sample.number(), action))
    }
}

pub(super) fn url(tree: Option<usize>, at: &str) -> String {
    match (tree, at) {
        (None, "") => "/".to_owned(),
        (None, _) => format!("/?at={at}"),
        (Some(tree), "") => format!("/?tree={tree}"),
        (Some(tree), _) => format!("/?tree={tree}&at={at}"),
    }
}
