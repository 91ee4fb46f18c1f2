//! The tags of one vertex.

use bivalent_common::{Method, Options};
use bivalent_dag::{Dag, plain};
use bivalent_extract::{Status, Subtree};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Tag;

use super::extraction::advice;
use super::narrator::{Narrator, shortened};
use super::{Page, counted, grouped};

/// What can still be returned after `schedule`, instance by instance. `options` are those that gave `result`.
pub fn subtree<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    schedule: &[Step],
    options: &Options,
    result: &Subtree,
) -> String {
    let narrator = Narrator::new(dag, algorithm, options);
    let mut page = Page::default();
    page.field("Input:  ", narrator.setting());
    if schedule.is_empty() {
        page.line("Vertex: the root");
    } else {
        page.line(format!(
            "Vertex: after {}",
            counted(schedule.len(), "step", "steps")
        ));
        shortened(&mut page, &narrator.run(schedule));
    }
    if let Some(digits) = result.vertices() {
        page.line(format!("Size:   {} in its subtree", vertices(digits)));
    }
    page.line("");
    for (&tag, k) in result.tags().iter().zip(1..) {
        page.field(
            &format!("{k}-tag:  "),
            format!("{tag}: {}", meaning(tag, k)),
        );
    }
    if let Some(run) = result.counterexample() {
        page.paragraph(format!(
            "The algorithm is refuted: {}.",
            plain(result.reason().unwrap_or_default())
        ));
        narrator.counterexample(&mut page, run);
    } else if let Some(reason) = result.reason() {
        page.paragraph(format!("The rest is unknown: {}.", plain(reason)));
        advice(
            &mut page,
            dag,
            Status::Unknown,
            result.cause(),
            Method::Tree,
            None,
        );
    }
    page.0
}

fn vertices(digits: &str) -> String {
    match digits.len() {
        _ if digits == "1" => "1 vertex".to_owned(),
        ..=6 => format!("{digits} vertices"),
        length => {
            let (first, rest, power) = (
                &digits[..1],
                &digits[1..3],
                grouped(&(length - 1).to_string()),
            );
            format!("{digits} vertices (about {first}.{rest} × 10^{power})")
        }
    }
}

fn meaning(tag: Tag, k: u32) -> String {
    match tag.valence() {
        Some(value) => format!(
            "univalent; instance {k} can return only {}",
            u8::from(value)
        ),
        None if tag.is_bivalent() => {
            format!("bivalent; instance {k} can return 0 or 1, but never both in one run")
        }
        None if tag.contains(Tag::CONFLICT) => format!("processes can disagree in instance {k}"),
        None if tag.contains(Tag::UNKNOWN) => {
            "the search was cut short, so the tag may hold more".to_owned()
        }
        None if k == 1 => "no run from here returns anything".to_owned(),
        None => format!(
            "nobody has responded to instance {} yet, or no run from here returns in {k}",
            k - 1
        ),
    }
}
