//! A result as one picture.

use maud::{PreEscaped, html};

use super::{Timeline, WIDTH, diagram, fit, forest, gadget, line, px, text, theme};
use crate::{Report, RunKind, words};

const MARGIN: f64 = 28.0;

/// The picture brings its own background, so it can be read whichever scheme its viewer takes it to be in.
pub(crate) fn poster(report: &Report<'_>) -> String {
    let (dag, verdict) = (report.dag, report.verdict());
    let mut parts = vec![(
        "What each process’s detector said".to_owned(),
        Timeline::of(report).whole(),
    )];
    if !report.roots.is_empty() {
        let critical = report.result.critical().map(|critical| critical.index());
        parts.push(("The forest".to_owned(), forest(&report.roots, critical)));
    }
    if let Some(outline) = &report.outline {
        let deciding = report
            .result
            .gadget()
            .and_then(|gadget| gadget.deciding())
            .unwrap_or_default();
        let caption = format!(
            "The {}: a step of {} settles whether 0 or 1 is returned, so the others cannot finish without it",
            outline.kind,
            words::named(dag, deciding)
        );
        parts.push((caption, gadget(dag, outline)));
    } else if let Some((kind, run)) = report.runs.first().filter(|_| !verdict.status.has_leader()) {
        let caption = match report.counterexample() {
            Some(found) => format!("A run that breaks {}", found.property()),
            None if *kind == RunKind::Disagreement => {
                "A run in which two processes disagree".to_owned()
            }
            None => "A run from the pivot".to_owned(),
        };
        parts.push((caption, diagram(dag, run)));
    }
    let mut notes = vec![format!("Status: {}. {}", verdict.status, verdict.trust)];
    notes.extend(
        verdict
            .ending
            .iter()
            .map(|ending| format!("Ending: {ending}.")),
    );
    notes.extend(verdict.reason.map(|reason| format!("Reason: {reason}.")));
    notes.extend(
        verdict
            .warnings
            .iter()
            .map(|warning| format!("Warning: {warning}.")),
    );
    let mut y = 62.0 + 20.0 * notes.len() as f64;
    let mut drawn = Vec::new();
    for (caption, figure) in &parts {
        let scale = WIDTH / figure.width;
        drawn.push(html! {
            (line("rule", (MARGIN, y), (MARGIN + WIDTH, y)))
            (text("strong large", MARGIN, y + 27.0, &fit(caption, WIDTH * 0.85)))
            g transform={ "translate(" (MARGIN) " " (px(y + 38.0)) ") scale(" (format!("{scale:.3}")) ")" } {
                (figure.body)
            }
            "\n"
        });
        y += 52.0 + figure.height * scale;
    }
    let (width, height) = (WIDTH + 2.0 * MARGIN, y.ceil());
    let facts = [
        words::clip(report.result.algorithm(), 28),
        words::count(dag.len(), "sample"),
    ]
    .join(" · ");
    let picture = html! {
        svg.figure xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
            viewBox={ "0 0 " (width) " " (height) } {
            title { (verdict.headline) " (" (verdict.status) ")" }
            style { (PreEscaped(theme::picture_css())) }
            (theme::definitions(dag)) "\n"
            rect.card x=".5" y=".5" width=(width - 1.0) height=(height - 1.0) rx="10" {}
            (text("title", MARGIN, 44.0, &fit(&verdict.headline, 340.0)))
            (text("end soft", MARGIN + WIDTH, 42.0, &facts))
            @for (row, note) in (0..).zip(&notes) {
                (text("soft", MARGIN, 67.0 + 20.0 * f64::from(row), &fit(note, WIDTH * 1.1)))
            }
            "\n"
            @for part in drawn { (part) }
        }
        "\n"
    };
    picture.into_string()
}
