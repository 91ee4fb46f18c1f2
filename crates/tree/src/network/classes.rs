//! The questions of `check`, as clauses over the atoms: what the class promises, and what each question wants.

use std::sync::Arc;

use bivalent_dag::{Process, ValueId};

use super::condense::Promises;
use super::formula::{Candidate, Formula, FormulaLimits};
use super::graphs::{GraphLimits, Graphs};
use super::paths::Leg;
use super::solver::Lit;
use super::{Deed, Network, trimmed};
use crate::class::{Question, Run, Runs, bit};
use crate::halt::Abort;
use crate::store::Listing;
use crate::system::{Act, Observed, ViewId};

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
        for &outcome in &histories.outcomes {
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
            .ok_or(Abort::GiveUp)?;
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
        class.promise();
        class.formula.rule_out_failures().map(|()| class)
    }

    fn promise(&mut self) {
        let (
            histories,
            Formula {
                solver,
                network,
                atoms,
                ..
            },
        ) = (self.runs.histories, &mut self.formula);
        let those = |has: &dyn Fn(_) -> bool| -> Vec<Lit> {
            histories
                .outcomes
                .iter()
                .zip(&self.outcomes)
                .filter(|(it, _)| has(**it))
                .map(|(_, &is)| is)
                .collect()
        };
        solver.imply([], self.outcomes.iter().copied());
        solver.at_most_one(&self.outcomes);
        for (process, &correct) in histories.processes().zip(&atoms.correct) {
            solver.imply(
                [correct],
                those(&|outcome| outcome.correct & bit(process) != 0),
            );
            solver.imply(
                [!correct],
                those(&|outcome| outcome.correct & bit(process) == 0),
            );
        }
        for (place, &value) in histories.ids.iter().enumerate() {
            let (read, settled) = (self.read[value.index()], self.settled[value.index()]);
            solver.imply(
                [settled],
                those(&|outcome| histories.settles(outcome, value)),
            );
            solver.imply([settled], [read]);
            // Where values do not clash, a history may as well give every one that it can.
            if !histories
                .ids
                .iter()
                .any(|&other| histories.clash(value, other))
            {
                those(&|it| histories.admits(it, value))
                    .into_iter()
                    .for_each(|is| solver.imply([is], [read]));
                those(&|it| histories.settles(it, value))
                    .into_iter()
                    .for_each(|is| solver.imply([is], [settled]));
            }
            solver.imply([read], those(&|outcome| histories.admits(outcome, value)));
            let clashing = histories.ids[..place]
                .iter()
                .filter(|&&other| histories.clash(value, other));
            clashing.for_each(|other| solver.imply([read, self.read[other.index()]], []));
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
    }

    /// A run that answers `question`, if there is one. An infinite one is closed within `laps`.
    pub(crate) fn ask(&mut self, question: Question, laps: usize) -> Result<Option<Run>, Abort> {
        let (runs, formula) = (self.runs, &mut self.formula);
        if question.is_liveness() && !std::mem::replace(&mut self.has_rests, true) {
            formula.add_rests();
        } else if question == Question::SettledDisagreement {
            formula.atoms.late = formula.solver.literals(formula.atoms.late.len());
        }
        let (is_fair, settles_first, waits) = (
            formula.atoms.is_fair,
            formula.atoms.settles_first,
            formula.atoms.waits.clone(),
        );
        let mut conflict = |k| {
            [false, true]
                .map(|value| formula.someone(Deed::Observes(Observed::returned(k, value))))
                .to_vec()
        };
        let mut assumptions = match question {
            Question::Invention => vec![formula.invention(Observed::default())],
            Question::Repetition => vec![formula.someone(Deed::Repeats)],
            Question::Disagreement => conflict(1),
            Question::SettledDisagreement => {
                [conflict(runs.system.rules.instances()), vec![settles_first]].concat()
            }
            Question::Cut => vec![formula.someone(Deed::IsCut)],
            Question::Cap => {
                return if self.may_pass_cap() {
                    Err(Abort::GiveUp)
                } else {
                    Ok(None)
                };
            }
            Question::OneWaits | Question::HeldBack => vec![is_fair, formula.solver.any(waits)],
            Question::AllWait => {
                let all = formula.solver.literal();
                formula
                    .atoms
                    .correct
                    .iter()
                    .zip(waits)
                    .for_each(|(&correct, waits)| formula.solver.imply([all, correct], [waits]));
                vec![is_fair, all]
            }
        };
        let cuts = self.formula.deeds(|deed| {
            deed == Deed::Fails || (deed == Deed::IsCut && question != Question::Cut)
        });
        assumptions.extend(cuts.into_iter().map(|cut| !cut));
        let cases = match question {
            Question::Disagreement => self
                .formula
                .deeds(|deed| deed == Deed::Observes(Observed::returned(1, false))),
            _ => self.outcomes.clone(),
        };
        let Some(candidate) = self.formula.find(&assumptions, &cases)? else {
            return Ok(None);
        };
        let mut run = self.run(&candidate).ok_or(Abort::GiveUp)?;
        if question.is_liveness() {
            let plainest = runs
                .histories
                .plainest(runs.histories.outcomes[run.outcome]);
            let rest = |process: Process| {
                self.value(&candidate, process, candidate.rests[process.index()]?, true)
            };
            run = runs
                .close(run, laps, |process| rest(process).unwrap_or(plainest))?
                .ok_or(Abort::GiveUp)?;
        }
        runs.judge(question, &run)?.map(Some).ok_or(Abort::GiveUp)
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

    /// Whether some path sends one message more often than the cap allows in flight.
    fn may_pass_cap(&self) -> bool {
        let network = &self.formula.network;
        let facts = network.facts.iter().zip(0..);
        facts
            .filter(|(info, _)| info.is_repeated && matches!(info.deed, Deed::Sends(..)))
            .any(|(info, fact)| {
                let (mut most, home) = (vec![0_usize; network.nodes.len()], |node| {
                    network.home(node)
                });
                for (node, from) in network
                    .nodes
                    .iter()
                    .zip(0..)
                    .filter(|(node, _)| node.gives.contains(fact as usize))
                {
                    for edge in &node.edges {
                        let own = network.effects[edge.effect]
                            .iter()
                            .filter(|&&given| given == fact)
                            .count();
                        let beyond = edge.to.map(home).filter(|&to| to != home(from));
                        let count = beyond.map_or(own.saturating_mul(usize::MAX), |to| {
                            most[to].saturating_add(own)
                        });
                        most[home(from)] = most[home(from)].max(count);
                    }
                }
                most[home(self.formula.start.nodes[info.from.index()])]
                    > self.runs.system.rules.copies() as usize
            })
    }
}
