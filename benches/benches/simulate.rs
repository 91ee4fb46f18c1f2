//! The simulator: steps a second for each stack, checking against simulating, and cost against length.

use bivalent::algorithms::{AnyAlgorithm, by_name, suited_detector};
use bivalent::generate::Scenario;
use bivalent::sim::{Checker, Property, Simulation, Verdict, record, simulate};
use bivalent_benches::{Result, suite, table, timing};

const STACKS: [&str; 13] = [
    "ec-omega",
    "ec-omega-late",
    "ec-suspects",
    "ec-rotating",
    "consensus-flood",
    "consensus-quorum",
    "etob-omega",
    "ec-to-etob/ec-omega",
    "etob-to-ec/etob-omega",
    "ec-to-eic/ec-omega",
    "eic-to-ec/ec-to-eic/ec-omega",
    "multivalued/ec-omega",
    "etob-to-ec/ec-to-etob/multivalued/ec-omega",
];
const STEPS: u64 = 100_000;

fn main() -> Result {
    suite::run(
        &[("stacks", stacks), ("length", length), ("threads", threads)],
        |()| Ok(()),
    )
}

/// Three processes, and a detector that misleads them for the first quarter of the steps.
fn run_of(algorithm: &AnyAlgorithm, steps: u64) -> Simulation {
    let scenario = Scenario::default()
        .with_detector(suited_detector(algorithm))
        .with_samples(steps);
    Simulation::new(scenario).with_fixed_length(true)
}

fn stacks() -> Result {
    table::start("Simulating", "100,000 steps of 3 processes.");
    for name in STACKS {
        let algorithm = by_name(name)?;
        let (run, properties) = (run_of(&algorithm, STEPS), Property::promised_by(&algorithm));
        let history = record(&algorithm, &run)?;
        let check = || Checker::default().check(&history, &properties);
        assert!(
            check()
                .iter()
                .all(|finding| finding.verdict() == Verdict::Holds),
            "{name}"
        );
        let simulating = timing::time(name, || record(&algorithm, &run))?.median;
        let share = timing::time("its check", check)?.median / simulating;
        let rate = table::count(STEPS as f64 / simulating);
        table::note(
            format!("`{name}`"),
            format!("{rate} steps a second; checking takes {share:.2} of that time"),
        );
    }
    Ok(())
}

fn length() -> Result {
    table::start(
        "Ten times the steps",
        "A checked run of 1,000,000 steps over one of 100,000.",
    );
    for name in [
        "ec-omega",
        "etob-omega",
        "ec-to-etob/ec-omega",
        "ec-to-eic/ec-omega",
    ] {
        let algorithm = by_name(name)?;
        let cost = |steps| timing::time(name, || simulate(&algorithm, &run_of(&algorithm, steps)));
        let times = [cost(10 * STEPS)?.median, cost(STEPS)?.median];
        match name {
            "ec-omega" => table::at_most(name, times, table::time, 12.0),
            _ => table::note(name, table::ratio(times, table::time)),
        }
    }
    Ok(())
}

fn threads() -> Result {
    table::start(
        "Many runs",
        "500 runs of `ec-omega` on one thread, over the same on all.",
    );
    let (algorithm, runs) = (by_name("ec-omega")?, Simulation::default().with_runs(500));
    let (work, one) = (
        || simulate(&algorithm, &runs),
        rayon::ThreadPoolBuilder::new().num_threads(1).build()?,
    );
    let times = [
        timing::time("one thread", || one.install(work))?,
        timing::time("all threads", work)?,
    ];
    table::note(
        "time",
        table::ratio(times.map(|timing| timing.median), table::time),
    );
    Ok(())
}
