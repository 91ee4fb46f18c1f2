//! The files that results are stored in. They keep opening in every later release, so a new field is optional.
//!
//! `extraction` is the result of `extract`, and `check` that of `check`.
//! The types of their parts belong to `paper` and `outcome`; here is only which parts a file has.

mod check;
mod extraction;

pub(crate) use self::check::CheckFormat;
pub use self::check::{Breach, Check};
pub use self::extraction::Extraction;
pub(crate) use self::extraction::Format;
