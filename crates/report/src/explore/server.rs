//! HTTP: who may ask, and handing their requests to the thread that searches.

use std::convert::Infallible;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode, Uri};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::oneshot;

pub(super) struct Request {
    pub(super) uri: Uri,
    /// Set once nobody waits for the answer.
    pub(super) cancel: Arc<AtomicBool>,
    pub(super) reply: oneshot::Sender<Answer>,
}

pub(super) enum Answer {
    Page(StatusCode, String),
    Redirect(String),
    Refusal(StatusCode, &'static str),
}

/// hyper drops a request's future when its connection closes, and this with it.
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub(super) fn listen(
    listener: std::net::TcpListener,
    requests: &mpsc::Sender<Request>,
) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?
        .block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            loop {
                let Ok((stream, _)) = listener.accept().await else {
                    // Out of descriptors, most likely. Idle connections time out and give theirs back.
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    continue;
                };
                let requests = requests.clone();
                let service = service_fn(move |request| {
                    let requests = requests.clone();
                    async move { Ok::<_, Infallible>(respond(answer(request, requests).await)) }
                });
                tokio::spawn(
                    http1::Builder::new()
                        .timer(TokioTimer::new())
                        .serve_connection(TokioIo::new(stream), service),
                );
            }
        })
}

/// Whether `authority` names this machine. Any port will do, since a tunnel may change it.
fn is_loopback(authority: &str) -> bool {
    let split = authority
        .rsplit_once(':')
        .filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    let host = split.map_or(authority, |(host, _)| host);
    ["127.0.0.1", "localhost", "[::1]"]
        .iter()
        .any(|own| host.eq_ignore_ascii_case(own))
}

async fn answer<B>(request: hyper::Request<B>, requests: mpsc::Sender<Request>) -> Answer {
    let (head, _) = request.into_parts();
    // A foreign name that resolves to this machine would let that site's scripts read the recording.
    let hosts: Vec<&HeaderValue> = head.headers.get_all(header::HOST).iter().collect();
    let is_ours = matches!(hosts[..], [host] if host.to_str().is_ok_and(is_loopback));
    if !is_ours
        || head
            .uri
            .authority()
            .is_some_and(|authority| !is_loopback(authority.as_str()))
    {
        return Answer::Refusal(
            StatusCode::FORBIDDEN,
            "the explorer answers only to 127.0.0.1 and localhost\n",
        );
    }
    // Another site may link here, but may not set searches going in the background.
    let says = |name: &str, value: &str| head.headers.get(name).is_some_and(|found| found == value);
    if says("sec-fetch-site", "cross-site") && !says("sec-fetch-dest", "document") {
        return Answer::Refusal(
            StatusCode::FORBIDDEN,
            "the explorer cannot be part of another site's page\n",
        );
    }
    if head.method != Method::GET && head.method != Method::HEAD {
        return Answer::Refusal(
            StatusCode::METHOD_NOT_ALLOWED,
            "the explorer takes only GET and HEAD\n",
        );
    }
    let (guard, (reply, answer)) = (CancelOnDrop(Arc::default()), oneshot::channel());
    let _ = requests.send(Request {
        uri: head.uri,
        cancel: guard.0.clone(),
        reply,
    });
    answer.await.unwrap_or(Answer::Refusal(
        StatusCode::SERVICE_UNAVAILABLE,
        "the explorer has stopped\n",
    ))
}

fn respond(answer: Answer) -> Response<String> {
    let response = Response::builder()
        .header(header::ALLOW, "GET, HEAD")
        .header(header::CACHE_CONTROL, "no-cache")
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .header(header::X_FRAME_OPTIONS, "DENY");
    let response = match answer {
        Answer::Page(status, html) => response
            .status(status)
            .header(header::CONTENT_TYPE, "text/html; charset=utf-8")
            .body(html),
        Answer::Redirect(url) => response
            .status(StatusCode::SEE_OTHER)
            .header(header::LOCATION, url)
            .body(String::new()),
        Answer::Refusal(status, why) => response
            .status(status)
            .header(header::CONTENT_TYPE, "text/plain")
            .body(why.to_owned()),
    };
    response.expect("the headers are constants, and a position's URL is ASCII")
}
