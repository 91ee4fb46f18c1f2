//! Many requests at once, written without waiting for their replies.
//!
//! A reply names no request, so one line too many or too few would hand every later reply to the wrong step.
//! A batch therefore ends with a fence, two requests whose replies are known and differ, and counts only if
//! those come back in place. No error is ever worded from a batch: the step is put again alone. If that shows
//! nothing, the program cannot take batches, and gets no more.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bivalent_model::Deadline;

use super::Pool;
use crate::child::{Child, Trouble, lock};
use crate::repeats::Exchange;
use crate::source::{Sink, Source};
use crate::wire::{Op, Reply};

/// Fewer steps are not worth a fence.
const FEWEST: usize = 8;

/// How long the first fence may take. A program that drops what it has read ahead never answers it.
const TRIAL: Duration = Duration::from_secs(2);

type Fence = [Arc<Exchange>; 2];

/// A reply with its line.
type Heard = (Arc<str>, Arc<Reply>);

fn exchange(request: &str, (line, reply): &Heard) -> Arc<Exchange> {
    Arc::new(Exchange {
        op: Op::Step,
        request: request.into(),
        line: line.to_string(),
        reply: reply.clone(),
    })
}

/// Why a batch does not count.
enum Spoilt {
    /// There was no proper reply in the place of this request.
    At(usize),
    /// The replies were out of place, or stopped.
    Unfit,
    Interrupted,
}

impl Pool {
    /// Runs a batch, if it is worth one and the program is fit for it.
    pub(super) fn ask_all(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>) {
        let is_worth = |first| {
            requests.len() >= first + FEWEST && self.takes_batches() && !deadline.has_passed()
        };
        for first in (0..).take_while(|&first| is_worth(first)) {
            // The first steps are each checked anyway, and they supply the fence.
            let Some(fence) = self.fence() else {
                sink(first, self.step(requests[first], deadline));
                continue;
            };
            self.trial.call_once(|| self.try_fence(&fence, deadline));
            if is_worth(first) {
                self.run(&requests[first..], &fence, deadline, &|place, answer| {
                    sink(first + place, answer)
                });
            }
            return;
        }
    }

    fn fence(&self) -> Option<Fence> {
        let earlier = self.repeats.earlier()?;
        let first = earlier.first()?;
        let second = earlier
            .iter()
            .chain(&self.greeting[1..])
            .find(|it| it.reply != first.reply)?;
        Some([first, second].map(Arc::clone))
    }

    /// Finds out, soon and in silence, whether the program reads ahead properly.
    fn try_fence(&self, fence: &Fence, deadline: &Deadline) {
        let Ok(child) = self.take(deadline) else {
            return;
        };
        child.mute(true);
        match self.pipeline(
            child,
            &[],
            fence,
            &Deadline::new(Some(Instant::now() + TRIAL), None),
        ) {
            Ok((child, _)) => {
                child.mute(false);
                lock(&self.idle).push(child);
            }
            Err(_) => self.is_unfit.store(true, Relaxed),
        }
    }

    /// Runs one batch on one child. A step that fails ends it, since that costs a new child and the rest may not be needed.
    fn run(
        &self,
        requests: &[&str],
        fence: &Fence,
        deadline: &Deadline,
        sink: Sink<'_>,
    ) -> Option<()> {
        match self.pipeline(self.take(deadline).ok()?, requests, fence, deadline) {
            Ok((child, heard)) => {
                let answers = requests.iter().zip(&heard);
                let repeats = answers
                    .flat_map(|(request, heard)| self.repeats.after(|| exchange(request, heard)));
                let child = self.check_all(
                    child,
                    &repeats.flatten().collect::<Vec<_>>(),
                    fence,
                    deadline,
                )?;
                lock(&self.idle).push(child);
                heard
                    .into_iter()
                    .enumerate()
                    .for_each(|(place, (_, reply))| sink(place, Ok(reply)));
            }
            Err(Spoilt::At(place)) => {
                let answer = self.step(requests[place], deadline);
                self.is_unfit.fetch_or(answer.is_ok(), Relaxed);
                sink(place, answer);
            }
            Err(Spoilt::Unfit) => self.is_unfit.store(true, Relaxed),
            Err(Spoilt::Interrupted) => {}
        }
        Some(())
    }

    /// As [`check`](Self::check), with the repeats in a batch of their own. `None` if they do not count.
    fn check_all(
        &self,
        child: Child,
        repeats: &[Arc<Exchange>],
        fence: &Fence,
        deadline: &Deadline,
    ) -> Option<Child> {
        if repeats.is_empty() {
            return Some(child);
        }
        let requests: Vec<&str> = repeats.iter().map(|it| it.request.as_str()).collect();
        let child = self
            .another(child, deadline)
            .map_err(|failure| self.failures.give_up(failure))
            .ok()?;
        let checked = match self.pipeline(child, &requests, fence, deadline) {
            Ok((child, again)) => repeats
                .iter()
                .zip(&again)
                .try_for_each(|(a, b)| a.compare(&exchange(&a.request, b), &self.command))
                .map(|()| child),
            Err(Spoilt::Interrupted) => return None,
            Err(_) => {
                self.is_unfit.store(true, Relaxed);
                return None;
            }
        };
        checked
            .map_err(|failure| self.failures.give_up(failure))
            .ok()
    }

    /// Asks `requests` and then the fence. The child survives only if all goes well.
    fn pipeline(
        &self,
        mut child: Child,
        requests: &[&str],
        fence: &Fence,
        deadline: &Deadline,
    ) -> Result<(Child, Vec<Heard>), Spoilt> {
        let known = fence.iter().map(|it| it.request.as_str());
        let all: Vec<&str> = requests.iter().copied().chain(known).collect();
        let mut heard = Vec::<Heard>::with_capacity(all.len());
        let asked = child.ask_all(&all, deadline, |line| {
            // One event under many values mostly has one reply.
            let same = heard.last().filter(|(last, _)| **last == *line).cloned();
            let reply = same
                .or_else(|| Some((line.into(), Arc::new(self.wire.parse(Op::Step, line).ok()?))));
            reply.map(|reply| heard.push(reply)).is_some()
        });
        match asked {
            Err(Trouble::Interrupted) => Err(Spoilt::Interrupted),
            Err(Trouble::Hung) => Err(Spoilt::Unfit),
            Ok(true)
                if heard
                    .drain(requests.len()..)
                    .zip(fence)
                    .all(|(a, b)| a.1 == b.reply) =>
            {
                Ok((child, heard))
            }
            _ if heard.len() < requests.len() => Err(Spoilt::At(heard.len())),
            _ => Err(Spoilt::Unfit),
        }
    }
}
