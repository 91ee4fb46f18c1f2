//! Finding the labels that stand before the stamps of a file, whatever put them there.
//!
//! A label is known by its place: most lines have their stamp only after so many words. Lines without a stamp then
//! lose as many.

use bivalent_dag::Time;

use crate::time::Date;

/// A namespace, a pod, a container and an arrow between two of them.
const MOST_WORDS: usize = 4;

/// What may end a label in place of a space.
const MARKS: [char; 4] = [':', '|', ']', '>'];

/// Where a label ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Shape {
    /// How many words with spaces after them it has.
    words: usize,
    /// What ends a further word, which touches the stamp.
    mark: Option<char>,
}

impl Shape {
    fn all() -> impl Iterator<Item = Self> {
        let marks = || [None].into_iter().chain(MARKS.map(Some));
        (0..=MOST_WORDS).flat_map(move |words| marks().map(move |mark| Self { words, mark }))
    }

    /// The length of the label with which `text` begins.
    fn length(self, text: &str) -> Option<usize> {
        let mut rest = text;
        for _ in 0..self.words {
            rest = rest[rest.find(char::is_whitespace)?..].trim_start();
        }
        if let Some(mark) = self.mark {
            let end = rest.find(|c: char| c == mark || c.is_whitespace())?;
            rest = rest[end..].strip_prefix(mark)?;
        }
        Some(text.len() - rest.len())
    }
}

/// One of a file's first lines, without the wrappers that are known.
pub(super) struct Sample<'t> {
    pub(super) text: &'t str,
    /// The time that those wrappers gave it.
    pub(super) outer: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Labels {
    /// The commonest first.
    shapes: Vec<Shape>,
    /// Whether a collector's time stands before each label.
    is_timed: bool,
    /// Whether the first word only numbers the lines.
    is_numbered: bool,
}

/// A line that had a label.
pub(super) struct Labelled<'t> {
    pub(super) date: Option<Date>,
    pub(super) label: &'t str,
    /// How many bytes stand before the program's own line.
    pub(super) length: usize,
}

impl Labels {
    /// The labels of a file that begins with `lines`, if it has any. `begins` tells whether a text begins with a
    /// stamp, and with one that fits a wrapper's time if it is given one.
    pub(super) fn learn(
        lines: &[Sample],
        begins: impl Fn(&str, Option<Time>) -> bool,
    ) -> Option<Self> {
        let (stamped, bare): (Vec<_>, Vec<_>) = lines.iter().partition(|it| begins(it.text, None));
        let is_timed = stamped.len() > bare.len() || shapes(&bare, &begins).is_empty();
        let after_dates: Vec<Sample> = stamped.iter().filter_map(|it| after_date(it)).collect();
        let found = if is_timed {
            shapes(&after_dates.iter().collect::<Vec<_>>(), &begins)
        } else {
            shapes(&bare, &begins)
        };
        let count: usize = found.iter().map(|it| it.1).sum();
        // Where a wrapper gives the time, the lines need no stamp, and the odd one may still hold a date.
        let wrapped = bare.iter().filter(|line| line.outer.is_some()).count();
        let is_usual = if is_timed {
            2 * count > stamped.len()
        } else {
            count > stamped.len() && 4 * count >= wrapped
        };
        let number = |line: &&Sample| line.text.split_whitespace().next()?.parse::<u64>().ok();
        let numbers: Vec<u64> = bare.iter().map_while(number).collect();
        is_usual.then(|| Self {
            shapes: found.into_iter().map(|it| it.0).collect(),
            is_timed,
            is_numbered: numbers.len() > 3 && numbers.is_sorted_by(|a, b| a < b),
        })
    }

    pub(super) fn find<'t>(
        &self,
        text: &'t str,
        begins: impl Fn(&str) -> bool,
    ) -> Option<Labelled<'t>> {
        let (date, rest) = match self.is_timed {
            true => Date::leading(text).map(|(date, rest)| (Some(date), rest.trim_start()))?,
            false if begins(text) => return None,
            false => (None, text),
        };
        let lengths = || self.shapes.iter().filter_map(|shape| shape.length(rest));
        let length = lengths()
            .find(|&length| begins(&rest[length..]))
            .or_else(|| lengths().next())?;
        let mut label = &rest[..length];
        if self.is_numbered {
            label = label.trim_start_matches(|c: char| c.is_ascii_digit());
        }
        Some(Labelled {
            date,
            label: label.trim(),
            length: text.len() - rest.len() + length,
        })
    }
}

/// What follows the date with which a line begins.
fn after_date<'t>(line: &Sample<'t>) -> Option<Sample<'t>> {
    let (date, rest) = Date::leading(line.text)?;
    Some(Sample {
        text: rest.trim_start(),
        outer: Some(date.time(None).ok()?),
    })
}

/// The shapes of the labels of `lines`, each with how many have it, the commonest first.
fn shapes(lines: &[&Sample], begins: impl Fn(&str, Option<Time>) -> bool) -> Vec<(Shape, usize)> {
    let mut counts: Vec<(Shape, usize)> = Vec::new();
    for line in lines {
        let fits = |shape: &Shape| {
            let length = shape.length(line.text);
            length.is_some_and(|length| begins(&line.text[length..], line.outer))
        };
        let Some(shape) = Shape::all().find(fits) else {
            continue;
        };
        match counts.iter_mut().find(|count| count.0 == shape) {
            Some(count) => count.1 += 1,
            None => counts.push((shape, 1)),
        }
    }
    counts.sort_by_key(|count| std::cmp::Reverse(count.1));
    // A line without a stamp may have a date somewhere, as a banner has that of the build.
    let most = counts.first().map_or(0, |count| count.1);
    counts.retain(|count| 10 * count.1 >= most);
    counts
}

/// The names in a label, without its punctuation. The likeliest name of a node, one with a digit, comes first.
pub(super) fn names(label: &str) -> Vec<&str> {
    let words = label.split(|c: char| c.is_whitespace() || matches!(c, '/' | '|' | '[' | ']'));
    let words = words.map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()));
    let mut names: Vec<&str> = words.filter(|it| !it.is_empty() && !is_level(it)).collect();
    if let Some(first) = names.iter().position(|it| it.contains(char::is_numeric)) {
        names[..=first].rotate_right(1);
    }
    names.into_iter().map(without_extension).collect()
}

/// The name of a log's file without its folders and its ending. Any other name stays as it is.
pub(super) fn without_extension(name: &str) -> &str {
    if [".log", ".txt", ".out"].iter().any(|it| name.ends_with(it)) {
        crate::input::stem(name)
    } else {
        name
    }
}

pub(super) fn is_level(word: &str) -> bool {
    const LEVELS: [&str; 9] = [
        "info", "warn", "warning", "error", "err", "debug", "trace", "fatal", "notice",
    ];
    LEVELS.iter().any(|level| level.eq_ignore_ascii_case(word))
}
