//! What the clients do.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bivalent_benches::Result;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::client::{Client, Until};
use crate::cluster::Cluster;

const CLIENTS: usize = 16;
const POLL: Duration = Duration::from_millis(2);
const PATIENCE: Duration = Duration::from_secs(30);

/// Waits until all of `nodes` name one of them as the leader, and returns that one.
pub async fn agreed(cluster: &Cluster, nodes: &[usize]) -> Result<usize> {
    let watch = async || -> Result<usize> {
        let mut clients = Vec::new();
        for &node in nodes {
            clients.push(Client::connect(cluster.system, cluster.apis[node]).await?);
        }
        loop {
            let mut views = Vec::new();
            for client in &mut clients {
                views.push(client.view().await?);
            }
            if let Some(place) = views
                .iter()
                .position(|(name, _)| views.iter().all(|view| view.1 == *name))
            {
                return Ok(nodes[place]);
            }
            sleep(POLL).await;
        }
    };
    let patiently = async {
        loop {
            match watch().await {
                Ok(leader) => return leader,
                // A node is still starting.
                Err(_) => sleep(10 * POLL).await,
            }
        }
    };
    timeout(PATIENCE, patiently)
        .await
        .map_err(|_| format!("{:?} agrees on no leader", cluster.system).into())
}

/// Waits until a field of the status of a `bivalent` node has reached `least`, and returns it.
pub async fn reached(
    cluster: &Cluster,
    node: usize,
    field: &str,
    least: u64,
    poll: Duration,
) -> Result<u64> {
    let mut client = Client::connect(cluster.system, cluster.apis[node]).await?;
    loop {
        match client.status().await?[field]
            .as_u64()
            .ok_or("no such field")?
        {
            count if count >= least => return Ok(count),
            _ => sleep(poll).await,
        }
    }
}

/// Waits until every `bivalent` node has committed so many entries.
pub async fn committed(cluster: &Cluster, entries: u64) -> Result {
    for node in 0..cluster.apis.len() {
        timeout(PATIENCE, reached(cluster, node, "committed", entries, POLL)).await??;
    }
    Ok(())
}

/// Waits until every `bivalent` node has committed all that any has accepted.
pub async fn drained(cluster: &Cluster) -> Result {
    let mut most = 0;
    for &api in &cluster.apis {
        let mut client = Client::connect(cluster.system, api).await?;
        let wait = async {
            loop {
                let status = client.status().await?;
                if status["pending"] == 0 {
                    return Result::Ok(status["committed"].as_u64().unwrap_or_default());
                }
                sleep(POLL).await;
            }
        };
        most = timeout(PATIENCE, wait).await??.max(most);
    }
    committed(cluster, most).await
}

/// Sixteen clients, spread over `nodes`, each add one entry after another, until there are `most` or `time` is over.
///
/// Returns how many were acknowledged, and how long that took.
pub async fn add(
    cluster: &Cluster,
    nodes: &[usize],
    until: Until,
    most: u64,
    time: Duration,
) -> Result<(u64, Duration)> {
    let mut clients: Vec<Client> = Vec::new();
    for (index, &node) in nodes.iter().cycle().take(CLIENTS).enumerate() {
        clients.push(
            match clients.get(index % nodes.len()).and_then(Client::share) {
                Some(shared) => shared,
                None => Client::connect(cluster.system, cluster.apis[node]).await?,
            },
        );
    }
    let counts = Rc::new([Cell::new(0), Cell::new(0)]);
    let mut tasks = JoinSet::new();
    let start = Instant::now();
    for mut client in clients {
        let counts = counts.clone();
        tasks.spawn_local(async move {
            let [sent, acknowledged] = &*counts;
            while sent.get() < most
                && client
                    .add(sent.replace(sent.get() + 1), until)
                    .await
                    .is_ok()
            {
                acknowledged.set(acknowledged.get() + 1);
            }
        });
    }
    let _ = timeout(time, tasks.join_all()).await;
    Ok((counts[1].get(), start.elapsed()))
}

/// The seconds from each request of one client at `node` until it is told that its entry is committed.
pub async fn commit_times(cluster: &Cluster, node: usize, entries: u64) -> Result<Vec<f64>> {
    let mut client = Client::connect(cluster.system, cluster.apis[node]).await?;
    let mut times = Vec::new();
    for number in 0..entries {
        let start = Instant::now();
        timeout(PATIENCE, client.add(number, Until::Committed)).await??;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(times)
}
