//! `bivalent explore`, on a free port of loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::Scratch;
use crate::{ETCD, run, scratch};

struct Server {
    child: Child,
    address: String,
    /// The path of the URL that it printed.
    start: String,
    scratch: Scratch,
}

impl Server {
    fn start(arguments: &str) -> Self {
        let scratch = scratch();
        let mut command = scratch.bash(&format!("exec bivalent explore {arguments} --port 0 -q"));
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let url = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        let (port, start) = url
            .strip_prefix("http://127.0.0.1:")
            .unwrap()
            .split_once('/')
            .unwrap();
        Self {
            child,
            address: format!("127.0.0.1:{port}"),
            start: format!("/{start}"),
            scratch,
        }
    }

    fn send(&self, head: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(120)))
            .unwrap();
        stream
            .write_all(format!("{head}\r\nConnection: close\r\n\r\n").as_bytes())
            .unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer)
    }

    /// Follows a redirect.
    fn get(&self, path: &str) -> (u16, String) {
        match self.send(&format!("GET {path} HTTP/1.1\r\nHost: {}", self.address)) {
            (303, answer) => self.get(between(&answer, "location: ", "\r")),
            answer => answer,
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn between<'a>(text: &'a str, before: &str, after: &str) -> &'a str {
    text.split_once(before)
        .and_then(|(_, rest)| rest.split_once(after))
        .unwrap_or_else(|| panic!("{before}: {text}"))
        .0
}

fn own_tag(page: &str) -> &str {
    between(between(page, "class=\"own\"", "</dd>"), "\">", "</span>")
}

#[test]
fn the_gadget_and_its_arms_are_reached_by_links() {
    let server = Server::start(ETCD);
    assert_eq!(own_tag(&server.get("/").1), "{0, 1, ⊥}");
    let (_, gadget) = server.get("/gadget");
    assert_eq!(own_tag(&gadget), "{0, 1}");
    let cell = gadget
        .split("<td>")
        .find(|cell| cell.contains("◆ 1-arm"))
        .unwrap();
    let (_, arm) = server.get(between(cell, "href=\"", "\""));
    assert_eq!(own_tag(&arm), "{1}");
    assert_eq!(
        between(&arm, "Messages in flight", "</section>")
            .matches("&quot;value&quot;:1")
            .count(),
        3
    );

    // The command agrees about the schedule that the page gives.
    let schedule = between(&arm, "id=\"schedule\">", "<").replace("&quot;", "\"");
    std::fs::write(server.scratch.path("steps.json"), schedule).unwrap();
    let tags = run(
        &server.scratch,
        &format!("bivalent tree {ETCD} -q --schedule steps.json --json"),
        0,
    );
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&tags).unwrap()["tags"],
        serde_json::json!({"1": [1]})
    );
    assert!(server.get("/report").1.contains("The leader is n3"));
}

#[test]
fn any_sample_can_be_typed_and_a_wrong_place_is_explained() {
    let server = Server::start(&format!("{ETCD} --alive n2,n3"));
    assert!(
        server
            .get("/?process=1&sample=77")
            .1
            .contains("href=\"/?at=1.77.p0\"")
    );
    assert_eq!(own_tag(&server.get("/?at=2.4000000000.p1").1), "{1}");
    for (path, status, says) in [
        ("/?at=1.1.t-1.205.t", 200, "no sample left"),
        ("/?at=1.4294967295.t", 400, "not open"),
        (
            "/?at=1.9.t&process=1&sample=9",
            200,
            "n2 has no sample &quot;9&quot; that follows",
        ),
        ("/?at=0.1.t-0.1.t", 400, "step 2"),
        ("/?at=0.0.t", 400, "no such sample"),
        ("/?at=0.1.r0", 400, "not open"),
        ("/?at=%3Cb%3E", 400, "&lt;b&gt;"),
        ("/?tree=4", 400, "from 0 to 3"),
        ("/elsewhere", 404, "no such page"),
    ] {
        let (found, page) = server.get(path);
        assert!(found == status && page.contains(says), "{path}: {found}");
    }
}

#[test]
fn only_this_machine_is_answered() {
    let server = Server::start(ETCD);
    for (head, status) in [
        ("GET / HTTP/1.1\r\nHost: localhost:1234", 200),
        ("GET / HTTP/1.1\r\nHost: example.com", 403),
        ("GET / HTTP/1.1\r\nHost: 127.0.0.1.example.com", 403),
        ("GET / HTTP/1.1\r\nHost: localhost:80@example.com", 403),
        ("GET / HTTP/1.0", 403),
        (
            "GET / HTTP/1.1\r\nHost: localhost\r\nSec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: image",
            403,
        ),
        (
            "GET / HTTP/1.1\r\nHost: localhost\r\nSec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: document",
            200,
        ),
        ("POST / HTTP/1.1\r\nHost: localhost", 405),
    ] {
        let (found, answer) = server.send(head);
        assert_eq!(
            (found, answer.contains("trusts n3")),
            (status, status == 200),
            "{head}"
        );
    }
    let port = server.address.split_once(':').unwrap().1;
    let output = run(
        &server.scratch,
        &format!("bivalent explore {ETCD} -q --port {port}"),
        2,
    );
    assert!(
        output.starts_with(&format!("error: cannot listen on port {port}")),
        "{output}"
    );
}

#[test]
fn each_request_has_a_budget_of_its_own() {
    let server = Server::start(&format!("{ETCD} --max-states 5"));
    let (status, root) = server.get("/");
    assert!(status == 200 && own_tag(&root).contains('?') && root.contains("--max-states"));
    assert!(server.get("/pivot").1.contains("the result is unknown"));

    // The root's page takes more than 100 configurations, so one shared budget would soon be spent.
    let server = Server::start(&format!("{ETCD} --max-states 1000"));
    assert!((0..30).all(|_| !server.get("/?all").1.contains("--max-states")));
}

#[test]
fn the_forest_and_a_program_can_be_explored() {
    let server = Server::start("hostile.json --algorithm-cmd 'python3 examples/ec_omega.py'");
    let (_, pivot) = server.get("/pivot");
    assert_eq!(own_tag(&pivot), "{0, 1}");
    assert!(pivot.contains("&quot;done&quot;") && !pivot.contains("<img"));

    let server = Server::start(&format!("{ETCD} --method forest"));
    let (_, root) = server.get(&server.start);
    assert!(own_tag(&root) == "{0}" && !root.contains("proposes 1"));
    assert_eq!(own_tag(&server.get("/?tree=3").1), "{1}");
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn the_memory_budget_holds_however_many_pages_are_served() {
    let server = Server::start(
        "fixtures/recordings/etcd-5-kill-twice/views.csv --algorithm etob-to-ec/etob-omega --max-memory 50MiB",
    );
    for path in ["/?all", "/report", "/?all", "/?all"] {
        assert!(server.get(path).1.contains("--max-memory"), "{path}");
    }
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap();
    let mebibytes = between(&status, "VmHWM:", "kB")
        .trim()
        .parse::<u64>()
        .unwrap()
        >> 10;
    assert!((25..60).contains(&mebibytes), "{mebibytes} MiB");
}
