//! Nodes `p1`, `p2`, … in a scratch folder, which also holds what each prints.

use std::fs;
use std::net::TcpListener;
use std::process::{self, Child};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use serde_json::Value;

use crate::support::Scratch;
use crate::{http, wait_for, wait_until};

/// Gives each node a folder of its own.
pub const DATA: &str = "--data $NAME";

/// Is killed when the test ends, however it does.
pub struct Started(pub Child);

impl Drop for Started {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub struct Cluster {
    running: Vec<Option<Started>>,
    pub scratch: Scratch,
    pub peers: Vec<String>,
    pub apis: Vec<String>,
}

pub fn name(node: usize) -> String {
    format!("p{}", node + 1)
}

/// On Linux each cluster has a loopback address of its own, so nobody takes the port of a node that is down.
fn host() -> String {
    static CLUSTERS: AtomicU8 = AtomicU8::new(2);
    let [.., high, low] = process::id().to_be_bytes();
    let own = format!("127.{high}.{low}.{}", CLUSTERS.fetch_add(1, Relaxed));
    if cfg!(target_os = "linux") {
        own
    } else {
        "127.0.0.1".into()
    }
}

impl Cluster {
    /// None is started yet.
    pub fn of(nodes: usize) -> Self {
        let host = host();
        let held: Vec<_> = (0..2 * nodes)
            .map(|_| TcpListener::bind((&*host, 0)).unwrap())
            .collect();
        let mut peers: Vec<_> = held
            .iter()
            .map(|it| it.local_addr().unwrap().to_string())
            .collect();
        let apis = peers.split_off(nodes);
        Self {
            running: (0..nodes).map(|_| None).collect(),
            scratch: Scratch::new(),
            peers,
            apis,
        }
    }

    /// In `flags`, `$NAME` is the name of each node.
    pub fn started(nodes: usize, flags: &str) -> Self {
        let mut cluster = Self::of(nodes);
        for node in 0..nodes {
            cluster.start(node, flags);
        }
        cluster
    }

    /// The shell command that runs a node.
    pub fn command(&self, node: usize, flags: &str) -> String {
        let peers = self
            .peers
            .iter()
            .enumerate()
            .map(|(node, at)| format!("{}={at}", name(node)));
        let peers = peers.collect::<Vec<_>>().join(",");
        let name = name(node);
        let api = &self.apis[node];
        format!(
            "NAME={name}; exec bivalent live --name {name} --peers {peers} --api {api} --every 50ms {flags}"
        )
    }

    pub fn start(&mut self, node: usize, flags: &str) {
        self.start_as(node, &self.command(node, flags));
    }

    /// Returns once the node serves its API.
    pub fn start_as(&mut self, node: usize, command: &str) {
        let _ = fs::remove_file(self.scratch.path(&format!("{node}.txt")));
        let child = self
            .scratch
            .bash(&format!("exec > {node}.txt 2>&1; {command}"))
            .spawn()
            .unwrap();
        self.running[node] = Some(Started(child));
        self.says(node, "  pid ");
    }

    /// Since its last start.
    pub fn printed(&self, node: usize) -> String {
        fs::read_to_string(self.scratch.path(&format!("{node}.txt"))).unwrap_or_default()
    }

    /// Runs a script that must succeed, and returns what it prints.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let (code, printed) = self.scratch.run(&format!("set -e; {script}"));
        assert_eq!(code, 0, "{script}: {printed}");
        printed
    }

    /// Changes one byte of `text` wherever the file has it, and returns what the file held before.
    pub fn damage(&self, file: &str, text: &str) -> Vec<u8> {
        let whole = fs::read(self.scratch.path(file)).unwrap();
        let mut damaged = whole.clone();
        for (place, window) in whole.windows(text.len()).enumerate() {
            if window == text.as_bytes() {
                damaged[place] ^= 1;
            }
        }
        assert!(damaged != whole);
        fs::write(self.scratch.path(file), damaged).unwrap();
        whole
    }

    /// The flag that gives the nodes the switches of `--local`.
    pub fn switches(&self) -> String {
        format!("--local-apis {}", self.apis.join(","))
    }

    /// Waits for the node to print `text`.
    #[track_caller]
    pub fn says(&mut self, node: usize, text: &str) {
        wait_until(text, || {
            let has_ended = self.child(node).try_wait().unwrap().is_some();
            let printed = self.printed(node);
            assert!(
                printed.contains(text) || !has_ended,
                "not `{text}`, but: {printed}"
            );
            printed.contains(text)
        });
    }

    /// What a node that must not start prints.
    #[track_caller]
    pub fn fails(&self, command: &str) -> String {
        let script = format!("exec > failure.txt 2>&1; {command}");
        let mut started = Started(self.scratch.bash(&script).spawn().unwrap());
        let status = wait_for("the node's end", || started.0.try_wait().unwrap());
        let printed = fs::read_to_string(self.scratch.path("failure.txt")).unwrap();
        assert!(
            status.code() == Some(2) && !printed.contains("panicked"),
            "{status}: {printed}"
        );
        printed
    }

    pub fn child(&mut self, node: usize) -> &mut Child {
        &mut self.running[node].as_mut().expect("it was started").0
    }

    /// With SIGKILL.
    pub fn kill(&mut self, node: usize) {
        self.running[node] = None;
    }

    pub fn signal(&mut self, node: usize, signal: &str) {
        let pid = self.child(node).id();
        assert_eq!(self.scratch.run(&format!("kill -{signal} {pid}")).0, 0);
    }

    pub fn get(&self, node: usize, path: &str) -> Value {
        http::get(&self.apis[node], path).expect("the node answers")
    }

    pub fn post(&self, node: usize, entry: impl ToString) -> String {
        http::post(&self.apis[node], entry).expect("the node acknowledges")
    }

    /// Waits until all of `nodes` say this of `field` in their status.
    #[track_caller]
    pub fn agree(&self, nodes: &[usize], field: &str, value: impl Into<Value>) {
        let value = value.into();
        wait_until(&format!("the {field} {value} at {nodes:?}"), || {
            nodes
                .iter()
                .all(|&node| self.get(node, "/status")[field] == value)
        });
    }

    pub fn values(&self, node: usize) -> Vec<Value> {
        let log = self.get(node, "/log");
        log["entries"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["value"].clone())
            .collect()
    }
}
