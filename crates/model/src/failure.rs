//! A step that could not be computed.

/// Why an algorithm could not compute a step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", details.message)]
pub struct Failure {
    // The effects of every step have room for a failure, and are moved as a whole.
    details: Box<Details>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    message: String,
    request: Option<String>,
    run: Option<String>,
    is_interrupted: bool,
}

impl Failure {
    /// A failure with this explanation, which must be safe to print.
    pub fn new(message: impl Into<String>) -> Self {
        let details = Details {
            message: message.into(),
            request: None,
            run: None,
            is_interrupted: false,
        };
        Self {
            details: Box::new(details),
        }
    }

    /// The same failure, of the step for which a program was sent this line.
    #[must_use]
    pub fn with_request(mut self, request: &str) -> Self {
        self.details.request = Some(request.into());
        self
    }

    /// The whole line that a program was sent for the step, if it was a program's.
    pub fn request(&self) -> Option<&str> {
        self.details.request.as_deref()
    }

    /// The same failure, with the JSON of a check whose counterexample ends in the step.
    #[doc(hidden)]
    #[must_use]
    pub fn with_run(mut self, json: String) -> Self {
        self.details.run = Some(json);
        self
    }

    /// What [`with_run`](Self::with_run) was given.
    #[doc(hidden)]
    pub fn run(&self) -> Option<&str> {
        self.details.run.as_deref()
    }

    /// The step was given up because its [`Deadline`](crate::Deadline) passed. A search then ends with the status `unknown`.
    pub fn interrupted() -> Self {
        let mut failure = Self::new("the time ran out while a step was waited for (--timeout)");
        failure.details.is_interrupted = true;
        failure
    }

    /// Whether this is [`interrupted`](Self::interrupted), and so no fault of the algorithm.
    pub fn is_interrupted(&self) -> bool {
        self.details.is_interrupted
    }
}
