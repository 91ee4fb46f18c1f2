//! `sweep`.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::algorithm::{AlgorithmFlags, Chosen};
use super::clock::ran_out;
use super::error::{Exit, Result};
use super::host::{Host, Work};
use super::parse::Shard;
use super::rules::exclude;
use super::scenario::{RunFlags, warn_of_late_events};
use super::search::{MethodFlags, SearchFlags};
use super::values;
use crate::algorithms::suited_detector;
use crate::generate::Scenario;
use crate::sweep::{Run, Summary, Sweep, sweep};
use crate::{Deadline, Options, Status};

/// Generate and extract over many seeds and crash patterns; one JSON line a run
///
/// The defaults are those of generate, with a detector that suits the algorithm. Unless --crash is given, each
/// seed draws its own crashes. A summary goes to standard error, so the lines of all shards are the whole.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent sweep --runs 1000 --processes 4 > runs.jsonl
  bivalent sweep --algorithm ec-rotating --forever --runs 800 --shard 3/8

Exit codes: 0 every leader is correct, 1 a run has none or a crashed one, 2 bad input,
3 the only other runs are unknown")]
#[command(mut_arg("timeout", |flag| flag.help("End the whole sweep after this long [default: 5m for each run]")))]
#[serde(default)]
pub struct Args {
    /// How many seeds to run, counting up from --seed [default: 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    runs: Option<u64>,

    /// Run only part I of N of the seeds, counted from 1
    #[arg(long, value_name = "I/N")]
    #[serde(deserialize_with = "values::fraction")]
    shard: Option<Shard>,

    /// Give each DAG its `forever`, so that leaders are proved
    #[arg(long)]
    forever: bool,

    /// The most crashes that a seed draws [default: all processes but one]
    #[arg(long, value_name = "N")]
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

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    exclude(
        ("--max-crashes", args.max_crashes.is_some()),
        &[("--crash", !args.run.crash.is_empty())],
    )?;
    let base = Scenario::default().with_forever(args.forever);
    let scenario = args.run.scenario(base);
    scenario.history()?;
    warn_of_late_events(&scenario, host);
    let budgets = match args.search.timeout {
        Some(_) => args.search.start_clock(host),
        None => args.search.for_each_search(host),
    };
    let chosen = args
        .algorithm
        .load_until(&scenario.names(), &budgets.program, host)?;
    let options = chosen.metered(args.method.apply(budgets.options), host);
    let summary = args.sweep(&chosen, scenario, &options, host)?;

    let left_out = args.runs() - summary.runs();
    let exit = match summary.runs() - summary.correct() {
        0 if left_out == 0 => Exit::Yes,
        others if others == summary.count(Status::Unknown) => Exit::Unknown,
        _ => Exit::No,
    };
    chosen.report_ignored_failure(exit, host)?;
    if let Some(timeout) = args.search.timeout
        && left_out > 0
    {
        host.warn(format_args!(
            "{} after {} of {} runs",
            ran_out(timeout),
            summary.runs(),
            args.runs()
        ));
    }
    if host.json() {
        host.note(serde_json::to_string(&summary)?);
    } else {
        host.note(summary);
    }
    Ok(exit)
}

impl Args {
    /// The seeds of this shard, counted from `--seed`.
    fn offsets(&self) -> Range<u64> {
        self.shard.unwrap_or_default().of(self.runs.unwrap_or(100))
    }

    fn runs(&self) -> u64 {
        let offsets = self.offsets();
        offsets.end - offsets.start
    }

    fn plan(&self, chosen: &Chosen, scenario: Scenario) -> Sweep {
        let detector = self
            .run
            .detector
            .unwrap_or_else(|| suited_detector(&chosen.algorithm));
        let first = scenario.seed().wrapping_add(self.offsets().start);
        let scenario = scenario.with_detector(detector).with_seed(first);
        let plan = Sweep::new(scenario).with_runs(self.runs());
        match self.max_crashes {
            Some(crashes) => plan.with_max_crashes(crashes),
            None => plan,
        }
    }

    /// Hands the host a line for each run, until the runs or the time end.
    fn sweep(
        &self,
        chosen: &Chosen,
        scenario: Scenario,
        options: &Options,
        host: &impl Host,
    ) -> Result<Summary> {
        let plan = self.plan(chosen, scenario);
        let deadline = match self.search.timeout {
            Some(_) => options.deadline(),
            None => Deadline::default(),
        };
        let bar = host.progress(Work::Runs(self.runs()));
        let tell = |run: &Run| {
            chosen.check()?;
            let line = Line {
                run,
                replay: self.replay(run.scenario()),
            };
            let Some(bar) = &bar else {
                return host.line(&line);
            };
            bar.inc(1);
            bar.suspend(|| host.line(&line))
        };
        let mut told = Ok(());
        let summary = sweep(&chosen.algorithm, &plan, options, |run| {
            told = tell(run);
            if told.is_err() {
                // The runs that are under way need not be waited for.
                host.cancel_flag().store(true, Relaxed);
            }
            if told.is_err() || deadline.has_passed() {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        if let Some(bar) = &bar {
            bar.finish_and_clear();
        }
        told?;
        chosen.check()?;
        Ok(summary?)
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
        for crash in scenario.crashes() {
            words.push(format!("--crash {crash}"));
        }
        if self.forever {
            words.push("--forever".to_owned());
        }
        words.push("| bivalent extract -".to_owned());
        words.extend(self.algorithm.words());
        words.extend(self.search.words());
        words.extend(self.method.words());
        words.join(" ")
    }
}
