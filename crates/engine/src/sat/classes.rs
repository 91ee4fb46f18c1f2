//! The questions of `check`, as clauses over the atoms: what the class promises, and what each question wants.

use std::sync::Arc;

use bivalent_dag::{Process, ValueId};
use bivalent_reference::fairness::Stall;
use bivalent_spec::Termination;

use super::condense::Promises;
use super::formula::{Candidate, Formula, FormulaLimits};
use super::graphs::{GraphLimits, Graphs};
use super::paths::Leg;
use super::solver::Lit;
use super::{Deed, Network, trimmed};
use crate::class::{Run, Runs, Target};
use crate::halt::{Abort, GiveUp};
use crate::store::Listing;
use crate::system::{Act, Instance, Observed, StepFacts, ViewId};

pub(crate) struct ClassFormula<'s, 'a> {
    runs: Runs<'s, 'a>,
    formula: Formula,
    /// For each outcome, that the history has it.
    outcomes: Vec<Lit>,
    /// For each value, by the index of its id: that the history gives it, and that it does once it has settled.
    read: Vec<Lit>,
    settled: Vec<Lit>,
    has_rests: bool,
}

impl<'s, 'a> ClassFormula<'s, 'a> {
    /// The listing that [`new`](Self::new) needs.
    pub(crate) fn graphs(
        Runs { system, histories }: Runs<'s, 'a>,
        limits: GraphLimits,
    ) -> Graphs<'s, 'a> {
        let views: Vec<ViewId> = system
            .processes()
            .map(|it| system.view(it, histories.readable(it)))
            .collect();
        Graphs::new(system, system.rules, &views, &system.start(), limits)
    }

    pub(crate) fn new(
        runs: Runs<'s, 'a>,
        graphs: Graphs<'_, '_>,
        limits: FormulaLimits,
    ) -> Result<Self, Abort> {
        let Runs { system, histories } = runs;
        let (mut promises, mut settled) = (Promises::default(), Listing::default());
        for outcome in 0..histories.outcomes.len() {
            system.meter.poll()?;
            settled.number(trimmed(
                &histories
                    .settled(outcome)
                    .map(|value| value.index())
                    .collect(),
            ));
        }
        promises.settled = settled.into_vec();
        let count = histories.universe().values().len();
        if histories
            .ids
            .iter()
            .any(|&value| histories.crashed_by(value) != 0)
        {
            promises.crashed_by = vec![0; count];
            histories.ids.iter().for_each(|&value| {
                promises.crashed_by[value.index()] = histories.crashed_by(value)
            });
        }
        let network = Arc::new(Network::new(graphs, &promises)?);
        let start = network
            .start(system, &system.start())
            .ok_or(GiveUp::Unsupported)?;
        let mut formula = Formula::new(system, network, start, limits);
        let [outcomes, read, settled] =
            [histories.outcomes.len(), count, count].map(|count| formula.solver.literals(count));
        let mut class = Self {
            runs,
            formula,
            outcomes,
            read,
            settled,
            has_rests: false,
        };
        class.promise()?;
        class.formula.rule_out_failures().map(|()| class)
    }

    /// Adds the clauses for what the class promises.
    fn promise(&mut self) -> Result<(), Abort> {
        let histories = self.runs.histories;
        let Formula {
            solver,
            network,
            atoms,
            ..
        } = &mut self.formula;
        let those = |has: &dyn Fn(usize) -> bool| -> Vec<Lit> {
            let outcomes = (0..self.outcomes.len()).filter(|&outcome| has(outcome));
            outcomes.map(|outcome| self.outcomes[outcome]).collect()
        };
        solver.imply([], self.outcomes.iter().copied());
        solver.at_most_one(&self.outcomes);
        for (process, &correct) in histories.processes().zip(&atoms.correct) {
            let is_correct = |outcome: usize| histories.outcomes[outcome].correct.contains(process);
            solver.imply([correct], those(&is_correct));
            solver.imply([!correct], those(&|outcome| !is_correct(outcome)));
        }
        for (place, &value) in histories.ids.iter().enumerate() {
            self.runs.system.meter.poll()?;
            let read = self.read[value.index()];
            let settled = self.settled[value.index()];
            let admitting = those(&|outcome| histories.admits(outcome, value));
            let settling = those(&|outcome| histories.settles(outcome, value));
            let clashing = histories.clashing(value);
            solver.imply([settled], settling.iter().copied());
            solver.imply([settled], [read]);
            // Where values do not clash, a history may as well give every one that it can.
            if clashing.is_clear() {
                for &outcome in &admitting {
                    solver.imply([outcome], [read]);
                }
                for &outcome in &settling {
                    solver.imply([outcome], [settled]);
                }
            }
            solver.imply([read], admitting);
            for other in histories.ids[..place]
                .iter()
                .filter(|it| clashing.contains(it.index()))
            {
                solver.imply([read, self.read[other.index()]], []);
            }
        }
        for (sets, values) in [
            (&atoms.readable, &self.read),
            (&atoms.settled, &self.settled),
        ] {
            for (members, &set) in network.sets.iter().zip(sets) {
                solver.imply([set], members.ones().map(|value| values[value]));
                members
                    .ones()
                    .for_each(|value| solver.imply([values[value]], [set]));
            }
        }
        for (info, &crashes) in network
            .facts
            .iter()
            .zip(&atoms.given)
            .filter(|(info, _)| info.deed == Deed::Crashes)
        {
            solver.imply([crashes, atoms.correct[info.from.index()]], []);
        }
        Ok(())
    }

    /// A run for `target`, if there is one. An infinite one is closed within `laps`.
    pub(crate) fn ask(&mut self, target: &Target, laps: usize) -> Result<Option<Run>, Abort> {
        let mut cases = self.outcomes.clone();
        let assumptions = match target {
            Target::Reach(goal) => {
                if goal.is_disagreement() && goal.conjunctions.len() == 1 {
                    cases = self.formula.cases(goal, Observed::NOTHING);
                }
                self.formula.reaching(goal, Observed::NOTHING)
            }
            Target::ReachSettled(goal) => {
                self.formula.atoms.late =
                    self.formula.solver.literals(self.formula.atoms.late.len());
                let mut assumptions = self.formula.reaching(goal, Observed::NOTHING);
                assumptions.push(self.formula.atoms.settles_first);
                assumptions
            }
            Target::Stall { stall, termination } => self.stalling(*stall, *termination),
            Target::Finish => self.finishing(),
            Target::Cap => {
                let Formula {
                    network,
                    start,
                    rules,
                    ..
                } = &self.formula;
                let may_pass = network.may_pass_cap(start, *rules);
                return if may_pass {
                    Err(GiveUp::Unsupported.into())
                } else {
                    Ok(None)
                };
            }
        };
        let Some(candidate) = self.formula.find(&assumptions, &cases)? else {
            return Ok(None);
        };
        let mut run = self.run(&candidate).ok_or(GiveUp::Spurious)?;
        if target.is_liveness() {
            let plainest = self.runs.histories.plainest(run.outcome);
            let for_ever = |process: Process| {
                self.value(&candidate, process, candidate.rests[process.index()]?, true)
            };
            let closed = self
                .runs
                .close(run, laps, |process| for_ever(process).unwrap_or(plainest))?;
            run = closed.ok_or(GiveUp::Spurious)?;
        }
        Ok(Some(
            self.runs.judge(target, &run)?.ok_or(GiveUp::Spurious)?,
        ))
    }

    /// The assumptions under which a run is fair, and correct processes wait in it for ever.
    fn stalling(&mut self, stall: Stall, termination: Termination) -> Vec<Lit> {
        if !self.has_rests {
            self.has_rests = true;
            self.formula.add_rests();
        }
        let Formula { solver, atoms, .. } = &mut self.formula;
        let all_wait = stall == Stall::Refutes && termination == Termination::Repeated;
        let waiting = if all_wait {
            let all = solver.literal();
            for (&correct, &waits) in atoms.correct.iter().zip(&atoms.waits) {
                solver.imply([all, correct], [waits]);
            }
            all
        } else {
            solver.any(atoms.waits.iter().copied())
        };
        [
            vec![atoms.is_fair, waiting],
            self.formula.not_stopping(None),
        ]
        .concat()
    }

    /// Assumptions that hold where every process has proposed and responded to the last instance.
    fn finishing(&mut self) -> Vec<Lit> {
        let last = Instance::last(self.formula.rules);
        let proposes = |deed| matches!(deed, Deed::Observes(it) if it.has_any(last.proposals()));
        let responds = |deed| match deed {
            Deed::Observes(observed) => observed.has_any(last.responses()),
            deed => deed == Deed::Shows(StepFacts::RETURNS_OTHER),
        };
        let mut assumptions = self.formula.not_stopping(None);
        let Formula {
            solver,
            network,
            atoms,
            ..
        } = &mut self.formula;
        for process in self.runs.system.processes() {
            for is_wanted in [&proposes as &dyn Fn(Deed) -> bool, &responds] {
                let facts = network.facts.iter().zip(&atoms.given);
                let own = facts.filter(|(info, _)| info.from == process && is_wanted(info.deed));
                assumptions.push(solver.any(own.map(|(_, &given)| given)));
            }
        }
        assumptions
    }

    /// The first value of a set that the guessed history gives. If values tell of crashes, it tells of the fewest.
    fn value(
        &self,
        candidate: &Candidate,
        process: Process,
        set: u32,
        is_late: bool,
    ) -> Option<ValueId> {
        let open = if is_late { &self.settled } else { &self.read };
        self.formula
            .network
            .members(process, set)
            .find(|value| candidate.guess.has(open[value.index()]))
    }

    fn run(&self, candidate: &Candidate) -> Option<Run> {
        let act = |leg: &Leg| {
            let (process, edge) = self.formula.edge(leg);
            Some(Act {
                process,
                input: edge.input?,
                value: self.value(candidate, process, edge.values, leg.is_late)?,
            })
        };
        let [early, late] = [false, true].map(|is_late| {
            candidate
                .legs
                .iter()
                .filter(|leg| leg.is_late == is_late)
                .filter_map(act)
                .collect::<Vec<_>>()
        });
        let outcome = self
            .outcomes
            .iter()
            .position(|&is| candidate.guess.has(is))?;
        Some(Run {
            outcome,
            early: early.len(),
            acts: [early, late].concat(),
            cycle: Vec::new(),
        })
    }
}
