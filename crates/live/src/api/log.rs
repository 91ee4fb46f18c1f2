//! `GET /log` and `POST /log`.

use std::time::Duration;

use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::http::request::Parts;
use serde_json::json;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::answer::{self, Answer, Content, Refusal};
use super::listing::Listing;
use super::query::{self, Query};
use super::{Api, entry};
use crate::Error;
use crate::driver::{Input, NotTaken};
use crate::node::{KeyReused, Log};

impl Api {
    /// The log once it `is_ready`, or once `patience` is over or the node has stopped.
    async fn log_when(&self, patience: Duration, is_ready: impl FnMut(&Log) -> bool) -> Log {
        let mut log = self.log.clone();
        let _ = timeout(patience, log.wait_for(is_ready)).await;
        log.borrow().clone()
    }

    pub(super) async fn read_log(&self, head: &Parts) -> Result<Answer, Refusal> {
        let query = Query::of_get(head.uri.query().unwrap_or_default())?;
        let mut end = query.start.saturating_add(query.limit);
        let log = match query.wait {
            Some(patience) => {
                let has_one = |log: &Log| log.committed() > query.start;
                let log = self.log_when(patience, has_one).await;
                end = end.min(log.committed());
                log
            }
            None => self.log.borrow().clone(),
        };
        if self.log.has_changed().is_err() {
            return Err(Refusal::stopped());
        }
        let listing = Listing::new(log, &self.names, query.start..end);
        let size = if listing.is_short() {
            listing.size()
        } else {
            // A long log takes a while to measure, and this thread also carries the heartbeats.
            let listing = listing.clone();
            let measuring = tokio::task::spawn_blocking(move || listing.size());
            measuring.await.map_err(|_| Refusal::stopped())?
        };
        let content = Content::in_parts(listing, size);
        Ok(answer::of_json_content(StatusCode::OK, content))
    }

    pub(super) async fn post(&self, head: &Parts, body: Incoming) -> Result<Answer, Refusal> {
        let body = entry::read_body(body).await?;
        let wait = query::wait(head.uri.query().unwrap_or_default())?;
        let (reply, posted) = oneshot::channel();
        self.inbox.send(Input::Post {
            key: entry::key(&head.headers)?,
            value: entry::parse(&body)?,
            reply,
        });
        drop(body);
        let id = match posted.await {
            Ok(Ok(id)) => id,
            Ok(Err(not_taken)) => return Err(self.refusal(not_taken)),
            Err(_) => return Err(Refusal::stopped()),
        };
        let spelled = id.spell(&self.names);
        let Some(patience) = wait else {
            return Ok(answer::of_json(StatusCode::OK, json!({"id": spelled})));
        };
        let is_committed = |log: &Log| log.committed_index(id).is_some();
        let log = self.log_when(patience, is_committed).await;
        Ok(match log.committed_index(id) {
            Some(index) => answer::of_json(StatusCode::OK, json!({"id": spelled, "index": index})),
            None => answer::of_json(StatusCode::ACCEPTED, json!({"id": spelled})),
        })
    }

    fn refusal(&self, not_taken: NotTaken) -> Refusal {
        match not_taken {
            NotTaken::KeyReused(KeyReused(id)) => Refusal::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                format!(
                    "this Idempotency-Key belongs to the entry {}, which has another body",
                    id.spell(&self.names)
                ),
            ),
            NotTaken::Failed(error @ Error::Data(_)) => {
                Refusal::new(StatusCode::INSUFFICIENT_STORAGE, error)
            }
            NotTaken::Failed(error) => Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error),
        }
    }
}
