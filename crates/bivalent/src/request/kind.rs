//! The requests that can be made of keywords.

use std::str::FromStr;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::error::{Error, Exit, Result};
use super::exports::ExtractExports;
use super::host::{General, Host};
use super::input::InputFlags;
use super::keywords::{self, Keywords};
use super::{check, emulate, extract, generate, import, inspect, simulate, sweep, verify};

/// The options of one request, with those that all take.
#[derive(Deserialize)]
struct WithGeneral<T> {
    general: General,
    args: T,
}

fn read<T: DeserializeOwned>(keywords: &Keywords, wrap: fn(T) -> Args) -> Result<Request> {
    let read: WithGeneral<T> = keywords::read(keywords)?;
    Ok(Request {
        general: read.general,
        args: wrap(read.args),
    })
}

/// Declares each kind by the module that has its `Args` and its `run`, and whose name it goes by.
macro_rules! kinds {
    ($($kind:ident => $module:ident,)*) => {
        /// Which request it is. It is parsed from the name of its command.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $(#[doc = concat!("`", stringify!($module), "`.")] $kind,)*
        }

        // One is made for each call.
        #[allow(clippy::large_enum_variant)]
        #[derive(Debug)]
        enum Args {
            $($kind($module::Args),)*
        }

        impl FromStr for Kind {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                match name {
                    $(stringify!($module) => Ok(Self::$kind),)*
                    _ => Err(format!("there is no request {name}").into()),
                }
            }
        }

        impl Kind {
            /// The keywords that it takes.
            pub fn keywords(self) -> Vec<&'static str> {
                match self {
                    $(Self::$kind => keywords::of::<WithGeneral<$module::Args>>(),)*
                }
            }
        }

        impl Request {
            /// The request of this kind that `keywords` describe.
            ///
            /// # Errors
            /// If a keyword is unknown, or its value does not fit.
            pub fn new(kind: Kind, keywords: &Keywords) -> Result<Self> {
                match kind {
                    $(Kind::$kind => read(keywords, Args::$kind),)*
                }
            }

            pub(super) fn run(self, host: &impl Host) -> Result<Exit> {
                match self.args {
                    $(Args::$kind(args) => $module::run(args, host),)*
                }
            }
        }
    };
}

kinds! {
    Check => check,
    Emulate => emulate,
    Extract => extract,
    Generate => generate,
    Import => import,
    Inspect => inspect,
    Simulate => simulate,
    Sweep => sweep,
    Verify => verify,
}

/// A request of any [`Kind`].
#[derive(Debug)]
pub struct Request {
    pub(super) general: General,
    args: Args,
}

/// The keywords that say what to read, and how.
pub fn reader_keywords() -> Vec<&'static str> {
    keywords::of::<InputFlags>()
}

/// The keywords that write a result to files. `extract` has them all.
pub fn export_keywords() -> Vec<&'static str> {
    keywords::of::<ExtractExports>()
}
