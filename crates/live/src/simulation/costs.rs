//! What a cluster sends, writes and keeps, counted in bytes and samples.

use super::world::World;

#[derive(Debug)]
struct Cost {
    sent: usize,
    written: usize,
    samples: usize,
}

fn total(world: &World) -> Cost {
    Cost {
        sent: world.network.bytes_sent,
        written: world.hosts[1].disk.records.iter().map(Vec::len).sum(),
        samples: world.node(1).dag().unwrap().len(),
    }
}

/// Of so many entries, and then so much time.
fn cost(world: &mut World, entries: usize, time: u64) -> Cost {
    let before = total(world);
    for entry in 0..entries {
        world.post(entry % 3);
        world.run(5);
    }
    world.run(time);
    let after = total(world);
    Cost {
        sent: after.sent - before.sent,
        written: after.written - before.written,
        samples: after.samples - before.samples,
    }
}

/// The bytes sent in idle time, for some entries, and in a failover.
fn traffic(world: &mut World) -> [usize; 3] {
    let idle = cost(world, 0, 10_000).sent;
    let entries = cost(world, 100, 1000).sent;
    world.crash(0);
    let down = cost(world, 0, 5000).sent;
    world.start(0);
    [idle, entries, down + cost(world, 0, 5000).sent]
}

#[test]
fn neither_idle_time_nor_a_long_log_makes_anything_cost_more() {
    let mut world = World::settled(3);
    world.network.longest_delay = 1;
    cost(&mut world, 600, 1000);
    let early = traffic(&mut world);
    cost(&mut world, 10_000, 200_000);
    let idle = cost(&mut world, 0, 10_000);
    assert_eq!([idle.written, idle.samples], [0, 0]);
    let late = traffic(&mut world);
    // Numbers take a byte more as they grow.
    assert!(
        (0..3).all(|index| 4 * late[index] <= 5 * early[index]),
        "{early:?}, then {late:?}"
    );
    assert_eq!(world.node(0).log().committed(), world.node(2).log().len());
}

#[test]
fn a_relay_costs_no_more_than_the_link_that_it_stands_for() {
    let mut world = World::settled(3);
    cost(&mut world, 3000, 1000);
    let direct = cost(&mut world, 300, 1000).sent;
    world.network.cut(0, 2);
    world.run(10_000);
    let relayed = cost(&mut world, 300, 1000).sent;
    assert!(4 * relayed <= 5 * direct, "{direct}, then {relayed}");
    assert_eq!(world.finish().check(), Ok(()));
}
