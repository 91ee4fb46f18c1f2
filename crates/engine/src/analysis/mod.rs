//! Questions about a whole tree that are not tags. Each takes an [`Engine`](crate::Engine).
//!
//! `count` sizes a subtree. The rest look for a *stall*: a fair run in which a correct process never responds. That is
//! the FLP argument, executed. Such a run is infinite, so it is given as a lasso: a stem, and a cycle to repeat.
//!
//! | module | does |
//! |---|---|
//! | `lasso` | repeats a lap of steps until a configuration comes back |
//! | `round_robin` | tries a few fixed laps, which is cheap and finds the usual faults |
//! | `cycles` | searches every run, by strongly connected components |
//! | `stalls` | has the literal tree judge the lassos that those two propose |

mod count;
mod cycles;
mod lasso;
mod round_robin;
mod stalls;
#[cfg(test)]
mod toy;

pub use self::count::count;
pub use self::stalls::Stalls;
