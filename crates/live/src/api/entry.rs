//! What a client may post. An entry stays for ever, so one that common tools cannot read would spoil the whole log.

use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::{HeaderMap, StatusCode};
use serde_json::value::RawValue;
use tokio::time::timeout;

use super::answer::Refusal;
use crate::limits;

/// How long a client may take over the body of a request.
const PATIENCE: Duration = Duration::from_secs(30);

/// A body over the limit is read on this far, since a client that is still sending would miss the answer.
const DRAINED: usize = 64 << 20;

pub(super) const KEY_HEADER: &str = "idempotency-key";

/// The body of a request, if it is no longer than an entry.
pub(super) async fn read_body(body: Incoming) -> Result<Vec<u8>, Refusal> {
    timeout(PATIENCE, collect(body)).await.map_err(|_| {
        let reason = format!("the entry did not come within {PATIENCE:?}");
        Refusal::new(StatusCode::REQUEST_TIMEOUT, reason)
    })?
}

async fn collect(mut body: Incoming) -> Result<Vec<u8>, Refusal> {
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut bytes = Vec::new();
    let mut size = 0;
    while size.max(announced) <= DRAINED
        && let Some(frame) = body.frame().await
    {
        let data = frame.map_err(Refusal::bad)?.into_data().unwrap_or_default();
        size += data.len();
        if size <= limits::ENTRY {
            bytes.extend_from_slice(&data);
        }
    }
    if size.max(announced) > limits::ENTRY {
        let reason = format!("the entry is over the limit of {} bytes", limits::ENTRY);
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason));
    }
    Ok(bytes)
}

pub(super) fn key(headers: &HeaderMap) -> Result<Option<Arc<str>>, Refusal> {
    let mut values = headers.get_all(KEY_HEADER).iter();
    let Some(value) = values.next() else {
        return Ok(None);
    };
    match std::str::from_utf8(value.as_bytes()) {
        Ok(key)
            if (1..=limits::IDEMPOTENCY_KEY).contains(&key.len()) && values.next().is_none() =>
        {
            Ok(Some(key.into()))
        }
        _ => Err(Refusal::bad(format!(
            "send one Idempotency-Key, with 1 to {} bytes of text",
            limits::IDEMPOTENCY_KEY
        ))),
    }
}

/// The JSON in `body`, without the white space around it.
pub(super) fn parse(body: &[u8]) -> Result<Arc<str>, Refusal> {
    let value: &RawValue = serde_json::from_slice(body)
        .map_err(|error| Refusal::bad(format!("the entry is not JSON: {error}")))?;
    check_readable(value.get().as_bytes())?;
    Ok(value.get().into())
}

/// `json` must be well formed.
fn check_readable(json: &[u8]) -> Result<(), Refusal> {
    let mut depth = 0;
    let mut at = 0;
    while at < json.len() {
        let fault = |what: String| Refusal::bad(format!("the entry, at byte {}, {what}", at + 1));
        let mut len = 1;
        match json[at] {
            b'[' | b'{' if depth == limits::DEPTH => {
                return Err(fault(format!(
                    "is nested deeper than the limit of {} arrays and objects",
                    limits::DEPTH
                )));
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            b'"' => {
                len = string_len(&json[at..]);
                if !is_unicode(&json[at..at + len]) {
                    return Err(fault("has a string with half of a surrogate pair".into()));
                }
            }
            b'0'..=b'9' => {
                let in_number = |byte: &&u8| byte.is_ascii_digit() || b".eE+-".contains(byte);
                len = json[at..].iter().take_while(in_number).count();
                if len > limits::DIGITS && json[at..at + len].iter().all(u8::is_ascii_digit) {
                    return Err(fault(format!(
                        "has a whole number over the limit of {} digits",
                        limits::DIGITS
                    )));
                }
            }
            _ => {}
        }
        at += len;
    }
    Ok(())
}

/// Of the string at the start of `json`, with both quotes.
fn string_len(json: &[u8]) -> usize {
    let mut at = 1;
    while json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    at + 1
}

fn is_unicode(string: &[u8]) -> bool {
    !string.contains(&b'\\') || serde_json::from_slice::<String>(string).is_ok()
}

#[test]
fn only_what_jq_and_python_read_is_taken() {
    let nested = |open: &str, close: &str, depth| open.repeat(depth) + "0" + &close.repeat(depth);
    let digits = "7".repeat(limits::DIGITS);
    for taken in [
        nested("[", "]", limits::DEPTH),
        nested("{\"a\":", "}", limits::DEPTH),
        format!("[{}0]", "[[]],".repeat(1000)),
        format!("\"\\\"{}{digits}7\\\\\"", "[".repeat(1000)),
        format!("[-{digits},{digits}7.5,0.{digits}7]"),
        r#"["\ud83d\ude00", "\\ud800"]"#.to_owned(),
    ] {
        assert_eq!(&*parse(taken.as_bytes()).unwrap(), taken);
    }
    for (refused, reason) in [
        (nested("[", "]", limits::DEPTH + 1), "byte 101, is nested"),
        (
            nested("{\"\\\\\":[", "]}", 51),
            "deeper than the limit of 100",
        ),
        (nested("[", "]", 400_000), "deeper than the limit of 100"),
        (format!("[-{digits}7]"), "byte 3, has a whole number"),
        (r#"{"\ud800":1}"#.to_owned(), "half of a surrogate pair"),
        (r#""\udc00""#.to_owned(), "half of a surrogate pair"),
    ] {
        let refusal = parse(refused.as_bytes()).unwrap_err();
        assert!(refusal.reason.contains(reason), "{refusal:?}");
    }
}
