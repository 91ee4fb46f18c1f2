//! A detector that is a command. Each run prints one value.

use std::process::Stdio;
use std::time::Duration;

use bivalent_dag::{Value, plain};
use bivalent_model::Needs;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::Command;
use tokio::time::{MissedTickBehavior, interval, timeout};

use crate::driver::{Inbox, Input};
use crate::node::{Node, Settings, parse_value};
use crate::{Error, limits};

pub(crate) struct Detector {
    words: Vec<String>,
    patience: Duration,
    settings: Settings,
}

/// Kills all that a run has started, however the run ends.
struct Group(#[cfg_attr(not(unix), allow(dead_code))] Option<u32>);

impl Drop for Group {
    fn drop(&mut self) {
        #[cfg(unix)]
        if let Some(leader) = self
            .0
            .and_then(|id| rustix::process::Pid::from_raw(id as i32))
        {
            let _ = rustix::process::kill_process_group(leader, rustix::process::Signal::KILL);
        }
    }
}

impl Detector {
    pub(crate) fn new(
        command: &str,
        patience: Duration,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let words = shlex::split(command).filter(|words| !words.is_empty());
        let words = words.ok_or_else(|| {
            Error::Usage("the detector command is empty, or has an unclosed quote".into())
        })?;
        Ok(Self {
            words,
            patience,
            settings: settings.clone(),
        })
    }

    /// A run that fails gives no sample: the node does not make up what the detector did not say.
    pub(crate) async fn run(self, inbox: Inbox) {
        let mut ticks = interval(self.settings.every);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            // A sample that arrives while the command runs may have been taken after the command looked.
            let Some(clock) = inbox.ask(Node::clock).await else {
                return;
            };
            inbox.send(
                match self.query().await.and_then(|text| self.parse(text.trim())) {
                    Ok(value) => Input::Sampled(value, clock),
                    Err(what) => Input::Warning(format!(
                        "the detector command {what}; that run gives no sample"
                    )),
                },
            );
        }
    }

    async fn query(&self) -> Result<String, String> {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).env(
            "BIVALENT_NAME",
            &self.settings.names[self.settings.me.index()],
        );
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        bivalent_external::tie_to_parent(command.as_std_mut());
        let mut child = command
            .spawn()
            .map_err(|error| format!("{} cannot be started: {error}", plain(&self.words[0])))?;
        let mut group = Group(child.id());
        let stdout = child.stdout.take();
        let stderr = child.stderr.take();
        let output = async {
            let (printed, complaint) = tokio::join!(beginning(stdout), beginning(stderr));
            (printed, complaint, child.wait().await)
        };
        let outcome = timeout(self.patience, output).await;
        let (printed, complaint, status) = outcome
            .map_err(|_| format!("timed out: it hung for {:?}, and was killed", self.patience))?;
        // Once it is reaped, its number may become another's.
        group.0 = None;
        match status.map_err(|error| format!("was lost: {error}"))? {
            status if !status.success() => {
                Err(format!("failed with {status}: {}", quote(&complaint)))
            }
            _ if printed.len() > limits::VALUE => {
                Err(format!("printed more than {} bytes", limits::VALUE))
            }
            _ => Ok(printed),
        }
    }

    fn parse(&self, text: &str) -> Result<Value, String> {
        let Settings { names, needs, .. } = &self.settings;
        let json = match serde_json::from_str(text) {
            _ if names.iter().any(|name| name == text) => text.into(),
            _ if text.is_empty() => serde_json::Value::Null,
            Ok(json) => json,
            Err(_) => {
                return Err(format!(
                    "printed {}, which is neither a node's name nor JSON",
                    quote(text)
                ));
            }
        };
        let value = parse_value(&json, names)
            .map_err(|cause| format!("printed {}: {cause}", quote(text)))?;
        let has = Needs::met_by(&value);
        let needs = needs.unwrap_or(if has.includes(Needs::SUSPECTS) {
            Needs::SUSPECTS
        } else {
            Needs::LEADER
        });
        if value.is_none() || has.includes(needs) {
            return Ok(value);
        }
        Err(format!(
            "printed {}, which is {has}, but the algorithm needs {needs}",
            quote(text)
        ))
    }
}

/// Reads a pipe to its end, and returns just enough to tell that it was over the limit.
async fn beginning(pipe: Option<impl AsyncRead + Unpin>) -> String {
    let mut bytes = Vec::new();
    if let Some(mut pipe) = pipe {
        let _ = (&mut pipe)
            .take(limits::VALUE as u64 + 1)
            .read_to_end(&mut bytes)
            .await;
        let _ = tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await;
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

fn quote(text: &str) -> String {
    format!(
        "\"{}\"",
        plain(&text.trim().chars().take(200).collect::<String>())
    )
}
