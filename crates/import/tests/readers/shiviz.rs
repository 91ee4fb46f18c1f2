use bivalent_dag::Sample;
use bivalent_import::{Format, read_bytes};

use crate::{changes, dag, fixture, options, read, refused, times, warned};

fn trace() -> String {
    fixture("inputs/trace.log")
}

#[test]
fn executions_are_listed_and_picked_by_name_or_number() {
    refused(
        trace(),
        &options(),
        &["--execution", "1: \"calm\", 2: \"storm\""],
    );
    refused(trace(), &options().execution("3"), &["\"3\"", "\"calm\""]);
    assert_eq!(read(trace(), &options().execution("calm")).dag().len(), 2);
    assert_eq!(read(trace(), &options().execution("2")).dag().len(), 6);
    let own = trace()
        .replacen("\n\n", "\n^run (?<trace>.*)$\n", 1)
        .replace("=== ", "run ")
        .replace(" ===", "");
    assert_eq!(read(own, &options().execution("storm")).dag().len(), 6);
}

#[test]
fn the_view_follows_the_clocks_and_not_the_file() {
    let view =
        |expression| read(trace(), &options().execution("storm").view(expression)).into_dag();
    let suspects = r"suspects (?<suspect>\w+)|forgives (?<restore>\w+)";
    assert_eq!(changes(&view(suspects), "b"), ["[]", "[a]"]);
    assert_eq!(changes(&view(suspects), "c"), ["[a]", "[]"]);
    assert_eq!(
        changes(&view(r"elected (?<leader>\w+)|suspects"), "b"),
        ["a", "null", "b"]
    );
    let both = view(r"elected (?<leader>\w+)|suspects (?<suspect>\w+)");
    assert_eq!(changes(&both, "b")[2], "{leader:b,suspects:[a]}");
    let [b, c] = ["b", "c"].map(|name| both.process(name).unwrap());
    assert!(
        both.precedes(Sample::new(c, 1), Sample::new(b, 3))
            && !both.precedes(Sample::new(c, 1), Sample::new(b, 2))
    );
}

#[test]
fn the_usual_layouts_need_no_expression() {
    let (a, b) = (
        "a {\"a\":1}\nsent\n",
        "b {\"b\":1, \"a\":1, \"c\":0}\ngot it",
    );
    let expected = read_bytes(&[("b", b), ("a", a)], &options()).unwrap();
    assert_eq!(
        (expected.format(), expected.dag().names().len()),
        (Format::Shiviz, 2)
    );
    warned(&expected, "--view");
    assert!(dag(format!("{a}{b}").replace('"', "\\\"")) == *expected.dag());
    assert!(dag("sent\r\na {\"a\":1} \r\ngot it\r\nb {\"a\":1,\"b\":1}") == *expected.dag());
}

#[test]
fn dates_are_kept_for_display() {
    let options = options().regex(r"\[(?<date>.*?)\] (?<host>\w+) (?<clock>{.*\}) (?<event>.*)");
    let recording = read(
        "[05/17/2024 09:30:00.5] a {\"a\" : 1} hello\nnoise\n",
        &options,
    );
    assert_eq!(times(recording.dag(), "a"), ["2024-05-17T09:30:00.5Z"]);
    assert_eq!(
        recording.notes(),
        ["1 of 2 lines matched as shiviz: 1 event of 1 host"]
    );
}

#[test]
fn bad_traces_are_refused_with_their_line() {
    let bad = |rest: &str, parts: &[&str]| {
        refused(format!("a {{\"a\":1}}\nup\n{rest}\nx\n"), &options(), parts)
    };
    bad("a {\"a\":3}", &["line 3", "skips"]);
    bad("a {\"a\":1}", &["line 3", "several executions"]);
    bad("b {\"a\":1}", &["line 3", "own host"]);
    bad("b {\"b\":1, \"z\":4}", &["line 3", "does not exist"]);
    bad("b {b:1}", &["line 3", "\"{b:1}\""]);
    refused(
        "hello\n",
        &options().format(Format::Shiviz),
        &["0 of 1 line", "\"hello\""],
    );
    refused(
        trace(),
        &options().execution("1").view(r"crowned (?<leader>\w+)"),
        &["0 of 2 events", "elected a"],
    );
    refused(
        trace(),
        &options().view("elected"),
        &["--view has no group"],
    );
}

#[test]
fn the_expression_in_a_file_matches_whole_lines() {
    let dag = read(
        fixture("logs/shiviz-junk/shiviz-junk.log"),
        &options().view(r"elected (?<leader>\w+)"),
    )
    .into_dag();
    assert_eq!([changes(&dag, "a"), changes(&dag, "b")], [["a"], ["a"]]);
}
