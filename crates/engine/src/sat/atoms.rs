//! What the solver guesses about a run. Every clause is true of every real run, when the atoms mean what they say here.

use fixedbitset::FixedBitSet as Bits;

use super::solver::{Lit, Solver};
use super::{Network, Start};

pub(super) struct Atoms {
    /// False in every guess.
    pub(super) never: Lit,
    /// For each fact, that the run gives it.
    pub(super) given: Vec<Lit>,
    /// For each set of values, that the history gives one of them; and that it does once it has settled.
    pub(super) readable: Vec<Lit>,
    pub(super) settled: Vec<Lit>,
    /// For each process, that it is correct.
    pub(super) correct: Vec<Lit>,

    /// That the run is infinite and fair.
    pub(super) is_fair: Lit,
    /// For each process, that it is correct and waits for ever.
    pub(super) waits: Vec<Lit>,
    /// For each fact, that it is given again and again. Like `late`, it is false until a question needs it, since the
    /// solver has to decide every atom in every guess.
    pub(super) resent: Vec<Lit>,

    /// That the history settles before anyone proposes to the last instance.
    pub(super) settles_first: Lit,
    /// For each fact that is given at most once, that it is given after the history has settled.
    pub(super) late: Vec<Lit>,
}

impl Atoms {
    /// With the clauses for what the listing found out about each fact.
    pub(super) fn new(network: &Network, start: &Start, solver: &mut Solver) -> Self {
        let (mut open, mut given, mut firsts) = (start.held.clone(), Vec::new(), Bits::new());
        start
            .nodes
            .iter()
            .for_each(|&node| open.union_with(&network.nodes[node as usize].gives));
        let never = solver.any([]);
        for (fact, info) in network.facts.iter().enumerate() {
            // Facts that need each other, as the messages of one broadcast do, share an atom.
            let is_twin = |&other: &usize| {
                network.facts[other].needs.contains(fact)
                    && [fact, other].iter().all(|&it| !start.past.contains(it))
            };
            given.push(match info.needs.intersection(&firsts).find(is_twin) {
                _ if !open.contains(fact) => never,
                Some(twin) => given[twin],
                None => (firsts.grow_and_insert(fact), solver.literal()).1,
            });
        }
        start
            .held
            .ones()
            .for_each(|fact| solver.imply([], [given[fact]]));
        for (fact, info) in firsts.ones().map(|fact| (fact, &network.facts[fact])) {
            let needs = info
                .needs
                .difference(&start.past)
                .filter(|&it| firsts.contains(it) || !open.contains(it));
            needs.for_each(|other| solver.imply([given[fact]], [given[other]]));
            let earlier = info
                .excludes
                .intersection(&firsts)
                .take_while(|&other| other < fact);
            earlier.for_each(|other| solver.imply([given[fact], given[other]], []));
            if let Some(prompts) = info.prompts.as_ref().filter(|_| !start.held.contains(fact)) {
                solver.imply([given[fact]], prompts.ones().map(|prompt| given[prompt]));
            }
        }
        let [resent, late] = [(); 2].map(|()| vec![never; given.len()]);
        let [readable, settled] = [(); 2].map(|()| solver.literals(network.sets.len()));
        let [correct, waits] = [(); 2].map(|()| solver.literals(start.nodes.len()));
        waits
            .iter()
            .zip(&correct)
            .for_each(|(&waits, &correct)| solver.imply([waits], [correct]));
        let (is_fair, settles_first) = (solver.literal(), solver.literal());
        Self {
            never,
            given,
            readable,
            settled,
            correct,
            is_fair,
            waits,
            resent,
            settles_first,
            late,
        }
    }
}
