//! The answers of the API, with their headers.

use std::convert::Infallible;
use std::fmt::Display;
use std::pin::Pin;
use std::task::{Context, Poll};

use hyper::body::{Body, Bytes, Frame, SizeHint};
use hyper::{Response, StatusCode, header};
use serde_json::json;

use crate::net::Busy;

const JSON: &str = "application/json";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

/// A body whose parts are made only as fast as the client reads them.
pub(super) struct Content {
    parts: Box<dyn Iterator<Item = Bytes> + Send>,
    /// The bytes in all parts that are left.
    len: u64,
    /// The connection is busy until this is sent.
    pub(super) busy: Option<Busy>,
}

impl Content {
    pub(super) fn in_parts(parts: impl Iterator<Item = Bytes> + Send + 'static, len: u64) -> Self {
        Self {
            parts: Box::new(parts),
            len,
            busy: None,
        }
    }

    pub(super) fn whole(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        let len = bytes.len() as u64;
        Self::in_parts(std::iter::once(bytes), len)
    }
}

impl Body for Content {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let part = self.parts.next();
        self.len -= part.as_ref().map_or(0, |part| part.len() as u64);
        Poll::Ready(part.map(|part| Ok(Frame::data(part))))
    }

    fn is_end_stream(&self) -> bool {
        self.len == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.len)
    }
}

pub(super) type Answer = Response<Content>;

/// A request that is not served, and why.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    pub(super) reason: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, reason: impl Display) -> Self {
        Self {
            status,
            reason: reason.to_string(),
        }
    }

    pub(super) fn bad(reason: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(super) fn stopped() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the node has stopped")
    }

    pub(super) fn into_answer(self) -> Answer {
        of_json(self.status, json!({"error": self.reason}))
    }
}

pub(super) fn of_json(status: StatusCode, json: impl Display) -> Answer {
    of_json_content(status, Content::whole(format!("{json}\n")))
}

pub(super) fn of_json_content(status: StatusCode, content: Content) -> Answer {
    of_kind(status, JSON, content)
}

pub(super) fn of_asset(status: StatusCode, kind: &'static str, text: &'static str) -> Answer {
    of_kind(status, kind, Content::whole(text))
}

fn of_kind(status: StatusCode, kind: &'static str, content: Content) -> Answer {
    let mut response = Response::builder()
        .status(status)
        .header(header::CONTENT_TYPE, kind)
        .header(header::CACHE_CONTROL, "no-store")
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    match status {
        StatusCode::UNAUTHORIZED => response = response.header(header::WWW_AUTHENTICATE, "Bearer"),
        StatusCode::METHOD_NOT_ALLOWED => {
            response = response.header(header::ALLOW, "GET, HEAD, POST");
        }
        _ => {}
    }
    if kind != JSON {
        response = response.header(header::CONTENT_SECURITY_POLICY, POLICY);
    }
    response.body(content).expect("the headers are constants")
}
