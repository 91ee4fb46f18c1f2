//! `bivalent live --cut` and `--heal`: one request to a node of `--local`.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use bivalent::live::Key;
use bivalent::plain;
use serde::Deserialize;
use serde_json::json;

use crate::cli::console::Console;
use crate::request::{Exit, Host, Result};

const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_ANSWER: u64 = 1 << 20;

const HEADING: &str = "The links of a running --local";

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("switch")
    .args(["cut", "heal"])
    .requires("api")
    .conflicts_with_all(["local", "name", "peers", "listen", "data", "print_token"]))]
pub struct Flags {
    /// Cut these nodes off from the others; --api is the address of any node
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = HEADING)]
    cut: Option<Vec<String>>,

    /// Heal the links between these nodes and the others, or without names all links
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', num_args = 0..=1, help_heading = HEADING)]
    heal: Option<Vec<String>>,

    /// Cut or heal only their links with these nodes
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', requires = "switch", help_heading = HEADING)]
    from: Vec<String>,
}

impl Flags {
    pub fn is_given(&self) -> bool {
        self.cut.is_some() || self.heal.is_some()
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Answer {
    Links { cut: Vec<[String; 2]> },
    Refusal { error: String },
}

pub fn run(flags: &Flags, api: &str, key: Option<&Key>, console: &Console) -> Result<Exit> {
    let (path, nodes) = match &flags.cut {
        Some(nodes) => ("/cut", nodes.clone()),
        None => ("/heal", flags.heal.clone().unwrap_or_default()),
    };
    let address = resolve(api)?;
    let body = json!({"nodes": nodes, "from": flags.from}).to_string();
    let text = post(address, path, key, &body)
        .map_err(|error| format!("no node answers at {address}: {error}"))?;
    let answer = text
        .split_once("\r\n\r\n")
        .and_then(|(_, body)| serde_json::from_str(body).ok());
    match answer {
        Some(Answer::Links { cut }) => {
            console.result(&json!({"cut": cut}), || describe(&cut))?;
            Ok(Exit::Yes)
        }
        Some(Answer::Refusal { .. }) if text.starts_with("HTTP/1.1 401") => {
            Err(format!("the node at {address} needs its cluster's key (--key-file)").into())
        }
        Some(Answer::Refusal { error }) => {
            Err(format!("the node at {address}: {}", plain(&error)).into())
        }
        None => Err(format!("what answers at {address} is not the API of a node").into()),
    }
}

/// The address may be pasted as `--local` prints it.
fn resolve(api: &str) -> Result<SocketAddr> {
    let bare = api.trim_start_matches("http://").trim_end_matches('/');
    let addresses = bare.to_socket_addrs().into_iter().flatten();
    // `localhost` may have an IPv6 address too, at which no node of `--local` listens.
    let found = addresses
        .filter(|address| address.ip().is_loopback())
        .min_by_key(SocketAddr::is_ipv6);
    found.ok_or_else(|| {
        let api = plain(api);
        format!("--api {api} is not an address that --local prints, such as 127.0.0.1:40001").into()
    })
}

/// The whole answer, with its head.
fn post(address: SocketAddr, path: &str, key: Option<&Key>, body: &str) -> io::Result<String> {
    let mut request = format!("POST {path} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n");
    if let Some(key) = key {
        request += &format!("Authorization: Bearer {}\r\n", key.token());
    }
    request += &format!("Content-Length: {}\r\n\r\n{body}", body.len());
    let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(request.as_bytes())?;
    let mut answer = Vec::new();
    stream.take(LONGEST_ANSWER).read_to_end(&mut answer)?;
    Ok(String::from_utf8_lossy(&answer).into_owned())
}

fn describe(cut: &[[String; 2]]) -> String {
    if cut.is_empty() {
        return "No link is cut.".to_owned();
    }
    let links: Vec<String> = cut.iter().map(|ends| ends.join("–")).collect();
    format!("Cut: {}.", plain(&links.join(", ")))
}
