//! One running copy of the program.
//!
//! The asking thread writes and reads the pipes itself. A keeper thread starts the program and kills it when
//! it hangs or a deadline passes, which unblocks that thread; another passes its standard error on.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::mem;
use std::process::{self, ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use bivalent_model::Deadline;

use crate::lock::lock;
use crate::options::ExternalOptions;

/// The most bytes in one reply.
pub(crate) const MAX_REPLY: usize = 1 << 20;

/// How many of the last bytes of standard error are kept for an error message.
const TAIL: usize = 2000;

/// How long a program gets to end by itself once a pipe has closed.
const GRACE: Duration = Duration::from_millis(500);

/// The same, once the program's deadline has passed.
const LATE_GRACE: Duration = Duration::from_millis(100);

/// The pause before a read in a batch. A reply that wakes the reader costs the program a tenth of its speed.
const NAP: Duration = Duration::from_micros(200);

/// With no more replies to come than this, a pause might outlast them.
const NAP_ABOVE: usize = 16;

/// A pipe holds this much, so one read can empty it.
const PIPE: usize = 64 << 10;

/// Every child of this process. `None` once [`stop_all`] has run, after which none may start.
static CHILDREN: Mutex<Option<Vec<Weak<Shared>>>> = Mutex::new(Some(Vec::new()));

/// Why a request got no line back.
#[derive(Debug)]
pub(crate) enum Trouble {
    /// It closed a pipe. The status is missing if it did not exit as well.
    Ended(Option<ExitStatus>),
    Hung,
    /// The deadline of the request passed.
    Interrupted,
    TooLong,
    NotUtf8(String),
    /// It printed this further line.
    Extra(String),
}

/// Whether the user sees what a program writes to standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stderr {
    Shown,
    Muted,
}

/// The wait for one reply.
#[derive(Debug, Default)]
enum Wait {
    #[default]
    Idle,
    Open {
        deadline: Deadline,
        /// After this long the program counts as hung.
        patience: Duration,
        /// The keeper's ticks so far.
        ticks: u32,
    },
    /// The keeper has killed the program.
    Ended(Trouble),
}

#[derive(Debug)]
struct Shared {
    /// `None` once it has been killed, so that its number is never signalled again.
    process: Mutex<Option<process::Child>>,
    wait: Mutex<Wait>,
    /// The deadline of the program's whole life.
    deadline: Deadline,
    is_muted: AtomicBool,
    tail: Mutex<Vec<u8>>,
}

#[derive(Debug)]
pub(crate) struct Child {
    shared: Arc<Shared>,
    stdin: Option<ChildStdin>,
    stdout: BufReader<ChildStdout>,
    buffer: Vec<u8>,
    patience: Duration,
    /// When its input was closed.
    closed: Option<Instant>,
    /// Disconnects when standard error has been read to its end.
    drained: Receiver<()>,
    /// The keeper ends when this is dropped.
    _keeper: Sender<()>,
}

impl Child {
    pub(crate) fn start(
        words: &[String],
        options: &ExternalOptions,
        stderr: Stderr,
    ) -> io::Result<Self> {
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        tie_to_parent(&mut command);
        let options = options.clone();
        let (started, result) = mpsc::channel();
        // Linux ties a child to the thread that started it, so that must be one that lives as long.
        thread::Builder::new().spawn(move || {
            let (keeper, dropped) = mpsc::channel();
            let child = Self::spawn(command, &options, stderr, keeper);
            let shared = child.as_ref().ok().map(|child| Arc::clone(&child.shared));
            // If nobody receives the child, it is dropped, and the watch ends at once.
            let _ = started.send(child);
            if let Some(shared) = shared {
                shared.watch(options.reply_timeout, &dropped);
            }
        })?;
        result.recv().map_err(io::Error::other)?
    }

    fn spawn(
        mut command: Command,
        options: &ExternalOptions,
        stderr: Stderr,
        keeper: Sender<()>,
    ) -> io::Result<Self> {
        let mut children = lock(&CHILDREN);
        let children = children
            .as_mut()
            .ok_or_else(|| io::Error::other("the tool is shutting down"))?;
        let mut process = command.spawn()?;
        let input = process.stdin.take();
        let output = process.stdout.take().expect("standard output is piped");
        let errors = process.stderr.take().expect("standard error is piped");
        let shared = Arc::new(Shared {
            process: Mutex::new(Some(process)),
            wait: Mutex::default(),
            deadline: options.deadline.clone(),
            is_muted: AtomicBool::new(stderr == Stderr::Muted),
            tail: Mutex::default(),
        });
        children.retain(|child| child.strong_count() > 0);
        children.push(Arc::downgrade(&shared));
        let (draining, drained) = mpsc::channel();
        let child = Self {
            shared: Arc::clone(&shared),
            stdin: input,
            stdout: BufReader::with_capacity(PIPE, output),
            buffer: Vec::new(),
            patience: options.reply_timeout,
            closed: None,
            drained,
            _keeper: keeper,
        };
        thread::Builder::new().spawn(move || {
            shared.pass_on(errors);
            drop(draining);
        })?;
        Ok(child)
    }

    /// Sends one line and reads one. After trouble the child is of no more use.
    pub(crate) fn ask(&mut self, request: &str, deadline: &Deadline) -> Result<String, Trouble> {
        self.begin_wait(deadline);
        if let Some(stdin) = &mut self.stdin {
            // If the program has gone, what it printed before that is the better clue, so read on.
            let _ = stdin.write_all([request, "\n"].concat().as_bytes());
        }
        let line = self.reply()?.to_owned();
        // Every later reply would be taken for the answer to another request.
        if line.starts_with('{') {
            self.expect_silence()?;
        }
        Ok(line)
    }

    /// Sends all the lines while it reads as many, and gives each to `take` until that returns `false`.
    ///
    /// Unless it returns `Ok(true)`, the program has been killed.
    pub(crate) fn ask_all(
        &mut self,
        requests: &[&str],
        deadline: &Deadline,
        take: impl FnMut(&str) -> bool,
    ) -> Result<bool, Trouble> {
        let mut text = requests.join("\n");
        text.push('\n');
        let mut stdin = self.stdin.take().ok_or(Trouble::Ended(None))?;
        let result = thread::scope(|scope| {
            // Either pipe may fill, so the writing has a thread of its own.
            let write = || stdin.write_all(text.as_bytes());
            let result = match thread::Builder::new().spawn_scoped(scope, write) {
                Ok(writer) => self.read_all(requests.len(), writer, deadline, take),
                Err(_) => Err(Trouble::Ended(None)),
            };
            if !matches!(result, Ok(true)) {
                self.shared.kill();
            }
            result
        });
        self.stdin = Some(stdin);
        result
    }

    /// The reading half of [`ask_all`](Self::ask_all).
    fn read_all(
        &mut self,
        count: usize,
        writer: ScopedJoinHandle<'_, io::Result<()>>,
        deadline: &Deadline,
        mut take: impl FnMut(&str) -> bool,
    ) -> Result<bool, Trouble> {
        for left in (0..count).rev() {
            if deadline.has_passed() {
                return Err(Trouble::Interrupted);
            }
            if left > NAP_ABOVE && self.stdout.buffer().is_empty() {
                thread::sleep(NAP);
            }
            self.begin_wait(deadline);
            let line = self.reply()?;
            if !take(line) {
                return Ok(false);
            }
        }
        // A program that prints without reading would block the writer for ever.
        self.begin_wait(deadline);
        let _ = writer.join();
        self.end_wait()?;
        self.expect_silence()?;
        Ok(true)
    }

    /// Reads the next line that is not blank, and ends the wait for it.
    fn reply(&mut self) -> Result<&str, Trouble> {
        let is_open = self.read_line();
        self.end_wait()?;
        if !is_open {
            let status = self.finish(self.grace());
            return Err(Trouble::Ended(status));
        }
        if self.buffer.trim_ascii_end().len() > MAX_REPLY {
            return Err(Trouble::TooLong);
        }
        let line =
            str::from_utf8(&self.buffer).map_err(|_| Trouble::NotUtf8(first_line(&self.buffer)))?;
        Ok(line.trim_start_matches('\u{feff}').trim())
    }

    /// Puts the next line that is not blank into the buffer, and says whether there was one.
    fn read_line(&mut self) -> bool {
        loop {
            self.buffer.clear();
            let mut limited = self.stdout.by_ref().take(MAX_REPLY as u64 + 2);
            match limited.read_until(b'\n', &mut self.buffer) {
                Ok(0) | Err(_) => return false,
                Ok(_) if self.buffer.trim_ascii().is_empty() => {}
                Ok(_) => return true,
            }
        }
    }

    fn begin_wait(&self, deadline: &Deadline) {
        *lock(&self.shared.wait) = Wait::Open {
            deadline: deadline.clone(),
            patience: self.patience,
            ticks: 0,
        };
    }

    fn end_wait(&self) -> Result<(), Trouble> {
        match mem::take(&mut *lock(&self.shared.wait)) {
            Wait::Ended(trouble) => Err(trouble),
            _ => Ok(()),
        }
    }

    fn expect_silence(&self) -> Result<(), Trouble> {
        match self.stdout.buffer().trim_ascii() {
            [] => Ok(()),
            more => Err(Trouble::Extra(first_line(more))),
        }
    }

    pub(crate) fn set_stderr(&self, stderr: Stderr) {
        self.shared.is_muted.store(stderr == Stderr::Muted, Relaxed);
    }

    /// How long one reply may take.
    pub(crate) fn patience(&self) -> Duration {
        self.patience
    }

    pub(crate) fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// The end of its input is the program's cue to exit, and to write its profile or coverage.
    pub(crate) fn close_input(&mut self) {
        self.stdin = None;
        self.closed.get_or_insert_with(Instant::now);
    }

    pub(crate) fn kill(&mut self) {
        self.finish(Duration::ZERO);
    }

    /// Kills the program, and returns the end of its standard error.
    pub(crate) fn last_words(mut self) -> String {
        self.kill();
        let tail = lock(&self.shared.tail);
        String::from_utf8_lossy(&tail).into_owned()
    }

    fn grace(&self) -> Duration {
        if self.shared.deadline.has_passed() {
            LATE_GRACE
        } else {
            GRACE
        }
    }

    /// Waits up to `grace` for the program to exit, then kills what is left of it.
    fn finish(&mut self, grace: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        let status = loop {
            let status = lock(&self.shared.process).as_mut()?.try_wait();
            match status {
                Ok(None) if start.elapsed() < grace => thread::sleep(Duration::from_millis(1)),
                Ok(status) => break status,
                Err(_) => break None,
            }
        };
        self.shared.kill();
        let _ = self.drained.recv_timeout(self.grace());
        status
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.close_input();
        let waited = self.closed.map_or(Duration::ZERO, |at| at.elapsed());
        self.finish(self.grace().saturating_sub(waited));
    }
}

impl Shared {
    /// Counts ticks, not time on the clock, so that suspending the tool does not look like a hang.
    ///
    /// A reply that comes within a tick is never interrupted, so a result can still be shown after its deadline.
    fn watch(&self, reply_timeout: Duration, dropped: &Receiver<()>) {
        let tick = (reply_timeout / 10).clamp(Duration::from_millis(1), Duration::from_millis(50));
        while dropped.recv_timeout(tick) == Err(RecvTimeoutError::Timeout) {
            let mut wait = lock(&self.wait);
            let Wait::Open {
                deadline,
                patience,
                ticks,
            } = &mut *wait
            else {
                continue;
            };
            let waited = tick * *ticks;
            *ticks = ticks.saturating_add(1);
            if waited < tick {
                continue;
            }
            let trouble = if waited >= *patience {
                Trouble::Hung
            } else if deadline.has_passed() || self.deadline.has_passed() {
                Trouble::Interrupted
            } else {
                continue;
            };
            *wait = Wait::Ended(trouble);
            self.kill();
        }
    }

    fn pass_on(&self, mut stderr: ChildStderr) {
        let mut chunk = [0; 4096];
        while let Ok(length @ 1..) = stderr.read(&mut chunk) {
            if !self.is_muted.load(Relaxed) {
                let _ = io::stderr().write_all(&chunk[..length]);
            }
            let mut tail = lock(&self.tail);
            tail.extend_from_slice(&chunk[..length]);
            let excess = tail.len().saturating_sub(TAIL);
            tail.drain(..excess);
        }
    }

    fn kill(&self) {
        // The lock is held to the end, so that whoever else calls this also waits for the death.
        let mut slot = lock(&self.process);
        let Some(mut process) = slot.take() else {
            return;
        };
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&process),
            rustix::process::Signal::KILL,
        );
        let _ = process.kill();
        let _ = process.wait();
    }
}

fn first_line(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes)
        .trim()
        .lines()
        .take(1)
        .collect()
}

/// Gives the program a process group, so that whatever it starts can be killed with it.
pub fn tie_to_parent(command: &mut Command) {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    // Without this a busy program outlives a tool that gets SIGKILL, and no safe interface offers it.
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    // SAFETY: between fork and exec the closure makes one system call, and neither allocates nor locks.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || {
            let _ = rustix::process::set_parent_process_death_signal(Some(
                rustix::process::Signal::KILL,
            ));
            Ok(())
        });
    }
    #[cfg(not(unix))]
    let _ = command;
}

pub(crate) fn stop_all() {
    let children = lock(&CHILDREN).take();
    for child in children.iter().flatten().filter_map(Weak::upgrade) {
        child.kill();
    }
}
