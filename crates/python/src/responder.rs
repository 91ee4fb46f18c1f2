//! A function of Python as the program of `algorithm_cmd`.

use std::ffi::c_long;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bivalent::Deadline;
use bivalent::external::Responder;
use bivalent::request::StepLimits;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyType;

/// A step that takes less is never late, so that a result can still be worded after its deadline.
const QUICK: Duration = Duration::from_millis(50);

/// The user's algorithm, as the attributes of a `Handlers` of `_call.py`.
#[derive(Debug, FromPyObject)]
pub struct Handlers {
    name: String,
    /// From the line of a request to that of its reply.
    respond: Py<PyAny>,
    /// Keeps the exception that a request raised, and words it.
    keep: Py<PyAny>,
}

#[derive(Debug)]
pub struct Function {
    handlers: Handlers,
    /// Held for a whole share of requests: the user's object need not be safe for threads.
    turn: Mutex<()>,
    /// It changes only under the GIL, and so does `is_stopped`.
    current: Mutex<Option<Current>>,
    is_stopped: AtomicBool,
}

/// The request that is being answered.
#[derive(Debug)]
struct Current {
    thread: u64,
    began: Instant,
    request: String,
}

/// A step that is under way.
#[pyclass(frozen, get_all, module = "bivalent._native")]
pub struct Step {
    /// Python's id of its thread.
    thread: u64,
    request: String,
    /// Whether it has taken longer than `reply_timeout`.
    hangs: bool,
    /// Whether it runs on although the call's time is up.
    is_late: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has `thread` raise `exception` at its next instruction. `None` takes that back.
fn raise_in(_: Python<'_>, thread: u64, exception: Option<&Bound<'_, PyType>>) {
    let exception = exception.map_or(ptr::null_mut(), Bound::as_ptr);
    #[allow(unsafe_code)]
    // SAFETY: the GIL is held, and the pointer is null or a live class, of which Python takes its own
    // reference. An id that is no thread's changes nothing. PyO3 has no safe form of this call.
    unsafe {
        pyo3::ffi::PyThreadState_SetAsyncExc(thread as c_long, exception)
    };
}

fn this_thread(py: Python<'_>) -> PyResult<u64> {
    py.import("_thread")?.call_method0("get_ident")?.extract()
}

impl Function {
    pub fn new(handlers: Handlers) -> Self {
        Self {
            handlers,
            turn: Mutex::default(),
            current: Mutex::default(),
            is_stopped: AtomicBool::new(false),
        }
    }

    pub fn step(&self, limits: &StepLimits) -> Option<Step> {
        let current = lock(&self.current);
        let current = current.as_ref()?;
        let taken = current.began.elapsed();
        Some(Step {
            thread: current.thread,
            request: current.request.clone(),
            hangs: taken > limits.reply_timeout,
            is_late: taken > QUICK && limits.deadline.has_passed(),
        })
    }

    /// Lets no more steps begin, and raises an exception in the one under way. Says whether there is one.
    pub fn stop(&self, py: Python<'_>) -> bool {
        self.is_stopped.store(true, Relaxed);
        let Some(current) = &*lock(&self.current) else {
            return false;
        };
        // No `except Exception` of the user's catches this.
        let exception = py.get_type::<PyKeyboardInterrupt>();
        raise_in(py, current.thread, Some(&exception));
        true
    }

    /// The reply, or the words for the exception. A step that was stopped has neither.
    fn answer(&self, py: Python<'_>, thread: u64, request: &str) -> Option<Result<String, String>> {
        if self.is_stopped.load(Relaxed) {
            return None;
        }
        *lock(&self.current) = Some(Current {
            thread,
            began: Instant::now(),
            request: request.to_owned(),
        });
        let reply = self.handlers.respond.call1(py, (request,));
        *lock(&self.current) = None;
        if self.is_stopped.load(Relaxed) {
            // The step may have ended before it met the exception, or have caught it and replied all the same.
            raise_in(py, thread, None);
            return None;
        }
        let line = reply.and_then(|line| line.extract(py));
        Some(line.map_err(|error| self.keep(py, request, error)))
    }

    fn keep(&self, py: Python<'_>, request: &str, error: PyErr) -> String {
        let words = self
            .handlers
            .keep
            .call1(py, (request, error.into_value(py)));
        words
            .and_then(|words| words.extract(py))
            .unwrap_or_else(|_: PyErr| "raised an exception".to_owned())
    }
}

impl Responder for Function {
    fn name(&self) -> &str {
        &self.handlers.name
    }

    fn reply(&self, requests: &[&str], deadline: &Deadline) -> Vec<Result<String, String>> {
        thread_local! {
            static THREAD: u64 = Python::attach(this_thread).unwrap_or_default();
        }
        let mut replies = Vec::with_capacity(requests.len());
        // The turn is taken before the GIL, and never the other way round.
        let _turn = lock(&self.turn);
        Python::try_attach(|py| {
            let thread = THREAD.with(|thread| *thread);
            for request in requests {
                // As of a program, one step is still asked after the time is up.
                if deadline.is_cancelled() || (deadline.has_passed() && !replies.is_empty()) {
                    break;
                }
                match self.answer(py, thread, request) {
                    Some(reply) => replies.push(reply),
                    None => break,
                }
            }
        });
        replies
    }
}
