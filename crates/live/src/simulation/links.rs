//! Links that stay cut. Nodes that are connected, through others or not, must end as if all their links worked.

use bivalent_dag::Process;

use super::world::World;
use super::{Dice, passes, seeds, variable};
use crate::node::Verdict;

/// What becomes of the link from one node to another.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    Works,
    /// The first cannot dial the second.
    Barred,
    /// Its packets are lost, which stops connections both ways.
    Lossy,
}

const LINKS: [Link; 3] = [Link::Works, Link::Barred, Link::Lossy];

fn directed_pairs(nodes: usize) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..nodes).flat_map(move |from| (0..nodes).map(move |to| (from, to)));
    pairs.filter(|(from, to)| from != to)
}

/// The groups of nodes that are connected.
fn components(world: &World) -> Vec<Vec<usize>> {
    let mut left = world.live();
    let mut components = Vec::new();
    while let Some(first) = left.pop() {
        let mut component = vec![first];
        let joins = |component: &[usize], host| {
            let mut members = component.iter();
            members.any(|&member| world.network.joins(member, host))
        };
        while let Some(place) = left.iter().position(|&host| joins(&component, host)) {
            component.push(left.remove(place));
        }
        components.push(component);
    }
    components
}

/// Serves clients until the nodes should have settled, and checks that they have. Returns the leader of a majority.
fn settle(world: &mut World) -> Result<Option<usize>, String> {
    world.serve(4000);
    let changes = world.leader_changes;
    world.serve(1000);
    world.run(2000);
    if world.leader_changes != changes {
        return Err("a leader still changes after 4 s".into());
    }
    let mut majority_leader = None;
    for hosts in components(world) {
        world.finish_among(&hosts).check()?;
        let leader = world.check_status(&hosts)?;
        let neighbours = |host| {
            let others = hosts.iter();
            others
                .filter(|&&other| world.network.joins(host, other))
                .count()
        };
        if hosts
            .iter()
            .any(|&host| neighbours(host) > neighbours(leader))
        {
            return Err(format!("{leader} is not the best connected of {hosts:?}"));
        }
        if 2 * hosts.len() > world.hosts.len() {
            majority_leader = Some(leader);
        } else if !world.stalls.iter().any(|it| it.contains("a commit needs")) {
            return Err(format!("{hosts:?} stall in silence"));
        }
    }
    match world.warnings.first() {
        Some(warning) => Err(format!("a node complained: {warning}")),
        None => Ok(majority_leader),
    }
}

/// The links are as `pattern` says, from the start or from some time on, and one time in three are then healed.
fn trial(mut world: World, pattern: &[Link]) -> Result<Option<usize>, String> {
    let nodes = world.hosts.len();
    let time = [0, 100, 1500][world.dice.below(3)];
    world.serve(time);
    for (pair, link) in directed_pairs(nodes).zip(pattern) {
        match link {
            Link::Works => {}
            Link::Barred => _ = world.network.barred.insert(pair),
            Link::Lossy => _ = world.network.losses.insert(pair),
        }
    }
    let leader = settle(&mut world).map_err(|breach| format!("{breach}, under {pattern:?}"))?;
    if !world.dice.one_in(3) {
        return Ok(leader);
    }
    world.network.heal();
    match settle(&mut world).map_err(|breach| format!("{breach}, after {pattern:?}"))? {
        Some(0) => Ok(leader),
        other => Err(format!("the leader is {other:?} after {pattern:?}")),
    }
}

/// All 729 patterns of three nodes have a number.
fn pattern_of_three(number: u64) -> Vec<Link> {
    (0..6)
        .map(|place| LINKS[(number / 3u64.pow(place) % 3) as usize])
        .collect()
}

/// Sparse enough for most to need relays.
fn pattern_of_five(seed: u64) -> Vec<Link> {
    let mut dice = Dice::new(seed);
    let odds = 4 + dice.below(4);
    (0..20)
        .map(|_| *LINKS.get(dice.below(odds)).unwrap_or(&Link::Works))
        .collect()
}

#[test]
fn three_nodes_settle_under_every_pattern_of_links() {
    for seed in seeds(729) {
        passes(seed, || trial(World::new(seed, 3), &pattern_of_three(seed)));
    }
}

#[test]
fn five_nodes_settle_under_seeded_patterns_of_links() {
    let leaders: Vec<Option<usize>> = seeds(100)
        .map(|seed| passes(seed, || trial(World::new(seed, 5), &pattern_of_five(seed))))
        .collect();
    for leader in [None, Some(0), Some(1), Some(2), Some(3), Some(4)] {
        assert!(
            leaders.len() == 1 || leaders.contains(&leader),
            "{leader:?}"
        );
    }
}

/// The detector sees only which pairs are joined, so each graph is tried once unless more cases are asked for.
#[test]
fn so_they_do_with_leaders_that_are_really_extracted() {
    let world = |seed, nodes| World::new(seed, nodes).with_extraction(true);
    let mut graphs = Vec::new();
    for seed in seeds(729).take(729) {
        let pattern = pattern_of_three(seed);
        let graph = [[0, 2], [1, 4], [3, 5]].map(|ways| {
            let links = ways.map(|way| pattern[way]);
            !links.contains(&Link::Lossy) && links.contains(&Link::Works)
        });
        if !graphs.contains(&graph) || variable("BIVALENT_CASES").is_some() {
            graphs.push(graph);
            passes(seed, || trial(world(seed, 3), &pattern));
        }
    }
    for seed in seeds(4) {
        passes(seed, || trial(world(seed, 5), &pattern_of_five(seed)));
    }
}

#[test]
fn a_chain_commits_although_no_node_has_a_link_with_all() {
    let mut world = World::settled(7);
    for (from, to) in directed_pairs(7).filter(|(from, to)| from.abs_diff(*to) > 1) {
        world.network.cut(from, to);
    }
    assert_eq!(settle(&mut world), Ok(Some(1)));
    assert_eq!(world.node(6).status()["nodes"][0]["via"], "p6");
    world.crash(1);
    assert_eq!(settle(&mut world), Ok(Some(3)));
}

#[test]
fn both_sides_of_a_partition_deliver_and_only_the_majority_commits() {
    let mut world = World::settled(3);
    let before = world.node(0).log().committed();
    world.network.cut(0, 1);
    world.network.cut(0, 2);
    for host in 0..3 {
        world.post(host);
    }
    world.run(2000);
    let growth = |world: &World, host| {
        let log = world.node(host).log();
        [log.len() - before, log.committed() - before]
    };
    assert_eq!([growth(&world, 0), growth(&world, 2)], [[1, 0], [2, 2]]);
    assert_eq!(world.node(0).status()["pending"], 1);
    assert_eq!(
        world.stalls,
        ["stalled: p1 reaches only 1 of 3 nodes (p1), and a commit needs 2"]
    );
    world.network.heal();
    world.run(2000);
    assert_eq!([growth(&world, 0), growth(&world, 2)], [[3, 3]; 2]);
    assert_eq!(world.finish().check(), Ok(()));
}

#[test]
fn nodes_that_are_connected_and_trust_different_leaders_say_so() {
    let mut world = World::settled(3);
    for (host, leader) in [(0, 1), (1, 2), (2, 0)] {
        let node = world.hosts[host].node.as_mut().unwrap();
        node.extracted(Verdict {
            leader: Some(Process::new(leader)),
            is_lasting: true,
            ..Verdict::default()
        });
    }
    world.run(2500);
    let is_told = |stall: &String| stall.contains("the nodes disagree on the leader");
    assert!(world.stalls.len() == 3 && world.stalls.iter().all(is_told));
}
