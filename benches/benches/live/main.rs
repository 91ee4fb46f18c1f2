//! `bivalent live` beside a real etcd, on loopback. `ETCD` names the program; without one, etcd is left out.
//!
//! `cluster` starts the nodes, `client` speaks to one, and `load` is what many clients do.

mod client;
mod cluster;
mod load;

use std::time::{Duration, Instant};

use bivalent_benches::table::{self, count, memory, time};
use bivalent_benches::timing::{self, Timing};
use bivalent_benches::{Result, suite};
use tokio::runtime::Runtime;
use tokio::task::LocalSet;
use tokio::time::sleep;

use crate::client::Until;
use crate::cluster::{Cluster, HEARTBEAT, System};

const ALL: [usize; 3] = [0, 1, 2];
const PATIENCE: Duration = Duration::from_secs(600);

/// The entries of one timed run.
const BURST: u64 = 3_000;
const TURNS: usize = 10;

/// The samples of each node that make one of the eleven parts of a long run.
const SAMPLES: u64 = bivalent::live::limits::SAMPLES / 2;

fn main() -> Result {
    cluster::serve_if_child()?;
    let sections: [suite::Section; 5] = [
        ("throughput", || block_on(throughput())),
        ("latency", || block_on(latency())),
        ("failover", failover),
        ("entries", || block_on(entries())),
        ("samples", || block_on(samples())),
    ];
    suite::run(&sections, |()| Ok(()))
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    thread_local! {
        static RUNTIME: Runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().expect("sockets can be used");
    }
    RUNTIME.with(|runtime| LocalSet::new().block_on(runtime, work))
}

/// Starts a table, and returns the systems that can be measured.
fn compare(heading: &str, method: &str) -> &'static [System] {
    let version = cluster::etcd_version();
    let peer = version
        .as_ref()
        .map_or("etcd is not installed".into(), |it| {
            format!("The peer is etcd {it}")
        });
    table::start(heading, &format!("{method} {peer}."));
    if version.is_some() {
        &[System::Bivalent, System::Etcd]
    } else {
        &[System::Bivalent]
    }
}

fn note(measure: impl std::fmt::Display, timing: Timing, spell: impl Fn(f64) -> String) {
    let [median, best, worst] = [timing.median, timing.least, timing.most].map(spell);
    table::note(measure, format!("{median} (best {best}, worst {worst})"));
}

/// The nodes, with the leader first.
async fn ready(cluster: &Cluster) -> Result<[usize; 3]> {
    let leader = load::agreed(cluster, &ALL).await?;
    // Past the burst of work at the start.
    sleep(Duration::from_secs(1)).await;
    Ok(ALL.map(|offset| (leader + offset) % 3))
}

/// A cluster of each system, with its nodes as [`ready`] lists them.
async fn start_each(systems: &[System]) -> Result<Vec<(Cluster, [usize; 3])>> {
    let mut clusters = Vec::new();
    for &system in systems {
        let cluster = Cluster::start(system, HEARTBEAT, None)?;
        let nodes = ready(&cluster).await?;
        clusters.push((cluster, nodes));
    }
    Ok(clusters)
}

/// The entries a second of one burst. With `is_drained`, the time runs until all nodes have committed them.
async fn burst(
    cluster: &Cluster,
    targets: &[usize],
    until: Until,
    is_drained: bool,
) -> Result<f64> {
    let (entries, mut taken) = load::add(cluster, targets, until, BURST, PATIENCE).await?;
    assert_eq!(entries, BURST);
    if is_drained {
        let end = Instant::now();
        load::drained(cluster).await?;
        taken += end.elapsed();
    }
    Ok(BURST as f64 / taken.as_secs_f64())
}

/// Notes the rates of some turns, and returns their median.
fn note_rates(measure: &str, mut rates: Vec<f64>) -> f64 {
    rates.sort_by(f64::total_cmp);
    let median = rates[rates.len() / 2];
    let timing = Timing {
        least: rates[rates.len() - 1],
        median,
        most: rates[0],
    };
    note(measure, timing, count);
    median
}

/// One way to add entries. For etcd all are the same, since it acknowledges only what is committed.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Acknowledged,
    /// The clients do not wait for commits, but the clock does.
    Drained,
    Waited,
    Etcd,
}

impl Way {
    fn name(self) -> &'static str {
        match self {
            Self::Acknowledged => "acknowledged",
            Self::Drained => "acknowledged, then committed at all nodes",
            Self::Waited => "each client waits for its commit",
            Self::Etcd => "etcd",
        }
    }

    async fn burst(self, cluster: &Cluster, targets: &[usize]) -> Result<f64> {
        match self {
            Self::Acknowledged => burst(cluster, targets, Until::Acknowledged, false).await,
            Self::Drained => burst(cluster, targets, Until::Acknowledged, true).await,
            Self::Waited | Self::Etcd => burst(cluster, targets, Until::Committed, false).await,
        }
    }
}

/// The machine's speed drifts, so the ways take turns.
async fn throughput() -> Result {
    let systems = compare(
        "Throughput",
        "Entries of 100 bytes a second, from 16 clients, synced to disk, in ten turns.",
    );
    let mut clusters = start_each(systems).await?;
    let ways = [Way::Drained, Way::Acknowledged, Way::Waited, Way::Etcd];
    let ways = &ways[..2 + clusters.len()];
    let mut best = vec![0.0; ways.len()];
    for (place, spread) in [("the leader", 1), ("all nodes", 3)] {
        let mut rates = vec![Vec::new(); ways.len()];
        for _ in 0..TURNS {
            for (&way, rates) in ways.iter().zip(&mut rates) {
                let (cluster, nodes) = &clusters[usize::from(way == Way::Etcd)];
                rates.push(way.burst(cluster, &nodes[..spread]).await?);
            }
        }
        for ((way, rates), best) in ways.iter().zip(rates).zip(&mut best) {
            *best = note_rates(&format!("{}, sent to {place}", way.name()), rates).max(*best);
        }
    }
    if let [drained, acknowledged, waited, etcd] = best[..] {
        let figures = [drained, acknowledged, waited];
        for (way, ours) in ways.iter().zip(figures) {
            table::at_least(
                format!("{}, the better of each", way.name()),
                [ours, etcd],
                count,
                1.0,
            );
        }
    }
    for (cluster, nodes) in &mut clusters {
        lone_survivor(cluster, *nodes).await?;
    }
    Ok(())
}

async fn lone_survivor(cluster: &mut Cluster, nodes: [usize; 3]) -> Result {
    cluster.kill(nodes[0])?;
    cluster.kill(nodes[1])?;
    let measure = format!("two nodes killed: {:?}", cluster.system);
    let patience = Duration::from_secs(2);
    if let (0, _) = load::add(cluster, &nodes[2..], Until::Acknowledged, 1, patience).await? {
        table::note(measure, "none in 2 s");
        return Ok(());
    }
    let mut rates = Vec::new();
    for _ in 0..TURNS {
        rates.push(Way::Acknowledged.burst(cluster, &nodes[2..]).await?);
    }
    note_rates(&measure, rates);
    Ok(())
}

/// The machine's speed drifts, so the systems take turns.
async fn latency() -> Result {
    let systems = compare(
        "Latency",
        "From a request of one client until it is told that its entry is committed, in ten turns of 100 entries.",
    );
    let clusters = start_each(systems).await?;
    for (place, role) in ["the leader", "a follower"].into_iter().enumerate() {
        let mut times = vec![Vec::new(); clusters.len()];
        for _ in 0..TURNS {
            for ((cluster, nodes), times) in clusters.iter().zip(&mut times) {
                times.extend(load::commit_times(cluster, nodes[place], 100).await?);
            }
        }
        for (system, mut times) in systems.iter().zip(times) {
            times.sort_by(f64::total_cmp);
            let [best, median, late, worst] =
                [0, 50, 99, 100].map(|percent| time(times[(times.len() - 1) * percent / 100]));
            table::note(
                format!("at {role}: {system:?}"),
                format!("{median} (best {best}, 99% within {late}, worst {worst})"),
            );
        }
    }
    Ok(())
}

async fn kill_leader(system: System, delay: Duration) -> Result<Duration> {
    let mut cluster = Cluster::start(system, HEARTBEAT, None)?;
    let nodes = ready(&cluster).await?;
    sleep(delay).await;
    let start = Instant::now();
    cluster.kill(nodes[0])?;
    load::agreed(&cluster, &nodes[1..]).await?;
    Ok(start.elapsed())
}

fn failover() -> Result {
    let mut medians = Vec::new();
    for &system in compare(
        "Failover",
        "From SIGKILL until both others name a new leader, in ten clusters.",
    ) {
        // The deaths are spread over the time between two heartbeats.
        let name = format!("{system:?}");
        let mut delays = (0..10).map(|tenths| HEARTBEAT * tenths / 10).cycle();
        let timing = timing::time_part(&name, || {
            block_on(kill_leader(system, delays.next().unwrap_or_default()))
        })?;
        note(name, timing, time);
        medians.push(timing.median);
    }
    if let [ours, theirs] = medians[..] {
        table::at_most("medians", [ours, theirs], time, 1.0);
    }
    Ok(())
}

/// The share of a core that the busiest node uses while nothing happens.
async fn idle(cluster: &Cluster) -> Result<f64> {
    sleep(Duration::from_secs(3)).await;
    let before = ALL.map(|node| cluster.cpu(node));
    let start = Instant::now();
    sleep(Duration::from_secs(3)).await;
    let mut most = 0.0;
    for (node, before) in before.into_iter().enumerate() {
        most = f64::max(most, cluster.cpu(node)? - before?);
    }
    Ok(most / start.elapsed().as_secs_f64())
}

/// The processor time of all three nodes for one of `BURST` more entries, after `total` of them.
async fn entry_cost(cluster: &Cluster, total: &mut u64) -> Result<f64> {
    let before = cluster.total_cpu()?;
    *total += load::add(cluster, &ALL, Until::Acknowledged, BURST, PATIENCE)
        .await?
        .0;
    load::committed(cluster, *total).await?;
    Ok((cluster.total_cpu()? - before) / BURST as f64)
}

/// The machine's speed drifts by more than is to be measured, so an old cluster and a young one take turns.
async fn entries() -> Result {
    table::start(
        "A long log",
        "The processor time of all three nodes. A cluster with 450,000 entries and one that grows from 15,000 to 75,000 \
         take twenty turns of 3,000 entries.",
    );
    let start = || Cluster::start(System::Bivalent, HEARTBEAT, None);
    let cluster = start()?;
    let young = start()?;
    ready(&cluster).await?;
    let early = idle(&cluster).await?;
    let small = cluster.resident(0)?;
    let mut totals = [0, 0];
    for ((cluster, total), entries) in [&cluster, &young]
        .into_iter()
        .zip(&mut totals)
        .zip([450_000, 15_000])
    {
        while *total < entries {
            entry_cost(cluster, total).await?;
        }
    }
    let mut turns = Vec::new();
    for _ in 0..20 {
        turns.push([
            entry_cost(&cluster, &mut totals[0]).await?,
            entry_cost(&young, &mut totals[1]).await?,
        ]);
    }
    let (median, spread) = table::median_turn(turns);
    table::at_most(
        format!("an entry, old over young ({spread})"),
        median,
        time,
        1.0,
    );
    table::note(
        "a node's memory",
        format!("{}, then {}", memory(small), memory(cluster.resident(0)?)),
    );
    for (when, share) in [("before", early), ("after", idle(&cluster).await?)] {
        table::judge(
            format!("an idle node, {when}"),
            format!("{:.2}%", 100.0 * share),
            "under 2%",
            share < 0.02,
        );
    }
    Ok(())
}

async fn samples() -> Result {
    table::start(
        "A long recording",
        "The processor time of all three nodes, under a detector that changes its leader five times a second, so \
         that every sample is kept. There are eleven parts of 512 samples at each node, after the two that fill its DAG.",
    );
    let detector = "sh -c 'echo p$(( $(date +%N | cut -c1) / 2 % 3 + 1 ))'";
    let cluster = Cluster::start(System::Bivalent, Duration::from_millis(20), Some(detector))?;
    load::agreed(&cluster, &ALL).await?;
    let mut costs = Vec::new();
    let mut sizes = Vec::new();
    let mut before = (0, 0.0);
    for part in 1..=13 {
        let taken = load::reached(&cluster, 0, "samples", part * SAMPLES, 2 * HEARTBEAT).await?;
        let cpu = cluster.total_cpu()?;
        costs.push((cpu - before.1) / (3 * (taken - before.0)) as f64);
        sizes.push(cluster.resident(0)?);
        before = (taken, cpu);
    }
    table::note(
        "while the DAG fills",
        format!("{}, {}", time(costs[0]), time(costs[1])),
    );
    table::note(
        "each part",
        costs[2..]
            .iter()
            .map(|&cost| time(cost))
            .collect::<Vec<_>>()
            .join(", "),
    );
    table::at_most(
        "a sample, in the last part over the first",
        [costs[12], costs[2]],
        time,
        1.0,
    );
    table::note(
        "a node's memory",
        format!("{}, then {}", memory(sizes[2]), memory(sizes[12])),
    );
    Ok(())
}
