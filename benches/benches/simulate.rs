//! The simulator: steps a second for each stack, checking against simulating, and cost against length.

use std::hint::black_box;
use std::time::Instant;

use bivalent::algorithms::{AnyAlgorithm, by_name, suited_detector};
use bivalent::generate::Scenario;
use bivalent::sim::{Checker, Property, Simulation, Verdict, record, simulate};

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

/// The least of several timings, which is the one that the rest of the machine disturbed least.
fn seconds<T>(work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..7).map(once).fold(f64::INFINITY, f64::min)
}

/// Three processes, and a detector that misleads them for the first quarter of the steps.
fn run_of(algorithm: &AnyAlgorithm, steps: u64) -> Simulation {
    let scenario = Scenario::default().with_detector(suited_detector(algorithm)).with_samples(steps);
    Simulation::new(scenario).with_fixed_length(true)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("{:<44}{:>12}{:>20}", format!("{STEPS} steps of 3 processes"), "steps/s", "checking/simulating");
    for name in STACKS {
        let algorithm = by_name(name)?;
        let (run, properties) = (run_of(&algorithm, STEPS), Property::promised_by(&algorithm));
        let history = record(&algorithm, &run)?;
        let check = || Checker::default().check(&history, &properties);
        assert!(check().iter().all(|finding| finding.verdict() == Verdict::Holds), "{name}");
        let simulating = seconds(|| record(&algorithm, &run));
        println!("{name:<44}{:>12.0}{:>20.2}", STEPS as f64 / simulating, seconds(check) / simulating);
    }

    println!("\nA checked run of {} steps against one of {STEPS} (ec-omega: at most 12)", 10 * STEPS);
    for name in ["ec-omega", "etob-omega", "ec-to-etob/ec-omega", "ec-to-eic/ec-omega"] {
        let algorithm = by_name(name)?;
        let cost = |steps| seconds(|| simulate(&algorithm, &run_of(&algorithm, steps)));
        println!("{name:<44}{:>12.1}", cost(10 * STEPS) / cost(STEPS));
    }

    let algorithm = by_name("ec-omega")?;
    let (runs, one) =
        (Simulation::default().with_runs(500), rayon::ThreadPoolBuilder::new().num_threads(1).build()?);
    let speedup =
        seconds(|| one.install(|| simulate(&algorithm, &runs))) / seconds(|| simulate(&algorithm, &runs));
    println!("\n500 runs on {} threads against 1: {speedup:.2} times as fast", rayon::current_num_threads());
    Ok(())
}
