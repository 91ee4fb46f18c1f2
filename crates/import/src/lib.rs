//! Readers that turn recordings into a DAG, and the writers of a DAG.
//!
//! Files are loaded and decoded in one place (`source`, `decode`), recognised by their content (`detect`) and
//! handed to the reader of their format. Tables and logs meet again in `timeline`.

mod checks;
mod dag_file;
mod decode;
mod detect;
mod dot;
mod error;
mod folder;
pub mod limits;
mod log;
mod options;
mod pattern;
mod recording;
mod shiviz;
mod source;
mod table;
mod time;
mod timeline;

pub use dag_file::{dag_schema, parse_dag, write_dag};
pub use dot::write_dot;
pub use error::ReadError;
pub use options::{DateOrder, DecimalMark, Format, NameCase, ReadOptions, TimeUnit};
pub use recording::{Recording, read, read_bytes, read_with};
