//! The gadget and the tree in DOT.

use crate::{ETCD, REFUTED, run, scratch};

fn edges(dot: &str) -> Vec<&str> {
    dot.lines()
        .filter(|line| line.split_whitespace().nth(1) == Some("->"))
        .collect()
}

#[test]
fn the_gadget_has_its_tags_and_steps() {
    let dot = run(
        &scratch(),
        &format!("bivalent extract {ETCD} -q --dot -"),
        0,
    );
    for piece in [
        "root\\n{0, 1, ⊥}",
        "pivot = S\\n{0, 1}",
        "S₀\\n{0}",
        "S₁\\n{1}",
    ] {
        assert!(dot.contains(piece), "{piece}: {dot}");
    }
    let [_, zero, one] = edges(&dot)[..] else {
        panic!("{dot}")
    };
    assert!(
        zero.contains("1 -> 2 [ label=\"n3 proposes 0")
            && one.contains("1 -> 3 [ label=\"n3 proposes 1")
    );
}

#[test]
fn a_cycle_leads_back() {
    let dot = run(&scratch(), &format!("{REFUTED} -q --dot -"), 1);
    let ends: Vec<usize> = edges(&dot)
        .last()
        .unwrap()
        .split_whitespace()
        .filter_map(|it| it.parse().ok())
        .collect();
    assert!(ends[1] <= ends[0], "{dot}");
}

#[test]
fn a_small_tree_is_drawn_whole() {
    let (scratch, tree) = (
        scratch(),
        "bivalent generate -q --processes 2 --samples 4 | bivalent tree - -q",
    );
    let counted: serde_json::Value =
        serde_json::from_str(&run(&scratch, &format!("{tree} --count --json"), 0)).unwrap();
    let dot = run(&scratch, &format!("{tree} --dot - --depth 99"), 0);
    assert_eq!(counted["vertices"], (edges(&dot).len() + 1).to_string());
    assert!(!dot.contains("not all") && !dot.contains("cut off"));
    assert_eq!(
        edges(&run(&scratch, &format!("{tree} --dot -"), 0)).len(),
        4 * 3
    );
    assert_eq!(
        edges(&run(&scratch, &format!("{tree} --dot - --depth 0"), 0)).len(),
        0
    );
}

#[test]
fn a_large_tree_says_what_is_left_out() {
    let dot = run(
        &scratch(),
        &format!("bivalent tree {ETCD} -q --dot - --depth 50"),
        0,
    );
    assert_eq!(edges(&dot).len(), 1999);
    assert!(dot.contains("not all samples") && dot.contains("cut off at 2,000 vertices"));
}

#[test]
fn names_stay_inside_their_labels() {
    let dot = run(&scratch(), "bivalent tree hostile.json -q --dot -", 0);
    assert!(dot.contains(r#"label="\"];a->b[\\N &amp;lt;"#), "{dot}");
    for line in dot.lines() {
        let bare = line.replace("\\\\", "").replace("\\\"", "");
        assert!(
            bare.split('"')
                .step_by(2)
                .all(|code| !code.contains("a->b") && !code.contains("img")),
            "{line}"
        );
    }
}
