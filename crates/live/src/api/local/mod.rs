//! What only the nodes of a cluster on one machine have: switches for their links, and a way to each other's API.
//!
//! A cut link carries nothing, so the nodes tell each other of cuts through their APIs. `cuts` is what they tell.

mod cuts;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::client::conn::http1;
use hyper::http::request::Parts;
use hyper::{Method, Request, Response, StatusCode, header};
use hyper_util::rt::TokioIo;
use percent_encoding::percent_decode_str;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::cuts::{Cuts, Selection};
use super::answer::{self, Answer, Content, Refusal};
use crate::driver::{Inbox, Input};
use crate::node::Settings;
use crate::{Key, limits};

/// How long another node may take to answer. One that is paused finds the request when it wakes.
const PATIENCE: Duration = Duration::from_secs(2);

/// The page asks for 50 entries at most.
const LONGEST_ANSWER: usize = 51 * limits::ENTRY;

type Failure = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Copy)]
pub(super) enum Switch {
    Cut,
    Heal,
}

pub(crate) struct Local {
    settings: Settings,
    apis: Vec<SocketAddr>,
    key: Option<Key>,
    inbox: Inbox,
    cuts: Mutex<Cuts>,
}

impl Local {
    pub(crate) fn new(
        settings: Settings,
        apis: Vec<SocketAddr>,
        key: Option<Key>,
        inbox: Inbox,
    ) -> Self {
        Self {
            settings,
            apis,
            key,
            inbox,
            cuts: Mutex::default(),
        }
    }

    fn cuts(&self) -> MutexGuard<'_, Cuts> {
        self.cuts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `GET /links`.
    pub(super) fn links(&self) -> Answer {
        answer::of_json(StatusCode::OK, serde_json::json!(*self.cuts()))
    }

    /// `POST /cut` and `POST /heal`.
    pub(super) async fn switch(
        self: &Arc<Self>,
        switch: Switch,
        body: &[u8],
    ) -> Result<Answer, Refusal> {
        let usage =
            r#"send {"nodes": ["p3"]}, or for single links {"nodes": ["p3"], "from": ["p1"]}"#;
        let mut selection = Selection::default();
        if !body.trim_ascii().is_empty() {
            selection = serde_json::from_slice(body)
                .map_err(|error| Refusal::bad(format!("{error}; {usage}")))?;
        }
        let links = selection
            .links(&self.settings.names)
            .map_err(Refusal::bad)?;
        match switch {
            Switch::Cut if selection.nodes.is_empty() => return Err(Refusal::bad(usage)),
            Switch::Cut => self.change(|cuts| cuts.cut(links)),
            Switch::Heal => self.change(|cuts| cuts.heal(&links)),
        }
        self.catch_up().await;
        Ok(self.links())
    }

    /// `PUT /links`, from another node. The answer is the later of the two copies.
    pub(super) fn merge(&self, body: &[u8]) -> Result<Answer, Refusal> {
        let theirs: Cuts = serde_json::from_slice(body).map_err(Refusal::bad)?;
        self.change(|cuts| *cuts = theirs.max(std::mem::take(cuts)));
        Ok(self.links())
    }

    fn change(&self, change: impl FnOnce(&mut Cuts)) {
        let mut cuts = self.cuts();
        change(&mut cuts);
        self.inbox.send(Input::CutOff(cuts.peers(&self.settings)));
    }

    /// Exchanges the cuts with each node that is up.
    pub(crate) async fn catch_up(self: &Arc<Self>) {
        let own = Bytes::from(serde_json::json!(*self.cuts()).to_string());
        let mut exchanges = JoinSet::new();
        for (node, &api) in self.settings.all().zip(&self.apis) {
            if node == self.settings.me {
                continue;
            }
            let local = self.clone();
            let own = own.clone();
            exchanges.spawn(async move {
                if let Ok(theirs) = local.ask(api, Method::PUT, "/links", own).await {
                    let _ = local.merge(theirs.body());
                }
            });
        }
        exchanges.join_all().await;
    }

    /// `/nodes/NAME/status` and `/nodes/NAME/log`, of which `path` is the end. They let one page show all nodes.
    pub(super) async fn forward(
        &self,
        head: &Parts,
        path: &str,
        body: Vec<u8>,
    ) -> Result<Answer, Refusal> {
        let unknown = || {
            let reason =
                "there are /nodes/NAME/status and /nodes/NAME/log, for the name of each node";
            Refusal::new(StatusCode::NOT_FOUND, reason)
        };
        let Some((name, route @ ("status" | "log"))) = path.split_once('/') else {
            return Err(unknown());
        };
        let name = percent_decode_str(name).decode_utf8_lossy();
        let place = self.settings.names.iter().position(|it| *it == name);
        let api = self.apis[place.ok_or_else(unknown)?];
        let query = head.uri.query().unwrap_or_default();
        // Their answers could differ from those of the node itself, which a client must be able to rely on.
        if head.headers.contains_key(super::entry::KEY_HEADER)
            || super::query::wait(query)?.is_some()
        {
            return Err(Refusal::bad(format!(
                "to wait, or to use an Idempotency-Key, ask {name} itself at http://{api}"
            )));
        }
        let target = format!("/{route}?{query}");
        match self
            .ask(api, head.method.clone(), &target, body.into())
            .await
        {
            Ok(answer) => {
                let (head, body) = answer.into_parts();
                Ok(answer::of_json_content(head.status, Content::whole(body)))
            }
            Err(cause) => Err(Refusal::new(
                StatusCode::BAD_GATEWAY,
                format!("{name} does not answer: {cause}"),
            )),
        }
    }

    async fn ask(
        &self,
        api: SocketAddr,
        method: Method,
        target: &str,
        body: Bytes,
    ) -> Result<Response<Bytes>, Failure> {
        let mut request = Request::builder()
            .method(method)
            .uri(target)
            .header(header::HOST, api.to_string())
            .header(header::CONNECTION, "close");
        if let Some(key) = &self.key {
            request = request.header(header::AUTHORIZATION, format!("Bearer {}", key.token()));
        }
        timeout(PATIENCE, exchange(api, request.body(Full::new(body))?)).await?
    }
}

async fn exchange(
    api: SocketAddr,
    request: Request<Full<Bytes>>,
) -> Result<Response<Bytes>, Failure> {
    let stream = TcpStream::connect(api).await?;
    let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    let answer = async move {
        let (head, body) = sender.send_request(request).await?.into_parts();
        let body = Limited::new(body, LONGEST_ANSWER).collect().await?;
        Ok(Response::from_parts(head, body.to_bytes()))
    };
    let (answer, _) = tokio::join!(answer, connection);
    answer
}
