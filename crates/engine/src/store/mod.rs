//! Append-only tables that threads share: an [`Interner`] gives things ids, and a [`Memo`] remembers what was
//! computed from them.
//!
//! Ids depend on which thread came first, so nothing that a user sees may be *ordered* by one. A [`Listing`]
//! belongs to one thread, and its numbers may be.

mod interner;
mod listing;
mod memo;

pub(crate) use self::interner::{Hashing, Id, Interner, Padded, id};
pub(crate) use self::listing::Listing;
pub(crate) use self::memo::Memo;
