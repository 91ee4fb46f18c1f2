//! How this process was started, for a command that starts more of itself.

use std::ffi::OsString;
use std::sync::OnceLock;
use std::{env, io};

/// Set if the command is not the process's own program.
static LAUNCH: OnceLock<Launch> = OnceLock::new();

struct Launch {
    launcher: Vec<OsString>,
    arguments: Vec<OsString>,
}

/// Notes that the words `launcher` started the command, with these `arguments`.
pub fn record(launcher: Vec<OsString>, arguments: Vec<OsString>) {
    LAUNCH.get_or_init(|| Launch {
        launcher,
        arguments,
    });
}

/// The words that would start the command again, and the arguments that it has now.
pub fn invocation() -> io::Result<(Vec<OsString>, Vec<OsString>)> {
    if let Some(launch) = LAUNCH.get() {
        return Ok((launch.launcher.clone(), launch.arguments.clone()));
    }
    let launcher = vec![env::current_exe()?.into()];
    Ok((launcher, env::args_os().skip(1).collect()))
}
