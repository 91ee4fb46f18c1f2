//! The DAG file.

mod entry;
mod read;
mod write;

pub use read::parse_dag;
pub(crate) use read::read;
pub use write::{dag_schema, write_dag};

/// The value of the file's `format` field.
const FORMAT: &str = "bivalent-dag/1";
