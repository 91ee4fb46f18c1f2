//! The questions of `check`: clauses for what a class of detectors promises, assumptions for each
//! question, and the way back from a candidate to a real run.

use std::sync::Arc;

use bivalent_dag::{Process, ValueId};
use bivalent_reference::fairness::Stall;
use bivalent_spec::Termination;

use super::check::Candidate;
use super::explore::{Exploration, GraphLimits};
use super::formula::{Formula, FormulaLimits};
use super::graph::{Action, LocalGraphs, value_set};
use super::minimize::ClassInfo;
use super::paths::PathEdge;
use super::solver::Lit;
use crate::class::{Run, Runs, Target};
use crate::halt::{Abort, GiveUp};
use crate::store::Listing;
use crate::system::{Act, Observed, ViewId};

/// The formula of all runs under a class.
pub(crate) struct ClassFormula<'s, 'a> {
    runs: Runs<'s, 'a>,
    formula: Formula,
    /// For each outcome (who is correct, and what the detector settles on), that the history has it.
    outcomes: Vec<Lit>,
    /// For each value, by the index of its id, that the history gives it.
    readable: Vec<Lit>,
    /// For each value, that the history gives it once it has settled.
    settled: Vec<Lit>,
    has_idle_clauses: bool,
}

impl<'s, 'a> ClassFormula<'s, 'a> {
    /// The exploration that [`new`](Self::new) needs, with every value that the class can give.
    pub(crate) fn exploration(runs: Runs<'s, 'a>, limits: GraphLimits) -> Exploration<'s, 'a> {
        let system = runs.system;
        let views: Vec<ViewId> = system
            .processes()
            .map(|process| system.view(process, runs.histories.readable(process)))
            .collect();
        Exploration::new(system, system.rules, &views, &system.start(), limits)
    }

    /// `exploration` must be complete.
    pub(crate) fn new(
        runs: Runs<'s, 'a>,
        exploration: Exploration<'_, '_>,
        limits: FormulaLimits,
    ) -> Result<Self, Abort> {
        let system = runs.system;
        let graphs = Arc::new(LocalGraphs::new(exploration, &class_info(runs)?)?);
        let start = graphs
            .start(system, &system.start())
            .ok_or(GiveUp::Unsupported)?;
        let mut formula = Formula::new(system, graphs, start, limits);
        let value_count = runs.histories.universe().values().len();
        let outcomes = formula.solver.variables(runs.histories.outcomes.len());
        let readable = formula.solver.variables(value_count);
        let settled = formula.solver.variables(value_count);
        let mut class = Self {
            runs,
            formula,
            outcomes,
            readable,
            settled,
            has_idle_clauses: false,
        };
        class.add_outcome_clauses();
        class.add_value_clauses()?;
        class.add_value_set_clauses();
        class.add_crash_clauses();
        class.formula.rule_out_failures()?;
        Ok(class)
    }

    /// The variables of the outcomes that are `wanted`.
    fn outcomes_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<Lit> {
        (0..self.outcomes.len())
            .filter(|&outcome| wanted(outcome))
            .map(|outcome| self.outcomes[outcome])
            .collect()
    }

    /// A history has exactly one outcome, which says who is correct.
    fn add_outcome_clauses(&mut self) {
        let histories = self.runs.histories;
        self.formula.solver.imply([], self.outcomes.iter().copied());
        self.formula.solver.at_most_one(&self.outcomes);
        for process in histories.processes() {
            let correct = self.formula.variables.correct[process.index()];
            let is_correct = |outcome: usize| histories.outcomes[outcome].correct.contains(process);
            let where_correct = self.outcomes_where(is_correct);
            let where_faulty = self.outcomes_where(|outcome| !is_correct(outcome));
            self.formula.solver.imply([correct], where_correct);
            self.formula.solver.imply([!correct], where_faulty);
        }
    }

    /// A history gives only values that its outcome admits, and no two that clash.
    fn add_value_clauses(&mut self) -> Result<(), Abort> {
        let histories = self.runs.histories;
        for (position, &value) in histories.ids.iter().enumerate() {
            self.runs.system.meter.poll()?;
            let readable = self.readable[value.index()];
            let settled = self.settled[value.index()];
            let admitting = self.outcomes_where(|outcome| histories.admits(outcome, value));
            let settling = self.outcomes_where(|outcome| histories.settles(outcome, value));
            let clashing = histories.clashing(value);
            let solver = &mut self.formula.solver;
            solver.imply([settled], settling.iter().copied());
            solver.imply([settled], [readable]);
            // Where values do not clash, a history may as well give every one that it can.
            if clashing.is_clear() {
                for &outcome in &admitting {
                    solver.imply([outcome], [readable]);
                }
                for &outcome in &settling {
                    solver.imply([outcome], [settled]);
                }
            }
            solver.imply([readable], admitting);
            for other in &histories.ids[..position] {
                if clashing.contains(other.index()) {
                    solver.forbid(&[readable, self.readable[other.index()]]);
                }
            }
        }
        Ok(())
    }

    /// The variable of a set of values is the disjunction of those of its members.
    fn add_value_set_clauses(&mut self) {
        let solver = &mut self.formula.solver;
        let value_sets = &self.formula.graphs.value_sets;
        let mut define = |of_sets: &[Lit], of_values: &[Lit]| {
            for (members, &set) in value_sets.iter().zip(of_sets) {
                solver.imply([set], members.ones().map(|value| of_values[value]));
                for value in members.ones() {
                    solver.imply([of_values[value]], [set]);
                }
            }
        };
        define(&self.formula.variables.readable, &self.readable);
        define(&self.formula.variables.settled, &self.settled);
    }

    /// A correct process does not crash.
    fn add_crash_clauses(&mut self) {
        let variables = &self.formula.variables;
        for (info, &occurs) in self.formula.graphs.facts.iter().zip(&variables.occurs) {
            if info.action == Action::Crashes {
                let correct = variables.correct[info.from.index()];
                self.formula.solver.forbid(&[occurs, correct]);
            }
        }
    }

    /// A run for `target`, or `None` if there is none. An infinite one is closed within `laps`.
    pub(crate) fn ask(&mut self, target: &Target, laps: usize) -> Result<Option<Run>, Abort> {
        let mut cases = self.outcomes.clone();
        let formula = &mut self.formula;
        let assumptions = match target {
            Target::Reach(goal) => {
                if goal.is_disagreement() && goal.conjunctions.len() == 1 {
                    cases = formula.cases(goal, Observed::NOTHING);
                }
                formula.assume_goal(goal, Observed::NOTHING)
            }
            Target::ReachSettled(goal) => {
                formula.variables.late = formula.solver.variables(formula.variables.late.len());
                let mut assumptions = formula.assume_goal(goal, Observed::NOTHING);
                assumptions.push(formula.variables.settles_first);
                assumptions
            }
            Target::Stall { stall, termination } => self.assume_stall(*stall, *termination),
            Target::Finish => self.assume_finish(),
            Target::Cap => {
                // The graphs can rule the cap out, but they cannot show a run that passes it.
                if formula.graphs.may_pass_cap(&formula.start, formula.rules) {
                    return Err(GiveUp::Unsupported.into());
                }
                return Ok(None);
            }
        };
        match self.formula.find_run(&assumptions, &cases)? {
            Some(candidate) => self.confirm(&candidate, target, laps).map(Some),
            None => Ok(None),
        }
    }

    /// The assumptions under which a run is fair, and correct processes wait in it for ever.
    fn assume_stall(&mut self, stall: Stall, termination: Termination) -> Vec<Lit> {
        if !self.has_idle_clauses {
            self.has_idle_clauses = true;
            self.formula.add_idle_clauses();
        }
        let solver = &mut self.formula.solver;
        let variables = &self.formula.variables;
        let all_must_wait = stall == Stall::Refutes && termination == Termination::Repeated;
        let waiting = if all_must_wait {
            let all_wait = solver.variable();
            for (&correct, &waits) in variables.correct.iter().zip(&variables.waits) {
                solver.imply([all_wait, correct], [waits]);
            }
            all_wait
        } else {
            solver.any(variables.waits.iter().copied())
        };
        let mut assumptions = vec![variables.is_fair, waiting];
        assumptions.extend(self.formula.assume_no_stop(None));
        assumptions
    }

    /// Assumptions that hold where every process has proposed and responded to the last instance.
    fn assume_finish(&mut self) -> Vec<Lit> {
        let formula = &mut self.formula;
        let rules = formula.rules;
        let mut assumptions = formula.assume_no_stop(None);
        for process in self.runs.system.processes() {
            let proposals = formula.occurrences_at(process, |it| it.is_last_proposal(rules));
            let responses = formula.occurrences_at(process, |it| it.is_last_response(rules));
            let proposes = formula.solver.any(proposals);
            let responds = formula.solver.any(responses);
            assumptions.extend([proposes, responds]);
        }
        assumptions
    }

    /// Replays `candidate` in real steps, and gives up if it is not a run for `target`.
    fn confirm(&self, candidate: &Candidate, target: &Target, laps: usize) -> Result<Run, Abort> {
        let mut run = self.run(candidate).ok_or(GiveUp::Spurious)?;
        if target.is_liveness() {
            let plainest = self.runs.histories.plainest(run.outcome);
            let idle_value = |process: Process| {
                let values = candidate.idle_values[process.index()]?;
                self.value(candidate, process, values, &self.settled)
            };
            let closed = self
                .runs
                .close(run, laps, |process| idle_value(process).unwrap_or(plainest))?;
            run = closed.ok_or(GiveUp::Spurious)?;
        }
        let judged = self.runs.judge(target, &run)?;
        Ok(judged.ok_or(GiveUp::Spurious)?)
    }

    /// The steps of `candidate`, with those before the history settles first.
    fn run(&self, candidate: &Candidate) -> Option<Run> {
        let mut early = Vec::new();
        let mut late = Vec::new();
        for taken in &candidate.edges {
            match self.act(candidate, taken) {
                Some(act) if taken.is_late => late.push(act),
                Some(act) => early.push(act),
                None => {}
            }
        }
        let mut outcomes = self.outcomes.iter();
        let outcome = outcomes.position(|&it| candidate.model.has(it))?;
        Some(Run {
            outcome,
            early: early.len(),
            acts: [early, late].concat(),
            cycle: Vec::new(),
        })
    }

    /// The step that an edge stands for. A crash is none.
    fn act(&self, candidate: &Candidate, taken: &PathEdge) -> Option<Act> {
        let process = self.formula.process_of(taken);
        let edge = self.formula.edge(taken);
        let available = if taken.is_late {
            &self.settled
        } else {
            &self.readable
        };
        Some(Act {
            process,
            input: edge.input?,
            value: self.value(candidate, process, edge.values, available)?,
        })
    }

    /// The first value of a set whose variable in `available` is true. If values imply crashes, it
    /// implies the fewest.
    fn value(
        &self,
        candidate: &Candidate,
        process: Process,
        set: u32,
        available: &[Lit],
    ) -> Option<ValueId> {
        let mut values = self.formula.graphs.values_in(process, set);
        values.find(|value| candidate.model.has(available[value.index()]))
    }
}

fn class_info(runs: Runs<'_, '_>) -> Result<ClassInfo, Abort> {
    let histories = runs.histories;
    let mut settled = Listing::default();
    for outcome in 0..histories.outcomes.len() {
        runs.system.meter.poll()?;
        settled.number(value_set(histories.settled(outcome)));
    }
    let mut crashed_by = Vec::new();
    if histories
        .ids
        .iter()
        .any(|&it| histories.crashed_by(it) != 0)
    {
        crashed_by = vec![0; histories.universe().values().len()];
        for &value in histories.ids.iter() {
            crashed_by[value.index()] = histories.crashed_by(value);
        }
    }
    Ok(ClassInfo {
        crashed_by,
        settled: settled.into_vec(),
    })
}
