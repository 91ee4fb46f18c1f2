//! Accepting connections within a limit, so that one port cannot use up the descriptors that the other needs.
//!
//! At the limit, an old connection makes room for each new one. So idle clients never lock out a client with work.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::driver::{Inbox, Input};

/// The wait before a listener that failed is asked again, and between two warnings.
const RETRY: Duration = Duration::from_millis(50);
const QUIET: Duration = Duration::from_secs(1);

/// Descriptors for the store, the standard streams, the runtime and the pipes of commands.
const RESERVED: usize = 48;

/// The limit on clients where descriptors are plenty. Each costs some memory.
const MOST_CLIENTS: usize = 10_000;
const FEWEST_CLIENTS: usize = 8;

/// How many connections each port accepts at once.
pub(crate) struct Capacity {
    pub(crate) peers: usize,
    pub(crate) clients: usize,
}

impl Capacity {
    pub(crate) fn new(nodes: usize) -> Self {
        let peers = 2 * nodes + 16;
        // Each peer is also dialled.
        let spare = descriptors().saturating_sub(RESERVED + peers + 2 * nodes);
        Self {
            peers,
            clients: spare.clamp(FEWEST_CLIENTS, MOST_CLIENTS),
        }
    }
}

#[cfg(unix)]
fn descriptors() -> usize {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    limit.map_or(usize::MAX, |limit| limit.try_into().unwrap_or(usize::MAX))
}

#[cfg(not(unix))]
fn descriptors() -> usize {
    usize::MAX
}

struct Connection {
    task: Option<JoinHandle<()>>,
    is_busy: bool,
    since: Instant,
}

#[derive(Clone, Default)]
struct Connections(Arc<Mutex<BTreeMap<u64, Connection>>>);

impl Connections {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<u64, Connection>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Closes the connection that has been idle longest. If nearly all are busy, the idle ones have only just come,
    /// and the one that has been busy longest goes.
    async fn evict(&self) {
        let evicted = {
            let mut connections = self.lock();
            let idle = connections.values().filter(|it| !it.is_busy).count();
            let takes_busy = 4 * idle < connections.len();
            let oldest = connections
                .iter()
                .filter(|(_, connection)| connection.is_busy == takes_busy)
                .min_by_key(|(_, connection)| connection.since)
                .map(|(&id, _)| id);
            oldest.and_then(|id| connections.remove(&id))
        };
        if let Some(task) = evicted.and_then(|connection| connection.task) {
            task.abort();
            // Its descriptor is free once the task has ended.
            let _ = task.await;
        }
    }
}

/// The place of one connection among those of its listener.
pub(crate) struct Slot {
    connections: Connections,
    id: u64,
}

impl Slot {
    /// The connection counts as busy until the result is dropped.
    pub(crate) fn occupy(self: &Arc<Self>) -> Busy {
        self.set_busy(true);
        Busy(self.clone())
    }

    fn set_busy(&self, is_busy: bool) {
        if let Some(connection) = self.connections.lock().get_mut(&self.id) {
            connection.is_busy = is_busy;
            connection.since = Instant::now();
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.connections.lock().remove(&self.id);
    }
}

pub(crate) struct Busy(Arc<Slot>);

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.set_busy(false);
    }
}

pub(crate) struct Listener {
    pub(crate) socket: TcpListener,
    /// For warnings.
    pub(crate) name: &'static str,
    pub(crate) capacity: usize,
    pub(crate) inbox: Inbox,
}

impl Listener {
    /// Runs `serve` for each connection, which it must hold with its slot.
    pub(crate) async fn run<F>(self, serve: impl Fn(TcpStream, SocketAddr, Arc<Slot>) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let connections = Connections::default();
        let mut warned: Option<Instant> = None;
        let mut warn = |text: String| {
            if warned.is_none_or(|time| time.elapsed() >= QUIET) {
                warned = Some(Instant::now());
                self.inbox.send(Input::Warning(text));
            }
        };
        for id in 0.. {
            let (stream, from) = match self.socket.accept().await {
                Ok(accepted) => accepted,
                Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => continue,
                Err(error) => {
                    // Most likely something else in this process has taken the descriptors.
                    warn(format!("{} cannot accept a connection: {error}", self.name));
                    connections.evict().await;
                    sleep(RETRY).await;
                    continue;
                }
            };
            if connections.lock().len() >= self.capacity {
                warn(format!(
                    "{} is at its limit of {} connections, and closes old ones, the idle first; the limit on open \
                     files (ulimit -n) is {}",
                    self.name,
                    self.capacity,
                    descriptors()
                ));
                connections.evict().await;
            }
            let connection = Connection {
                task: None,
                is_busy: false,
                since: Instant::now(),
            };
            connections.lock().insert(id, connection);
            let slot = Slot {
                connections: connections.clone(),
                id,
            };
            let task = tokio::spawn(serve(stream, from, Arc::new(slot)));
            if let Some(connection) = connections.lock().get_mut(&id) {
                connection.task = Some(task);
            }
        }
    }
}
