//! The result of a check, with the story of its run.

use bivalent_check::Check;
use bivalent_dag::plain;
use bivalent_model::{Algorithm, Failure, FailuresAsViolations};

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
        let demand = verdicts::demand(property);
        page.line(format!(
            "  {property:<19}{:<10}({demand})",
            verdict.to_string()
        ));
    }
    if let Some(why) = verdicts::unfinished(result) {
        page.line(format!("  {why}"));
    }
    page.line("");
    // A line may break between two limits, and not within one.
    let limits = verdicts::scope(result)
        .into_iter()
        .map(|(name, value)| format!("{name} {value},"));
    let mut limits: Vec<String> = limits.collect();
    if let Some(last) = limits.last_mut() {
        last.pop();
    }
    page.wrapped("Scope:   ", limits.iter().map(String::as_str));
    page.field("         ", result.model());
    for (label, text) in verdicts::remarks(result) {
        page.field(&format!("{:<9}", format!("{label}:")), text);
    }
    tell_run(&mut page, algorithm, result);
    page.0
}

/// The run of a check that ends in the step that failed, if `failure` came with one.
pub fn failing_run<A: Algorithm>(algorithm: &A, failure: &Failure) -> Option<String> {
    let result = Check::of_failure(failure)?;
    let mut story = Story::of(&FailuresAsViolations::new(algorithm), &result).ok()??;
    story.run.ends_in_failure = true;
    let mut page = Page::default();
    page.field(
        "",
        format!("The last step of this run fails. {}", story.summary()),
    );
    tell_steps(&mut page, &story);
    Some(page.0)
}

fn tell_run<A: Algorithm>(page: &mut Page, algorithm: &A, result: &Check) {
    match Story::of(algorithm, result) {
        Ok(Some(story)) => {
            page.paragraph(format!(
                "This run breaks {}. {}",
                story.property,
                story.summary()
            ));
            tell_steps(page, &story);
        }
        Ok(None) => {}
        Err(error) => page.paragraph(format!(
            "The run cannot be replayed: {}",
            plain(&error.to_string())
        )),
    }
}

fn tell_steps(page: &mut Page, story: &Story) {
    match story.usual() {
        Some(usual) => page.paragraph(format!(
            "Unless a step says otherwise, the detector {usual}."
        )),
        None => page.line(""),
    }
    let steps = story.run.moves.len();
    for index in 0..=steps.min(MOST_STEPS) {
        for event in story.events(index) {
            page.line(format!("   -- {event}"));
        }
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
    if let Some(caveat) = story.caveat() {
        page.paragraph(caveat);
    }
}
