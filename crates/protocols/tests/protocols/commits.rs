//! Every run of `etob-commit` within small bounds, whatever the detector says and the links do.
//!
//! A message that was sent stays available for ever, so it may be lost, repeated and overtaken. A process trusts
//! whomever lets a step matter, since a step under any other value does nothing.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::Hash;

use bivalent_dag::{Process, Value};
use bivalent_model::{Algorithm, Context, Datum, Event, Sequence};
use bivalent_protocols::EtobCommit;
use bivalent_protocols::etob_commit::{CausalGraph, Message, State, Votes};

#[derive(Clone, Copy)]
struct Bounds {
    processes: usize,
    /// The first so many processes have broadcast a message each, and may lead.
    leaders: usize,
    timeouts: u8,
    restarts: u8,
    /// What a restart leaves of the votes.
    stored: fn(&Votes) -> Votes,
}

struct Table<T>(Vec<T>, HashMap<T, u16>);

impl<T: Clone + Eq + Hash> Table<T> {
    fn new() -> Self {
        Self(Vec::new(), HashMap::new())
    }

    fn id(&mut self, item: T) -> u16 {
        *self.1.entry(item).or_insert_with_key(|item| {
            self.0.push(item.clone());
            u16::try_from(self.0.len() - 1).unwrap()
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Act {
    Timeout,
    Restart,
    Receive(u16),
}

#[derive(Clone, PartialEq)]
struct World {
    locals: Vec<u16>,
    /// Sorted.
    letters: Vec<u16>,
    timeouts: u8,
    restarts: u8,
}

struct Explorer {
    bounds: Bounds,
    /// A process, its state and what it has committed.
    locals: Table<(Process, State, Sequence)>,
    /// From, to and what.
    letters: Table<(Process, Process, Message)>,
    steps: HashMap<(u16, Act), (u16, Vec<u16>)>,
}

impl Explorer {
    fn graph(&self, process: Process) -> CausalGraph {
        let mut graph = CausalGraph::new(self.bounds.processes);
        if process.index() < self.bounds.leaders {
            graph.add(process, &Datum::int(process.index() as i64), &[]);
        }
        graph
    }

    fn step(&mut self, local: u16, act: Act) -> Result<(u16, Vec<u16>), &'static str> {
        if let Some(known) = self.steps.get(&(local, act)) {
            return Ok(known.clone());
        }
        let ((me, mut state, mut committed), n) =
            (self.locals.0[local as usize].clone(), self.bounds.processes);
        let letter = if let Act::Receive(id) = act {
            Some(self.letters.0[id as usize].clone())
        } else {
            None
        };
        let trusted = Value::trusting(letter.as_ref().map_or(me, |letter| letter.0));
        let mut context = Context::new(me, n, &trusted).unbounded();
        match &letter {
            Some((from, _, message)) => {
                Event::Receive(*from, message).handle(&EtobCommit, &mut state, &mut context)
            }
            None if act == Act::Timeout => EtobCommit.on_timeout(&mut state, &mut context),
            None => state = State::recover(n, self.graph(me), (self.bounds.stored)(state.votes())),
        }
        let effects = context.into_effects();
        if let Some(delivered) = effects.delivered.as_ref().and_then(Datum::as_sequence) {
            let now = delivered.prefix(effects.committed.unwrap());
            if !now.starts_with(&committed) {
                return Err("a committed prefix changed");
            }
            assert!(
                state.votes().chosen.starts_with(now),
                "what is committed is chosen"
            );
            committed = now.clone();
        }
        let mut sent = Vec::new();
        for (to, message) in effects.sends {
            let receivers = Process::all(n).filter(|&process| to.is_none_or(|to| to == process));
            sent.extend(receivers.map(|to| self.letters.id((me, to, message.clone()))));
        }
        let next = (self.locals.id((me, state, committed)), sent);
        self.steps.insert((local, act), next.clone());
        Ok(next)
    }

    /// Takes every receipt that leaves its process as it is. Those only add letters, which only add runs.
    fn saturate(&mut self, world: &mut World) -> Result<(), &'static str> {
        let mut unread = world.letters.clone();
        while let Some(id) = unread.pop() {
            let local = world.locals[self.letters.0[id as usize].1.index()];
            let (next, sent) = self.step(local, Act::Receive(id))?;
            if next == local {
                unread.extend(sent.into_iter().filter(|&letter| world.post(letter)));
            }
        }
        Ok(())
    }
}

impl World {
    /// Whether the letter is new.
    fn post(&mut self, letter: u16) -> bool {
        self.letters
            .binary_search(&letter)
            .map_err(|place| self.letters.insert(place, letter))
            .is_err()
    }

    /// Whether it has every run of `other`, whose processes are in the same states.
    fn covers(&self, other: &Self) -> bool {
        let mut own = self.letters.iter();
        self.timeouts <= other.timeouts
            && self.restarts <= other.restarts
            && other
                .letters
                .iter()
                .all(|letter| own.find(|own| *own >= letter) == Some(letter))
    }
}

/// The prefixes that are chosen in any run.
fn explore(bounds: Bounds) -> Result<HashSet<Sequence>, &'static str> {
    let mut explorer = Explorer {
        bounds,
        locals: Table::new(),
        letters: Table::new(),
        steps: HashMap::new(),
    };
    let start = |process| {
        let state = State::recover(bounds.processes, explorer.graph(process), Votes::default());
        explorer.locals.id((process, state, Sequence::new()))
    };
    let locals = Process::all(bounds.processes).map(start).collect();
    let mut open = VecDeque::from([World {
        locals,
        letters: Vec::new(),
        timeouts: 0,
        restarts: 0,
    }]);
    let mut seen = HashMap::<Vec<u16>, Vec<World>>::new();
    while let Some(world) = open.pop_front() {
        if seen
            .get(&world.locals)
            .is_some_and(|alike| !alike.contains(&world))
        {
            continue;
        }
        let chosen = || {
            world
                .locals
                .iter()
                .map(|&id| &explorer.locals.0[id as usize].1.votes().chosen)
        };
        if chosen().any(|a| chosen().any(|b| !a.starts_with(b) && !b.starts_with(a))) {
            return Err("two chosen prefixes differ");
        }
        let receipt = |&id: &u16| (explorer.letters.0[id as usize].1.index(), Act::Receive(id));
        let mut acts: Vec<_> = world.letters.iter().map(receipt).collect();
        acts.extend(
            (0..bounds.leaders)
                .map(|p| (p, Act::Timeout))
                .filter(|_| world.timeouts < bounds.timeouts),
        );
        acts.extend(
            (0..bounds.processes)
                .map(|p| (p, Act::Restart))
                .filter(|_| world.restarts < bounds.restarts),
        );
        for (process, act) in acts {
            let (local, sent) = explorer.step(world.locals[process], act)?;
            if local == world.locals[process] && act != Act::Timeout {
                continue;
            }
            let mut next = world.clone();
            next.locals[process] = local;
            sent.into_iter().for_each(|letter| _ = next.post(letter));
            next.timeouts += u8::from(act == Act::Timeout);
            next.restarts += u8::from(act == Act::Restart);
            explorer.saturate(&mut next)?;
            let alike = seen.entry(next.locals.clone()).or_default();
            if !alike.iter().any(|known| known.covers(&next)) {
                alike.retain(|known| !next.covers(known));
                alike.push(next.clone());
                open.push_back(next);
            }
        }
    }
    Ok(explorer
        .locals
        .0
        .iter()
        .map(|local| local.1.votes().chosen.clone())
        .collect())
}

fn bounds(processes: usize, timeouts: u8, restarts: u8) -> Bounds {
    Bounds {
        processes,
        leaders: 2,
        timeouts,
        restarts,
        stored: Votes::clone,
    }
}

#[test]
fn two_rival_leaders_never_commit_two_orders() {
    // Nothing, either message alone, and both in either order: so the bounds leave room for a race.
    assert_eq!(explore(bounds(2, 4, 1)).map(|chosen| chosen.len()), Ok(5));
    assert_eq!(explore(bounds(3, 3, 0)).map(|chosen| chosen.len()), Ok(3));
}

#[test]
fn the_search_catches_a_process_that_forgets_its_votes() {
    let forgetful = Bounds {
        stored: |_| Votes::default(),
        ..bounds(2, 4, 1)
    };
    assert_eq!(explore(forgetful), Err("a committed prefix changed"));
}
