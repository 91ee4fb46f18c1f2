//! The page of an inspection.

use std::collections::BTreeMap;

use bivalent_dag::{Period, Process};
use bivalent_import::Inspection;
use maud::{Markup, html};

use super::{changes, document, sentence};
use crate::changes::{Change, place, term_number};
use crate::figure::History;
use crate::{leadership, words};

/// How many terms one timeline can tell apart.
const TERMS_IN_A_STRIP: usize = 40;

/// These keep the page small however long the recording is. It shows the last of each.
const MOST_LANES: usize = 200;
const MOST_ROWS: usize = 3000;

/// An inspection as one HTML file that needs no other, and no network. It draws one timeline for each node.
pub fn inspection_html(inspection: &Inspection) -> String {
    let (history, answer) = (History::new(inspection), leadership::answer(inspection));
    let mut sections = vec![("timeline", "Timeline", timeline(inspection, &history))];
    sections.extend(
        changes::section(inspection, &history).map(|body| ("changes", "Changes of leader", body)),
    );
    sections.extend(inspection.has_suspects().then(|| {
        (
            "suspects",
            "Suspects",
            html! { @for line in leadership::suspects(inspection) { p { (line) } } },
        )
    }));
    sections.push(("nodes", "Nodes", nodes(inspection)));
    sections.extend(
        leadership::has_leaders(inspection).then(|| ("periods", "Periods", periods(inspection))),
    );
    let links = html! { @for (id, heading, _) in &sections { a href={ "#" (id) } { (heading) } } };
    let body = html! {
        header {
            h1.sentence { (answer) }
            @if let Some(change) = Change::last(inspection) { (reason(inspection, &change)) }
            @for warning in inspection.warnings() { p.callout.warning { strong { "Warning: " } (sentence(warning)) } }
            @if leadership::has_leaders(inspection) {
                dl.facts {
                    @for kind in leadership::kinds(inspection) { div { dt { (kind.heading) } dd { (kind.summary) } } }
                    @if let Some((summary, _)) = leadership::elections(inspection) { div { dt { "Elections" } dd { (summary) } } }
                }
            }
        }
        @for (id, heading, body) in &sections { section id=(id) { h2 { (heading) } (body) } }
        @if !inspection.notes().is_empty() { section { @for note in inspection.notes() { p.note { (sentence(note)) } } } }
    };
    document(inspection.dag(), &answer, &links, &body).into_string()
}

/// An inspection's answer and timelines as one SVG picture.
pub fn inspection_svg(inspection: &Inspection) -> String {
    History::new(inspection).picture()
}

fn terms(inspection: &Inspection) -> Vec<&Period> {
    inspection
        .periods()
        .iter()
        .filter(|period| period.leader().is_some())
        .collect()
}

fn timeline(inspection: &Inspection, history: &History) -> Markup {
    let terms = terms(inspection);
    let strips: Vec<_> = terms
        .chunks(TERMS_IN_A_STRIP)
        .enumerate()
        .filter(|_| terms.len() > TERMS_IN_A_STRIP)
        .collect();
    let skipped = strips
        .len()
        .saturating_sub((MOST_LANES / (inspection.last_views().count() + 1)).max(1));
    html! {
        p { "Each lane shows what that node said, from its first sample to its last." }
        (history.figure(history.all()).inline())
        @if skipped > 0 { p.note { "Only the last terms are drawn apart." } }
        @for (index, strip) in &strips[skipped..] {
            @let (first, last) = (strip[0], strip[strip.len() - 1]);
            @let before = index * TERMS_IN_A_STRIP;
            details.strip open[index + 1 == strips.len()] {
                summary { "Terms " (before + 1) " to " (before + strip.len()) ", from " (leadership::ends(inspection, first)[0]) }
                @let end = last.to().map_or(history.all().end, |to| history.moment(to));
                (history.figure(history.moment(first.from())..end).inline())
            }
        }
    }
}

/// After whom the last period came, and the first line that may say why.
fn reason(inspection: &Inspection, change: &Change) -> Markup {
    html! {
        @if let Some(succession) = change.succession() { p { (succession) } }
        @if let Some(cause) = change.main_causes().first() {
            (changes::quoted(&format!("Logged just before: {}", crate::changes::kind(cause)), cause.line()))
        } @else {
            (changes::causes(inspection, change))
        }
    }
}

fn nodes(inspection: &Inspection) -> Markup {
    let dag = inspection.dag();
    let views: BTreeMap<Process, _> = inspection
        .last_views()
        .map(|view| (view.until.process(), view))
        .collect();
    let elections: BTreeMap<_, _> = leadership::elections(inspection)
        .into_iter()
        .flat_map(|it| it.1)
        .collect();
    let led = |process| {
        let own: Vec<_> = inspection
            .periods()
            .iter()
            .filter(|period| period.leader() == Some(process))
            .collect();
        let length: Option<u64> = own
            .iter()
            .map(|period| leadership::length(inspection, period))
            .sum();
        let length = length
            .filter(|_| !own.is_empty())
            .map(|length| format!(", {}", leadership::span(length)));
        words::count(own.len(), "term") + &length.unwrap_or_default()
    };
    html! {
        .frame tabindex="0" role="group" aria-label="Nodes" { table.wide {
            thead { tr { @for heading in ["node", "led", "last view", "elections"] { th { (heading) } } } }
            tbody { @for process in dag.processes() { tr {
                th {
                    (words::clip(dag.name(process), 100))
                    @for alias in inspection.aliases(process).iter().take(6) { br; span.note { (words::clip(alias, 100)) } }
                }
                td { (led(process)) }
                td {
                    @if let Some([says, since, until]) = views.get(&process).map(|view| leadership::last_view(inspection, *view)) {
                        (says) br; span.note { "from " (since) br; "to " (until) }
                    } @else { "it has no samples" }
                }
                td {
                    @if let Some((counts, last)) = elections.get(&process).and_then(|tally| tally.split_once("; ")) {
                        (counts) br; span.note { (last) }
                    }
                }
            } } }
        } }
    }
}

fn periods(inspection: &Inspection) -> Markup {
    let all = inspection.periods();
    let shown = &all[all.len().saturating_sub(MOST_ROWS)..];
    let explanations = &inspection.explanations()[all.len() - shown.len()..];
    html! {
        details open[all.len() <= 30] {
            summary { (words::count(all.len(), "period")) @if shown.len() < all.len() { "; the last " (MOST_ROWS) " are listed" } }
            .frame tabindex="0" role="group" aria-label="Periods" { table.wide {
                thead { tr { @for heading in ["leader", "from", "to", "length", "began at"] { th { (heading) } } } }
                tbody { @for (period, explanation) in shown.iter().zip(explanations) { tr {
                    td {
                        (leadership::state(inspection, period))
                        @if let Some(number) = term_number(inspection, explanation) { ", " (number) }
                    }
                    @for end in leadership::ends(inspection, period) { td { (end) } }
                    td { (leadership::length(inspection, period).map(leadership::span).unwrap_or_default()) }
                    td.note { (explanation.evidence().first().map(place).unwrap_or_default()) }
                } } }
            } }
        }
    }
}
