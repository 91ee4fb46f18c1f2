//! The options of whatever makes a run.

use serde::Deserialize;

use super::host::Host;
use super::rules::Given;
use super::values;
use crate::generate::{Crash, Detector, Scenario};

/// The options of whatever makes a run.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = "The run")]
#[serde(default)]
pub struct RunFlags {
    /// Processes, named p1, p2, … [default: 3]
    #[arg(long, value_name = "N")]
    pub processes: Option<usize>,

    /// Steps of all processes together; each takes one sample
    #[arg(long, value_name = "N")]
    pub samples: Option<u64>,

    /// The failure detector; `bivalent list` shows them
    #[arg(long, value_name = "NAME")]
    #[serde(deserialize_with = "values::parsed")]
    pub detector: Option<Detector>,

    /// The step from which the detector stops misleading [default: a quarter of the samples]
    #[arg(long, value_name = "T")]
    pub settle: Option<u64>,

    /// Crash a process at a step, as in p1@40; repeat it, or separate with commas
    #[arg(long, value_name = "P@T", value_delimiter = ',')]
    #[serde(deserialize_with = "values::listed")]
    pub crash: Vec<Crash>,

    /// One seed means the same run on every machine [default: 0]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
}

impl RunFlags {
    /// `scenario`, changed by the options that were given.
    pub fn scenario(&self, mut scenario: Scenario) -> Scenario {
        if let Some(processes) = self.processes {
            scenario = scenario.with_processes(processes);
        }
        if let Some(samples) = self.samples {
            scenario = scenario.with_samples(samples);
        }
        if let Some(detector) = self.detector {
            scenario = scenario.with_detector(detector);
        }
        if let Some(settle) = self.settle {
            scenario = scenario.with_settle(settle);
        }
        if let Some(seed) = self.seed {
            scenario = scenario.with_seed(seed);
        }
        if !self.crash.is_empty() {
            scenario = scenario.with_crashes(self.crash.iter().copied());
        }
        scenario
    }

    pub fn given(&self) -> [Given; 6] {
        [
            ("--processes", self.processes.is_some()),
            ("--samples", self.samples.is_some()),
            ("--detector", self.detector.is_some()),
            ("--settle", self.settle.is_some()),
            ("--crash", !self.crash.is_empty()),
            ("--seed", self.seed.is_some()),
        ]
    }
}

/// Warns of a crash or a settling that the samples will not show.
pub fn warn_of_late_events(scenario: &Scenario, host: &impl Host) {
    if scenario.forever() {
        return;
    }
    let samples = scenario.samples();
    for crash in scenario.crashes() {
        if crash.step() >= samples {
            host.warn(format_args!(
                "the crash {crash} comes after the last of the {samples} samples"
            ));
        }
    }
    if scenario.settle() >= samples {
        host.warn(format_args!(
            "the detector settles after the last of the {samples} samples"
        ));
    }
}
