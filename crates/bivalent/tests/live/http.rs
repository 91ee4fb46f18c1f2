//! A client that can send any request.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

/// The status and the body. `line` is the method and the path.
pub fn ask(address: &str, line: &str, headers: &[&str], body: &[u8]) -> io::Result<(u16, String)> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    let mut head = format!(
        "{line} HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n",
        body.len()
    );
    if !headers.iter().any(|header| header.starts_with("Host:")) {
        head += &format!("Host: {address}\r\n");
    }
    head.extend(headers.iter().flat_map(|header| [header, "\r\n"]));
    stream.write_all(&[head.as_bytes(), b"\r\n", body].concat())?;
    let mut answer = String::new();
    stream.read_to_string(&mut answer)?;
    let (head, body) = answer
        .split_once("\r\n\r\n")
        .ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok((head[9..12].parse().unwrap(), body.to_owned()))
}

fn json(answer: io::Result<(u16, String)>) -> Option<Value> {
    serde_json::from_str(&answer.ok().filter(|(status, _)| *status == 200)?.1).ok()
}

pub fn get(address: &str, path: &str) -> Option<Value> {
    json(ask(address, &format!("GET {path}"), &[], b""))
}

/// The id, if the entry was acknowledged.
pub fn post(address: &str, entry: impl ToString) -> Option<String> {
    Some(
        json(ask(address, "POST /log", &[], entry.to_string().as_bytes()))?["id"]
            .as_str()?
            .to_owned(),
    )
}

/// Posts under `key`, and waits for the commit. The answer has an index just if its status is 200.
pub fn commit(address: &str, entry: impl ToString, key: &str, timeout: &str) -> Option<Value> {
    let line = format!("POST /log?wait=committed&timeout={timeout}");
    let header = format!("Idempotency-Key: {key}");
    let (status, body) = ask(address, &line, &[&header], entry.to_string().as_bytes()).ok()?;
    let answer: Value = serde_json::from_str(&body).ok()?;
    match status {
        200 | 202 => assert_eq!(answer["index"].is_u64(), status == 200, "{answer}"),
        _ => panic!("{status}: {answer}"),
    }
    Some(answer)
}
