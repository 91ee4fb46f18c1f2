//! Names, values and steps in words. Whatever comes from the user is made plain and short here.

use bivalent_dag::{Dag, Process, ProcessSet, Sample, Value, plain};
use bivalent_model::Action;
use bivalent_reference::Tag;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The most columns of a name, of a detector's value and of a message.
const NAME: usize = 32;
const VALUE: usize = 60;
const MESSAGE: usize = 160;

/// `text` without characters that act, and without its middle if it is wider than `columns`.
pub(crate) fn clip(text: &str, columns: usize) -> String {
    // XML has no way to write these two.
    let text = plain(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    let width = |c: char| c.width().unwrap_or(1).max(1);
    if text.chars().map(width).sum::<usize>() <= columns {
        return text;
    }
    let take = |chars: &mut dyn Iterator<Item = char>, mut room: usize| -> Vec<char> {
        chars
            .take_while(|&c| room.checked_sub(width(c)).map(|rest| room = rest).is_some())
            .collect()
    };
    let head = take(&mut text.chars(), columns / 2);
    let tail = take(&mut text.chars().rev(), columns.saturating_sub(1) / 2);
    head.into_iter()
        .chain(['…'])
        .chain(tail.into_iter().rev())
        .collect()
}

pub(crate) fn columns(text: &str) -> usize {
    text.width()
}

/// `1 step`, `12,000 steps`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    let ending = match number {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", grouped(number as u64))
}

pub(crate) fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// The name that people know `process` by: its alias, if that tells it from all others.
pub(crate) fn name(dag: &Dag, process: Process) -> String {
    let alias = dag
        .alias(process)
        .filter(|alias| dag.process(alias) == Ok(process));
    clip(alias.unwrap_or(dag.name(process)), NAME)
}

/// Likewise for a name from a result.
pub(crate) fn named(dag: &Dag, text: &str) -> String {
    dag.process(text)
        .map_or_else(|_| clip(text, NAME), |process| name(dag, process))
}

/// `trusts n3`, `suspects n1, n2`, `no output`.
pub(crate) fn value(dag: &Dag, value: &Value) -> String {
    clip(&value_with(value, |process| name(dag, process)), VALUE)
}

/// The value without its verbs, where there is little room: `n3`, `{n1,n2}`, `none`.
pub(crate) fn brief(dag: &Dag, value: &Value) -> String {
    let set = |set: &ProcessSet| {
        format!(
            "{{{}}}",
            set.iter()
                .map(|p| name(dag, p))
                .collect::<Vec<_>>()
                .join(",")
        )
    };
    let parts = [
        value.leader().map(|p| name(dag, p)),
        value.suspects().map(set),
        value.quorum().map(set),
        value.other().map(message),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    if parts.is_empty() {
        "none".to_owned()
    } else {
        clip(&parts.join(" "), VALUE)
    }
}

pub(crate) fn value_with(value: &Value, name: impl Fn(Process) -> String) -> String {
    let list = |set: &ProcessSet| match set.len() {
        0 => "nobody".to_owned(),
        _ => set.iter().map(&name).collect::<Vec<_>>().join(", "),
    };
    let parts = [
        value
            .leader()
            .map(|leader| format!("trusts {}", name(leader))),
        value
            .suspects()
            .map(|suspects| format!("suspects {}", list(suspects))),
        value
            .quorum()
            .map(|quorum| format!("quorum {}", list(quorum))),
        value
            .other()
            .map(|other| format!("reads {}", message(other))),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    if parts.is_empty() {
        "no output".to_owned()
    } else {
        parts.join("; ")
    }
}

pub(crate) fn message(json: &serde_json::Value) -> String {
    clip(&json.to_string(), MESSAGE)
}

/// `proposes 0`, `times out`, `receives {…} from n1`.
pub(crate) fn action(dag: &Dag, action: &Action) -> String {
    match action {
        Action::Receive {
            from,
            message: json,
            ..
        } => {
            format!("receives {} from {}", message(json), named(dag, from))
        }
        other => other.to_string(),
    }
}

/// `sample 61: trusts n3`.
pub(crate) fn reading(dag: &Dag, sample: Sample) -> String {
    format!(
        "sample {}: {}",
        sample.number(),
        value(dag, dag.value(sample))
    )
}

/// `n2's sample 61`, with its time if it has one.
pub(crate) fn place(dag: &Dag, sample: Sample) -> String {
    let when = match dag.time(sample) {
        Some(time) => format!(" ({time})"),
        None if dag.is_recorded(sample) => String::new(),
        None => " (after the recording)".to_owned(),
    };
    format!(
        "{}’s sample {}{when}",
        name(dag, sample.process()),
        sample.number()
    )
}

/// The tag as the paper writes it, with `?` for what a budget or bound left unknown.
pub(crate) fn tag(tag: Tag) -> String {
    let signs = [
        (Tag::ZERO, "0"),
        (Tag::ONE, "1"),
        (Tag::CONFLICT, "⊥"),
        (Tag::UNKNOWN, "?"),
    ];
    let members: Vec<&str> = signs
        .iter()
        .filter(|(part, _)| tag.contains(*part))
        .map(|sign| sign.1)
        .collect();
    if members.is_empty() {
        "∅".to_owned()
    } else {
        format!("{{{}}}", members.join(", "))
    }
}

/// What a tag makes of its vertex: a class for the style sheets, and a phrase.
pub(crate) fn valence(tag: Tag) -> (&'static str, &'static str) {
    match tag {
        Tag::ZERO => ("zero", "0-valent"),
        Tag::ONE => ("one", "1-valent"),
        Tag::BIVALENT => ("both", "bivalent"),
        Tag::EMPTY => ("empty", "empty tag"),
        _ if tag.contains(Tag::CONFLICT) => ("conflict", "can disagree"),
        _ => ("unknown", "unknown"),
    }
}

/// Whom the indices in a local state stand for.
pub(crate) fn indices(dag: &Dag) -> String {
    let first: Vec<String> = dag
        .processes()
        .take(8)
        .map(|p| format!("{p:?} is {}", name(dag, p)))
        .collect();
    first.join(", ")
        + if dag.names().len() > first.len() {
            ", and so on"
        } else {
            ""
        }
}

/// `a`, `a and b`, `a, b and c`.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<String> = items.into_iter().collect();
    match items.split_last() {
        None => "nobody".to_owned(),
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}

#[test]
fn clipping_keeps_both_ends_and_counts_columns() {
    assert_eq!(clip("cluster-member-17", 9), "clus…r-17");
    assert_eq!(clip("節點節點節點", 9), "節點…節點");
    assert_eq!(clip("a\u{1b}\u{ffff}", 20), "a\\u{1b}\u{fffd}");
    assert_eq!(count(1_002_003, "process"), "1,002,003 processes");
}
