//! The HTML report and the picture.

use std::{env, fs};

use bivalent::report::{Report, RunKind};
use bivalent::{DagBuilder, EcOmega, Options, Process, Status, Time, Value};

use crate::{ETCD, REFUTED, run, scratch, support};

fn assert_in_order(page: &str, pieces: &[&str]) {
    let mut rest = page.split_once("<main>").expect("a page").1;
    for piece in pieces {
        rest = rest
            .split_once(piece)
            .unwrap_or_else(|| panic!("no {piece:?} in its turn"))
            .1;
    }
}

#[test]
fn an_emulation_shows_the_periods_without_a_leader() {
    let (scratch, emulate) = (
        scratch(),
        "bivalent emulate -q fixtures/logs/etcd-outage-same-leader",
    );
    let page = run(&scratch, &format!("{emulate} --html -"), 0);
    assert_in_order(
        &page,
        &[
            ">no leader<",
            ">settled<",
            "<li>nobody had a leader from 2024-05-17T09:30:21",
        ],
    );
    assert!(
        !run(&scratch, emulate, 0)
            .split_once("Settled")
            .unwrap()
            .1
            .contains("09:30:02")
    );
}

#[test]
fn every_status_has_its_page() {
    let (scratch, etcd) = (scratch(), format!("bivalent extract {ETCD}"));
    let forest = "bivalent generate --detector perfect --crash p1@0 --forever | \
                  bivalent extract - --algorithm ec-rotating --method forest";
    let stable = [
        "leader is n3",
        "stable",
        "pivot: n1, sample 90",
        "The fork",
        "{0, 1}",
        "returns 0",
        "returns 1",
        "no earlier",
    ];
    let cases: [(&str, i32, &[&str]); 10] = [
        (&etcd, 0, &stable),
        (
            &format!("{etcd} --alive n2,n3"),
            0,
            &["leader is n3", "proved", "then for ever"],
        ),
        (
            &format!("{etcd} --max-states 5"),
            3,
            &["unknown", "--max-states", "trusts n3"],
        ),
        (
            "bivalent generate --detector useless | bivalent extract -",
            0,
            &["provisional", "Reason"],
        ),
        (
            "bivalent generate --samples 2 | bivalent extract -",
            1,
            &["no leader", "too few samples"],
        ),
        (
            "bivalent generate --processes 2 --detector useless --forever | bivalent extract -",
            1,
            &["no leader", "Why there is no pivot", "returns"],
        ),
        (
            REFUTED,
            1,
            &["refuted", "ec-termination", ">cycle<", "repeats for ever"],
        ),
        (
            forest,
            0,
            &[
                "proved",
                ">tree 0<",
                ">tree 1<",
                "critical",
                ">tree 3<",
                "A run of tree",
            ],
        ),
        (
            &format!("bivalent emulate {ETCD}"),
            0,
            &[
                "end on n3",
                ">detector<",
                ">extracted<",
                "settled",
                "The fork",
            ],
        ),
        (
            &format!("bivalent emulate {ETCD} --max-states 5"),
            3,
            &["unknown", "trusts n3"],
        ),
    ];
    for (command, exit, pieces) in cases {
        let page = run(&scratch, &format!("{command} -q --html -"), exit);
        assert!(
            page.starts_with("<!DOCTYPE html>") && page.ends_with("</html>\n"),
            "{command}"
        );
        assert_in_order(&page, pieces);
        assert!(
            !page.contains("http:") && !page.contains("https:") && !page.contains(" src="),
            "{command}"
        );
        // An emulation that was cut short has no outputs to draw.
        assert_eq!(
            page.contains(">extracted<"),
            command.contains("emulate") && exit == 0
        );
    }
}

#[test]
fn the_picture_in_the_docs_is_current() {
    let picture = run(
        &scratch(),
        &format!("bivalent extract {ETCD} -q --svg -"),
        0,
    );
    let path = support::root().join("docs/images/etcd-3-kill.svg");
    if env::var_os("BIVALENT_REWRITE").is_some() {
        fs::write(&path, &picture).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == picture,
        "it is out of date; BIVALENT_REWRITE=1 rewrites it"
    );
}

#[test]
fn a_page_does_not_depend_on_the_threads() {
    let scratch = scratch();
    let page = |threads| {
        run(
            &scratch,
            &format!("bivalent emulate {ETCD} -q --html - --threads {threads}"),
            0,
        )
    };
    assert!(page(1) == page(4));
}

#[test]
fn names_stay_text() {
    let scratch = scratch();
    for command in ["extract", "emulate"] {
        run(
            &scratch,
            &format!("bivalent {command} hostile.json --html page.html --svg picture.svg"),
            0,
        );
        let page = fs::read_to_string(scratch.path("page.html")).unwrap();
        assert!(page.contains("The fork: &lt;/script&gt;&lt;img src=x&gt; decides"));
        assert_eq!(
            (page.matches("</script>").count(), page.contains("<img")),
            (1, false)
        );
        assert!(!page.contains('\u{1b}'));
        let read = "import xml.etree.ElementTree as x; print(list(x.parse('picture.svg').getroot().itertext()))";
        assert!(
            run(&scratch, &format!("python3 -c \"{read}\""), 0)
                .contains("trusts </script><img src=x>")
        );
    }
}

#[test]
fn a_million_flapping_samples_make_a_small_page() {
    let mut builder = DagBuilder::new(["a", "b", "c"]).unwrap();
    for index in 0..1_000_000 {
        // Calm stretches just wide enough to be kept make the most spans.
        let leader = if index < 990_000 && index % 6600 < 600 {
            index / 3 % 2
        } else {
            2
        };
        let (value, time) = (
            Value::trusting(Process::new(leader)),
            Time::from_nanos(index as i64 * 1000),
        );
        builder
            .push_timed(Process::new(index % 3), &value, time)
            .unwrap();
    }
    let (dag, options) = (builder.build().unwrap(), Options::default());
    let result = bivalent::extract(&dag, &EcOmega, &options).unwrap();
    let page = Report::of_extraction(&dag, &EcOmega, &result, &options)
        .unwrap()
        .html();
    assert_in_order(
        &page,
        &["leader is c", "1,000,000", "199 changes", "merged"],
    );
    assert!(page.len() < 2_000_000, "{}", page.len());
}

#[test]
fn a_budget_costs_the_illustrations_and_never_the_verdict() {
    let dag = bivalent::read(support::root().join(ETCD)).unwrap();
    let result = bivalent::extract(&dag, &EcOmega, &Options::default()).unwrap();
    let report =
        Report::of_extraction(&dag, &EcOmega, &result, &Options::default().max_states(0)).unwrap();
    assert_eq!(
        (
            result.status(),
            report.runs().count(),
            report.itf(RunKind::Zero)
        ),
        (Status::Stable, 0, None)
    );
    assert!(report.warnings()[0].contains("--max-states"));
    assert_in_order(
        &report.html(),
        &["leader is n3", "Warning", "left out", "The fork", "?}"],
    );

    let other = DagBuilder::new(["n1"]).unwrap().build().unwrap();
    let error = Report::of_extraction(&other, &EcOmega, &result, &Options::default()).unwrap_err();
    assert!(error.to_string().contains("no sample"), "{error}");
}

#[test]
fn odd_recordings_are_drawn_within_the_page() {
    let scratch = scratch();
    let mut inputs = vec![
        r#"echo '{"format": "bivalent-dag/1", "processes": ["a"], "samples": []}'"#.to_owned(),
        r#"echo '{"format": "bivalent-dag/1", "processes": ["a", "b"], "samples": [],
                  "forever": [{"process": "b", "value": "b"}]}'"#
            .to_owned(),
        "printf 'time,node,leader\\n5,a,c\\n5,b,\\n'".to_owned(),
    ];
    for (seed, samples) in [1, 3, 7, 12, 30, 60].into_iter().enumerate() {
        for rest in [
            "--processes 1",
            "--processes 3 --crash p2@2",
            "--processes 2 --forever",
        ] {
            inputs.push(format!(
                "bivalent generate -q --seed {seed} --samples {samples} {rest}"
            ));
        }
    }
    for input in inputs {
        for command in [
            "extract - --algorithm ec-omega-late",
            "extract - --method forest",
            "emulate -",
        ] {
            let (code, page) = scratch.run(&format!(
                "{input} | bivalent {command} -q --html - --svg picture.svg"
            ));
            assert!(
                code <= 1 && page.ends_with("</html>\n"),
                "{input} | {command}: {page}"
            );
            let page = page + &fs::read_to_string(scratch.path("picture.svg")).unwrap();
            for fault in [
                "NaN",
                "\"inf",
                "width=\"-",
                "height=\"-",
                " x=\"-",
                " cx=\"-",
            ] {
                assert!(!page.contains(fault), "{input} | {command}: {fault}");
            }
        }
    }
}

#[test]
fn bad_targets_fail_before_the_search() {
    let scratch = scratch();
    for (flags, says) in [
        ("--html missing/page.html", "cannot write missing/page.html"),
        ("--html a --dot ./a", "two exports would be written to ./a"),
        ("--html - --svg -", "two exports"),
        ("--run one", "--shiviz"),
    ] {
        let output = run(&scratch, &format!("bivalent extract {ETCD} {flags}"), 2);
        assert!(
            output.contains(says) && !output.contains("Leader"),
            "{output}"
        );
    }
}
