//! The checker is itself shown each kind of breach.

use super::checker::{History, Read, Seen};
use super::world::World;

/// The kind of breach that the checker finds.
fn kind(history: &History) -> String {
    let breach = history.check().unwrap_err();
    breach.split(':').next().unwrap().to_owned()
}

/// `sound` with only the last read of each of its three nodes, and without what clients that waited were told.
fn with_last_reads(sound: &History) -> History {
    let mut history = sound.clone();
    let last = history.seen.split_off(history.seen.len() - 3);
    history
        .seen
        .retain(|(_, seen)| matches!(seen, Seen::Posted(_) | Seen::Acknowledged(..)));
    history.seen.extend(last);
    history
}

/// `history` with a change to so many of its last reads.
fn with_change(mut history: History, reads: usize, change: fn(&mut Read)) -> History {
    for (_, seen) in history.seen.iter_mut().rev().take(reads) {
        let Seen::Read(read) = seen else {
            panic!("a history ends with reads")
        };
        change(read);
    }
    history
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
fn the_checker_catches_a_lost_a_doubled_and_a_reordered_entry() {
    let sound = with_last_reads(&World::settled(3).finish());
    assert_eq!(sound.check(), Ok(()));
    let breach = |reads, change| kind(&with_change(sound.clone(), reads, change));
    let drop_last = |read: &mut Read| {
        read.entries.pop();
        read.committed -= 1;
    };
    assert_eq!(breach(3, drop_last), "lost");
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
    assert_eq!(breach(1, swap_concurrent), "forked");
    let swap_tentative = |read: &mut Read| {
        swap_concurrent(read);
        read.committed = 0;
    };
    assert_eq!(breach(1, swap_tentative), "diverged");

    let mut read_twice = sound.clone();
    read_twice.seen.extend_from_within(sound.seen.len() - 3..);
    let shrunk = with_change(read_twice, 2, |read| read.committed -= 1);
    assert_eq!(kind(&shrunk), "uncommitted");
}

#[test]
fn the_checker_catches_a_retry_that_is_taken_twice_and_a_wait_that_is_told_wrong() {
    let sound = World::settled(3).finish();
    assert_eq!(sound.check(), Ok(()));
    let told = sound.seen.iter().find_map(|(node, seen)| match seen {
        Seen::Committed(index, entry) => Some((node, *index, entry)),
        _ => None,
    });
    let (node, index, entry) = told.expect("some clients wait");
    for (seen, breach) in [
        (Seen::Acknowledged(entry.value, "p1:999".into()), "doubled"),
        (Seen::Committed(index + 1, entry.clone()), "misplaced"),
        (Seen::Committed(999, entry.clone()), "lost"),
    ] {
        let mut history = sound.clone();
        history.seen.push((node.clone(), seen));
        assert_eq!(kind(&history), breach);
    }
}
