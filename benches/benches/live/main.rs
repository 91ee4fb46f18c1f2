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

/// The samples of each node that make one of the eleven parts of a long run.
const SAMPLES: u64 = bivalent::live::limits::SAMPLES / 2;

fn main() -> Result {
    cluster::serve_if_child()?;
    let sections: [suite::Section; 5] = [
        ("throughput", throughput),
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

/// Notes how many entries a second `targets` take, and returns the median.
fn rate(measure: &str, cluster: &Cluster, targets: &[usize], until: Until) -> Result<f64> {
    let name = format!("{measure}: {:?}", cluster.system);
    let timing = timing::time_part(&name, || {
        let (entries, taken) = block_on(load::add(cluster, targets, until, BURST, PATIENCE))?;
        assert_eq!(entries, BURST);
        Ok(taken)
    })?;
    note(name, timing, |seconds| count(BURST as f64 / seconds));
    Ok(BURST as f64 / timing.median)
}

/// The better of one system's medians, at the leader and at all nodes.
struct Rates {
    acknowledged: f64,
    committed: f64,
}

fn rates(system: System) -> Result<Rates> {
    let mut cluster = Cluster::start(system, HEARTBEAT, None)?;
    let nodes = block_on(ready(&cluster))?;
    let better = |what: &str, until| -> Result<f64> {
        let at_leader = rate(
            &format!("{what}, at the leader"),
            &cluster,
            &nodes[..1],
            until,
        )?;
        let at_all = rate(&format!("{what}, at all nodes"), &cluster, &nodes, until)?;
        Ok(at_leader.max(at_all))
    };
    let committed = better("committed", Until::Committed)?;
    let acknowledged = match system {
        System::Bivalent => better("acknowledged", Until::Acknowledged)?,
        System::Etcd => committed,
    };
    for &node in &nodes[..2] {
        cluster.kill(node)?;
    }
    let survivor = &nodes[2..];
    let until = Until::Acknowledged;
    match block_on(load::add(
        &cluster,
        survivor,
        until,
        1,
        Duration::from_secs(2),
    ))? {
        (0, _) => table::note(format!("two nodes killed: {system:?}"), "none in 2 s"),
        _ => _ = rate("two nodes killed", &cluster, survivor, until)?,
    }
    Ok(Rates {
        acknowledged,
        committed,
    })
}

fn throughput() -> Result {
    let systems = compare(
        "Throughput",
        "Entries of 100 bytes a second, from 16 clients, synced to disk.",
    );
    let rates: Vec<Rates> = systems.iter().map(|&it| rates(it)).collect::<Result<_>>()?;
    if let [ours, theirs] = &rates[..] {
        let acknowledged = [ours.acknowledged, theirs.acknowledged];
        table::at_least(
            "acknowledged, the better way of each",
            acknowledged,
            count,
            1.0,
        );
        let committed = [ours.committed, theirs.committed];
        table::at_least("committed, the better way of each", committed, count, 1.0);
    }
    Ok(())
}

/// The machine's speed drifts, so the systems take turns.
async fn latency() -> Result {
    let systems = compare(
        "Latency",
        "From a request of one client until it is told that its entry is committed, in ten turns of 100 entries.",
    );
    let mut clusters = Vec::new();
    for &system in systems {
        let cluster = Cluster::start(system, HEARTBEAT, None)?;
        let nodes = ready(&cluster).await?;
        clusters.push((cluster, nodes));
    }
    for (place, role) in ["the leader", "a follower"].into_iter().enumerate() {
        let mut times = vec![Vec::new(); clusters.len()];
        for _ in 0..10 {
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
