//! A check of the runs of one DAG.

use std::collections::VecDeque;

use bivalent_dag::{Dag, Sample, plain};
use bivalent_model::{Algorithm, Step};
use bivalent_tree::literal::Vertex;
use bivalent_tree::{Config, Engine, Goal, Halt, Lasso, Rules, analysis};
use hashbrown::HashMap;

use super::tally::{Tally, reached};
use crate::error::Error;
use crate::format::Check;
use crate::options::Options;
use crate::outcome::recording::first_endless;
use crate::outcome::termination::Stalls;
use crate::outcome::{Bound, Cause, Counterexample, Property, Stats, Verdict, explain};

pub(super) fn check<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    groups: &[(Rules, Vec<Property>)],
    options: &Options,
    blank: &Check,
) -> Result<Check, Error> {
    let (first, mut result) = (options.engine(dag, algorithm)?, blank.clone());
    for group @ (rules, properties) in groups {
        if result.verdict >= Verdict::Unknown {
            break;
        }
        let (engine, root) = (first.sibling(*rules), Vertex::root(dag, algorithm, *rules));
        let mut search = Search {
            dag,
            engine,
            root,
            tally: Tally::default(),
        };
        search.tally.stopped = match search.run(properties) {
            Ok(()) => None,
            Err(Halt::Failure(failure)) => return Err(failure.into()),
            Err(Halt::Spent(limit)) => {
                let (cause, reason) = explain(limit, dag, analysis::growth(&search.engine));
                Some((Some(cause), reason))
            }
            Err(Halt::Refuted(_)) => Some((
                None,
                "a process invents or repeats a response, so check validity and integrity first"
                    .to_owned(),
            )),
        };
        result = result.combine(search.tally.conclude(algorithm, group, blank)?);
    }
    Ok(Check {
        stats: Stats::of(&first),
        ..result
    })
}

struct Search<'a, A: Algorithm> {
    dag: &'a Dag,
    engine: Engine<'a>,
    root: Vertex<'a, A>,
    tally: Tally,
}

impl<A: Algorithm> Search<'_, A> {
    fn run(&mut self, properties: &[Property]) -> Result<(), Halt> {
        use Property::*;
        let (root, rules) = (self.engine.root(), self.engine.rules());
        let order = [
            CValidity,
            EcValidity,
            CIntegrity,
            EcIntegrity,
            CAgreement,
            SettledAgreement,
            CTermination,
            EcTermination,
        ];
        let mut stalls = Stalls::default();
        for property in order
            .into_iter()
            .filter(|property| properties.contains(property))
        {
            let mut reach = |goal| {
                let end = self.engine.witness(&root, None, goal)?;
                Ok::<_, Halt>(end.map(|end| Lasso {
                    stem: self.engine.spell(&end.moves()),
                    cycle: Vec::new(),
                }))
            };
            let run = match property {
                CValidity | EcValidity => reach(Goal::INVENTION)?,
                CIntegrity | EcIntegrity => reach(Goal::REPETITION)?,
                CAgreement => reach(Goal::conflict(1))?,
                _ if !self.dag.is_infinite() => None,
                SettledAgreement => self.settled_conflict()?.map(|stem| Lasso {
                    stem,
                    cycle: Vec::new(),
                }),
                CTermination | EcTermination => {
                    stalls =
                        Stalls::of_round_robins(&self.engine, &self.root, property.is_one_shot())?;
                    if stalls.refuting.is_none() {
                        stalls.search(&mut self.engine, &self.root, property.is_one_shot())?;
                    }
                    stalls.refuting.take()
                }
            };
            if let Some(Lasso { stem, cycle }) = run {
                self.tally.breach = Some((
                    self.dag.clone(),
                    self.shrunk(Counterexample {
                        property,
                        stem,
                        cycle,
                    }),
                ));
                return Ok(());
            }
            self.tally.kept.push(property);
        }
        // The search for a bound relies on one that has met every step.
        self.engine.witness(&root, None, Goal::INVENTION)?;
        let cut = self
            .engine
            .bound(&root, None)?
            .map(|cut| format!("some run passes {}", plain(&cut)));
        let doubt = stalls
            .doubt()
            .filter(|&(cause, _)| cause == Cause::Bound)
            .map(|(_, reason)| reason);
        let others = [
            (Bound::Copies, self.engine.stats().capped),
            (Bound::Instances, stalls.is_held_back()),
            (Bound::Recording, !self.dag.is_infinite()),
        ];
        self.tally.bounds = others
            .map(|(bound, is_reached)| (bound, is_reached.then(|| reached(bound, rules))))
            .to_vec();
        self.tally.bounds.push((Bound::Rounds, cut.or(doubt)));
        Ok(())
    }

    /// A run in which both values are returned in the last instance, to which nobody proposes before `forever`.
    fn settled_conflict(&mut self) -> Result<Option<Vec<Step>>, Halt> {
        let (dag, last) = (self.dag, self.engine.rules().instances());
        let (mut queue, mut arrivals) = (
            VecDeque::from([self.engine.root()]),
            HashMap::<Config, Vec<Sample>>::new(),
        );
        while let Some(vertex) = queue.pop_front() {
            self.engine.spend(1)?;
            if let Some(end) =
                self.engine
                    .witness(&vertex, first_endless(dag), Goal::conflict(last))?
            {
                return Ok(Some(self.engine.spell(&end.moves())));
            }
            let firsts = dag
                .processes()
                .filter_map(|process| dag.next(vertex.last(), process));
            for sample in firsts
                .flat_map(|first| dag.earliest(first))
                .filter(|&sample| dag.is_recorded(sample))
            {
                for child in self.engine.children(&vertex, sample)? {
                    let earlier = arrivals.entry_ref(child.config()).or_default();
                    let is_covered = earlier
                        .iter()
                        .any(|&other| other == sample || dag.precedes(other, sample));
                    if !is_covered && !child.config().has_proposal(last) {
                        earlier.push(sample);
                        queue.push_back(child);
                    }
                }
            }
        }
        Ok(None)
    }

    /// A finite run without the steps that it can do without.
    fn shrunk(&self, mut run: Counterexample) -> Counterexample {
        let mut index = run.stem.len();
        while run.cycle.is_empty() && index > 0 {
            index -= 1;
            let mut shorter = run.clone();
            shorter.stem.remove(index);
            if shorter
                .check(self.dag, &self.root, true)
                .is_ok_and(|shown| shown.is_ok())
            {
                (index, run) = (shorter.stem.len(), shorter);
            }
        }
        run
    }
}
