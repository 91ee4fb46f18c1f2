//! A scratch folder in which bash finds `bivalent`, `fixtures` and `examples`.

use std::env;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// The top of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .canonicalize()
        .unwrap()
}

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        for name in ["fixtures", "examples"] {
            symlink(root().join(name), folder.path().join(name)).unwrap();
        }
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn bash(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_bivalent")).parent().unwrap();
        let path = format!(
            "{}:{}",
            binaries.display(),
            env::var("PATH").unwrap_or_default()
        );
        let mut bash = Command::new("bash");
        bash.args(["-c", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .stdin(Stdio::null());
        // Stands for the manual's `pip install`: serving an algorithm needs only the package's plain Python.
        bash.env("PYTHONPATH", root().join("python"));
        bash
    }

    /// The exit code of `script`, and its standard output and error together.
    pub fn run(&self, script: &str) -> (i32, String) {
        let bash = snapbox::cmd::Command::from_std(self.bash(script)).stderr_to_stdout();
        let output = bash.output().unwrap();
        (
            output.status.code().unwrap_or(-1),
            String::from_utf8_lossy(&output.stdout).into_owned(),
        )
    }
}
