//! Random testing: swarm testing (Groce and others, 2012), guided by novelty search.
//!
//! It finds most faults long before a search does, and proves nothing. Every run is seeded, so the
//! outcome is the same each time.
//!
//! Take Paxos with an acceptor that forgets its promise. The fault needs one `accept` to be held back
//! until a second leader has finished, which a uniform choice of steps hardly ever does. In `swarm`
//! each run draws its own settings: which links are slow, and how often the detector changes its mind.
//! So some run has that one link a thousand times slower than the rest. And once any run has both
//! decided 0 and started a ballot with 1, `novelty` keeps the steps that led there, and later runs go
//! on from them.
//!
//! `lockstep` has the runs that draw nothing: fair laps in which all processes take turns.

mod lockstep;
mod novelty;
mod swarm;

pub(crate) use self::lockstep::{Finishing, finish, passes_cap};
pub(crate) use self::novelty::Novelty;
pub(crate) use self::swarm::{Swarm, SwarmLimits};
