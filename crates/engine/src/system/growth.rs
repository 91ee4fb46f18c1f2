//! The local states that filled a budget.

use std::collections::{BTreeMap, BTreeSet};

use bivalent_dag::{Process, plain};

use super::System;

/// With fewer local states than this, the budget went on their combinations and not on their number.
const MANY_STATES: usize = 100;
/// Only about so many are looked at, since the time or the memory has just run out.
const MOST_FORMATTED: usize = 5000;
const LONGEST_EXAMPLE: usize = 160;
const MOST_ATTRIBUTES: usize = 3;

/// The process with the most local states, and why they are so many.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LargestGraph {
    /// Whose states they are.
    pub process: Process,
    /// How many it reached.
    pub states: usize,
    /// Why.
    pub spread: Spread,
}

/// How the local states of a process differ. All text is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Spread {
    /// Some search saw them grow without end. These are a small, a middling and a large one.
    Endless(Vec<String>),
    /// These attributes differ most, the first most of all. There are none if a state has no named parts.
    Attributes(Vec<Attribute>),
}

/// One named part of the local states.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    /// Its name.
    pub name: String,
    /// It has at least so many values.
    pub values: usize,
}

impl LargestGraph {
    /// `None` if no process has many states.
    pub(crate) fn of(system: &System<'_>) -> Option<Self> {
        let counts = system.automaton.states_by_process();
        let process = Process::all(counts.len())
            .rev()
            .max_by_key(|process| counts[process.index()])?;
        let states = counts[process.index()];
        if states < MANY_STATES {
            return None;
        }
        let texts = system
            .automaton
            .describe(process, states.div_ceil(MOST_FORMATTED));
        let spread = match system.has_endless_states() {
            true => Spread::Endless(examples(texts)),
            false => Spread::Attributes(attributes(&texts)),
        };
        Some(Self {
            process,
            states,
            spread,
        })
    }
}

fn examples(mut texts: Vec<String>) -> Vec<String> {
    // A digit counts for more, or a counter would lose to a longer constant such as `null`.
    let size = |text: &String| text.len() + 2 * text.bytes().filter(u8::is_ascii_digit).count();
    texts.sort_by_cached_key(|text| (size(text), text.clone()));
    let places = [0, texts.len() / 2, texts.len().saturating_sub(1)];
    places
        .iter()
        .filter_map(|&place| texts.get(place))
        .map(|text| shortened(text))
        .collect()
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_EXAMPLE) {
        Some((end, _)) => format!("{}… ({} bytes)", plain(&text[..end]), text.len()),
        None => plain(text).into_owned(),
    }
}

fn attributes(texts: &[String]) -> Vec<Attribute> {
    let mut values: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for field in texts.iter().flat_map(|text| fields(text)) {
        if let Some((name, value)) = field.split_once(':') {
            values
                .entry(name.trim().trim_matches('"'))
                .or_default()
                .insert(value);
        }
    }
    let attribute = |(name, values): (&str, BTreeSet<&str>)| Attribute {
        name: shortened(name),
        values: values.len(),
    };
    let mut attributes: Vec<Attribute> = values.into_iter().map(attribute).collect();
    attributes.retain(|attribute| attribute.values > 1);
    attributes.sort_by_key(|attribute| std::cmp::Reverse(attribute.values));
    attributes.truncate(MOST_ATTRIBUTES);
    attributes
}

/// The members between the first `{` and its `}`. A state prints as a JSON object or as a Rust struct,
/// and both write them as `name: value`, with commas between.
fn fields(text: &str) -> Vec<&str> {
    let Some((_, body)) = text.split_once('{') else {
        return Vec::new();
    };
    let mut fields = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    let mut is_quoted = false;
    let mut bytes = body.bytes().enumerate();
    while let Some((place, byte)) = bytes.next() {
        match byte {
            b'\\' if is_quoted => {
                bytes.next();
            }
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'{' | b'[' | b'(' => depth += 1,
            b',' | b'}' if depth == 0 => {
                fields.push(&body[start..place]);
                start = place + 1;
                if byte == b'}' {
                    break;
                }
            }
            b'}' | b']' | b')' => depth -= 1,
            _ => {}
        }
    }
    fields
}

#[test]
fn attributes_are_read_from_json_and_from_structs() {
    let json =
        |inbox: &str, round| format!(r#"{{"inbox":{{"a,}}\"":{inbox}}},"me":1,"round":{round}}}"#);
    let rust =
        |inbox: &str, round| format!("State {{ inbox: Some({inbox}), me: 1, round: {round} }}");
    for state in [&json as &dyn Fn(&str, u8) -> String, &rust] {
        let found = attributes(&[state("[]", 1), state("[1, 2]", 1), state("[2]", 2)]);
        let found: Vec<_> = found
            .iter()
            .map(|it| (it.name.as_str(), it.values))
            .collect();
        assert_eq!(found, [("inbox", 3), ("round", 2)]);
    }
}
