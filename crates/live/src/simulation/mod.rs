//! The promises, tested on a simulated network. `world` runs the real nodes, `checker` judges what their clients saw,
//! and `disk` puts the real store on a disk that fills up and tears writes.
//!
//! `BIVALENT_SEED=7` replays one seed, and `BIVALENT_CASES=50` runs fifty times as many.

mod checker;
mod disk;
mod world;

use std::ops::Range;

use bivalent_dag::Process;

use self::checker::{History, Read, Seen};
use self::world::World;
use crate::extraction::Extractor;
use crate::node::Verdict;

fn seeds(count: u64) -> Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().expect("a number"))
    };
    number("BIVALENT_SEED").map_or(0..count * number("BIVALENT_CASES").unwrap_or(1), |seed| {
        seed..seed + 1
    })
}

/// Clients post to and read from any node, for so many tenths of a second.
fn serve(world: &mut World, tenths: usize) {
    for _ in 0..2 * tenths {
        let (host, act) = (world.dice.below(world.hosts.len()), world.dice.below(8));
        if act == 0 {
            world.read(host)
        } else {
            (0..act / 3).for_each(|_| world.post(host))
        }
        world.run(50);
    }
}

fn disturb(world: &mut World) {
    let nodes = world.hosts.len();
    let (host, other) = (world.dice.below(nodes), world.dice.below(nodes));
    match world.dice.below(12) {
        0 | 1 => {
            let side: Vec<bool> = (0..nodes).map(|_| world.dice.below(2) == 0).collect();
            let pairs = (0..nodes).flat_map(|from| (0..nodes).map(move |to| (from, to)));
            world.losses = pairs.filter(|&(from, to)| side[from] != side[to]).collect();
        }
        2 => _ = world.losses.insert((host, other)),
        3 => {
            world.barred.insert((host, other));
            world.break_links(host);
        }
        4 => (world.losses, world.barred) = Default::default(),
        5 => world.longest_delay = [10, 80, 600][world.dice.below(3)],
        6 => world.hosts[host].paused_until = world.now + world.dice.below(4000) as u64,
        7 => world.crash(host),
        8 => world.hosts[host].is_doomed = true,
        9 => {
            // Whatever the detector does: each node is given any leader.
            for node in world.hosts.iter_mut().filter_map(|host| host.node.as_mut()) {
                let leader = Some(Process::new(world.dice.below(nodes)));
                node.extracted(Verdict {
                    leader,
                    is_lasting: true,
                    ..Verdict::default()
                });
            }
        }
        _ => (0..nodes).for_each(|host| {
            if world.hosts[host].node.is_none() {
                world.start(host);
            }
        }),
    }
}

/// Faults under load, then calm among any of the nodes.
fn trial(seed: u64, nodes: usize, extracts: bool) -> Result<History, String> {
    let mut world = World::new(seed, nodes);
    world.extractor = extracts.then(|| Extractor::new(None, Default::default()));
    for _ in 0..12 {
        let tenths = 1 + world.dice.below(12);
        serve(&mut world, tenths);
        disturb(&mut world);
    }
    (world.losses, world.barred, world.longest_delay) =
        (Default::default(), Default::default(), 10);
    let survivor = world.dice.below(nodes);
    for host in 0..nodes {
        (world.hosts[host].paused_until, world.hosts[host].is_doomed) = (0, false);
        if host != survivor && world.dice.below(3) == 0 {
            world.crash(host);
        } else if let Some(dag) = world.hosts[host]
            .node
            .as_ref()
            .map(|node| node.dag().unwrap())
        {
            let truth = world.extract(host, &dag);
            world.hosts[host].node.as_mut().unwrap().extracted(truth);
        } else {
            world.start(host);
        }
    }
    serve(&mut world, 20);
    world.run(5000);
    let history = world.finish();
    history.check()?;
    let leaders: Vec<_> = world
        .live()
        .into_iter()
        .map(|host| world.node(host).status()["leader"].take())
        .collect();
    if !world.warnings.is_empty() || world.hosts.iter().any(|host| host.refusal.is_some()) {
        return Err(format!("a node complained: {:?}", world.warnings));
    } else if leaders.iter().any(|leader| *leader != history.live[0]) {
        return Err(format!("{:?} end on the leaders {leaders:?}", history.live));
    }
    Ok(history)
}

fn passes(seed: u64, nodes: usize, extracts: bool) -> History {
    let outcome =
        std::panic::catch_unwind(|| trial(seed, nodes, extracts)).unwrap_or(Err("a panic".into()));
    outcome.unwrap_or_else(|breach| panic!("{breach}; BIVALENT_SEED={seed} replays it"))
}

#[test]
fn the_log_keeps_its_promises_through_every_kind_of_fault() {
    let histories: Vec<_> = seeds(300)
        .map(|seed| passes(seed, [3, 2, 3, 5, 3, 4][seed as usize % 6], false))
        .collect();
    let alone = histories
        .iter()
        .filter(|history| history.live.len() == 1)
        .count();
    assert!(
        histories.len() == 1
            || (alone > 10 && histories.iter().filter(|it| it.has_majority).count() > 100)
    );
}

#[test]
fn so_it_does_with_leaders_that_are_really_extracted() {
    seeds(12).for_each(|seed| _ = passes(seed, [3, 2, 3, 5][seed as usize % 4], true));
}

#[test]
fn a_seed_replays() {
    assert_eq!(passes(7, 3, false), passes(7, 3, false));
    assert_ne!(passes(7, 3, false), passes(8, 3, false));
}

/// A cluster that has committed some entries.
fn settled(nodes: usize) -> World {
    let mut world = World::new(0, nodes);
    serve(&mut world, 30);
    world.run(5000);
    world
}

#[test]
fn the_checker_catches_a_lost_a_doubled_and_a_reordered_entry() {
    let sound = settled(3).finish();
    assert_eq!(sound.check(), Ok(()));
    // The last reads of so many nodes are changed, in a history that has no other.
    let breach = |nodes: usize, change: fn(&mut Read)| {
        let mut history = sound.clone();
        let last = history.seen.split_off(history.seen.len() - 3);
        history
            .seen
            .retain(|(_, seen)| !matches!(seen, Seen::Read(_)));
        history.seen.extend(last.iter().chain(&last).cloned());
        for (_, seen) in history.seen.iter_mut().rev().take(nodes) {
            let Seen::Read(read) = seen else {
                panic!("a history ends with reads")
            };
            change(read);
        }
        history
            .seen
            .drain(history.seen.len() - 6..history.seen.len() - if nodes == 2 { 6 } else { 3 });
        history
            .check()
            .unwrap_err()
            .split(':')
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        breach(3, |read| read.committed =
            (read.entries.pop(), read.entries.len()).1),
        "lost"
    );
    assert_eq!(
        breach(3, |read| read.entries.push(read.entries[4].clone())),
        "doubled"
    );
    assert_eq!(breach(3, |read| read.entries.rotate_left(1)), "reordered");
    assert_eq!(
        breach(3, |read| read.entries[0].value = 1 << 40),
        "invented"
    );
    assert_eq!(breach(3, |read| read.committed -= 1), "stalled");
    assert_eq!(breach(2, |read| read.committed -= 1), "uncommitted");
    assert_eq!(breach(1, swap_concurrent), "forked");
    assert_eq!(
        breach(1, |read| read.committed = (swap_concurrent(read), 0).1),
        "diverged"
    );
}

fn swap_concurrent(read: &mut Read) {
    let place = read
        .entries
        .windows(2)
        .position(|pair| pair[0].from != pair[1].from)
        .unwrap();
    read.entries.swap(place, place + 1);
}

#[test]
fn both_sides_of_a_partition_deliver_and_only_the_majority_commits() {
    let mut world = settled(3);
    let before = world.node(0).log().committed;
    world.losses = [(0, 1), (1, 0), (0, 2), (2, 0)].into();
    [0, 1, 2].into_iter().for_each(|host| world.post(host));
    world.run(2000);
    let sizes = |world: &World| {
        [0, 2]
            .map(|host| world.node(host).log())
            .map(|log| (log.sequence.len(), log.committed))
    };
    assert_eq!(
        sizes(&world),
        [(before + 1, before), (before + 2, before + 2)]
    );
    world.losses.clear();
    world.run(2000);
    assert_eq!(
        (sizes(&world), world.finish().check()),
        ([(before + 3, before + 3); 2], Ok(()))
    );
}

#[test]
fn neither_idle_time_nor_a_long_log_makes_anything_cost_more() {
    let mut world = settled(3);
    world.longest_delay = 1;
    let cost = |world: &mut World, entries: usize, time: u64| {
        let size = |world: &World| {
            [
                world.bytes_sent,
                world.hosts[1].disk.iter().map(Vec::len).sum(),
                world.node(1).dag().unwrap().len(),
            ]
        };
        let before = size(world);
        for entry in 0..entries {
            world.post(entry % 3);
            world.run(5);
        }
        world.run(time);
        [0, 1, 2].map(|index| size(world)[index] - before[index])
    };
    let failover = |world: &mut World| {
        world.crash(0);
        let down = cost(world, 0, 5000)[0];
        world.start(0);
        down + cost(world, 0, 5000)[0]
    };
    cost(&mut world, 600, 1000);
    let early = [
        cost(&mut world, 0, 10_000)[0],
        cost(&mut world, 100, 1000)[0],
        failover(&mut world),
    ];
    cost(&mut world, 10_000, 200_000);
    let idle = cost(&mut world, 0, 10_000);
    assert_eq!(idle[1..], [0, 0], "nothing is written or kept");
    let late = [
        idle[0],
        cost(&mut world, 100, 1000)[0],
        failover(&mut world),
    ];
    // Numbers take a byte more as they grow.
    assert!(
        (0..3).all(|index| 4 * late[index] <= 5 * early[index]),
        "{early:?}, then {late:?}"
    );
    assert_eq!(
        world.node(0).log().committed,
        world.node(2).log().sequence.len()
    );
}

#[test]
fn a_node_without_its_data_or_with_an_old_copy_is_refused() {
    for (kept, reason) in [(0, "without that node's data"), (5, "an old copy")] {
        let mut world = settled(3);
        world.crash(1);
        let disk = world.hosts[1].disk.clone();
        world.hosts[1].disk.truncate(kept);
        world.start(1);
        world.run(500);
        assert!(
            matches!(&world.hosts[1].refusal, Some(error) if error.to_string().contains(reason))
        );
        world.hosts[1].disk = disk;
        world.start(1);
        serve(&mut world, 10);
        world.run(2000);
        assert_eq!((world.live().len(), world.finish().check()), (3, Ok(())));
    }
}

#[test]
fn no_damage_to_a_frame_makes_a_node_panic() {
    let mut dropped = 0;
    for seed in seeds(40) {
        let mut world = World::new(seed, 3);
        world.longest_delay = 30;
        for _ in 0..300 {
            world.post(world.now as usize % 3);
            world.run(10);
            world.tamper(|dice, frame| {
                if dice.below(40) == 0 {
                    let place = dice.below(frame.len());
                    frame[place] = [0, 1, 2, 255, dice.below(256) as u8][dice.below(5)];
                }
            });
        }
        (0..3).for_each(|host| {
            _ = world.hosts[host].node.as_ref().map(|node| {
                node.log()
                    .to_json(&["a", "b", "c"].map(String::from), 0, usize::MAX)
            })
        });
        dropped += world
            .warnings
            .iter()
            .filter(|warning| warning.contains("sent rubbish"))
            .count();
    }
    assert!(dropped > 0);
}
