//! The HTTP API and its page. This file routes a request, once `guard` has said who may ask.
//!
//! `log` serves `/log`, with `query` and `entry` for what comes in and `listing` for what goes out. `local` has the
//! routes of a cluster on one machine, and `answer` the headers of all.

mod answer;
mod entry;
mod guard;
mod listing;
mod local;
mod log;
mod query;

use std::convert::Infallible;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use self::answer::{Answer, Refusal};
#[cfg(test)]
pub(crate) use self::listing::Listing;
pub(crate) use self::local::Local;
use self::local::Switch;
use crate::Key;
use crate::driver::Inbox;
use crate::net::{Listener, Slot};
use crate::node::{Log, Node};

const PAGE: &str = include_str!("assets/page.html");
const SCRIPT: &str = include_str!("assets/page.js");
const CLUSTER_SCRIPT: &str = include_str!("assets/cluster.js");
const COMMON_SCRIPT: &str = include_str!("assets/common.js");
const STYLE: &str = include_str!("assets/page.css");

pub(crate) struct Api {
    inbox: Inbox,
    log: watch::Receiver<Log>,
    key: Option<Key>,
    names: Vec<String>,
    local: Option<Arc<Local>>,
}

impl Api {
    pub(crate) fn new(
        inbox: Inbox,
        log: watch::Receiver<Log>,
        key: Option<Key>,
        names: Vec<String>,
        local: Option<Arc<Local>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            inbox,
            log,
            key,
            names,
            local,
        })
    }

    pub(crate) async fn serve(self: Arc<Self>, socket: TcpListener, capacity: usize) {
        let listener = Listener {
            socket,
            name: "the API",
            capacity,
            inbox: self.inbox.clone(),
        };
        listener
            .run(|stream, _, slot| self.clone().converse(stream, slot))
            .await;
    }

    async fn converse(self: Arc<Self>, stream: TcpStream, slot: Arc<Slot>) {
        let _ = stream.set_nodelay(true);
        let service = service_fn(|request| {
            let api = self.clone();
            let busy = slot.occupy();
            async move {
                let mut answer = api
                    .route(request)
                    .await
                    .unwrap_or_else(Refusal::into_answer);
                answer.body_mut().busy = Some(busy);
                Ok::<_, Infallible>(answer)
            }
        });
        let _ = http1::Builder::new()
            .timer(TokioTimer::new())
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service)
            .await;
    }

    async fn route(&self, request: Request<Incoming>) -> Result<Answer, Refusal> {
        let (head, body) = request.into_parts();
        if let Some(reason) = guard::foreign(&head, self.key.is_some()) {
            return Err(Refusal::new(StatusCode::FORBIDDEN, reason));
        }
        let is_admitted = self
            .key
            .as_ref()
            .is_none_or(|key| guard::has_token(&head, key));
        let method = match head.method.as_str() {
            "HEAD" => "GET",
            other => other,
        };
        let script = |text| Ok(answer::of_asset(StatusCode::OK, "text/javascript", text));
        match (method, head.uri.path()) {
            // These hold nothing of the node's, and the page asks for the token.
            ("GET", "/page.js") => script(SCRIPT),
            ("GET", "/cluster.js") => script(CLUSTER_SCRIPT),
            ("GET", "/common.js") => script(COMMON_SCRIPT),
            ("GET", "/page.css") => Ok(answer::of_asset(StatusCode::OK, "text/css", STYLE)),
            ("GET", "/") => {
                let status = if is_admitted {
                    StatusCode::OK
                } else {
                    StatusCode::UNAUTHORIZED
                };
                Ok(answer::of_asset(status, "text/html; charset=utf-8", PAGE))
            }
            _ if !is_admitted => Err(Refusal::new(
                StatusCode::UNAUTHORIZED,
                "send `Authorization: Bearer TOKEN`; `bivalent live --key-file FILE --print-token` prints the \
                 token",
            )),
            ("GET", "/status") => self.read_status().await,
            ("GET", "/log") => self.read_log(&head).await,
            ("GET", "/dag") => self.read_dag().await,
            ("POST", "/log") => self.post(&head, body).await,
            (_, "/" | "/status" | "/log" | "/dag") => Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "/log takes GET and POST, and the rest only GET",
            )),
            (_, "/links" | "/cut" | "/heal") => self.route_local(method, &head, body).await,
            (_, path) if path.starts_with("/nodes/") => self.route_local(method, &head, body).await,
            _ => Err(Refusal::new(
                StatusCode::NOT_FOUND,
                "there are /, /status, /log and /dag",
            )),
        }
    }

    async fn route_local(
        &self,
        method: &str,
        head: &Parts,
        body: Incoming,
    ) -> Result<Answer, Refusal> {
        let body = entry::read_body(body).await?;
        let Some(local) = &self.local else {
            return Err(Refusal::new(
                StatusCode::NOT_FOUND,
                "only the nodes of `bivalent live --local` can cut and heal links",
            ));
        };
        if let Some(path) = head.uri.path().strip_prefix("/nodes/") {
            return local.forward(head, path, body).await;
        }
        match (method, head.uri.path()) {
            ("GET", "/links") => Ok(local.links()),
            ("PUT", "/links") => local.merge(&body),
            ("POST", "/cut") => local.switch(Switch::Cut, &body).await,
            ("POST", "/heal") => local.switch(Switch::Heal, &body).await,
            _ => Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "/cut and /heal take POST, and /links takes GET",
            )),
        }
    }

    async fn read_status(&self) -> Result<Answer, Refusal> {
        let status = self.inbox.ask(Node::status).await;
        let mut status = status.ok_or_else(Refusal::stopped)?;
        status["local"] = self.local.is_some().into();
        Ok(answer::of_json(StatusCode::OK, status))
    }

    async fn read_dag(&self) -> Result<Answer, Refusal> {
        let failed =
            |error: &dyn std::fmt::Display| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error);
        let dag = self.inbox.ask(Node::dag).await;
        let dag = dag
            .ok_or_else(Refusal::stopped)?
            .map_err(|error| failed(&error))?;
        let mut file = Vec::new();
        bivalent_import::write_dag(&dag, &mut file).map_err(|error| failed(&error))?;
        let text = String::from_utf8_lossy(file.trim_ascii_end());
        Ok(answer::of_json(StatusCode::OK, text))
    }
}
