//! Questions about a whole tree that are not tags. Each takes an [`Engine`](crate::Engine).
//!
//! `count` sizes a subtree. The rest look for fair runs in which
//! a correct process never responds, which is the FLP argument, executed: `lasso` closes a run of laps,
//! `round_robin` tries a fixed set of them, and `cycles` searches all. Their runs are candidates, which
//! `stalls` has the literal tree judge.

mod count;
mod cycles;
mod lasso;
mod round_robin;
mod stalls;

pub use self::count::count;
pub use self::stalls::Stalls;
