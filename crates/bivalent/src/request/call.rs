//! The host for a request inside another program. It leaves that program's streams, signals, thread pool and
//! allocator alone.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use indicatif::ProgressBar;
use serde::Serialize;

use super::error::{Exit, Result};
use super::host::{General, Host, InMemory, StepLimits, Work};
use super::kind::Request;
use super::text::safe_lines;
use super::threads;
use crate::Options;
use crate::external::Responder;
use crate::heap::Lease;
use crate::input::Recording;

/// One run of a request, which other threads can watch and cancel.
#[derive(Debug, Default)]
pub struct Call {
    /// Stands for the paths of the input.
    pub input: Option<InMemory>,
    /// Stands for the program of `algorithm_cmd`.
    pub responder: Option<Arc<dyn Responder>>,
    /// The JSON that the same request gave before, so that drawing it repeats no search.
    pub earlier: Option<String>,
    /// Whether to make [`Response::drawing`].
    pub wants_drawing: bool,
    step_limits: OnceLock<StepLimits>,
    cancel: Arc<AtomicBool>,
    bar: Mutex<Option<ProgressBar>>,
}

/// All that a request gave. Its words are safe for a terminal.
#[derive(Debug)]
pub struct Response {
    /// How it ended.
    pub outcome: Result<Exit>,
    /// The result, as `--json` has it.
    pub json: Option<String>,
    /// The result, in words.
    pub text: String,
    /// The JSON of each run of a sweep.
    pub lines: Vec<String>,
    /// The result as a picture, or as a page if it has no picture.
    pub drawing: Option<String>,
    /// What was read or generated.
    pub recording: Option<Arc<Recording>>,
    /// Remarks on what was done, also under `quiet`.
    pub notes: Vec<String>,
    /// The warnings.
    pub warnings: Vec<String>,
}

impl Response {
    /// One with nothing but an outcome.
    pub fn new(outcome: Result<Exit>) -> Self {
        Self {
            outcome,
            json: None,
            text: String::new(),
            lines: Vec::new(),
            drawing: None,
            recording: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The message of the error, if it ended with one.
    pub fn message(&self) -> Option<String> {
        let error = self.outcome.as_ref().err()?;
        Some(safe_lines(&error.to_string()))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Call {
    /// Runs `request` on threads of its own, each of which does its work inside `around`.
    ///
    /// `max_memory` counts what those threads allocate, if the global allocator is a
    /// [`PerCallAllocator`](crate::heap::PerCallAllocator).
    pub fn run(
        &self,
        request: Request,
        around: &(dyn Fn(Box<dyn FnOnce() + Send>) + Sync),
    ) -> Response {
        let Some(lease) = Lease::take() else {
            return Response::new(Err("too many calls are running at once".into()));
        };
        let host = Collector {
            call: self,
            general: request.general,
            response: Mutex::new(Response::new(Ok(Exit::Unknown))),
        };
        let count = host.threads();
        let ran = threads::builder(count).build_scoped(
            |thread| {
                lease.account().enter();
                around(Box::new(|| thread.run()));
            },
            |pool| pool.install(|| request.run(&host)),
        );
        let collected = host.response.into_inner();
        Response {
            outcome: ran.unwrap_or_else(|error| Err(threads::cannot_start(count, &error))),
            ..collected.unwrap_or_else(PoisonError::into_inner)
        }
    }

    /// Makes a search or a simulation end soon. Its result is then of no use.
    pub fn cancel(&self) {
        self.cancel.store(true, Relaxed);
    }

    /// What the request is doing, as a progress bar would say.
    pub fn progress(&self) -> String {
        let Some(bar) = &*lock(&self.bar) else {
            return String::new();
        };
        match bar.length() {
            Some(length) => format!("{} of {length} runs", bar.position()),
            None => bar.message(),
        }
    }

    /// How long the responder's steps may take, once it is in use.
    pub fn step_limits(&self) -> Option<&StepLimits> {
        self.step_limits.get()
    }
}

/// The host of a [`Call`] that is running.
struct Collector<'a> {
    call: &'a Call,
    general: General,
    response: Mutex<Response>,
}

impl Host for Collector<'_> {
    fn general(&self) -> General {
        self.general
    }

    fn json(&self) -> bool {
        true
    }

    fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let json = serde_json::to_string(value)?;
        let text = text();
        let mut response = lock(&self.response);
        response.json = Some(json);
        response.text = text;
        Ok(())
    }

    fn line(&self, value: &impl Serialize) -> Result<()> {
        let json = serde_json::to_string(value)?;
        lock(&self.response).lines.push(json);
        Ok(())
    }

    /// No keyword names standard output, so this could only be the file of the recording that is kept.
    fn stream(&self, _: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        Ok(())
    }

    fn note(&self, text: impl Display) {
        let note = safe_lines(&text.to_string());
        lock(&self.response).notes.push(note);
    }

    fn warn(&self, text: impl Display) {
        if !self.general.quiet {
            let warning = safe_lines(&text.to_string());
            lock(&self.response).warnings.push(warning);
        }
    }

    fn progress(&self, work: Work) -> Option<ProgressBar> {
        if self.general.quiet {
            return None;
        }
        let bar = ProgressBar::hidden();
        if let Work::Runs(runs) = work {
            bar.set_length(runs);
        }
        *lock(&self.call.bar) = Some(bar.clone());
        Some(bar)
    }

    fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.call.cancel)
    }

    fn budget_memory(&self, options: Options) -> Options {
        options.beside_other_work()
    }

    fn responder(&self, limits: StepLimits) -> Option<Arc<dyn Responder>> {
        self.call.step_limits.get_or_init(|| limits);
        self.call.responder.clone()
    }

    fn input(&self) -> Option<&InMemory> {
        self.call.input.as_ref()
    }

    fn keep(&self, recording: &Arc<Recording>) {
        lock(&self.response).recording = Some(Arc::clone(recording));
    }

    fn earlier(&self) -> Option<&str> {
        self.call.earlier.as_deref()
    }

    fn wants_drawing(&self) -> bool {
        self.call.wants_drawing
    }

    fn draw(&self, drawing: impl FnOnce() -> String) {
        if self.call.wants_drawing {
            let drawing = drawing();
            lock(&self.response).drawing = Some(drawing);
        }
    }
}
