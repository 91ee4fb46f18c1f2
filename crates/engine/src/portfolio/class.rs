//! The questions about a class: random runs first, then the SAT solver, and the explicit search last.

use bivalent_dag::Process;
use rayon::prelude::*;

use super::agenda::{Agenda, Reply};
use super::tuning::{self, Strategy, Turn};
use crate::class::{Run, Runs, Target};
use crate::explicit::{ClassSpace, Searched};
use crate::halt::{Abort, EngineKind, GiveUp, Halt};
use crate::random::{Novelty, Swarm};
use crate::sat::{ClassFormula, Exploration};
use crate::system::{Goal, Stop};

pub(crate) struct ClassPortfolio<'s, 'a> {
    runs: Runs<'s, 'a>,
    strategy: Strategy,
    /// A halt leaves its replies standing.
    pub(crate) agenda: Agenda<Run>,
    /// A process whose local states were found to have no end.
    pub(crate) endless: Option<Process>,
}

impl<'s, 'a> ClassPortfolio<'s, 'a> {
    pub(crate) fn new(runs: Runs<'s, 'a>, strategy: Strategy, agenda: Agenda<Run>) -> Self {
        Self {
            runs,
            strategy,
            agenda,
            endless: None,
        }
    }

    /// Looks for local states without end, which no listing or search could finish.
    pub(crate) fn look_for_endless_states(&mut self) -> Result<(), Halt> {
        let novelty = Novelty::default();
        let mut swarm = Swarm::new(self.runs, &[], tuning::SWARM, &novelty, 0);
        for _ in 0..tuning::ENDLESS_RUNS {
            self.endless = swarm.endless()?;
            if self.endless.is_some() {
                self.runs.system.note_endless_states();
                break;
            }
        }
        Ok(())
    }

    /// Answers the questions that are needed.
    ///
    /// A random run finds a fault sooner, and only the listing can end in a proof. So the two take
    /// turns that grow, and neither spends much more than the other needs.
    pub(crate) fn answer(&mut self) -> Result<(), Halt> {
        let mut novelty = Novelty::default();
        let lists = self.strategy.solve && self.endless.is_none();
        let mut listing = lists.then(|| ClassFormula::exploration(self.runs, tuning::graphs(None)));
        for turn in tuning::turns(self.runs.system.automaton.prepares()) {
            if self.strategy.swarm {
                self.sample(&mut novelty, turn)?;
            }
            if let Some(graphs) = listing.take().filter(|_| !self.agenda.needed().is_empty()) {
                listing = self.list(graphs, turn)?;
            }
            let is_futile = self.endless.is_some() || self.agenda.has_fault();
            if self.agenda.needed().is_empty() || (turn.is_enough && is_futile) {
                return Ok(());
            } else if listing.is_none() && (turn.is_last || !self.strategy.swarm) {
                break;
            }
        }
        // A fault in hand is worth more than a long search for another.
        while self.strategy.search && !self.agenda.has_fault() {
            let Some(&index) = self.agenda.needed().first() else {
                break;
            };
            self.search(index, usize::MAX)?;
        }
        Ok(())
    }

    /// Takes the random runs of one turn.
    fn sample(&mut self, novelty: &mut Novelty, turn: Turn) -> Result<(), Halt> {
        let system = self.runs.system;
        let steps_before = system.automaton.steps_asked();
        let mut wanted = self.agenda.needed();
        let mut hits = vec![0; self.agenda.items.len()];
        let mut runs = 0;
        let mut most = turn.runs;
        while runs < most
            && system.automaton.steps_asked() - steps_before < turn.sampled
            && !wanted.is_empty()
        {
            let asked = wanted.clone();
            let targets: Vec<&Target> = asked
                .iter()
                .map(|&it| &self.agenda.items[it].target)
                .collect();
            let count = tuning::PARALLEL_RUNS.min(most - runs);
            let seeds = novelty.runs() + 1..novelty.runs() + 1 + count;
            let sample =
                |seed| Swarm::new(self.runs, &targets, tuning::SWARM, novelty, seed).sample();
            let samples: Vec<_> = seeds.into_par_iter().map(sample).collect();
            for sampled in samples {
                let sampled = sampled?;
                novelty.note(system, &sampled.run)?;
                for (&index, run) in asked.iter().zip(sampled.found) {
                    if let Some(run) = run.filter(|_| wanted.contains(&index)) {
                        let is_shown = self.agenda.items[index].question.is_fault();
                        hits[index] += if is_shown { 1 } else { tuning::HITS };
                        self.enter(index, EngineKind::Random, run)?;
                    }
                }
                wanted.retain(|&it| {
                    self.agenda.is_needed(it) || (1..tuning::HITS).contains(&hits[it])
                });
            }
            runs += count;
            if self.agenda.needed().is_empty() {
                most = most.min(2 * runs + tuning::MORE_RUNS);
            }
        }
        Ok(())
    }

    /// Goes on with the listing for one turn, and returns it unless it is whole or given up.
    fn list(
        &mut self,
        mut graphs: Exploration<'s, 'a>,
        turn: Turn,
    ) -> Result<Option<Exploration<'s, 'a>>, Halt> {
        let formula = match graphs.advance(turn.listed) {
            Ok(false) => return Ok(Some(graphs)),
            Ok(true) => ClassFormula::new(self.runs, graphs, self.strategy.formula()),
            Err(abort) => Err(abort),
        };
        match formula {
            Ok(mut formula) => self.solve(&mut formula)?,
            Err(Abort::Spent(limit)) => return Err(limit.into()),
            Err(Abort::GiveUp(reason)) => self.give_up(&self.agenda.needed(), reason),
        }
        Ok(None)
    }

    fn solve(&mut self, formula: &mut ClassFormula<'_, '_>) -> Result<(), Halt> {
        for index in 0..self.agenda.items.len() {
            if !self.agenda.is_needed(index) {
                continue;
            }
            match formula.ask(&self.agenda.items[index].target, tuning::SWARM.laps) {
                Ok(Some(run)) => self.enter(index, EngineKind::Sat, run)?,
                Ok(None) => self.agenda.items[index].reply = Reply::NoRun(EngineKind::Sat),
                Err(Abort::Spent(limit)) => return Err(limit.into()),
                Err(Abort::GiveUp(reason)) => self.give_up(&[index], reason),
            }
        }
        Ok(())
    }

    fn give_up(&mut self, indices: &[usize], reason: GiveUp) {
        for &index in indices {
            self.agenda.items[index].gave_up = Some(reason);
        }
    }

    /// Answers question `index` by the explicit search within `allowance` nodes, and with it the needed
    /// ones that the same search can answer.
    pub(crate) fn search(&mut self, index: usize, allowance: usize) -> Result<(), Halt> {
        let shared_goal = |index: usize| match &self.agenda.items[index].target {
            Target::Reach(goal) if goal.stop != Some(Stop::Cut) => Some(goal),
            _ => None,
        };
        let mut together = vec![index];
        let mut target = self.agenda.items[index].target.clone();
        if shared_goal(index).is_some() {
            together = self.agenda.needed();
            together.retain(|&other| shared_goal(other).is_some());
            target = Target::Reach(Goal::any(together.iter().filter_map(|&it| shared_goal(it))));
        }
        let strict = self
            .runs
            .system
            .strict(self.runs.system.processes().collect());
        let system = if target.goal().is_some() {
            self.runs.system
        } else {
            &strict
        };
        let space = ClassSpace::new(
            Runs {
                system,
                ..self.runs
            },
            &target,
            self.strategy.pace,
        );
        match space.search(allowance)? {
            Searched::Open => Ok(()),
            Searched::NoRun => {
                for index in together {
                    self.agenda.items[index].reply = Reply::NoRun(EngineKind::Explicit);
                }
                Ok(())
            }
            Searched::Run(run) => {
                for index in together {
                    if let Some(run) = self.runs.judge(&self.agenda.items[index].target, &run)? {
                        return self.enter(index, EngineKind::Explicit, run);
                    }
                }
                Err(Halt::unsound())
            }
        }
    }

    /// Enters `run`, unless a shorter one is known. Only a run that will be shown is shrunk.
    fn enter(&mut self, index: usize, engine: EngineKind, mut run: Run) -> Result<(), Halt> {
        let item = &mut self.agenda.items[index];
        if item.question.is_fault() {
            run = self.runs.shrink(&item.target, run)?;
        }
        let size = |run: &Run| (run.acts.len() + run.cycle.len(), run.outcome);
        if !matches!(&item.reply, Reply::Run(_, known) if size(known) <= size(&run)) {
            item.reply = Reply::Run(engine, run);
        }
        Ok(())
    }
}
