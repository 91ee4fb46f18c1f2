//! A breadth-first search for one process's path that meets some constraints and takes no blocked
//! edge. If there is none, it finds a minimal set of the literals that block the way.
//!
//! It searches the product of the process's graph with one bit for each constraint.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use bivalent_reference::fairness::Standing;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashSet;

use super::graph::{Edge, Fact, Node};
use super::paths::{Constraint, Path, PathEdge, PathQuery};
use super::solver::{Assignment, Lit};

/// A node, with all about the path to it that matters later.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    node: u32,
    /// Whether the detector's history has settled.
    is_late: bool,
    /// Whether the path has produced a fact of [`PathQuery::cycle`]. True if there is no cycle.
    supports_cycle: bool,
    /// A bit for each constraint, set once its fact is produced or received.
    met: u64,
}

impl State {
    fn has_met(self, constraint: usize) -> bool {
        (self.met >> constraint) & 1 == 1
    }
}

/// What a path can do in a state.
#[derive(Clone, Copy)]
enum Choice {
    End,
    /// The history settles.
    Settle,
    /// It takes the edge at this position.
    Edge(u32),
}

/// A state that the search has reached, and how.
#[derive(Clone, Copy)]
struct Visit {
    state: State,
    /// The index of the visit before it.
    parent: usize,
    choice: Choice,
}

/// A choice that a literal of the model has ruled out.
#[derive(Clone, Copy)]
struct Blocked {
    literal: Lit,
    visit: u32,
    choice: Choice,
}

/// Where a path ends.
struct PathEnd {
    visit: usize,
    /// See [`Path::idle_values`].
    idle_values: Option<u32>,
}

pub(super) struct PathSearch<'p> {
    query: PathQuery<'p>,
    model: Assignment,
    /// The constraints about one fact, each of which has a bit in [`State::met`].
    constraints: Vec<Constraint>,
    ends_idle: bool,
    settles_first: bool,
    /// In the order of their discovery, so this is the queue too.
    visits: Vec<Visit>,
    seen: HashSet<State>,
    blocked: Vec<Blocked>,
    /// The edges that it has looked at.
    work: u64,
}

impl Drop for PathSearch<'_> {
    fn drop(&mut self) {
        self.query.work.fetch_add(self.work, Relaxed);
    }
}

impl<'p> PathSearch<'p> {
    pub(super) const MAX_CONSTRAINTS: usize = u64::BITS as usize;

    pub(super) fn new(
        query: PathQuery<'p>,
        model: &Assignment,
        constraints: &[Constraint],
    ) -> Self {
        let is_about_a_fact =
            |it: &Constraint| !matches!(it, Constraint::EndsIdle | Constraint::SettlesFirst);
        let mut search = Self {
            query,
            model: model.clone(),
            constraints: constraints
                .iter()
                .copied()
                .filter(is_about_a_fact)
                .collect(),
            ends_idle: constraints.contains(&Constraint::EndsIdle),
            settles_first: constraints.contains(&Constraint::SettlesFirst),
            visits: Vec::new(),
            seen: HashSet::default(),
            blocked: Vec::new(),
            work: 0,
        };
        let start = State {
            node: query.start,
            is_late: false,
            supports_cycle: query.cycle.is_none(),
            met: 0,
        };
        // The parent and the choice of the first visit are never read.
        search.discover(start, 0, Choice::End);
        search
    }

    pub(super) fn shortest_path(&mut self) -> Option<Path> {
        let end = self.explore(0)?;
        let mut edges = Vec::new();
        let mut index = end.visit;
        while index > 0 {
            let visit = self.visits[index];
            let from = self.visits[visit.parent].state;
            if let Choice::Edge(position) = visit.choice {
                edges.push(PathEdge {
                    node: from.node,
                    position,
                    is_late: from.is_late,
                });
            }
            index = visit.parent;
        }
        edges.reverse();
        Some(Path {
            edges,
            end: self.visits[end.visit].state.node,
            idle_values: end.idle_values,
        })
    }

    /// After a search that found no path: blocking literals that suffice to rule out every path.
    ///
    /// Each is dropped from the model in turn, and the search resumes at the choices that it had
    /// blocked. If a path appears, the literal is necessary, and that part of the search is undone.
    pub(super) fn necessary_blockers(mut self) -> Vec<Lit> {
        let producible = self.node(self.query.start).producible.ones();
        let own_literals = producible
            .map(|fact| (!self.query.variables.occurs[fact]).idx() as usize)
            .collect();
        let mut blockers = Blockers::new(own_literals, self.model.len());
        let mut necessary = Vec::new();
        loop {
            blockers.index(&self.blocked);
            let Some(literal) = blockers.untried.pop_front() else {
                return necessary;
            };
            let visits_before = self.visits.len();
            let blocked_before = self.blocked.len();
            self.model.set(literal, false);
            if self.resume(blockers.entries(literal)).is_some() {
                self.model.set(literal, true);
                for visit in self.visits.drain(visits_before..) {
                    self.seen.remove(&visit.state);
                }
                self.blocked.truncate(blocked_before);
                necessary.push(literal);
            }
        }
    }

    /// Tries these entries of `blocked` again, and explores what they lead to.
    fn resume(&mut self, entries: impl Iterator<Item = u32>) -> Option<PathEnd> {
        let first_new = self.visits.len();
        for entry in entries {
            let blocked = self.blocked[entry as usize];
            let visit = blocked.visit as usize;
            match blocked.choice {
                Choice::End => {
                    if let Some(end) = self.try_end(visit) {
                        return Some(end);
                    }
                }
                Choice::Settle => self.try_settle(visit),
                Choice::Edge(position) => {
                    let node = self.node(self.visits[visit].state.node);
                    self.try_edge(visit, position, &node.edges[position as usize]);
                }
            }
        }
        self.explore(first_new)
    }

    /// Expands the visits from index `first` on, until a path can end.
    fn explore(&mut self, first: usize) -> Option<PathEnd> {
        let mut next_to_test = first;
        let mut next_to_expand = first;
        while next_to_expand < self.visits.len() {
            for visit in next_to_test..self.visits.len() {
                if let Some(end) = self.try_end(visit) {
                    return Some(end);
                }
            }
            next_to_test = self.visits.len();
            let node = self.node(self.visits[next_to_expand].state.node);
            self.try_settle(next_to_expand);
            for (edge, position) in node.edges.iter().zip(0..) {
                self.try_edge(next_to_expand, position, edge);
            }
            next_to_expand += 1;
        }
        None
    }

    fn node(&self, node: u32) -> &'p Node {
        &self.query.graphs.nodes[node as usize]
    }

    /// Queues `state`, unless it is known or some constraint can no longer be met from it.
    fn discover(&mut self, mut state: State, parent: usize, choice: Choice) {
        let node = self.node(state.node);
        for (bit, &constraint) in self.constraints.iter().enumerate() {
            match constraint {
                Constraint::Produces(fact)
                    if !state.has_met(bit) && !node.producible.contains(fact as usize) =>
                {
                    return;
                }
                // The message can no longer matter, so paths with and without it may merge.
                Constraint::Receives(message) | Constraint::ReceivesAtMostOnce(message)
                    if !node.receivable.contains(message as usize) =>
                {
                    state.met |= 1 << bit;
                }
                _ => {}
            }
        }
        let is_producible = |cycle: &Bits| !cycle.is_disjoint(&node.producible);
        if !state.supports_cycle && !self.query.cycle.is_some_and(is_producible) {
            return;
        }
        let is_new = self.seen.insert(state);
        if is_new {
            self.visits.push(Visit {
                state,
                parent,
                choice,
            });
        }
    }

    /// The first of `literals` that holds in the model.
    #[inline]
    fn first_true(&self, literals: impl IntoIterator<Item = Lit>) -> Option<Lit> {
        literals.into_iter().find(|&it| self.model.has(it))
    }

    /// Records that `literal` blocks a choice. One that holds in every model need not be explained.
    #[inline]
    fn block(&mut self, literal: Lit, visit: usize, choice: Choice) {
        if literal != !self.query.variables.never {
            self.blocked.push(Blocked {
                literal,
                visit: visit as u32,
                choice,
            });
        }
    }

    /// Only a correct process takes steps after the history has settled.
    fn try_settle(&mut self, visit: usize) {
        let mut state = self.visits[visit].state;
        if !self.settles_first || state.is_late {
            return;
        }
        let is_faulty = !self.query.variables.correct[self.query.process().index()];
        if self.model.has(is_faulty) {
            self.block(is_faulty, visit, Choice::Settle);
        } else {
            state.is_late = true;
            self.discover(state, visit, Choice::Settle);
        }
    }

    /// Most edges require a message that is not sent, so that is tested first, and inline.
    #[inline]
    fn try_edge(&mut self, visit: usize, position: u32, edge: &Edge) {
        self.work += 1;
        let occurs = &self.query.variables.occurs;
        let unsent = edge.requires.iter().map(|&fact| !occurs[fact as usize]);
        match self.first_true(unsent) {
            Some(literal) => self.block(literal, visit, Choice::Edge(position)),
            None => self.try_enabled_edge(visit, position, edge),
        }
    }

    /// Tries an edge whose required facts may all occur.
    fn try_enabled_edge(&mut self, visit: usize, position: u32, edge: &Edge) {
        let state = self.visits[visit].state;
        let produced: &[Fact] = &self.query.graphs.effects[edge.effect];
        let Some(next) = self.successor(state, edge, produced) else {
            return;
        };
        match self.edge_blocker(state, edge, produced) {
            Some(literal) => self.block(literal, visit, Choice::Edge(position)),
            None => self.discover(next, visit, Choice::Edge(position)),
        }
    }

    /// The state after `edge`. `None` if it changes nothing, or violates a constraint in any model.
    #[inline]
    fn successor(&self, state: State, edge: &Edge, produced: &[Fact]) -> Option<State> {
        let mut met = state.met;
        for (bit, constraint) in self.constraints.iter().enumerate() {
            match constraint {
                Constraint::ReceivesAtMostOnce(message)
                    if edge.requires.contains(message) && state.has_met(bit) =>
                {
                    return None;
                }
                Constraint::Receives(message) | Constraint::ReceivesAtMostOnce(message)
                    if edge.requires.contains(message) =>
                {
                    met |= 1 << bit;
                }
                Constraint::Produces(fact) if produced.contains(fact) => met |= 1 << bit,
                _ => {}
            }
        }
        if edge.to.is_none() && produced.is_empty() && met == state.met {
            return None;
        }
        let query = &self.query;
        let is_in_cycle = |&fact: &Fact| query.cycle.is_some_and(|it| it.contains(fact as usize));
        if !state.supports_cycle && edge.requires.iter().any(is_in_cycle) {
            return None;
        }
        let is_last_proposal = |&fact: &Fact| {
            let action = query.graphs.facts[fact as usize].action;
            action.is_last_proposal(query.rules)
        };
        if self.settles_first && !state.is_late && produced.iter().any(is_last_proposal) {
            return None;
        }
        Some(State {
            node: edge.to.unwrap_or(state.node),
            is_late: state.is_late,
            supports_cycle: state.supports_cycle || produced.iter().any(is_in_cycle),
            met,
        })
    }

    /// A literal of the model against what `edge` produces, what it reads, or when it is taken.
    #[inline]
    fn edge_blocker(&self, state: State, edge: &Edge, produced: &[Fact]) -> Option<Lit> {
        let variables = self.query.variables;
        let absent = produced.iter().map(|&it| !variables.occurs[it as usize]);
        if let Some(literal) = self.first_true(absent) {
            return Some(literal);
        }
        // A crash reads no value.
        let unreadable = !variables.readable[edge.values as usize];
        if edge.input.is_some() && self.model.has(unreadable) {
            return Some(unreadable);
        }
        if state.is_late {
            let facts = &self.query.graphs.facts;
            let produced_early = produced
                .iter()
                .filter(|&&fact| !facts[fact as usize].is_repeated)
                .map(|&fact| !variables.late[fact as usize]);
            let unsettled = !variables.settled[edge.values as usize];
            self.first_true(produced_early.chain([unsettled]))
        } else if self.settles_first {
            let sent_late = edge.requires.iter().map(|&it| variables.late[it as usize]);
            self.first_true(sent_late)
        } else {
            None
        }
    }

    /// Ends the path at `visit`, if it has met all its constraints.
    fn try_end(&mut self, visit: usize) -> Option<PathEnd> {
        let state = self.visits[visit].state;
        let node = self.node(state.node);
        let is_satisfied = |(bit, constraint): (usize, &Constraint)| match *constraint {
            _ if state.has_met(bit) => true,
            Constraint::Receives(message) => node.deferred.contains(message as usize),
            Constraint::ReceivesAtMostOnce(_) => true,
            _ => false,
        };
        if !state.supports_cycle || !self.constraints.iter().enumerate().all(is_satisfied) {
            return None;
        }
        let idle_values = if self.ends_idle {
            Some(self.try_idle(visit, node)?)
        } else {
            None
        };
        Some(PathEnd { visit, idle_values })
    }

    /// The values with which the process can stay at `node` for ever in a fair run, if it can.
    fn try_idle(&mut self, visit: usize, node: &Node) -> Option<u32> {
        let graphs = self.query.graphs;
        let variables = self.query.variables;
        let standing = node.client.standing(self.query.rules.instances());
        if standing == Standing::MayPropose {
            return None;
        }
        let waits = variables.waits[node.process.index()];
        if standing == Standing::Done && self.model.has(waits) {
            self.block(waits, visit, Choice::End);
            return None;
        }
        // A message that comes infinitely often must not take the process out of its component.
        let recurring = node
            .receivable
            .difference(&node.deferred)
            .filter(|&it| graphs.facts[it].is_repeated && !node.received_on_cycle.contains(it))
            .map(|message| variables.recurs[message]);
        if let Some(literal) = self.first_true(recurring) {
            self.block(literal, visit, Choice::End);
            return None;
        }
        for idle_loop in &node.idle_loops {
            let unsettled = !variables.settled[idle_loop.values as usize];
            let not_recurring = graphs.effects[idle_loop.effect].iter().flat_map(|&fact| {
                let fact = fact as usize;
                [!variables.occurs[fact], !variables.recurs[fact]]
            });
            match self.first_true([unsettled].into_iter().chain(not_recurring)) {
                Some(literal) => self.block(literal, visit, Choice::End),
                None => return Some(idle_loop.values),
            }
        }
        None
    }
}

/// The entries of [`PathSearch::blocked`], as a linked list for each literal.
struct Blockers {
    /// By index, the literals that deny a fact of the process itself.
    own_literals: Bits,
    /// For each literal, its last entry.
    last: Vec<Option<u32>>,
    /// For each entry, the one before it that has the same literal.
    previous: Vec<Option<u32>>,
    /// The literals that have yet to be dropped. The process's own come first, since a conflict
    /// that names only what others send rules out more models.
    untried: VecDeque<Lit>,
}

impl Blockers {
    fn new(own_literals: Bits, literals: usize) -> Self {
        Self {
            own_literals,
            last: vec![None; literals],
            previous: Vec::new(),
            untried: VecDeque::new(),
        }
    }

    /// Adds the entries of `blocked` that are new.
    fn index(&mut self, blocked: &[Blocked]) {
        for (entry, &Blocked { literal, .. }) in
            blocked.iter().enumerate().skip(self.previous.len())
        {
            let slot = literal.idx() as usize;
            let previous = self.last[slot];
            self.previous.push(previous);
            self.last[slot] = Some(entry as u32);
            match previous {
                None if self.own_literals.contains(slot) => self.untried.push_front(literal),
                None => self.untried.push_back(literal),
                Some(_) => {}
            }
        }
    }

    /// The entries of `literal`, the latest first.
    fn entries(&self, literal: Lit) -> impl Iterator<Item = u32> {
        let last = self.last[literal.idx() as usize];
        std::iter::successors(last, |&entry| self.previous[entry as usize])
    }
}
