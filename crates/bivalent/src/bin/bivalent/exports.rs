//! The flags that write a result as a page, a graph or a trace.
//!
//! Each command calls `check` before its search and `write` at its end. In between it prints its own result,
//! unless `takes_stdout` says that an export goes there.

use bivalent::{Emulation, Extraction, Step, Subtree};

use crate::Result;
use crate::console::Console;
use crate::search::Job;

#[derive(Debug, clap::Args)]
pub struct ExtractExports {}

impl ExtractExports {
    pub fn check(&self) -> Result<()> {
        Ok(())
    }

    pub fn takes_stdout(&self) -> bool {
        false
    }

    pub fn write(&self, _job: &Job, _result: &Extraction, _console: &Console) -> Result<()> {
        Ok(())
    }
}

#[derive(Debug, clap::Args)]
pub struct TreeExports {}

impl TreeExports {
    pub fn check(&self) -> Result<()> {
        Ok(())
    }

    pub fn takes_stdout(&self) -> bool {
        false
    }

    pub fn write(&self, _job: &Job, _schedule: &[Step], _result: &Subtree, _console: &Console) -> Result<()> {
        Ok(())
    }
}

#[derive(Debug, clap::Args)]
pub struct EmulateExports {}

impl EmulateExports {
    pub fn check(&self) -> Result<()> {
        Ok(())
    }

    pub fn takes_stdout(&self) -> bool {
        false
    }

    pub fn write(&self, _job: &Job, _result: &Emulation, _console: &Console) -> Result<()> {
        Ok(())
    }
}
