//! `bivalent verify`.

use std::path::PathBuf;

use bivalent::algorithms::by_name;
use bivalent::report::text;
use bivalent::{Check, Extraction, Verification, verify, verify_check};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use super::check::names;
use crate::cli::console::Console;
use crate::cli::flags::Chosen;
use crate::cli::search::{Job, JobFlags, MethodFlags, watch};
use crate::cli::{Exit, Result, saved};

/// Replay a saved result, and check each of its claims
///
/// The algorithm, --instances, --copies, --rounds, --pivot and --method are the result's own unless they are given.
/// A result of `extract` needs its INPUT again. One of `check` carries its run, and needs none.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent extract views.csv --json > result.json
  bivalent verify views.csv --result result.json
  bivalent check ec-omega --detector useless --json | bivalent verify --result -

Exit codes: 0 it verifies, 1 it does not, 2 bad input, 3 a budget ran out")]
#[command(mut_arg("inputs", |input| input.required(false)))]
#[command(mut_group("InputFlags", |flags| flags.requires("inputs")))]
pub struct Args {
    /// What `extract --json` or `check --json` printed; `-` is standard input
    #[arg(long, value_name = "FILE")]
    result: PathBuf,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

pub fn run(mut args: Args, console: &Console) -> Result<Exit> {
    let text = saved::text(
        &args.result,
        "a result of `extract --json` or `check --json`",
    )?;
    let is_check = match serde_json::from_str::<Json>(&text) {
        Ok(file) if file["format"].is_string() => file["format"]
            .as_str()
            .is_some_and(|format| format.starts_with("bivalent-check/")),
        // Either reader will say what is wrong with it.
        _ => !args.job.input.is_given(),
    };
    let (report, chosen) = if is_check {
        args.check(&text, console)?
    } else {
        args.extraction(&text, console)?
    };
    let exit = match (report.is_verified(), report.failure()) {
        (true, _) => Exit::Yes,
        (_, Some(_)) => Exit::No,
        _ => Exit::Unknown,
    };
    report
        .warnings()
        .iter()
        .for_each(|warning| console.warn(warning));
    chosen.report_ignored_failure(exit, console)?;
    console.result(&report, || text::verification(&report))?;
    Ok(exit)
}

impl Args {
    fn extraction(&mut self, text: &str, console: &Console) -> Result<(Verification, Chosen)> {
        let result: Extraction = self.claim(text, "a result of `extract --json`")?;
        let dag = self.job.input.read_if_given(console)?.ok_or_else(|| {
            self.fault(
                "a result of `extract` needs its recording: bivalent verify INPUT... --result FILE",
            )
        })?;
        let chosen = self.algorithm(result.algorithm(), result.rounds(), dag.names(), console)?;
        let job = Job::new(dag, chosen, self.job.search.options())?;
        let report = job.search(console, |dag, algorithm, options| {
            verify(dag, algorithm, &result, options)
        })?;
        Ok((report, job.chosen))
    }

    fn check(&mut self, text: &str, console: &Console) -> Result<(Verification, Chosen)> {
        let result: Check = self.claim(text, "a result of `check --json`")?;
        if self.method.pivot.is_some() || self.method.method.is_some() {
            return Err(self.fault("a result of `check` has no --pivot or --method"));
        } else if self.job.input.is_given() && !result.is_of_history() {
            return Err(
                self.fault("this result of `check` is for a whole class, so it takes no INPUT")
            );
        } else if result.algorithm().is_none() && !self.job.algorithm.is_given() {
            console.warn(self.fault(
                "it names no algorithm, so ec-omega is taken; --algorithm or --algorithm-cmd names another",
            ));
        }
        let history = self.job.input.read_if_given(console)?;
        // A history that cannot be read is for the verification to reject.
        let own = result.counterexample().and_then(|breach| breach.dag().ok());
        let names = names(own.as_ref().or(history.as_ref()), result.processes());
        let chosen = self.algorithm(
            result.algorithm().unwrap_or("ec-omega"),
            result.rounds(),
            &names,
            console,
        )?;
        let options = chosen.metered(self.job.search.options()).start_clock();
        let report = watch(&chosen, &options, console, |algorithm, options| {
            verify_check(algorithm, &result, history.as_ref(), options)
        })?;
        Ok((report, chosen))
    }

    /// The algorithm that the flags name, or else the built-in one that the result names.
    fn algorithm(
        &mut self,
        name: &str,
        rounds: Option<u32>,
        names: &[String],
        console: &Console,
    ) -> Result<Chosen> {
        self.job.algorithm.rounds = rounds;
        if self.job.algorithm.is_given() {
            return self.job.algorithm.load(names, console);
        }
        // A file may name a built-in algorithm, but never a program to run.
        let built_in = by_name(name).map_err(|error| {
            self.fault(&format!(
                "{error}\nIf a program gave this result, name it again with --algorithm-cmd."
            ))
        });
        Ok(Chosen::built_in(built_in?, rounds))
    }

    /// The saved result, as a claim about the tree that the flags describe.
    fn claim<T: Serialize + DeserializeOwned>(&self, text: &str, what: &str) -> Result<T> {
        let mut claim = json!(saved::parse::<T>(text, &self.result, what)?);
        let (search, method) = (&self.job.search, &self.method);
        let given = [
            ("instances", json!(search.instances)),
            ("copies", json!(search.copies)),
            ("rounds", json!(self.job.algorithm.rounds)),
            ("pivot_rule", json!(method.pivot)),
            ("method", json!(method.method)),
        ];
        given
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .for_each(|(key, value)| claim[key] = value);
        Ok(serde_json::from_value(claim)?)
    }

    fn fault(&self, cause: &str) -> crate::cli::Error {
        format!("{}: {cause}", saved::name(&self.result)).into()
    }
}
