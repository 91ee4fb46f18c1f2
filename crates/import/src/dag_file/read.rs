//! Reading the DAG file.
//!
//! A first pass only finds where each field and each sample lies. That frees the order of the keys, lets
//! the version be checked before anything else, and gives every later fault its place.

use std::collections::BTreeMap;
use std::fmt;

use bivalent_dag::{Dag, DagBuilder, Process, Sample, Value};
use serde::Deserialize;
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::FORMAT;
use super::entry::{Entry, EntrySeed, Roster, Text, once};
use crate::error::{Remarks, quote};
use crate::input::Source;
use crate::limits::{
    MAX_PROCESSES, MAX_SAMPLES, check_clocks, too_many_processes, too_many_samples,
};
use crate::time::TimeReader;
use crate::{DecimalMark, ReadError, ReadOptions};

/// Parses the text of a DAG file.
///
/// # Errors
/// If the text is not a DAG file, or its samples do not form a DAG.
pub fn parse_dag(text: &str) -> Result<Dag, ReadError> {
    let source = Source {
        name: String::new(),
        text: text.trim_start_matches('\u{feff}').into(),
    };
    if source.is_blank() {
        return Err(source.error("the text is empty"));
    }
    read(&source, &mut Remarks::default())
}

pub(crate) fn read(source: &Source, remarks: &mut Remarks) -> Result<Dag, ReadError> {
    let mut outline: Outline = parse(source, &source.text)?;
    // A test case holds its DAG under `dag`, beside the algorithm and the expected answers.
    if let (None, Some(dag)) = (outline.fields.get("format"), outline.fields.get("dag")) {
        remarks.note(source.error("only the field \"dag\" is read"));
        outline = parse(source, dag.get())?;
    }
    let Outline {
        mut fields,
        samples,
    } = outline;
    let mut field = |key| {
        fields
            .remove(key)
            .map(RawValue::get)
            .filter(|&text| text != "null")
    };
    let missing = |key| source.error(format!("the field \"{key}\" is missing"));

    let no_format = || {
        source.error(format!(
            "not a DAG file: the field \"format\": \"{FORMAT}\" is missing"
        ))
    };
    let format = field("format").ok_or_else(no_format)?;
    if !serde_json::from_str::<String>(format).is_ok_and(|format| format == FORMAT) {
        let cause = format!(
            "unknown format version {}; this program reads \"{FORMAT}\"",
            quote(format.trim_matches('"'))
        );
        return Err(fault(source, format, cause));
    }

    let processes = field("processes").ok_or_else(|| missing("processes"))?;
    let names: Vec<String> = parse(source, processes)?;
    if names.len() > MAX_PROCESSES {
        return Err(fault(source, processes, too_many_processes()));
    }
    let mut builder = DagBuilder::new(&names).map_err(|error| fault(source, processes, error))?;
    let roster = Roster::new(&names);
    if let Some(aliases) = field("aliases") {
        for (name, alias) in parse::<BTreeMap<String, String>>(source, aliases)? {
            let process = roster.find::<serde_json::Error>(&name);
            builder.alias(
                process.map_err(|error| fault(source, aliases, error))?,
                alias,
            );
        }
    }

    let samples = samples.ok_or_else(|| missing("samples"))?;
    let forever: Vec<&RawValue> =
        field("forever").map_or(Ok(Vec::new()), |list| parse(source, list))?;
    let mut reader = Reader {
        source,
        roster: &roster,
        clock: vec![0; names.len()],
        unknown: None,
    };
    let dag = reader.samples(&samples, builder, &names)?;
    let forever = reader.forever(&forever)?;

    fields.remove("$schema");
    for (key, value) in &fields {
        parse::<serde_json::Value>(source, value.get())?;
        reader.unknown.get_or_insert((key.clone(), value.get()));
    }
    if let Some((key, place)) = reader.unknown {
        remarks.warn(fault(
            source,
            place,
            format!("the field {} is unknown, and is ignored", quote(&key)),
        ));
    }
    dag.with_forever(forever)
        .map_err(|error| source.error(error))
}

/// The top level of the file, not yet parsed.
struct Outline<'a> {
    fields: BTreeMap<String, &'a RawValue>,
    samples: Option<Vec<&'a str>>,
}

impl<'de> Deserialize<'de> for Outline<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Outline {
            fields: BTreeMap::new(),
            samples: None,
        })
    }
}

impl<'de> Visitor<'de> for Outline<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a DAG file: an object with \"format\", \"processes\" and \"samples\"")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            // Another version may shape its samples in another way.
            let foreign = self
                .fields
                .get("format")
                .is_some_and(|format| !format.get().ends_with("/1\""));
            if key == "samples" && !foreign {
                once(&mut self.samples, &key, map.next_value::<SampleList>()?.0)?;
            } else {
                once(
                    &mut self.fields.insert(key.clone(), map.next_value()?).map(drop),
                    &key,
                    (),
                )?;
            }
        }
        Ok(self)
    }
}

struct SampleList<'a>(Vec<&'a str>);

impl<'de> Deserialize<'de> for SampleList<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(SampleList(Vec::new()))
    }
}

impl<'de> Visitor<'de> for SampleList<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of samples")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(sample) = list.next_element::<&RawValue>()? {
            if self.0.len() == MAX_SAMPLES {
                return Err(Error::custom(too_many_samples()));
            }
            self.0.push(sample.get());
        }
        Ok(self)
    }
}

struct Reader<'a> {
    source: &'a Source<'a>,
    roster: &'a Roster<'a>,
    /// The clock of the entry that was parsed last.
    clock: Vec<u32>,
    /// The first unknown field, and its place.
    unknown: Option<(String, &'a str)>,
}

impl<'a> Reader<'a> {
    fn entry(&mut self, list: &str, index: usize, text: &'a str) -> Result<Entry<'a>, ReadError> {
        let seed = EntrySeed {
            roster: self.roster,
            clock: &mut self.clock,
        };
        let entry = serde_json::Deserializer::from_str(text).deserialize_map(seed);
        let entry = entry
            .map_err(|error| locate(self.source, text, &format!("{list}[{index}]: "), &error))?;
        if let (None, Some(key)) = (&self.unknown, &entry.unknown) {
            self.unknown = Some((key.to_string(), text));
        }
        Ok(entry)
    }

    fn forever(&mut self, list: &[&'a RawValue]) -> Result<Vec<(Process, Value)>, ReadError> {
        let entries = list
            .iter()
            .enumerate()
            .map(|(index, text)| self.entry("forever", index, text.get()));
        entries
            .map(|entry| entry.map(|entry| (entry.process, entry.value)))
            .collect()
    }

    fn samples(
        &mut self,
        list: &[&'a str],
        mut builder: DagBuilder,
        names: &[String],
    ) -> Result<Dag, ReadError> {
        let source = self.source;
        let fail = |index: usize, cause: &dyn fmt::Display| {
            fault(source, list[index], format!("samples[{index}]: {cause}"))
        };
        // For each process, the place in the list of each of its samples so far.
        let mut places: Vec<Vec<u32>> = vec![Vec::new(); names.len()];
        // Samples that are listed before an earlier one of their process wait here for their turn.
        let mut early: BTreeMap<Sample, usize> = BTreeMap::new();
        let mut clocked = None;
        let mut times = TimeReader::new(&ReadOptions::default().decimal(DecimalMark::Point));
        for listed in 0..list.len() {
            let mut next = Some(listed);
            while let Some(index) = next {
                let entry = self.entry("samples", index, list[index])?;
                let (process, chain) = (entry.process, &mut places[entry.process.index()]);
                if clocked.is_none() && entry.clocked {
                    check_clocks(list.len(), names.len())
                        .map_err(|error| error.in_file(&source.name))?;
                }
                if *clocked.get_or_insert(entry.clocked) != entry.clocked {
                    return Err(fail(index, &"either every sample has a clock, or none has"));
                }
                let number = self.clock[process.index()];
                if entry.clocked && number as usize != chain.len() + 1 {
                    let name = quote(&names[process.index()]);
                    if number == 0 {
                        return Err(fail(
                            index,
                            &format!(
                                "the clock lacks its own entry, for {name}, which counts from 1"
                            ),
                        ));
                    }
                    let twin = chain.get(number as usize - 1).map(|&twin| twin as usize);
                    if let Some(twin) =
                        twin.or_else(|| early.insert(Sample::new(process, number), index))
                    {
                        let cause = format!(
                            "the clock goes back or repeats: sample {number} of {name} is already samples[{twin}]"
                        );
                        return Err(fail(index, &cause));
                    }
                    break;
                }
                let sample = match entry.clocked {
                    true => builder.push_clocked(process, &entry.value, &self.clock),
                    false => builder.push(process, &entry.value),
                };
                let sample = sample.map_err(|error| fail(index, &error))?;
                if let Some(time) = entry.time {
                    let text = serde_json::from_str(time.get())
                        .map_or(time.get().into(), |Text(text)| text);
                    let time = times
                        .read(&text)
                        .map_err(|fault| fail(index, &fault.explain(&text)))?;
                    builder
                        .stamp(sample, time)
                        .map_err(|error| fail(index, &error))?;
                }
                chain.push(index as u32);
                next = early.remove(&Sample::new(process, sample.number() + 1));
            }
        }
        if let Some((sample, index)) = early.pop_first() {
            let (process, number) = (sample.process().index(), sample.number());
            let (name, due) = (quote(&names[process]), places[process].len() + 1);
            return Err(fail(
                index,
                &format!(
                    "the clock skips: this is sample {number} of {name}, which has no sample {due}"
                ),
            ));
        }
        builder.build().map_err(|error| {
            let place =
                |sample: Sample| places[sample.process().index()].get(sample.number() as usize - 1);
            match error.sample().and_then(place) {
                Some(&index) => fail(index as usize, &error),
                None => source.error(error),
            }
        })
    }
}

fn fault(source: &Source, part: &str, cause: impl fmt::Display) -> ReadError {
    source.error_at(source.offset(part), cause)
}

fn parse<'a, T: Deserialize<'a>>(source: &Source, part: &'a str) -> Result<T, ReadError> {
    serde_json::from_str(part).map_err(|error| locate(source, part, "", &error))
}

/// Moves an error from its place in `part` to its place in the file.
fn locate(source: &Source, part: &str, context: &str, error: &serde_json::Error) -> ReadError {
    let line_start: usize = part
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let message = error.to_string();
    let message = message
        .rsplit_once(" at line ")
        .map_or(message.as_str(), |(message, _)| message);
    let cause = match message {
        "recursion limit exceeded" => {
            "the JSON is nested deeper than the limit of 128 levels".to_owned()
        }
        _ if error.is_eof() => format!("the file is cut short: {message}"),
        _ if error.is_syntax() => format!("not valid JSON: {message}"),
        _ => message.chars().take(600).collect(),
    };
    source.error_at(
        source.offset(part) + line_start + error.column().saturating_sub(1),
        format!("{context}{cause}"),
    )
}
