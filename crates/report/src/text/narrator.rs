//! Samples, steps and runs in words.

use bivalent_common::{Counterexample, Options};
use bivalent_dag::{Dag, Process, ProcessSet, Sample, Value, plain};
use bivalent_model::{Action, Algorithm, Step};
use bivalent_reference::Violation;
use bivalent_reference::literal::Vertex;

use super::{Page, counted};
use crate::words::listed;

/// A longer list shows its start and its end.
const MOST_ROWS: usize = 16;

/// Never panics on steps that do not fit the DAG: it only says less about them.
pub(super) struct Narrator<'a, A: Algorithm> {
    pub(super) dag: &'a Dag,
    name: String,
    root: Option<Vertex<'a, A>>,
}

impl<'a, A: Algorithm> Narrator<'a, A> {
    pub(super) fn new(dag: &'a Dag, algorithm: &'a A, options: &Options) -> Self {
        let root = options
            .rules(algorithm)
            .ok()
            .map(|rules| Vertex::root(dag, algorithm, rules));
        Self {
            dag,
            name: plain(&algorithm.name()).into_owned(),
            root,
        }
    }

    /// The algorithm and the size of the recording.
    pub(super) fn setting(&self) -> String {
        let dag = self.dag;
        let processes = counted(dag.names().len(), "process", "processes");
        let mut text = format!(
            "{} on {} of {processes}",
            self.name,
            counted(dag.len(), "sample", "samples")
        );
        if dag.is_infinite() {
            let correct = dag.correct();
            text += &format!(
                ", then {} for ever",
                listed(correct.map(|process| dag.display_name(process)))
            );
        }
        text
    }

    /// The process with this name, with its alias.
    pub(super) fn who(&self, name: &str) -> String {
        self.dag
            .process(name)
            .map_or_else(|_| plain(name).into_owned(), |it| self.dag.display_name(it))
    }

    /// `sample 4 of p1, at 1.5 s`.
    pub(super) fn place(&self, name: &str, number: u32) -> String {
        format!(
            "sample {number} of {}{}",
            self.who(name),
            self.when(name, number)
        )
    }

    /// `, at 1.5 s`, or nothing when the recording has no time.
    pub(super) fn when(&self, name: &str, number: u32) -> String {
        match self.sample(name, number) {
            Some(sample) if !self.dag.is_recorded(sample) => ", after the recording".to_owned(),
            sample => sample
                .and_then(|it| self.dag.time(it))
                .map(|it| format!(", at {it}"))
                .unwrap_or_default(),
        }
    }

    /// The step, with what the detector told its process.
    pub(super) fn step(&self, step: &Step) -> String {
        let value = self
            .sample(step.process(), step.sample())
            .map(|sample| self.value(self.dag.value(sample)));
        let short = |name| {
            self.dag
                .process(name)
                .map_or(name, |process| short_name(self.dag, process))
        };
        let action = match step.action() {
            Action::Receive { from, message, .. } => Action::receive(short(from), message.clone()),
            other => other.clone(),
        };
        let step = Step::new(short(step.process()), step.sample(), action);
        format!(
            "{step}{}",
            value
                .map(|value| format!(" (detector {value})"))
                .unwrap_or_default()
        )
    }

    /// Each step of a schedule from the root, numbered, with the responses that it gives.
    pub(super) fn run(&self, steps: &[Step]) -> Vec<String> {
        let mut vertex = self.root.as_ref().and_then(|root| root.follow([]).ok());
        let several = self.mentions_later_instances(steps);
        let row = |(step, number): (&Step, usize)| {
            let mut row = format!("{number:>4}. {}", self.step(step));
            let next = vertex.as_ref().and_then(|vertex| vertex.step(step).ok());
            if let (Some(before), Some(after)) = (&vertex, &next) {
                let mut old: Vec<_> = before.configuration().responses().collect();
                for response in after.configuration().responses() {
                    if let Some(index) = old.iter().position(|known| *known == response) {
                        old.swap_remove(index);
                        continue;
                    }
                    let (_, instance, value) = response;
                    row += &format!(", and returns {}", plain(&value.to_string()));
                    row += &if several {
                        format!(" in instance {instance}")
                    } else {
                        String::new()
                    };
                }
                if (before.violation(), after.violation()) == (None, Some(Violation::Integrity)) {
                    row += ", and responds again";
                }
                if let Some(text) = after.reported() {
                    row += &format!(", and reports: {}", crate::words::clip(text, 400));
                }
            }
            vertex = next;
            row
        };
        steps.iter().zip(1..).map(row).collect()
    }

    pub(super) fn counterexample(&self, page: &mut Page, run: &Counterexample) {
        let rows = self.run(&[run.stem(), run.cycle()].concat());
        let (stem, cycle) = rows.split_at(run.stem().len());
        if cycle.is_empty() {
            page.paragraph(format!("This run breaks {}:", run.property()));
            return shortened(page, stem);
        }
        page.paragraph(format!("This run breaks {}. It starts:", run.property()));
        shortened(page, stem);
        page.line("Then these steps repeat for ever, at later and later samples:");
        shortened(page, cycle);
        let end = self
            .root
            .as_ref()
            .and_then(|root| root.follow(run.stem()).ok());
        let is_stuck = |&process: &Process| {
            self.dag.is_correct(process)
                && end
                    .as_ref()
                    .is_some_and(|end| end.configuration().is_waiting(process))
        };
        let stuck = listed(
            self.dag
                .processes()
                .filter(is_stuck)
                .map(|process| self.dag.display_name(process)),
        );
        page.paragraph(format!(
            "Every correct process keeps timing out and gets every message sent to it, yet {stuck} will never \
             respond. This is the argument of Fischer, Lynch and Paterson (FLP), executed: the algorithm does not \
             terminate under this history."
        ));
    }

    fn mentions_later_instances(&self, steps: &[Step]) -> bool {
        let end = self.root.as_ref().and_then(|root| root.follow(steps).ok());
        end.is_some_and(|end| {
            end.configuration()
                .responses()
                .any(|(_, instance, _)| instance != 1)
        })
    }

    fn sample(&self, name: &str, number: u32) -> Option<Sample> {
        Some(Sample::new(self.dag.process(name).ok()?, number))
            .filter(|&sample| self.dag.contains(sample))
    }

    fn value(&self, value: &Value) -> String {
        let name = |process| plain(short_name(self.dag, process)).into_owned();
        let names = |set: &ProcessSet| listed(set.iter().map(name));
        let parts = [
            value
                .leader()
                .map(|leader| format!("trusts {}", name(leader))),
            value
                .suspects()
                .map(|suspects| format!("suspects {}", names(suspects))),
            value
                .quorum()
                .map(|quorum| format!("quorum {}", names(quorum))),
            value
                .other()
                .map(|other| format!("reads {}", crate::words::message(other))),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        if parts.is_empty() {
            "trusts nobody".to_owned()
        } else {
            parts.join("; ")
        }
    }
}

/// The alias of `process`, such as a member's name beside its raft id, if that identifies it; or its name.
pub(super) fn short_name(dag: &Dag, process: Process) -> &str {
    dag.alias(process)
        .filter(|alias| dag.process(alias) == Ok(process))
        .unwrap_or(dag.name(process))
}

/// Writes the rows, without the middle of a long list.
pub(super) fn shortened(page: &mut Page, rows: &[String]) {
    if rows.len() <= MOST_ROWS {
        return rows.iter().for_each(|row| page.line(row));
    }
    let (head, tail) = (MOST_ROWS / 2 - 1, rows.len() - MOST_ROWS / 2);
    rows[..head].iter().for_each(|row| page.line(row));
    page.line(format!("      … {} more; --json has them all", tail - head));
    rows[tail..].iter().for_each(|row| page.line(row));
}
