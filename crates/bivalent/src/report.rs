//! Results as text, pages, pictures, graphs and traces, and with the feature `explore` a server for the tagged tree.
//!
//! ```
//! use bivalent::report::{Report, RunKind};
//! use bivalent::{EcOmega, Options};
//!
//! # let views = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/recordings/etcd-3-kill/views.csv");
//! let (dag, options) = (bivalent::read(views)?, Options::default());
//! let found = bivalent::extract(&dag, &EcOmega, &options)?;
//! let report = Report::of_extraction(&dag, &EcOmega, &found, &options)?;
//! assert!(report.html().contains("The leader is n3"));
//! assert!(report.shiviz(RunKind::Zero).is_some_and(|log| log.contains("returns 0")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "explore")]
pub use bivalent_report::Explorer;
pub use bivalent_report::{
    Report, RunKind, check_html, inspection_html, inspection_svg, text, tree_dot,
};
