//! Starting and stopping a node. It has three threads: the driver, the extraction, and one for all sockets.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};

use bivalent_dag::plain;
use tokio::sync::{oneshot, watch};

use crate::command::Detector;
use crate::driver::{Driver, Inbox, Input, Outlets};
use crate::extraction::Extractor;
use crate::node::{Node, Settings, Stored};
use crate::sockets::Sockets;
use crate::store::Store;
use crate::{Config, Error, Event};

/// The searches recurse.
const STACK: usize = 16 << 20;

/// A node that runs. Dropping it stops the node cleanly.
pub struct Running {
    api: SocketAddr,
    stopper: Stopper,
    events: Receiver<Event>,
    cancel: Arc<AtomicBool>,
    driver: Option<JoinHandle<Result<(), Error>>>,
    /// The other threads. They end after the driver does.
    helpers: Vec<JoinHandle<()>>,
}

/// Stops a node from another thread, such as one that waits for signals.
#[derive(Clone, Debug)]
pub struct Stopper(Inbox);

impl Stopper {
    /// Returns once the node has closed its data folder. [`Running::next_event`] then ends with [`Error::Stopped`].
    pub fn stop(&self) {
        let (done, is_done) = mpsc::channel();
        self.0.send(Input::Stop(done));
        let _ = is_done.recv();
    }
}

fn system(what: &str) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::System {
        attempt: what.to_owned(),
        kind: error.kind(),
        cause: error.to_string(),
    }
}

fn bind(whom: &str, address: &str) -> Result<TcpListener, Error> {
    TcpListener::bind(address).map_err(system(&format!("listen for {whom} on {}", plain(address))))
}

fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, Error> {
    thread::Builder::new()
        .name(name.into())
        .stack_size(STACK)
        .spawn(work)
        .map_err(system("start a thread"))
}

/// Starts a node, and returns once it has tried each peer and serves its API.
///
/// ```
/// use bivalent_live::{Config, Event, start};
///
/// let mut node = start(Config::new("p1", [("p1".into(), "127.0.0.1:0".into())]))?;
/// assert!(node.api().ip().is_loopback());
/// assert_eq!(node.next_event()?, Event::Leader("p1".into()));
///
/// node.stopper().stop();
/// assert_eq!(node.next_event(), Err(bivalent_live::Error::Stopped));
/// # Ok::<(), bivalent_live::Error>(())
/// ```
///
/// # Errors
/// If the configuration is at fault, an address or the data folder cannot be had, or a peer refuses the node.
pub fn start(config: Config) -> Result<Running, Error> {
    let settings = config.settings()?;
    let command = match &config.command {
        Some(command) => Some(Detector::new(command, config.command_timeout, &settings)?),
        None => None,
    };
    let (_, own_address) = &config.peers[settings.me.index()];
    let peers = bind("peers", config.listen.as_ref().unwrap_or(own_address))?;
    let clients = bind("the API", &config.api)?;
    let api = clients
        .local_addr()
        .map_err(system("tell the API's address"))?;

    let (sender, inputs) = mpsc::channel();
    let inbox = Inbox(sender);
    let (store, stored) = open_data(&config, &settings, &inbox)?;
    let incarnation = getrandom::u64()
        .map_err(|error| system("draw a random number")(io::Error::other(error.to_string())))?;
    let node = Node::new(settings.clone(), stored, incarnation);

    let cancel = Arc::<AtomicBool>::default();
    let extractor = Extractor::new(config.algorithm.clone(), cancel.clone());
    let (dags, jobs) = mpsc::channel();
    let results = inbox.clone();
    let extraction = spawn("extraction", move || {
        extractor.run(jobs, |verdict| results.send(Input::Extracted(verdict)));
    })?;

    let (log, shown_log) = watch::channel(node.log().clone());
    let (open, opened) = oneshot::channel();
    let sockets = Sockets {
        peers,
        clients,
        command,
        config,
        settings,
        inbox: inbox.clone(),
        log: shown_log,
        opened,
    };
    let sockets = spawn("sockets", sockets.prepare().map_err(system("use sockets"))?)?;

    let (teller, events) = mpsc::channel();
    let (ready, is_ready) = mpsc::channel();
    let outlets = Outlets {
        dags,
        events: teller,
        log,
        on_open: Some(Box::new(move || {
            let _ = open.send(());
            let _ = ready.send(());
        })),
    };
    let driver = Driver::new(node, store, inputs, outlets);
    let mut running = Running {
        api,
        stopper: Stopper(inbox),
        events,
        cancel,
        driver: Some(spawn("driver", move || driver.run())?),
        helpers: vec![extraction, sockets],
    };
    match is_ready.recv() {
        Ok(()) => Ok(running),
        Err(_) => Err(running.failure()),
    }
}

fn open_data(
    config: &Config,
    settings: &Settings,
    inbox: &Inbox,
) -> Result<(Option<Store>, Stored), Error> {
    let Some(folder) = &config.data else {
        return Ok((None, Stored::new(&settings.names)));
    };
    let opened = Store::open(folder, settings, config.trusts_data)?;
    if let Some(repair) = opened.repair {
        inbox.send(Input::Warning(repair.warning(opened.store.name())));
    }
    Ok((Some(opened.store), opened.stored))
}

impl Running {
    /// Where it serves HTTP.
    pub fn api(&self) -> SocketAddr {
        self.api
    }

    /// A way to stop the node while this thread waits for its events.
    pub fn stopper(&self) -> Stopper {
        self.stopper.clone()
    }

    /// Waits for the next event. Events are kept until they are read.
    ///
    /// # Errors
    /// Once the node has stopped: its disk has failed, a peer has refused it, or it was told to.
    pub fn next_event(&mut self) -> Result<Event, Error> {
        self.events.recv().map_err(|_| self.failure())
    }

    fn failure(&mut self) -> Error {
        match self.driver.take().map(JoinHandle::join) {
            Some(Ok(Err(error))) => error,
            _ => Error::Stopped,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stopper.stop();
        self.cancel.store(true, Relaxed);
        if let Some(driver) = self.driver.take() {
            let _ = driver.join();
        }
        for helper in self.helpers.drain(..) {
            let _ = helper.join();
        }
    }
}

impl std::fmt::Debug for Running {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Running")
            .field("api", &self.api)
            .finish_non_exhaustive()
    }
}
