//! Forgetting what cannot matter any more, like the elimination of dead variables in a model checker.
//!
//! A process's *view* is the set of detector values that it can still read. Through its *hints*,
//! `forget`, `reads` and `is_stale`, an algorithm says which parts of a state and which messages cannot
//! matter under a view. Sites that differ only in those become one.

use bivalent_dag::{Process, ValueId};
use bivalent_model::Outlook;

use super::System;
use super::automaton::LetterId;
use super::site::{Config, SiteId};
use crate::store::id;

id! {
    /// An interned [`View`].
    pub(crate) ViewId
}

/// The detector values that one process can still read.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct View {
    pub(super) process: Process,
    pub(super) values: Vec<ValueId>,
}

impl System<'_> {
    /// The view of a process that can still read `ids`, which are in a fixed order.
    pub(crate) fn view(&self, process: Process, ids: Vec<ValueId>) -> ViewId {
        let all_values = self.automaton.values();
        let look_up = |view: &View| {
            let ids = view.values.iter();
            ids.map(|id| all_values[id.index()].clone()).collect()
        };
        let view = View {
            process,
            values: ids,
        };
        self.views.intern(view, look_up)
    }

    /// The values that can be read under `view`.
    pub(crate) fn values(&self, view: ViewId) -> &[ValueId] {
        &self.views.key(view).values
    }

    /// `view` in the form that the algorithm's hints take.
    pub(crate) fn outlook(&self, view: ViewId) -> Outlook<'_> {
        let process = self.views.key(view).process;
        Outlook::new(process, self.sites.len(), self.views.value(view))
            .with_instances(self.rules.instances())
    }

    /// The site without what, by the algorithm's hints, cannot matter under `view`.
    #[inline]
    pub(crate) fn forget(&self, process: Process, id: SiteId, view: ViewId) -> SiteId {
        if !self.forgets {
            return id;
        }
        let memo = &self.memos(process, id).forgotten;
        *memo.get(view.into(), || self.compute_forgotten(process, id, view))
    }

    /// Applies [`forget`](Self::forget) to each site of `config`, under its process's view.
    pub(crate) fn forget_all(&self, config: &mut Config, views: &[ViewId]) {
        for (process, site) in self.processes().zip(&mut config.sites) {
            *site = self.forget(process, *site, views[process.index()]);
        }
    }

    #[cold]
    fn compute_forgotten(&self, process: Process, id: SiteId, view: ViewId) -> SiteId {
        let outlook = self.outlook(view);
        // A process that takes no more steps might as well have taken none.
        if outlook.values().is_empty() {
            return self.initial(process);
        }
        let mut site = self.site(process, id).clone();
        let state = self.automaton.forget(site.local.state, &outlook);
        site.local.state = state;
        site.inbox.retain(|&mut (letter, _)| {
            self.automaton.reads(letter, &outlook)
                && !self.automaton.is_stale(state, letter, &outlook)
        });
        if site == *self.site(process, id) {
            id
        } else {
            self.intern(process, site)
        }
    }

    /// Whether a message can matter to a process with this view.
    pub(crate) fn reads(&self, letter: LetterId, view: ViewId) -> bool {
        let outlook = self.outlook(view);
        !self.forgets || (!outlook.values().is_empty() && self.automaton.reads(letter, &outlook))
    }
}

#[cfg(test)]
mod tests {
    use crate::system::Input;
    use crate::system::fixture::{self, receiver, sender};

    #[test]
    fn hints_drop_the_parity_and_the_noise() {
        let dag = fixture::forever();
        let mut system = fixture::system(&dag);
        system.forgets = true;
        let view = fixture::views(&system, &dag)[receiver().index()];
        let receiver_after = |steps: &[_]| {
            let config = fixture::after(&system, &dag, steps);
            config.sites[receiver().index()]
        };
        let even = receiver_after(&[(sender(), Input::Propose(1))]);
        let odd = receiver_after(&[(sender(), Input::Propose(1)), (receiver(), Input::Timeout)]);
        assert_ne!(even, odd);
        let forgotten = system.forget(receiver(), odd, view);
        assert_eq!(forgotten, system.forget(receiver(), even, view));
        assert_eq!(fixture::inbox(&system, receiver(), forgotten), [(1, 1)]);

        let no_values = system.view(receiver(), Vec::new());
        assert_eq!(
            system.forget(receiver(), odd, no_values),
            system.initial(receiver())
        );
    }
}
