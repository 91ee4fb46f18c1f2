//! What a report says, from the verdict down to the runs.

use bivalent_common::Method;
use bivalent_dag::Sample;
use bivalent_extract::{CriticalKind, Emulation, GadgetKind, Status};
use maud::{Markup, html};

use super::{document, sentence, stepper, tag_key};
use crate::figure::{Timeline, forest, gadget};
use crate::run::{Run, RunKind};
use crate::{Report, outages, words};

/// The most changes of output that are listed.
const MOST_CHANGES: usize = 200;

struct Section {
    id: String,
    /// Its name in the bar, and its heading.
    link: &'static str,
    heading: String,
    body: Markup,
}

fn section(id: &str, link: &'static str, heading: impl Into<String>, body: Markup) -> Section {
    Section {
        id: id.to_owned(),
        link,
        heading: heading.into(),
        body,
    }
}

pub(crate) fn report(report: &Report<'_>) -> Markup {
    let mut sections = vec![timeline(report)];
    sections.extend(roots(report));
    sections.extend(decision(report));
    sections.extend(
        report
            .runs
            .iter()
            .map(|(kind, found)| run(report, *kind, found)),
    );
    let links =
        html! { @for section in &sections { a href={ "#" (section.id) } { (section.link) } } };
    let body = html! {
        (verdict(report))
        @for Section { id, heading, body, .. } in &sections { section id=(id) { h2 { (heading) } (body) } }
    };
    document(report.dag, &report.verdict().headline, &links, &body)
}

fn verdict(report: &Report<'_>) -> Markup {
    let (dag, result, verdict) = (report.dag, report.result, report.verdict());
    let sign = match verdict.status {
        Status::Proved | Status::Stable => "✓",
        Status::Provisional => "~",
        Status::Refuted => "✗",
        Status::None => "∅",
        _ => "?",
    };
    let correct: Vec<String> = dag.correct().map(|p| words::name(dag, p)).collect();
    html! {
        header {
            h1 { (verdict.headline) }
            p.trust {
                span class={ "status " (verdict.status) } {
                    span aria-hidden="true" { (sign) " " } (verdict.status)
                }
                " " (verdict.trust)
                @if verdict.status == Status::Stable {
                    br; span.note { "A finite recording cannot show that it holds for ever." }
                }
            }
            @if let Some(ending) = &verdict.ending { p.callout.warning { strong { "Ending: " } (ending) "." } }
            @if let Some(scope) = result.scope().filter(|_| verdict.status == Status::Proved) {
                p.note { (scope.replace('`', "")) "." }
            }
            @if let Some(reason) = verdict.reason { p.callout { strong { "Reason: " } (sentence(reason)) } }
            @for warning in &verdict.warnings {
                p.callout.warning { strong { "Warning: " } (sentence(warning)) }
            }
            dl.facts {
                div { dt { "algorithm" } dd { (words::clip(result.algorithm(), 80)) } }
                div { dt { "instances" } dd { (result.instances()) } }
                div { dt { "processes" } dd { (dag.names().len()) } }
                div { dt { "samples" } dd { (words::grouped(dag.len() as u64)) } }
                @if result.method() == Method::Forest { div { dt { "method" } dd { "forest" } } }
                @else { div { dt { "pivot rule" } dd { (result.pivot_rule()) } } }
                @if dag.is_infinite() {
                    div { dt { "correct for ever" } dd { (words::clip(&correct.join(", "), 80)) } }
                }
            }
        }
    }
}

fn timeline(report: &Report<'_>) -> Section {
    let figure = Timeline::of(report).whole().inline();
    if let Some(emulation) = report.emulation {
        let body = html! {
            p {
                "At each of its samples, a process runs the reduction on all that it knows by then. It trusts "
                "itself until that gives a leader."
            }
            (figure)
            (outages::listed(report.dag, MOST_CHANGES))
            (changes(report, emulation))
        };
        return section(
            "timeline",
            "Timeline",
            "What each detector said, and what its process extracted",
            body,
        );
    }
    let body = html! {
        p {
            "One lane for each process. Equal samples in a row are one span; point at it for its numbers. "
            (pivot(report))
        }
        (figure)
    };
    section(
        "timeline",
        "Timeline",
        "What each process’s detector said",
        body,
    )
}

fn pivot(report: &Report<'_>) -> Markup {
    let Some(k) = report
        .result
        .instance()
        .filter(|_| report.result.method() == Method::Tree)
    else {
        return html! {};
    };
    html! {
        "The " strong { "pivot" } " is the first vertex from which instance " (k)
        " can end in 0 or in 1, but not in disagreement. "
        @match report.pivot.last() {
            Some(&sample) => { "It is reached at " (words::place(report.dag, sample)) "." }
            None => "Here that is the root.",
        }
    }
}

fn changes(report: &Report<'_>, emulation: &Emulation) -> Markup {
    let (dag, outputs) = (report.dag, emulation.outputs());
    let skipped = outputs.len().saturating_sub(MOST_CHANGES);
    let live: Vec<String> = emulation
        .live()
        .iter()
        .map(|name| words::named(dag, name))
        .collect();
    html! {
        p.note { "The live processes, whose last outputs count: " (words::clip(&live.join(", "), 400)) "." }
        @if dag.names().iter().any(|name| emulation.listed_from(name).is_some()) {
            p.note { "Only the last changes of each process were computed, so the lanes before them are empty." }
        }
        @if !outputs.is_empty() {
            details open[outputs.len() <= 12] {
                summary {
                    (words::count(outputs.len(), "change")) " of output"
                    @if skipped > 0 { ", of which the last " (MOST_CHANGES) " are listed" }
                }
                table {
                    thead { tr { th { "at" } th { "its detector" } th { "it extracts" } } }
                    @for output in &outputs[skipped..] {
                        @let process = dag.process(output.process());
                        @let sample = process.map(|process| Sample::new(process, output.sample()));
                        @if let Some(sample) = sample.ok().filter(|&sample| dag.contains(sample)) {
                            tr {
                                td { (words::place(dag, sample)) }
                                td { (words::value(dag, dag.value(sample))) }
                                td { strong { (words::named(dag, output.leader())) } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn roots(report: &Report<'_>) -> Option<Section> {
    let (dag, critical) = (report.dag, report.result.critical());
    if report.roots.is_empty() {
        return None;
    }
    let body = html! {
        p {
            "In tree " var { "i" } " the first " var { "i" }
            " processes propose 1 and the others 0, as written under it. "
            @match critical.map(|critical| (critical.index(), critical.kind())) {
                Some((index, CriticalKind::Univalent)) => {
                    @let name = dag.processes().nth(index.wrapping_sub(1)).map(|p| words::name(dag, p));
                    "Tree " (index) " is 1-valent and the one before it 0-valent. They differ only in what "
                    strong { (name.unwrap_or_default()) } " proposes, so the others cannot finish without it."
                }
                Some((index, _)) => {
                    "Tree " (index) " is the first critical one. Its root is bivalent, so its gadget decides."
                }
                None => "No index was found to be critical.",
            }
        }
        (forest(&report.roots, critical.map(|critical| critical.index())).inline())
        @if report.outline.is_none() { p.note.key { (tag_key()) } }
    };
    Some(section("forest", "Forest", "The forest", body))
}

fn decision(report: &Report<'_>) -> Option<Section> {
    let (dag, outline) = (report.dag, report.outline.as_ref()?);
    let deciding = words::named(dag, report.result.gadget()?.deciding()?);
    let body = html! {
        p {
            @if report.emulation.is_some() { "This is the gadget of the whole DAG. " (pivot(report)) " " }
            "From the vertex S both values can still be returned. "
            @if outline.kind == GadgetKind::Fork {
                "One step of " strong { (deciding) } " leaves only 0, and another of its steps leaves only 1. "
            } @else {
                "One and the same step leaves only 0 or only 1, according to whether "
                strong { (deciding) } " has taken the bold step first. "
            }
            "If " (deciding)
            " stopped there, the others could not tell S₀ from S₁, and would return the same in both. "
            "So they cannot finish without it."
        }
        (gadget(dag, outline).inline())
        p.note.key { "Each vertex holds its " (report.result.instance().unwrap_or(1)) "-tag: " (tag_key()) }
        @if let Some(figure) = Timeline::close_up(report) {
            h3 { "Its samples, close up" }
            (figure.inline())
        }
    };
    Some(section(
        "gadget",
        "Gadget",
        format!("The {}: {deciding} decides", outline.kind),
        body,
    ))
}

fn run(report: &Report<'_>, kind: RunKind, run: &Run) -> Section {
    let value = u8::from(kind == RunKind::One);
    let (link, heading, text) = match kind {
        RunKind::Zero | RunKind::One => {
            let text = match (&report.outline, report.result.critical()) {
                (Some(_), _) => {
                    format!("Through the {value}-arm, and on until a process responds.")
                }
                (None, Some(it)) if it.kind() == CriticalKind::Univalent => {
                    format!(
                        "A run of tree {}.",
                        (it.index() + usize::from(value)).saturating_sub(1)
                    )
                }
                _ => "From the pivot, on until a process responds.".to_owned(),
            };
            (
                ["Run to 0", "Run to 1"][usize::from(value)],
                format!("A run that returns {value}"),
                text,
            )
        }
        RunKind::Disagreement if report.result.pivot().is_some() => {
            let text = "From just before the pivot, one run can still return both 0 and 1.";
            (
                "Disagreement",
                "Why the pivot is no earlier".to_owned(),
                text.to_owned(),
            )
        }
        RunKind::Disagreement => {
            let text =
                "One run returns both 0 and 1. While that can happen, no vertex is bivalent.";
            (
                "Disagreement",
                "Why there is no pivot".to_owned(),
                text.to_owned(),
            )
        }
        RunKind::Counterexample => {
            let property = report
                .counterexample()
                .map(|it| it.property().to_string())
                .unwrap_or_default();
            let text = match run.cycle {
                Some(_) => {
                    "The cycle returns to the configuration that it starts from, so it can repeat for ever. \
                            In it every correct process steps and receives all that is sent to it, \
                            yet one never responds."
                }
                None => "The breach is complete with the last step.",
            };
            (
                "Refutation",
                format!("A run that breaks {property}"),
                text.to_owned(),
            )
        }
    };
    let body = html! {
        p { (text) }
        (stepper(report.dag, run))
        @if report.runs().next() == Some(kind) {
            p.note {
                "Arrows are messages; a dotted stub is one still in flight at the end.  "
                "Click a step, or use ← and → on the diagram."
            }
        }
    };
    section(&format!("run-{kind}"), link, heading, body)
}
