//! The HTTP API and its page. `guard` says who may ask.

mod guard;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use serde_json::value::RawValue;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::driver::{Inbox, Input};
use crate::node::Node;
use crate::{Error, Key, limits, net};

const PAGE: &str = include_str!("assets/page.html");
const JSON: &str = "application/json";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

/// How long a client may take over the body of a request.
const PATIENCE: Duration = Duration::from_secs(30);

/// A body over the limit is read on this far, since a client that is still sending would miss the answer.
const DRAINED: usize = 64 << 20;

/// A status, and the reason that goes with it.
type Refusal = (StatusCode, String);

pub(crate) struct Api {
    pub(crate) inbox: Inbox,
    pub(crate) key: Option<Key>,
    pub(crate) names: Vec<String>,
}

fn stopped() -> Refusal {
    (
        StatusCode::SERVICE_UNAVAILABLE,
        "the node has stopped".into(),
    )
}

fn bad(reason: impl ToString) -> Refusal {
    (StatusCode::BAD_REQUEST, reason.to_string())
}

impl Api {
    pub(crate) async fn serve(self: Arc<Self>, listener: TcpListener) {
        loop {
            let ((stream, _), api) = (net::accept(&listener).await, self.clone());
            let _ = stream.set_nodelay(true);
            let service = service_fn(move |request| {
                let api = api.clone();
                async move { Ok::<_, Infallible>(api.answer(request).await) }
            });
            let mut builder = http1::Builder::new();
            tokio::spawn(
                builder
                    .timer(TokioTimer::new())
                    .half_close(true)
                    .serve_connection(TokioIo::new(stream), service),
            );
        }
    }

    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Response<String> {
        let (head, body) = request.into_parts();
        if let Some(reason) = guard::foreign(&head, self.key.is_some()) {
            return refuse((StatusCode::FORBIDDEN, reason.into()));
        }
        let is_admitted = self
            .key
            .as_ref()
            .is_none_or(|key| guard::has_token(&head, key));
        let method = if head.method == "HEAD" {
            "GET"
        } else {
            head.method.as_str()
        };
        let json = match (method, head.uri.path()) {
            // These three hold nothing of the node's, and the page asks for the token.
            ("GET", "/page.js") => return respond(StatusCode::OK, "text/javascript", include_str!("assets/page.js").into()),
            ("GET", "/page.css") => return respond(StatusCode::OK, "text/css", include_str!("assets/page.css").into()),
            ("GET", "/") => {
                let status = if is_admitted { StatusCode::OK } else { StatusCode::UNAUTHORIZED };
                return respond(status, "text/html; charset=utf-8", PAGE.into());
            }
            _ if !is_admitted => Err((
                StatusCode::UNAUTHORIZED,
                "send `Authorization: Bearer TOKEN`; `bivalent live --key-file FILE --print-token` prints the token".into(),
            )),
            ("GET", "/status") => self.inbox.ask(|node| node.status().to_string()).await.ok_or_else(stopped),
            ("GET", "/log") => self.read_log(head.uri.query().unwrap_or_default()).await,
            ("GET", "/dag") => self.read_dag().await,
            ("POST", "/log") => self.post(body).await,
            (_, "/" | "/status" | "/log" | "/dag") => {
                Err((StatusCode::METHOD_NOT_ALLOWED, "/log takes GET and POST, and the rest only GET".into()))
            }
            _ => Err((StatusCode::NOT_FOUND, "there are /, /status, /log and /dag".into())),
        };
        json.map_or_else(refuse, |json| respond(StatusCode::OK, JSON, json + "\n"))
    }

    async fn read_log(self: Arc<Self>, query: &str) -> Result<String, Refusal> {
        let (mut start, mut limit) = (0, usize::MAX);
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair
                .split_once('=')
                .map(|(name, number)| (name, number.parse()))
            {
                Some(("start" | "from", Ok(number))) => start = number,
                Some(("limit", Ok(number))) => limit = number,
                _ => {
                    return Err(bad(format!(
                        "\"{pair}\" is neither start=N nor limit=N, with a whole number from 0"
                    )));
                }
            }
        }
        let log = self
            .inbox
            .ask(|node| node.log().clone())
            .await
            .ok_or_else(stopped)?;
        // A long log takes a while to write out, and this thread also carries the heartbeats.
        tokio::task::spawn_blocking(move || log.to_json(&self.names, start, limit))
            .await
            .map_err(|_| stopped())
    }

    async fn read_dag(&self) -> Result<String, Refusal> {
        let failed = |error: &dyn ToString| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
        let dag = self
            .inbox
            .ask(Node::dag)
            .await
            .ok_or_else(stopped)?
            .map_err(|error| failed(&error))?;
        let mut file = Vec::new();
        bivalent_import::write_dag(&dag, &mut file).map_err(|error| failed(&error))?;
        Ok(String::from_utf8_lossy(file.trim_ascii_end()).into_owned())
    }

    async fn post(&self, body: Incoming) -> Result<String, Refusal> {
        let late = |_| {
            (
                StatusCode::REQUEST_TIMEOUT,
                format!("the entry did not come within {PATIENCE:?}"),
            )
        };
        let bytes = timeout(PATIENCE, read_entry(body)).await.map_err(late)??;
        let value: &RawValue = serde_json::from_slice(&bytes)
            .map_err(|error| bad(format!("the entry is not JSON: {error}")))?;
        let (reply, answer) = oneshot::channel();
        self.inbox.send(Input::Post(value.get().into(), reply));
        match answer.await.map_err(|_| stopped())? {
            Ok(id) => Ok(json!({"id": id.spell(&self.names)}).to_string()),
            Err(Error::Data(reason)) => Err((StatusCode::INSUFFICIENT_STORAGE, reason)),
            Err(error) => Err((StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
        }
    }
}

async fn read_entry(mut body: Incoming) -> Result<Vec<u8>, Refusal> {
    let (mut bytes, mut size) = (Vec::new(), 0);
    while let Some(frame) = if size.max(body.size_hint().lower() as usize) > DRAINED {
        None
    } else {
        body.frame().await
    } {
        let data = frame.map_err(bad)?.into_data().unwrap_or_default();
        size += data.len();
        if size <= limits::ENTRY {
            bytes.extend_from_slice(&data);
        }
    }
    if size.max(body.size_hint().lower() as usize) > limits::ENTRY {
        return Err((
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the entry is over the limit of {} bytes", limits::ENTRY),
        ));
    }
    Ok(bytes)
}

fn refuse((status, reason): Refusal) -> Response<String> {
    respond(status, JSON, json!({"error": reason}).to_string() + "\n")
}

fn respond(status: StatusCode, kind: &'static str, body: String) -> Response<String> {
    let response = Response::builder()
        .status(status)
        .header(header::CONTENT_TYPE, kind)
        .header(header::CACHE_CONTROL, "no-store")
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    let response = match status {
        StatusCode::UNAUTHORIZED => response.header(header::WWW_AUTHENTICATE, "Bearer"),
        StatusCode::METHOD_NOT_ALLOWED => response.header(header::ALLOW, "GET, HEAD, POST"),
        _ => response,
    };
    let response = if kind == JSON {
        response
    } else {
        response.header(header::CONTENT_SECURITY_POLICY, POLICY)
    };
    response.body(body).expect("the headers are constants")
}
