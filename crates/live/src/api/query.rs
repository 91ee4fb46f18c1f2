//! The parameters of `/log`.

use std::time::Duration;

use super::answer::Refusal;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, PartialEq)]
pub(super) struct Query {
    pub(super) start: usize,
    pub(super) limit: usize,
    /// How long to wait for a commit, if the client asks to.
    pub(super) wait: Option<Duration>,
}

impl Query {
    pub(super) fn of_get(text: &str) -> Result<Self, Refusal> {
        let mut query = Self {
            start: 0,
            limit: usize::MAX,
            wait: wait(text)?,
        };
        for (name, value) in form_urlencoded::parse(text.as_bytes()) {
            match (&*name, value.parse()) {
                ("start" | "from", Ok(number)) => query.start = number,
                ("limit", Ok(number)) => query.limit = number,
                ("wait" | "timeout", _) => {}
                _ => {
                    return Err(Refusal::bad(format!(
                        "\"{name}={value}\" is none of start=N and limit=N, with a whole number from 0, \
                         wait=committed and timeout=TIME"
                    )));
                }
            }
        }
        Ok(query)
    }
}

/// How long the client asks to wait for a commit. Other parameters are passed over.
pub(super) fn wait(text: &str) -> Result<Option<Duration>, Refusal> {
    let mut waits = false;
    let mut timeout = DEFAULT_TIMEOUT;
    for (name, value) in form_urlencoded::parse(text.as_bytes()) {
        match &*name {
            "wait" if value == "committed" => waits = true,
            "wait" => {
                return Err(Refusal::bad(format!(
                    "\"wait={value}\" is unknown; there is only wait=committed"
                )));
            }
            "timeout" => {
                timeout = duration(&value).ok_or_else(|| {
                    Refusal::bad(format!(
                        "\"timeout={value}\" is no time; write a number and a unit, as in 500ms or 5s"
                    ))
                })?;
            }
            _ => {}
        }
    }
    Ok(waits.then_some(timeout))
}

/// As for the command's own time-outs, a bare number is seconds.
fn duration(text: &str) -> Option<Duration> {
    let signed: jiff::SignedDuration = text.parse().or_else(|_| format!("{text}s").parse()).ok()?;
    signed.try_into().ok()
}

#[test]
fn a_wait_has_a_time() {
    for (text, millis) in [
        ("", None),
        ("timeout=5s", None),
        ("wait=committed", Some(30_000)),
        ("timeout=250ms&wait=committed", Some(250)),
        ("wait=%63ommitted&timeout=1.5", Some(1500)),
        ("wait=committed&timeout=0", Some(0)),
    ] {
        assert_eq!(wait(text).unwrap(), millis.map(Duration::from_millis));
    }
    for text in [
        "wait",
        "wait=",
        "wait=true",
        "timeout=-1s",
        "timeout=",
        "timeout=soon",
    ] {
        assert!(
            wait(text).is_err() && Query::of_get(text).is_err(),
            "{text}"
        );
    }
}
