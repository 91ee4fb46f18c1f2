//! Ending cleanly on Ctrl-C and on SIGTERM.

use std::sync::{Mutex, PoisonError};

use crate::request::files::unfinished;

/// What the running command must do before the process ends.
static LAST_ACT: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// On a signal, `act` is run first.
pub fn before_exit(act: impl FnOnce() + Send + 'static) {
    *LAST_ACT.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(act));
}

/// Never returns once a signal is being handled, so that the handler's own doing is not reported as an error.
pub fn yield_to_handler() {
    drop(unfinished());
}

/// From now on a signal kills the children, deletes unfinished files and exits with 128 + its number.
#[cfg(unix)]
pub fn install() -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    std::thread::Builder::new().spawn(move || {
        let Some(signal) = signals.forever().next() else {
            return;
        };
        // The lock is kept until the process has gone.
        let files = unfinished();
        if let Some(act) = LAST_ACT.lock().ok().and_then(|mut act| act.take()) {
            act();
        }
        for file in files.iter() {
            let _ = std::fs::remove_file(file);
        }
        crate::external::External::stop_all();
        std::process::exit(128 + signal);
    })?;
    Ok(())
}

/// Elsewhere the console sends Ctrl-C to the children too.
#[cfg(not(unix))]
pub fn install() -> std::io::Result<()> {
    Ok(())
}
