//! The portfolio: which engine to ask, when, and for how long.
//!
//! Every engine gives the same answer or none, so nothing here decides one. "No" comes from an
//! exhausted search or from the SAT solver. "Yes" always comes with a run that was replayed in real
//! steps. An engine that cannot tell gives up, for a [reason](crate::GiveUp), and the next is asked.
//! The last is the explicit search, which never gives up.
//!
//! Turns are measured in counted work (steps asked, nodes expanded, literals propagated) and never by
//! the clock, so the same input takes the same way on every machine. `tuning` holds every constant.
//!
//! | question | the order of the engines | in |
//! |---|---|---|
//! | about a class | random runs and the SAT solver in turns; explicit | `class`, for an `agenda` |
//! | about a vertex of a tree | earlier `witnesses`; relaxed and explicit in turns | `prover`, `relaxations` |
//! | the same below a settled pivot | earlier `witnesses`; the SAT solver; then as above | `sat` |

mod agenda;
mod class;
mod prover;
mod relaxations;
mod sat;
pub(crate) mod tuning;
mod witnesses;

pub(crate) use self::agenda::Agenda;
pub use self::agenda::Reply;
pub(crate) use self::class::ClassPortfolio;
pub(crate) use self::prover::{Prover, audit};
pub(crate) use self::sat::SatProver;
pub(crate) use self::tuning::{ENOUGH_SAMPLES, MOST_LAPS, MOST_ROUND_ROBIN_VALUES, SMALLEST_BATCH};
pub use self::tuning::{FRESH_CONFIGURATIONS, Strategy};
