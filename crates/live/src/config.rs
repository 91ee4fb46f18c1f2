//! What a node is told when it starts.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use bivalent_dag::{DagBuilder, Process, plain};
use bivalent_extract::Options;
use bivalent_model::{Algorithm, AnyAlgorithm, Needs};

use crate::node::Settings;
use crate::{Error, Key, limits};

/// The settings of one node. Start from [`Config::new`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    name: String,
    pub(crate) peers: Vec<(String, String)>,
    pub(crate) listen: Option<String>,
    pub(crate) api: String,
    every: Duration,
    suspect_after: Option<Duration>,
    pub(crate) command: Option<String>,
    pub(crate) command_timeout: Duration,
    pub(crate) algorithm: Option<AnyAlgorithm>,
    pub(crate) data: Option<PathBuf>,
    pub(crate) trusts_data: bool,
    pub(crate) key: Option<Key>,
    pub(crate) local_apis: Option<Vec<SocketAddr>>,
}

impl Config {
    /// The node called `name`. `peers` has the name and `host:port` of every node, this one too, in one order for all.
    pub fn new(name: impl Into<String>, peers: impl IntoIterator<Item = (String, String)>) -> Self {
        Self {
            name: name.into(),
            peers: peers.into_iter().collect(),
            listen: None,
            api: "127.0.0.1:0".to_owned(),
            every: Duration::from_millis(100),
            suspect_after: None,
            command: None,
            command_timeout: Duration::from_secs(2),
            algorithm: None,
            data: None,
            trusts_data: false,
            key: None,
            local_apis: None,
        }
    }

    /// Where it listens for peers. The default is its own address in the list.
    pub fn with_listen(self, address: impl Into<String>) -> Self {
        Self {
            listen: Some(address.into()),
            ..self
        }
    }

    /// Where it serves HTTP. The default is a free port on loopback.
    pub fn with_api(self, address: impl Into<String>) -> Self {
        Self {
            api: address.into(),
            ..self
        }
    }

    /// The time between heartbeats, and between samples. The default is 100 ms.
    pub fn with_every(self, every: Duration) -> Self {
        Self { every, ..self }
    }

    /// The silence after which a peer is first suspected. The default is five heartbeats.
    pub fn with_suspect_after(self, silence: Duration) -> Self {
        Self {
            suspect_after: Some(silence),
            ..self
        }
    }

    /// A detector in place of the heartbeats. The command is split into words, and each run prints one value.
    pub fn with_detector_command(self, command: impl Into<String>) -> Self {
        Self {
            command: Some(command.into()),
            ..self
        }
    }

    /// How long one run of that command may take. The default is 2 s.
    pub fn with_detector_timeout(self, command_timeout: Duration) -> Self {
        Self {
            command_timeout,
            ..self
        }
    }

    /// The algorithm whose tree gives the leader. The default is `ec-omega` for leaders, `ec-suspects` for suspects.
    pub fn with_algorithm(self, algorithm: impl Algorithm + 'static) -> Self {
        Self {
            algorithm: Some(AnyAlgorithm::new(algorithm)),
            ..self
        }
    }

    /// The folder that keeps its data. Without one it cannot be started again.
    pub fn with_data(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            data: Some(folder.into()),
            ..self
        }
    }

    /// Takes the data folder for the node's latest, even if it is a copy or lacks its last write.
    ///
    /// Without this, a copy keeps apart until it has met every peer. With it, a copy that is old may fork the log.
    pub fn with_trusted_data(self) -> Self {
        Self {
            trusts_data: true,
            ..self
        }
    }

    /// Makes it a node of a cluster on one machine, whose links anyone with the API may cut and heal.
    ///
    /// `apis` has the address of each node's API, on loopback and in the order of the peers.
    pub fn with_local_apis(self, apis: impl IntoIterator<Item = SocketAddr>) -> Self {
        Self {
            local_apis: Some(apis.into_iter().collect()),
            ..self
        }
    }

    /// The cluster's key. Without one, every address must be on loopback.
    pub fn with_key(self, key: Key) -> Self {
        Self {
            key: Some(key),
            ..self
        }
    }

    /// Checks all that can be checked without touching the network or the disk.
    pub(crate) fn settings(&self) -> Result<Settings, Error> {
        let usage = |text: String| Err(Error::Usage(text));
        let names: Vec<String> = self.peers.iter().map(|(name, _)| name.clone()).collect();
        if !(1..=limits::NODES).contains(&names.len()) {
            return usage(format!(
                "a cluster has 1 to {} nodes, not {}",
                limits::NODES,
                names.len()
            ));
        }
        DagBuilder::new(&names)
            .map_err(|error| Error::Usage(format!("the list of peers: {error}")))?;
        let Some(me) = names.iter().position(|name| *name == self.name) else {
            return usage(format!(
                "\"{}\" is not in the list of peers, which has {}",
                plain(&self.name),
                plain(&names.join(", "))
            ));
        };
        for (index, (name, address)) in self.peers.iter().enumerate() {
            self.check_address(&format!("the address of {}", plain(name)), address)?;
            if let Some((other, _)) = self.peers[..index]
                .iter()
                .find(|(_, other)| other == address)
            {
                return usage(format!(
                    "{} and {} have the same address",
                    plain(other),
                    plain(name)
                ));
            }
        }
        self.check_address("the address of the API", &self.api)?;
        if let Some(address) = &self.listen {
            self.check_address("the address to listen on", address)?;
        }
        if let Some(apis) = &self.local_apis
            && (apis.len() != names.len() || apis.iter().any(|api| !api.ip().is_loopback()))
        {
            return usage("a local cluster needs one API on loopback for each node".into());
        }
        if !(Duration::from_millis(1)..=Duration::from_secs(3600)).contains(&self.every) {
            return usage(format!(
                "the time between samples is from 1ms to 1h, not {:?}",
                self.every
            ));
        }
        let suspect_after = self.suspect_after.unwrap_or(5 * self.every);
        if suspect_after <= self.every {
            return usage(format!(
                "a peer must be given more than one heartbeat, which is {:?}",
                self.every
            ));
        }
        if let Some(algorithm) = &self.algorithm {
            Options::default()
                .rules(algorithm)
                .map_err(|error| Error::Usage(error.to_string()))?;
            if self.command.is_none() && !Needs::SUSPECTS.includes(algorithm.needs()) {
                return usage(format!(
                    "{} needs {}, but heartbeats give a list of suspects; ec-suspects and ec-rotating read those",
                    plain(&algorithm.name()),
                    algorithm.needs()
                ));
            }
        }
        Ok(Settings {
            names,
            me: Process::new(me),
            every: self.every,
            suspect_after,
            has_command: self.command.is_some(),
            needs: self.algorithm.as_ref().map(Algorithm::needs),
        })
    }

    fn check_address(&self, what: &str, address: &str) -> Result<(), Error> {
        let parts = address
            .rsplit_once(':')
            .filter(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
        let role = what.to_owned();
        let address = plain(address).into_owned();
        match parts {
            None => Err(Error::Usage(format!(
                "{role}, {address}, is not a host and a port, as in 127.0.0.1:7001"
            ))),
            Some((host, _)) if self.key.is_none() && !is_loopback(host) => {
                Err(Error::NeedsKey { role, address })
            }
            Some(_) => Ok(()),
        }
    }
}

/// Whether `host` is this machine, going by its text alone.
pub(crate) fn is_loopback(host: &str) -> bool {
    let bare = host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
        .unwrap_or(host);
    host.eq_ignore_ascii_case("localhost")
        || bare.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
}
