//! Who may ask.

use hyper::header::{AUTHORIZATION, HOST, ORIGIN};
use hyper::http::request::Parts;

use crate::Key;
use crate::config::is_loopback;

fn header(head: &Parts, name: impl hyper::header::AsHeaderName) -> Option<&str> {
    head.headers
        .get(name)
        .map(|value| value.to_str().unwrap_or("?"))
}

/// Why a request may come from another site's page, if it may.
pub(super) fn foreign(head: &Parts, has_key: bool) -> Option<&'static str> {
    let host = header(head, HOST).unwrap_or("localhost");
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| !port.ends_with(']'))
        .map_or(host, |(name, _)| name);
    // A foreign name that resolves to this machine makes its page look like ours. Such a page has no token.
    if !has_key && !is_loopback(name) {
        return Some("without a key file the API answers only to localhost and loopback addresses");
    }
    let is_ours = |origin: &str| {
        origin
            .split_once("://")
            .is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(host))
    };
    let is_link = head.method == "GET"
        && head.uri.path() == "/"
        && header(head, "sec-fetch-dest") == Some("document");
    let is_embedded = matches!(
        header(head, "sec-fetch-site"),
        Some("cross-site" | "same-site")
    ) && !is_link;
    (is_embedded || !header(head, ORIGIN).is_none_or(is_ours))
        .then_some("the API refuses requests from another origin's page")
}

pub(super) fn has_token(head: &Parts, key: &Key) -> bool {
    let given = header(head, AUTHORIZATION).and_then(|value| value.split_once(' '));
    given.is_some_and(|(scheme, token)| {
        scheme.eq_ignore_ascii_case("bearer") && key.admits(token.trim())
    })
}
