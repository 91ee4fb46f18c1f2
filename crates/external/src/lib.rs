//! An algorithm that runs as a program in another language.
//!
//! The program answers each JSON line on its standard input with one on its standard output. It is a pure
//! function: all its state travels in the request. [`External`] makes it an
//! [`Algorithm`](bivalent_model::Algorithm).

mod algorithm;
mod child;
mod embedded;
mod hello;
mod json;
mod lock;
mod memory;
mod message;
mod options;
mod pool;
mod repeats;
mod reply;
mod source;
mod wire;

pub use algorithm::External;
pub use child::tie_to_parent;
pub use embedded::Responder;
pub use json::Json;
pub use options::ExternalOptions;
