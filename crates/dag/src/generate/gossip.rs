//! The paper's communication task: its figure "Building a DAG".

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{Scenario, ScenarioError, below};
use crate::{Dag, DagBuilder, DagError, Process};

/// A message carries one of the last `DELAY` DAGs of its sender.
const DELAY: usize = 3;

/// The most samples, and the most clock entries (4 GB), that one run may make.
const MAX_SAMPLES: u64 = 100_000_000;
const MAX_ENTRIES: u64 = 1_000_000_000;

/// The DAG that the processes of `scenario` build by gossip.
///
/// In each step a random live process receives a recent DAG from a peer, queries its detector, and adds the
/// sample after all that it knows. No live process waits more than `4n` steps, and each hears from its peers
/// in turn. Time and memory are linear in samples × processes.
///
/// ```
/// use bivalent_dag::{Scenario, generate};
///
/// let scenario = Scenario::default().with_processes(5).with_crashes(["p2@40".parse()?]).with_seed(7);
/// assert_eq!(generate(&scenario)?.len(), 200);
/// # Ok::<(), bivalent_dag::ScenarioError>(())
/// ```
///
/// # Errors
/// As [`Scenario::history`], and beyond 100 million samples or 1,000 million samples × processes.
pub fn generate(scenario: &Scenario) -> Result<Dag, ScenarioError> {
    let history = scenario.history()?;
    let (n, samples) = (scenario.processes(), scenario.samples());
    let most = MAX_SAMPLES.min(MAX_ENTRIES / n as u64);
    if samples > most {
        let cause =
            format!("{samples} samples are too many: the limit for {n} processes is {most}");
        return Err(ScenarioError::new(cause));
    }
    let build = || -> Result<Dag, DagError> {
        let mut builder = DagBuilder::new(scenario.names())?;
        let mut gossip = Gossip::new(n, scenario.seed());
        for step in 0..samples {
            let process = gossip.schedule(|process| history.is_live(process, step));
            builder.push_clocked(
                process,
                &history.value(process, step),
                gossip.step(process.index()),
            )?;
        }
        let dag = builder.build()?;
        if scenario.forever() {
            dag.with_forever(history.forever())
        } else {
            Ok(dag)
        }
    };
    build().map_err(|error| ScenarioError::new(error.to_string()))
}

/// A process's DAG is the past of its last sample, so a vector clock stands for it.
struct Gossip {
    rng: ChaCha8Rng,
    /// Each process's DAG.
    known: Vec<Vec<u32>>,
    /// Each process's last DAGs, by their sample's number modulo `DELAY`.
    sent: Vec<[Vec<u32>; DELAY]>,
    /// The peer that each process heard last.
    heard: Vec<usize>,
    /// The turns left in this round. A round gives each process two, in random order.
    turns: Vec<Process>,
}

impl Gossip {
    fn new(n: usize, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // The history draws from stream 0.
        rng.set_stream(1);
        let sent = vec![std::array::from_fn(|_| vec![0; n]); n];
        Self {
            rng,
            known: vec![vec![0; n]; n],
            sent,
            heard: (0..n).collect(),
            turns: Vec::new(),
        }
    }

    fn schedule(&mut self, is_live: impl Fn(Process) -> bool) -> Process {
        loop {
            if self.turns.is_empty() {
                let live = Process::all(self.known.len()).filter(|&process| is_live(process));
                self.turns.extend(live.flat_map(|process| [process; 2]));
            }
            let process = self
                .turns
                .swap_remove(below(self.rng.next_u64(), self.turns.len()));
            if is_live(process) {
                return process;
            }
        }
    }

    /// Takes a step of process `p`, and returns the clock of its new sample.
    fn step(&mut self, p: usize) -> &[u32] {
        let n = self.known.len();
        let news = |q: usize| (self.known[q][q] - self.known[p][q]) as usize;
        if let Some(q) = (1..=n)
            .map(|offset| (self.heard[p] + offset) % n)
            .find(|&q| news(q) > 0)
        {
            let number = self.known[q][q] as usize - below(self.rng.next_u64(), news(q).min(DELAY));
            for (own, &theirs) in self.known[p].iter_mut().zip(&self.sent[q][number % DELAY]) {
                *own = theirs.max(*own);
            }
            self.heard[p] = q;
        }
        self.known[p][p] += 1;
        self.sent[p][self.known[p][p] as usize % DELAY].copy_from_slice(&self.known[p]);
        &self.known[p]
    }
}
