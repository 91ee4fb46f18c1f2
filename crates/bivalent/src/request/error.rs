//! How a request ends.

use std::{fmt, io};

use crate::{Failure, Status};

/// What every part of a request returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// How a request that ran to its end came out. Its number is the command's exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// A leader; every property holds; the result verifies.
    Yes = 0,
    /// `none` or `refuted`; a property is violated; the result does not verify.
    No = 1,
    /// A budget ran out.
    Unknown = 3,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Unknown => Self::Unknown,
            status if status.has_leader() => Self::Yes,
            _ => Self::No,
        }
    }
}

/// Why a request has no result. `?` makes one of any other error, and of a message.
#[derive(Debug)]
pub enum Error {
    /// Bad input or usage.
    BadInput(String),
    /// The algorithm failed on a step.
    Step {
        /// How, and on which request.
        failure: Failure,
        /// What the user should know beside that, such as the run that led there.
        notes: Vec<String>,
    },
    /// No answer of the algorithm can be trusted, as when it is not deterministic.
    Fault(Failure),
    /// A budget ran out where there is no result to say so, as while a program starts.
    Unfinished(String),
    /// Whoever read the output has left.
    ClosedPipe,
}

impl Error {
    /// The command's exit code for bad input or usage.
    pub const BAD_INPUT: u8 = 2;

    /// The command's exit code.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::BadInput(_) | Self::Step { .. } | Self::Fault(_) => Self::BAD_INPUT,
            Self::Unfinished(_) => Exit::Unknown as u8,
            Self::ClosedPipe => 0,
        }
    }

    fn of_step(failure: &Failure) -> Self {
        if failure.is_interrupted() {
            return Self::Unfinished(failure.to_string());
        }
        Self::Step {
            failure: failure.clone(),
            notes: Vec::new(),
        }
    }

    /// Adds `note` if this is the failure of a step.
    pub(crate) fn with_note(mut self, note: impl Into<String>) -> Self {
        if let Self::Step { notes, .. } = &mut self {
            notes.push(note.into());
        }
        self
    }
}

// `Error` is no `std::error::Error` itself, since this would then overlap with `From<T> for T`.
impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for Error {
    fn from(error: E) -> Self {
        let error = error.into();
        if let Some(failure) = error.downcast_ref::<Failure>() {
            return Self::of_step(failure);
        }
        if let Some(crate::Error::Algorithm(failure)) = error.downcast_ref() {
            return Self::of_step(failure);
        }
        match error.downcast_ref::<io::Error>() {
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::BadInput(error.to_string()),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadInput(message) | Self::Unfinished(message) => f.write_str(message),
            Self::Step { failure, notes } => {
                f.write_str(failure.to_string().trim_end())?;
                for note in notes {
                    write!(f, "\n{note}")?;
                }
                Ok(())
            }
            Self::Fault(failure) => failure.fmt(f),
            Self::ClosedPipe => f.write_str("the reader of the output has left"),
        }
    }
}
