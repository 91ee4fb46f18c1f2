use std::time::Duration;

use bivalent_dag::{Dag, DagBuilder, Process, ProcessSet, Time, Value, plain};
use bivalent_import::{Format, ReadOptions, parse_dag, read_bytes, write_dag};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::{fixture, options};

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2015),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn value(n: usize, bits: u32) -> Value {
    let leader = Process::new(bits as usize % n);
    let set = |shift: usize| {
        Process::all(n)
            .filter(|p| bits >> (shift + p.index()) & 1 == 1)
            .collect::<ProcessSet>()
    };
    let part = |bit: u32| bits >> bit & 1 == 1;
    match bits >> 30 {
        0 => Value::none(),
        1 => Value::trusting(leader),
        2 => Value::suspecting(set(4)),
        _ => Value::of(
            part(20).then_some(leader),
            part(21).then(|| set(4)),
            part(22).then(|| set(10)),
        ),
    }
}

/// DAGs of each kind of order, with any names, values and times.
fn dags() -> impl Strategy<Value = Dag> {
    let names = prop::collection::btree_set("(?s).{1,4}", 1..5);
    let steps = prop::collection::vec(any::<(Index, Index, u32)>(), 0..30);
    let start = prop_oneof![
        Just(0),
        Just(1_715_000_000),
        any::<i64>().prop_map(|nanos| nanos / 2)
    ];
    (names, steps, 0..3, start, 0..3_usize).prop_map(|(names, steps, kind, mut now, forever)| {
        let n = names.len();
        let mut builder = DagBuilder::new(names.into_iter().rev()).unwrap();
        builder
            .skew(Duration::from_nanos(2))
            .alias(Process::new(0), "first");
        let mut clocks = vec![vec![0; n]; n];
        for &(own, heard, bits) in &steps {
            let (process, value) = (Process::new(own.index(n)), value(n, bits));
            let heard = clocks[heard.index(n)].clone();
            let clock = &mut clocks[process.index()];
            clock
                .iter_mut()
                .zip(heard)
                .for_each(|(own, heard)| *own = heard.max(*own));
            clock[process.index()] += 1;
            now += i64::from(bits % 4);
            match kind {
                0 => builder.push(process, &value),
                1 => builder.push_clocked(process, &value, clock),
                _ => builder.push_timed(process, &value, Time::from_nanos(now)),
            }
            .unwrap();
        }
        let cycle = steps
            .iter()
            .take(forever)
            .map(|&(own, _, bits)| (Process::new(own.index(n)), value(n, !bits)));
        builder.build().unwrap().with_forever(cycle).unwrap()
    })
}

fn written(dag: &Dag) -> String {
    let mut file = Vec::new();
    write_dag(dag, &mut file).unwrap();
    String::from_utf8(file).unwrap()
}

fn inputs() -> Vec<(String, ReadOptions)> {
    let raft = |name: &str| {
        let log = fixture(&format!("recordings/{name}/n2.log"));
        log.lines()
            .filter(|line| line.contains("raft.node") || line.contains("Name:"))
            .collect::<Vec<_>>()
            .join("\n")
    };
    // A damaged year must not cost a million samples each time.
    let slow = || options().every(Duration::from_secs(1 << 24));
    let dates = "Date;Time;Node;Leader\n17/05/2024;9:30:00,5 PM;a;b\n;1.234,5e1;b;-\n";
    vec![
        (fixture("inputs/dag.json"), options()),
        (written(&crate::dag(fixture("inputs/views.csv"))), options()),
        (fixture("inputs/views.csv"), options()),
        (dates.to_owned(), options().format(Format::Csv)),
        (raft("etcd-3-kill"), slow()),
        (raft("etcd-3-pause-text"), slow()),
        (fixture("inputs/consul.log"), slow()),
        (
            fixture("inputs/app.log"),
            slow().regex(r"(?<time>.*) \[(?<node>.*)\] now following (?<leader>.*)"),
        ),
        (
            fixture("inputs/trace.log"),
            options()
                .execution("2")
                .view("elected (?<leader>.*)|suspects (?<suspect>.*)"),
        ),
    ]
}

#[derive(Clone, Debug)]
enum Damage {
    Set(u8),
    Insert(&'static str),
    Remove(usize),
    Repeat(usize),
    Cut,
}

fn damage() -> impl Strategy<Value = (Index, Damage)> {
    let pieces = [
        "\"",
        "\n",
        ",",
        ".",
        "-",
        "{",
        "\\",
        "é",
        "\u{1b}",
        "\u{9b}",
        "0",
        "99999999999999999999",
        "e99",
        " ",
    ];
    let kinds = prop_oneof![
        3 => any::<u8>().prop_map(Damage::Set),
        6 => select(pieces.to_vec()).prop_map(Damage::Insert),
        2 => (1..20_usize).prop_map(Damage::Remove),
        2 => (1..80_usize).prop_map(Damage::Repeat),
        1 => Just(Damage::Cut),
    ];
    (any::<Index>(), kinds)
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn what_is_written_is_read_back(dag in dags()) {
        let file = written(&dag);
        let again = parse_dag(&file).unwrap();
        prop_assert!(again == dag, "{file}");
        prop_assert_eq!(written(&again), file);
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn damaged_bytes_give_a_dag_or_a_plain_message(
        (text, options) in select(inputs()),
        damages in prop::collection::vec(damage(), 1..4),
    ) {
        let mut bytes = text.into_bytes();
        for (at, damage) in damages {
            let at = at.index(bytes.len() + 1);
            let end = |length: usize| (at + length).min(bytes.len());
            let (end, new) = match damage {
                Damage::Set(byte) => (end(1), vec![byte]),
                Damage::Insert(piece) => (at, piece.into()),
                Damage::Remove(length) => (end(length), Vec::new()),
                Damage::Repeat(length) => (at, bytes[at..end(length)].to_vec()),
                Damage::Cut => (bytes.len(), Vec::new()),
            };
            bytes.splice(at..end, new);
        }
        let said = match read_bytes(&[("file", &bytes)], &options) {
            Ok(recording) => {
                prop_assert!(parse_dag(&written(recording.dag())).unwrap() == *recording.dag());
                [recording.warnings(), recording.notes()].concat().concat()
            }
            Err(error) => error.to_string(),
        };
        prop_assert_eq!(plain(&said), said.as_str());
    }
}
