//! A function of Python as the program of `--algorithm-cmd`.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bivalent::Deadline;
use bivalent::external::Responder;
use pyo3::prelude::*;

/// The user's algorithm, as `_call.py` hands it over.
#[derive(Debug)]
pub struct Function {
    name: String,
    /// From the line of a request to that of its reply.
    respond: Py<PyAny>,
    /// Keeps the exception that a request raised, and words it.
    keep: Py<PyAny>,
    /// Held for a whole share of requests: the user's object need not be safe for threads.
    turn: Mutex<()>,
    step: Mutex<Option<Step>>,
}

/// The request that is being answered.
#[derive(Clone, Debug)]
struct Step {
    thread: u64,
    began: Instant,
    request: String,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Function {
    pub fn new((name, respond, keep): (String, Py<PyAny>, Py<PyAny>)) -> Self {
        Self {
            name,
            respond,
            keep,
            turn: Mutex::default(),
            step: Mutex::default(),
        }
    }

    /// Python's id of the thread that is in a step, for how long it has been, and the request.
    pub fn step(&self) -> Option<(u64, Duration, String)> {
        lock(&self.step)
            .clone()
            .map(|step| (step.thread, step.began.elapsed(), step.request))
    }

    fn answer(&self, py: Python<'_>, thread: u64, request: &str) -> Result<String, String> {
        *lock(&self.step) = Some(Step {
            thread,
            began: Instant::now(),
            request: request.to_owned(),
        });
        let reply = self
            .respond
            .call1(py, (request,))
            .and_then(|line| line.extract(py));
        *lock(&self.step) = None;
        reply.map_err(|error: PyErr| {
            let words = self.keep.call1(py, (request, error.into_value(py)));
            words
                .and_then(|words| words.extract(py))
                .unwrap_or_else(|_: PyErr| "raised an exception".to_owned())
        })
    }
}

impl Responder for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn reply(&self, requests: &[&str], deadline: &Deadline) -> Vec<Result<String, String>> {
        thread_local! {
            static THREAD: u64 = Python::attach(|py| {
                py.import("_thread").and_then(|it| it.call_method0("get_ident")?.extract()).unwrap_or_default()
            });
        }
        // The turn is taken before the GIL, and never the other way round.
        let _turn = lock(&self.turn);
        let replies = Python::try_attach(|py| {
            let thread = THREAD.with(|thread| *thread);
            let in_time = requests.iter().take_while(|_| !deadline.has_passed());
            in_time
                .map(|request| self.answer(py, thread, request))
                .collect()
        });
        replies.unwrap_or_default()
    }
}
