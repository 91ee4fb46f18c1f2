//! A seeded simulator, and checkers for the properties of the paper.
//!
//! [`simulate`] runs any [`Algorithm`](bivalent_model::Algorithm) and checks what it promises. A run leaves a
//! [`History`], which is all that the [`Checker`] sees. A violation is shrunk to a [`Script`] that replays.
//!
//! ```
//! use bivalent_protocols::EcOmega;
//! use bivalent_sim::{Property, Simulation, Verdict, simulate};
//!
//! let report = simulate(&EcOmega, &Simulation::default().with_runs(10))?;
//! assert_eq!(report.verdict_of(Property::EcAgreement), Some(Verdict::Holds));
//! # Ok::<(), bivalent_sim::SimError>(())
//! ```

mod check;
mod error;
mod faults;
mod history;
mod machine;
mod property;
mod report;
mod run;
mod scheduler;
mod script;
mod shrink;
mod simulation;
mod trace;

pub use check::{Checker, Finding, Point, Verdict};
pub use error::SimError;
pub use faults::{Delay, Partition};
pub use history::History;
pub use property::Property;
pub use report::{Report, Tally, Violation};
pub use run::{record, replay, simulate};
pub use script::Script;
pub use simulation::Simulation;

/// The name of a simulated process.
fn name(process: bivalent_dag::Process) -> String {
    format!("p{}", process.index() + 1)
}

/// The process called `name`, among the first `processes`.
fn process_named(name: &str, processes: usize) -> Option<bivalent_dag::Process> {
    let index = name
        .trim()
        .strip_prefix('p')?
        .parse::<usize>()
        .ok()?
        .checked_sub(1)?;
    (index < processes).then(|| bivalent_dag::Process::new(index))
}

/// `value` as text that is safe for a terminal. The middle of a long one is left out.
fn brief(value: impl std::fmt::Display) -> String {
    const KEPT: usize = 60;
    let text: Vec<char> = bivalent_dag::plain(&value.to_string()).chars().collect();
    if text.len() <= 2 * KEPT {
        return text.iter().collect();
    }
    text[..KEPT]
        .iter()
        .chain(&['…'])
        .chain(&text[text.len() - KEPT..])
        .collect()
}
