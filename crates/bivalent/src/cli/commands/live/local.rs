//! `bivalent live --local N`: one child process for each node.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Lines};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use serde_json::json;

use super::tell;
use crate::cli::console::Console;
use crate::cli::launch::invocation;
use crate::cli::signals;
use crate::request::{Exit, Host, Result};

/// How long a signal waits for the nodes to close their data. One that is paused stops when it wakes.
const PATIENCE: Duration = Duration::from_secs(5);

/// A node that has started.
struct Node {
    name: String,
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
    /// The arguments that would start it again, if it has data.
    again: Option<String>,
}

/// The arguments of this process that hold for every node.
fn shared_arguments(arguments: &[OsString]) -> Vec<OsString> {
    let mut arguments = arguments.iter().cloned();
    let mut shared = Vec::new();
    while let Some(argument) = arguments.next() {
        match argument.to_string_lossy().split_once('=') {
            Some(("--local" | "--data", _)) => {}
            None if argument == "--local" || argument == "--data" => drop(arguments.next()),
            _ => shared.push(argument),
        }
    }
    shared
}

fn free_addresses(count: usize) -> io::Result<Vec<SocketAddr>> {
    // All are held at once, so that they differ.
    let listeners = (0..count)
        .map(|_| TcpListener::bind("127.0.0.1:0"))
        .collect::<io::Result<Vec<_>>>()?;
    listeners.iter().map(TcpListener::local_addr).collect()
}

pub fn run(count: u8, data: Option<&Path>, console: &Console) -> Result<Exit> {
    let addresses = free_addresses(2 * usize::from(count))?;
    let (peers, apis) = addresses.split_at(count.into());
    let names: Vec<String> = (1..=count).map(|number| format!("p{number}")).collect();
    let peers: Vec<String> = names
        .iter()
        .zip(peers)
        .map(|(name, address)| format!("{name}={address}"))
        .collect();
    let apis: Vec<String> = apis.iter().map(SocketAddr::to_string).collect();

    let (launcher, own) = invocation()?;
    let mut shared = shared_arguments(&own);
    shared.extend(["--peers".into(), peers.join(",").into()]);
    shared.extend(["--local-apis".into(), apis.join(",").into()]);
    let mut nodes = Vec::new();
    for (name, api) in names.iter().zip(&apis) {
        let mut arguments = shared.clone();
        arguments.extend(["--name", name, "--api", api].map(OsString::from));
        let mut again = None;
        if let Some(folder) = data {
            arguments.extend(["--data".into(), folder.join(name).into()]);
            again = spell(&arguments);
        }
        nodes.push(start(name, &launcher, &arguments, again, console)?);
    }

    // A node stops when its input ends. Each thread below drops its sender once its node has.
    let inputs: Vec<_> = nodes.iter_mut().map(|it| it.child.stdin.take()).collect();
    let (running, ended) = mpsc::channel::<()>();
    signals::before_exit(move || {
        drop(inputs);
        let _ = ended.recv_timeout(PATIENCE);
    });
    console.note(advice(&names, &apis[0]));
    thread::scope(|scope| {
        for node in nodes {
            let running = running.clone();
            scope.spawn(move || follow(node, running, console));
        }
        drop(running);
    });
    Ok(Exit::Yes)
}

/// As a shell takes them. Trust in the data was given for one start only.
fn spell(arguments: &[OsString]) -> Option<String> {
    let words: Vec<_> = arguments
        .iter()
        .filter(|&word| word != "--trust-data")
        .map(|word| word.to_string_lossy())
        .collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).ok()
}

fn advice(names: &[String], api: &str) -> String {
    let mut text = format!(
        "Add an entry with `curl -d '\"hello\"' http://{api}/log`, or open an address in a browser.\n"
    );
    if let [_, .., last] = names {
        text += &format!(
            "Cut a node off there, or with `bivalent live --cut {last} --api {api}`; --heal undoes it.\n"
        );
    }
    text + "Kill any node by its pid. Ctrl-C stops them all."
}

fn start(
    name: &str,
    launcher: &[OsString],
    arguments: &[OsString],
    again: Option<String>,
    console: &Console,
) -> Result<Node> {
    let mut child = Command::new(&launcher[0])
        .args(&launcher[1..])
        .args(arguments)
        .arg("--until-eof")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
    // A node's first line says where it is. One that cannot start has said why, and the rest would only repeat it.
    let Some(Ok(first)) = lines.next() else {
        return Err(format!("{name} did not start").into());
    };
    console.print(&first)?;
    Ok(Node {
        name: name.to_owned(),
        child,
        lines,
        again,
    })
}

fn follow(mut node: Node, running: Sender<()>, console: &Console) {
    for line in node.lines.map_while(io::Result::ok) {
        let _ = console.print(&line);
    }
    let status = match node.child.wait() {
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    drop(running);
    // When a signal ends all nodes, their ends are no news.
    signals::yield_to_handler();
    let name = node.name;
    let _ = tell(
        console,
        &json!({"name": name, "ended": status}),
        &format!("{name} has ended ({status})"),
    );
    if let Some(arguments) = node.again {
        console.note(format_args!("Start it again with: bivalent {arguments}"));
    }
}
