//! `bivalent live`, as real processes on loopback. `cluster` runs them and `http` asks them.
#![cfg(unix)]

mod api;
#[path = "../../../live/src/simulation/checker.rs"]
mod checker;
mod clients;
mod cluster;
mod data;
mod detectors;
mod failures;
mod formats;
mod http;
mod links;
mod load;
mod promises;
#[path = "../support/mod.rs"]
mod support;

use std::thread::sleep;
use std::time::{Duration, Instant};

#[track_caller]
fn has(text: &str, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| text.contains(part)),
        "{parts:?} are not all in: {text}"
    );
}

/// Waits for `look` to find something. Only a test that fails waits long.
#[track_caller]
fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match look() {
            Some(found) => return found,
            None => assert!(
                start.elapsed() < Duration::from_secs(60),
                "never came: {what}"
            ),
        }
        sleep(Duration::from_millis(20));
    }
}

#[track_caller]
fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}
