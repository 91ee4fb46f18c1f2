//! `verify`.

use clap::ValueHint;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::algorithm::Chosen;
use super::check::names;
use super::error::{Exit, Result};
use super::host::Host;
use super::saved::Saved;
use super::search::{Job, JobFlags, MethodFlags, watch};
use crate::algorithms::by_name;
use crate::report::text;
use crate::{Check, Deadline, Extraction, Verification, verify, verify_check};

/// Replay a saved result, and check each of its claims
///
/// The algorithm, --instances, --copies, --rounds, --pivot and --method are the result's own unless they are given.
/// A result of `extract` needs its INPUT again. One of `check` carries its run, and needs none.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent extract views.csv --json > result.json
  bivalent verify views.csv --result result.json
  bivalent check ec-omega --detector useless --json | bivalent verify --result -

Exit codes: 0 it verifies, 1 it does not, 2 bad input, 3 a budget ran out")]
#[command(mut_arg("inputs", |input| input.required(false)))]
#[command(mut_group("InputFlags", |flags| flags.requires("inputs")))]
#[serde(default)]
pub struct Args {
    /// What `extract --json` or `check --json` printed; `-` is standard input
    #[arg(long, required = true, value_name = "FILE")]
    #[arg(value_hint = ValueHint::AnyPath, value_parser = Saved::parser())]
    #[serde(deserialize_with = "Saved::read")]
    result: Option<Saved>,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    let saved = args.result.ok_or("verify needs a result")?;
    let text = saved.text("a result of `extract --json` or `check --json`")?;
    let mut verifier = Verifier {
        saved,
        text,
        job: args.job,
        method: args.method,
    };
    let Judged { report, chosen } = if verifier.is_of_check(host) {
        verifier.check(host)?
    } else {
        verifier.extraction(host)?
    };
    let exit = match (report.is_verified(), report.failure()) {
        (true, _) => Exit::Yes,
        (_, Some(_)) => Exit::No,
        _ => Exit::Unknown,
    };
    host.warn_of_all(report.warnings());
    chosen.report_ignored_failure(exit, host)?;
    host.result(&report, || text::verification(&report))?;
    Ok(exit)
}

/// A saved result with its text, and the options to verify it by.
struct Verifier {
    saved: Saved,
    text: String,
    job: JobFlags,
    method: MethodFlags,
}

/// A verification, and the algorithm that it ran.
struct Judged {
    report: Verification,
    chosen: Chosen,
}

impl Verifier {
    fn is_of_check(&self, host: &impl Host) -> bool {
        let file: Json = serde_json::from_str(&self.text).unwrap_or_default();
        match file["format"].as_str() {
            Some(format) => format.starts_with("bivalent-check/"),
            // Either reader will say what is wrong with it.
            None => !self.job.input.is_given(host),
        }
    }

    fn extraction(&mut self, host: &impl Host) -> Result<Judged> {
        let result: Extraction = self.claim("a result of `extract --json`")?;
        let Some(dag) = self.job.input.read_if_given(host)? else {
            return Err(self.saved.error(
                "a result of `extract` needs its recording: bivalent verify INPUT... --result FILE",
            ));
        };
        let budgets = self.job.search.start_clock(host);
        self.job.algorithm.rounds = result.rounds();
        let chosen = self.algorithm(result.algorithm(), dag.names(), &budgets.program, host)?;
        let job = Job::new(dag, chosen, budgets.options, host)?;
        let report = job.search(host, |dag, algorithm, options| {
            verify(dag, algorithm, &result, options)
        })?;
        Ok(Judged {
            report,
            chosen: job.chosen,
        })
    }

    fn check(&mut self, host: &impl Host) -> Result<Judged> {
        let result: Check = self.claim("a result of `check --json`")?;
        if self.method.pivot.is_some() || self.method.method.is_some() {
            let cause = "a result of `check` has no --pivot or --method";
            return Err(self.saved.error(cause));
        }
        if self.job.input.is_given(host) && !result.is_of_history() {
            let cause = "this result of `check` is for a whole class, so it takes no INPUT";
            return Err(self.saved.error(cause));
        }
        if result.algorithm().is_none() && !self.job.algorithm.is_given() {
            host.warn(self.saved.error(
                "it names no algorithm, so ec-omega is taken; --algorithm or --algorithm-cmd names another",
            ));
        }
        let history = self.job.input.read_if_given(host)?;
        // A history that cannot be read is for the verification to reject.
        let own = result.counterexample().and_then(|breach| breach.dag().ok());
        let names = names(own.as_ref().or(history.as_ref()), result.processes());
        let budgets = self.job.search.start_clock(host);
        self.job.algorithm.rounds = result.rounds();
        let name = result.algorithm().unwrap_or("ec-omega");
        let chosen = self.algorithm(name, &names, &budgets.program, host)?;
        let options = chosen.metered(budgets.options, host);
        let report = watch(&chosen, &options, host, |algorithm, options| {
            verify_check(algorithm, &result, history.as_ref(), options)
        })?;
        Ok(Judged {
            report: report?,
            chosen,
        })
    }

    /// The algorithm that the options name, or else the built-in one that the result calls `name`.
    fn algorithm(
        &self,
        name: &str,
        processes: &[String],
        deadline: &Deadline,
        host: &impl Host,
    ) -> Result<Chosen> {
        let flags = &self.job.algorithm;
        if flags.is_given() {
            return flags.load_until(processes, deadline, host);
        }
        // A file may name a built-in algorithm, but never a program to run.
        match by_name(name) {
            Ok(algorithm) => Ok(Chosen::built_in(algorithm, flags.rounds)),
            Err(error) => Err(self.saved.error(format_args!(
                "{error}\nIf a program gave this result, name it again with --algorithm-cmd."
            ))),
        }
    }

    /// The saved result, as a claim about the tree that the options describe.
    fn claim<T: Serialize + DeserializeOwned>(&self, what: &str) -> Result<T> {
        let mut claim = json!(self.saved.parse::<T>(&self.text, what)?);
        let given = [
            ("instances", json!(self.job.search.instances)),
            ("copies", json!(self.job.search.copies)),
            ("rounds", json!(self.job.algorithm.rounds)),
            ("pivot_rule", json!(self.method.pivot)),
            ("method", json!(self.method.method)),
        ];
        for (key, value) in given {
            if !value.is_null() {
                claim[key] = value;
            }
        }
        Ok(serde_json::from_value(claim)?)
    }
}
