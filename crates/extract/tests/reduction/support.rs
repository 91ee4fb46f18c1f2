use bivalent_common::Options;
use bivalent_dag::{
    Crash, Dag, DagBuilder, Detector, Process, ProcessSet, Scenario, Value, generate,
};
use bivalent_engine::Pace;
use bivalent_extract::Extraction;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// `BIVALENT_CASES=50` multiplies the number of cases, for a longer hunt.
pub fn seeded(cases: u32) -> ProptestConfig {
    let factor = std::env::var("BIVALENT_CASES").map_or(1, |factor| factor.parse().unwrap());
    ProptestConfig {
        cases: cases * factor,
        rng_seed: RngSeed::Fixed(2015),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// A budget whose share for the plain search of `verify` is soon spent.
pub fn modest() -> Options {
    Options::default().max_states(1_000_000)
}

/// Each reduction off and on, deriving at once, tiny batches without a trail, and a constant hasher.
pub fn variants() -> Vec<bivalent_engine::Strategy> {
    use bivalent_engine::Strategy;
    let pace = Pace {
        growth: 4,
        batch_children: 64,
        task_children: 8,
        fewest_tasks: 1,
        task_nodes: 1,
        longest_trail: 4,
    };
    let eager = Strategy {
        exact_first: 0,
        derive_after: 0,
        ..Strategy::ALL
    };
    let (none, all) = (Strategy::NONE, Strategy::ALL);
    vec![
        none,
        all,
        Strategy {
            forget: true,
            ..none
        },
        Strategy {
            relax: true,
            ..none
        },
        Strategy {
            derive: false,
            pace,
            ..all
        },
        eager,
        Strategy {
            forget: false,
            ..eager
        },
        Strategy {
            hash_mask: 0,
            ..none
        },
        Strategy {
            hash_mask: 0,
            ..eager
        },
    ]
}

/// Splits every listing by the proposals, and gives every question to two workers.
pub fn divided() -> bivalent_engine::Strategy {
    bivalent_engine::Strategy {
        split_after: 0,
        split_gain: 0,
        second_worker_after: 0,
        ..bivalent_engine::Strategy::ALL
    }
}

/// A value that every algorithm can read: it trusts one process and suspects those in `mask`, or is empty.
pub fn value(n: usize, leader: usize, mask: usize) -> Value {
    if leader >= n {
        return Value::none();
    }
    let suspects: ProcessSet = Process::all(n)
        .filter(|p| mask >> p.index() & 1 == 1 && p.index() != leader)
        .collect();
    let quorum = Process::all(n)
        .filter(|p| !suspects.contains(*p) || p.index() == 0)
        .collect();
    Value::of(Some(Process::new(leader)), Some(suspects), Some(quorum))
}

/// Partially ordered samples whose values are arbitrary up to some point, and mostly settled after it.
pub fn dags(n: usize, samples: std::ops::RangeInclusive<usize>) -> impl Strategy<Value = Dag> {
    let row = (0..n, 0..=n, 0..1_usize << n, 0..4 * n);
    (
        prop::collection::vec(row, samples.clone()),
        0..*samples.end(),
        0..n,
    )
        .prop_map(move |(rows, settle, leader)| {
            let mut builder = DagBuilder::new((1..=n).map(|i| format!("p{i}"))).unwrap();
            let mut clocks = vec![vec![0; n]; n];
            for (index, (p, trusted, mask, heard)) in rows.into_iter().enumerate() {
                for q in (0..n).filter(|&q| heard == q || heard >= 2 * n) {
                    clocks[p] = clocks[p]
                        .iter()
                        .zip(&clocks[q])
                        .map(|(a, b)| *a.max(b))
                        .collect();
                }
                clocks[p][p] += 1;
                let value = value(n, if index < settle { trusted } else { leader }, mask);
                builder
                    .push_clocked(Process::new(p), &value, &clocks[p])
                    .unwrap();
            }
            builder.build().unwrap()
        })
}

/// A short recording followed by an arbitrary `forever`.
pub fn endless_dags(n: usize) -> impl Strategy<Value = Dag> {
    let cycle = prop::collection::vec((0..n, 0..4 * n, 0..1_usize << n), 1..=n + 1);
    (dags(n, 0..=5), cycle, 0..n).prop_map(move |(dag, cycle, usual)| {
        let pair = |(p, leader, mask)| {
            (
                Process::new(p),
                value(n, if leader <= n { leader } else { usual }, mask),
            )
        };
        dag.with_forever(cycle.into_iter().map(pair)).unwrap()
    })
}

/// A totally ordered DAG from words such as `1>2`, in which p1 trusts p2; `forever` follows a `|`.
pub fn written(n: usize, text: &str) -> Dag {
    let pair = |word: &str| {
        let [p, leader] =
            [&word[..1], &word[2..]].map(|digit| Process::new(digit.parse::<usize>().unwrap() - 1));
        (p, Value::trusting(leader))
    };
    let (recorded, forever) = text.split_once('|').unwrap_or((text, ""));
    let mut builder = DagBuilder::new((1..=n).map(|i| format!("p{i}"))).unwrap();
    recorded
        .split_whitespace()
        .map(pair)
        .for_each(|(p, value)| _ = builder.push(p, &value).unwrap());
    builder
        .build()
        .unwrap()
        .with_forever(forever.split_whitespace().map(pair))
        .unwrap()
}

/// A gossiped DAG that settles a third of the way in, and the processes that do not crash in it.
pub fn gossiped(
    detector: Detector,
    n: usize,
    samples: u64,
    crashes: usize,
    seed: u64,
    forever: bool,
) -> (Dag, Vec<String>) {
    let crashed: Vec<usize> = (0..crashes).map(|i| (seed as usize + i) % n).collect();
    let scenario = Scenario::default()
        .with_detector(detector)
        .with_processes(n)
        .with_samples(samples)
        .with_settle(samples / 3)
        .with_crashes(
            crashed
                .iter()
                .zip(1..)
                .map(|(&p, i)| Crash::new(Process::new(p), samples / 12 * i)),
        )
        .with_seed(seed)
        .with_forever(forever);
    (
        generate(&scenario).unwrap(),
        (0..n)
            .filter(|p| !crashed.contains(p))
            .map(|p| format!("p{}", p + 1))
            .collect(),
    )
}

pub fn etcd(name: &str) -> Dag {
    bivalent_import::read(format!(
        "{}/../../fixtures/recordings/{name}/views.csv",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

/// The JSON of a result without its `stats`.
pub fn bytes(result: &impl serde::Serialize) -> String {
    let mut json = serde_json::json!(result);
    json.as_object_mut().unwrap().remove("stats").unwrap();
    json.to_string()
}

pub fn leads(result: &Extraction, correct: &[String]) -> bool {
    correct
        .iter()
        .any(|name| Some(name.as_str()) == result.leader())
}
