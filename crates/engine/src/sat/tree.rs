//! The questions of a simulation tree: whether a goal can be reached from a configuration, with any
//! of the detector values that are still to come.
//!
//! If a local state holds many proposals, as a vector does, most states belong to few runs. The
//! graphs are then built apart for each way in which the processes can propose. Every run is a run
//! of one of these cases.

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use rayon::prelude::*;

use super::explore::{Exploration, GraphLimits};
use super::formula::{Formula, FormulaLimits};
use super::graph::LocalGraphs;
use super::minimize::ClassInfo;
use super::paths::PathEdge;
use crate::class::{Mask, bit};
use crate::halt::{Abort, GiveUp};
use crate::system::{Act, Config, Goal, System, ViewId};

/// The first proposal of each process that has made one.
pub(crate) type Proposals = [(Process, u8)];

/// The root of a subtree.
#[derive(Clone, Copy)]
pub(crate) struct Root<'r> {
    pub(crate) config: &'r Config,
    /// The proposals on the way to it.
    pub(crate) proposals: &'r Proposals,
}

/// When the graphs are split by the proposals.
#[derive(Clone, Copy)]
pub(crate) struct SplitLimits {
    /// The whole must have more steps than `after`, and than `gain` times those of one case.
    pub(crate) after: usize,
    pub(crate) gain: usize,
    /// The most processes that have yet to propose.
    pub(crate) proposers: usize,
    /// The cases are asked in batches that grow by this factor, since a run to the goal is in most
    /// of them or in none.
    pub(crate) growth: usize,
}

/// The graphs of the runs under `rules`.
struct Case {
    rules: Rules,
    graphs: Arc<LocalGraphs>,
}

/// All that can follow one configuration under fixed views.
pub(crate) struct SubtreeGraphs {
    /// A single one, unless the graphs are split.
    cases: Vec<Case>,
    /// See [`SplitLimits::growth`].
    growth: usize,
}

impl SubtreeGraphs {
    pub(crate) fn new(
        system: &System<'_>,
        views: &[ViewId],
        root: Root<'_>,
        limits: GraphLimits,
        split: SplitLimits,
    ) -> Result<Self, Abort> {
        let explore = |rules| Exploration::new(system, rules, views, root.config, limits);
        let with_cases = |cases| Self {
            cases,
            growth: split.growth,
        };
        let mut whole = explore(system.rules);
        let case_rules = proposal_cases(system, views, root.proposals, split.proposers);
        if case_rules.len() > split.gain {
            let is_small = whole.advance(split.after)?;
            if !is_small {
                let mut parts: Vec<_> = case_rules.into_iter().map(explore).collect();
                // A third is 0101... in binary: a typical case, in which the proposals alternate.
                let sample = parts.len() / 3;
                parts[sample].advance(usize::MAX)?;
                let allowance = parts[sample].steps() * split.gain;
                let is_complete = Abort::recover(whole.advance(allowance))?;
                if is_complete != Some(true) {
                    drop(whole);
                    return Case::complete_all(parts).map(with_cases);
                }
            }
        }
        Ok(with_cases(vec![Case::complete(whole)?]))
    }

    /// The cases that agree with `proposals`.
    fn cases_with(&self, proposals: &Proposals) -> impl Iterator<Item = &Case> {
        self.cases.iter().filter(move |case| {
            let mut made = proposals.iter();
            made.all(|&(process, value)| case.rules.allows(process, 1, value))
        })
    }

    /// Whether it has the states and messages of `root`, which must be a descendant of its own.
    pub(crate) fn covers(&self, system: &System<'_>, root: Root<'_>) -> bool {
        let has_root = |case: &Case| case.graphs.start(system, root.config).is_some();
        self.cases_with(root.proposals).next().is_some()
            && self.cases_with(root.proposals).all(has_root)
    }

    /// Steps that may lead from `root` to `goal`, or `None` if no run does.
    pub(crate) fn reach(
        &self,
        system: &System<'_>,
        root: Root<'_>,
        goal: &Goal,
        limits: FormulaLimits,
    ) -> Result<Option<Vec<Act>>, Abort> {
        let cases: Vec<&Case> = self.cases_with(root.proposals).collect();
        let mut first = 0;
        while first < cases.len() {
            let end = cases.len().min(self.growth * first + 1);
            let answers: Vec<_> = cases[first..end]
                .par_iter()
                .with_max_len(1)
                .map(|case| case.reach(system, root.config, goal, limits))
                .collect();
            for answer in answers {
                if let Some(acts) = answer? {
                    return Ok(Some(acts));
                }
            }
            first = end;
        }
        Ok(None)
    }
}

/// The rules for each way in which the processes can still propose. Empty if more than
/// `max_proposers` of them can.
fn proposal_cases(
    system: &System<'_>,
    views: &[ViewId],
    proposals: &Proposals,
    max_proposers: usize,
) -> Vec<Rules> {
    let can_propose = |process: &Process| {
        !system.values(views[process.index()]).is_empty()
            && proposals.iter().all(|(other, _)| other != process)
    };
    let proposers: Vec<Process> = system.processes().filter(can_propose).collect();
    if proposers.len() > max_proposers || views.len() > Mask::BITS as usize {
        return Vec::new();
    }
    // A case is the set of processes that propose 1.
    let proposed_one: Mask = proposals
        .iter()
        .filter(|(_, value)| value & 1 == 1)
        .map(|&(process, _)| bit(process))
        .sum();
    let mut cases = vec![proposed_one];
    for process in proposers {
        let both_ways = |ones: Mask| [ones, ones | bit(process)];
        cases = cases.into_iter().flat_map(both_ways).collect();
    }
    let rules = |ones| system.rules.case(views.len() as u8, ones);
    cases.into_iter().map(rules).collect()
}

impl Case {
    fn complete(mut exploration: Exploration<'_, '_>) -> Result<Self, Abort> {
        exploration.advance(usize::MAX)?;
        Ok(Self {
            rules: exploration.rules,
            graphs: Arc::new(LocalGraphs::new(exploration, &ClassInfo::default())?),
        })
    }

    /// All are completed before an error is chosen, so that it does not depend on the threads.
    fn complete_all(explorations: Vec<Exploration<'_, '_>>) -> Result<Vec<Self>, Abort> {
        let results: Vec<_> = explorations
            .into_par_iter()
            .with_max_len(1)
            .map(Self::complete)
            .collect();
        results.into_iter().collect()
    }

    fn reach(
        &self,
        system: &System<'_>,
        config: &Config,
        goal: &Goal,
        limits: FormulaLimits,
    ) -> Result<Option<Vec<Act>>, Abort> {
        let graphs = &self.graphs;
        let start = graphs.start(system, config).ok_or(GiveUp::Unsupported)?;
        let mut formula = Formula::new(system, graphs.clone(), start, limits);
        // Without time, every value of the views can be read at any step.
        for &readable in &formula.variables.readable {
            formula.solver.imply([], [readable]);
        }
        formula.rule_out_failures()?;
        let assumptions = formula.assume_goal(goal, config.observed);
        let cases = formula.cases(goal, config.observed);
        let Some(candidate) = formula.find_run(&assumptions, &cases)? else {
            return Ok(None);
        };
        let act = |taken: &PathEdge| {
            let process = formula.process_of(taken);
            let edge = formula.edge(taken);
            Some(Act {
                process,
                input: edge.input?,
                value: graphs.values_in(process, edge.values).next()?,
            })
        };
        Ok(Some(candidate.edges.iter().filter_map(act).collect()))
    }
}
