//! The run that a check found, with what a reader needs to follow it: who crashes, who is misled, who returns what.

use bivalent_check::{Breach, Check};
use bivalent_common::{Error, Property};
use bivalent_dag::{Dag, Detector, Process, Sample, Value};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Violation;

use crate::run::{Run, datum, sample_of};
use crate::words::{self, listed};

/// The most things of one kind that a sentence lists.
const MOST_LISTED: usize = 8;

pub(crate) struct Story {
    pub(crate) dag: Dag,
    pub(crate) run: Run,
    pub(crate) property: Property,
    /// The class that was checked, unless one history was.
    class: Option<Detector>,
    /// The first move at a sample of `forever`.
    settled: Option<usize>,
    /// How a history that the user gave is outside the algorithm's class.
    misfit: Option<String>,
}

impl Story {
    /// Replays the counterexample of `result`, if it has one.
    pub(crate) fn of<A: Algorithm>(algorithm: &A, result: &Check) -> Result<Option<Self>, Error> {
        result
            .counterexample()
            .map(|breach| Self::new(algorithm, result, breach))
            .transpose()
    }

    fn new<A: Algorithm>(algorithm: &A, result: &Check, breach: &Breach) -> Result<Self, Error> {
        let dag = breach.dag()?;
        let property = breach.property();
        let stem = breach.stem();
        let rules = result.rules_of(algorithm, property)?;
        let class = result.detector();

        let is_late =
            |step: &Step| sample_of(&dag, step).is_ok_and(|sample| !dag.is_recorded(sample));
        let settled = stem.iter().chain(breach.cycle()).position(is_late);
        let (early, late) = stem.split_at(settled.unwrap_or(stem.len()).min(stem.len()));
        let phase = if class.is_some_and(settles) {
            "settled"
        } else {
            "forever"
        };
        let parts = [("", early), (phase, late), ("cycle", breach.cycle())];
        let mut run = Run::replay(&dag, algorithm, rules, &parts)?;
        run.cycle = (!breach.cycle().is_empty()).then_some(stem.len());
        run.is_one_shot = rules.instances() == 1;
        run.crashes = crashes(&dag, &run);

        let own = algorithm.class().filter(|_| result.is_of_history());
        let misfit = own.and_then(|own| {
            Some(format!(
                "The history is not one of {own}, which the algorithm is made for: {}.",
                own.misfit(&dag)?
            ))
        });
        let mut story = Self {
            dag,
            run,
            property,
            class,
            settled,
            misfit,
        };
        story.run.misled = (0..story.run.moves.len())
            .filter(|&index| !story.errors(index).is_empty())
            .collect();
        Ok(story)
    }

    /// What happens, in a few sentences.
    pub(crate) fn summary(&self) -> String {
        let sentences = [
            self.who_crashes(),
            self.who_is_misled(),
            self.settling(),
            self.who_returns(),
            self.who_waits(),
        ];
        sentences
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Why the run may be no fault of the algorithm's.
    pub(crate) fn caveat(&self) -> Option<String> {
        if let Some(misfit) = &self.misfit {
            return Some(misfit.clone());
        }
        let all = self.dag.names().len();
        if self.class.is_some() && self.run.cycle.is_some() && 2 * self.run.crashes.len() >= all {
            return Some(format!(
                "No majority is correct in this run. If the algorithm needs one, check it with --max-crashes {}.",
                (all - 1) / 2
            ));
        }
        self.property.definition().caveat.map(str::to_owned)
    }

    /// What the detector says in each step that does not mention it.
    pub(crate) fn usual(&self) -> Option<String> {
        let usual = self.dag.forever().next()?.1;
        let is_read = self
            .run
            .moves
            .iter()
            .any(|taken| self.dag.value(taken.sample) == usual);
        is_read.then(|| self.says(usual))
    }

    /// The move at `index`, with the detector's value unless that is the [usual](Self::usual) one.
    pub(crate) fn step(&self, index: usize) -> String {
        let (told, value) = (
            self.run.tell(&self.dag, index),
            self.dag.value(self.run.moves[index].sample),
        );
        match self.dag.forever().next() {
            Some((_, usual)) if usual == value => told,
            _ => format!("{told} (its detector {})", self.says(value)),
        }
    }

    /// What happens just before the move at `index`, or at the end, and is no step.
    pub(crate) fn events(&self, index: usize) -> Vec<String> {
        let crashes = self
            .run
            .crashes
            .iter()
            .filter(|&&(_, before)| before == index);
        let mut events: Vec<String> = crashes
            .map(|&(process, _)| format!("{} crashes.", self.name(process)))
            .collect();
        if self.settled == Some(index) && self.settles() {
            events.push("The detector settles.".to_owned());
        }
        events.extend(
            (self.run.cycle == Some(index)).then(|| "These steps then repeat for ever:".to_owned()),
        );
        events
    }

    fn settles(&self) -> bool {
        self.class.is_some_and(settles)
    }

    fn name(&self, process: Process) -> String {
        words::name(&self.dag, process)
    }

    fn who_crashes(&self) -> Option<String> {
        let crash = |&(process, before): &(Process, usize)| match before {
            0 => format!("{} crashes at the start", self.name(process)),
            _ => format!("{} crashes after step {before}", self.name(process)),
        };
        // A recording without `forever` does not say who crashes.
        self.dag.is_infinite().then(|| {
            sentence(self.run.crashes.iter().map(crash)).unwrap_or("Nobody crashes.".to_owned())
        })
    }

    fn names_no_leader(&self) -> bool {
        self.class
            .is_some_and(|class| class.class().names_no_leader())
    }

    /// What the detector does when it gives `value`, as a phrase.
    fn says(&self, value: &Value) -> String {
        match value.leader() {
            Some(named) if self.names_no_leader() => format!("names {}", self.name(named)),
            _ => words::value(&self.dag, value),
        }
    }

    /// The one correct process that `forever` trusts.
    fn leader(&self) -> Option<Process> {
        let leader = self
            .dag
            .forever()
            .next()?
            .1
            .leader()
            .filter(|&leader| self.dag.is_correct(leader));
        leader.filter(|_| {
            self.dag
                .forever()
                .all(|(_, value)| value.leader() == leader)
        })
    }

    /// What is wrong with the value that the move at `index` reads, each as a phrase whose subject is its process.
    fn errors(&self, index: usize) -> Vec<String> {
        let sample = self.run.moves[index].sample;
        let value = self.dag.value(sample);
        let whom = |other| {
            if other == sample.process() {
                "itself".to_owned()
            } else {
                self.name(other)
            }
        };
        let suspects = value
            .suspects()
            .into_iter()
            .flat_map(|suspects| suspects.iter());
        let wronged: Vec<String> = suspects
            .filter(|&other| lives(&self.dag, other, sample))
            .map(whom)
            .collect();
        let suspicion =
            (!wronged.is_empty()).then(|| format!("wrongly suspects {}", listed(wronged)));
        // In a class such as anti-Ω the name is not that of a leader, so no name is wrong.
        let named = value.leader().filter(|_| !self.names_no_leader());
        let trust = named.and_then(|trusted| match self.leader() {
            _ if self.dag.is_infinite() && !lives(&self.dag, trusted, sample) => {
                Some(format!("trusts the crashed {}", whom(trusted)))
            }
            Some(leader) if leader != trusted => Some(format!(
                "trusts {} in place of {}",
                whom(trusted),
                self.name(leader)
            )),
            None if self.dag.is_infinite() => Some(format!("trusts {}", whom(trusted))),
            _ => None,
        });
        suspicion.into_iter().chain(trust).collect()
    }

    fn who_is_misled(&self) -> Option<String> {
        let mut errors: Vec<(String, Vec<usize>)> = Vec::new();
        for &index in &self.run.misled {
            for error in self.errors(index) {
                let phrase = format!(
                    "{} {error}",
                    self.name(self.run.moves[index].sample.process())
                );
                match errors.iter_mut().find(|(known, _)| *known == phrase) {
                    Some((_, steps)) => steps.push(index + 1),
                    None => errors.push((phrase, vec![index + 1])),
                }
            }
        }
        let told = errors.iter().map(|(phrase, steps)| {
            let noun = if steps.len() == 1 { "step" } else { "steps" };
            format!(
                "{phrase} at {noun} {}",
                listed(few(steps.iter().map(usize::to_string)))
            )
        });
        sentence(told)
    }

    fn settling(&self) -> Option<String> {
        let values = |of: &dyn Fn(Process) -> bool| {
            let mut distinct: Vec<&Value> = Vec::new();
            for (_, value) in self.dag.forever().filter(|&(process, _)| of(process)) {
                distinct.extend((!distinct.contains(&value)).then_some(value));
            }
            few(distinct.into_iter().map(|value| self.says(value)))
        };
        let own = |process| {
            format!(
                "at {} it {}",
                self.name(process),
                values(&|it| it == process).join(" or ")
            )
        };
        let says = match &values(&|_| true)[..] {
            [only] => format!("it {only}"),
            _ => few(self.dag.correct().map(own)).join("; "),
        };
        Some(match (self.settled?, self.settles()) {
            (0, true) => format!("The detector is settled from the start: {says}."),
            (index, true) => {
                format!("The detector settles after step {index}: from then on {says}.")
            }
            (index, false) => format!(
                "From step {} on, the detector repeats itself: {says}.",
                index + 1
            ),
        })
    }

    fn who_returns(&self) -> Option<String> {
        let mut told = Vec::new();
        for (taken, number) in self.run.moves.iter().zip(1..) {
            let name = self.name(taken.sample.process());
            let fault = match taken.violation {
                Some(Violation::Integrity) => ", which is its second response",
                Some(Violation::Assertion) | None => "",
                Some(_) => ", which nobody has proposed",
            };
            let returns = taken
                .responses
                .iter()
                .map(|(k, value)| format!("returns {}{}", datum(value), self.run.within(*k)));
            let returns: Vec<String> = returns.collect();
            match taken.violation {
                _ if !returns.is_empty() => told.push(format!(
                    "{name} {} at step {number}{fault}",
                    listed(few(returns))
                )),
                Some(Violation::Assertion) | None => {}
                Some(_) => told.push(format!("{name} responds again at step {number}")),
            }
        }
        // The last responses are those that break a property.
        let first = told.len().saturating_sub(MOST_LISTED);
        sentence(told.drain(first..))
    }

    fn who_waits(&self) -> Option<String> {
        let (first, last) = (self.run.cycle? + 1, self.run.moves.len());
        let is_waiting = |&process: &Process| {
            let own = || {
                self.run
                    .moves
                    .iter()
                    .filter(|taken| taken.sample.process() == process)
            };
            let open = own().filter_map(|taken| taken.instance).next_back();
            open.is_some_and(|open| {
                own()
                    .flat_map(|taken| &taken.responses)
                    .all(|(k, _)| *k != open)
            })
        };
        let waiting = few(self
            .dag
            .correct()
            .filter(is_waiting)
            .map(|process| self.name(process)));
        let steps = if first == last {
            format!("step {last} repeats")
        } else {
            format!("steps {first} to {last} repeat")
        };
        let verb = if waiting.len() == 1 { "waits" } else { "wait" };
        Some(format!(
            "Then {steps} for ever. Every correct process keeps timing out and gets every message sent to it, yet {} \
             {verb} for ever.",
            listed(waiting)
        ))
    }
}

/// Whether the class promises anything.
fn settles(class: Detector) -> bool {
    !class.class().promises.is_empty()
}

/// Whether `process` is known not to have crashed by `sample`.
fn lives(dag: &Dag, process: Process, sample: Sample) -> bool {
    process == sample.process() || dag.next(Some(sample), process).is_some()
}

/// Each process that is not correct, with the number of moves that come before its crash.
fn crashes(dag: &Dag, run: &Run) -> Vec<(Process, usize)> {
    let faulty = dag
        .processes()
        .filter(|&process| dag.is_infinite() && !dag.is_correct(process));
    let before = |process| {
        run.moves
            .iter()
            .take_while(|taken| lives(dag, process, taken.sample))
            .count()
    };
    let mut crashes: Vec<_> = faulty.map(|process| (process, before(process))).collect();
    crashes.sort_by_key(|&(_, before)| before);
    crashes
}

/// The first of `items`, and how many more there are.
fn few(items: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > MOST_LISTED {
        let more = items.split_off(MOST_LISTED - 1).len();
        items.push(format!("{more} more"));
    }
    items
}

fn sentence(clauses: impl Iterator<Item = String>) -> Option<String> {
    let clauses = few(clauses);
    (!clauses.is_empty()).then(|| clauses.join("; ") + ".")
}
