//! Nodes that are started without their data, or from an old copy of it.

use std::ops::Range;

use super::checker::Seen;
use super::faults::{calm, disturb};
use super::world::{Disk, World};
use super::{passes, seeds};
use crate::Error;

/// A node has lost for good what it did in this part of the history. Only what it said was committed still counts.
fn forget(world: &mut World, host: usize, part: Range<usize>) {
    let name = &world.names[host];
    let mut index = 0;
    world.seen.retain(|(node, seen)| {
        let is_lost = node == name && part.contains(&index);
        index += 1;
        !is_lost || matches!(seen, Seen::Posted(_) | Seen::Committed(..))
    });
}

fn replace_disk(world: &mut World, host: usize, disk: Disk) -> Disk {
    world.crash(host);
    world.retried.retain(|request| request.host != host);
    let replaced = std::mem::replace(&mut world.hosts[host].disk, disk);
    world.start(host);
    replaced
}

/// Copies a disk amid faults, and puts the copy back amid more. Returns whether the node was refused.
///
/// A snapshot is a copy that the store cannot tell, so it is put back when all peers can be asked.
fn trial(seed: u64, nodes: usize, is_snapshot: bool) -> Result<bool, String> {
    let mut world = World::new(seed, nodes);
    let host = world.dice.below(nodes);
    let faults = |world: &mut World, most: usize| {
        for _ in 0..world.dice.below(most + 1) {
            disturb(world);
        }
    };
    world.serve(500);
    faults(&mut world, 4);
    let copy = Disk {
        records: world.hosts[host].disk.records.clone(),
        is_copy: !is_snapshot,
    };
    let copied = world.seen.len();
    faults(&mut world, 4);
    if is_snapshot {
        world.crash(host);
        calm(&mut world);
        world.start_all();
        world.crash(host);
        world.run(4000);
    }

    let is_old = copy.records.len() < world.hosts[host].disk.records.len();
    let restored = world.seen.len();
    let latest = replace_disk(&mut world, host, copy);
    if !is_snapshot {
        faults(&mut world, 6);
    }
    calm(&mut world);
    world.start_all();
    world.serve(5000);

    let is_refused = match world.hosts[host].refusal.take() {
        Some(Error::OldData { .. }) if is_old => {
            let end = world.seen.len();
            forget(&mut world, host, restored..end);
            replace_disk(&mut world, host, latest);
            true
        }
        Some(refusal) => return Err(refusal.to_string()),
        // No peer had heard of the writes that are lost.
        None => {
            forget(&mut world, host, copied..restored);
            false
        }
    };
    world.serve(1000);
    world.run(4000);
    world.finish().check()?;
    world.check_status(&Vec::from_iter(0..nodes))?;
    let excuse = format!("refused {}: it was started from", world.names[host]);
    match world.warnings.iter().find(|it| !it.starts_with(&excuse)) {
        Some(warning) => Err(format!("a node complained: {warning}")),
        None => Ok(is_refused),
    }
}

#[test]
fn a_copy_that_is_put_back_at_any_point_forks_nothing() {
    let refusals: Vec<bool> = seeds(240)
        .map(|seed| {
            passes(seed, || {
                trial(seed, [3, 2, 3, 5][seed as usize % 4], seed % 3 == 0)
            })
        })
        .collect();
    let refused = refusals.iter().filter(|&&is_refused| is_refused).count();
    assert!(refusals.len() == 1 || (refused > 100 && refusals.len() - refused > 30));
}

/// p1 and p3 commit an entry that p2 never hears of. Then p3 is put back to before it, and only p2 is up.
fn forget_a_vote(is_copy: bool) -> World {
    let mut world = World::settled(3);
    let records = world.hosts[2].disk.records.clone();
    world.crash(1);
    world.post_until_committed(0);
    world.run(3000);
    assert!(world.retried.is_empty());
    world.crash(0);
    replace_disk(&mut world, 2, Disk { records, is_copy });
    world.start(1);
    world.run(1000);
    world.post(1);
    world.run(5000);
    world
}

fn is_refused_as_old(world: &World, host: usize) -> bool {
    matches!(world.hosts[host].refusal, Some(Error::OldData { .. }))
}

#[test]
fn a_copy_does_not_vote_while_the_only_peer_that_knows_better_is_down() {
    let mut world = forget_a_vote(true);
    assert_eq!(world.node(1).status()["pending"], 1);
    let stalled = world.node(2).status()["stalled"].to_string();
    assert!(stalled.contains("is a copy and may be old") && stalled.contains("has met p1;"));
    world.start(0);
    world.run(3000);
    assert!(is_refused_as_old(&world, 2));
    assert_eq!(world.finish().check(), Ok(()));
}

#[test]
fn a_fork_that_no_node_could_see_coming_is_named_and_not_merged() {
    let mut world = forget_a_vote(false);
    world.start(0);
    let logs = [0, 1].map(|host| world.log_of(host));
    assert_ne!(logs[0].entries, logs[1].entries);
    world.run(3000);
    assert!(is_refused_as_old(&world, 2));
    assert_eq!([0, 1].map(|host| world.log_of(host)), logs);
    for other in ["p1", "p2"] {
        let warning = format!("refused {other}: it knows another past of p3");
        assert!(world.warnings.iter().any(|it| it.starts_with(&warning)));
    }
}

#[test]
fn a_snapshot_is_refused_however_much_it_has_written_alone() {
    let mut world = World::settled(3);
    let snapshot = world.hosts[2].disk.clone();
    world.post(2);
    world.run(1000);
    world.crash(0);
    world.crash(1);
    replace_disk(&mut world, 2, snapshot);
    // More starts than a lineage keeps.
    for time in [3000; 3].into_iter().chain([50; 300]) {
        world.serve(time);
        world.crash(2);
        world.start(2);
    }
    world.start_all();
    world.run(500);
    assert!(is_refused_as_old(&world, 2));
}

#[test]
fn a_node_without_its_data_is_refused_and_rejoins_with_it() {
    let mut world = World::settled(3);
    let disk = replace_disk(&mut world, 1, Disk::default());
    world.run(500);
    assert!(matches!(
        world.hosts[1].refusal,
        Some(Error::WithoutData { .. })
    ));
    replace_disk(&mut world, 1, disk);
    world.serve(1000);
    world.run(2000);
    assert_eq!(world.live().len(), 3);
    assert_eq!(world.finish().check(), Ok(()));
}
