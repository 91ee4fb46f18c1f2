//! Clauses that say outright where a correct process can stay for ever.
//!
//! Blames would say as much in the end. But one names the messages of its guess, so a leader that has heard a quorum
//! would be blamed once for each combination of what the quorum can say.

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;

use super::formula::Formula;
use super::solver::Lit;
use super::{Deed, Edge, FactInfo, Network, trimmed};
use crate::store::Listing;
use crate::system::{Instance, StepFacts};
use bivalent_reference::fairness::Standing;

/// What the ways to one node have in common.
#[derive(Clone, Default)]
struct Ways {
    /// The facts that have been given, by anyone, on every way.
    must: Bits,
    /// The messages that some way receives, and the facts that some way gives.
    used: Bits,
    given: Bits,
}

impl Network {
    /// The first of the nodes that lead to each other with `node`, which stands for them all.
    pub(super) fn home(&self, node: u32) -> usize {
        (node - self.nodes[node as usize].rank) as usize
    }

    /// For each home that a path from `roots` reaches, the ways there.
    fn ways(&self, roots: &[u32]) -> Vec<Option<Ways>> {
        let mut ways = vec![None::<Ways>; self.nodes.len()];
        roots
            .iter()
            .for_each(|&root| ways[self.home(root)] = Some(Ways::default()));
        for home in (0..self.nodes.len()).rev() {
            let Some(mut here) = ways[home].take() else {
                continue;
            };
            let members = self.nodes[home..]
                .iter()
                .zip(0..)
                .take_while(|(node, rank)| node.rank == *rank);
            let edges = members
                .flat_map(|(node, _)| &node.edges)
                .map(|edge| (edge, edge.to.map_or(home, |to| self.home(to))));
            let gives = |edge: &Edge| self.effects[edge.effect].iter().map(|&fact| fact as usize);
            here.used.union_with(&self.nodes[home].absorbs);
            here.given.extend(
                edges
                    .clone()
                    .filter(|&(_, to)| to == home)
                    .flat_map(|(edge, _)| gives(edge)),
            );
            for (edge, to) in edges.filter(|&(_, to)| to != home) {
                let (mut after, needs) =
                    (here.clone(), edge.needs.iter().map(|&fact| fact as usize));
                after.used.extend(needs.clone());
                after.given.extend(gives(edge));
                needs
                    .chain(gives(edge))
                    .for_each(|fact| after.must.union_with(&self.facts[fact].needs));
                let there = ways[to].get_or_insert_with(|| after.clone());
                there.must.intersect_with(&after.must);
                there.used.union_with(&after.used);
                there.given.union_with(&after.given);
            }
            ways[home] = Some(here);
        }
        ways
    }
}

/// What holds while a process stays somewhere.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Stay {
    must: Bits,
    unsent: Bits,
}

/// A node where a process can stay for ever, as far as the clauses can tell it from others.
#[derive(Clone, PartialEq, Eq, Hash)]
struct End {
    stay: Stay,
    is_done: bool,
    rests: Vec<(u32, u32)>,
}

impl Formula {
    /// In a fair run each correct process ends at a node where it rests, and nothing that would move it is in flight.
    /// The runs must start where the listing did.
    pub(super) fn add_rests(&mut self) {
        let resent = self
            .network
            .facts
            .iter()
            .zip(&mut self.atoms.resent)
            .filter(|(info, _)| info.is_repeated);
        resent.for_each(|(_, atom)| *atom = self.solver.literal());
        let mut choices = vec![Vec::new(); self.start.nodes.len()];
        for (process, ends) in self.ends() {
            let mut common = ends[0].stay.clone();
            for End { stay, .. } in &ends {
                common.must.intersect_with(&stay.must);
                common.unsent.intersect_with(&stay.unsent);
            }
            let group = self.add_stay(&common, None);
            let members: Vec<Lit> = ends
                .iter()
                .map(|end| self.add_end(process, end, &common))
                .collect();
            members
                .iter()
                .for_each(|&end| self.solver.imply([end], [group]));
            self.solver.imply([group], members);
            choices[process.index()].push(group);
        }
        for (groups, &correct) in choices.into_iter().zip(&self.atoms.correct) {
            self.solver.imply([self.atoms.is_fair, correct], groups);
        }
    }

    /// The ends, in groups that wait for the same messages. Most are ruled out a whole group at a time.
    fn ends(&self) -> Vec<(Process, Vec<End>)> {
        let Self { network, start, .. } = self;
        let (ways, mut awaited, mut groups) =
            (network.ways(&start.nodes), Listing::default(), Vec::new());
        for (node, number) in network.nodes.iter().zip(0..) {
            let standing = node.client.standing(self.rules.instances());
            if let Some(Ways { must, used, given }) = &ways[network.home(number)]
                && standing != Standing::MayPropose
                && !node.rests.is_empty()
            {
                let mut unsent: Bits = node
                    .heeds
                    .difference(used)
                    .filter(|&it| !node.defers.contains(it))
                    .collect();
                let group = awaited.number((node.process, trimmed(&unsent))) as usize;
                groups.resize_with(awaited.len(), Listing::default);
                unsent.extend(
                    network.nodes[start.nodes[node.process.index()] as usize]
                        .gives
                        .difference(given),
                );
                let stay = Stay {
                    must: trimmed(must),
                    unsent: trimmed(&unsent),
                };
                groups[group].number(End {
                    stay,
                    is_done: standing == Standing::Done,
                    rests: node.rests.clone(),
                });
            }
        }
        awaited
            .iter()
            .zip(groups)
            .map(|(&(process, _), ends)| (process, ends.into_vec()))
            .collect()
    }

    /// A literal that implies what `stay` says beyond `common`, and beyond the clauses on what a fact needs and excludes.
    fn add_stay(&mut self, stay: &Stay, common: Option<&Stay>) -> Lit {
        let (
            Self {
                network,
                atoms,
                solver,
                ..
            },
            Stay {
                mut must,
                mut unsent,
            },
        ) = (self, stay.clone());
        let literal = solver.eager_literal();
        for fact in stay
            .unsent
            .ones()
            .filter(|&fact| common.is_none_or(|it| !it.unsent.contains(fact)))
        {
            let FactInfo {
                needs, excludes, ..
            } = &network.facts[fact];
            unsent.remove(fact);
            if needs.is_disjoint(&unsent) && excludes.is_disjoint(&stay.must) {
                unsent.insert(fact);
                solver.imply([literal, atoms.given[fact]], []);
            }
        }
        for fact in stay
            .must
            .ones()
            .filter(|&fact| common.is_none_or(|it| !it.must.contains(fact)))
        {
            must.remove(fact);
            if !must
                .ones()
                .any(|other| network.facts[other].needs.contains(fact))
            {
                must.insert(fact);
                solver.imply([literal], [atoms.given[fact]]);
            }
        }
        literal
    }

    fn add_end(&mut self, process: Process, end: &End, common: &Stay) -> Lit {
        let literal = self.add_stay(&end.stay, Some(common));
        let Self {
            network,
            atoms,
            solver,
            rules,
            ..
        } = self;
        solver.imply(
            [literal],
            end.rests
                .iter()
                .map(|&(values, _)| atoms.settled[values as usize]),
        );
        if end.is_done {
            let is_last = |deed| {
                matches!(deed, Deed::Observes(it) if it.has_any(Instance::last(*rules).responses()))
                    || deed == Deed::Shows(StepFacts::RETURNS_OTHER)
            };
            let facts = network.facts.iter().zip(&atoms.given);
            let responses = facts.filter(|(info, _)| info.from == process && is_last(info.deed));
            solver.imply([literal], responses.map(|(_, &given)| given));
            solver.imply([literal, atoms.waits[process.index()]], []);
        }
        literal
    }
}
