//! Three nodes of either system, each a process with a folder of its own.

use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::{self, Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use bivalent::live::{self, Config};
use bivalent_benches::{Result, memory};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

/// Holds the JSON of a [`Node`], in a child.
const NODE: &str = "BIVALENT_BENCH_NODE";

pub const HEARTBEAT: Duration = Duration::from_millis(100);

/// The least that etcd allows.
const HEARTBEATS_MISSED: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum System {
    Bivalent,
    Etcd,
}

#[derive(Serialize, Deserialize)]
struct Node {
    name: String,
    peers: Vec<(String, String)>,
    api: String,
    data: PathBuf,
    every: Duration,
    detector: Option<String>,
}

/// In a child that [`Cluster`] started, runs its node for as long as the parent lives.
pub fn serve_if_child() -> Result {
    let Ok(json) = env::var(NODE) else {
        return Ok(());
    };
    let Node {
        name,
        peers,
        api,
        data,
        every,
        detector,
    } = serde_json::from_str(&json)?;
    let config = Config::new(name, peers)
        .with_api(api)
        .with_data(data)
        .with_every(every);
    let config = config.with_suspect_after(HEARTBEATS_MISSED * every);
    let mut node = live::start(
        detector
            .into_iter()
            .fold(config, Config::with_detector_command),
    )?;
    thread::spawn(|| process::exit(io::stdin().read_to_end(&mut Vec::new()).map_or(1, |_| 0)));
    loop {
        node.next_event()?;
    }
}

fn etcd() -> Command {
    Command::new(env::var_os("ETCD").unwrap_or("etcd".into()))
}

/// `None` if it is not installed.
pub fn etcd_version() -> Option<String> {
    let printed = String::from_utf8(etcd().arg("--version").output().ok()?.stdout).ok()?;
    Some(printed.lines().next()?.rsplit(' ').next()?.to_owned())
}

impl Node {
    fn as_bivalent(&self) -> Result<Command> {
        let mut command = Command::new(env::current_exe()?);
        command
            .env(NODE, serde_json::to_string(self)?)
            .stdin(Stdio::piped());
        Ok(command)
    }

    fn as_etcd(&self, index: usize) -> Command {
        let peer = format!("http://{}", self.peers[index].1);
        let api = format!("http://{}", self.api);
        let all: Vec<_> = self
            .peers
            .iter()
            .map(|(name, address)| format!("{name}=http://{address}"))
            .collect();
        let mut command = etcd();
        command.args(["--name", &self.name, "--initial-cluster", &all.join(",")]);
        command.args([
            "--listen-peer-urls",
            &peer,
            "--initial-advertise-peer-urls",
            &peer,
        ]);
        command.args([
            "--listen-client-urls",
            &api,
            "--advertise-client-urls",
            &api,
        ]);
        command.arg(format!("--heartbeat-interval={}", self.every.as_millis()));
        command.arg(format!(
            "--election-timeout={}",
            (HEARTBEATS_MISSED * self.every).as_millis()
        ));
        command
            .args(["--logger=zap", "--log-level=error"])
            .arg("--data-dir")
            .arg(&self.data);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        command
    }
}

pub struct Cluster {
    pub system: System,
    pub apis: Vec<SocketAddr>,
    children: Vec<Child>,
    _folder: TempDir,
}

impl Cluster {
    pub fn start(system: System, every: Duration, detector: Option<&str>) -> Result<Self> {
        let held = (0..6)
            .map(|_| TcpListener::bind("127.0.0.1:0"))
            .collect::<io::Result<Vec<_>>>()?;
        let mut addresses = held
            .into_iter()
            .map(|it| it.local_addr())
            .collect::<io::Result<Vec<_>>>()?;
        // The system's temporary folder may be in memory, where a sync costs nothing.
        let apis = addresses.split_off(3);
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        let peers: Vec<_> = addresses
            .iter()
            .zip(1..)
            .map(|(at, n)| (format!("p{n}"), at.to_string()))
            .collect();
        let top = folder.path().to_owned();
        let mut cluster = Self {
            system,
            apis,
            children: Vec::new(),
            _folder: folder,
        };
        for (index, (name, _)) in peers.iter().enumerate() {
            let api = cluster.apis[index].to_string();
            let detector = detector.map(str::to_owned);
            let node = Node {
                name: name.clone(),
                peers: peers.clone(),
                api,
                data: top.join(name),
                every,
                detector,
            };
            let mut command = if system == System::Etcd {
                node.as_etcd(index)
            } else {
                node.as_bivalent()?
            };
            cluster.children.push(command.spawn()?);
        }
        Ok(cluster)
    }

    /// With SIGKILL.
    pub fn kill(&mut self, node: usize) -> Result {
        Ok(self.children[node].kill()?)
    }

    /// The seconds that the threads of a node have run. Only Linux tells.
    pub fn cpu(&self, node: usize) -> Result<f64> {
        let mut nanoseconds = 0.0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.children[node].id()))? {
            let figures = fs::read_to_string(thread?.path().join("schedstat")).unwrap_or_default();
            nanoseconds += figures
                .split(' ')
                .next()
                .and_then(|it| it.parse().ok())
                .unwrap_or(0.0);
        }
        Ok(nanoseconds / 1e9)
    }

    pub fn total_cpu(&self) -> Result<f64> {
        (0..self.children.len()).map(|node| self.cpu(node)).sum()
    }

    /// The bytes that a node holds. Only Linux tells.
    pub fn resident(&self, node: usize) -> Result<f64> {
        Ok(memory::resident_in(self.children[node].id()).ok_or("this system does not tell")?)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for child in &mut self.children {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
