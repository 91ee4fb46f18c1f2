//! `bivalent check` beside Spin and Stateright, on the models of `bivalent_benches::models`.
//!
//! The target is about the largest size that a peer finishes in 5 minutes, which takes `BIVALENT_BENCH_SECONDS=300`.
//! `BIVALENT` names the command; without it, a release build is made.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use bivalent_benches::models::spin::{self, Verifier};
use bivalent_benches::models::{Answer, Bug, Problem, Protocol};
use bivalent_benches::peer::Strategy;
use bivalent_benches::table::{self, count, time};
use bivalent_benches::{Result, suite, workloads};

const THREADS: usize = 2;

/// A run shorter than this is repeated, and the median counts.
const SHORT: f64 = 1.0;

/// The seconds that a peer may lose by a slow start. Spin's parallel search takes over one.
const START: f64 = 2.0;

/// Processes and rounds, in the order of the peers' states.
const PAXOS: [(usize, usize); 5] = [(3, 2), (3, 3), (4, 2), (4, 3), (5, 2)];
const ROTATING: [(usize, usize); 6] = [(3, 3), (4, 2), (4, 3), (5, 2), (4, 4), (5, 3)];

/// About how many times the states grow from one size to the next, for Spin's hash table.
const GROWTH: u64 = 100;

fn main() -> Result {
    let sections: [suite::Section; 5] = [
        ("models", models),
        ("paxos", || {
            ladder(
                "Paxos with majorities",
                Protocol::Paxos,
                Properties::All,
                &PAXOS,
            )
        }),
        ("safety", || {
            ladder(
                "Paxos with majorities",
                Protocol::Paxos,
                Properties::Safety,
                &PAXOS,
            )
        }),
        ("sigma", || {
            ladder(
                "Paxos with Σ",
                Protocol::PaxosSigma,
                Properties::All,
                &PAXOS,
            )
        }),
        ("rotating", || {
            ladder(
                "The rotating coordinator",
                Protocol::Rotating,
                Properties::All,
                &ROTATING,
            )
        }),
    ];
    suite::run(
        &sections,
        |(problem, how, cap): (Problem, Strategy, Duration)| {
            Ok(problem.stateright(how, THREADS, cap))
        },
    )
}

/// Shows that the peers' models can fail, and fail alike.
fn models() -> Result {
    table::start(
        "The peers' models",
        "With 3 processes and 2 rounds, as they are and with a seeded bug.",
    );
    let cap = Duration::from_secs(300);
    for protocol in [Protocol::Paxos, Protocol::PaxosSigma, Protocol::Rotating] {
        for bug in [None, Some(Bug::Deaf), Some(Bug::Silent)] {
            let problem = Problem {
                protocol,
                processes: 3,
                rounds: 2,
                crashes: Some(1),
                bug,
            };
            let mut answers = vec![problem.stateright(Strategy::Dfs, THREADS, cap)];
            if spin::is_installed() {
                answers.push(Verifier::compile(problem, 1)?.run(0, cap)?);
            }
            assert!(
                answers.iter().all(|it| it.holds == Some(bug.is_none())),
                "{problem:?}: {answers:?}"
            );
            let who = if answers.len() == 2 {
                "both"
            } else {
                "Stateright; Spin is not installed"
            };
            let (name, verdict) = bug.map_or(("no bug".into(), "kept"), |bug| {
                (format!("{bug:?}"), "violated")
            });
            table::note(
                format!("{protocol:?}, {name}"),
                format!("{verdict} ({who})"),
            );
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Peer {
    /// On so many cores.
    Spin(usize),
    Stateright(Strategy),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Properties {
    All,
    Safety,
}

/// Climbs through `sizes`. A peer drops out once it does not finish, or falls behind another.
fn ladder(
    heading: &str,
    protocol: Protocol,
    properties: Properties,
    sizes: &[(usize, usize)],
) -> Result {
    let (cap, command) = (suite::patience()?, command()?);
    table::start(
        heading,
        &format!(
            "{properties:?} properties of consensus, from the start of the command to the verdict. All but Spin's DFS have \
             {THREADS} cores. Compiling is not counted for any tool. A peer is stopped after {cap:?}."
        ),
    );
    let mut peers = vec![
        Peer::Stateright(Strategy::Dfs),
        Peer::Stateright(Strategy::Bfs),
    ];
    match spin::is_installed() {
        true => peers.extend([Peer::Spin(1), Peer::Spin(THREADS)]),
        false => table::note(
            "Spin",
            "skipped: it needs `spin`, `cc` and `timeout` on the PATH",
        ),
    }
    let (mut largest, mut states) = (None, 0);
    for &(processes, rounds) in sizes {
        let crashes = if protocol == Protocol::PaxosSigma {
            processes - 1
        } else {
            (processes - 1) / 2
        };
        let crashes = (properties == Properties::All).then_some(crashes);
        let problem = Problem {
            protocol,
            processes,
            rounds,
            crashes,
            bug: None,
        };
        let Some((theirs, stored)) = race(&mut peers, problem, states * GROWTH, cap)? else {
            break;
        };
        let (verdict, ours) = median(|| bivalent(&command, problem))?;
        assert_ne!(verdict, "violated", "{problem:?}");
        table::note(
            format!("{problem}: bivalent"),
            format!("`{verdict}` in {}", time(ours)),
        );
        table::note(
            format!("{problem}: the fastest peer over bivalent"),
            table::ratio([theirs, ours], time),
        );
        (largest, states) = (
            Some((problem, theirs, (verdict != "unknown").then_some(ours))),
            stored,
        );
        table::print();
    }
    let measure = |problem| format!("at the largest size that a peer finishes: {problem}");
    match largest {
        Some((problem, theirs, Some(ours))) => {
            table::at_least(measure(problem), [theirs, ours], time, 10.0)
        }
        Some((problem, ..)) => table::judge(measure(problem), "`unknown`", "at least 10×", false),
        None => {}
    }
    Ok(())
}

/// The seconds of the fastest peer, and the states. Only the peers that keep up stay in `peers`.
fn race(
    peers: &mut Vec<Peer>,
    problem: Problem,
    guess: u64,
    cap: Duration,
) -> Result<Option<(f64, u64)>> {
    let mut finished: Vec<(Peer, f64, u64)> = Vec::new();
    for peer in peers.drain(..) {
        let stored = finished.first().map(|&(.., states)| states);
        let (answer, seconds) = peer.measure(problem, stored.unwrap_or(guess), cap)?;
        assert_ne!(answer.holds, Some(false), "{peer:?} on {problem:?}");
        if answer.holds.is_some() {
            assert!(
                stored.is_none_or(|states| is_same(states, answer.states)),
                "the graphs differ"
            );
            finished.push((peer, seconds, answer.states));
        }
    }
    finished.sort_by(|a, b| a.1.total_cmp(&b.1));
    let Some(&(_, fastest, states)) = finished.first() else {
        return Ok(None);
    };
    peers.extend(
        finished
            .iter()
            .filter(|it| it.1 <= 1.25 * fastest + START)
            .map(|it| it.0),
    );
    Ok(Some((fastest, states)))
}

/// Stateright and Spin's parallel search keep only a fingerprint of each state, and may take two for one.
fn is_same(states: u64, other: u64) -> bool {
    states.abs_diff(other) <= states / 10_000
}

impl Peer {
    /// Runs it, and adds its row to the table.
    fn measure(self, problem: Problem, states: u64, cap: Duration) -> Result<(Answer, f64)> {
        let (name, (answer, seconds), apart) = match self {
            Self::Spin(cores) => {
                let (verifier, compiling) = timed(|| Verifier::compile(problem, cores))?;
                let name = if cores == 1 {
                    "Spin, DFS"
                } else {
                    "Spin, parallel BFS"
                };
                (
                    name,
                    median(|| verifier.run(states, cap))?,
                    format!(", after {} of compiling", time(compiling)),
                )
            }
            Self::Stateright(how) => {
                let name = if how == Strategy::Dfs {
                    "Stateright, DFS"
                } else {
                    "Stateright, BFS"
                };
                (
                    name,
                    median(|| suite::in_child::<Answer>(&(problem, how, cap)))?,
                    String::new(),
                )
            }
        };
        let ending = if answer.holds.is_some() {
            ""
        } else {
            "stopped unfinished at "
        };
        let states = count(answer.states as f64);
        table::note(
            format!("{problem}: {name}"),
            format!("{ending}{states} states in {}{apart}", time(seconds)),
        );
        Ok((answer, seconds))
    }
}

/// The verdict of the command, under its default budgets.
fn bivalent(command: &Path, problem: Problem) -> Result<String> {
    let (algorithm, class) = match problem.protocol {
        Protocol::Paxos => ("consensus-quorum", "omega"),
        Protocol::PaxosSigma => ("consensus-quorum", "omega-sigma"),
        Protocol::Rotating => ("consensus-rotating", "eventually-strong"),
    };
    let Problem {
        processes,
        rounds,
        crashes,
        ..
    } = problem;
    let properties = if crashes.is_some() {
        "consensus"
    } else {
        "c-validity,c-integrity,c-agreement"
    };
    let words = format!(
        "check {algorithm} --detector {class} --check {properties} --processes {processes} --rounds {rounds} \
         --max-crashes {} --threads {THREADS} --json",
        crashes.unwrap_or(0)
    );
    let output = Command::new(command).args(words.split(' ')).output()?;
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).map_err(|_| {
        format!(
            "bivalent {words}: {}",
            String::from_utf8_lossy(&output.stderr)
        )
    })?;
    Ok(result["verdict"]
        .as_str()
        .ok_or("the result has no verdict")?
        .to_owned())
}

fn command() -> Result<PathBuf> {
    if let Some(path) = env::var_os("BIVALENT") {
        return Ok(path.into());
    }
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["build", "--release", "--locked", "-p", "bivalent"])
        .current_dir(workloads::path(""));
    if !cargo.status()?.success() {
        return Err("the command does not build".into());
    }
    // This program is in `release/deps`.
    Ok(env::current_exe()?.with_file_name("../bivalent"))
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

/// criterion would run a search of minutes eleven times.
fn median<T>(mut work: impl FnMut() -> Result<T>) -> Result<(T, f64)> {
    let mut runs = vec![timed(&mut work)?];
    while runs[0].1 < SHORT && runs.len() < 5 {
        runs.push(timed(&mut work)?);
    }
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(runs.swap_remove(runs.len() / 2))
}
