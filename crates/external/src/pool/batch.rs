//! Many requests at once, written without waiting for their replies.
//!
//! A reply names no request, so one line too many or too few would hand every later reply to the wrong step.
//! A batch therefore ends with a fence, two requests whose replies are known and differ, and counts only if
//! those come back in place. No fault is ever worded from a batch: the step is put again alone. If that shows
//! nothing, the program cannot take batches, and gets no more.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bivalent_model::Deadline;

use super::copies::Copies;
use crate::child::{Child, Stderr, Trouble};
use crate::lock::lock;
use crate::repeats::Exchange;
use crate::reply::{Op, Reply};
use crate::source::Sink;

/// Fewer steps are not worth a fence.
const FEWEST: usize = 8;

/// How long a reply to the first fence may take. A program that drops what it has read ahead never gives it.
const TRIAL: Duration = Duration::from_secs(2);

type Fence = [Arc<Exchange>; 2];

/// A reply with its line.
#[derive(Clone)]
struct Received {
    line: Arc<str>,
    reply: Arc<Reply>,
}

impl Received {
    fn exchange(&self, request: &str) -> Exchange {
        Exchange {
            op: Op::Step,
            request: request.to_owned(),
            line: self.line.to_string(),
            reply: Arc::clone(&self.reply),
        }
    }
}

/// Why a batch does not count.
enum Spoilt {
    /// There was no proper reply in the place of this request.
    At(usize),
    /// The replies were out of place, or stopped.
    Unfit,
    Interrupted,
}

/// What is known of how the program takes batches.
#[derive(Debug, Default)]
pub(super) struct Batches {
    /// Locked during the trial, so that no batch begins before its end.
    is_tried: Mutex<bool>,
    is_unfit: AtomicBool,
}

impl Batches {
    /// Whether the program may still get batches.
    pub(super) fn suit(&self, copies: &Copies) -> bool {
        !self.is_unfit.load(Relaxed) && copies.failures.fatal().is_none()
    }

    /// Runs a batch, if it is worth one and the program is fit for it.
    pub(super) fn ask(
        &self,
        copies: &Copies,
        requests: &[&str],
        deadline: &Deadline,
        sink: Sink<'_>,
    ) {
        let is_worth = |first: usize| {
            requests.len() >= first + FEWEST && self.suit(copies) && !deadline.has_passed()
        };
        // The first steps are each checked anyway, and they supply the fence.
        let mut first = 0;
        let fence = loop {
            if !is_worth(first) {
                return;
            }
            if let Some(fence) = fence(copies) {
                break fence;
            }
            sink(first, copies.step(requests[first], deadline));
            first += 1;
        };
        let batch = Batch {
            copies,
            fence,
            deadline,
            is_unfit: &self.is_unfit,
        };
        let mut is_tried = lock(&self.is_tried);
        if !*is_tried {
            *is_tried = batch.try_fence();
        }
        drop(is_tried);
        if is_worth(first) {
            batch.run(&requests[first..], &|place, answer| {
                sink(first + place, answer)
            });
        }
    }
}

fn fence(copies: &Copies) -> Option<Fence> {
    let earlier = copies.repeats.earlier()?;
    let first = earlier.first()?;
    let mut others = earlier.iter().chain(copies.inits());
    let second = others.find(|other| other.reply != first.reply)?;
    Some([Arc::clone(first), Arc::clone(second)])
}

/// What the parts of one batch share.
struct Batch<'a> {
    copies: &'a Copies,
    fence: Fence,
    deadline: &'a Deadline,
    is_unfit: &'a AtomicBool,
}

impl Batch<'_> {
    /// Finds out, soon and in silence, whether the program reads ahead properly. Says whether it did find out.
    fn try_fence(&self) -> bool {
        let Ok(mut child) = self.copies.take(self.deadline) else {
            return false;
        };
        let patience = child.patience();
        child.set_patience(patience.min(TRIAL));
        child.set_stderr(Stderr::Muted);
        match self.pipeline(&mut child, &[]) {
            Ok(_) => {
                child.set_patience(patience);
                child.set_stderr(Stderr::Shown);
                self.copies.put_back(child);
            }
            Err(Spoilt::Interrupted) => return false,
            Err(_) => self.is_unfit.store(true, Relaxed),
        }
        true
    }

    /// Runs on one child. A step that kills it ends the batch, since the rest may not be needed.
    fn run(&self, requests: &[&str], sink: Sink<'_>) {
        let Ok(mut child) = self.copies.take(self.deadline) else {
            return;
        };
        match self.pipeline(&mut child, requests) {
            Ok(replies) => {
                let mut repeats = Vec::new();
                for (request, received) in requests.iter().zip(&replies) {
                    let exchange = || Arc::new(received.exchange(request));
                    let due = self.copies.repeats.after(exchange);
                    repeats.extend(due.into_exchanges());
                }
                let Some(child) = self.check(child, &repeats) else {
                    return;
                };
                self.copies.put_back(child);
                for (place, received) in replies.into_iter().enumerate() {
                    sink(place, Ok(received.reply));
                }
            }
            Err(Spoilt::At(place)) => {
                drop(child);
                let answer = self.copies.step(requests[place], self.deadline);
                if answer.is_ok() {
                    self.is_unfit.store(true, Relaxed);
                }
                sink(place, answer);
            }
            Err(Spoilt::Unfit) => self.is_unfit.store(true, Relaxed),
            Err(Spoilt::Interrupted) => {}
        }
    }

    /// Asks `repeats` again, in a batch of their own. Gives a child back if the replies are the same.
    fn check(&self, child: Child, repeats: &[Arc<Exchange>]) -> Option<Child> {
        if repeats.is_empty() {
            return Some(child);
        }
        let mut child = match self.copies.another(child, self.deadline) {
            Ok(child) => child,
            Err(failure) => {
                self.copies.failures.give_up(failure);
                return None;
            }
        };
        let requests: Vec<&str> = repeats.iter().map(|it| it.request.as_str()).collect();
        let replies = match self.pipeline(&mut child, &requests) {
            Ok(replies) => replies,
            Err(Spoilt::Interrupted) => return None,
            Err(_) => {
                self.is_unfit.store(true, Relaxed);
                return None;
            }
        };
        for (first, received) in repeats.iter().zip(&replies) {
            let second = received.exchange(&first.request);
            if let Err(failure) = first.compare(&second, &self.copies.command) {
                self.copies.failures.give_up(failure);
                return None;
            }
        }
        Some(child)
    }

    /// Asks `requests` and then the fence. The child is of further use only if all goes well.
    fn pipeline(&self, child: &mut Child, requests: &[&str]) -> Result<Vec<Received>, Spoilt> {
        let mut all = requests.to_vec();
        all.extend(self.fence.iter().map(|it| it.request.as_str()));
        let mut replies = Vec::with_capacity(all.len());
        let asked = child.ask_all(&all, self.deadline, |line| {
            let Some(received) = self.read(line, replies.last()) else {
                return false;
            };
            replies.push(received);
            true
        });
        match asked {
            Err(Trouble::Interrupted) => Err(Spoilt::Interrupted),
            Err(Trouble::Hung) => Err(Spoilt::Unfit),
            Ok(true) if self.is_fence(&replies[requests.len()..]) => {
                replies.truncate(requests.len());
                Ok(replies)
            }
            _ if replies.len() < requests.len() => Err(Spoilt::At(replies.len())),
            _ => Err(Spoilt::Unfit),
        }
    }

    fn read(&self, line: &str, previous: Option<&Received>) -> Option<Received> {
        // One event under many values mostly has one reply.
        if let Some(previous) = previous
            && *previous.line == *line
        {
            return Some(previous.clone());
        }
        let reply = self.copies.wire.parse(Op::Step, line).ok()?;
        Some(Received {
            line: line.into(),
            reply: Arc::new(reply),
        })
    }

    fn is_fence(&self, replies: &[Received]) -> bool {
        let mut pairs = replies.iter().zip(&self.fence);
        pairs.all(|(received, known)| received.reply == known.reply)
    }
}
