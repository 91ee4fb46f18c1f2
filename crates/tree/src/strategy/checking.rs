//! How the questions of `check` are answered: random runs first, then the formula, and the plain search last.

use bivalent_dag::Process;
use rayon::prelude::*;

use super::tuning::{self, Strategy};
use crate::class::{ClassSpace, Novelty, Question, Run, Runs, Swarm};
use crate::halt::{Abort, Halt};
use crate::network::{ClassFormula, Graphs};

/// The answers so far. A halt leaves them standing.
#[derive(Default)]
pub(crate) struct Answers {
    /// The questions that have a run, each with a short one.
    pub(crate) found: Vec<(Question, Run)>,
    /// The questions that have none.
    pub(crate) ruled_out: Vec<Question>,
    /// A process whose local states were found to have no end.
    pub(crate) endless: Option<Process>,
}

impl Answers {
    fn has(&self, is_wanted: impl Fn(Question) -> bool) -> bool {
        self.found.iter().any(|&(question, _)| is_wanted(question))
    }

    fn is_open(&self, question: Question) -> bool {
        !self.ruled_out.contains(&question) && !self.has(|other| other == question)
    }

    /// Whether to ask `question`. A fault of safety ends all, and one of liveness or a bound ends the later ones.
    fn needs(&self, question: Question) -> bool {
        self.is_open(question)
            && !self.has(|found| found < question || (!found.is_bound() && !found.is_liveness()))
    }
}

pub(crate) struct Checking<'s, 'a> {
    pub(crate) runs: Runs<'s, 'a>,
    pub(crate) strategy: Strategy,
    /// In order.
    pub(crate) questions: &'s [Question],
    /// Whether the user has bounded the rounds.
    pub(crate) is_bounded: bool,
    pub(crate) answers: &'s mut Answers,
}

impl<'s, 'a> Checking<'s, 'a> {
    pub(crate) fn run(&mut self) -> Result<(), Halt> {
        let (
            Strategy {
                swarm: samples,
                solve,
                ..
            },
            mut novelty,
        ) = (self.strategy, Novelty::default());
        let mut swarm = Swarm::new(self.runs, tuning::SWARM, &novelty, 0);
        for _ in (0..tuning::ENDLESS_RUNS).filter(|_| samples && !self.is_bounded) {
            self.answers.endless = self
                .answers
                .endless
                .map_or_else(|| swarm.endless(), |it| Ok(Some(it)))?;
        }
        let is_endless = self.answers.endless.is_some();
        let mut listing =
            (solve && !is_endless).then(|| ClassFormula::graphs(self.runs, tuning::graphs(None)));
        for turn in tuning::turns(self.runs.system.automaton.prepares()) {
            if samples {
                self.sample(&mut novelty, turn)?;
            }
            if let Some(mut graphs) = listing.take().filter(|_| !self.open().is_empty()) {
                match Abort::recover(graphs.advance(turn.listed))? {
                    Some(true) => self.solve(graphs)?,
                    Some(false) => listing = Some(graphs),
                    None => {}
                }
            }
            if self.open().is_empty()
                || (turn.is_enough && (is_endless || self.answers.has(|it| !it.is_bound())))
            {
                return Ok(());
            } else if listing.is_none() && (turn.is_last || !samples) {
                break;
            }
        }
        // A fault in hand is worth more than a long search for another.
        while let Some(&question) = self
            .open()
            .first()
            .filter(|_| !self.answers.has(|it| !it.is_bound()))
        {
            self.search(question)?;
        }
        Ok(())
    }

    fn open(&self) -> Vec<Question> {
        self.questions
            .iter()
            .copied()
            .filter(|&question| self.answers.needs(question))
            .collect()
    }

    /// Enters `run`, unless a shorter one is known.
    fn enter(&mut self, question: Question, run: Run) -> Result<(), Halt> {
        let run = if question.is_bound() {
            run
        } else {
            self.runs.shrink(question, run)?
        };
        let size = |run: &Run| (run.acts.len() + run.cycle.len(), run.outcome);
        match self
            .answers
            .found
            .iter_mut()
            .find(|(other, _)| *other == question)
        {
            Some((_, known)) if size(known) <= size(&run) => {}
            Some((_, known)) => *known = run,
            None => self.answers.found.push((question, run)),
        }
        Ok(())
    }

    /// Takes the random runs of one turn.
    fn sample(&mut self, novelty: &mut Novelty, turn: tuning::Turn) -> Result<(), Halt> {
        let (automaton, mut questions) = (&self.runs.system.automaton, self.open());
        let (before, mut hits) = (automaton.size().1, vec![0; Question::HeldBack as usize + 1]);
        let (mut runs, mut most) = (0, turn.runs);
        while runs < most && automaton.size().1 - before < turn.sampled && !questions.is_empty() {
            let (first, count) = (novelty.runs() + 1, tuning::PARALLEL_RUNS.min(most - runs));
            let sample =
                |seed| Swarm::new(self.runs, tuning::SWARM, novelty, seed).sample(&questions);
            let samples: Vec<_> = (first..first + count).into_par_iter().map(sample).collect();
            for sample in samples {
                let (whole, found) = sample?;
                novelty.note(self.runs.system, &whole)?;
                for (question, run) in found
                    .into_iter()
                    .filter(|(question, _)| questions.contains(question))
                {
                    hits[question as usize] += if question.is_bound() { tuning::HITS } else { 1 };
                    self.enter(question, run)?;
                }
                questions.retain(|&it| {
                    self.answers.needs(it) || (1..tuning::HITS).contains(&hits[it as usize])
                });
            }
            runs += count;
            if self.open().is_empty() {
                most = most.min(2 * runs + tuning::MORE_RUNS);
            }
        }
        Ok(())
    }

    /// Answers what it can from the whole listing.
    fn solve(&mut self, graphs: Graphs<'_, '_>) -> Result<(), Halt> {
        let Some(mut formula) = Abort::recover(ClassFormula::new(
            self.runs,
            graphs,
            self.strategy.formula(),
        ))?
        else {
            return Ok(());
        };
        for &question in self.questions {
            if self.answers.needs(question) {
                match Abort::recover(formula.ask(question, tuning::SWARM.laps))? {
                    Some(Some(run)) => self.enter(question, run)?,
                    Some(None) => self.answers.ruled_out.push(question),
                    None => {}
                }
            }
        }
        Ok(())
    }

    /// Answers `question` by the plain search, and with it the open ones that the same search can answer.
    fn search(&mut self, question: Question) -> Result<(), Halt> {
        let (system, is_simple) = (self.runs.system, |it: &Question| {
            *it <= Question::Disagreement
        });
        let wanted: Vec<Question> = match question {
            _ if is_simple(&question) => self.open().into_iter().filter(is_simple).collect(),
            _ => vec![question],
        };
        let mut strict = system.sibling(system.rules);
        (strict.forgets, strict.notes_drops) = (false, system.processes().collect());
        let runs = if question.is_liveness() || question == Question::Cap {
            Runs {
                system: &strict,
                ..self.runs
            }
        } else {
            self.runs
        };
        let run = match question.is_liveness() {
            true => ClassSpace::new(runs, &[], self.strategy.pace).fair_run(question)?,
            false => ClassSpace::new(runs, &wanted, self.strategy.pace).finite_run()?,
        };
        let Some(run) = run else {
            self.answers.ruled_out.extend(wanted);
            return Ok(());
        };
        for question in wanted {
            if let Some(run) = self.runs.judge(question, &run)? {
                return self.enter(question, run);
            }
        }
        Err(Halt::unsound())
    }
}
