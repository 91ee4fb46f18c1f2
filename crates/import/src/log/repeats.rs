//! Knowing a line again by its bytes. Some programs write their view, unchanged, in every turn of their loop.

use std::collections::VecDeque;
use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::input::RECORD_MARK;

/// A program's loop has a few lines, and their stamps may have a few lengths.
const KEPT: usize = 16;

/// Stands for any byte of a time.
const ANY: u8 = 0;

/// A line that told nothing new.
struct Repeat {
    shape: Vec<u8>,
    is_view: bool,
    /// Where its first time of day is.
    clock: Option<usize>,
    /// The second of the day at which it was last written, and how long after the time before.
    second: u32,
    step: u32,
}

#[derive(Default)]
pub(super) struct Repeats {
    lines: VecDeque<Repeat>,
    /// The seconds without a line that may mean that a node was down. The line after them must be read.
    silence: Option<u32>,
}

impl Repeats {
    pub(super) fn new(silence: Option<u32>) -> Self {
        Self {
            lines: VecDeque::new(),
            silence,
        }
    }

    pub(super) fn add(&mut self, line: &[u8], is_view: bool) {
        // What stands around a time of day tells it from a part of an IPv6 address.
        static TIME: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(concat!(
                r"(?-u)(?:^|[ T])(\d\d:\d\d:\d\d(?:[.,]\d+)?)[^:\da-f]",
                r#"|(?:[Tt]ime|stamp|STAMP|"ts)" *: *"?(\d{10,19}(?:\.\d+)?)"#
            ))
            .expect("the expression is a constant")
        });
        let line = without_mark(line);
        let mut shape = line.to_vec();
        let mut clock = None;
        for found in TIME.captures_iter(line) {
            clock = clock.or(found.get(1).map(|time| time.start()));
            if let Some(time) = found.get(1).or(found.get(2)) {
                shape[time.range()].fill(ANY);
            }
        }
        if self.lines.iter().all(|known| known.shape != shape) {
            self.lines.truncate(KEPT - 1);
            self.lines.push_front(Repeat {
                shape,
                is_view,
                clock,
                second: clock.map_or(0, |at| second_of_day(&line[at..])),
                step: 0,
            });
        }
    }

    /// Whether `line` is a view, if it is one of these at another time.
    pub(super) fn find(&mut self, line: &[u8]) -> Option<bool> {
        let line = without_mark(line);
        // Without an early exit, the comparison is vectorised.
        let fits = |shape: &[u8]| {
            shape
                .iter()
                .zip(line)
                .fold(true, |all, (&it, &byte)| all & (it == ANY || it == byte))
        };
        let mut lines = self.lines.iter_mut();
        let repeat = lines.find(|it| it.shape.len() == line.len() && fits(&it.shape))?;
        if let (Some(silence), Some(at), true) = (self.silence, repeat.clock, repeat.is_view) {
            let second = second_of_day(&line[at..]);
            let step = second.saturating_sub(std::mem::replace(&mut repeat.second, second));
            let usual = std::mem::replace(&mut repeat.step, step);
            if step > silence && step > 2 * usual {
                return None;
            }
        }
        Some(repeat.is_view)
    }

    pub(super) fn clear(&mut self) {
        self.lines.clear();
    }
}

/// A record of a JSON document without the number of its line.
fn without_mark(line: &[u8]) -> &[u8] {
    if line.first() == Some(&(RECORD_MARK as u8)) {
        &line[memchr::memchr(b' ', line).unwrap_or(0)..]
    } else {
        line
    }
}

/// `clock` begins with a time such as 09:30:00.
fn second_of_day(clock: &[u8]) -> u32 {
    let field = |at: usize| u32::from(clock[at] & 15) * 10 + u32::from(clock[at + 1] & 15);
    field(0) * 3600 + field(3) * 60 + field(6)
}

#[test]
fn only_times_of_day_may_differ() {
    let mut repeats = Repeats::default();
    let line = "May 17 09:30:00 db1 app[7]: 2024-05-17T09:30:00.100Z follows 10:20:30:40::1";
    repeats.add(line.as_bytes(), true);
    let later = line.replace("09:30:00", "10:41:57").replace(".100", ".999");
    assert_eq!(repeats.find(later.as_bytes()), Some(true));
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
