//! Steps as results and schedule files write them.

use std::fmt;

use bivalent_dag::plain;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One step of a schedule: a process handles an event with the value of one of its samples.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Step {
    /// The name of the process that steps.
    process: String,
    /// The number of its sample, from 1.
    sample: u32,
    #[serde(flatten)]
    action: Action,
}

impl Step {
    /// A step of the process named `process`, at its sample number `sample`.
    pub fn new(process: impl Into<String>, sample: u32, action: Action) -> Self {
        Self {
            process: process.into(),
            sample,
            action,
        }
    }

    /// The name of the process that steps.
    pub fn process(&self) -> &str {
        &self.process
    }

    /// The number of its sample, from 1.
    pub fn sample(&self) -> u32 {
        self.sample
    }

    /// The event that it handles.
    pub fn action(&self) -> &Action {
        &self.action
    }
}

/// The event of a [`Step`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "event", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Action {
    /// The paper's λ step.
    Timeout,
    /// A proposal to the process's next instance.
    #[non_exhaustive]
    Propose {
        /// 0 or 1, unless the problem has more values.
        value: u8,
    },
    /// The receipt of a message in flight.
    #[non_exhaustive]
    Receive {
        /// The name of the sender.
        from: String,
        /// The message.
        message: serde_json::Value,
    },
}

impl Action {
    /// A proposal of 1 (`true`) or 0.
    pub fn propose(value: bool) -> Self {
        Self::Propose {
            value: value.into(),
        }
    }

    /// A proposal of `value`, for a problem with more than two.
    pub fn propose_value(value: u8) -> Self {
        Self::Propose { value }
    }

    /// The receipt of `message` from the process named `from`.
    pub fn receive(from: impl Into<String>, message: serde_json::Value) -> Self {
        Self::Receive {
            from: from.into(),
            message,
        }
    }
}

/// Safe for a terminal: `p1 proposes 0 at its sample 4`.
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {} at its sample {}",
            plain(&self.process),
            self.action,
            self.sample
        )
    }
}

/// Safe for a terminal: `proposes 0`.
impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Timeout => f.write_str("times out"),
            Self::Propose { value } => write!(f, "proposes {value}"),
            Self::Receive { from, message } => {
                write!(
                    f,
                    "receives {} from {}",
                    plain(&message.to_string()),
                    plain(from)
                )
            }
        }
    }
}
