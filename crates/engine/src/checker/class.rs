//! An algorithm under every history of a class.

use bivalent_dag::{Dag, ProcessSet};
use bivalent_model::Algorithm;
use bivalent_reference::{Question, Rules};

use super::{Answer, Answers, Checker, Effort, GoodRun, Shown};
use crate::budget::Budget;
use crate::class::{Histories, Run, Runs};
use crate::halt::{EngineKind, Halt};
use crate::portfolio::{Agenda, ClassPortfolio, Reply, SMALLEST_BATCH, Strategy, tuning};
use crate::random::{self, Finishing};
use crate::store::Hashing;
use crate::system::LargestGraph;
use crate::system::System;
use crate::tree::Cost;

/// The [`Checker`] for a class of detectors.
pub struct ClassChecker<'a> {
    system: System<'a>,
    histories: &'a Histories,
    strategy: Strategy,
    /// Whether the user has bounded the rounds.
    is_bounded: bool,
}

impl<'a> ClassChecker<'a> {
    /// The budget starts now.
    pub fn new<A: Algorithm>(
        histories: &'a Histories,
        algorithm: &'a A,
        rules: Rules,
        strategy: Strategy,
        budget: Budget,
    ) -> Self {
        let hashing = Hashing(strategy.hash_mask);
        let universe = histories.universe();
        let mut system = System::new(algorithm, universe, rules, hashing, SMALLEST_BATCH, budget);
        system.forgets = strategy.forget;
        Self {
            system,
            histories,
            strategy,
            is_bounded: algorithm.rounds().is_some(),
        }
    }

    fn run(&self, portfolio: &mut ClassPortfolio<'_, '_>) -> Result<(), Halt> {
        if self.strategy.swarm && !self.is_bounded {
            portfolio.look_for_endless_states()?;
        }
        portfolio.answer()
    }
}

impl Checker for ClassChecker<'_> {
    fn ask(&self, rules: Rules, questions: &[Question]) -> Answers {
        let system = self.system.sibling(rules);
        let runs = Runs {
            system: &system,
            histories: self.histories,
        };
        let mut portfolio = ClassPortfolio::new(runs, self.strategy, Agenda::new(questions, rules));
        let mut halt = self.run(&mut portfolio).err();
        let mut answers = Vec::new();
        for item in portfolio.agenda.items {
            let reply = match item.reply {
                Reply::Open => Reply::Open,
                Reply::NoRun(engine) => Reply::NoRun(engine),
                Reply::Run(engine, run) => match show(runs, &item.question, &run) {
                    Ok(shown) => Reply::Run(engine, shown),
                    Err(error) => {
                        halt = Some(error);
                        Reply::Open
                    }
                },
            };
            answers.push(Answer {
                reply,
                gave_up: item.gave_up,
            });
        }
        Answers {
            answers,
            endless: portfolio.endless,
            halt,
        }
    }

    fn good_run(&self, rules: Rules, effort: Effort) -> Result<GoodRun, Halt> {
        let system = self.system.sibling(rules);
        let histories = self.histories.without_faults();
        let all: ProcessSet = system.processes().collect();
        let mut best = Finishing::Waiting(all.iter().collect());
        for outcome in 0..histories.outcomes.len() {
            if self.strategy.lockstep && best != Finishing::Finished {
                let plainest = histories.plainest(outcome);
                let history = || move |_| Some(plainest);
                best = best.or(random::finish(&system, &all, tuning::MOST_LAPS, history)?);
            }
        }
        let Finishing::Waiting(waiting) = best else {
            return Ok(GoodRun {
                exists: Some(true),
                engine: EngineKind::Random,
                waiting: Vec::new(),
            });
        };
        let runs = Runs {
            system: &system,
            histories: &histories,
        };
        let strategy = Strategy {
            swarm: false,
            ..self.strategy
        };
        let mut portfolio =
            ClassPortfolio::new(runs, strategy, Agenda::new(&[Question::GoodRun], rules));
        match effort {
            Effort::Brief => portfolio.search(0, tuning::brief_search(histories.ids.len()))?,
            Effort::Full => portfolio.answer()?,
        }
        Ok(match portfolio.agenda.items[0].reply {
            Reply::Open => GoodRun {
                exists: None,
                engine: EngineKind::Random,
                waiting,
            },
            Reply::NoRun(engine) => GoodRun {
                exists: Some(false),
                engine,
                waiting,
            },
            Reply::Run(engine, _) => GoodRun {
                exists: Some(true),
                engine,
                waiting: Vec::new(),
            },
        })
    }

    fn names(&self) -> &Dag {
        self.histories.universe()
    }

    fn cost(&self) -> Cost {
        Cost::of(&self.system)
    }

    fn largest_graph(&self) -> Option<LargestGraph> {
        LargestGraph::of(&self.system)
    }
}

fn show(runs: Runs<'_, '_>, question: &Question, run: &Run) -> Result<Shown, Halt> {
    Ok(match question {
        Question::Breaks(_) => Shown::Fault(Box::new(runs.witness(run)?)),
        Question::Cut => Shown::Bound(runs.bound(run)?),
        _ => Shown::Bound(None),
    })
}
