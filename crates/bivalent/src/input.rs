//! Reading and writing recordings.
//!
//! [`read`] takes a DAG file, a table of timed views, logs of a system with a [`Dialect`], or a ShiViz log, and
//! tells them apart by their content. [`read_with`] and [`read_bytes`] also take options, and give warnings.
//! [`inspect`] reads the same, and says who led when.
//!
//! ```
//! use bivalent::input::{ReadOptions, parse_dag, read_bytes, write_dag};
//!
//! let table = "time_ms,node,leader\n0,a,\n5,b,b\n9,a,b\n";
//! let recording = read_bytes(&[("views.csv", table)], &ReadOptions::default().alive(["a", "b"]))?;
//! assert_eq!(recording.dag().len(), 3);
//!
//! let mut file = Vec::new();
//! write_dag(recording.dag(), &mut file)?;
//! assert_eq!(&parse_dag(str::from_utf8(&file)?)?, recording.dag());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use bivalent_import::{
    Campaign, DateOrder, DecimalMark, Dialect, ErrorKind, Explanation, Format, Inspection,
    LastView, LeaderCells, LogLine, LoggedCause, NameCase, ReadError, ReadOptions, Recording,
    Suspicion, TimeUnit, dag_schema, inspect, limits, parse_dag, read, read_bytes, read_with,
    write_dag, write_dot,
};
