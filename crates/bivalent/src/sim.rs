//! The seeded simulator, and the checkers for the properties of the paper.
//!
//! ```
//! use bivalent::algorithms::by_name;
//! use bivalent::sim::{Simulation, Verdict, simulate};
//!
//! let stack = by_name("etob-to-ec/etob-omega")?;
//! let report = simulate(&stack, &Simulation::default().with_runs(10).with_random_faults(true))?;
//! assert_eq!(report.verdict(), Verdict::Holds);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use bivalent_sim::*;
