//! The algorithm's processes and their messages, with no detector and no time: every space is made of these steps.
//!
//! `automaton` asks the algorithm each local step once, and `observed` keeps what the applications see. `site`
//! joins a local state to its inbox, so that a step of the whole [`System`] is a few table look-ups. `forget`
//! applies the algorithm's hints, `goal` says what a search looks for, `vertex` has schedules of real steps, and
//! `trial` takes one run without filling any table.

mod automaton;
mod forget;
mod goal;
mod observed;
mod site;
mod trial;
mod vertex;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bivalent_dag::{Process, ProcessSet, Value, ValueId};
use bivalent_model::Algorithm;

pub use self::automaton::Input;
use self::automaton::{Automaton, Interned};
pub(crate) use self::automaton::{LetterId, Local, Outcome};
pub use self::goal::Goal;
pub(crate) use self::goal::Verdict;
pub(crate) use self::observed::{Breaches, Client, Fault, Observed};
pub use self::site::Config;
pub(crate) use self::site::{Edge, Inbox, MANY, Overflow, Site, SiteId};
pub(crate) use self::trial::{Taken, Trial, paid_by};
pub(crate) use self::vertex::{Act, Schedules};
pub use self::vertex::{Move, Vertex};
use crate::budget::{Budget, Meter};
use crate::halt::Halt;
use crate::rules::Rules;
use crate::store::{Hashing, Id, Interner, Listing, Memo, id};

id! {
    /// One process's set of values still to come.
    pub(crate) ViewId
}

#[derive(Default)]
struct Memos {
    edges: Memo<Box<[Edge]>>,
    delivered: Memo<SiteId>,
    forgotten: Memo<SiteId>,
}

impl Rules {
    /// The timeout and the proposals open to a process, in the fixed order of steps.
    pub(crate) fn own_inputs(
        self,
        process: Process,
        client: Client,
    ) -> impl Iterator<Item = Input> {
        let values = [false, true].into_iter().filter(move |&value| {
            client.next_instance(self.instances()).is_some_and(|next| {
                self.allows(process, value) && (next > 1 || self.is_case(process, value))
            })
        });
        [Input::Timeout]
            .into_iter()
            .chain(values.map(Input::Propose))
    }
}

/// The steps of one algorithm under one set of rules, each computed once.
pub(crate) struct System<'a> {
    pub(crate) automaton: Arc<dyn Automaton + 'a>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) rules: Rules,
    pub(crate) hashing: Hashing,
    /// Whether the algorithm's hints are followed. It is set before the first step.
    pub(crate) forgets: bool,
    /// The processes whose sites remember what the cap has dropped, which only fairness asks.
    pub(crate) notes_drops: ProcessSet,
    tables: Vec<Interner<SiteId, Site, Memos>>,
    views: Interner<ViewId, (Process, Vec<ValueId>), Vec<Value>>,
    capped: Arc<AtomicBool>,
    met_violation: AtomicBool,
}

impl<'a> System<'a> {
    /// `n` processes that read some of `values`. The budget starts now.
    pub(crate) fn new<A: Algorithm>(
        algorithm: &'a A,
        n: usize,
        values: &'a [Value],
        rules: Rules,
        hashing: Hashing,
        smallest_batch: usize,
        budget: Budget,
    ) -> Self {
        let meter = Arc::new(Meter::new(budget));
        Self {
            automaton: Arc::new(Interned::new(
                algorithm,
                n,
                values,
                meter.clone(),
                hashing,
                smallest_batch,
            )),
            meter,
            rules,
            hashing,
            forgets: false,
            notes_drops: ProcessSet::new(),
            tables: (0..n).map(|_| Interner::new(hashing)).collect(),
            views: Interner::new(hashing),
            capped: Arc::default(),
            met_violation: false.into(),
        }
    }

    /// A system with other rules and sites of its own. It shares the local steps and the budget.
    pub(crate) fn sibling(&self, rules: Rules) -> Self {
        Self {
            automaton: self.automaton.clone(),
            meter: self.meter.clone(),
            rules,
            notes_drops: ProcessSet::new(),
            tables: self
                .processes()
                .map(|_| Interner::new(self.hashing))
                .collect(),
            views: Interner::new(self.hashing),
            capped: self.capped.clone(),
            met_violation: false.into(),
            ..*self
        }
    }

    /// Whether this system or a sibling has sent a message beyond the cap on copies.
    pub(crate) fn is_capped(&self) -> bool {
        self.capped.load(Relaxed)
    }

    /// Whether some search, perhaps a relaxed one, has met an invented or a repeated response.
    pub(crate) fn met_violation(&self) -> bool {
        self.met_violation.load(Relaxed)
    }

    /// What taking `edge`, after `observed`, means for `goal`.
    #[inline]
    pub(crate) fn judge(&self, goal: Goal, observed: Observed, edge: &Edge) -> Verdict {
        let observed = observed.with(edge.gained);
        let breaches = Breaches {
            validity: edge.breaches.validity || observed.is_invented(),
            ..edge.breaches
        };
        if breaches != Breaches::default() {
            self.met_violation.store(true, Relaxed);
        }
        goal.judge(observed, breaches, edge.fault)
    }

    /// The configuration before any step.
    pub(crate) fn start(&self) -> Config {
        Config {
            sites: self.processes().map(|p| self.initial(p)).collect(),
            observed: Observed::default(),
        }
    }

    /// The site of `process` in `config`.
    #[inline]
    pub(crate) fn site_in(&self, config: &Config, process: Process) -> &Site {
        self.site(process, config.sites[process.index()])
    }

    pub(crate) fn processes(&self) -> impl ExactSizeIterator<Item = Process> + Clone + use<> {
        Process::all(self.tables.len())
    }

    pub(crate) fn initial(&self, process: Process) -> SiteId {
        let local = Local {
            state: self.automaton.init(process),
            client: Client::default(),
        };
        self.intern(
            process,
            Site {
                local,
                inbox: Inbox::new(),
                dropped: Box::default(),
            },
        )
    }

    pub(crate) fn intern(&self, process: Process, site: Site) -> SiteId {
        self.tables[process.index()].intern(site, |_| Memos::default())
    }

    #[inline]
    pub(crate) fn site(&self, process: Process, id: SiteId) -> &Site {
        self.tables[process.index()].key(id)
    }

    /// Every step of a site that reads `value`, in the fixed order of steps.
    #[inline]
    pub(crate) fn edges(
        &self,
        process: Process,
        id: SiteId,
        value: ValueId,
    ) -> Result<&[Edge], Halt> {
        let memo = &self.memos(process, id).edges;
        memo.try_get(value.index() as u64, || self.list_edges(process, id, value))
            .map(|edges| &**edges)
    }

    fn inputs(&self, process: Process, id: SiteId) -> impl Iterator<Item = Input> {
        let site = self.site(process, id);
        let receipts = site.inbox.iter().map(|&(letter, _)| Input::Receive(letter));
        self.rules
            .own_inputs(process, site.local.client)
            .chain(receipts)
    }

    #[cold]
    fn list_edges(
        &self,
        process: Process,
        id: SiteId,
        value: ValueId,
    ) -> Result<Box<[Edge]>, Halt> {
        self.inputs(process, id)
            .map(|input| self.edge(process, id, input, value))
            .collect()
    }

    /// Asks a program in one batch for the [edges](Self::edges) of `sites`, each under its view.
    #[inline]
    pub(crate) fn prepare(
        &self,
        sites: impl Iterator<Item = (SiteId, ViewId)>,
    ) -> Result<(), Halt> {
        if !self.automaton.prepares() {
            return Ok(());
        }
        let mut steps = Listing::default();
        for (id, view) in sites {
            let (process, values) = self.views.key(view);
            let (edges, local) = (
                &self.memos(*process, id).edges,
                self.site(*process, id).local,
            );
            let new = || {
                values
                    .iter()
                    .filter(|value| edges.cell(value.index() as u64).get().is_none())
            };
            for input in new().take(1).flat_map(|_| self.inputs(*process, id)) {
                new().for_each(|&value| _ = steps.number((local, input, value)));
            }
        }
        self.automaton.prepare(&steps.into_vec())
    }

    fn edge(
        &self,
        process: Process,
        id: SiteId,
        input: Input,
        value: ValueId,
    ) -> Result<Edge, Halt> {
        let site = self.site(process, id);
        let outcome = self.automaton.step(site.local, input, value)?;
        let mut inbox = site.inbox.clone();
        inbox.retain(|(letter, copies)| {
            *copies -= u8::from(input == Input::Receive(*letter) && *copies != MANY);
            *copies > 0
        });
        let after = Site {
            local: outcome.local,
            inbox,
            dropped: site.dropped.clone(),
        };
        let next = if after == *site {
            id
        } else {
            self.intern(process, after)
        };
        let sends = outcome.transition.sends.clone();
        let stays = outcome.local == site.local && outcome.fault.is_none();
        let (futile, repeats) = (
            stays && sends.is_empty(),
            stays && input == Input::Timeout && !sends.is_empty(),
        );
        Ok(Edge {
            input,
            sender: if let Input::Receive(letter) = input {
                Some(self.automaton.letter(letter).from)
            } else {
                None
            },
            next,
            gained: outcome.gained,
            fault: outcome.fault,
            breaches: outcome.breaches,
            idle: futile && next == id,
            futile,
            repeats,
            sends,
        })
    }

    /// The site with one more copy of `letter` in flight to it.
    #[inline]
    pub(crate) fn deliver(
        &self,
        to: Process,
        id: SiteId,
        letter: LetterId,
        overflow: Overflow,
    ) -> SiteId {
        *self
            .memos(to, id)
            .delivered
            .get(u64::from(letter) << 1 | overflow as u64, || {
                let mut site = self.site(to, id).clone();
                if !self.post(&mut site.inbox, letter, 1, overflow) {
                    self.capped.store(true, Relaxed);
                    if let (true, Err(place)) = (
                        self.notes_drops.contains(to),
                        site.dropped
                            .binary_search_by_key(&letter.number(), |it| it.number()),
                    ) {
                        site.dropped = [&site.dropped[..place], &[letter], &site.dropped[place..]]
                            .concat()
                            .into();
                    }
                }
                self.intern(to, site)
            })
    }

    /// Adds copies of a letter to an inbox, and tells whether they fit under the cap.
    pub(crate) fn post(
        &self,
        inbox: &mut Inbox,
        letter: LetterId,
        copies: u8,
        overflow: Overflow,
    ) -> bool {
        let new = self.automaton.letter(letter);
        let place = inbox
            .binary_search_by(|&(old, _)| self.automaton.letter(old).order(new))
            .unwrap_or_else(|place| {
                inbox.insert(place, (letter, 0));
                place
            });
        let (count, cap) = (
            inbox[place].1.saturating_add(copies),
            self.rules.copies() as u8,
        );
        inbox[place].1 = match overflow {
            _ if count <= cap => count,
            Overflow::Drop => cap,
            Overflow::Saturate => MANY,
        };
        count <= cap
    }

    /// The configuration after `process` takes `edge`, as in the tree.
    pub(crate) fn apply(&self, config: &Config, process: Process, edge: &Edge) -> Config {
        let mut child = config.clone();
        child.observed = config.observed.with(edge.gained);
        child.sites[process.index()] = edge.next;
        for &(to, letter) in &edge.sends {
            child.sites[to.index()] =
                self.deliver(to, child.sites[to.index()], letter, Overflow::Drop);
        }
        child
    }

    #[inline]
    fn memos(&self, process: Process, id: SiteId) -> &Memos {
        self.tables[process.index()].value(id)
    }
}
