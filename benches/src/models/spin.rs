//! Spin, on the models in `benches/promela`.

use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::{Answer, Bug, Problem, Protocol};
use crate::{Result, workloads};

/// Partial-order reduction is on by default. The rest turns off what a search for assertions does not need.
const OPTIONS: [&str; 7] = [
    "-O2",
    "-march=native",
    "-w",
    "-DSAFETY",
    "-DNOFAIR",
    "-DNOBOUNDCHECK",
    "-DMEMLIM=16384",
];

/// Whether Spin, and the programs that it needs here, can be started.
pub fn is_installed() -> bool {
    let starts = |program: &str, flag: &str| Command::new(program).arg(flag).output().is_ok();
    starts("spin", "-V") && starts("cc", "--version") && starts("timeout", "--version")
}

/// The program that Spin makes of a model.
pub struct Verifier {
    folder: TempDir,
    cores: usize,
}

impl Verifier {
    /// Generates and compiles it. On one core it searches depth first, and on more breadth first.
    pub fn compile(problem: Problem, cores: usize) -> Result<Self> {
        let model = if problem.protocol == Protocol::Rotating {
            "rotating"
        } else {
            "paxos"
        };
        let mut defined = vec![
            format!("-DN={}", problem.processes),
            format!("-DR={}", problem.rounds),
        ];
        defined.extend(problem.crashes.map(|crashes| format!("-DF={crashes}")));
        defined.extend((problem.protocol == Protocol::PaxosSigma).then(|| "-DSIGMA".into()));
        defined.extend(problem.bug.map(|bug| {
            if bug == Bug::Deaf {
                "-DDEAF"
            } else {
                "-DSILENT"
            }
            .into()
        }));
        defined.extend((cores > 1).then(|| "-DCORES".into()));
        let (verifier, model) = (
            Self {
                folder: tempfile::tempdir()?,
                cores,
            },
            workloads::path(&format!("benches/promela/{model}.pml")),
        );
        verifier.make(Command::new("spin").args(defined).arg("-a").arg(model))?;
        verifier.make(
            Command::new("cc")
                .args(OPTIONS)
                .args((cores > 1).then_some("-DBFS_PAR"))
                .args(["-o", "pan", "pan.c"]),
        )?;
        Ok(verifier)
    }

    fn make(&self, command: &mut Command) -> Result {
        let output = command.current_dir(&self.folder).output()?;
        if output.status.success() {
            return Ok(());
        }
        Err(format!(
            "{command:?} failed: {}",
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
        )
        .into())
    }

    /// Searches for at most `cap`, with a hash table that suits this many states.
    pub fn run(&self, states: u64, cap: Duration) -> Result<Answer> {
        let bits = (4 * states).max(1 << 20).ilog2().min(30);
        let table = format!("-w{bits}");
        // On SIGINT the verifier prints its figures, and says that it was interrupted.
        let limit = ["-s", "INT", &cap.as_secs_f64().to_string()];
        let output = Command::new("timeout")
            .args(limit)
            .args(["./pan", "-n", &table])
            .args((self.cores > 1).then(|| format!("-u{}", self.cores)))
            .current_dir(&self.folder)
            .output()?;
        let report = String::from_utf8_lossy(&output.stdout);
        let figure = |word: Option<&str>| {
            word.and_then(|word| word.trim().parse::<f64>().ok())
                .ok_or(format!("Spin's verifier printed: {report}"))
        };
        let states = figure(
            report
                .lines()
                .find_map(|line| Some(line.split_once("states, stored")?.0)),
        )?;
        let errors = figure(
            report
                .lines()
                .find_map(|line| Some(line.split_once("errors:")?.1)),
        )?;
        let lost = figure(
            report
                .lines()
                .find_map(|line| Some(line.split_once("states lost")?.0)),
        )
        .unwrap_or(0.0);
        // On several cores the table cannot grow, and a full one drops states in silence.
        let has_all = lost == 0.0 && (self.cores == 1 || states < 0.9 * f64::from(1 << bits));
        let is_whole = has_all
            && !["Search not completed", "depth too small"]
                .iter()
                .any(|it| report.contains(it));
        Ok(Answer {
            holds: if errors > 0.0 {
                Some(false)
            } else {
                is_whole.then_some(true)
            },
            states: states as u64,
        })
    }
}
