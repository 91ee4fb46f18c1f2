//! The DAG as a Graphviz drawing.

use std::io::{self, BufWriter, Write};

use bivalent_dag::{Dag, Process, Sample, plain};
use petgraph::visit::EdgeRef;

use crate::limits::MAX_DRAWN_SAMPLES;

/// In characters. Graphviz refuses a quoted string of 16 KiB, and an escape takes up to five bytes.
const LONGEST_LABEL: usize = 2000;

/// Draws the recorded samples in the DOT language: a box for each process, and an edge wherever no third
/// sample lies between two.
///
/// # Errors
/// Those of `out`; and, before anything is written, [`InvalidInput`](io::ErrorKind::InvalidInput) if there are
/// more than [`MAX_DRAWN_SAMPLES`].
pub fn write_dot(dag: &Dag, out: impl Write) -> io::Result<()> {
    if dag.len() > MAX_DRAWN_SAMPLES {
        let cause = format!(
            "{} samples are too many to draw, and the limit is {MAX_DRAWN_SAMPLES}; take a shorter recording \
             or a longer --every",
            dag.len()
        );
        return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    }
    let id = |sample: Sample| format!("s{}_{}", sample.process().index(), sample.number());
    let mut out = BufWriter::new(out);
    writeln!(
        out,
        "digraph samples {{\n  rankdir=LR;\n  node [shape=box, style=rounded];"
    )?;
    for process in dag.processes().filter(|&process| dag.recorded(process) > 0) {
        let name = escape(&dag.display_name(process));
        writeln!(
            out,
            "  subgraph cluster_{} {{\n    label=\"{name}\";",
            process.index()
        )?;
        for sample in (1..=dag.recorded(process)).map(|number| Sample::new(process, number)) {
            writeln!(
                out,
                "    {} [label=\"{}\"];",
                id(sample),
                label(dag, sample)
            )?;
        }
        writeln!(out, "  }}")?;
    }
    let graph = dag.to_graph();
    for edge in graph.edge_references() {
        writeln!(
            out,
            "  {} -> {};",
            id(graph[edge.source()]),
            id(graph[edge.target()])
        )?;
    }
    writeln!(out, "}}")?;
    out.flush()
}

/// The paper's `[p, d, m]`, above the time if there is one.
fn label(dag: &Dag, sample: Sample) -> String {
    let short = |process: Process| dag.alias(process).unwrap_or(dag.name(process));
    let value = dag.value(sample);
    let sets = [("suspects", value.suspects()), ("quorum", value.quorum())]
        .into_iter()
        .filter_map(|(part, set)| {
            Some(format!(
                "{part} {{{}}}",
                set?.iter().map(short).collect::<Vec<_>>().join(", ")
            ))
        });
    let leader = value.leader().map(|leader| short(leader).to_owned());
    let parts: Vec<String> = leader
        .into_iter()
        .chain(sets)
        .chain(value.other().map(ToString::to_string))
        .collect();
    let value = if parts.is_empty() {
        "none".to_owned()
    } else {
        parts.join("; ")
    };
    let text = escape(&format!(
        "[{}, {value}, {}]",
        short(sample.process()),
        sample.number()
    ));
    dag.time(sample)
        .map_or_else(|| text.clone(), |time| format!("{text}\\n{time}"))
}

/// Graphviz acts on backslashes and on HTML entities, even in a quoted label. It copies U+FFFE and U+FFFF into
/// its SVG, where XML forbids them.
fn escape(text: &str) -> String {
    let mut text = plain(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    if let Some((end, _)) = text.char_indices().nth(LONGEST_LABEL) {
        text.replace_range(end.., "…");
    }
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}

#[test]
fn a_label_holds_nothing_that_graphviz_or_xml_refuses() {
    assert_eq!(
        escape("a\u{ffff}\u{fffe}\0\"&"),
        "a\u{fffd}\u{fffd}\\\\u{0}\\\"&amp;"
    );
    assert!(escape(&"&".repeat(100_000)).len() < 16_000);
}
