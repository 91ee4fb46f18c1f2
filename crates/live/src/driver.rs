//! The thread that owns the node: it takes all that has come, writes the record, and only then lets anything out.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant, SystemTime};

use bivalent_dag::{Dag, Process, Value};
use bivalent_model::Needs;
use tokio::sync::{mpsc::UnboundedSender, oneshot};

use crate::node::{Id, LinkId, Node, Verdict};
use crate::store::Store;
use crate::{Error, Event};

/// A batch ends after this many inputs, so that a flood cannot hold up the heartbeats.
const BATCH: usize = 512;

/// A warning is not repeated within this time, and only so many different ones are given.
const QUIET: Duration = Duration::from_secs(60);
const MOST_WARNINGS: usize = 100;

pub(crate) enum Input {
    /// Dropping `writer` closes the connection.
    Opened {
        id: LinkId,
        dialled: Option<Process>,
        address: String,
        writer: UnboundedSender<Vec<u8>>,
    },
    Frame(LinkId, Vec<u8>),
    Closed(LinkId),
    Unreachable(Process),
    Post(Arc<str>, oneshot::Sender<Result<Id, Error>>),
    Sampled(Value, Vec<u64>),
    Extracted(Verdict),
    /// Is called once all that the node holds is on the disk.
    Ask(Box<dyn FnOnce(&Node) + Send>),
    Warning(String),
    Stop,
}

/// The way to the driver. What is sent after it has stopped is lost, as at a crashed node.
#[derive(Clone)]
pub(crate) struct Inbox(pub(crate) Sender<Input>);

impl Inbox {
    pub(crate) fn send(&self, input: Input) {
        let _ = self.0.send(input);
    }

    /// `None` if the node has stopped.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.send(Input::Ask(Box::new(|node| _ = reply.send(read(node)))));
        answer.await.ok()
    }
}

pub(crate) struct Driver {
    pub(crate) node: Node,
    pub(crate) store: Option<Store>,
    pub(crate) inputs: Receiver<Input>,
    pub(crate) dags: Sender<(Dag, Needs)>,
    pub(crate) events: Sender<Event>,
    /// Is called when the node opens.
    pub(crate) on_open: Option<Box<dyn FnOnce() + Send>>,
}

impl Driver {
    pub(crate) fn run(mut self) -> Result<(), Error> {
        let (start, mut writers, mut warned) = (Instant::now(), HashMap::new(), HashMap::new());
        loop {
            let first = self
                .inputs
                .recv_timeout(self.node.wake().saturating_sub(start.elapsed()))
                .ok();
            let (now, wall) = (
                start.elapsed(),
                SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            );
            self.node.advance(now, wall.as_nanos() as i64);
            let (mut posts, mut asks, mut events) = (Vec::new(), Vec::new(), Vec::new());
            for input in first.into_iter().chain(self.inputs.try_iter()).take(BATCH) {
                match input {
                    Input::Opened {
                        id,
                        dialled,
                        address,
                        writer,
                    } => {
                        writers.insert(id, writer);
                        self.node.opened(id, dialled, address);
                    }
                    Input::Frame(id, frame) => self.node.received(id, &frame),
                    Input::Closed(id) => {
                        writers.remove(&id);
                        self.node.closed(id);
                    }
                    Input::Unreachable(peer) => self.node.unreachable(peer),
                    Input::Post(value, reply) => posts.push((self.node.post(value), reply)),
                    Input::Sampled(value, clock) => self.node.sampled(value, clock),
                    Input::Extracted(verdict) => self.node.extracted(verdict),
                    Input::Ask(ask) => asks.push(ask),
                    Input::Warning(text) => events.push(Event::Warning(text)),
                    Input::Stop => return Ok(()),
                }
            }
            let output = self.node.settle().and_then(|mut output| {
                self.store
                    .as_mut()
                    .zip(output.record.take())
                    .map_or(Ok(()), |(store, record)| store.write(record))?;
                Ok(output)
            });
            for (id, reply) in posts {
                let _ = reply.send(output.as_ref().map(|_| id).map_err(Error::clone));
            }
            let output = output?;
            for (id, frame) in output.frames {
                let _ = writers.get(&id).map(|writer| writer.send(frame));
            }
            output.closed.iter().for_each(|id| drop(writers.remove(id)));
            let _ = output.dag.map(|dag| self.dags.send(dag));
            asks.into_iter().for_each(|ask| ask(&self.node));
            self.on_open
                .take_if(|_| self.node.is_open())
                .into_iter()
                .for_each(|open| open());
            for event in events
                .into_iter()
                .chain(output.events)
                .filter(|event| is_fresh(event, &mut warned, now))
            {
                let _ = self.events.send(event);
            }
        }
    }
}

fn is_fresh(event: &Event, warned: &mut HashMap<String, Duration>, now: Duration) -> bool {
    let Event::Warning(text) = event else {
        return true;
    };
    warned.retain(|_, given| now < *given + QUIET);
    warned.len() < MOST_WARNINGS
        && !warned.contains_key(text)
        && warned.insert(text.clone(), now).is_none()
}
