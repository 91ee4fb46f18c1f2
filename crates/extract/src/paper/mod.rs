//! The definitions of the paper, each as short and plain as it is printed.
//!
//! | the paper's | where it is defined | here |
//! |---|---|---|
//! | simulation tree | proof of Lemma 1; Figure 2 | [`literal::Vertex`](bivalent_reference::literal::Vertex), and its `step` |
//! | k-enabled | proof of Lemma 1 | [`Configuration::is_enabled`](bivalent_reference::literal::Configuration::is_enabled) |
//! | k-tag | proof of Lemma 1 | [`k_tag`] |
//! | k-bivalent | proof of Lemma 1 | [`is_k_bivalent`] |
//! | the first k-bivalent vertex | proof of Lemma 1 | [`rank`]; [`is_candidate`] with the rule `first` |
//! | Algorithm 3 | proof of Lemma 1 | [`algorithm_3`] |
//! | fork, hook, deciding process | Figure 3; Lemma 8 | [`is_fork`], [`is_hook`], [`Gadget::deciding`] |
//! | locating a gadget | Figures 4 and 5; Lemma 9 | [`gadget_walk`] |
//! | critical index | Lemma 6 | [`critical_index`] |
//!
//! The pivot rule `fresh`, which is the default, has fewer candidates than the paper. [`first_settled`] is this project's own
//! too, for the rule `settled`.
//!
//! `verify` judges the candidate, the gadget and the critical index of a result by these. The tests apply them to whole
//! literal trees to check the fast paths. [`algorithm_3`] and [`gadget_walk`] run only when a caller asks for [`walks`](crate::walks).

mod algorithm_3;
mod critical;
mod events;
mod gadget;
mod gadget_walk;
mod pivot;
mod settled;

pub use self::algorithm_3::algorithm_3;
pub use self::critical::{Critical, CriticalKind, critical_index};
pub(crate) use self::events::{Child, EventQueue, children, same_event, subtree_key};
pub use self::gadget::{Found, Gadget, GadgetKind, is_fork, is_hook};
pub use self::gadget_walk::gadget_walk;
pub use self::pivot::{Rank, is_candidate, is_k_bivalent, k_tag, rank};
pub use self::settled::{first_settled, is_settled};
pub(crate) use self::settled::{samples_after, samples_up_to};
