//! What comes of one guess of the facts: each process is asked for a path, and the paths are put together into a run.
//!
//! Paths that fit one guess may still wait for each other in a circle. The first fact of a circle to be given needs none of
//! the others, so a circle that no process can open is blamed too. That is a *loop formula* of answer set programming
//! (Lin and Zhao, 2004).

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;
use rayon::iter::Either::{Left, Right};
use rayon::prelude::*;

use super::atoms::Atoms;
use super::paths::{Leg, Path, Paths};
use super::solver::{Lit, Literals, Solver};
use super::{Deed, Edge, Fact, Network, Start};
use crate::budget::Meter;
use crate::halt::Abort;
use crate::system::{Conjunction, Goal, Observed, Stop, System};
use bivalent_reference::Rules;

/// When a question is given up, and when threads pay.
#[derive(Clone, Copy)]
pub(crate) struct FormulaLimits {
    /// The work for one question. Looking at an edge counts as 1, and a propagation of the solver as `propagation`.
    pub(crate) work: u64,
    pub(crate) propagation: u64,
    /// The circles of one guess that are opened by taking another path.
    pub(crate) circles: usize,
    /// One in so many of them is the circle of all facts without a ground.
    pub(crate) wide_circle: usize,
    /// The guesses of one question that are set aside, since their paths could not be put in an order.
    pub(crate) set_aside: usize,
    /// After so much work a second lane joins in. Each slice is then one part in `slices` of the work so far.
    pub(crate) alone: u64,
    pub(crate) slices: u64,
    /// The conflicts after which the solver looks up.
    pub(crate) conflicts: u64,
    /// With more nodes than this, the processes look for their paths side by side.
    pub(crate) parallel_nodes: usize,
}

/// A run in the network.
pub(super) struct Candidate {
    /// Each after those that it needs.
    pub(super) legs: Vec<Leg>,
    /// For each process, its [`Path::rest`].
    pub(super) rests: Vec<Option<u32>>,
    pub(super) guess: Literals,
}

/// What comes of one guess.
pub(super) enum Fit {
    Run(Candidate),
    /// No run has all the literals of any of these.
    Blamed(Vec<Vec<Lit>>),
    /// Its paths could not be put in an order.
    Unordered,
}

pub(super) struct Formula {
    pub(super) network: Arc<Network>,
    pub(super) start: Start,
    pub(super) solver: Solver,
    pub(super) atoms: Atoms,
    pub(super) meter: Arc<Meter>,
    pub(super) rules: Rules,
    pub(super) limits: FormulaLimits,
}

impl Formula {
    pub(super) fn new(
        system: &System<'_>,
        network: Arc<Network>,
        start: Start,
        limits: FormulaLimits,
    ) -> Self {
        let mut solver = Solver::new(system.meter.clone());
        let atoms = Atoms::new(&network, &start, &mut solver);
        Self {
            network,
            start,
            solver,
            atoms,
            meter: system.meter.clone(),
            rules: system.rules,
            limits,
        }
    }

    /// The atoms of the facts whose deed `is_wanted`.
    pub(super) fn deeds(&self, is_wanted: impl Fn(Deed) -> bool) -> Vec<Lit> {
        self.facts(is_wanted)
            .map(|fact| self.atoms.given[fact])
            .collect()
    }

    fn facts(&self, is_wanted: impl Fn(Deed) -> bool) -> impl Iterator<Item = usize> {
        (0..self.network.facts.len()).filter(move |&fact| is_wanted(self.network.facts[fact].deed))
    }

    /// A literal that says that some process does `deed`.
    pub(super) fn someone(&mut self, deed: Deed) -> Lit {
        self.solver.any(self.deeds(|other| other == deed))
    }

    /// The assumptions under which a run that has observed `before` hits `goal`, and stops in no other way.
    ///
    /// A run may end with the step that hits the goal, so what is absent then is absent from all of it.
    pub(super) fn reaching(&mut self, goal: &Goal, before: Observed) -> Vec<Lit> {
        let mut ways: Vec<Vec<Lit>> = Vec::new();
        for conjunction in goal
            .conjunctions
            .iter()
            .filter(|it| !before.has_any(it.absent))
        {
            ways.push(self.conjunction(conjunction, before));
        }
        if let Some(stop) = goal.stop {
            ways.push(vec![self.someone(Deed::Stops(stop))]);
        }
        let mut assumptions = match <[Vec<Lit>; 1]>::try_from(ways) {
            Ok([only]) => only,
            Err(ways) => {
                let ways: Vec<Lit> = ways.iter().map(|way| self.solver.all(way)).collect();
                vec![self.solver.any(ways)]
            }
        };
        assumptions.extend(self.not_stopping(goal.stop));
        assumptions
    }

    /// The assumptions under which no step ends the run, unless it does so by `wanted`.
    pub(super) fn not_stopping(&self, wanted: Option<Stop>) -> Vec<Lit> {
        let is_unwanted = |deed| match deed {
            Deed::Stops(stop) => Some(stop) != wanted,
            deed => deed == Deed::Fails,
        };
        self.deeds(is_unwanted)
            .into_iter()
            .map(|stops| !stops)
            .collect()
    }

    /// Literals that hold in every run that ends where `conjunction` holds.
    fn conjunction(&mut self, conjunction: &Conjunction, before: Observed) -> Vec<Lit> {
        let is_absent = |deed| matches!(deed, Deed::Observes(it) if conjunction.absent.has_all(it));
        let banned: Bits = self.facts(is_absent).collect();
        // Values go round in circles, which the solver would have to be told of one by one.
        let open = (conjunction.absent != Observed::NOTHING)
            .then(|| self.network.given_without(&self.start, &banned));
        let missing = conjunction
            .present
            .each()
            .filter(|&fact| !before.has_all(fact));
        let mut literals: Vec<Lit> = Vec::new();
        for deed in missing
            .map(Deed::Observes)
            .chain(conjunction.step_has.each().map(Deed::Shows))
        {
            let is_open = |fact: &usize| open.as_ref().is_none_or(|open| open.contains(*fact));
            let facts = self.facts(|other| other == deed).filter(is_open);
            let options: Vec<Lit> = facts.map(|fact| self.atoms.given[fact]).collect();
            literals.push(self.solver.any(options));
        }
        literals.extend(banned.ones().map(|fact| !self.atoms.given[fact]));
        literals
    }

    /// Literals that divide the runs to `goal` into cases: who gives the first of several responses.
    pub(super) fn cases(&self, goal: &Goal, before: Observed) -> Vec<Lit> {
        let [conjunction] = goal.conjunctions[..] else {
            return Vec::new();
        };
        let missing: Vec<Observed> = conjunction
            .present
            .each()
            .filter(|&it| !before.has_all(it))
            .collect();
        self.deeds(|deed| missing.len() > 1 && deed == Deed::Observes(missing[0]))
    }

    pub(super) fn edge(&self, leg: &Leg) -> (Process, &Edge) {
        let node = &self.network.nodes[leg.node as usize];
        (node.process, &node.edges[leg.place as usize])
    }

    /// Asks each process for a path that fits `guess`, and adds to `work`.
    pub(super) fn try_guess(
        &self,
        guess: &Literals,
        assumptions: &[Lit],
        work: &AtomicU64,
    ) -> Result<Fit, Abort> {
        let known = self.binding(guess, assumptions);
        let size = if self.network.nodes.len() > self.limits.parallel_nodes {
            1
        } else {
            usize::MAX
        };
        let nodes = self.start.nodes.par_iter().with_min_len(size);
        let (paths, blames): (Vec<_>, Vec<_>) = nodes.partition_map(|&node| {
            self.paths(node, None, work)
                .find(&known)
                .map_or_else(Right, Left)
        });
        if blames.is_empty() {
            self.join(paths, known, work)
        } else {
            Ok(Fit::Blamed(blames))
        }
    }

    /// The part of a guess that paths are held to. A run is fair, or settles first, only if that was asked.
    fn binding(&self, guess: &Literals, assumptions: &[Lit]) -> Literals {
        let mut known = guess.clone();
        for mode in [self.atoms.is_fair, self.atoms.settles_first] {
            known.set(mode, assumptions.contains(&mode));
        }
        known
    }

    fn paths<'p>(&'p self, node: u32, circle: Option<&'p Bits>, work: &'p AtomicU64) -> Paths<'p> {
        let Self {
            network,
            atoms,
            start,
            rules,
            ..
        } = self;
        Paths {
            network,
            atoms,
            start: node,
            held: &start.held,
            rules: *rules,
            circle,
            work,
        }
    }

    /// Puts the legs of `paths` in an order, changing paths where they wait in a circle.
    fn join(&self, mut paths: Vec<Path>, known: Literals, work: &AtomicU64) -> Result<Fit, Abort> {
        // The guessed facts that no path has been seen to give without one of the others.
        let mut unfounded: Bits = (0..self.atoms.given.len())
            .filter(|&fact| known.has(self.atoms.given[fact]))
            .collect();
        for round in 0..self.limits.circles {
            self.meter.poll()?;
            let mut given = self.start.held.clone();
            let (legs, awaited) = self.order(&paths, &mut given);
            let circles = awaited
                .iter()
                .flatten()
                .map(|&fact| self.circle(fact, &awaited));
            let Some(least) = circles.min_by_key(|circle| circle.count_ones(..)) else {
                let rests = paths.iter().map(|path| path.rest).collect();
                return Ok(Fit::Run(Candidate {
                    legs,
                    rests,
                    guess: known,
                }));
            };
            unfounded.difference_with(&given);
            // A small circle gives a better blame, but opening one may close another.
            let circle = if (round + 1) % self.limits.wide_circle == 0 && !unfounded.is_clear() {
                unfounded.clone()
            } else {
                least
            };
            match self.open(&circle, round, &known, work) {
                Ok((giver, path)) => {
                    let gives = path
                        .legs
                        .iter()
                        .flat_map(|leg| &self.network.effects[self.edge(leg).1.effect]);
                    let first = gives
                        .map(|&fact| fact as usize)
                        .find(|&fact| circle.contains(fact));
                    first
                        .filter(|_| circle == unfounded)
                        .into_iter()
                        .for_each(|fact| unfounded.remove(fact));
                    paths[giver] = path;
                }
                Err(blame) => {
                    let blames = circle
                        .ones()
                        .map(|fact| [&blame[..], &[self.atoms.given[fact]]].concat());
                    return Ok(Fit::Blamed(blames.collect()));
                }
            }
        }
        Ok(Fit::Unordered)
    }

    /// A process with a path that opens `circle`, or else the blame. `turn` varies who is asked first.
    fn open(
        &self,
        circle: &Bits,
        turn: usize,
        known: &Literals,
        work: &AtomicU64,
    ) -> Result<(usize, Path), Vec<Lit>> {
        let mut givers: Vec<usize> = circle
            .ones()
            .map(|fact| self.network.facts[fact].from.index())
            .collect();
        givers.sort_unstable();
        givers.dedup();
        let (mut blame, first) = (Vec::new(), turn % givers.len());
        for &giver in givers[first..].iter().chain(&givers[..first]) {
            match self
                .paths(self.start.nodes[giver], Some(circle), work)
                .find(known)
            {
                Ok(path) => return Ok((giver, path)),
                Err(own) => blame.extend(own),
            }
        }
        Err(blame)
    }

    /// The legs that can be taken, each after those that it needs, and the fact that each process then waits for.
    fn order(&self, paths: &[Path], given: &mut Bits) -> (Vec<Leg>, Vec<Option<Fact>>) {
        let (mut order, mut rests) = (
            Vec::new(),
            paths.iter().map(|path| &path.legs[..]).collect::<Vec<_>>(),
        );
        let lack = |given: &Bits, leg: &Leg| {
            self.edge(leg)
                .1
                .needs
                .iter()
                .copied()
                .find(|&fact| !given.contains(fact as usize))
        };
        while let Some(rest) = rests
            .iter_mut()
            .find(|rest| rest.first().is_some_and(|leg| lack(given, leg).is_none()))
        {
            let leg = *rest.split_off_first().expect("it has a first");
            self.network.effects[self.edge(&leg).1.effect]
                .iter()
                .for_each(|&fact| given.grow_and_insert(fact as usize));
            order.push(leg);
        }
        (
            order,
            rests
                .iter()
                .map(|rest| lack(given, rest.first()?))
                .collect(),
        )
    }

    /// `fact`, what its giver waits for, and so on.
    fn circle(&self, fact: Fact, awaited: &[Option<Fact>]) -> Bits {
        let (mut circle, mut next) = (Bits::with_capacity(self.network.facts.len()), Some(fact));
        while let Some(fact) = next.filter(|&fact| !circle.put(fact as usize)) {
            next = awaited[self.network.facts[fact as usize].from.index()];
        }
        circle
    }
}
