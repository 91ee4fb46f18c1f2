//! The protocol on one connection, which is the same in both directions once each end has said hello.
//!
//! `outbound` sends what the other end lacks, and `inbound` takes it and answers with receipts. Neither outlives its
//! connection: the next hello says where to go on.

mod inbound;
mod outbound;
mod wire;

pub(super) use inbound::Inbound;
pub(super) use outbound::{Outbound, Source};
pub(super) use wire::{Digests, Envelope, Held, Hello, Item, Receipt, Wanted, decode};
