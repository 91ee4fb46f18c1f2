//! What the command and the Python package ask of the library. It is no stable part of the API.
//!
//! A request is a struct with one field for each option. The command fills it from flags, through clap, and
//! Python from [keywords](Keywords), through serde. It runs against a host, which is all that it knows of the
//! outside: the command's console, or a [`Call`] that keeps everything in memory.
//!
//! To add an option, add a field, and its line in `python/bivalent/_keywords.py`. A number, a string or a
//! switch needs nothing more. Any other type names its reader from `values`.

pub(crate) mod algorithm;
mod call;
pub(crate) mod check;
mod clock;
pub(crate) mod emulate;
mod error;
pub(crate) mod exports;
pub(crate) mod extract;
pub(crate) mod files;
pub(crate) mod generate;
mod host;
pub(crate) mod import;
pub(crate) mod input;
pub(crate) mod inspect;
mod keywords;
mod kind;
pub(crate) mod parse;
mod problem;
mod rules;
pub(crate) mod saved;
mod scenario;
pub(crate) mod search;
pub(crate) mod simulate;
pub(crate) mod sweep;
pub(crate) mod text;
pub(crate) mod threads;
mod values;
pub(crate) mod verify;

pub use self::call::{Call, Response};
pub use self::error::{Error, Exit, Result};
pub(crate) use self::host::{General, Host, Work};
pub use self::host::{InMemory, MemoryFile, StepLimits};
pub use self::keywords::Keywords;
pub use self::kind::{Kind, Request, export_keywords, reader_keywords};
pub use crate::heap::PerCallAllocator;
