//! The thread that owns the node: it takes all that has come, writes the record, and only then lets anything out.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant, SystemTime};

use bivalent_dag::{Dag, Process, ProcessSet, Value};
use bivalent_model::Needs;
use tokio::sync::{mpsc::UnboundedSender, oneshot, watch};

use crate::event::STALLED;
use crate::node::{Id, KeyReused, LinkId, Log, Node, Output, Verdict};
use crate::store::Store;
use crate::{Error, Event};

/// A batch ends after this many inputs, so that a flood cannot hold up the heartbeats.
const BATCH: usize = 512;

/// The seal of a write that acknowledges no entry is synced in the first batch after this time.
const UNSEALED: Duration = Duration::from_millis(100);

/// A warning is not repeated within this time, and only so many different ones are given.
const QUIET: Duration = Duration::from_secs(60);
const MOST_WARNINGS: usize = 100;

/// Why a client's entry is not acknowledged.
pub(crate) enum NotTaken {
    KeyReused(KeyReused),
    Failed(Error),
}

type Reply = oneshot::Sender<Result<Id, NotTaken>>;
type Question = Box<dyn FnOnce(&Node) + Send>;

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
    CutOff(ProcessSet),
    Post {
        value: Arc<str>,
        key: Option<Arc<str>>,
        reply: Reply,
    },
    Sampled(Value, Vec<u64>),
    Extracted(Verdict),
    /// Is called once all that the node holds is on the disk.
    Ask(Question),
    Warning(String),
    /// The sender is dropped once the store is closed.
    Stop(Sender<()>),
}

/// The way to the driver. What is sent after it has stopped is lost, as at a crashed node.
#[derive(Clone, Debug)]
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
        self.send(Input::Ask(Box::new(|node| {
            let _ = reply.send(read(node));
        })));
        answer.await.ok()
    }
}

/// Where the driver lets out what the node has to say.
pub(crate) struct Outlets {
    pub(crate) dags: Sender<(Dag, Needs)>,
    pub(crate) events: Sender<Event>,
    /// The log as the disk has it. Readers are woken when more is committed.
    pub(crate) log: watch::Sender<Log>,
    /// Is called when the node opens.
    pub(crate) on_open: Option<Box<dyn FnOnce() + Send>>,
}

/// What waits for the end of a batch.
#[derive(Default)]
struct Batch {
    posts: Vec<(Result<Id, KeyReused>, Reply)>,
    questions: Vec<Question>,
    stops: Vec<Sender<()>>,
}

pub(crate) struct Driver {
    node: Node,
    /// It comes before `inputs`, so it is closed before a request to stop is dropped with them.
    store: Option<Store>,
    inputs: Receiver<Input>,
    outlets: Outlets,
    writers: HashMap<LinkId, UnboundedSender<Vec<u8>>>,
    /// When each recent warning was given.
    warned: HashMap<String, Instant>,
}

impl Driver {
    pub(crate) fn new(
        node: Node,
        store: Option<Store>,
        inputs: Receiver<Input>,
        outlets: Outlets,
    ) -> Self {
        Self {
            node,
            store,
            inputs,
            outlets,
            writers: HashMap::new(),
            warned: HashMap::new(),
        }
    }

    pub(crate) fn run(mut self) -> Result<(), Error> {
        let start = Instant::now();
        loop {
            let wait = self.node.wake().saturating_sub(start.elapsed());
            let mut inputs = Vec::from_iter(self.inputs.recv_timeout(wait).ok());
            inputs.extend(self.inputs.try_iter().take(BATCH));
            let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            self.node.advance(start.elapsed(), wall.as_nanos() as i64);

            let mut batch = Batch::default();
            for input in inputs {
                self.take(input, &mut batch);
            }
            // Peers need not wait for the seal, so its sync overlaps with their writes.
            let is_awaited = !batch.posts.is_empty() || !batch.stops.is_empty();
            let outcome = self.settle().and_then(|output| {
                self.let_out(output);
                self.sync_seal(is_awaited)
            });
            for (posted, reply) in batch.posts {
                let _ = reply.send(match &outcome {
                    Ok(()) => posted.map_err(NotTaken::KeyReused),
                    Err(error) => Err(NotTaken::Failed(error.clone())),
                });
            }
            if outcome.is_err() || !batch.stops.is_empty() {
                self.store = None;
                return outcome;
            }
            for question in batch.questions {
                question(&self.node);
            }
        }
    }

    fn take(&mut self, input: Input, batch: &mut Batch) {
        match input {
            Input::Opened {
                id,
                dialled,
                address,
                writer,
            } => {
                self.writers.insert(id, writer);
                self.node.opened(id, dialled, address);
            }
            Input::Frame(id, frame) => self.node.received(id, &frame),
            Input::Closed(id) => {
                self.writers.remove(&id);
                self.node.closed(id);
            }
            Input::Unreachable(peer) => self.node.unreachable(peer),
            Input::CutOff(peers) => self.node.cut_off(peers),
            Input::Post { value, key, reply } => {
                batch.posts.push((self.node.post(value, key), reply));
            }
            Input::Sampled(value, clock) => self.node.sampled(value, clock),
            Input::Extracted(verdict) => self.node.extracted(verdict),
            Input::Ask(question) => batch.questions.push(question),
            Input::Warning(text) => self.tell(Event::Warning(text)),
            Input::Stop(done) => batch.stops.push(done),
        }
    }

    /// Ends the batch, writes it, and shows readers the log, so that an acknowledgement is never ahead of them.
    fn settle(&mut self) -> Result<Output, Error> {
        let mut output = self.node.settle().inspect_err(|_| {
            // The peer that has refused it may be down at the next start.
            if let Some(store) = &mut self.store {
                let _ = store.doubt();
            }
        })?;
        if let Some(store) = &mut self.store {
            if let Some(record) = output.record.take() {
                store.write(record)?;
            }
            if self.node.is_confirmed() {
                store.confirm()?;
            }
        }
        self.outlets.log.send_if_modified(|shown| {
            let before = std::mem::replace(shown, self.node.log().clone());
            shown.committed() > before.committed()
        });
        Ok(output)
    }

    fn sync_seal(&mut self, is_awaited: bool) -> Result<(), Error> {
        let Some(store) = &mut self.store else {
            return Ok(());
        };
        match store.unsynced_since() {
            Some(since) if is_awaited || since.elapsed() >= UNSEALED => store.sync_seal(),
            _ => Ok(()),
        }
    }

    fn let_out(&mut self, output: Output) {
        for (id, frame) in output.frames {
            if let Some(writer) = self.writers.get(&id) {
                let _ = writer.send(frame);
            }
        }
        for id in output.closed {
            self.writers.remove(&id);
        }
        if let Some(dag) = output.dag {
            let _ = self.outlets.dags.send(dag);
        }
        if let Some(open) = self.outlets.on_open.take_if(|_| self.node.is_open()) {
            open();
        }
        for event in output.events {
            self.tell(event);
        }
    }

    fn tell(&mut self, event: Event) {
        match &event {
            Event::Warning(text) => {
                self.warned.retain(|_, given| given.elapsed() < QUIET);
                if self.warned.len() >= MOST_WARNINGS || self.warned.contains_key(text) {
                    return;
                }
                self.warned.insert(text.clone(), Instant::now());
            }
            // The next stall is news again, even for the same reason.
            Event::Resumed => self.warned.retain(|text, _| !text.starts_with(STALLED)),
            Event::Leader(_) => {}
        }
        let _ = self.outlets.events.send(event);
    }
}
