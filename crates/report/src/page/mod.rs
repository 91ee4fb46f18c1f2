//! The HTML report, and the parts of a page that the explorer shares.

mod changes;
mod check;
mod inspection;
mod sections;

use bivalent_dag::Dag;
use bivalent_reference::Tag;
use maud::{DOCTYPE, Markup, PreEscaped, html};

pub use check::check_html;
pub use inspection::{inspection_html, inspection_svg};
pub(crate) use sections::report;

use crate::figure::{MOST_STEPS, diagram, theme};
use crate::run::Run;
use crate::words;

/// A page loads nothing. Its one script is a constant, which reads the users' text only from the document.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                      img-src data:; form-action 'self'; base-uri 'none'";

/// The most columns of a step in words, or of a local state, beside a diagram.
const LONGEST: usize = 400;

/// A whole page: `links` go in its bar. It needs the DAG if it has a figure.
pub(crate) fn document<'d>(
    dag: impl Into<Option<&'d Dag>>,
    title: &str,
    links: &Markup,
    body: &Markup,
) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) " · bivalent" }
                style { (PreEscaped(theme::page_css())) (PreEscaped(include_str!("../assets/page.css"))) (PreEscaped(include_str!("../assets/inspection.css"))) }
            }
            body {
                @if let Some(dag) = dag.into() { svg.definitions aria-hidden="true" { (theme::definitions(dag)) } }
                nav.bar aria-label="Main" {
                    span.brand { "bivalent" }
                    (links)
                    button #scheme type="button" hidden { "Light / dark" }
                }
                main { (body) }
                script { (PreEscaped(include_str!("../assets/page.js"))) }
            }
        }
        "\n"
    }
}

/// A tag in running text.
pub(crate) fn pill(tag: Tag) -> Markup {
    let (class, meaning) = words::valence(tag);
    html! { span class={ "tag " (class) } title=(meaning) { (words::tag(tag)) } }
}

/// How to read a tag.
pub(crate) fn tag_key() -> Markup {
    html! {
        (pill(Tag::ZERO)) " only 0 can still be returned · " (pill(Tag::ONE)) " only 1 · "
        (pill(Tag::BIVALENT)) " either, but all agree · "
        (pill(Tag::BIVALENT | Tag::CONFLICT)) " two processes can disagree · "
        (pill(Tag::EMPTY)) " nothing, or the instance is not enabled · "
        (pill(Tag::UNKNOWN)) " the search was cut short"
    }
}

/// A phrase of the library's as a sentence.
pub(crate) fn sentence(phrase: &str) -> String {
    words::clip(phrase, 2000) + "."
}

/// A message diagram with the controls that step through it. Without the script it shows the whole run.
pub(crate) fn stepper(dag: &Dag, run: &Run) -> Markup {
    let shown = run.moves.len().min(MOST_STEPS);
    html! {
        .run {
            (diagram(dag, run).inline())
            .controls hidden {
                button type="button" data-go="first" { "Start" }
                button type="button" data-go="previous" { "← Back" }
                button type="button" data-go="next" { "Next →" }
                button type="button" data-go="last" { "End" }
                input type="range" min="0" max=(shown) value=(shown) aria-label="Step" autocomplete="off";
                output {}
            }
            .now aria-live="polite" hidden {}
            @if shown < run.moves.len() {
                p.note { "The first " (shown) " of " (words::count(run.moves.len(), "step")) " are drawn." }
            }
            details {
                summary { "The steps in words" }
                ol.steps {
                    @for (index, taken) in run.moves[..shown].iter().enumerate() {
                        li {
                            p { (words::clip(&run.tell(dag, index), LONGEST)) "." }
                            p.note {
                                "At " (words::place(dag, taken.sample)) ": "
                                (words::value(dag, dag.value(taken.sample))) ". "
                                (words::count(run.in_flight(index + 1).count(), "message")) " in flight."
                            }
                            p.note { "Its state is now " code { (words::clip(&taken.state, LONGEST)) } }
                        }
                    }
                }
                p.note { "In a built-in algorithm’s state, " (words::indices(dag)) "." }
            }
        }
    }
}
