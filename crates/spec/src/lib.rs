//! Problems and their properties, each defined once.
//!
//! A [`Problem`] says what the application at each process proposes, and lists its properties. A
//! [`PropertyDefinition`] has a name, its words, and a [`Meaning`]. The simulator, the random runs,
//! the searches, the SAT encoding and `verify` all read that meaning, and none of them knows a
//! property by name.
//!
//! To add a property, write its definition in the file of its problem and list it there. To add a
//! problem, write one file like [`set_agreement`] and list it in [`Problem::ALL`].
//!
//! ```
//! use bivalent_spec::{Fact, Meaning, Parameters, PropertyDefinition};
//!
//! let agreement = PropertyDefinition::named("c-agreement").unwrap();
//! let Meaning::Never(formula) = agreement.meaning(Parameters::BINARY) else { panic!() };
//! assert!(formula.holds(&|fact| matches!(fact, Fact::Returned(_))));
//! assert!(!formula.holds(&|fact| fact == Fact::Returned(1)));
//! ```

pub mod consensus;
pub mod eventual_consensus;
mod formula;
mod problem;
mod property;
pub mod set_agreement;

pub use formula::{Cube, Fact, Formula};
pub use problem::{Parameters, Problem};
pub use property::{ASSERTION, Meaning, PropertyDefinition, Termination};
