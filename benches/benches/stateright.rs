//! The engine beside Stateright, a general model checker. `bivalent_benches::peer` is the model that it checks.

use std::time::Duration;

use bivalent::algorithms::ConsensusRotating;
use bivalent::generate::generate;
use bivalent::{Dag, EcOmega, Options, PivotRule, Sample, Step, Tag, Tree};
use bivalent_benches::memory::{peak, resident};
use bivalent_benches::peer::{Check, Peer, Strategy};
use bivalent_benches::table::{self, count, memory, time};
use bivalent_benches::{Result, models, suite, timing, workloads};
use serde::{Deserialize, Serialize};

const THREADS: usize = 2;

fn main() -> Result {
    suite::run(
        &[("tags", tags), ("rotating", rotating), ("whole", whole)],
        search_whole,
    )
}

fn tags() -> Result {
    let cap = suite::patience()? / 2;
    table::start(
        "Tags at the pivot and at the sample before it, against Stateright",
        &format!(
            "`ec-omega` on 10,000 gossiped samples that mislead for the first half, on {THREADS} threads. \
             The figure is Stateright's time over bivalent's. bivalent starts cold, \
             and builds its tables and threads in its time. Stateright is given its tables, takes the better of \
             BFS and DFS for each vertex, and is stopped after {cap:?}."
        ),
    );
    for (processes, seed) in (3..=5).flat_map(|processes| (0..3).map(move |seed| (processes, seed)))
    {
        let dag = generate(&workloads::misleading(processes, 10_000, 0, seed))?;
        let vertices = workloads::around_pivot(&dag)?;
        let tags = tag_cold(&dag, &vertices)?;
        let ours = timing::time(&format!("{processes} processes"), || {
            tag_cold(&dag, &vertices)
        })?
        .median;
        assert_eq!(tags, [Tag::BIVALENT, Tag::BIVALENT | Tag::CONFLICT]);

        let (peer, mut checks) = (Peer::new(&dag), Vec::new());
        for (step, &tag) in vertices.iter().zip(&tags) {
            // Nobody has proposed, so the timeout leaves the configuration as it was.
            let last = Sample::new(dag.process(step.process())?, step.sample());
            checks.push(better_check(
                |how, cap| peer.check(Some(last), how, THREADS, cap),
                tag,
                cap,
            )?);
        }
        judge(format!("{processes} processes, seed {seed}"), &checks, ours);
    }
    Ok(())
}

fn rotating() -> Result {
    let cap = suite::patience()? / 2;
    table::start(
        "The tag of the rotating coordinator's root, against Stateright",
        &format!(
            "`consensus-rotating` where anyone but one process may be suspected for ever. Stateright has the model of \
             `--bench check`, and is stopped after {cap:?}. The rest is as for `ec-omega`."
        ),
    );
    // The model has room for six rounds.
    for (processes, trusted) in [(3, 0), (3, 1), (3, 2), (4, 0), (4, 1), (5, 0)] {
        let (dag, name) = (
            workloads::suspicious(processes, trusted)?,
            format!("{processes} processes, p{} trusted", trusted + 1),
        );
        let options = Options::default()
            .pivot(PivotRule::Settled)
            .threads(THREADS);
        let tag = || -> Result<Tag> {
            Ok(Tree::new(&dag, &ConsensusRotating::new(), &options)?
                .subtree(&[])?
                .tags()[0])
        };
        let ours = timing::time(&name, tag)?.median;
        let check = better_check(
            |how, cap| models::rotating_root(processes, trusted, how, THREADS, cap),
            tag()?,
            cap,
        )?;
        judge(name, &[check], ours);
    }
    Ok(())
}

/// Sets Stateright's `checks` against `ours` seconds.
fn judge(measure: String, checks: &[Check], ours: f64) {
    let theirs: f64 = checks.iter().map(|check| check.seconds).sum();
    let states = count(checks.iter().map(|check| check.states as f64).sum());
    let finished = checks.iter().all(|check| check.finished);
    let (bound, shortfall) = if finished {
        ("", "**missed**")
    } else {
        ("over ", "not shown")
    };
    table::row(
        measure,
        format!(
            "{bound}{}; Stateright met {states} states",
            table::ratio([theirs, ours], time)
        ),
        "at least 100×",
        if theirs / ours >= 100.0 {
            "met"
        } else {
            shortfall
        },
    );
}

/// The tags of one-step schedules from a new tree.
fn tag_cold(dag: &Dag, vertices: &[Step]) -> Result<Vec<Tag>> {
    let mut tree = Tree::new(dag, &EcOmega, &Options::default().threads(THREADS))?;
    vertices
        .chunks(1)
        .map(|schedule| Ok(tree.subtree(schedule)?.tags()[0]))
        .collect()
}

/// The faster of Stateright's two searches. Each must find `tag`, or a part of it if its time runs out.
fn better_check(
    peer: impl Fn(Strategy, Duration) -> Check,
    tag: Tag,
    cap: Duration,
) -> Result<Check> {
    let check = |how, cap| -> Result<Check> {
        let run = || peer(how, cap);
        let mut check = run();
        let agrees = if check.finished {
            check.tag == tag
        } else {
            tag.contains(check.tag)
        };
        assert!(
            agrees,
            "bivalent finds {tag}, but {how:?} finds {}",
            check.tag
        );
        if check.finished {
            let search = || Ok(Duration::from_secs_f64(run().seconds));
            check.seconds = timing::time_part(&format!("Stateright, {how:?}"), search)?.median;
        }
        Ok(check)
    };
    let dfs = check(Strategy::Dfs, cap)?;
    // Once BFS has taken longer than DFS, the rest of its time cannot change the figure.
    let bfs = check(
        Strategy::Bfs,
        cap.min(Duration::from_secs_f64(dfs.seconds + 0.1)),
    )?;
    Ok(if bfs.finished && bfs.seconds < dfs.seconds {
        bfs
    } else {
        dfs
    })
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Searcher {
    Bivalent,
    Stateright(Strategy),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cost {
    states: f64,
    seconds: f64,
    /// The bytes by which the peak exceeds what the process held before the search.
    growth: Option<f64>,
}

fn whole() -> Result {
    table::start(
        "One state graph, searched whole, against Stateright",
        &format!(
            "Every configuration of `ec-omega` with 4 processes that trust one leader for ever, with no \
             reduction, on {THREADS} threads. Each search has a process of its own."
        ),
    );
    let searchers = [
        Searcher::Bivalent,
        Searcher::Stateright(Strategy::Bfs),
        Searcher::Stateright(Strategy::Dfs),
    ];
    let measure = |searcher: Searcher| -> Result<Cost> {
        let mut last = None;
        let run = || {
            Ok(Duration::from_secs_f64(
                last.insert(suite::in_child::<Cost>(&searcher)?).seconds,
            ))
        };
        let seconds = timing::time_part(&format!("{searcher:?}"), run)?.median;
        Ok(Cost {
            seconds,
            ..last.ok_or("criterion ran nothing")?
        })
    };
    let costs = [
        measure(searchers[0])?,
        measure(searchers[1])?,
        measure(searchers[2])?,
    ];
    for (name, cost) in ["bivalent", "Stateright, BFS", "Stateright, DFS"]
        .into_iter()
        .zip(costs)
    {
        let growth = cost
            .growth
            .map_or(String::new(), |bytes| format!(", {}", memory(bytes)));
        table::note(
            name,
            format!(
                "{} states, {}{growth}",
                count(cost.states),
                time(cost.seconds)
            ),
        );
    }
    let [ours, bfs, dfs] = costs;
    let surplus = ours.states - bfs.states;
    assert!(
        bfs.states == dfs.states && (0.0..bfs.states / 1000.0).contains(&surplus),
        "the graphs differ"
    );
    table::note(
        "states that bivalent counts again, in its untimed searches for 0 and for 1",
        count(surplus),
    );

    let rates = [ours.seconds, bfs.seconds.min(dfs.seconds)].map(|seconds| bfs.states / seconds);
    table::at_least(
        "states a second, over the better of BFS and DFS",
        rates,
        count,
        3.0,
    );
    if let Some((ours, theirs)) = ours.growth.zip(bfs.growth) {
        table::at_most(
            "growth of peak memory, over that of BFS",
            [ours, theirs],
            memory,
            0.5,
        );
    }
    Ok(())
}

fn search_whole(searcher: Searcher) -> Result<Cost> {
    let dag = workloads::settled(4)?;
    let growth = |before: Option<f64>| Some(peak()? - before?);
    match searcher {
        Searcher::Bivalent => {
            let (before, options) = (
                resident(),
                Options::default().reduce(false).threads(THREADS),
            );
            let mut tree = Tree::new(&dag, &EcOmega, &options)?;
            assert_eq!(tree.run(&[], 1, Tag::CONFLICT)?, None);
            let (growth, root) = (growth(before), tree.subtree(&[])?);
            let seconds = root.stats().elapsed().as_secs_f64();
            assert_eq!(root.tags(), [Tag::BIVALENT]);
            Ok(Cost {
                states: root.stats().configurations() as f64,
                seconds,
                growth,
            })
        }
        Searcher::Stateright(how) => {
            let (peer, before) = (Peer::new(&dag), resident());
            let check = peer.check(None, how, THREADS, Duration::from_secs(300));
            assert!(check.finished && check.tag == Tag::BIVALENT, "{check:?}");
            Ok(Cost {
                states: check.states as f64,
                seconds: check.seconds,
                growth: growth(before),
            })
        }
    }
}
