//! The flags of whatever reads `INPUT`.

use std::path::PathBuf;

use bivalent::Dag;

use crate::Result;
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub struct InputFlags {
    /// A recording in any supported format; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
}

impl InputFlags {
    /// Reads the inputs, and tells the user what is doubtful about them. Other commands call only this.
    pub fn read(&self, _console: &Console) -> Result<Dag> {
        Err("this build cannot read recordings".into())
    }
}
