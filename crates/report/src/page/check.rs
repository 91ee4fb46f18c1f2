//! The page for the result of a check.

use bivalent_check::{Check, Verdict};
use bivalent_common::Error;
use bivalent_model::Algorithm;
use maud::{Markup, html};

use super::{document, stepper};
use crate::story::Story;
use crate::{verdicts, words};

/// The result of a check as one HTML file that needs no other: the verdicts, the limits of the search, and the run
/// that breaks a property, to step through.
///
/// # Errors
/// If the run is not one of `algorithm`, or the algorithm cannot compute a step.
pub fn check_html<A: Algorithm>(algorithm: &A, result: &Check) -> Result<String, Error> {
    let story = Story::of(algorithm, result)?;
    let name = words::clip(&algorithm.name(), 64);
    let (sign, headline) = match (result.verdict(), &story) {
        (Verdict::Holds, _) => ("✓", format!("{name} keeps its properties")),
        (Verdict::Bounded, _) => ("~", format!("{name} keeps its properties, up to a bound")),
        (Verdict::Violated, Some(story)) => ("✗", format!("{name} breaks {}", story.property)),
        _ => ("?", format!("The verdict on {name} is unknown")),
    };
    let links = html! { a href="#properties" { "Properties" } @if story.is_some() { a href="#run" { "Run" } } };
    let body = html! {
        header {
            h1 { (headline) }
            p.trust {
                span class={ "status " (result.verdict()) } { span aria-hidden="true" { (sign) " " } (result.verdict()) }
                " " (verdicts::meaning(result))
            }
            @for (label, text) in verdicts::remarks(result) {
                p.callout { strong { (label) ": " } (words::clip(&text, 2000)) }
            }
            p.note { "In the model that was searched, " (result.model()) "." }
            @for warning in result.warnings() { p.callout.warning { (words::clip(warning, 2000)) } }
            dl.facts { @for (name, value) in verdicts::scope(result) { div { dt { (name) } dd { (value) } } } }
        }
        section #properties { h2 { "The properties" } (properties(result)) }
        @if let Some(story) = &story { section #run { h2 { "A run that breaks " (story.property) } (run(story)) } }
    };
    Ok(document(
        story.as_ref().map(|story| &story.dag),
        &headline,
        &links,
        &body,
    )
    .into_string())
}

fn properties(result: &Check) -> Markup {
    html! {
        table.verdicts {
            thead { tr { th { "property" } th { "verdict" } th { "it asks that" } } }
            @for (property, verdict) in result.properties() {
                tr { td { (property) } td class=(verdict) { (verdict) } td { (verdicts::demand(property)) } }
            }
        }
        @if let Some(why) = verdicts::unfinished(result) { p.note { (why) } }
    }
}

fn run(story: &Story) -> Markup {
    html! {
        p.story { (story.summary()) }
        @if let Some(caveat) = story.caveat() { p.callout.warning { (caveat) } }
        (stepper(&story.dag, &story.run))
        p.note {
            "Arrows are messages; a dotted stub is one still in flight at the end. A cross is a crash, and a "
            "detector’s value in bold is one that misleads. Click a step, or use ← and → on the diagram."
        }
    }
}
