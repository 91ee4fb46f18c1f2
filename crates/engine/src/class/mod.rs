//! Runs under every history of a class of detectors.
//!
//! `histories` lists the class's values and outcomes, and `stage` says what a history so far leaves
//! open. `target` is a question as the engines read it. `runs` judges a run that an engine has found,
//! `shrink` makes it short, and `witness` writes it as a DAG and steps, for the literal tree to judge.

mod histories;
mod runs;
mod shrink;
mod stage;
mod target;
mod witness;

pub use self::histories::{Histories, NoHistories};
pub(crate) use self::histories::{Mask, bit};
pub(crate) use self::runs::{Run, Runs};
pub(crate) use self::stage::Stage;
pub(crate) use self::target::Target;
pub use self::witness::Witness;
