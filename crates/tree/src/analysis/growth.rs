//! The local states that filled a budget.

use bivalent_dag::{Process, plain};

use crate::checker::Checker;
use crate::engine::Engine;
use crate::system::System;

/// With fewer local states than this, the budget went on their combinations and not on their growth.
const MANY_STATES: usize = 100;
/// The examples come from about so many, since the time or the memory has just run out.
const MOST_FORMATTED: usize = 1000;
const LONGEST_EXAMPLE: usize = 160;

/// The process with the most local states, and some of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Growth {
    /// Whose states they are.
    pub process: Process,
    /// How many it reached.
    pub states: usize,
    /// A small, a middling and a large one, safe for a terminal.
    pub examples: Vec<String>,
}

/// The states of the process that has most, if it has many.
pub fn growth(engine: &Engine<'_>) -> Option<Growth> {
    of(&engine.system)
}

/// The same for a check.
pub fn growth_in_check(checker: &Checker<'_>) -> Option<Growth> {
    of(&checker.system)
}

fn of(system: &System<'_>) -> Option<Growth> {
    let automaton = &system.automaton;
    let counts = Process::all(system.processes().len())
        .rev()
        .map(|process| (process, automaton.states_of(process)));
    let (process, states) = counts
        .max_by_key(|&(_, states)| states)
        .filter(|&(_, states)| states >= MANY_STATES)?;
    let mut texts = automaton.describe(process, MOST_FORMATTED);
    // A digit counts for more, or a counter would lose to a longer constant such as `null`.
    texts.sort_by_cached_key(|text| {
        (
            text.len() + 2 * text.bytes().filter(u8::is_ascii_digit).count(),
            text.clone(),
        )
    });
    let example = |index: usize| match texts[index].char_indices().nth(LONGEST_EXAMPLE) {
        Some((end, _)) => format!(
            "{}… ({} bytes)",
            plain(&texts[index][..end]),
            texts[index].len()
        ),
        None => plain(&texts[index]).into_owned(),
    };
    let last = texts.len().checked_sub(1)?;
    Some(Growth {
        process,
        states,
        examples: [0, texts.len() / 2, last].map(example).into(),
    })
}
