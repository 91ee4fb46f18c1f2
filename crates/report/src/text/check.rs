//! The result of a check, with the story of its run.

use bivalent_dag::plain;
use bivalent_extract::Check;
use bivalent_model::Algorithm;

use super::Page;
use crate::figure::MOST_STEPS;
use crate::story::Story;
use crate::verdicts;

/// The verdict on each property and the limits of the search; then the run that breaks one, the bound, or what to try.
pub fn check<A: Algorithm>(algorithm: &A, result: &Check) -> String {
    let mut page = Page::default();
    page.field(
        "Verdict: ",
        format!("{}: {}", result.verdict(), verdicts::meaning(result)),
    );
    for (property, verdict) in result.properties() {
        let (name, verdict) = (property.to_string(), verdict.to_string());
        page.line(format!(
            "  {name:<19}{verdict:<10}({})",
            verdicts::demand(property)
        ));
    }
    verdicts::unfinished(result)
        .iter()
        .for_each(|why| page.line(format!("  {why}")));
    page.line("");
    // A line may break between two limits, and not within one.
    let scope = verdicts::scope(result)
        .into_iter()
        .map(|(name, value)| format!("{name} {value},"));
    let mut scope: Vec<String> = scope.collect();
    scope.last_mut().map(String::pop);
    page.wrapped("Scope:   ", scope.iter().map(String::as_str));
    for (label, text) in verdicts::remarks(result) {
        page.field(&format!("{:<9}", format!("{label}:")), text);
    }
    match Story::of(algorithm, result) {
        Ok(story) => story.iter().for_each(|story| tell(&mut page, story)),
        Err(error) => page.paragraph(format!(
            "The run cannot be replayed: {}",
            plain(&error.to_string())
        )),
    }
    page.0
}

fn tell(page: &mut Page, story: &Story) {
    page.paragraph(format!(
        "This run breaks {}. {}",
        story.property,
        story.summary()
    ));
    match story.usual() {
        Some(usual) => page.paragraph(format!(
            "Unless a step says otherwise, the detector {usual}."
        )),
        None => page.line(""),
    }
    let steps = story.run.moves.len();
    for index in 0..=steps.min(MOST_STEPS) {
        story
            .events(index)
            .iter()
            .for_each(|event| page.line(format!("   -- {event}")));
        if index < steps.min(MOST_STEPS) {
            page.field(&format!("{:>4}. ", index + 1), story.step(index));
        }
    }
    if steps > MOST_STEPS {
        page.line(format!(
            "      … {} more; --json has them all",
            steps - MOST_STEPS
        ));
    }
    story
        .caveat()
        .iter()
        .for_each(|caveat| page.paragraph(caveat));
}
