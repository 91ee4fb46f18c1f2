//! From the answers about one tree to a verdict for each property.

use bivalent_common::{Cause, Counterexample, Error, Explanation, Property};
use bivalent_dag::plain;
use bivalent_engine::{Answers, Checker, Halt, Limit, Reply, Shown, Spread, Witness};
use bivalent_reference::{Question, Rules};
use bivalent_spec::{Meaning, Termination};

use crate::plan::{Group, Plan};
use crate::result::{Breach, Check};
use crate::verdict::{Bound, Verdict};

/// The bounds that are asked about. A finite recording is known to reach its end.
const BOUNDS: [(Bound, Question); 3] = [
    (Bound::Rounds, Question::Cut),
    (Bound::Copies, Question::Cap),
    (Bound::Instances, Question::HeldBack),
];

/// What is known of a bound.
enum Reach {
    /// Some run reaches it, in this way.
    Reached(String),
    Unreached,
    Open,
}

/// The questions about one case of one group, with their answers.
pub(crate) struct Tally<'p> {
    plan: &'p Plan<'p>,
    group: &'p Group,
    questions: Vec<Question>,
    answers: Answers,
}

fn meaning(property: Property, rules: Rules) -> Meaning {
    property.definition().meaning(rules.parameters())
}

/// The bounds that can hide a run against a property, in the order in which they are named.
fn bounds_on(meaning: &Meaning) -> &'static [Bound] {
    match meaning {
        Meaning::Terminates(Termination::Repeated) => &[
            Bound::Rounds,
            Bound::Copies,
            Bound::Recording,
            Bound::Instances,
        ],
        Meaning::Terminates(_) | Meaning::NeverOnceSettled(_) => {
            &[Bound::Rounds, Bound::Copies, Bound::Recording]
        }
        Meaning::Never(_) | Meaning::NoViolationReported => &[Bound::Rounds, Bound::Copies],
    }
}

/// The questions of `group` by rank. Properties with one meaning share a question.
fn questions(plan: &Plan<'_>, group: &Group) -> Vec<Question> {
    let mut meanings: Vec<Meaning> = group
        .properties
        .iter()
        .map(|&it| meaning(it, group.rules))
        .collect();
    meanings.sort_by_key(|meaning| match meaning {
        Meaning::NoViolationReported | Meaning::Never(_) => 0,
        Meaning::NeverOnceSettled(_) => 1,
        Meaning::Terminates(_) => 2,
    });
    let matters = |bound: Bound| {
        bound >= plan.first_bound
            && meanings
                .iter()
                .any(|meaning| bounds_on(meaning).contains(&bound))
    };
    let bounds = BOUNDS
        .into_iter()
        .filter(|(bound, _)| matters(*bound))
        .map(|(_, question)| question);
    let mut questions = vec![Question::VIOLATION_REPORTED];
    for question in meanings.iter().cloned().map(Question::Breaks).chain(bounds) {
        if !questions.contains(&question) {
            questions.push(question);
        }
    }
    questions
}

impl<'p> Tally<'p> {
    /// Asks about the runs under `rules`, which are those of `group` or one case of them.
    pub(crate) fn ask(
        plan: &'p Plan<'p>,
        group: &'p Group,
        rules: Rules,
        checker: &dyn Checker,
    ) -> Self {
        let questions = questions(plan, group);
        Self {
            plan,
            group,
            answers: checker.ask(rules, &questions),
            questions,
        }
    }

    /// `None` for a question that was not asked.
    fn reply(&self, question: &Question) -> Option<&Reply<Shown>> {
        let index = self.questions.iter().position(|asked| asked == question)?;
        Some(&self.answers.answers[index].reply)
    }

    fn reply_for(&self, property: Property) -> Option<&Reply<Shown>> {
        self.reply(&Question::Breaks(meaning(property, self.group.rules)))
    }

    fn reach(&self, bound: Bound) -> Reach {
        let question = BOUNDS.into_iter().find(|(other, _)| *other == bound);
        match question.and_then(|(_, question)| self.reply(&question)) {
            Some(Reply::Run(_, Shown::Bound(Some(cut)))) => {
                Reach::Reached(format!("some run passes {}", plain(cut)))
            }
            Some(Reply::Run(..)) => Reach::Reached(reached(bound, self.group.rules)),
            Some(Reply::Open) => Reach::Open,
            None if bound == Bound::Recording && self.plan.is_recording() => {
                Reach::Reached(reached(bound, self.group.rules))
            }
            Some(Reply::NoRun(_)) | None => Reach::Unreached,
        }
    }

    /// The property that the result shows to be violated. It has room for one run.
    fn violated(&self) -> Option<Property> {
        let found = self.questions.iter().find(|question| {
            question.is_fault() && matches!(self.reply(question), Some(Reply::Run(..)))
        })?;
        let mut candidates = self.group.properties.clone();
        candidates.push(Property::ASSERTION);
        candidates.sort();
        candidates
            .into_iter()
            .find(|&it| Question::Breaks(meaning(it, self.group.rules)) == *found)
    }

    /// Enters the verdict on a property that is not the violated one.
    fn enter(&self, property: Property, result: &mut Check) {
        // A step that reports a violation ends its run, and might hide what comes after it.
        let is_kept = [property, Property::ASSERTION]
            .into_iter()
            .all(|property| matches!(self.reply_for(property), Some(Reply::NoRun(_))));
        let mut verdict = if is_kept {
            Verdict::Holds
        } else {
            Verdict::Unknown
        };
        for &bound in bounds_on(&meaning(property, self.group.rules))
            .iter()
            .filter(|_| is_kept)
        {
            match self.reach(bound) {
                Reach::Reached(how) => {
                    if result.bound.is_none_or(|named| bound < named) {
                        result.bound = Some(bound);
                        result.reason = Some(how);
                    }
                    verdict = Verdict::Bounded;
                    break;
                }
                Reach::Open => verdict = Verdict::Unknown,
                Reach::Unreached => {}
            }
        }
        result.set(property, verdict);
    }

    /// The verdicts. `confirm` has the literal tree judge a run before it is believed.
    pub(crate) fn conclude(
        &self,
        checker: &dyn Checker,
        confirm: impl Fn(&Witness, &Counterexample) -> Result<(), Error>,
    ) -> Result<Check, Error> {
        if let Some(Halt::Failure(failure)) = &self.answers.halt {
            return Err(failure.clone().into());
        }
        let mut result = self.plan.blank.clone();
        self.note_engines(&mut result);
        for &property in &self.group.properties {
            self.enter(property, &mut result);
        }
        if let Some(property) = self.violated() {
            result.set(property, Verdict::Violated);
            result.reason = Some(property.breach().to_owned());
            if let Some(Reply::Run(_, Shown::Fault(witness))) = self.reply_for(property) {
                let run = Counterexample::new(property, witness.lasso.clone());
                confirm(witness, &run)?;
                result.counterexample = Some(Breach::new(&witness.dag, run));
            }
        } else if result.verdict == Verdict::Unknown {
            self.explain(checker, &mut result);
        }
        Ok(result)
    }

    fn note_engines(&self, result: &mut Check) {
        let properties = self
            .group
            .properties
            .iter()
            .copied()
            .chain([Property::ASSERTION]);
        let mut named: Vec<(String, Question)> = Vec::new();
        for property in properties {
            named.push((
                property.to_string(),
                Question::Breaks(meaning(property, self.group.rules)),
            ));
        }
        named.extend(BOUNDS.map(|(bound, question)| (bound.to_string(), question)));
        named.dedup();
        for (name, question) in named {
            if let Some(index) = self.questions.iter().position(|asked| *asked == question) {
                result.stats.note(&name, &self.answers.answers[index]);
            }
        }
    }

    /// Says why the search ended early.
    fn explain(&self, checker: &dyn Checker, result: &mut Check) {
        match (self.answers.endless, &self.answers.halt) {
            (Some(process), _) => result.explain(Explanation::new(
                Cause::Endless,
                format!(
                    "{} goes through new local states without end, as it does if its rounds have none; \
                     bound them with --rounds, which the algorithm must heed",
                    checker.names().display_name(process)
                ),
            )),
            (None, Some(Halt::Spent(limit))) => result.explain(ran_out(*limit, checker, result)),
            (None, Some(Halt::Refuted(_))) => {
                let reason = "a process invents or repeats a response, so check validity and integrity first";
                result.reason = Some(reason.to_owned());
            }
            _ => {}
        }
    }
}

/// Which budget ran out, what filled it, and which setting of `result` would make the search smaller.
pub(crate) fn ran_out(limit: Limit, checker: &dyn Checker, result: &Check) -> Explanation {
    let largest = checker.largest_graph();
    let mut explanation = Explanation::of_search(limit, checker.names(), largest.as_ref());
    let grows = largest.is_some_and(|it| matches!(it.spread, Spread::Endless(_)));
    explanation.reason += match result.rounds {
        _ if limit == Limit::Cancelled => "",
        None if grows => "; if its rounds have no end, bound them with --rounds",
        _ if result.history => "",
        None => "; try fewer --processes",
        Some(_) => "; try fewer --rounds or --processes",
    };
    explanation
}

/// How each bound that has no words of its own is reached.
fn reached(bound: Bound, rules: Rules) -> String {
    match bound {
        Bound::Rounds => "some run passes a bound of the algorithm".to_owned(),
        Bound::Copies => format!(
            "some run reaches the cap of {} on equal messages in flight (--copies)",
            rules.copies()
        ),
        Bound::Instances => format!(
            "in some fair run a process waits for one that has responded to instance {}, the last (--instances)",
            rules.instances()
        ),
        Bound::Recording => {
            "the history has no `forever`, so it never settles and has no infinite run (--alive)"
                .to_owned()
        }
    }
}
