//! TCP between peers: this file makes and keeps the connections, and `channel` turns each into frames.

mod channel;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bivalent_dag::{Process, plain};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::{sleep, timeout};

use crate::Key;
use crate::driver::{Inbox, Input};

/// The wait before a peer is dialled again, or a listener that failed is asked again.
const RETRY: Duration = Duration::from_millis(50);

pub(crate) struct Network {
    pub(crate) inbox: Inbox,
    pub(crate) key: Option<Key>,
    pub(crate) patience: Duration,
    pub(crate) links: AtomicU64,
}

/// The next connection. A failure is most likely for lack of descriptors, which idle connections give back.
pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, std::net::SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(_) => sleep(RETRY).await,
        }
    }
}

impl Network {
    pub(crate) async fn listen(self: Arc<Self>, listener: TcpListener) {
        loop {
            let ((stream, from), network) = (accept(&listener).await, self.clone());
            tokio::spawn(async move { network.carry(stream, None, from.ip().to_string()).await });
        }
    }

    pub(crate) async fn dial(self: Arc<Self>, peer: Process, address: String) {
        loop {
            if let Ok(Ok(stream)) = timeout(self.patience, TcpStream::connect(&address)).await {
                self.carry(stream, Some(peer), plain(&address).into_owned())
                    .await;
            }
            self.inbox.send(Input::Unreachable(peer));
            sleep(2 * RETRY).await;
        }
    }

    /// Passes frames both ways until the connection ends.
    async fn carry(&self, stream: TcpStream, dialled: Option<Process>, address: String) {
        let id = self.links.fetch_add(1, Relaxed);
        let ended: io::Result<()> = async {
            let opening = channel::open(stream, self.key.as_ref(), dialled.is_some());
            let (mut reader, mut writer) = timeout(self.patience, opening).await??;
            let (sender, mut frames) = unbounded_channel();
            self.inbox.send(Input::Opened {
                id,
                dialled,
                address: address.clone(),
                writer: sender,
            });
            let read = async {
                loop {
                    self.inbox.send(Input::Frame(id, reader.read().await?));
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
        .await;
        self.inbox.send(Input::Closed(id));
        // Any other end is a crash or a partition, which is the detector's business.
        if let Some(error) = ended
            .err()
            .filter(|error| error.kind() == io::ErrorKind::InvalidData)
        {
            self.inbox.send(Input::Warning(format!(
                "dropped the connection with {address}: {error}"
            )));
        }
    }
}
