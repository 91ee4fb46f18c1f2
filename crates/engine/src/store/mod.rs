//! Append-only tables.
//!
//! | table | holds | shared between threads |
//! |---|---|---|
//! | [`Interner`] | each distinct key once, under a small id (hash consing) | yes |
//! | [`Memo`] | values that are computed once for each key | yes |
//! | [`Listing`] | each distinct item once, numbered in order of insertion | no |
//!
//! An interner's ids depend on which thread came first, so nothing that a user sees may be *ordered*
//! by one. A listing is filled by one thread, so its numbers are the same in every run.

mod hashing;
mod interner;
mod listing;
mod memo;

pub(crate) use self::hashing::Hashing;
pub(crate) use self::interner::{Id, Interner, id};
pub(crate) use self::listing::Listing;
pub(crate) use self::memo::Memo;

/// A value in a cache line of its own, which prevents false sharing between threads.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Padded<T>(pub(crate) T);
