//! The questions of a tree: whether a goal can be reached from a configuration, with any of the values still to come.

use std::sync::Arc;

use bivalent_dag::Process;
use rayon::prelude::*;

use super::Network;
use super::condense::Promises;
use super::formula::{Formula, FormulaLimits};
use super::graphs::{GraphLimits, Graphs};
use super::paths::Leg;
use crate::class::{Mask, bit};
use crate::halt::{Abort, GiveUp};
use crate::system::{Act, Config, Goal, System, ViewId};
use bivalent_reference::Rules;

/// The first proposal of each process that has made one.
pub(crate) type Proposals = [(Process, u8)];

/// When a listing is split by the proposals.
#[derive(Clone, Copy)]
pub(crate) struct SplitLimits {
    /// It must have more steps than `after`, and than `gain` times those of one case.
    pub(crate) after: usize,
    pub(crate) gain: usize,
    /// The most processes that have yet to propose.
    pub(crate) proposers: usize,
    /// The cases are asked in batches that grow by this factor, since a run is in most of them or in none.
    pub(crate) growth: usize,
}

/// All that can follow one configuration under fixed views: one network, or one for each case of the proposals.
pub(crate) struct Listed {
    cases: Vec<(Rules, Arc<Network>)>,
    /// See [`SplitLimits::growth`].
    growth: usize,
}

impl Listed {
    /// `made` are the proposals that led to `start`.
    pub(crate) fn new(
        system: &System<'_>,
        views: &[ViewId],
        (start, made): (&Config, &Proposals),
        (limits, split): (GraphLimits, SplitLimits),
    ) -> Result<Self, Abort> {
        let begin = |rules| Graphs::new(system, rules, views, start, limits);
        let finish = |mut graphs: Graphs<'_, '_>| {
            graphs.advance(usize::MAX)?;
            Ok((
                graphs.rules,
                Arc::new(Network::new(graphs, &Promises::default())?),
            ))
        };
        let (mut whole, cases) = (
            begin(system.rules),
            cases(system, views, made, split.proposers),
        );
        if cases.len() > split.gain && !whole.advance(split.after)? {
            // The proposals of this case alternate.
            let (sample, mut cases) = (
                cases.len() / 3,
                cases.into_iter().map(begin).collect::<Vec<_>>(),
            );
            cases[sample].advance(usize::MAX)?;
            if Abort::recover(whole.advance(cases[sample].steps() * split.gain))? != Some(true) {
                drop(whole);
                let cases: Vec<_> = cases.into_par_iter().with_max_len(1).map(finish).collect();
                return Ok(Self {
                    cases: cases.into_iter().collect::<Result<_, Abort>>()?,
                    growth: split.growth,
                });
            }
        }
        Ok(Self {
            cases: vec![finish(whole)?],
            growth: split.growth,
        })
    }

    fn open(&self, made: &Proposals) -> impl Iterator<Item = &Arc<Network>> {
        let is_open = |rules: Rules| {
            made.iter()
                .all(|&(process, value)| rules.allows(process, 1, value))
        };
        self.cases
            .iter()
            .filter(move |(rules, _)| is_open(*rules))
            .map(|(_, network)| network)
    }

    /// Whether it has the states and messages of `config`, which must follow its start, by the proposals `made`.
    pub(crate) fn has(&self, system: &System<'_>, (config, made): (&Config, &Proposals)) -> bool {
        self.open(made).next().is_some()
            && self.open(made).all(|it| it.start(system, config).is_some())
    }

    /// Acts that may lead from `config` to `goal`; `None` if no run does.
    pub(crate) fn reach(
        &self,
        system: &System<'_>,
        (config, made): (&Config, &Proposals),
        goal: &Goal,
        limits: FormulaLimits,
    ) -> Result<Option<Vec<Act>>, Abort> {
        let (open, mut first): (Vec<_>, _) = (self.open(made).collect(), 0);
        while first < open.len() {
            let batch = open[first..open.len().min(self.growth * first + 1)]
                .par_iter()
                .with_max_len(1);
            let runs: Vec<_> = batch
                .map(|network| network.reach(system, config, goal, limits))
                .collect();
            first += runs.len();
            if let Some(run) = runs.into_iter().find_map(Result::transpose) {
                return run.map(Some);
            }
        }
        Ok(None)
    }
}

/// The rules for each way in which the processes can still propose, unless more than `most` of them can.
fn cases(system: &System<'_>, views: &[ViewId], made: &Proposals, most: usize) -> Vec<Rules> {
    let is_free = |process: &Process| {
        !system.values(views[process.index()]).is_empty()
            && made.iter().all(|(other, _)| other != process)
    };
    let (free, n) = (system.processes().filter(is_free), views.len());
    if free.clone().count() > most || n > Mask::BITS as usize {
        return Vec::new();
    }
    let ones = made
        .iter()
        .filter(|(_, value)| value & 1 == 1)
        .map(|&(process, _)| bit(process))
        .sum();
    let cases = free.fold(vec![ones], |cases: Vec<Mask>, process| {
        cases
            .into_iter()
            .flat_map(|ones| [ones, ones | bit(process)])
            .collect()
    });
    cases
        .into_iter()
        .map(|ones| system.rules.case(n as u8, ones))
        .collect()
}

impl Network {
    fn reach(
        self: &Arc<Self>,
        system: &System<'_>,
        config: &Config,
        goal: &Goal,
        limits: FormulaLimits,
    ) -> Result<Option<Vec<Act>>, Abort> {
        let start = self.start(system, config).ok_or(GiveUp::Unsupported)?;
        let mut formula = Formula::new(system, self.clone(), start, limits);
        formula
            .atoms
            .readable
            .iter()
            .for_each(|&set| formula.solver.imply([], [set]));
        formula.rule_out_failures()?;
        let wanted = formula.reaching(goal, config.observed);
        let cases = formula.cases(goal, config.observed);
        let act = |formula: &Formula, leg: &Leg| {
            let (process, edge) = formula.edge(leg);
            Some(Act {
                process,
                input: edge.input?,
                value: self.members(process, edge.values).next()?,
            })
        };
        Ok(formula.find(&wanted, &cases)?.map(|run| {
            run.legs
                .iter()
                .filter_map(|leg| act(&formula, leg))
                .collect()
        }))
    }
}
