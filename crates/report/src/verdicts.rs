//! The words for the result of a check, which its text and its page share.

use bivalent_check::{Bound, Check, Verdict};
use bivalent_common::{Cause, Property};
use bivalent_dag::plain;

use crate::words;

/// What the overall verdict means, as a phrase.
pub(crate) fn meaning(result: &Check) -> String {
    let runs = match result.shard() {
        Some(_) => "run of this shard",
        None if result.is_of_history() => "run of this history",
        None => "run",
    };
    match (result.verdict(), result.counterexample()) {
        (Verdict::Holds, _) if result.is_empty_shard() => "this shard has no runs".to_owned(),
        (Verdict::Unknown, _) if result.cause() == Some(Cause::Vacuous) => {
            "no run gets far enough for a pass to mean anything".to_owned()
        }
        (Verdict::Unknown, _) if result.cause() == Some(Cause::Incomplete) => {
            "the results are not those of one whole check".to_owned()
        }
        (Verdict::Holds, _) => format!("no {runs} breaks a property"),
        (Verdict::Bounded, _) => {
            format!("no {runs} breaks a property, as far as a bound let it go")
        }
        (Verdict::Violated, Some(breach)) => breach.property().breach().to_owned(),
        _ => "the search was cut short".to_owned(),
    }
}

/// What `property` asks for.
pub(crate) fn demand(property: Property) -> &'static str {
    property.definition().demand
}

/// Why some properties are `unknown` beside a violation.
pub(crate) fn unfinished(result: &Check) -> Option<&'static str> {
    let is_open = result
        .properties()
        .any(|(_, verdict)| verdict == Verdict::Unknown);
    (is_open && result.verdict() == Verdict::Violated)
        .then_some("The search stops at the first violation, which leaves others unknown.")
}

/// The limits of the search, each with its name. A result from elsewhere may not have them all.
pub(crate) fn scope(result: &Check) -> Vec<(&'static str, String)> {
    let number = |number: Option<u32>| number.map(|it| it.to_string());
    let detector = match result.detector() {
        _ if result.is_of_history() => Some("one history".to_owned()),
        class => class.map(|class| class.to_string()),
    };
    let crashes = |most| {
        if most == 0 {
            "none".to_owned()
        } else {
            format!("up to {most}")
        }
    };
    let facts = [
        (
            "algorithm",
            result.algorithm().map(|name| words::clip(name, 80)),
        ),
        ("detector", detector),
        ("processes", result.processes().map(|it| it.to_string())),
        ("crashes", result.max_crashes().map(crashes)),
        ("instances", number(result.instances())),
        ("most", number(result.most())),
        ("rounds", number(result.rounds())),
        ("copies", number(result.copies())),
        (
            "shard",
            result
                .shard()
                .map(|(index, count)| format!("{index} of {count}")),
        ),
    ];
    facts
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

/// The bound, why the search ended and what to try, each with its label.
pub(crate) fn remarks(result: &Check) -> Vec<(&'static str, String)> {
    let reason = |verdict| {
        result
            .reason()
            .filter(|_| result.verdict() == verdict)
            .map(|it| plain(it).into_owned())
    };
    let bound = result.bound().map(|bound| match reason(Verdict::Bounded) {
        Some(how) => format!("{bound}: {how}. {}", beyond(bound)),
        None => format!("{bound}. {}", beyond(bound)),
    });
    let remarks = [
        ("Bound", bound),
        (
            "Reason",
            reason(Verdict::Unknown).map(|reason| reason + "."),
        ),
        (
            "Try",
            result
                .cause()
                .filter(|_| result.verdict() == Verdict::Unknown)
                .and_then(|it| advice(result, it)),
        ),
    ];
    remarks
        .into_iter()
        .filter_map(|(label, text)| Some((label, text?)))
        .collect()
}

fn beyond(bound: Bound) -> &'static str {
    match bound {
        Bound::Rounds => "Nothing is claimed beyond it; more --rounds look further.",
        Bound::Copies => "Nothing is claimed beyond it; more --copies look further.",
        Bound::Instances => "Nothing is claimed beyond it; more --instances look further.",
        _ => "Nothing is claimed beyond its end.",
    }
}

fn advice(result: &Check, cause: Cause) -> Option<String> {
    let flag = match cause {
        Cause::MaxStates => "--max-states",
        Cause::MaxMemory => "--max-memory",
        Cause::Timeout => "--timeout",
        Cause::Endless if result.rounds().is_none() => {
            return Some(
                "--rounds 2. A program must then answer a step into a later round with {\"cut\": true}."
                    .to_owned(),
            );
        }
        Cause::Endless => {
            return Some("cutting each step that takes a counter beyond the last round: a program answers {\"cut\": true}.".to_owned());
        }
        _ => return None,
    };
    let ways = [
        Some(format!("a larger {flag}")),
        (result.properties().count() > 1)
            .then(|| "one property at a time, with --check".to_owned()),
        (!result.is_of_history()).then(|| "a part of the cases at a time, with --shard".to_owned()),
    ];
    Some(ways.into_iter().flatten().collect::<Vec<_>>().join("; or ") + ".")
}
