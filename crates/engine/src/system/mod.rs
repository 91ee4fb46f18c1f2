//! The algorithm's processes and their messages, with no detector and no time: every space is made of these steps.
//!
//! `automaton` asks the algorithm each local step once, and `observed` keeps what the applications see. `site`
//! joins a local state to its inbox, so that a step of the whole [`System`] is a few table look-ups. `forget`
//! applies the algorithm's hints, `goal` says what a search looks for, `vertex` has schedules of real steps, and
//! `execution` takes one run without filling any table.

mod automaton;
mod execution;
mod forget;
mod goal;
mod growth;
mod observed;
mod site;
mod vertex;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use bivalent_dag::{Dag, Process, ProcessSet, Value, ValueId};
use bivalent_model::{Algorithm, Sight};
use bivalent_reference::Rules;

pub use self::automaton::Input;
use self::automaton::{Automaton, Interned, Transition};
pub(crate) use self::automaton::{LetterId, Local};
pub(crate) use self::execution::Execution;
pub use self::goal::Goal;
pub(crate) use self::goal::{Conjunction, Lead};
pub use self::growth::{Attribute, LargestGraph, Spread};
pub(crate) use self::observed::{Client, Instance, Observation, Observed, StepFacts, Stop};
pub use self::site::Config;
pub(crate) use self::site::{Edge, Inbox, MANY, Overflow, Site, SiteId};
pub(crate) use self::vertex::{Act, Schedules};
pub use self::vertex::{Move, Vertex};
use crate::budget::{Budget, Bulk, Meter};
use crate::halt::{EngineKind, Halt};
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

/// The proposals open to a process under `rules`, in the fixed order of steps.
fn proposals(rules: Rules, process: Process, client: Client) -> impl Iterator<Item = Input> {
    let next = client.next_instance(rules.instances());
    let values = 0..next.map_or(0, |_| rules.parameters().values as u8);
    let is_allowed = move |&value: &u8| next.is_some_and(|next| rules.allows(process, next, value));
    values.filter(is_allowed).map(Input::Propose)
}

/// The timeout, and then the proposals open to a process under `rules`.
pub(crate) fn own_inputs(
    rules: Rules,
    process: Process,
    client: Client,
) -> impl Iterator<Item = Input> {
    [Input::Timeout]
        .into_iter()
        .chain(proposals(rules, process, client))
}

/// What one local step comes to.
pub(crate) struct Outcome<'t> {
    pub(crate) local: Local,
    pub(crate) observation: Observation,
    pub(crate) transition: &'t Transition,
    /// What it saw of the detector's value, if it said.
    pub(crate) sight: Option<&'t Sight>,
}

/// Of steps from one state on one event. What they saw makes no difference.
impl PartialEq for Outcome<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.local == other.local && self.transition == other.transition
    }
}

/// What a system and its siblings have come across.
#[derive(Default)]
struct Notes {
    is_capped: AtomicBool,
    has_endless_states: AtomicBool,
    /// How many questions each [`EngineKind`] has answered.
    answered: [AtomicU64; EngineKind::ALL.len()],
}

/// The steps of one algorithm under one set of rules, each computed once.
pub(crate) struct System<'a> {
    pub(crate) automaton: Arc<dyn Automaton + 'a>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) rules: Rules,
    pub(crate) hashing: Hashing,
    /// Whether the algorithm's hints are followed. It is set before the first step.
    pub(crate) forgets: bool,
    /// See [`Goal::refutation`].
    pub(crate) refutation: Goal,
    /// The processes whose sites remember what the cap has dropped.
    notes_drops: ProcessSet,
    tables: Bulk<Vec<Interner<SiteId, Site, Memos>>>,
    views: Interner<ViewId, (Process, Vec<ValueId>), Vec<Value>>,
    notes: Arc<Notes>,
    met_refutation: AtomicBool,
    /// Whether it started the budget, and is no sibling.
    is_first: bool,
}

impl Drop for System<'_> {
    fn drop(&mut self) {
        if self.is_first {
            self.meter.finish();
        }
    }
}

impl<'a> System<'a> {
    /// The processes of `dag`, which read some of its values. The budget starts now.
    pub(crate) fn new<A: Algorithm>(
        algorithm: &'a A,
        dag: &'a Dag,
        rules: Rules,
        hashing: Hashing,
        smallest_batch: usize,
        budget: Budget,
    ) -> Self {
        let meter = Arc::new(Meter::new(budget));
        let processes = dag.names().len();
        let automaton = Interned::new(
            algorithm,
            processes,
            dag.values(),
            meter.clone(),
            hashing,
            smallest_batch,
        );
        Self {
            automaton: Arc::new(automaton),
            tables: Bulk::new(
                dag.processes().map(|_| Interner::new(hashing)).collect(),
                &meter,
            ),
            meter,
            rules,
            hashing,
            forgets: false,
            refutation: Goal::refutation(rules),
            notes_drops: ProcessSet::new(),
            views: Interner::new(hashing),
            notes: Arc::default(),
            met_refutation: AtomicBool::new(false),
            is_first: true,
        }
    }

    /// A system with other rules and sites of its own. It shares the local steps and the budget.
    pub(crate) fn sibling(&self, rules: Rules) -> Self {
        let tables = self
            .processes()
            .map(|_| Interner::new(self.hashing))
            .collect();
        Self {
            automaton: self.automaton.clone(),
            meter: self.meter.clone(),
            rules,
            hashing: self.hashing,
            forgets: self.forgets,
            refutation: Goal::refutation(rules),
            notes_drops: ProcessSet::new(),
            tables: Bulk::new(tables, &self.meter),
            views: Interner::new(self.hashing),
            notes: self.notes.clone(),
            met_refutation: AtomicBool::new(false),
            is_first: false,
        }
    }

    /// A sibling that forgets nothing, and remembers each message to `receivers` that the cap drops.
    pub(crate) fn strict(&self, receivers: ProcessSet) -> Self {
        let mut strict = self.sibling(self.rules);
        strict.forgets = false;
        strict.notes_drops = receivers;
        strict
    }

    /// Whether this system or a sibling has sent a message beyond the cap on copies.
    pub(crate) fn is_capped(&self) -> bool {
        self.notes.is_capped.load(Relaxed)
    }

    /// Says that some process was seen to go through hundreds of new local states in a row.
    pub(crate) fn note_endless_states(&self) {
        self.notes.has_endless_states.store(true, Relaxed);
    }

    pub(crate) fn has_endless_states(&self) -> bool {
        self.notes.has_endless_states.load(Relaxed)
    }

    pub(crate) fn note_answers(&self, engine: EngineKind, count: u64) {
        self.notes.answered[engine as usize].fetch_add(count, Relaxed);
    }

    pub(crate) fn answered(&self) -> [u64; EngineKind::ALL.len()] {
        EngineKind::ALL.map(|engine| self.notes.answered[engine as usize].load(Relaxed))
    }

    /// Whether some search, perhaps a relaxed one, has met a step of its [`refutation`](Self::refutation).
    pub(crate) fn met_refutation(&self) -> bool {
        self.met_refutation.load(Relaxed)
    }

    /// Where taking `edge`, after `observed`, leads a search for `goal`.
    #[inline]
    pub(crate) fn judge(&self, goal: &Goal, observed: Observed, edge: &Edge) -> Lead {
        if edge.may_refute && self.refutation.is_hit(observed, edge.observation) {
            self.met_refutation.store(true, Relaxed);
        }
        goal.lead(observed, edge.observation)
    }

    pub(crate) fn proposals(
        &self,
        process: Process,
        client: Client,
    ) -> impl Iterator<Item = Input> + use<> {
        proposals(self.rules, process, client)
    }

    pub(crate) fn own_inputs(
        &self,
        process: Process,
        client: Client,
    ) -> impl Iterator<Item = Input> + use<> {
        own_inputs(self.rules, process, client)
    }

    /// One local step, with what it means to the application.
    pub(crate) fn step(
        &self,
        local: Local,
        input: Input,
        value: ValueId,
    ) -> Result<Outcome<'_>, Halt> {
        let (state, (transition, sight)) = self.automaton.transition((local, input, value))?;
        let mut client = local.client;
        let mut observation = Observation {
            stop: transition.stop,
            ..Observation::default()
        };
        if let Input::Propose(value) = input {
            observation.gained = Instance::new(self.rules, client.propose()).proposed(value.into());
        }
        for &response in &transition.responses {
            client.respond(self.rules, response, &mut observation);
        }
        Ok(Outcome {
            local: Local { state, client },
            observation,
            transition,
            sight: sight.as_ref(),
        })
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
        self.own_inputs(process, site.local.client).chain(receipts)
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
        let outcome = self.step(site.local, input, value)?;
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
        let observation = outcome.observation;
        let stays = outcome.local == site.local && observation == Observation::default();
        let without_proposals = observation.gained.within(Observed::RESPONSES);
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
            observation,
            may_refute: Observation {
                gained: without_proposals,
                ..observation
            } != Observation::default(),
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
                    self.notes.is_capped.store(true, Relaxed);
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
        child.observed = config.observed.with(edge.observation.gained);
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
