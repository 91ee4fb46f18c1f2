//! The verdicts by brute force, with crashes and settling as moves. It shares nothing with the product but the algorithm.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bivalent_dag::{Detector, Process, ProcessSet, Value};
use bivalent_extract::{Property, Verdict};
use bivalent_model::{Algorithm, Context, Datum, Event};
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

/// To, from, message.
type Letter<M> = (usize, usize, M);

#[derive(Clone, PartialEq, Eq, Hash)]
struct World<S, M> {
    states: Vec<S>,
    proposed: Vec<u32>,
    responded: BTreeSet<(usize, u32)>,
    proposals: BTreeSet<(u32, Option<bool>)>,
    returned: BTreeSet<(u32, Option<bool>)>,
    flight: BTreeMap<Letter<M>, u32>,
    dropped: BTreeSet<Letter<M>>,
    crashed: u8,
    /// The process that stays correct, and that the detector settles on.
    anchor: usize,
    is_settled: bool,
    /// Whether someone proposed to the last instance before the detector settled.
    is_hasty: bool,
    quorums: BTreeSet<u8>,
}

#[derive(Clone, PartialEq)]
enum Move<M> {
    Timeout(usize),
    Propose(bool),
    Receive(Letter<M>),
    Other,
}

/// The (leader, suspects, quorum) that a process can read.
fn values<S, M>(
    class: Detector,
    n: usize,
    world: &World<S, M>,
) -> Vec<(Option<usize>, Option<u8>, Option<u8>)> {
    let World {
        crashed,
        anchor,
        is_settled,
        ..
    } = *world;
    let (sets, spares) = (0..1_u8 << n, |set: u8| set >> anchor & 1 == 0);
    let leaders = (0..n).filter(|&leader| !is_settled || leader == anchor);
    let suspects = |is_allowed: &dyn Fn(u8) -> bool| {
        sets.clone()
            .filter(|&set| is_allowed(set))
            .map(|set| (None, Some(set), None))
            .collect()
    };
    match class {
        Detector::Omega => leaders.map(|leader| (Some(leader), None, None)).collect(),
        Detector::EventuallyPerfect => suspects(&|set| !is_settled || set == crashed),
        Detector::EventuallyStrong => {
            suspects(&|set| !is_settled || (set & crashed == crashed && spares(set)))
        }
        Detector::Strong => {
            suspects(&|set| spares(set) && (!is_settled || set & crashed == crashed))
        }
        Detector::Perfect => suspects(&|set| {
            if is_settled {
                set == crashed
            } else {
                set & !crashed == 0
            }
        }),
        Detector::OmegaSigma => {
            let fits = |set: &u8| {
                world.quorums.iter().all(|other| other & set != 0)
                    && (!is_settled || set & crashed == 0)
            };
            leaders
                .flat_map(|leader| {
                    sets.clone()
                        .skip(1)
                        .filter(fits)
                        .map(move |set| (Some(leader), None, Some(set)))
                })
                .collect()
        }
        _ => (0..n)
            .flat_map(|l| {
                sets.clone()
                    .flat_map(move |s| (1..1 << n).map(move |q| (Some(l), Some(s), Some(q))))
            })
            .collect(),
    }
}

/// The verdict on each property; `None` if there are more than `most` worlds.
pub fn verdicts<A: Algorithm<Message: Ord>>(
    algorithm: &A,
    (class, n, crashes): (Detector, usize, usize),
    last: u32,
    most: usize,
) -> Option<BTreeMap<Property, Verdict>> {
    let (mut graph, mut nodes) = (DiGraph::new(), HashMap::new());
    for anchor in 0..n {
        let (
            responded,
            proposals,
            returned,
            flight,
            dropped,
            crashed,
            is_settled,
            is_hasty,
            quorums,
        ) = Default::default();
        let (states, proposed) = (
            Process::all(n)
                .map(|process| algorithm.init(process, n))
                .collect(),
            vec![0; n],
        );
        let root = World {
            states,
            proposed,
            responded,
            proposals,
            returned,
            flight,
            dropped,
            crashed,
            anchor,
            is_settled,
            is_hasty,
            quorums,
        };
        nodes.insert(root.clone(), graph.add_node(root));
    }
    let waits = |world: &World<_, _>, me: usize| {
        (1..=world.proposed[me]).any(|k| !world.responded.contains(&(me, k)))
    };
    let may_propose =
        |world: &World<_, _>, me: usize| !waits(world, me) && world.proposed[me] < last;
    let set = |mask: u8| {
        Process::all(n)
            .filter(|process| mask >> process.index() & 1 == 1)
            .collect::<ProcessSet>()
    };
    let (mut invents, mut repeats, mut is_bounded) = (false, false, false);
    for index in (0..).map(NodeIndex::new) {
        let Some(world) = graph.node_weight(index).cloned() else {
            break;
        };
        let (mut children, live) = (Vec::new(), (0..n).filter(|me| world.crashed >> me & 1 == 0));
        if !world.is_settled {
            children.push((
                World {
                    is_settled: true,
                    ..world.clone()
                },
                Move::Other,
            ));
            let victims = live.clone().filter(|&me| {
                me != world.anchor && (world.crashed.count_ones() as usize) < crashes
            });
            children.extend(victims.map(|me| {
                (
                    World {
                        crashed: world.crashed | 1 << me,
                        ..world.clone()
                    },
                    Move::Other,
                )
            }));
        }
        for (me, (leader, suspects, quorum)) in
            live.flat_map(|me| values(class, n, &world).into_iter().map(move |it| (me, it)))
        {
            let value = Value::of(leader.map(Process::new), suspects.map(set), quorum.map(set));
            let proposals = [false, true]
                .into_iter()
                .filter(|_| may_propose(&world, me))
                .map(Move::Propose);
            let receipts = world
                .flight
                .keys()
                .filter(|letter| letter.0 == me)
                .cloned()
                .map(Move::Receive);
            for step in proposals.chain(receipts).chain([Move::Timeout(me)]) {
                let (mut child, mut context) =
                    (world.clone(), Context::new(Process::new(me), n, &value));
                child
                    .quorums
                    .extend(quorum.filter(|_| class == Detector::OmegaSigma));
                let state = &mut child.states[me];
                match &step {
                    Move::Propose(bit) => {
                        child.proposed[me] += 1;
                        child.proposals.insert((child.proposed[me], Some(*bit)));
                        child.is_hasty |= child.proposed[me] == last && !child.is_settled;
                        Event::Propose(child.proposed[me], &Datum::bit(*bit)).handle(
                            algorithm,
                            state,
                            &mut context,
                        );
                    }
                    Move::Receive(letter) => {
                        *child.flight.get_mut(letter).unwrap() -= 1;
                        child.flight.retain(|_, copies| *copies > 0);
                        Event::Receive(Process::new(letter.1), &letter.2).handle(
                            algorithm,
                            state,
                            &mut context,
                        );
                    }
                    _ => Event::Timeout.handle(algorithm, state, &mut context),
                }
                let effects = context.into_effects();
                if effects.cut.is_some() {
                    is_bounded = true;
                    continue;
                }
                for (k, value) in effects.responses {
                    invents |= !child.proposals.contains(&(k, value.as_bit()));
                    repeats |= !child.responded.insert((me, k));
                    child.returned.insert((k, value.as_bit()));
                }
                for (to, message) in effects.sends {
                    for to in (0..n).filter(|&other| to.is_none_or(|to| to.index() == other)) {
                        match child.flight.entry((to, me, message.clone())).or_default() {
                            copies if *copies < algorithm.copies() => *copies += 1,
                            _ => is_bounded |= child.dropped.insert((to, me, message.clone())),
                        }
                    }
                }
                children.push((child, step));
            }
        }
        for (child, step) in children {
            let child = *nodes
                .entry(child)
                .or_insert_with_key(|child| graph.add_node(child.clone()));
            graph.add_edge(index, child, step);
        }
        if graph.node_count() > most {
            return None;
        }
    }

    let (mut one_waits, mut all_wait) = (false, false);
    for component in tarjan_scc(&graph) {
        let (members, world) = (
            component.iter().collect::<BTreeSet<_>>(),
            &graph[component[0]],
        );
        let inner = component
            .iter()
            .flat_map(|&node| graph.edges(node))
            .filter(|edge| members.contains(&edge.target()));
        let (moves, correct) = (
            inner.map(|edge| edge.weight()).collect::<Vec<_>>(),
            (0..n).filter(|me| world.crashed >> me & 1 == 0),
        );
        let mut letters = component
            .iter()
            .flat_map(|&node| graph[node].flight.keys())
            .chain(&world.dropped);
        let is_fair = world.is_settled
            && correct
                .clone()
                .all(|me| !may_propose(world, me) && moves.contains(&&Move::Timeout(me)))
            && letters.all(|letter| {
                world.crashed >> letter.0 & 1 == 1
                    || moves.contains(&&Move::Receive(letter.clone()))
            });
        one_waits |= is_fair && correct.clone().any(|me| waits(world, me));
        all_wait |= is_fair && correct.clone().all(|me| waits(world, me));
    }
    let conflicts = |world: &World<_, _>, k| {
        [false, true]
            .iter()
            .all(|&bit| world.returned.contains(&(k, Some(bit))))
    };
    let disagrees = graph.node_weights().any(|world| conflicts(world, 1));
    let disagrees_settled = graph
        .node_weights()
        .any(|world| world.is_settled && !world.is_hasty && conflicts(world, last));
    let verdict = |is_broken, is_held_back| match is_broken {
        true => Verdict::Violated,
        false if is_bounded || is_held_back => Verdict::Bounded,
        false => Verdict::Holds,
    };
    let mut verdicts = BTreeMap::from([
        (Property::EcValidity, verdict(invents, false)),
        (Property::EcIntegrity, verdict(repeats, false)),
        (Property::EcTermination, verdict(all_wait, one_waits)),
        (
            Property::SettledAgreement,
            verdict(disagrees_settled, false),
        ),
    ]);
    let one_shot =
        [invents, repeats, disagrees, one_waits].map(|is_broken| verdict(is_broken, false));
    verdicts.extend(
        Property::CONSENSUS
            .into_iter()
            .zip(one_shot)
            .filter(|_| last == 1),
    );
    Some(verdicts)
}
