//! Each process's output over time.

use bivalent_dag::Dag;
use bivalent_extract::{Emulation, Options, Output, Status};
use bivalent_model::Algorithm;

use super::Page;
use super::extraction::{advice, headline};
use super::narrator::{Narrator, shortened};

/// Whom each process trusts from which sample on, and when they all settled.
pub fn emulation<A: Algorithm>(dag: &Dag, algorithm: &A, result: &Emulation) -> String {
    let narrator = Narrator::new(dag, algorithm, &result.extraction().options(&Options::default()));
    let mut page = Page::default();
    headline(&mut page, &narrator, result.leader(), result.status(), result.reason());
    if let Some(run) = result.counterexample() {
        narrator.counterexample(&mut page, run);
    } else if result.status() != Status::Unknown || !result.outputs().is_empty() {
        page.paragraph(
            "Each process starts by trusting itself, then extracts a leader from what it has heard:",
        );
        for name in dag.names() {
            let end = if result.live().contains(name) { "ends on" } else { "stops early, on" };
            let last = narrator.who(result.last(name).unwrap_or(name));
            page.line(format!("  {} {end} {last}", narrator.who(name)));
            let row = |output: &Output| {
                let (leader, number) = (narrator.who(output.leader()), output.sample());
                format!("      trusts {leader} from its sample {number}{}", narrator.when(name, number))
            };
            let rows: Vec<_> = result.outputs().iter().filter(|it| it.process() == name).map(row).collect();
            shortened(&mut page, &rows);
        }
    }
    if let Some(leader) = result.leader() {
        let since = result.settled().map(|last| narrator.place(last.process(), last.sample()));
        let since = since.unwrap_or_else(|| "the start".to_owned());
        page.paragraph(format!("Settled: all live processes trust {} from {since}.", narrator.who(leader)));
    }
    advice(&mut page, dag, result.status(), result.cause(), result.extraction().method());
    page.0
}
