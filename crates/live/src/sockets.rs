//! The thread that runs all sockets, and the detector command.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{oneshot, watch};

use crate::Config;
use crate::api::{Api, Local};
use crate::command::Detector;
use crate::driver::Inbox;
use crate::net::{Capacity, Network};
use crate::node::{Log, Settings};

/// How long the sockets outlive the driver, so that clients are told why it has stopped.
const LAST_WORDS: Duration = Duration::from_millis(100);

pub(crate) struct Sockets {
    pub(crate) peers: std::net::TcpListener,
    pub(crate) clients: std::net::TcpListener,
    pub(crate) command: Option<Detector>,
    pub(crate) config: Config,
    pub(crate) settings: Settings,
    pub(crate) inbox: Inbox,
    /// Its sender goes with the driver.
    pub(crate) log: watch::Receiver<Log>,
    /// Until then, neither clients nor the detector are served.
    pub(crate) opened: oneshot::Receiver<()>,
}

fn adopt(listener: std::net::TcpListener) -> io::Result<TcpListener> {
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

impl Sockets {
    /// The work of the thread, which ends after the driver does.
    pub(crate) fn prepare(self) -> io::Result<impl FnOnce() + Send> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let mut log = self.log.clone();
        {
            let _entered = runtime.enter();
            self.spawn()?;
        }
        Ok(move || {
            runtime.block_on(async {
                while log.changed().await.is_ok() {}
                tokio::time::sleep(LAST_WORDS).await;
            });
        })
    }

    fn spawn(self) -> io::Result<()> {
        let peers = adopt(self.peers)?;
        let clients = adopt(self.clients)?;
        let settings = self.settings;
        let capacity = Capacity::new(settings.names.len());

        let key = self.config.key;
        let network = Network::new(self.inbox.clone(), key.clone(), settings.link_patience());
        for (peer, (_, address)) in settings.all().zip(self.config.peers) {
            if peer != settings.me {
                tokio::spawn(network.clone().dial(peer, address));
            }
        }
        tokio::spawn(network.listen(peers, capacity.peers));

        let local = self.config.local_apis.map(|apis| {
            let inbox = self.inbox.clone();
            Arc::new(Local::new(settings.clone(), apis, key.clone(), inbox))
        });
        if let Some(local) = local.clone() {
            tokio::spawn(async move { local.catch_up().await });
        }
        let api = Api::new(self.inbox.clone(), self.log, key, settings.names, local);
        tokio::spawn(async move {
            if self.opened.await.is_ok() {
                if let Some(command) = self.command {
                    tokio::spawn(command.run(self.inbox));
                }
                api.serve(clients, capacity.clients).await;
            }
        });
        Ok(())
    }
}
