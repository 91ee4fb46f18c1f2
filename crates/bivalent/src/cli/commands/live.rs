//! `bivalent live`.

mod local;
mod switch;

use std::io::Read;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bivalent::live::{self, Config, Event, Key, Running, limits};
use bivalent::plain;
use serde_json::json;

use crate::cli::console::{self, Console};
use crate::cli::signals;
use crate::request::algorithm::AlgorithmFlags;
use crate::request::{Exit, Host, Result, parse};

/// With any of these flags, this process runs no node of its own.
const NO_SINGLE_NODE: [&str; 4] = ["local", "print_token", "cut", "heal"];

/// Run a node that extracts its leader from a real detector, and keeps a replicated log with it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent live --local 3
  bivalent live --cut p3 --api 127.0.0.1:40001
  bivalent live --heal --api 127.0.0.1:40001
  bivalent live --name p1 --peers p1=127.0.0.1:7001,p2=127.0.0.1:7002 --api 127.0.0.1:8001 --data p1

The API: GET /status, POST /log, GET /log?start=0&limit=100, GET /dag, and a page at /
Both requests to /log take wait=committed and timeout=5s, and POST takes the header Idempotency-Key

A node runs until Ctrl-C. Exit code 2: bad usage, a port or folder in use, a failed disk, or refused by a peer")]
#[command(mut_arg("algorithm", |arg| arg.help(
    "The algorithm whose tree gives the leader [default: ec-suspects; ec-omega if the detector names leaders]"
)))]
pub struct Args {
    /// Start this many nodes on free loopback ports, and show their leaders
    #[arg(long, value_name = "N", conflicts_with_all = ["name", "peers", "api", "listen"])]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=limits::NODES as i64))]
    local: Option<u8>,

    /// This node's name in --peers
    #[arg(long, required_unless_present_any = NO_SINGLE_NODE)]
    name: Option<String>,

    /// Every node, this one too, with the same names in the same order for all
    #[arg(long, value_name = "NAME=HOST:PORT,…", value_delimiter = ',', value_parser = peer)]
    #[arg(required_unless_present_any = NO_SINGLE_NODE)]
    peers: Vec<(String, String)>,

    /// Where to serve HTTP [default: a free port on 127.0.0.1]; with --cut and --heal, the node to ask
    #[arg(long, value_name = "HOST:PORT")]
    api: Option<String>,

    /// Where to listen for peers [default: this node's address in --peers]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,

    /// Keep the log here, so that the node can be started again; with --local, in one folder for each node
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,

    /// Take --data for the node's latest, even if it is a copy or lacks its last write; an old copy may fork the log
    #[arg(long, requires = "data")]
    trust_data: bool,

    /// A secret of all nodes: encrypts their traffic, makes the API ask for a token, and allows any address
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,

    /// Print the API's token for --key-file, and start nothing
    #[arg(long, requires = "key_file")]
    print_token: bool,

    /// Stop when standard input ends. It ties the nodes of --local to their parent, however that dies
    #[arg(long, hide = true)]
    until_eof: bool,

    /// The API of every node of --local, which gives this one the switches for its links
    #[arg(long, hide = true, value_delimiter = ',', conflicts_with = "local")]
    local_apis: Vec<SocketAddr>,

    #[command(flatten)]
    switch: switch::Flags,

    /// The time between heartbeats, and between samples
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = parse::duration)]
    #[arg(help_heading = "The detector")]
    every: Duration,

    /// The silence after which a peer is suspected; each mistake adds a heartbeat [default: 5 heartbeats]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, conflicts_with = "detector_cmd")]
    #[arg(help_heading = "The detector")]
    suspect_after: Option<Duration>,

    /// Run this, without a shell, for each sample; it prints a name, nothing, or a value as in a DAG file
    #[arg(long, value_name = "CMD", help_heading = "The detector")]
    detector_cmd: Option<String>,

    /// How long one run of that command may take [default: 2s]
    #[arg(long, value_name = "TIME", value_parser = parse::timeout, requires = "detector_cmd")]
    #[arg(help_heading = "The detector")]
    detector_timeout: Option<Duration>,

    #[command(flatten)]
    algorithm: AlgorithmFlags,
}

fn peer(text: &str) -> Result<(String, String), &'static str> {
    let (name, address) = text
        .rsplit_once('=')
        .ok_or("write NAME=HOST:PORT, as in p1=127.0.0.1:7001")?;
    Ok((name.trim().to_owned(), address.trim().to_owned()))
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    let key = args.key_file.as_deref().map(Key::read).transpose()?;
    if let Some(key) = key.as_ref().filter(|_| args.print_token) {
        console.result(&json!({"token": key.token()}), || key.token().to_owned())?;
        return Ok(Exit::Yes);
    }
    if let Some(nodes) = args.local {
        return local::run(nodes, args.data.as_deref(), console);
    }
    if args.switch.is_given() {
        let api = args.api.unwrap_or_default();
        return switch::run(&args.switch, &api, key.as_ref(), console);
    }
    // A file that may not grow is then an error to explain, like a full disk, and not the end of the process.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;

    let name = args.name.clone().unwrap_or_default();
    let until_eof = args.until_eof;
    let config = configure(&name, args, key, console)?;
    let mut node = live::start(config).map_err(|error| match error {
        live::Error::NeedsKey { .. } => format!("{error} (--key-file)"),
        _ => error.to_string(),
    })?;
    let stopper = node.stopper();
    signals::before_exit(move || stopper.stop());
    let is_orphan = Arc::new(AtomicBool::new(false));
    if until_eof {
        let stopper = node.stopper();
        let is_orphan = is_orphan.clone();
        std::thread::Builder::new().spawn(move || {
            let _ = std::io::stdin().read_to_end(&mut Vec::new());
            is_orphan.store(true, Relaxed);
            stopper.stop();
        })?;
    }
    match follow(&name, &mut node, console) {
        Err(_) if is_orphan.load(Relaxed) => Ok(Exit::Yes),
        outcome => outcome,
    }
}

fn configure(name: &str, args: Args, key: Option<Key>, console: &Console) -> Result<Config> {
    let mut config = Config::new(name, args.peers.iter().cloned()).with_every(args.every);
    if let Some(address) = args.api {
        config = config.with_api(address);
    }
    if let Some(address) = args.listen {
        config = config.with_listen(address);
    }
    if let Some(folder) = args.data {
        config = config.with_data(folder);
    }
    if args.trust_data {
        config = config.with_trusted_data();
    }
    if let Some(key) = key {
        config = config.with_key(key);
    }
    if !args.local_apis.is_empty() {
        config = config.with_local_apis(args.local_apis);
    }
    if let Some(silence) = args.suspect_after {
        config = config.with_suspect_after(silence);
    }
    if let Some(command) = args.detector_cmd {
        config = config.with_detector_command(command);
    }
    if let Some(timeout) = args.detector_timeout {
        config = config.with_detector_timeout(timeout);
    }
    if !args.algorithm.words().is_empty() {
        let names: Vec<String> = args.peers.into_iter().map(|(name, _)| name).collect();
        config = config.with_algorithm(args.algorithm.load(&names, console)?.algorithm);
    }
    Ok(config)
}

/// Prints where the node is, and then its events until it stops.
fn follow(name: &str, node: &mut Running, console: &Console) -> Result<Exit> {
    let shown = plain(name);
    let api = node.api();
    let pid = std::process::id();
    tell(
        console,
        &json!({"name": name, "api": api, "pid": pid}),
        &format!("{shown}  http://{api}  pid {pid}"),
    )?;
    loop {
        match node.next_event()? {
            Event::Leader(leader) => tell(
                console,
                &json!({"name": name, "leader": leader}),
                &format!("{shown} trusts {}", plain(&leader)),
            )?,
            Event::Warning(text) => console.warn(format_args!("{shown}: {text}")),
            Event::Resumed => console.note(format_args!("{shown} is no longer stalled")),
            _ => {}
        }
    }
}

/// Prints one line.
fn tell(console: &Console, json: &serde_json::Value, text: &str) -> Result<()> {
    console.print(&if console.json() {
        console::json_text(&json.to_string())
    } else {
        text.to_owned()
    })
}
