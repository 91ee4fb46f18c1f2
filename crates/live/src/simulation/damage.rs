//! Damage at every byte of a small store, after each way of stopping.
//!
//! Most of the file is padding. A byte that a start does not read cannot change what it does, so it needs no trial of
//! its own. Within a long run of equal bytes only some are tried, unless `BIVALENT_CASES` asks for more.

use std::collections::BTreeSet;

use super::disk::{Disk, File};
use super::{Dice, variable};
use crate::store::Repair;

const VALUES: [&str; 3] = ["\"first\"", "[2]", "\"the last one\""];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    Clean,
    /// Or the power goes between two writes, since all that is acknowledged is synced.
    Kill,
    /// The power goes within a write that is not acknowledged.
    Torn,
}

/// A store with `VALUES`.
fn stopped(stop: Stop) -> Disk {
    let disk = Disk::new();
    let mut mounted = disk.mount(false).unwrap();
    for value in VALUES {
        mounted.post(value).unwrap();
    }
    match stop {
        Stop::Clean => {}
        Stop::Kill => disk.set_room(Some(0)),
        Stop::Torn => {
            disk.set_room(Some(3));
            mounted.post("\"torn\"").unwrap_err();
        }
    }
    drop(mounted);
    disk.tear(&mut Dice::new(0), 2);
    disk.set_room(None);
    disk
}

/// Starts a node, and undoes what that wrote. `Ok` if it serves just `VALUES` and takes one more.
fn start(disk: &Disk, place: &str) -> Result<(), String> {
    let mounted = disk.mount(false);
    let outcome = mounted.map(|mut mounted| {
        assert_eq!(mounted.values(), VALUES, "{place}");
        mounted.post("4").unwrap();
        // A database that has failed is not closed, which takes ten times as long as all else.
        disk.set_room(Some(0));
        mounted.post("5").unwrap_err();
    });
    disk.set_room(None);
    let written = disk.log.undo() + disk.seal.undo();
    if let Err(refusal) = &outcome {
        assert!(refusal.contains("Put back a copy"), "{place}: {refusal}");
        assert_eq!(written, 0, "{place}");
        assert!(
            !refusal.contains("redb has failed"),
            "{place}: a panic is printed"
        );
    }
    outcome
}

/// The bytes of `file` to damage, of those that were read.
fn places(file: &File) -> Vec<usize> {
    let platter = file.lock();
    let read: BTreeSet<usize> = platter.read.iter().cloned().flatten().collect();
    let is_padding = |place: usize| {
        let near = place.saturating_sub(8)..(place + 9).min(platter.bytes.len());
        platter.bytes[near]
            .iter()
            .all(|&byte| byte == platter.bytes[place])
    };
    let takes_all = variable("BIVALENT_CASES").is_some();
    read.into_iter()
        .filter(|&place| takes_all || !is_padding(place) || place % 509 == 0)
        .collect()
}

/// Returns how many starts were refused.
fn damage_everywhere(disk: &Disk, name: &str) -> usize {
    disk.log.checkpoint();
    disk.seal.checkpoint();
    start(disk, name).unwrap();
    let mut refused = 0;
    let mut dice = Dice::new(0);
    for (file, places) in [&disk.log, &disk.seal].map(|file| (file, places(file))) {
        for place in places {
            // The flags of the header have a meaning bit by bit.
            let masks = match place {
                0..32 => Vec::from_iter((0..8).map(|bit| 1 << bit).chain([255])),
                _ => vec![1 + dice.below(255) as u8],
            };
            for mask in masks {
                file.lock().bytes[place] ^= mask;
                let outcome = start(disk, &format!("{name}, byte {place} ^ {mask}"));
                refused += usize::from(outcome.is_err());
                file.lock().bytes[place] ^= mask;
            }
        }
    }
    refused
}

fn serves_all_or_refuses(stop: Stop) {
    let refused = damage_everywhere(&stopped(stop), &format!("{stop:?}"));
    assert!(refused > 500, "{refused}");
}

#[test]
fn after_a_clean_stop_a_damaged_store_serves_all_or_refuses() {
    serves_all_or_refuses(Stop::Clean);
}

#[test]
fn after_a_kill_a_damaged_store_serves_all_or_refuses() {
    serves_all_or_refuses(Stop::Kill);
}

#[test]
fn after_a_torn_write_a_damaged_store_serves_all_or_refuses() {
    serves_all_or_refuses(Stop::Torn);
}

/// As a folder of an earlier format is.
#[test]
fn so_does_a_store_without_a_seal() {
    let disk = stopped(Stop::Kill);
    disk.seal.lock().bytes.clear();
    assert!(damage_everywhere(&disk, "no seal") > 500);
}

#[test]
fn a_store_that_lacks_its_last_write_goes_on_only_if_it_is_trusted() {
    let disk = stopped(Stop::Kill);
    {
        let bytes = &mut disk.log.lock().bytes;
        let place = bytes.windows(4).position(|window| window == b"last");
        bytes[place.unwrap()] ^= 1;
    }
    assert!(
        disk.mount(false)
            .is_err_and(|it| it.contains("--trust-data"))
    );
    for (is_trusted, repair) in [(true, Some(Repair::Loss)), (false, None)] {
        let mounted = disk.mount(is_trusted).unwrap();
        assert_eq!(mounted.values(), VALUES[..2]);
        assert_eq!(mounted.repair, repair);
    }
}
