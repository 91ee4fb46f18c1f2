//! Knowing a line again by its bytes. Some programs write their view, unchanged, in every turn of their loop.

use std::collections::VecDeque;
use std::sync::LazyLock;

use regex::bytes::Regex;

/// A program's loop has a few lines, and their stamps may have a few lengths.
const KEPT: usize = 8;

/// Stands for any byte of a time of day.
const ANY: u8 = 0;

/// The last lines that told nothing new, each with whether it is a view.
#[derive(Default)]
pub(super) struct Repeats(VecDeque<(Vec<u8>, bool)>);

impl Repeats {
    pub(super) fn add(&mut self, line: &[u8], is_view: bool) {
        // What stands around it tells it from a part of an IPv6 address.
        static TIME: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"(?-u)(?:^|[ T])(\d\d:\d\d:\d\d(?:[.,]\d+)?)[^:\da-f]")
                .expect("the expression is a constant")
        });
        let mut shape = line.to_vec();
        for time in TIME.captures_iter(line).filter_map(|found| found.get(1)) {
            shape[time.range()].fill(ANY);
        }
        self.0.truncate(KEPT - 1);
        self.0.push_front((shape, is_view));
    }

    /// Whether `line` is a view, if it is one of these at another time.
    pub(super) fn find(&self, line: &[u8]) -> Option<bool> {
        // Without an early exit, the comparison is vectorised.
        let fits = |shape: &[u8]| {
            shape
                .iter()
                .zip(line)
                .fold(true, |all, (&it, &byte)| all & (it == ANY || it == byte))
        };
        self.0
            .iter()
            .find(|(shape, _)| shape.len() == line.len() && fits(shape))
            .map(|repeat| repeat.1)
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}

#[test]
fn only_times_of_day_may_differ() {
    let mut repeats = Repeats::default();
    let line = "May 17 09:30:00 db1 app[7]: 2024-05-17T09:30:00.100Z follows 10:20:30:40::1";
    repeats.add(line.as_bytes(), true);
    assert_eq!(
        repeats.find(
            line.replace("09:30:00", "10:41:57")
                .replace(".100", ".999")
                .as_bytes()
        ),
        Some(true)
    );
    for (old, new) in [
        ("db1", "db2"),
        ("[7]", "[8]"),
        ("10:20", "10:21"),
        ("::1", "::12"),
    ] {
        assert_eq!(
            repeats.find(line.replace(old, new).as_bytes()),
            None,
            "{new}"
        );
    }
}
