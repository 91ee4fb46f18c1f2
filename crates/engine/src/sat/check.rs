//! Checks one model: each process is asked for a path, and the paths are interleaved into a run.
//!
//! Paths that fit one model may still wait for each other in a cycle. In a real run some fact of
//! the cycle comes first, and so requires none of the others: the cycle has *external support*. If
//! no process has a path that gives it such support, that is a conflict too. Its clauses are a
//! *loop formula* of answer set programming (Lin and Zhao, 2004).

use std::sync::atomic::AtomicU64;

use fixedbitset::FixedBitSet as Bits;
use rayon::prelude::*;

use super::formula::Formula;
use super::graph::Fact;
use super::paths::{Conflict, Path, PathEdge, PathQuery};
use super::solver::{Assignment, Lit};
use crate::halt::Abort;

/// A run through the graphs, which has yet to be replayed in real steps.
pub(super) struct Candidate {
    /// Each comes after those that produce what it requires.
    pub(super) edges: Vec<PathEdge>,
    /// For each process, its [`Path::idle_values`].
    pub(super) idle_values: Vec<Option<u32>>,
    pub(super) model: Assignment,
}

/// The result of checking one model.
pub(super) enum Checked {
    Run(Candidate),
    Conflicts(Vec<Conflict>),
    /// The paths could not be interleaved, and no conflict was found either.
    Undecided,
}

/// The paths, interleaved as far as they go.
struct Interleaving {
    edges: Vec<PathEdge>,
    /// The facts that are in flight at the start, or that `edges` produce.
    produced: Bits,
    /// For each process, the fact that it then waits for. `None` at the end of its path.
    awaited: Vec<Option<Fact>>,
}

/// A path that produces a fact of a cycle before it requires any.
struct Support {
    process: usize,
    path: Path,
}

impl Formula {
    /// Checks `model`, and adds the edges that it looks at to `work`.
    pub(super) fn check(
        &self,
        model: &Assignment,
        assumptions: &[Lit],
        work: &AtomicU64,
    ) -> Result<Checked, Abort> {
        // A run has to be fair, or to settle first, only if the question says so.
        let mut model = model.clone();
        for mode in [self.variables.is_fair, self.variables.settles_first] {
            model.set(mode, assumptions.contains(&mode));
        }
        let is_parallel = self.graphs.nodes.len() > self.limits.parallel_nodes;
        let processes_per_task = if is_parallel { 1 } else { usize::MAX };
        let results: Vec<Result<Path, Conflict>> = self
            .start
            .nodes
            .par_iter()
            .with_min_len(processes_per_task)
            .map(|&node| self.path_query(node, None, work).find(&model))
            .collect();
        let mut paths = Vec::new();
        let mut conflicts = Vec::new();
        for result in results {
            match result {
                Ok(path) => paths.push(path),
                Err(conflict) => conflicts.push(conflict),
            }
        }
        if conflicts.is_empty() {
            self.resolve_cycles(paths, model, work)
        } else {
            Ok(Checked::Conflicts(conflicts))
        }
    }

    fn path_query<'p>(
        &'p self,
        start: u32,
        cycle: Option<&'p Bits>,
        work: &'p AtomicU64,
    ) -> PathQuery<'p> {
        PathQuery {
            graphs: &self.graphs,
            variables: &self.variables,
            start,
            in_flight: &self.start.in_flight,
            rules: self.rules,
            cycle,
            work,
        }
    }

    /// Interleaves `paths`, and replaces one of them whenever they wait for each other in a cycle.
    fn resolve_cycles(
        &self,
        mut paths: Vec<Path>,
        model: Assignment,
        work: &AtomicU64,
    ) -> Result<Checked, Abort> {
        let occurs = &self.variables.occurs;
        // The facts of the model that no path has been seen to produce without one of the others.
        let mut unfounded: Bits = (0..occurs.len())
            .filter(|&fact| model.has(occurs[fact]))
            .collect();
        for round in 0..self.limits.repairs {
            self.meter.poll()?;
            let interleaving = self.interleave(&paths);
            let Some(smallest) = self.smallest_cycle(&interleaving.awaited) else {
                return Ok(Checked::Run(Candidate {
                    edges: interleaving.edges,
                    idle_values: paths.iter().map(|path| path.idle_values).collect(),
                    model,
                }));
            };
            unfounded.difference_with(&interleaving.produced);
            // A small cycle gives a stronger clause, but repairing one may create another.
            let is_turn_of_all = (round + 1) % self.limits.unfounded_period == 0;
            let cycle = if is_turn_of_all && !unfounded.is_clear() {
                unfounded.clone()
            } else {
                smallest
            };
            let support = match self.external_support(&cycle, round, &model, work) {
                Ok(support) => support,
                Err(reason) => return Ok(Checked::Conflicts(self.loop_formula(&cycle, &reason))),
            };
            if cycle == unfounded
                && let Some(fact) = self.first_produced(&support.path, &cycle)
            {
                unfounded.remove(fact);
            }
            paths[support.process] = support.path;
        }
        Ok(Checked::Undecided)
    }

    /// Where `reason` holds, `cycle` has no external support, and so none of its facts occurs.
    fn loop_formula(&self, cycle: &Bits, reason: &[Lit]) -> Vec<Conflict> {
        let conflict = |fact: usize| [reason, &[self.variables.occurs[fact]]].concat();
        cycle.ones().map(conflict).collect()
    }

    /// The first of `facts` that `path` produces.
    fn first_produced(&self, path: &Path, facts: &Bits) -> Option<usize> {
        path.edges
            .iter()
            .flat_map(|taken| self.graphs.produced_by(self.edge(taken)))
            .find(|&fact| facts.contains(fact))
    }

    /// A path that supports `cycle`, or else the literals of `model` that rule out all such paths.
    /// `round` varies which process is asked first.
    fn external_support(
        &self,
        cycle: &Bits,
        round: usize,
        model: &Assignment,
        work: &AtomicU64,
    ) -> Result<Support, Vec<Lit>> {
        let mut producers: Vec<usize> = cycle
            .ones()
            .map(|fact| self.graphs.facts[fact].from.index())
            .collect();
        producers.sort_unstable();
        producers.dedup();
        let first = round % producers.len();
        producers.rotate_left(first);
        let mut reason = Vec::new();
        for process in producers {
            let query = self.path_query(self.start.nodes[process], Some(cycle), work);
            match query.find(model) {
                Ok(path) => return Ok(Support { process, path }),
                Err(conflict) => reason.extend(conflict),
            }
        }
        Err(reason)
    }

    /// Takes edges for as long as some process can, always the first such process.
    fn interleave(&self, paths: &[Path]) -> Interleaving {
        let mut edges = Vec::new();
        let mut produced = self.start.in_flight.clone();
        let mut remaining: Vec<&[PathEdge]> = paths.iter().map(|path| &path.edges[..]).collect();
        loop {
            let is_enabled = |next: &PathEdge| self.edge(next).first_missing(&produced).is_none();
            let can_move = |rest: &&[PathEdge]| rest.first().is_some_and(is_enabled);
            let Some(process) = remaining.iter().position(can_move) else {
                break;
            };
            let taken = remaining[process][0];
            remaining[process] = &remaining[process][1..];
            produced.extend(self.graphs.produced_by(self.edge(&taken)));
            edges.push(taken);
        }
        let awaited = remaining
            .iter()
            .map(|rest| self.edge(rest.first()?).first_missing(&produced))
            .collect();
        Interleaving {
            edges,
            produced,
            awaited,
        }
    }

    /// `None` if no process waits.
    fn smallest_cycle(&self, awaited: &[Option<Fact>]) -> Option<Bits> {
        awaited
            .iter()
            .flatten()
            .map(|&fact| self.wait_chain(fact, awaited))
            .min_by_key(|cycle| cycle.count_ones(..))
    }

    /// `first`, the fact that its producer waits for, and so on.
    fn wait_chain(&self, first: Fact, awaited: &[Option<Fact>]) -> Bits {
        let mut chain = Bits::with_capacity(self.graphs.facts.len());
        let mut next = Some(first);
        while let Some(fact) = next
            && !chain.contains(fact as usize)
        {
            chain.insert(fact as usize);
            next = awaited[self.graphs.facts[fact as usize].from.index()];
        }
        chain
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sat::example::{self, A, B, R0, R1};

    /// The conflicts of the example's model in which exactly `facts` occur.
    fn conflicts(formula: &mut Formula, facts: &[Fact]) -> Vec<Conflict> {
        let model = example::model(formula, facts);
        match formula.check(&model, &[], &AtomicU64::new(0)).unwrap() {
            Checked::Conflicts(conflicts) => conflicts,
            Checked::Run(_) => Vec::new(),
            Checked::Undecided => panic!("the model was left undecided"),
        }
    }

    #[test]
    fn a_process_without_a_path_names_only_the_literals_at_fault() {
        let mut formula = example::formula();
        let occurs = formula.variables.occurs.clone();
        let has = |fact: Fact| occurs[fact as usize];
        assert_eq!(conflicts(&mut formula, &[R0, R1]), [[has(R1), !has(B)]]);
        assert_eq!(conflicts(&mut formula, &[R0, R1, B]), [[has(B), !has(A)]]);
    }

    #[test]
    fn a_cycle_without_external_support_gives_a_loop_formula() {
        let mut formula = example::formula();
        let occurs = formula.variables.occurs.clone();
        let has = |fact: Fact| occurs[fact as usize];
        assert_eq!(
            conflicts(&mut formula, &[R0, R1, A, B]),
            [[has(R0), has(A)], [has(R0), has(B)]]
        );
        assert!(conflicts(&mut formula, &[R1, A, B]).is_empty());
    }
}
