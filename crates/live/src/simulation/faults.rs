//! Every kind of passing fault under load, and then calm.

use bivalent_dag::Process;

use super::checker::{History, Seen};
use super::world::World;
use super::{passes, seeds};
use crate::api::Listing;
use crate::node::Verdict;

/// Serves clients for a while, and then begins or ends some fault.
pub(super) fn disturb(world: &mut World) {
    let time = 100 + 100 * world.dice.below(12) as u64;
    world.serve(time);
    let nodes = world.hosts.len();
    let host = world.dice.below(nodes);
    let other = world.dice.below(nodes);
    match world.dice.below(12) {
        0 | 1 => {
            let side: Vec<bool> = (0..nodes).map(|_| world.dice.one_in(2)).collect();
            let pairs = (0..nodes).flat_map(|from| (0..nodes).map(move |to| (from, to)));
            world.network.losses = pairs.filter(|&(from, to)| side[from] != side[to]).collect();
        }
        2 => _ = world.network.losses.insert((host, other)),
        3 => {
            world.network.barred.insert((host, other));
            world.network.break_links(host, &mut world.dice);
        }
        4 => world.network.heal(),
        5 => world.network.longest_delay = [10, 80, 600][world.dice.below(3)],
        6 => world.hosts[host].paused_until = world.now + world.dice.below(4000) as u64,
        7 => world.crash(host),
        8 => world.hosts[host].is_doomed = true,
        9 => {
            // Whatever the detector does: each node is given any leader.
            for node in world.hosts.iter_mut().filter_map(|host| host.node.as_mut()) {
                node.extracted(Verdict {
                    leader: Some(Process::new(world.dice.below(nodes))),
                    is_lasting: true,
                    ..Verdict::default()
                });
            }
        }
        _ => world.start_all(),
    }
}

/// Ends all faults but crashes.
pub(super) fn calm(world: &mut World) {
    world.network.heal();
    world.network.longest_delay = 10;
    for host in world.live() {
        world.hosts[host].paused_until = 0;
        world.hosts[host].is_doomed = false;
        let truth = world.extract(host, &world.node(host).dag().unwrap());
        world.hosts[host].node.as_mut().unwrap().extracted(truth);
    }
}

/// Any of the nodes are left in the end.
fn trial(seed: u64, nodes: usize, extracts: bool) -> Result<History, String> {
    let mut world = World::new(seed, nodes).with_extraction(extracts);
    for _ in 0..12 {
        disturb(&mut world);
    }
    calm(&mut world);
    world.start_all();
    let survivor = world.dice.below(nodes);
    for host in 0..nodes {
        if host != survivor && world.dice.one_in(3) {
            world.crash(host);
        }
    }
    world.serve(2000);
    world.run(5000);
    let history = world.finish();
    history.check()?;
    if !world.warnings.is_empty() || world.hosts.iter().any(|host| host.refusal.is_some()) {
        return Err(format!("a node complained: {:?}", world.warnings));
    }
    match world.check_status(&world.live())? {
        leader if leader == world.live()[0] => Ok(history),
        leader => Err(format!("{:?} end on the leader {leader}", world.live())),
    }
}

#[test]
fn the_log_keeps_its_promises_through_every_kind_of_fault() {
    let histories: Vec<History> = seeds(300)
        .map(|seed| {
            passes(seed, || {
                trial(seed, [3, 2, 3, 5, 3, 4][seed as usize % 6], false)
            })
        })
        .collect();
    let count = |test: fn(&History) -> bool| histories.iter().filter(|it| test(it)).count();
    let has_waited = |history: &History| {
        let mut seen = history.seen.iter();
        seen.any(|(_, seen)| matches!(seen, Seen::Committed(..)))
    };
    if histories.len() > 1 {
        assert!(count(|history| history.live.len() == 1) > 10);
        assert!(count(|history| history.has_majority) > 100);
        assert!(count(has_waited) > 200);
    }
}

#[test]
fn so_it_does_with_leaders_that_are_really_extracted() {
    for seed in seeds(12) {
        passes(seed, || trial(seed, [3, 2, 3, 5][seed as usize % 4], true));
    }
}

#[test]
fn a_seed_replays() {
    assert_eq!(trial(7, 3, false), trial(7, 3, false));
    assert_ne!(trial(7, 3, false), trial(8, 3, false));
}

#[test]
fn the_crash_of_a_follower_and_its_return_move_no_leader() {
    for seed in seeds(20) {
        let mut world = World::new(seed, 5);
        world.serve(2000);
        let before = world.leader_changes;
        world.crash(1 + seed as usize % 4);
        world.serve(2000);
        assert_eq!(world.leader_changes, before, "seed {seed}");
        world.start_all();
        world.serve(2000);
        // The node that is back extracts its first leader.
        assert_eq!(world.leader_changes, before + 1, "seed {seed}");
        assert_eq!(world.stalls, [""; 0]);
    }
}

#[test]
fn no_damage_to_a_frame_makes_a_node_panic() {
    let mut dropped = 0;
    for seed in seeds(40) {
        let mut world = World::new(seed, 3);
        world.network.longest_delay = 30;
        for _ in 0..300 {
            world.post(world.now as usize % 3);
            world.run(10);
            let dice = &mut world.dice;
            for frame in world.network.frames() {
                if dice.one_in(40) {
                    let place = dice.below(frame.len());
                    frame[place] = [0, 1, 2, 255, dice.below(256) as u8][dice.below(5)];
                }
            }
        }
        for host in world.live() {
            let log = world.node(host).log().clone();
            assert!(Listing::new(log, &world.names, 0..usize::MAX).count() > 1);
            assert!(world.node(host).status().is_object());
        }
        let is_rubbish = |warning: &&String| warning.contains("sent rubbish");
        dropped += world.warnings.iter().filter(is_rubbish).count();
    }
    assert!(dropped > 0);
}
