//! Paxos and the rotating coordinator as models for Stateright, beside those for Spin in `benches/promela`.
//!
//! Both tools get the same state graph, so their counts of states must agree. `promela/common.h` gives the
//! reasoning behind it. The models implement `Model` directly, on a state of fixed size: Stateright's actor layer
//! would allocate at every step, and keep the messages that nobody will read.

mod paxos;
mod rotating;
pub mod spin;

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bivalent::Tag;
use serde::{Deserialize, Serialize};
use stateright::{Checker, HasDiscoveries, Model, Property};

use self::rotating::Rotating;
use crate::peer::{Check, Strategy};

/// The most processes that fit a state.
const PROCESSES: usize = 5;

/// Which algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Protocol {
    /// `consensus-quorum`, under `omega` with majorities. At most 15 ballots fit a state.
    Paxos,
    /// The same under `omega-sigma`.
    PaxosSigma,
    /// `consensus-rotating`, under `eventually-strong`. At most 6 rounds fit a state.
    Rotating,
}

/// A mistake that is put into a model, to show that its properties can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Bug {
    /// A leader ignores the votes that it is told of.
    Deaf,
    /// A process tells nobody its decision.
    Silent,
}

/// What every tool is asked.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Problem {
    /// The algorithm.
    pub protocol: Protocol,
    /// From 2 to 5.
    pub processes: usize,
    /// The last round.
    pub rounds: usize,
    /// With how many crashes termination is checked. Without it, only safety is.
    pub crashes: Option<usize>,
    /// The mistake, if any.
    pub bug: Option<Bug>,
}

/// What a tool answered.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Answer {
    /// Whether every property holds within the bounds. `None` if time or memory ran out.
    pub holds: Option<bool>,
    /// The distinct states that it stored.
    pub states: u64,
}

impl Problem {
    /// Checks the problem with Stateright, for at most about `cap`.
    pub fn stateright(self, how: Strategy, threads: usize, cap: Duration) -> Answer {
        match self.protocol {
            Protocol::Paxos | Protocol::PaxosSigma => search(paxos::Paxos(self), how, threads, cap),
            Protocol::Rotating => search(
                Rotating {
                    problem: self,
                    trusted: 0,
                    decided: Arc::default(),
                },
                how,
                threads,
                cap,
            ),
        }
    }

    fn everybody(&self) -> Set {
        (1 << self.processes) - 1
    }

    /// The sets of correct processes that lie within `quiet` and hold one of `waiting`.
    fn correct_sets(&self, quiet: Set, waiting: Set) -> impl Iterator<Item = Set> {
        let fewest = (self.processes - self.crashes.unwrap_or(0)) as u32;
        let all = (quiet.count_ones() >= fewest).then_some(quiet);
        std::iter::successors(all, move |&set| (set != 0).then(|| (set - 1) & quiet))
            .filter(move |set| set & waiting != 0 && set.count_ones() >= fewest)
    }

    fn set_of(&self, is_member: impl Fn(usize) -> bool) -> Set {
        (0..self.processes).fold(0, |set, process| {
            set | Set::from(is_member(process)) << process
        })
    }
}

/// The tag of the rotating coordinator's root, where anyone may be suspected at any step but the process at `trusted`.
///
/// That process decides in its first round and the others wait for it in its second, so no bound cuts a run.
pub fn rotating_root(
    processes: usize,
    trusted: usize,
    how: Strategy,
    threads: usize,
    cap: Duration,
) -> Check {
    let (rounds, decided) = (trusted + processes + 1, Arc::<AtomicU8>::default());
    let problem = Problem {
        protocol: Protocol::Rotating,
        processes,
        rounds,
        crashes: None,
        bug: None,
    };
    let (model, start) = (
        Rotating {
            problem,
            trusted: 1 << trusted,
            decided: decided.clone(),
        },
        Instant::now(),
    );
    let Answer { holds, states } = search(model, how, threads, cap);
    let values =
        members(decided.load(Relaxed)).fold(Tag::EMPTY, |tag, value| tag | Tag::of(value == 1));
    let tag = if holds == Some(false) {
        values | Tag::CONFLICT
    } else {
        values
    };
    Check {
        tag,
        finished: holds.is_some(),
        states: states as usize,
        seconds: start.elapsed().min(cap).as_secs_f64(),
    }
}

/// `4 processes, 2 rounds`.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} processes, {} rounds", self.processes, self.rounds)
    }
}

/// A bit for each process, or for each of the values 0 and 1.
type Set = u8;

fn has(set: impl Into<u32>, member: impl Into<usize>) -> bool {
    set.into() >> member.into() & 1 == 1
}

fn members(set: impl Into<u32>) -> impl Iterator<Item = u8> {
    let rests = std::iter::successors(Some(set.into()), |rest| Some(rest & rest.wrapping_sub(1)));
    rests
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as u8)
}

/// A process halts when it decides, so it cannot decide twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
enum Stage {
    #[default]
    Idle,
    Running,
    Done,
}

/// The values that were proposed and decided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Ledger {
    proposed: Set,
    decided: Set,
}

/// What the properties ask of a model.
trait Consensus: Model {
    fn ledger(state: &Self::State) -> Ledger;

    /// Whether, with some crashes and a settled detector, a correct process would wait here for ever.
    fn can_block(&self, state: &Self::State) -> bool;
}

fn properties<M: Consensus>(problem: Problem) -> Vec<Property<M>> {
    let mut all = vec![
        Property::always("validity", |_, state| {
            M::ledger(state).decided & !M::ledger(state).proposed == 0
        }),
        Property::always("agreement", |_, state| M::ledger(state).decided != 0b11),
    ];
    if problem.crashes.is_some() {
        all.push(Property::always("termination", |model: &M, state| {
            !model.can_block(state)
        }));
    }
    all
}

fn search<M>(model: M, how: Strategy, threads: usize, cap: Duration) -> Answer
where
    M: Model + Send + Sync + 'static,
    M::State: Clone + Hash + PartialEq + Send + Sync,
    M::Action: Clone + PartialEq,
{
    fn answer<M>(checker: impl Checker<M>, deadline: Instant) -> Answer
    where
        M: Model<State: Clone + PartialEq, Action: Clone + PartialEq>,
    {
        let checker = checker.join();
        let is_whole = Instant::now() < deadline;
        let holds = if checker.discoveries().is_empty() {
            is_whole.then_some(true)
        } else {
            Some(false)
        };
        let states = checker.unique_state_count() as u64;
        Answer { holds, states }
    }
    let deadline = Instant::now() + cap;
    let checker = model
        .checker()
        .threads(threads)
        .timeout(cap)
        .finish_when(HasDiscoveries::Any);
    match how {
        Strategy::Bfs => answer(checker.spawn_bfs(), deadline),
        Strategy::Dfs => answer(checker.spawn_dfs(), deadline),
    }
}

#[test]
fn the_models_keep_consensus_until_a_bug_or_too_many_crashes_break_it() {
    let holds = |protocol, crashes, bug| {
        let problem = Problem {
            protocol,
            processes: 3,
            rounds: 2,
            crashes,
            bug,
        };
        problem
            .stateright(Strategy::Dfs, 1, Duration::from_secs(600))
            .holds
            .unwrap()
    };
    for protocol in [Protocol::Paxos, Protocol::PaxosSigma, Protocol::Rotating] {
        assert!(holds(protocol, Some(1), None));
        assert!(!holds(protocol, None, Some(Bug::Deaf)));
        assert!(
            holds(protocol, None, Some(Bug::Silent))
                && !holds(protocol, Some(1), Some(Bug::Silent))
        );
    }
    assert!(
        holds(Protocol::PaxosSigma, Some(2), None) && !holds(Protocol::Rotating, Some(2), None)
    );
}
