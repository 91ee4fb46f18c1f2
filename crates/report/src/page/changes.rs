//! The changes of leader on the page of an inspection: each up close, with its causes and the lines around it.

use bivalent_import::{Inspection, LogLine};
use maud::{Markup, html};

use crate::changes::{self, Change};
use crate::figure::History;
use crate::leadership;

/// How many changes are shown: the last ones. Only the first few of them are drawn.
const SHOWN: usize = 20;
const DRAWN: usize = 5;

/// For how many lines of a period's evidence those around them are shown.
const WITH_CONTEXT: usize = 3;

/// Each term that follows another, and the last period if that is no term, the latest first.
pub(super) fn section(inspection: &Inspection, history: &History) -> Option<Markup> {
    let periods = inspection.periods();
    let first_term = periods.iter().position(|it| it.leader().is_some());
    let is_change = |&index: &usize| match periods[index].leader() {
        Some(_) if Some(index) != first_term => true,
        _ if index + 1 < periods.len() => false,
        _ => !inspection.explanations()[index].evidence().is_empty(),
    };
    let all: Vec<usize> = (0..periods.len()).rev().filter(is_change).collect();
    (!all.is_empty()).then(|| {
        html! {
            @if all.len() > SHOWN { p { "The last " (SHOWN) ", the latest first." } }
            @for (age, &index) in all.iter().take(SHOWN).enumerate() {
                @let change = Change::to(inspection, index);
                h3 {
                    @if let Some(former) = change.former { "From " (leadership::state(inspection, former)) " to " }
                    @else { "To " }
                    (leadership::state(inspection, change.period))
                    ", at " (leadership::ends(inspection, change.period)[0])
                }
                @if let Some(succession) = change.succession() { p { (succession) } }
                @if age < DRAWN { (close_up(inspection, history, &change)) }
                (causes(inspection, &change))
                (surroundings(&change, age == 0))
            }
        }
    })
}

/// An election takes a second, and a log may cover months.
fn close_up(inspection: &Inspection, history: &History, change: &Change) -> Markup {
    let Some(end) = change.former.and_then(|former| former.to()) else {
        return html! {};
    };
    let all = history.all();
    let from = history.moment(end);
    let to = history.moment(change.period.from());
    let least = if inspection.end().is_some() {
        500_000_000
    } else {
        10
    };
    let margin = (to.saturating_sub(from) / 2).max(least);
    let start = from.saturating_sub(margin).max(all.start);
    history
        .figure(start..to.saturating_add(margin).min(all.end))
        .inline()
}

/// What was logged just before `change`.
pub(super) fn causes(inspection: &Inspection, change: &Change) -> Markup {
    let causes = change.explanation.causes();
    html! {
        @if !causes.is_empty() {
            p.note { "Logged just before:" }
            @for cause in causes { (quoted(&changes::kind(cause), cause.line())) }
        }
        @if let Some((former, line)) = change.silence() {
            (quoted(&format!("the log of {} ends without a reason", leadership::who(inspection, former)), line))
        }
    }
}

pub(super) fn quoted(caption: &str, line: &LogLine) -> Markup {
    html! {
        .quote {
            p.note { strong { (caption) } " · " (changes::place(line)) }
            pre { (changes::quote(line)) }
        }
    }
}

/// The lines around the end of the former term, and around those that show the new period.
fn surroundings(change: &Change, is_open: bool) -> Markup {
    let mut lines: Vec<&LogLine> = Vec::from_iter(change.end_of_former());
    for line in change.explanation.evidence().iter().take(WITH_CONTEXT) {
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
    html! {
        @if !lines.is_empty() {
            details open[is_open] {
                summary { "The lines around it" }
                @for line in lines {
                    .quote {
                        p.note { (changes::place(line)) }
                        pre.lines {
                            @for other in line.before() { span { (numbered(other)) } }
                            mark { (numbered(line)) }
                            @for other in line.after() { span { (numbered(other)) } }
                        }
                    }
                }
            }
        }
    }
}

fn numbered(line: &LogLine) -> String {
    format!("{:>6}  {}\n", line.number(), changes::quote(line))
}
