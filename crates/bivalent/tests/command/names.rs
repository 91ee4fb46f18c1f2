//! A process is named alike in a recording, a flag and a result.

use crate::support::Scratch;

#[test]
fn a_result_verifies_with_its_accents_composed_or_not() {
    let scratch = Scratch::new();
    let rename = |to: &str| format!("sed 's/p\\([123]\\)/{to}\\1/g'");
    scratch.expect(
        "bivalent generate -o p.json && bivalent extract p.json --json > p.result.json",
        0,
        &[],
    );
    for (listed, saved) in [("zo\u{eb}", "zoe\u{308}"), ("zoe\u{308}", "zo\u{eb}")] {
        let script = format!(
            "{} p.json > dag.json && {} p.result.json | bivalent verify dag.json --result - && \
             bivalent extract dag.json --alive {saved}1,{saved}2,{saved}3",
            rename(listed),
            rename(saved)
        );
        scratch.expect(&script, 0, &["The result verifies", "proved"]);
    }
}
