//! The problem that `check` and `simulate` hold an algorithm to.

use serde::{Deserialize, Deserializer};

use super::values;
use crate::Problem;

/// The problem and its parameters.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The problem")]
#[serde(default)]
pub struct ProblemFlags {
    /// What the algorithm solves: consensus, ec or set-agreement [default: what it says]
    #[arg(long, value_name = "NAME", value_parser = problem)]
    #[serde(deserialize_with = "named_problem")]
    pub problem: Option<&'static Problem>,

    /// How many different values set-agreement may return [default: one less than the processes]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    pub most: Option<u32>,

    /// Propose from 0 to V − 1 [default: one more than may be returned]
    #[arg(long, value_name = "V", value_parser = clap::value_parser!(u32).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    pub values: Option<u32>,
}

fn problem(name: &str) -> Result<&'static Problem, String> {
    Problem::named(name.trim()).ok_or_else(|| {
        let names: Vec<&str> = Problem::ALL.iter().map(|problem| problem.name).collect();
        format!("the problems are {}", names.join(", "))
    })
}

fn named_problem<'de, D: Deserializer<'de>>(
    value: D,
) -> Result<Option<&'static Problem>, D::Error> {
    values::one(value, problem)
}
