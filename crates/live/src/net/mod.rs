//! TCP between peers: this file makes and keeps the connections, and `channel` turns each into frames. `listener`
//! accepts them, as it does those of clients.

mod channel;
mod listener;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bivalent_dag::{Process, plain};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::{sleep, timeout};

pub(crate) use self::listener::{Busy, Capacity, Listener, Slot};
use crate::Key;
use crate::driver::{Inbox, Input};
use crate::node::LinkId;

/// The wait before a peer is dialled again.
const RETRY: Duration = Duration::from_millis(100);

pub(crate) struct Network {
    inbox: Inbox,
    key: Option<Key>,
    patience: Duration,
    links: AtomicU64,
}

/// How a connection came about.
enum Origin {
    Dialled(Process),
    Accepted(Arc<Slot>),
}

/// Tells the node of the end of a link, also if its task is aborted.
struct Closing<'a> {
    inbox: &'a Inbox,
    id: LinkId,
}

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.inbox.send(Input::Closed(self.id));
    }
}

impl Network {
    pub(crate) fn new(inbox: Inbox, key: Option<Key>, patience: Duration) -> Arc<Self> {
        Arc::new(Self {
            inbox,
            key,
            patience,
            links: AtomicU64::new(0),
        })
    }

    pub(crate) async fn listen(self: Arc<Self>, socket: TcpListener, capacity: usize) {
        let listener = Listener {
            socket,
            name: "the port for peers",
            capacity,
            inbox: self.inbox.clone(),
        };
        let serve = |stream, from: std::net::SocketAddr, slot| {
            let network = self.clone();
            let address = from.ip().to_string();
            async move {
                network
                    .serve(stream, Origin::Accepted(slot), &address)
                    .await
            }
        };
        listener.run(serve).await;
    }

    pub(crate) async fn dial(self: Arc<Self>, peer: Process, address: String) {
        let shown = plain(&address);
        loop {
            if let Ok(Ok(stream)) = timeout(self.patience, TcpStream::connect(&address)).await {
                self.serve(stream, Origin::Dialled(peer), &shown).await;
            }
            self.inbox.send(Input::Unreachable(peer));
            sleep(RETRY).await;
        }
    }

    async fn serve(&self, stream: TcpStream, origin: Origin, address: &str) {
        // Any other end is a crash or a partition, which is the detector's business.
        if let Err(error) = self.carry(stream, origin, address).await
            && error.kind() == io::ErrorKind::InvalidData
        {
            self.inbox.send(Input::Warning(format!(
                "dropped the connection with {address}: {error}"
            )));
        }
    }

    /// Passes frames both ways until the connection ends.
    async fn carry(&self, stream: TcpStream, origin: Origin, address: &str) -> io::Result<()> {
        let (dialled, slot) = match origin {
            Origin::Dialled(peer) => (Some(peer), None),
            Origin::Accepted(slot) => (None, Some(slot)),
        };
        let opening = channel::open(stream, self.key.as_ref(), dialled.is_some());
        let (mut reader, mut writer) = timeout(self.patience, opening).await??;

        let id = self.links.fetch_add(1, Relaxed);
        let (sender, mut frames) = unbounded_channel();
        self.inbox.send(Input::Opened {
            id,
            dialled,
            address: address.to_owned(),
            writer: sender,
        });
        let inbox = &self.inbox;
        let _closing = Closing { inbox, id };
        let read = async {
            inbox.send(Input::Frame(id, reader.read().await?));
            let _busy = slot.as_ref().map(Slot::occupy);
            loop {
                inbox.send(Input::Frame(id, reader.read().await?));
            }
        };
        let write = async {
            while let Some(frame) = frames.recv().await {
                timeout(self.patience, writer.write(&frame)).await??;
            }
            Ok(())
        };
        tokio::select! { ended = read => ended, ended = write => ended }
    }
}
