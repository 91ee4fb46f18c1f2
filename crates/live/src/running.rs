//! Starting and stopping a node. It has three threads: the driver, the extraction, and one for all sockets.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bivalent_dag::{Process, plain};
use tokio::sync::oneshot;

use crate::api::Api;
use crate::command::Detector;
use crate::driver::{Driver, Inbox, Input};
use crate::extraction::Extractor;
use crate::net::Network;
use crate::node::{Node, Settings, Stored};
use crate::store::Store;
use crate::{Config, Error, Event};

/// The searches recurse.
const STACK: usize = 16 << 20;

/// How long the sockets outlive a driver that failed, so that clients are told why.
const LAST_WORDS: Duration = Duration::from_millis(100);

/// A node that runs. Dropping it stops the node.
pub struct Running {
    api: SocketAddr,
    inbox: Inbox,
    events: Receiver<Event>,
    cancel: Arc<AtomicBool>,
    driver: Option<JoinHandle<Result<(), Error>>>,
    /// The other threads. They end after the driver does.
    helpers: Vec<JoinHandle<()>>,
}

fn system(what: &str) -> impl FnOnce(std::io::Error) -> Error {
    move |error| Error::System {
        attempt: what.to_owned(),
        kind: error.kind(),
        cause: error.to_string(),
    }
}

fn bind(whom: &str, address: &str) -> Result<TcpListener, Error> {
    let listener = TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    listener.map_err(system(&format!("listen for {whom} on {}", plain(address))))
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
/// # Ok::<(), bivalent_live::Error>(())
/// ```
///
/// # Errors
/// If the configuration is at fault, an address or the data folder cannot be had, or a peer refuses the node.
pub fn start(config: Config) -> Result<Running, Error> {
    let settings = config.settings()?;
    let command = config
        .command
        .as_ref()
        .map(|it| Detector::new(it, config.command_timeout, &settings))
        .transpose()?;
    let peers = bind(
        "peers",
        config
            .listen
            .as_ref()
            .unwrap_or(&config.peers[settings.me.index()].1),
    )?;
    let clients = bind("the API", &config.api)?;
    let api = clients
        .local_addr()
        .map_err(system("tell the API's address"))?;
    let ((sender, inputs), (dags, jobs), (teller, events)) =
        (mpsc::channel(), mpsc::channel(), mpsc::channel());
    let inbox = Inbox(sender);
    let (store, stored) = open_data(&config, &settings, &inbox)?;
    let run = getrandom::u64().map_err(|error| {
        system("draw a random number")(std::io::Error::other(error.to_string()))
    })?;
    let mut running = Running {
        api,
        inbox: inbox.clone(),
        events,
        cancel: Arc::default(),
        driver: None,
        helpers: Vec::new(),
    };

    let (extractor, results) = (
        Extractor::new(config.algorithm.clone(), running.cancel.clone()),
        inbox.clone(),
    );
    running.helpers.push(spawn("extraction", move || {
        extractor.run(jobs, |verdict| results.send(Input::Extracted(verdict)));
    })?);

    let ((open, opened), (ready, is_ready), (alive, stopped)) = (
        oneshot::channel(),
        mpsc::channel(),
        oneshot::channel::<()>(),
    );
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(system("use sockets"))?;
    let sockets = {
        let _entered = runtime.enter();
        let adopt =
            |listener| tokio::net::TcpListener::from_std(listener).map_err(system("use sockets"));
        Sockets {
            peers: adopt(peers)?,
            clients: adopt(clients)?,
            command,
            config,
            settings: settings.clone(),
            inbox,
        }
    };
    running.helpers.push(spawn("sockets", move || {
        runtime.spawn(sockets.serve(opened));
        runtime.block_on(async {
            let _ = stopped.await;
            tokio::time::sleep(LAST_WORDS).await;
        });
    })?);

    let on_open: Box<dyn FnOnce() + Send> = Box::new(move || _ = (open.send(()), ready.send(())));
    let driver = Driver {
        node: Node::new(settings, stored, run),
        store,
        inputs,
        dags,
        events: teller,
        on_open: Some(on_open),
    };
    running.driver = Some(spawn("driver", move || (driver.run(), drop(alive)).0)?);
    if is_ready.recv().is_ok() {
        Ok(running)
    } else {
        Err(running.failure())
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
    let (store, stored, was_cut_off) = Store::open(folder, settings)?;
    if was_cut_off {
        inbox.send(Input::Warning(format!(
            "recovered the data folder {} after an abrupt stop; a torn last write, if there was one, is undone",
            plain(&folder.display().to_string())
        )));
    }
    Ok((Some(store), stored))
}

struct Sockets {
    peers: tokio::net::TcpListener,
    clients: tokio::net::TcpListener,
    command: Option<Detector>,
    config: Config,
    settings: Settings,
    inbox: Inbox,
}

impl Sockets {
    async fn serve(self, opened: oneshot::Receiver<()>) {
        let Self {
            peers,
            clients,
            command,
            config,
            settings,
            inbox,
        } = self;
        let (key, patience) = (config.key.clone(), settings.link_patience());
        let network = Arc::new(Network {
            inbox: inbox.clone(),
            key,
            patience,
            links: 0.into(),
        });
        for (peer, (_, address)) in Process::all(config.peers.len()).zip(config.peers) {
            if peer != settings.me {
                tokio::spawn(network.clone().dial(peer, address));
            }
        }
        tokio::spawn(network.listen(peers));
        if opened.await.is_ok() {
            command
                .into_iter()
                .for_each(|command| drop(tokio::spawn(command.run(inbox.clone()))));
            Arc::new(Api {
                inbox,
                key: config.key,
                names: settings.names,
            })
            .serve(clients)
            .await;
        }
    }
}

impl Running {
    /// Where it serves HTTP.
    pub fn api(&self) -> SocketAddr {
        self.api
    }

    /// Waits for the next event. Events are kept until they are read.
    ///
    /// # Errors
    /// Once the node has stopped: its disk has failed, or a peer has refused it.
    pub fn next_event(&mut self) -> Result<Event, Error> {
        self.events.recv().map_err(|_| self.failure())
    }

    fn failure(&mut self) -> Error {
        let error = self
            .driver
            .take()
            .and_then(|driver| driver.join().ok()?.err());
        error.unwrap_or(Error::Stopped)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.inbox.send(Input::Stop);
        self.cancel.store(true, Relaxed);
        let _ = self.driver.take().map(JoinHandle::join);
        self.helpers
            .drain(..)
            .for_each(|helper| drop(helper.join()));
    }
}

impl std::fmt::Debug for Running {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Running")
            .field("api", &self.api)
            .finish_non_exhaustive()
    }
}
