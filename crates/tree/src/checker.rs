//! The front of `check`: questions about every run under every history of a class.

use bivalent_dag::{Dag, Process};
use bivalent_model::Algorithm;

use crate::budget::Budget;
use crate::class::{Histories, Question, Runs};
use crate::engine::Stats;
use crate::halt::Halt;
use crate::literal::fairness::Lasso;
use crate::rules::Rules;
use crate::store::Hashing;
use crate::strategy::{Answers, Checking, SMALLEST_BATCH, Strategy};
use crate::system::{System, Trial};

/// A run that answers a question, on a history of its own.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The question.
    pub question: Question,
    /// The history. Its `forever` has the correct processes, and what they read once it has settled.
    pub dag: Dag,
    /// The steps. The cycle is empty unless the question is one of liveness.
    pub lasso: Lasso,
    /// The bound of the algorithm that cuts its last step, if one does.
    pub bound: Option<String>,
}

/// What a [`Checker`] has found out. The search stops at the first fault, so some questions may be in neither list.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The runs, in the order of their questions.
    pub found: Vec<Finding>,
    /// The questions that no run answers.
    pub ruled_out: Vec<Question>,
    /// A process whose local states have no end, so that no search could finish.
    pub endless: Option<Process>,
    /// Why the search ended early.
    pub halt: Option<Halt>,
}

/// An algorithm under a class of detectors.
pub struct Checker<'a> {
    pub(crate) system: System<'a>,
    histories: &'a Histories,
    strategy: Strategy,
    is_bounded: bool,
}

impl<'a> Checker<'a> {
    /// The budget starts now, and holds for all questions together.
    pub fn new<A: Algorithm>(
        histories: &'a Histories,
        algorithm: &'a A,
        rules: Rules,
        strategy: Strategy,
        budget: Budget,
    ) -> Self {
        let (universe, hashing) = (histories.universe(), Hashing(strategy.hash_mask));
        let mut system = System::new(
            algorithm,
            universe.names().len(),
            universe.values(),
            rules,
            hashing,
            SMALLEST_BATCH,
            budget,
        );
        system.forgets = strategy.forget;
        Self {
            system,
            histories,
            strategy,
            is_bounded: algorithm.rounds().is_some(),
        }
    }

    /// Asks `questions` of the runs under `rules` in which each of the first `fixed` processes proposes its bit of
    /// `proposals` to instance 1.
    pub fn ask(
        &self,
        rules: Rules,
        (fixed, proposals): (u8, u16),
        questions: &[Question],
    ) -> Findings {
        let (system, mut questions) = (
            self.system.sibling(rules.case(fixed, proposals)),
            questions.to_vec(),
        );
        questions.sort_unstable();
        let (runs, mut answers) = (
            Runs {
                system: &system,
                histories: self.histories,
            },
            Answers::default(),
        );
        let Self {
            strategy,
            is_bounded,
            ..
        } = *self;
        let mut halt = Checking {
            runs,
            strategy,
            questions: &questions,
            is_bounded,
            answers: &mut answers,
        }
        .run()
        .err();
        answers.found.sort_by_key(|&(question, _)| question);
        let found = answers.found.iter().map(|(question, run)| {
            let ((dag, lasso), mut trial) = (runs.spell(run)?, Trial::new(&system));
            run.acts
                .iter()
                .try_for_each(|&act| trial.take(&system, act).map(drop))?;
            Ok(Finding {
                question: *question,
                dag,
                lasso,
                bound: trial.cut.map(String::from),
            })
        });
        let found = found
            .collect::<Result<_, Halt>>()
            .unwrap_or_else(|error| (Vec::new(), halt = Some(error)).0);
        Findings {
            found,
            ruled_out: answers.ruled_out,
            endless: answers.endless,
            halt,
        }
    }

    /// What has been done so far.
    pub fn stats(&self) -> Stats {
        Stats::of(&self.system)
    }
}
