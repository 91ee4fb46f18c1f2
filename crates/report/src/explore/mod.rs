//! The tagged tree in a browser. Every vertex is a page of plain links, so its URL is all the state there is.

mod position;
mod server;
mod site;
mod view;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::mpsc;

use bivalent_common::Options;
use bivalent_dag::Dag;
use bivalent_model::Algorithm;

/// A server for the tagged tree. It listens on loopback only, and refuses requests for any other host.
#[derive(Debug)]
pub struct Explorer {
    listener: TcpListener,
    address: SocketAddr,
}

impl Explorer {
    /// Listens on this port of 127.0.0.1; on any free one for 0.
    ///
    /// # Errors
    /// If the port is taken or not allowed.
    pub fn bind(port: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        Ok(Self {
            address: listener.local_addr()?,
            listener,
        })
    }

    /// The URL of the root. With `?tree=0` after it, that of the forest's first tree.
    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// Serves the tree of `algorithm` on `dag` for as long as the process lives.
    ///
    /// Requests are answered one at a time, each within the budgets of `options`. A search ends early when the
    /// browser stops waiting for it; that takes the place of [`Options::cancel`].
    ///
    /// # Errors
    /// If the options do not suit the algorithm, or the server cannot start.
    pub fn serve<A: Algorithm>(
        self,
        dag: &Dag,
        algorithm: &A,
        options: &Options,
    ) -> io::Result<()> {
        let rules = options
            .rules(algorithm)
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let (sender, requests) = mpsc::channel();
        let network =
            std::thread::Builder::new().spawn(move || server::listen(self.listener, &sender))?;
        let mut result = None;
        for request in requests {
            if !request.reply.is_closed() {
                let options = options.clone().cancel(request.cancel);
                let _ = request.reply.send(site::answer(
                    &request.uri,
                    dag,
                    algorithm,
                    options,
                    rules,
                    &mut result,
                ));
            }
        }
        network
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
