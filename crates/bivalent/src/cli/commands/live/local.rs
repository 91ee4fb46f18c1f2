//! `bivalent live --local N`: one child process for each node.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;

use serde_json::json;

use super::tell;
use crate::cli::console::Console;
use crate::cli::launch::invocation;
use crate::request::{Exit, Host, Result};

/// The arguments of this process that hold for every node.
fn shared_arguments(arguments: &[OsString]) -> Vec<OsString> {
    let (mut arguments, mut shared) = (arguments.iter().cloned(), Vec::new());
    while let Some(argument) = arguments.next() {
        match argument.to_string_lossy().split_once('=') {
            Some(("--local" | "--data", _)) => {}
            None if argument == "--local" || argument == "--data" => drop(arguments.next()),
            _ => shared.push(argument),
        }
    }
    shared
}

pub fn run(nodes: u8, data: Option<&Path>, console: &Console) -> Result<Exit> {
    // All are held at once, so that they differ.
    let listeners = (0..2 * nodes)
        .map(|_| TcpListener::bind("127.0.0.1:0"))
        .collect::<io::Result<Vec<_>>>()?;
    let addresses = listeners
        .into_iter()
        .map(|listener| listener.local_addr())
        .collect::<io::Result<Vec<_>>>()?;
    let (peers, apis) = addresses.split_at(nodes.into());
    let peers: Vec<String> = peers
        .iter()
        .zip(1..)
        .map(|(address, number)| format!("p{number}={address}"))
        .collect();
    let (launcher, own) = invocation()?;
    let (mut started, mut again) = (Vec::new(), Vec::new());
    for (api, name) in apis.iter().zip((1..).map(|number| format!("p{number}"))) {
        let mut arguments = shared_arguments(&own);
        arguments.extend(
            [
                "--name",
                &name,
                "--peers",
                &peers.join(","),
                "--api",
                &api.to_string(),
            ]
            .map(OsString::from),
        );
        arguments.extend(
            data.iter()
                .flat_map(|folder| ["--data".into(), folder.join(&name).into()]),
        );
        let words: Vec<_> = arguments
            .iter()
            .map(|word| word.to_string_lossy())
            .collect();
        again.push(data.and_then(|_| shlex::try_join(words.iter().map(AsRef::as_ref)).ok()));
        let mut command = Command::new(&launcher[0]);
        let mut child = command
            .args(&launcher[1..])
            .args(arguments)
            .arg("--until-eof")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        // A node's first line says where it is. One that cannot start has said why, and the rest would only repeat it.
        let mut lines = BufReader::new(child.stdout.take().expect("it is piped"))
            .lines()
            .map_while(io::Result::ok);
        console.print(
            &lines
                .next()
                .ok_or_else(|| format!("{name} did not start"))?,
        )?;
        started.push((name, child, lines));
    }
    console.note(format_args!(
        "Add an entry with `curl -d '\"hello\"' http://{}/log`, or open an address in a browser.\n\
         Kill any node by its pid. Ctrl-C stops them all.",
        apis[0]
    ));
    thread::scope(|scope| {
        for ((name, child, lines), again) in started.into_iter().zip(again) {
            scope.spawn(move || follow(&name, child, lines, again, console));
        }
    });
    Ok(Exit::Yes)
}

fn follow(
    name: &str,
    mut child: Child,
    lines: impl Iterator<Item = String>,
    again: Option<String>,
    console: &Console,
) {
    lines.for_each(|line| _ = console.print(&line));
    let status = child
        .wait()
        .map_or_else(|error| error.to_string(), |status| status.to_string());
    let _ = tell(
        console,
        &json!({"name": name, "ended": status}),
        &format!("{name} has ended ({status})"),
    );
    again.into_iter().for_each(|arguments| {
        console.note(format_args!("Start it again with: bivalent {arguments}"))
    });
}
