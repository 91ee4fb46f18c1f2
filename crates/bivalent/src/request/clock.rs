//! The time of a whole request.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{io, thread};

/// Sets a flag when the time is up, unless it is dropped before. It is for work that heeds only such a flag.
pub struct Alarm {
    timeout: Duration,
    began: Instant,
    /// The thread ends when this is dropped.
    _armed: Sender<()>,
}

impl Alarm {
    pub fn set(timeout: Duration, flag: Arc<AtomicBool>) -> io::Result<Self> {
        let began = Instant::now();
        let (armed, disarmed) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            if disarmed.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout) {
                flag.store(true, Relaxed);
            }
        })?;
        Ok(Self {
            timeout,
            began,
            _armed: armed,
        })
    }

    /// What to tell the user, if the time is up.
    pub fn reason(&self) -> Option<String> {
        (self.began.elapsed() >= self.timeout).then(|| ran_out(self.timeout))
    }
}

pub fn ran_out(timeout: Duration) -> String {
    format!("the budget of {timeout:?} ran out (--timeout)")
}
