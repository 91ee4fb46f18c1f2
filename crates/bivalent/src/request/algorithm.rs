//! Choosing the algorithm: a built-in one, a program, or the host's responder.

use std::time::Duration;

use serde::Deserialize;

use super::error::{Error, Exit, Result};
use super::host::{Host, StepLimits};
use super::rules::exclude;
use super::text::shell_word;
use super::{parse, values};
use crate::algorithms::{AnyAlgorithm, by_name};
use crate::external::{External, ExternalOptions};
use crate::heap::Account;
use crate::{Deadline, Failure, Options, WithRounds};

const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// The options for an algorithm in another language.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The algorithm")]
#[serde(default)]
pub struct ExternalFlags {
    /// Run this program as the algorithm; it is split into words and started without a shell
    #[arg(long, value_name = "CMD")]
    pub algorithm_cmd: Option<String>,

    /// How long that program may take over one reply [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = parse::timeout)]
    #[serde(deserialize_with = "values::timeout")]
    reply_timeout: Option<Duration>,
}

impl ExternalFlags {
    /// Starts the program, if there is one, for the processes with these names. No wait for it outlasts `deadline`.
    pub fn start(
        &self,
        names: &[String],
        rounds: Option<u32>,
        deadline: &Deadline,
        host: &impl Host,
    ) -> Result<Option<Chosen>> {
        let Some(command) = &self.algorithm_cmd else {
            return Ok(None);
        };
        let limits = StepLimits {
            reply_timeout: self.reply_timeout.unwrap_or(REPLY_TIMEOUT),
            deadline: deadline.clone(),
        };
        let options = ExternalOptions::default()
            .with_reply_timeout(limits.reply_timeout)
            .with_deadline(deadline.clone())
            .with_threads(host.threads())
            .with_rounds(rounds);
        let external = match host.responder(limits) {
            Some(responder) => External::embed(responder, names, &options)?,
            None => External::start(command, names, &options)?,
        };
        host.warn_of_all(external.warnings());
        Ok(Some(Chosen {
            algorithm: AnyAlgorithm::new(external.clone()),
            external: Some(external),
        }))
    }
}

/// `--algorithm` or `--algorithm-cmd`.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The algorithm")]
#[serde(default)]
pub struct AlgorithmFlags {
    /// A built-in algorithm, or a stack such as etob-to-ec/etob-omega [default: ec-omega]
    #[arg(long, value_name = "NAME")]
    pub algorithm: Option<String>,

    /// Follow the algorithm for this many rounds; a step that would enter a later one is cut
    #[arg(long, value_name = "R", value_parser = clap::value_parser!(u32).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    pub rounds: Option<u32>,

    #[command(flatten)]
    pub external: ExternalFlags,
}

impl AlgorithmFlags {
    /// The algorithm, for the processes with these names, where its use has no end in time.
    pub fn load(&self, names: &[String], host: &impl Host) -> Result<Chosen> {
        self.load_until(names, &Deadline::default(), host)
    }

    /// The same, where no wait for a program may outlast `deadline`.
    pub fn load_until(
        &self,
        names: &[String],
        deadline: &Deadline,
        host: &impl Host,
    ) -> Result<Chosen> {
        exclude(
            ("--algorithm", self.algorithm.is_some()),
            &[("--algorithm-cmd", self.external.algorithm_cmd.is_some())],
        )?;
        if let Some(chosen) = self.external.start(names, self.rounds, deadline, host)? {
            return Ok(chosen);
        }
        let algorithm = by_name(self.algorithm.as_deref().unwrap_or("ec-omega"))?;
        Ok(Chosen::built_in(algorithm, self.rounds))
    }

    /// Whether the user named an algorithm.
    pub fn is_given(&self) -> bool {
        self.algorithm.is_some() || self.external.algorithm_cmd.is_some()
    }

    /// These options again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let mut words = Vec::new();
        if let Some(name) = &self.algorithm {
            words.push(format!("--algorithm {}", shell_word(name)));
        }
        if let Some(command) = &self.external.algorithm_cmd {
            words.push(format!("--algorithm-cmd {}", shell_word(command)));
        }
        if let Some(rounds) = self.rounds {
            words.push(format!("--rounds {rounds}"));
        }
        words
    }
}

/// The algorithm that the user chose.
#[derive(Clone, Debug)]
pub struct Chosen {
    pub algorithm: AnyAlgorithm,
    external: Option<External>,
}

impl Chosen {
    /// A built-in algorithm, with its last round if there is one.
    pub fn built_in(algorithm: AnyAlgorithm, rounds: Option<u32>) -> Self {
        let algorithm = match rounds {
            Some(rounds) => AnyAlgorithm::new(WithRounds::new(algorithm, rounds)),
            None => algorithm,
        };
        Self {
            algorithm,
            external: None,
        }
    }

    /// `options`, with the gauge that makes `--max-memory` give the same answer each time.
    ///
    /// The answers that are remembered of an external program outlive a search. So they are no part of its budget,
    /// and get a small share beside it.
    pub fn metered(&self, options: Options, host: &impl Host) -> Options {
        let options = host.budget_memory(options);
        let account = Account::current();
        let Some(external) = self.external.clone() else {
            return options.memory_gauge(move || account.in_use());
        };
        external.limit_memory(options.memory_budget() / 16);
        options.memory_gauge(move || account.in_use() - external.memory())
    }

    /// Fails if the answers of an external program cannot be trusted.
    pub fn check(&self) -> Result<()> {
        match &self.external {
            Some(external) => external.check().map_err(Error::Fault),
            None => Ok(()),
        }
    }

    /// The first step that an external program could not answer.
    pub fn first_failure(&self) -> Option<&Failure> {
        self.external.as_ref()?.first_failure()
    }

    /// Reports a step that failed although the search went on.
    ///
    /// Beside an answer that is a warning. Without one it is an error: a hang may be what used up the budget.
    pub fn report_ignored_failure(&self, exit: Exit, host: &impl Host) -> Result<()> {
        let Some(failure) = self.first_failure() else {
            return Ok(());
        };
        if exit == Exit::Unknown {
            let note = "The search went on without that step, and found no answer.";
            return Err(Error::from(failure.clone()).with_note(note));
        }
        host.warn(format_args!(
            "on a step that the result does not depend on, {failure}"
        ));
        Ok(())
    }
}
