//! `bivalent sweep`.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bivalent::Status;
use bivalent::algorithms::suited_detector;
use bivalent::generate::Scenario;
use bivalent::sweep::{Run, Sweep, sweep};
use serde::Serialize;

use crate::cli::console::{self, Console, json_text};
use crate::cli::flags::{AlgorithmFlags, RunFlags, warn_of_late_events};
use crate::cli::parse::Shard;
use crate::cli::search::{MethodFlags, SearchFlags, progress_bar};
use crate::cli::{Exit, Result, call};

/// Generate and extract over many seeds and crash patterns; one JSON line a run
///
/// The defaults are those of generate, with a detector that suits the algorithm. Unless --crash is given, each
/// seed draws its own crashes. A summary goes to standard error, so the lines of all shards are the whole.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent sweep --runs 1000 --processes 4 > runs.jsonl
  bivalent sweep --algorithm ec-rotating --forever --runs 800 --shard 3/8

Exit codes: 0 every leader is correct, 1 a run has none or a crashed one, 2 bad input,
3 the only other runs are unknown")]
pub struct Args {
    /// How many seeds to run, counting up from --seed
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,

    /// Run only part I of N of the seeds, counted from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Give each DAG its `forever`, so that leaders are proved
    #[arg(long)]
    forever: bool,

    /// The most crashes that a seed draws [default: all processes but one]
    #[arg(long, value_name = "N", conflicts_with = "crash")]
    max_crashes: Option<usize>,

    #[command(flatten)]
    run: RunFlags,

    #[command(flatten)]
    algorithm: AlgorithmFlags,

    #[command(flatten)]
    search: SearchFlags,

    #[command(flatten)]
    method: MethodFlags,
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    run: &'a Run,
    /// The commands that give this run again.
    replay: String,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    let scenario = args
        .run
        .scenario(Scenario::default().with_forever(args.forever));
    scenario.history()?;
    warn_of_late_events(&scenario, console);
    let chosen = args.algorithm.load(&scenario.names(), console)?;
    let detector = args
        .run
        .detector
        .unwrap_or_else(|| suited_detector(&chosen.algorithm));
    let part = args.shard.unwrap_or_default().of(args.runs);
    let (first, runs) = (
        scenario.seed().wrapping_add(part.start),
        part.end - part.start,
    );
    let plan = Sweep::new(scenario.with_detector(detector).with_seed(first)).with_runs(runs);
    let plan = args
        .max_crashes
        .into_iter()
        .fold(plan, Sweep::with_max_crashes);

    let (stop, mut outcome) = (call::cancel_flag(), Ok(()));
    let options = chosen
        .metered(args.method.apply(args.search.options()))
        .cancel(Arc::clone(&stop));
    let bar = progress_bar(console, "{elapsed} {wide_bar} {pos}/{len} runs");
    bar.set_length(runs);
    let summary = sweep(&chosen.algorithm, &plan, &options, |run| {
        outcome = chosen
            .check()
            .and_then(|()| bar.suspend(|| args.print(run)));
        bar.inc(1);
        stop.fetch_or(outcome.is_err(), Relaxed);
        if outcome.is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    bar.finish_and_clear();
    let summary = outcome.and(summary.map_err(Into::into))?;
    let exit = match summary.runs() - summary.correct() {
        0 => Exit::Yes,
        others if others == summary.count(Status::Unknown) => Exit::Unknown,
        _ => Exit::No,
    };
    chosen.report_ignored_failure(exit, console)?;
    console.note(if console.json() {
        serde_json::to_string(&summary)?
    } else {
        summary.to_string()
    });
    Ok(exit)
}

impl Args {
    fn print(&self, run: &Run) -> Result<()> {
        let line = serde_json::to_string(&Line {
            run,
            replay: self.replay(run.scenario()),
        })?;
        console::stream(|out| writeln!(out, "{}", json_text(&line)))
    }

    fn replay(&self, scenario: &Scenario) -> String {
        let mut words = vec![format!(
            "bivalent generate --processes {} --samples {} --detector {} --settle {} --seed {}",
            scenario.processes(),
            scenario.samples(),
            scenario.detector(),
            scenario.settle(),
            scenario.seed()
        )];
        words.extend(
            scenario
                .crashes()
                .iter()
                .map(|crash| format!("--crash {crash}")),
        );
        words.extend(self.forever.then(|| "--forever".to_owned()));
        words.push("| bivalent extract -".to_owned());
        [
            words,
            self.algorithm.words(),
            self.search.words(),
            self.method.words(),
        ]
        .concat()
        .join(" ")
    }
}
