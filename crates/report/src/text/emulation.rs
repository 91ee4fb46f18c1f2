//! Each process's output over time.

use bivalent_common::{Cause, Options};
use bivalent_dag::{Dag, Period};
use bivalent_extract::{Emulation, Output, Status};
use bivalent_model::Algorithm;

use super::Page;
use super::extraction::{advice, ending, headline, scope};
use super::narrator::{Narrator, shortened};
use crate::outages;

/// Whom each process trusts from which sample on, and when they all settled.
pub fn emulation<A: Algorithm>(dag: &Dag, algorithm: &A, result: &Emulation) -> String {
    let narrator = Narrator::new(
        dag,
        algorithm,
        &result.extraction().options(&Options::default()),
    );
    let mut page = Page::default();
    ending(&mut page, dag, result.ending(), result.leader());
    headline(
        &mut page,
        &narrator,
        result.leader(),
        result.status(),
        result.reason(),
    );
    if result.status() == Status::Proved {
        scope(&mut page, result.extraction());
    }
    if let Some(run) = result.counterexample() {
        narrator.counterexample(&mut page, run);
    } else if result.status() != Status::Unknown || !result.outputs().is_empty() {
        page.paragraph(
            "Each process starts by trusting itself, then extracts a leader from what it has heard:",
        );
        for name in dag.names() {
            let end = if result.live().contains(name) {
                "ends on"
            } else {
                "stops early, on"
            };
            let last = narrator.who(result.last(name).unwrap_or(name));
            page.line(format!("  {} {end} {last}", narrator.who(name)));
            let row = |output: &Output| {
                let (leader, number) = (narrator.who(output.leader()), output.sample());
                format!(
                    "      trusts {leader} from its sample {number}{}",
                    narrator.when(name, number)
                )
            };
            let rows: Vec<_> = result
                .outputs()
                .iter()
                .filter(|it| it.process() == name)
                .map(row)
                .collect();
            if result.listed_from(name).is_some() {
                page.line("      … earlier changes were not computed; --last asks for more");
            }
            shortened(&mut page, &rows);
        }
    }
    let outages = outages::of(dag);
    if !outages.is_empty() {
        page.paragraph("An output does not change while the detectors name nobody:");
        let rows: Vec<_> = outages
            .iter()
            .map(|it| format!("  {}", outages::tell(dag, it)))
            .collect();
        shortened(&mut page, &rows);
    }
    if let Some(leader) = result.leader().map(|name| narrator.who(name)) {
        page.paragraph(match outages::after_settling(dag, &outages, result).map(Period::to) {
            Some(Some(end)) => format!(
                "Settled: only at {}, when the detectors name a leader again. All live processes trust {leader}.",
                outages::when(dag, end)
            ),
            Some(None) => {
                format!("Not settled: the recording ends without a leader, and the outputs stay on {leader}.")
            }
            None => {
                let since = result.settled().map(|last| narrator.place(last.process(), last.sample()));
                let since = since.unwrap_or_else(|| "the start".to_owned());
                format!("Settled: all live processes trust {leader} from {since}.")
            }
        });
    }
    advice(
        &mut page,
        dag,
        result.status(),
        result.cause(),
        result.extraction().method(),
        result.ending(),
    );
    let ran_out = matches!(
        result.cause(),
        Some(Cause::MaxStates | Cause::MaxMemory | Cause::Timeout)
    );
    if ran_out && result.extraction().status() != Status::Unknown {
        page.field(
            "        - ",
            "--last 1, which searches only for each process's last change",
        );
    }
    page.0
}
