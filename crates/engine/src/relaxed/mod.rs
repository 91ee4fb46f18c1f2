//! An over-approximation of the simulation tree, searched with partial-order reduction and a
//! bisimulation quotient.
//!
//! **The abstraction** drops time: each process can read any value of its view, in any order and as
//! often as it likes. And a count of copies that passes the cap becomes "any number". That leaves
//! every run of the DAG and adds more. So a goal that is unreachable here is unreachable in the tree,
//! while a run that is found may be spurious, and counts only once it is replayed on the DAG.
//!
//! **The reduction** treats several steps as one, as Lipton's does. A step is *silent* if it sends
//! nothing that can matter to another process, and brings the goal no nearer. Otherwise it is
//! *visible*. Without time, a silent step can be moved later, up to its process's next visible step:
//! no other process can tell, and a message that it receives is still there. If no visible step
//! follows, it can be dropped. So the search moves in *macro-steps*: some silent steps of one process,
//! and then a visible one.
//!
//! **The quotient** merges the local states and the messages that behave alike.
//!
//! # Example
//!
//! Process `p` sends its proposal to `q`, which returns it. Each also flips a bit at every timeout.
//! Can `q` return both 0 and 1? An explicit search interleaves the timeouts and the proposal of `q`
//! with everything else. But those steps are silent, so here the search has five nodes:
//!
//! ```text
//!          p proposes 0     q receives 0 and returns it
//! start ─┬──────────────▶ • ───────────────────────────▶ •
//!        └──────────────▶ • ───────────────────────────▶ •
//!          p proposes 1     q receives 1 and returns it
//! ```
//!
//! None has both responses, so no vertex of the tree has. The macro-step "`p` times out, then proposes
//! 0" is left out: it sends the same as "`p` proposes 0", after which a silent step leads to the same
//! state.
//!
//! | module | holds |
//! |---|---|
//! | `space` | the edges of a node |
//! | `macro_steps` | the silent steps and the macro-steps of one process |
//! | `merging` | which sites count as one |
//! | `quotient` | the bisimulation, by partition refinement |
//! | `closure` | the local transition tables from which that is computed |

mod closure;
mod macro_steps;
mod merging;
mod quotient;
mod space;

pub(crate) use self::closure::ClosureLimits;
pub(crate) use self::macro_steps::SilenceLimits;
pub(crate) use self::merging::Merging;
pub(crate) use self::quotient::Quotient;
pub(crate) use self::space::RelaxedSpace;
