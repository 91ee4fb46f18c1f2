//! The front for `check`: questions about every run, under a `class` or on one `dag`.

mod class;
mod dag;

use bivalent_dag::{Dag, Process};
use bivalent_reference::{Question, Rules};

pub use self::class::ClassChecker;
pub use self::dag::DagChecker;
use crate::class::Witness;
use crate::halt::{EngineKind, GiveUp, Halt};
use crate::portfolio::Reply;
use crate::system::LargestGraph;
use crate::tree::Cost;

/// An algorithm under some histories. One budget holds for all its questions together.
pub trait Checker {
    /// Asks `questions` of the runs under `rules`. They come in the order of their rank: safety,
    /// then liveness, then the bounds. The first run that is found ends the later ones.
    fn ask(&self, rules: Rules, questions: &[Question]) -> Answers;

    /// Looks for a [good run](Question::GoodRun) under `rules`.
    ///
    /// # Errors
    /// If a budget runs out, or the algorithm cannot compute a step.
    fn good_run(&self, rules: Rules, effort: Effort) -> Result<GoodRun, Halt>;

    /// A DAG that has the names of the processes.
    fn names(&self) -> &Dag;

    /// What has been done so far.
    fn cost(&self) -> Cost;

    /// The local states that have filled the budget, if they are many.
    fn largest_graph(&self) -> Option<LargestGraph>;
}

/// What a run shows.
#[derive(Clone, Debug)]
pub enum Shown {
    /// A fault, by this run.
    Fault(Box<Witness>),
    /// That a bound is reached. The algorithm has this name for it, if it cut a step.
    Bound(Option<String>),
}

/// What became of one question.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The answer, and the engine that gave it.
    pub reply: Reply<Shown>,
    /// Why the SAT engine left it to another, if it did.
    pub gave_up: Option<GiveUp>,
}

/// What a [`Checker`] has found out.
#[derive(Clone, Debug)]
pub struct Answers {
    /// One for each question, in order.
    pub answers: Vec<Answer>,
    /// A process whose local states have no end, so that no search could finish.
    pub endless: Option<Process>,
    /// Why the search ended early.
    pub halt: Option<Halt>,
}

/// How hard to look for a good run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// A few runs and a short search.
    Brief,
    /// Until it is known whether there is one.
    Full,
}

/// Whether there is a good run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GoodRun {
    /// `None` if a brief look found none, and could not rule one out.
    pub exists: Option<bool>,
    /// What told that.
    pub engine: EngineKind,
    /// Those that lack a response in the run in lockstep that came nearest.
    pub waiting: Vec<Process>,
}
