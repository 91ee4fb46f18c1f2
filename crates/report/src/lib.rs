//! Results as text, pages and graphs.
//!
//! A [`Report`] gathers what illustrates a result, and writes it in each format. The drawings are SVG
//! made here, so a page needs its one small script only to step through a run.
//!
//! `report` gathers, from the small modules beside it. `figure`, `page` and `dot` draw what it has, in that order, and
//! `formats` offers them as its methods. `text` is for the terminal, and `explore` serves the tree to a browser.

// Some parts of the figures and searches serve the explorer alone.
#![cfg_attr(not(feature = "explore"), allow(dead_code, unused_imports))]

mod changes;
mod choices;
mod dot;
#[cfg(feature = "explore")]
mod explore;
mod figure;
mod formats;
mod leadership;
mod outages;
mod outline;
mod page;
mod report;
mod run;
mod story;
mod tagger;
pub mod text;
mod traces;
mod verdicts;
mod words;

pub use dot::tree_dot;
#[cfg(feature = "explore")]
pub use explore::Explorer;
pub use page::{check_html, inspection_html, inspection_svg};
pub use report::Report;
pub use run::RunKind;
