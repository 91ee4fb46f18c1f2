//! What cannot matter any more, by the algorithm's *hints*: `forget`, `reads` and `is_stale`.
//!
//! A process's *view* is the set of values that it can still read.

use bivalent_dag::{Process, ValueId};
use bivalent_model::Outlook;

use super::automaton::LetterId;
use super::site::{Config, SiteId};
use super::{System, ViewId};

impl System<'_> {
    /// The view of a process that can still read `ids`, which are in a fixed order.
    pub(crate) fn view(&self, process: Process, ids: Vec<ValueId>) -> ViewId {
        let values = self.automaton.values();
        self.views.intern((process, ids), |(_, ids)| {
            ids.iter().map(|id| values[id.index()].clone()).collect()
        })
    }

    pub(crate) fn values(&self, view: ViewId) -> &[ValueId] {
        &self.views.key(view).1
    }

    pub(crate) fn outlook(&self, view: ViewId) -> Outlook<'_> {
        Outlook::new(
            self.views.key(view).0,
            self.tables.len(),
            self.views.value(view),
        )
        .with_instances(self.rules.instances())
    }

    /// The site without what, by the algorithm's word, cannot matter under `view`.
    #[inline]
    pub(crate) fn forget(&self, process: Process, id: SiteId, view: ViewId) -> SiteId {
        if !self.forgets {
            return id;
        }
        *self
            .memos(process, id)
            .forgotten
            .get(view.into(), || self.forget_anew(process, id, view))
    }

    /// The same for each site of `config`, under its process's view.
    pub(crate) fn forget_all(&self, config: &mut Config, views: &[ViewId]) {
        for (process, site) in self.processes().zip(&mut config.sites) {
            *site = self.forget(process, *site, views[process.index()]);
        }
    }

    #[cold]
    fn forget_anew(&self, process: Process, id: SiteId, view: ViewId) -> SiteId {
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

    /// Whether a letter can matter to a process with this view.
    pub(crate) fn reads(&self, letter: LetterId, view: ViewId) -> bool {
        let outlook = self.outlook(view);
        !self.forgets || (!outlook.values().is_empty() && self.automaton.reads(letter, &outlook))
    }
}
