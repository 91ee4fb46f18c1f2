//! Pages, pictures, graphs, traces and the explorer. What takes a browser or Graphviz is in `.ci/browser`.
#![cfg(all(unix, feature = "cli"))]

mod explorer;
mod graphs;
mod pages;
#[path = "../support/mod.rs"]
mod support;
mod traces;

use support::Scratch;

const ETCD: &str = "fixtures/recordings/etcd-3-kill/views.csv";

/// The output of `script`, which must end with this exit code.
fn run(scratch: &Scratch, script: &str, exit: i32) -> String {
    let (code, output) = scratch.run(script);
    assert_eq!(code, exit, "{script}\n{output}");
    output
}

/// A scratch folder with `hostile.json`, whose names try to be markup.
fn scratch() -> Scratch {
    let scratch = Scratch::new();
    let names = [
        "</script><img src=x>",
        "\"];a->b[\\N &lt; \u{1b}\u{ffff}\n]]>",
    ];
    let samples = (0..24)
        .map(|i| serde_json::json!({"process": names[i % 2], "value": names[usize::from(i < 8)]}));
    let samples: Vec<_> = samples.collect();
    let dag =
        serde_json::json!({"format": "bivalent-dag/1", "processes": names, "samples": samples});
    std::fs::write(scratch.path("hostile.json"), dag.to_string()).unwrap();
    scratch
}

/// Ends in a run with a cycle, since the leader is not among the living.
const REFUTED: &str = "printf 'time,node,leader\\n1,a,b\\n2,b,b\\n' | bivalent extract - --alive a";
