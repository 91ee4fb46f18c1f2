//! Readers that turn recordings into a DAG, the writers of a DAG, and the account of who led when.
//!
//! Each module imports only from those in its row and the rows above it, and no two from each other.
//!
//! | module | job |
//! |---|---|
//! | `error`, `evidence`, `limits`, `pattern` | what all share |
//! | `dialect` | what the lines of a log mean; a new system is a file in `dialect/systems` |
//! | `options` | how to read |
//! | `input` | from files, pipes, gzip, archives and workbooks to text |
//! | `time` | times as people and programs write them |
//! | `views` | who trusted whom and when, under which names |
//! | `table`, `log`, `shiviz`, `dag_file`, `dot` | one format each |
//! | `detect`, `folder`, `checks` | which files to read, as what, and whether the result looks right |
//! | `recording`, `inspection` | the two fronts |

mod checks;
mod dag_file;
mod detect;
mod dialect;
mod dot;
mod error;
mod evidence;
mod folder;
mod input;
mod inspection;
pub mod limits;
mod log;
mod options;
mod pattern;
mod recording;
mod shiviz;
mod table;
mod time;
mod views;

pub use dag_file::{dag_schema, parse_dag, write_dag};
pub use dialect::Dialect;
pub use dot::write_dot;
pub use error::{ErrorKind, ReadError};
pub use evidence::{LogLine, LoggedCause};
pub use inspection::{Campaign, Explanation, Inspection, LastView, Suspicion, inspect};
pub use options::{DateOrder, DecimalMark, Format, LeaderCells, NameCase, ReadOptions, TimeUnit};
pub use recording::{Recording, read, read_bytes, read_with};
