//! The tree of `ec-omega` as a Stateright model, made as fast for Stateright as we know how.
//!
//! - A state is one `u128`: no allocation, and one word to hash.
//! - Steps are look-ups in tables made from bivalent's own handlers, and so are the earliest samples.
//!   Making the tables is not timed.
//! - Only the earliest sample of each (process, value) is tried. A step is dropped if it changes nothing, or
//!   does just what it does at the process's first sample.
//! - The one property is the conflict, which completes a tag and so ends the search. Stateright copies a path
//!   and takes a lock at every state that meets a property, so 0 and 1 are noted on the side.

mod automaton;

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bivalent::{Dag, Sample, Tag};
use serde::{Deserialize, Serialize};
use stateright::{Checker, Model, Property};

use self::automaton::{Automaton, FIRST_RECEIPT, Outcome};

/// The most processes that fit a state.
const PROCESSES: usize = 5;

// From its lowest bit, a state has a field for each local state, a field for each inbox with a bit for each
// letter, the ledger of what was proposed and returned, and the position.
const FIELD: usize = 2 * PROCESSES;
const INBOXES: usize = PROCESSES * FIELD;
const LEDGER: usize = 2 * INBOXES;
const POSITION: usize = LEDGER + 4;
const FIELD_MASK: u128 = (1 << FIELD) - 1;

/// The order in which Stateright searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Strategy {
    /// Breadth first.
    Bfs,
    /// Depth first.
    Dfs,
}

/// What one search found.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    /// The 1-tag, or as much of it as there was time for.
    pub tag: Tag,
    /// Whether the search ended before its time did.
    pub finished: bool,
    /// The distinct states.
    pub states: usize,
    /// The time of the search, up to the cap.
    pub seconds: f64,
}

/// The earliest sample with some value, and the position that it leads to.
struct Label {
    value: usize,
    position: u32,
}

/// The tables of one DAG.
pub struct Peer {
    automata: Vec<Automaton>,
    /// Position 0 is the root, and the samples of each process follow it from here.
    starts: Vec<u32>,
    /// By position and process, earliest first.
    labels: Vec<Vec<Vec<Label>>>,
    /// The lowest bit of every inbox: a letter times this is sent to all.
    everybody: u128,
}

impl Peer {
    /// The tables of `dag`, which has up to 5 processes, and either recorded samples or `forever`.
    pub fn new(dag: &Dag) -> Arc<Self> {
        assert!(
            dag.names().len() <= PROCESSES && dag.len() < 1 << (128 - POSITION),
            "a state fits 128 bits"
        );
        assert!(
            dag.is_empty() || !dag.is_infinite(),
            "positions are recorded samples"
        );
        let starts: Vec<u32> = dag
            .processes()
            .map(|p| {
                dag.processes()
                    .take(p.index())
                    .map(|q| dag.recorded(q))
                    .sum()
            })
            .collect();
        let label = |sample: Sample| Label {
            value: dag.value_id(sample).index(),
            // Anywhere in `forever`, the same labels are still to come.
            position: if dag.is_infinite() {
                0
            } else {
                starts[sample.process().index()] + sample.number()
            },
        };
        let labels_after = |last: Option<Sample>| {
            let earliest = |process| {
                dag.next(last, process)
                    .map_or(Vec::new(), |first| dag.earliest(first))
            };
            dag.processes()
                .map(|process| earliest(process).into_iter().map(label).collect())
                .collect()
        };
        let samples = dag
            .processes()
            .flat_map(|p| (1..=dag.recorded(p)).map(move |m| Sample::new(p, m)));
        Arc::new(Self {
            automata: dag
                .processes()
                .map(|process| Automaton::new(dag, process))
                .collect(),
            labels: [None]
                .into_iter()
                .chain(samples.map(Some))
                .map(labels_after)
                .collect(),
            everybody: dag
                .processes()
                .map(|process| 1 << (INBOXES + process.index() * FIELD))
                .sum(),
            starts,
        })
    }

    /// Tags the initial configuration after the sample `last`, or at the root, in at most about `cap`.
    pub fn check(
        self: &Arc<Self>,
        last: Option<Sample>,
        how: Strategy,
        threads: usize,
        cap: Duration,
    ) -> Check {
        let position = last.map_or(0, |last| {
            self.starts[last.process().index()] + last.number()
        });
        let model = Search {
            peer: self.clone(),
            root: u128::from(position) << POSITION,
            returned: 0.into(),
        };
        let (start, checker) = (
            Instant::now(),
            model.checker().threads(threads).timeout(cap),
        );
        match how {
            Strategy::Bfs => conclude(&checker.spawn_bfs().join(), start, cap),
            Strategy::Dfs => conclude(&checker.spawn_dfs().join(), start, cap),
        }
    }
}

fn conclude(checker: &impl Checker<Search>, start: Instant, cap: Duration) -> Check {
    let (elapsed, returned) = (start.elapsed(), checker.model().returned.load(Relaxed));
    let conflict = checker.discovery("conflict").is_some();
    let members = [
        (returned & 1 != 0, Tag::ZERO),
        (returned & 2 != 0, Tag::ONE),
        (conflict, Tag::CONFLICT),
    ];
    Check {
        tag: members
            .into_iter()
            .filter(|&(found, _)| found)
            .fold(Tag::EMPTY, |tag, (_, member)| tag | member),
        finished: conflict || elapsed < cap,
        states: checker.unique_state_count(),
        seconds: elapsed.min(cap).as_secs_f64(),
    }
}

struct Search {
    peer: Arc<Peer>,
    root: u128,
    /// A bit for each value that some state has returned.
    returned: AtomicU8,
}

impl Model for Search {
    type State = u128;
    /// An action is the state that it leads to, so no step is looked up twice.
    type Action = u128;

    fn init_states(&self) -> Vec<u128> {
        vec![self.root]
    }

    fn actions(&self, &state: &u128, children: &mut Vec<u128>) {
        let Peer {
            automata,
            labels,
            everybody,
            ..
        } = &*self.peer;
        for (me, (automaton, labels)) in automata
            .iter()
            .zip(&labels[(state >> POSITION) as usize])
            .enumerate()
        {
            let (own, inbox) = (me * FIELD, INBOXES + me * FIELD);
            let local = (state >> own & FIELD_MASK) as usize;
            let open = ((state >> inbox & FIELD_MASK) as u32) << FIRST_RECEIPT
                | ((1 << FIRST_RECEIPT) - 1);
            let rest = state & ((1 << POSITION) - 1) & !(FIELD_MASK << own);
            let mut first: Option<&[Option<Outcome>]> = None;
            for label in labels {
                let (outcomes, mut events) = (automaton.outcomes(local, label.value), open);
                while events != 0 {
                    let event = events.trailing_zeros() as usize;
                    events &= events - 1;
                    let Some(outcome) = outcomes[event] else {
                        continue;
                    };
                    if first.is_some_and(|first| first[event] == Some(outcome)) {
                        continue;
                    }
                    let received = (1_u128 << event >> FIRST_RECEIPT) << inbox;
                    children.push(
                        (rest & !received)
                            | (u128::from(outcome.local) << own)
                            | (u128::from(outcome.sent) * everybody)
                            | (u128::from(outcome.ledger) << LEDGER)
                            | (u128::from(label.position) << POSITION),
                    );
                }
                first.get_or_insert(outcomes);
            }
        }
    }

    fn next_state(&self, _: &u128, child: u128) -> Option<u128> {
        Some(child)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![Property::sometimes("conflict", |search: &Self, state| {
            let returned = (state >> (LEDGER + 2)) as u8 & 3;
            // Writing only what is new keeps the threads from fighting over this word.
            if returned & !search.returned.load(Relaxed) != 0 {
                search.returned.fetch_or(returned, Relaxed);
            }
            returned == 3
        })]
    }
}

#[test]
fn the_peer_tags_every_position_as_the_engine_does() -> crate::Result {
    use bivalent::{Action, EcOmega, Options, Step, Tree};

    let mut seen = std::collections::HashSet::new();
    for seed in 0..4 {
        let dag = bivalent::generate::generate(&crate::workloads::misleading(2, 24, 0, seed))?;
        let (peer, mut tree) = (
            Peer::new(&dag),
            Tree::new(&dag, &EcOmega, &Options::default())?,
        );
        for (sample, how) in dag
            .samples()
            .into_iter()
            .zip([Strategy::Bfs, Strategy::Dfs].iter().cycle())
        {
            let step = Step::new(dag.name(sample.process()), sample.number(), Action::Timeout);
            let tag = peer
                .check(Some(sample), *how, 1, Duration::from_secs(60))
                .tag;
            assert_eq!(
                [tag],
                tree.subtree(&[step])?.tags(),
                "seed {seed}, {sample:?}"
            );
            seen.insert(tag);
        }
    }
    assert_eq!(
        seen,
        [Tag::EMPTY, Tag::BIVALENT, Tag::BIVALENT | Tag::CONFLICT].into()
    );
    Ok(())
}
