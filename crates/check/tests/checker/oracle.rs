//! The verdicts by brute force, with crashes and settling as moves. It shares nothing with the product
//! but the algorithm: the classes and the properties are written out here a second time.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bivalent_check::Verdict;
use bivalent_common::Property;
use bivalent_dag::{Detector, Process, ProcessSet, Value};
use bivalent_model::{Algorithm, Context, Datum, Event};
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

/// The runs to go through.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub class: Detector,
    pub processes: usize,
    pub crashes: usize,
    pub instances: u32,
    /// With more than two, the problem is set agreement on one value less.
    pub values: u32,
}

/// What brute force finds.
pub struct Truth {
    /// The verdict of a check of each property alone, if no step reports a violation.
    pub verdicts: BTreeMap<Property, Verdict>,
    pub reports_violation: bool,
    pub has_good_run: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Letter<M> {
    to: usize,
    from: usize,
    message: M,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct World<S, M> {
    states: Vec<S>,
    proposed: Vec<u32>,
    responded: BTreeSet<(usize, u32)>,
    proposals: BTreeSet<(u32, Option<i64>)>,
    returned: BTreeSet<(u32, Option<i64>)>,
    flight: BTreeMap<Letter<M>, u32>,
    dropped: BTreeSet<Letter<M>>,
    crashed: u8,
    /// The process that stays correct, and that the detector singles out.
    anchor: usize,
    is_settled: bool,
    /// Whether someone proposed to the last instance before the detector settled.
    is_hasty: bool,
    quorums: BTreeSet<u8>,
}

impl<S, M> World<S, M> {
    fn live(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.states.len()).filter(|me| self.crashed >> me & 1 == 0)
    }

    fn waits(&self, me: usize) -> bool {
        (1..=self.proposed[me]).any(|k| !self.responded.contains(&(me, k)))
    }

    fn may_propose(&self, me: usize, last: u32) -> bool {
        !self.waits(me) && self.proposed[me] < last
    }

    /// How many of the values that can be proposed have been returned in instance `k`.
    fn different(&self, k: u32, values: u32) -> u32 {
        (0..values)
            .filter(|&value| self.returned.contains(&(k, Some(value.into()))))
            .count() as u32
    }
}

#[derive(Clone, PartialEq)]
enum Move<M> {
    Timeout(usize),
    Propose(i64),
    Receive(Letter<M>),
    Settle,
    Crash,
}

/// A value of a detector, with sets as bits.
#[derive(Clone, Copy)]
struct Reading {
    leader: Option<usize>,
    suspects: Option<u8>,
    quorum: Option<u8>,
}

/// What a process can read.
fn readings<S, M>(class: Detector, world: &World<S, M>) -> Vec<Reading> {
    let World {
        crashed,
        anchor,
        is_settled,
        ..
    } = *world;
    let n = world.states.len();
    let sets = 0..1_u8 << n;
    let spares = |set: u8| set >> anchor & 1 == 0;
    let leaders = (0..n).filter(|&leader| !is_settled || leader == anchor);
    let naming = |leader| Reading {
        leader: Some(leader),
        suspects: None,
        quorum: None,
    };
    let suspects = |is_allowed: &dyn Fn(u8) -> bool| {
        sets.clone()
            .filter(|&set| is_allowed(set))
            .map(|set| Reading {
                leader: None,
                suspects: Some(set),
                quorum: None,
            })
            .collect()
    };
    match class {
        Detector::Omega => leaders.map(naming).collect(),
        Detector::AntiOmega => (0..n)
            .filter(|&named| !is_settled || named != anchor)
            .map(naming)
            .collect(),
        Detector::EventuallyPerfect => suspects(&|set| !is_settled || set == crashed),
        Detector::EventuallyStrong => {
            suspects(&|set| !is_settled || (set & crashed == crashed && spares(set)))
        }
        Detector::Strong => {
            suspects(&|set| spares(set) && (!is_settled || set & crashed == crashed))
        }
        Detector::Perfect if is_settled => suspects(&|set| set == crashed),
        Detector::Perfect => suspects(&|set| set & !crashed == 0),
        Detector::OmegaSigma => {
            let fits = |set: &u8| {
                world.quorums.iter().all(|other| other & set != 0)
                    && (!is_settled || set & crashed == 0)
            };
            let quorums = sets.clone().skip(1).filter(fits);
            leaders
                .flat_map(|leader| {
                    quorums.clone().map(move |set| Reading {
                        quorum: Some(set),
                        ..naming(leader)
                    })
                })
                .collect()
        }
        Detector::Useless => {
            let mut all = Vec::new();
            for leader in 0..n {
                for suspects in sets.clone() {
                    for quorum in sets.clone().skip(1) {
                        all.push(Reading {
                            leader: Some(leader),
                            suspects: Some(suspects),
                            quorum: Some(quorum),
                        });
                    }
                }
            }
            all
        }
        _ => panic!("the oracle does not know the class {class}"),
    }
}

/// The classes that [`truth`] knows.
pub const CLASSES: [Detector; 8] = [
    Detector::Omega,
    Detector::EventuallyPerfect,
    Detector::EventuallyStrong,
    Detector::Perfect,
    Detector::Strong,
    Detector::OmegaSigma,
    Detector::Useless,
    Detector::AntiOmega,
];

type WorldOf<A> = World<<A as Algorithm>::State, <A as Algorithm>::Message>;

/// Every world that can be reached, and what was seen on the way.
struct Worlds<'a, A: Algorithm> {
    algorithm: &'a A,
    setting: Setting,
    graph: DiGraph<WorldOf<A>, Move<A::Message>>,
    nodes: HashMap<WorldOf<A>, NodeIndex>,
    invents: bool,
    repeats: bool,
    reports: bool,
    is_bounded: bool,
}

impl<A: Algorithm<Message: Ord>> Worlds<'_, A> {
    fn node(&mut self, world: WorldOf<A>) -> NodeIndex {
        *self
            .nodes
            .entry(world)
            .or_insert_with_key(|world| self.graph.add_node(world.clone()))
    }

    fn root(&self, anchor: usize) -> WorldOf<A> {
        let n = self.setting.processes;
        World {
            states: Process::all(n)
                .map(|process| self.algorithm.init(process, n))
                .collect(),
            proposed: vec![0; n],
            responded: BTreeSet::new(),
            proposals: BTreeSet::new(),
            returned: BTreeSet::new(),
            flight: BTreeMap::new(),
            dropped: BTreeSet::new(),
            crashed: 0,
            anchor,
            is_settled: false,
            is_hasty: false,
            quorums: BTreeSet::new(),
        }
    }

    fn expand(&mut self, node: NodeIndex) {
        let world = self.graph[node].clone();
        let mut children = Vec::new();
        if !world.is_settled {
            children.push((
                World {
                    is_settled: true,
                    ..world.clone()
                },
                Move::Settle,
            ));
            let may_crash = (world.crashed.count_ones() as usize) < self.setting.crashes;
            for victim in world.live().filter(|&it| may_crash && it != world.anchor) {
                children.push((
                    World {
                        crashed: world.crashed | 1 << victim,
                        ..world.clone()
                    },
                    Move::Crash,
                ));
            }
        }
        for me in world.live() {
            let mut moves = vec![Move::Timeout(me)];
            if world.may_propose(me, self.setting.instances) {
                moves.extend((0..self.setting.values.into()).map(Move::Propose));
            }
            moves.extend(
                world
                    .flight
                    .keys()
                    .filter(|letter| letter.to == me)
                    .cloned()
                    .map(Move::Receive),
            );
            for reading in readings(self.setting.class, &world) {
                for step in &moves {
                    children.extend(
                        self.step(&world, me, reading, step)
                            .map(|child| (child, step.clone())),
                    );
                }
            }
        }
        for (child, step) in children {
            let child = self.node(child);
            self.graph.add_edge(node, child, step);
        }
    }

    fn step(
        &mut self,
        world: &WorldOf<A>,
        me: usize,
        reading: Reading,
        step: &Move<A::Message>,
    ) -> Option<WorldOf<A>> {
        let n = self.setting.processes;
        let set = |mask: u8| -> ProcessSet {
            Process::all(n)
                .filter(|it| mask >> it.index() & 1 == 1)
                .collect()
        };
        let value = Value::of(
            reading.leader.map(Process::new),
            reading.suspects.map(set),
            reading.quorum.map(set),
        );
        let mut context = Context::new(Process::new(me), n, &value);
        let mut child = world.clone();
        child.quorums.extend(
            reading
                .quorum
                .filter(|_| self.setting.class == Detector::OmegaSigma),
        );
        let state = &mut child.states[me];
        match step {
            Move::Propose(value) => {
                child.proposed[me] += 1;
                child.proposals.insert((child.proposed[me], Some(*value)));
                child.is_hasty |= child.proposed[me] == self.setting.instances && !child.is_settled;
                Event::Propose(child.proposed[me], &Datum::int(*value)).handle(
                    self.algorithm,
                    state,
                    &mut context,
                );
            }
            Move::Receive(letter) => {
                *child.flight.get_mut(letter).unwrap() -= 1;
                child.flight.retain(|_, copies| *copies > 0);
                Event::Receive(Process::new(letter.from), &letter.message).handle(
                    self.algorithm,
                    state,
                    &mut context,
                );
            }
            _ => Event::Timeout.handle(self.algorithm, state, &mut context),
        }
        let effects = context.into_effects();
        self.is_bounded |= effects.cut.is_some();
        self.reports |= effects.cut.is_none() && effects.violation.is_some();
        if effects.cut.is_some() || effects.violation.is_some() {
            return None;
        }
        for (k, value) in effects.responses {
            self.invents |= !child.proposals.contains(&(k, value.as_int()));
            self.repeats |= !child.responded.insert((me, k));
            child.returned.insert((k, value.as_int()));
        }
        for (addressee, message) in effects.sends {
            for to in (0..n).filter(|&to| addressee.is_none_or(|it| it.index() == to)) {
                let letter = Letter {
                    to,
                    from: me,
                    message: message.clone(),
                };
                let copies = child.flight.entry(letter.clone()).or_default();
                if *copies < self.algorithm.copies() {
                    *copies += 1;
                } else {
                    self.is_bounded = true;
                    child.dropped.insert(letter);
                }
            }
        }
        Some(child)
    }

    /// One world of each strongly connected component in which a fair run can stay for ever.
    fn fair_ends(&self) -> Vec<&WorldOf<A>> {
        let is_fair = |component: &Vec<NodeIndex>| {
            let members: BTreeSet<_> = component.iter().collect();
            let world = &self.graph[component[0]];
            let edges = component.iter().flat_map(|&node| self.graph.edges(node));
            let moves: Vec<_> = edges
                .filter(|edge| members.contains(&edge.target()))
                .map(|edge| edge.weight())
                .collect();
            let mut letters = component
                .iter()
                .flat_map(|&node| self.graph[node].flight.keys())
                .chain(&world.dropped);
            world.is_settled
                && world.live().all(|me| {
                    !world.may_propose(me, self.setting.instances)
                        && moves.contains(&&Move::Timeout(me))
                })
                && letters.all(|letter| {
                    world.crashed >> letter.to & 1 == 1
                        || moves.contains(&&Move::Receive(letter.clone()))
                })
        };
        tarjan_scc(&self.graph)
            .into_iter()
            .filter(is_fair)
            .map(|component| &self.graph[component[0]])
            .collect()
    }

    fn has_good_run(&self) -> bool {
        let Setting {
            processes,
            instances,
            ..
        } = self.setting;
        let is_good = |world: &World<_, _>| {
            world.dropped.is_empty()
                && (0..processes)
                    .all(|me| (1..=instances).all(|k| world.responded.contains(&(me, k))))
        };
        (0..processes).any(|anchor| {
            let start = self.nodes[&World {
                is_settled: true,
                ..self.root(anchor)
            }];
            let mut search = petgraph::visit::Dfs::new(&self.graph, start);
            std::iter::from_fn(|| search.next(&self.graph)).any(|node| is_good(&self.graph[node]))
        })
    }
}

/// `None` if there are more than `most` worlds.
pub fn truth<A: Algorithm<Message: Ord>>(
    algorithm: &A,
    setting: Setting,
    most: usize,
) -> Option<Truth> {
    let mut worlds = Worlds {
        algorithm,
        setting,
        graph: DiGraph::new(),
        nodes: HashMap::new(),
        invents: false,
        repeats: false,
        reports: false,
        is_bounded: false,
    };
    for anchor in 0..setting.processes {
        worlds.node(worlds.root(anchor));
    }
    let mut next = 0;
    while next < worlds.graph.node_count() {
        worlds.expand(NodeIndex::new(next));
        next += 1;
        if worlds.graph.node_count() > most {
            return None;
        }
    }

    let Setting {
        instances, values, ..
    } = setting;
    let ends = worlds.fair_ends();
    let one_waits = ends
        .iter()
        .any(|world| world.live().any(|me| world.waits(me)));
    let all_wait = ends
        .iter()
        .any(|world| world.live().all(|me| world.waits(me)));
    let all = || worlds.graph.node_weights();
    let disagrees = all().any(|world| world.different(1, values) == values);
    let disagrees_settled = all()
        .any(|world| world.is_settled && !world.is_hasty && world.different(instances, values) > 1);
    let has_good_run = worlds.has_good_run();
    let has_response = all().any(|world| !world.responded.is_empty());
    let safety = |is_broken| match is_broken {
        true => Verdict::Violated,
        false if !worlds.is_bounded => Verdict::Holds,
        false if has_response => Verdict::Bounded,
        false => Verdict::Unknown,
    };
    let termination = |is_broken, is_held_back: bool| match is_broken {
        true => Verdict::Violated,
        false if !worlds.is_bounded && !is_held_back => Verdict::Holds,
        false if has_good_run => Verdict::Bounded,
        false => Verdict::Unknown,
    };
    let one_shot = [
        safety(worlds.invents),
        safety(worlds.repeats),
        safety(disagrees),
        termination(one_waits, false),
    ];
    let mut verdicts = BTreeMap::new();
    if values > 2 {
        let names = [
            "sa-validity",
            "sa-integrity",
            "sa-agreement",
            "sa-termination",
        ];
        verdicts.extend(
            names
                .map(|name| name.parse::<Property>().unwrap())
                .into_iter()
                .zip(one_shot),
        );
    } else {
        let eventual = [
            safety(worlds.invents),
            safety(worlds.repeats),
            termination(all_wait, one_waits),
            safety(disagrees_settled),
        ];
        verdicts.extend(Property::EC.into_iter().zip(eventual));
        if instances == 1 {
            verdicts.extend(Property::CONSENSUS.into_iter().zip(one_shot));
        }
    }
    Some(Truth {
        verdicts,
        reports_violation: worlds.reports,
        has_good_run,
    })
}
