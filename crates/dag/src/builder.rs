//! Building a DAG sample by sample, and checking the paper's properties of it.

use std::sync::Arc;
use std::time::Duration;

use hashbrown::HashMap;

use crate::dag::{Chain, Order, Recording};
use crate::{Dag, DagError, MAX_PROCESSES, Process, Sample, Time, Value, ValueId, find_name};

/// Collects samples into a [`Dag`].
///
/// One DAG takes its order from one source: the order of the calls ([`push`](Self::push)), vector clocks
/// ([`push_clocked`](Self::push_clocked)) or times ([`push_timed`](Self::push_timed)). Each process's
/// samples are pushed in the order in which it took them.
///
/// ```
/// use bivalent_dag::{DagBuilder, Value};
///
/// let mut builder = DagBuilder::new(["a", "b"])?;
/// let (a, b) = (builder.process("a")?, builder.process("b")?);
/// let first = builder.push(a, &Value::trusting(b))?;
/// let second = builder.push(b, &Value::trusting(b))?;
/// assert!(builder.build()?.precedes(first, second));
/// # Ok::<(), bivalent_dag::DagError>(())
/// ```
#[derive(Debug)]
pub struct DagBuilder {
    names: Vec<String>,
    aliases: Vec<Option<String>>,
    chains: Vec<Chain>,
    values: Vec<Value>,
    ids: HashMap<Value, ValueId>,
    order: Option<Order>,
    skew: i64,
    len: u32,
}

impl DagBuilder {
    /// Starts a DAG over these processes, in this order.
    ///
    /// # Errors
    /// If there are none or too many, or a name is empty or repeated.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self, DagError> {
        let names: Vec<String> = names
            .into_iter()
            .take(MAX_PROCESSES + 1)
            .map(Into::into)
            .collect();
        if names.is_empty() || names.len() > MAX_PROCESSES {
            return Err(DagError::new(format!(
                "a DAG has from 1 to {MAX_PROCESSES} processes"
            )));
        }
        for (index, name) in names.iter().enumerate() {
            if name.is_empty() {
                return Err(DagError::new(format!(
                    "process {} has an empty name",
                    index + 1
                )));
            }
            if names[..index].contains(name) {
                return Err(DagError::new(format!("process \"{name}\" is listed twice")));
            }
        }
        Ok(Self {
            aliases: vec![None; names.len()],
            chains: vec![Chain::default(); names.len()],
            names,
            values: Vec::new(),
            ids: HashMap::new(),
            order: None,
            skew: 0,
            len: 0,
        })
    }

    /// The process with this name. Accents may be composed or not.
    ///
    /// # Errors
    /// If there is none. The message gives the nearest name.
    pub fn process(&self, name: &str) -> Result<Process, DagError> {
        let index = find_name(name, &self.names);
        index
            .map(Process::new)
            .ok_or_else(|| DagError::unknown_process(name, &self.names))
    }

    /// Gives `process` a second name for people to read.
    pub fn alias(&mut self, process: Process, alias: impl Into<String>) -> &mut Self {
        self.aliases[process.index()] = Some(alias.into());
        self
    }

    /// Sets how far the clocks of timed samples may differ. The default is 0.
    pub fn skew(&mut self, skew: Duration) -> &mut Self {
        self.skew = i64::try_from(skew.as_nanos()).unwrap_or(i64::MAX);
        self
    }

    /// Adds a sample that follows every sample added so far.
    ///
    /// # Errors
    /// If a process is not one of the DAG's, or earlier samples were ordered in another way.
    pub fn push(&mut self, process: Process, value: &Value) -> Result<Sample, DagError> {
        let sample = self.next_sample(process, Order::Listed)?;
        self.add(sample, value, Order::Listed)?;
        self.chains[process.index()].places.push(self.len);
        Ok(sample)
    }

    /// Adds a sample with its vector clock: one entry for each process, its own being the sample's number.
    ///
    /// The samples that a clock points at may be added later.
    ///
    /// # Errors
    /// As [`push`](Self::push), and if the clock skips a sample or goes back.
    pub fn push_clocked(
        &mut self,
        process: Process,
        value: &Value,
        clock: &[u32],
    ) -> Result<Sample, DagError> {
        let sample = self.next_sample(process, Order::Clocks)?;
        let (n, name) = (self.names.len(), &self.names[process.index()]);
        if clock.len() != n {
            return Err(DagError::at(
                sample,
                format!("the clock has {} entries for {n} processes", clock.len()),
            ));
        }
        let (own, due) = (clock[process.index()], sample.number());
        if own != due {
            let fault = if own > due { "skips" } else { "goes back" };
            let cause = format!(
                "the clock {fault}: this is sample {due} of {name}, but its own entry is {own}"
            );
            return Err(DagError::at(sample, cause));
        }
        let before = self.chains[process.index()]
            .clocks
            .rchunks(n)
            .next()
            .unwrap_or(&[]);
        if let Some(q) = before
            .iter()
            .zip(clock)
            .position(|(before, now)| now < before)
        {
            let (other, from, to) = (&self.names[q], before[q], clock[q]);
            let cause = format!(
                "the clock goes back: sample {due} of {name} has {to} for {other}, after {from}"
            );
            return Err(DagError::at(sample, cause));
        }
        self.add(sample, value, Order::Clocks)?;
        self.chains[process.index()].clocks.extend_from_slice(clock);
        Ok(sample)
    }

    /// Adds a sample that follows the samples of other processes taken more than the [skew](Self::skew) before.
    ///
    /// # Errors
    /// As [`push`](Self::push), and if `time` is before that of the process's last sample.
    pub fn push_timed(
        &mut self,
        process: Process,
        value: &Value,
        time: Time,
    ) -> Result<Sample, DagError> {
        let order = Order::Timed { skew: 0 };
        let sample = self.next_sample(process, order)?;
        if let Some(last) = self.chains[process.index()]
            .times
            .last()
            .filter(|&&last| time < last)
        {
            let cause = format!(
                "the time goes back: {} is at {time} after {last}",
                self.describe(sample)
            );
            return Err(DagError::at(sample, cause));
        }
        self.add(sample, value, order)?;
        self.chains[process.index()].times.push(time);
        Ok(sample)
    }

    /// Notes when a listed or clocked sample was taken. This is for display, and does not order it.
    ///
    /// # Errors
    /// Unless `sample` is the first of its process that has no time yet.
    pub fn stamp(&mut self, sample: Sample, time: Time) -> Result<(), DagError> {
        let (index, number) = (sample.process().index(), sample.number() as usize);
        match self.chains.get_mut(index) {
            Some(chain) if chain.times.len() + 1 == number && number <= chain.values.len() => {
                chain.times.push(time);
                Ok(())
            }
            _ => Err(DagError::at(
                sample,
                "either every sample of a process has a time, or none has",
            )),
        }
    }

    /// Finishes the DAG.
    ///
    /// # Errors
    /// If a clock points at a sample that does not exist, or the clocks form a cycle or are not transitive.
    pub fn build(mut self) -> Result<Dag, DagError> {
        for (process, chain) in Process::all(self.names.len()).zip(&self.chains) {
            if !chain.times.is_empty() && chain.times.len() != chain.values.len() {
                let sample = Sample::new(process, chain.times.len() as u32 + 1);
                return Err(DagError::at(
                    sample,
                    "either every sample of a process has a time, or none has",
                ));
            }
        }
        let order = match self.order.unwrap_or(Order::Listed) {
            Order::Timed { .. } => Order::Timed { skew: self.skew },
            Order::Clocks => self.check_clocks().map(|()| Order::Clocks)?,
            Order::Listed => Order::Listed,
        };
        let mut slots: Vec<Option<usize>> = vec![None; self.values.len()];
        for Chain {
            values,
            occurrences,
            ..
        } in &mut self.chains
        {
            for (&value, number) in values.iter().zip(1..) {
                let slot = *slots[value.index()].get_or_insert_with(|| {
                    occurrences.push((value, Vec::new()));
                    occurrences.len() - 1
                });
                occurrences[slot].1.push(number);
            }
            occurrences
                .iter()
                .for_each(|(value, _)| slots[value.index()] = None);
            occurrences.sort_unstable_by_key(|&(value, _)| value);
        }
        Ok(Dag {
            lens: self
                .chains
                .iter()
                .map(|chain| chain.values.len() as u32)
                .collect(),
            recording: Arc::new(Recording {
                names: self.names,
                aliases: self.aliases,
                chains: self.chains,
                order,
            }),
            values: Arc::new(self.values),
            forever: Arc::default(),
        })
    }

    fn next_sample(&self, process: Process, order: Order) -> Result<Sample, DagError> {
        let chain = self.chains.get(process.index());
        let chain =
            chain.ok_or_else(|| DagError::new("the sample's process is not one of the DAG's"))?;
        let sample = Sample::new(process, chain.values.len() as u32 + 1);
        if self.order.is_some_and(|known| known != order) {
            return Err(DagError::at(
                sample,
                "either every sample has a clock, or none has",
            ));
        }
        // Half of the range stays free for the numbers of `forever`.
        if self.len >= u32::MAX / 2 {
            return Err(DagError::at(sample, "too many samples"));
        }
        Ok(sample)
    }

    fn add(&mut self, sample: Sample, value: &Value, order: Order) -> Result<(), DagError> {
        let chain = &mut self.chains[sample.process().index()];
        // Most samples repeat their predecessor, which saves the hashing.
        let repeated = chain
            .values
            .last()
            .filter(|last| self.values[last.index()] == *value);
        let id = match repeated.or_else(|| self.ids.get(value)) {
            Some(&id) => id,
            None if value
                .mentions()
                .any(|process| process.index() >= self.names.len()) =>
            {
                return Err(DagError::at(
                    sample,
                    "the value mentions a process that the DAG does not have",
                ));
            }
            None => {
                let id = ValueId(self.values.len() as u32);
                self.values.push(value.clone());
                self.ids.insert(value.clone(), id);
                id
            }
        };
        chain.values.push(id);
        self.order = Some(order);
        self.len += 1;
        Ok(())
    }

    /// Clocks only grow along a chain, so it is enough to check each entry where it changes.
    fn check_clocks(&self) -> Result<(), DagError> {
        let n = self.names.len();
        for (process, chain) in Process::all(n).zip(&self.chains) {
            let mut before: &[u32] = &vec![0; n];
            for (clock, number) in chain.clocks.chunks(n).zip(1..) {
                for other in Process::all(n)
                    .filter(|&q| q != process && clock[q.index()] != before[q.index()])
                {
                    self.check_edge(
                        Sample::new(other, clock[other.index()]),
                        Sample::new(process, number),
                        clock,
                    )?;
                }
                before = clock;
            }
        }
        Ok(())
    }

    fn check_edge(&self, earlier: Sample, later: Sample, clock: &[u32]) -> Result<(), DagError> {
        let fail = |fault: &str, rest: String| {
            let (later_name, earlier_name) = (self.describe(later), self.describe(earlier));
            Err(DagError::at(
                later,
                format!("{fault}: {later_name} follows {earlier_name}, {rest}"),
            ))
        };
        let chain = &self.chains[earlier.process().index()];
        let Some(seen) = chain
            .clocks
            .chunks(clock.len())
            .nth(earlier.number() as usize - 1)
        else {
            let rest = format!("but that process has only {}", chain.values.len());
            return fail("the clock points at a sample that does not exist", rest);
        };
        if seen[later.process().index()] >= later.number() {
            return fail(
                "the clocks form a cycle",
                "which follows it in turn".to_owned(),
            );
        }
        match seen.iter().zip(clock).position(|(seen, own)| seen > own) {
            None => Ok(()),
            Some(q) => {
                let missed = self.describe(Sample::new(Process::new(q), seen[q]));
                fail(
                    "the clocks are not transitive, or form a cycle",
                    format!("but not {missed}, which that follows"),
                )
            }
        }
    }

    fn describe(&self, sample: Sample) -> String {
        format!(
            "sample {} of {}",
            sample.number(),
            self.names[sample.process().index()]
        )
    }
}
