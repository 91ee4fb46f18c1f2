//! Which sites count as one: those that agree after forgetting, or fall in one class of a quotient.

use std::sync::OnceLock;

use bivalent_dag::Process;

use super::macro_steps::{LocalEdge, MacroStep};
use super::quotient::Quotient;
use crate::search::{Node, Position};
use crate::store::Memo;
use crate::system::{Config, Goal, LetterId, Overflow, SiteId, System, ViewId};

/// What has been computed from one site.
#[derive(Default)]
pub(super) struct SiteMemos {
    /// By what was observed.
    pub(super) edges: Memo<Box<[LocalEdge]>>,
    /// By what was observed.
    pub(super) macro_steps: Memo<Box<[MacroStep]>>,
    representative: OnceLock<SiteId>,
    /// By message.
    delivered: Memo<SiteId>,
}

/// An equivalence on sites under fixed views, with all that was computed from it.
///
/// Its edges and macro-steps depend on the goal, so each goal needs its own.
pub(crate) struct Merging {
    pub(super) views: Box<[ViewId]>,
    /// Without one, only the algorithm's hints merge sites.
    quotient: Option<Quotient>,
    /// By process, then by site.
    memos: Vec<Memo<SiteMemos>>,
}

impl Merging {
    pub(crate) fn new(views: &[ViewId], quotient: Option<Quotient>) -> Self {
        Self {
            views: views.into(),
            quotient,
            memos: views.iter().map(|_| Memo::default()).collect(),
        }
    }

    /// The node that stands for `config`, which it must [cover](Self::covers).
    pub(crate) fn node(&self, system: &System<'_>, goal: &Goal, config: &Config) -> Node {
        let sites = system
            .processes()
            .zip(&config.sites)
            .map(|(process, &site)| self.representative(system, process, site))
            .collect();
        let observed = goal.narrow(config.observed);
        Node::new(Config { sites, observed }, Position::default())
    }

    /// Whether it knows the class of every site of `config`.
    pub(crate) fn covers(&self, system: &System<'_>, config: &Config) -> bool {
        self.quotient
            .as_ref()
            .is_none_or(|quotient| quotient.covers(system, config))
    }

    /// The message that stands for `letter` at `to`, unless the quotient shows that it never matters.
    pub(crate) fn alias(&self, to: Process, letter: LetterId) -> Option<LetterId> {
        match &self.quotient {
            Some(quotient) => quotient.representative_letter(to, letter),
            None => Some(letter),
        }
    }

    /// Like [`alias`](Self::alias), but also `None` if the hints say that it never matters.
    pub(super) fn relevant_alias(
        &self,
        system: &System<'_>,
        to: Process,
        letter: LetterId,
    ) -> Option<LetterId> {
        if !system.reads(letter, self.views[to.index()]) {
            return None;
        }
        self.alias(to, letter)
    }

    /// The site that stands for all those that are equivalent to `site`.
    pub(super) fn representative(
        &self,
        system: &System<'_>,
        process: Process,
        site: SiteId,
    ) -> SiteId {
        let site = system.forget(process, site, self.views[process.index()]);
        let Some(quotient) = &self.quotient else {
            return site;
        };
        let memo = &self.memos(process, site).representative;
        *memo.get_or_init(|| quotient.representative_site(system, process, site))
    }

    /// The representative of `site` with one more copy of `letter` in flight to it.
    #[inline]
    pub(super) fn deliver(
        &self,
        system: &System<'_>,
        to: Process,
        site: SiteId,
        letter: LetterId,
    ) -> SiteId {
        let compute = || {
            // Moving a receipt later may push a count over the cap, and dropping a copy for that
            // would lose runs.
            let delivered = system.deliver(to, site, letter, Overflow::Saturate);
            self.representative(system, to, delivered)
        };
        *self.memos(to, site).delivered.get(letter.into(), compute)
    }

    #[inline]
    pub(super) fn memos(&self, process: Process, site: SiteId) -> &SiteMemos {
        self.memos[process.index()].get(site.into(), SiteMemos::default)
    }
}
