//! Which space to ask, when, and for how long. Every way gives the same answer, so nothing here decides one.
//!
//! "No" comes from an exhausted search, relaxed or exact. "Yes" always comes with acts that were replayed on
//! the DAG. `tuning` holds every constant, `relaxations` chooses among the relaxed searches of a goal, and
//! `prover` chooses between them and the exact search. `networks` comes before them below a settled pivot.
//! Both try the `witnesses` of earlier questions first. `checking` chooses likewise for the runs of a class.

mod checking;
mod networks;
mod prover;
mod relaxations;
mod tuning;
mod witnesses;

pub(crate) use self::checking::{Answers, Checking};
pub(crate) use self::networks::Networks;
pub(crate) use self::prover::{Prover, audit};
pub use self::tuning::Strategy;
pub(crate) use self::tuning::{ENOUGH_SAMPLES, MOST_LAPS, MOST_POLICIES, SMALLEST_BATCH};
