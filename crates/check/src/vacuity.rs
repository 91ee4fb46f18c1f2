//! A pass must not be empty: some run has to get as far as the responses.

use bivalent_common::{Cause, Error, Explanation, Property};
use bivalent_dag::Process;
use bivalent_engine::{Checker, Effort, GoodRun, Halt, Reply};
use bivalent_reference::Question;
use bivalent_spec::Meaning;

use crate::plan::Group;
use crate::result::Check;
use crate::tally::ran_out;
use crate::verdict::Verdict;

/// What is known of the good runs of one tree. It is of the whole check, and never of one shard.
pub(crate) struct Vacuity<'c> {
    checker: &'c dyn Checker,
    group: &'c Group,
    /// `None` if a budget ran out first.
    good_run: Option<GoodRun>,
}

impl<'c> Vacuity<'c> {
    /// Takes a brief look, which finds a good run of nearly every algorithm that has one.
    pub(crate) fn look(checker: &'c dyn Checker, group: &'c Group) -> Result<Self, Error> {
        let good_run = match checker.good_run(group.rules, Effort::Brief) {
            Ok(good_run) => Some(good_run),
            Err(Halt::Failure(failure)) => return Err(failure.into()),
            Err(_) => None,
        };
        Ok(Self {
            checker,
            group,
            good_run,
        })
    }

    fn exists(&self) -> Option<bool> {
        self.good_run.as_ref()?.exists
    }

    /// Turns each empty pass of `result` into `unknown`, and warns of the other passes without a good run.
    pub(crate) fn judge(mut self, result: &mut Check) -> Result<(), Error> {
        let is_pass = result.verdict <= Verdict::Bounded;
        if self.exists() != Some(true) && !result.history {
            self.withdraw_empty_passes(result)?;
        }
        if let Some(good_run) = self.good_run.as_ref().filter(|it| it.exists.is_some()) {
            result.stats.note_engine("good-run", good_run.engine);
        }
        result.good_run = Some(self.exists() == Some(true));
        if is_pass && result.verdict <= Verdict::Bounded && self.exists() != Some(true) {
            result.warnings.push(format!(
                "{}; so this pass may say little",
                self.no_good_run(result)
            ));
        }
        Ok(())
    }

    fn withdraw_empty_passes(&mut self, result: &mut Check) -> Result<(), Error> {
        let bounded = result.with_verdict(Verdict::Bounded);
        if result.verdict > Verdict::Bounded {
            // The whole is no pass anyway, and a long search would only hold up its answer.
            let has_response = self.some_respond();
            let empty: Vec<Property> = bounded
                .into_iter()
                .filter(|&it| self.is_termination(it) || !has_response)
                .collect();
            result.withdraw(&empty, None);
            return Ok(());
        }
        let terminations: Vec<Property> = self
            .group
            .properties
            .iter()
            .copied()
            .filter(|&it| self.is_termination(it))
            .collect();
        if self.exists().is_none() && !terminations.is_empty() {
            match self.checker.good_run(self.group.rules, Effort::Full) {
                Ok(good_run) => self.good_run = Some(good_run),
                Err(halt) => return self.halted(halt, &bounded, result),
            }
        }
        if self.exists() == Some(true) || bounded.is_empty() {
            return Ok(());
        }
        let cause = match self.any_response() {
            Ok(true) => self.no_good_run(result),
            Ok(false) => {
                let reason = format!("no process ever responds, in any run{}", blame(result));
                result.withdraw(&bounded, Some(Explanation::new(Cause::Vacuous, reason)));
                return Ok(());
            }
            Err(halt) => return self.halted(halt, &bounded, result),
        };
        let empty: Vec<Property> = bounded
            .into_iter()
            .filter(|it| terminations.contains(it))
            .collect();
        result.withdraw(
            &empty,
            Some(Explanation::new(Cause::Vacuous, cause + &blame(result))),
        );
        Ok(())
    }

    fn is_termination(&self, property: Property) -> bool {
        matches!(
            property.definition().meaning(self.group.rules.parameters()),
            Meaning::Terminates(_)
        )
    }

    /// Whether the run that came nearest to a good one has some response.
    fn some_respond(&self) -> bool {
        let processes = self.checker.names().names().len();
        self.good_run
            .as_ref()
            .is_some_and(|it| it.waiting.len() < processes)
    }

    fn any_response(&self) -> Result<bool, Halt> {
        if self.some_respond() {
            return Ok(true);
        }
        let rules = self.group.rules;
        let answers = self
            .checker
            .ask(rules, &[Question::any_response(rules.parameters())]);
        match (&answers.answers[0].reply, answers.halt) {
            (Reply::Open, Some(halt)) => Err(halt),
            (reply, _) => Ok(matches!(reply, Reply::Run(..))),
        }
    }

    /// It could not be told whether the bounded passes are empty.
    fn halted(&self, halt: Halt, bounded: &[Property], result: &mut Check) -> Result<(), Error> {
        let Halt::Spent(limit) = halt else {
            return Err(halt.into());
        };
        let mut explanation = ran_out(limit, self.checker, result);
        explanation.reason += "; it was looking for a run that finishes";
        result.withdraw(bounded, Some(explanation));
        Ok(())
    }

    /// That there is no good run, and who waits in the nearest.
    fn no_good_run(&self, result: &Check) -> String {
        let runs = if result.history {
            ""
        } else {
            " in which nobody crashes and the detector is settled from the start"
        };
        let none = match self.exists() {
            Some(_) => format!("no run finishes{runs}"),
            None => format!("no run finishes among those that were tried{runs}"),
        };
        match self.good_run.as_ref().map(|it| &it.waiting[..]) {
            None => none,
            Some([]) => format!("{none}: all respond only beyond the cap on copies"),
            Some([one]) => format!("{none}: in a fair one, {} never responds", self.name(*one)),
            Some(many) => {
                let names: Vec<String> = many.iter().map(|&process| self.name(process)).collect();
                format!("{none}: in a fair one, {} never respond", names.join(", "))
            }
        }
    }

    fn name(&self, process: Process) -> String {
        self.checker.names().display_name(process)
    }
}

/// The bound that made the passes of `result` bounded.
fn blame(result: &Check) -> String {
    match (result.bound, &result.reason) {
        (Some(bound), Some(how)) => format!("; the bound on {bound} may be to blame, since {how}"),
        _ => String::new(),
    }
}
