//! The plain search of literal vertices, as a checker that the pipeline can ask.

use bivalent_dag::Dag;
use bivalent_engine::{
    Answer, Answers, Budget, Checker, Cost, Effort, EngineKind, GoodRun, Halt, LargestGraph, Limit,
    Meter, Reply, Shown,
};
use bivalent_model::Algorithm;
use bivalent_reference::plain::{self, Histories};
use bivalent_reference::{Question, Rules};

/// It only says yes or no, and gives no run.
pub(crate) struct PlainChecker<'a, A, H> {
    algorithm: &'a A,
    histories: H,
    meter: Meter,
}

impl<'a, A: Algorithm, H: Histories> PlainChecker<'a, A, H> {
    /// Each step counts as a configuration of `budget`, since each builds one.
    pub(crate) fn new(algorithm: &'a A, histories: H, budget: Budget) -> Self {
        Self {
            algorithm,
            histories,
            meter: Meter::new(budget),
        }
    }

    fn answers(&self, rules: Rules, questions: &[Question]) -> Result<Vec<bool>, Halt> {
        let spend = || self.meter.spend(1).is_ok();
        match plain::answers(self.algorithm, &self.histories, rules, questions, &spend) {
            Ok(Some(found)) => Ok(found),
            Ok(None) => Err(self.meter.spend(0).err().unwrap_or(Limit::Cancelled).into()),
            Err(failure) => Err(Halt::Failure(failure)),
        }
    }

    /// Whether its budget has lasted for all that it was asked.
    pub(crate) fn has_finished(&self) -> bool {
        self.meter.spend(0).is_ok()
    }
}

impl<A: Algorithm, H: Histories> Checker for PlainChecker<'_, A, H> {
    fn ask(&self, rules: Rules, questions: &[Question]) -> Answers {
        let found = self.answers(rules, questions);
        let answer = |index: usize| {
            let reply = match &found {
                Ok(found) if found[index] => Reply::Run(EngineKind::Explicit, Shown::Bound(None)),
                Ok(_) => Reply::NoRun(EngineKind::Explicit),
                Err(_) => Reply::Open,
            };
            Answer {
                reply,
                gave_up: None,
            }
        };
        let answers = (0..questions.len()).map(answer).collect();
        Answers {
            answers,
            endless: None,
            halt: found.err(),
        }
    }

    fn good_run(&self, rules: Rules, _: Effort) -> Result<GoodRun, Halt> {
        let exists = self.answers(rules, &[Question::GoodRun])?[0];
        let waiting = self.names().processes().filter(|_| !exists).collect();
        Ok(GoodRun {
            exists: Some(exists),
            engine: EngineKind::Explicit,
            waiting,
        })
    }

    fn names(&self) -> &Dag {
        self.histories.dag()
    }

    fn cost(&self) -> Cost {
        Cost::default()
    }

    fn largest_graph(&self) -> Option<LargestGraph> {
        None
    }
}
