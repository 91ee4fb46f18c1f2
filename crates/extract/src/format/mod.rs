//! The result file, `bivalent-result/1`. It keeps opening in every later release, so a new field is optional.

mod extraction;

pub use self::extraction::Extraction;
pub(crate) use self::extraction::Format;
