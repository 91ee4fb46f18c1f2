//! One entry of `samples` or `forever`. Names become processes as they are met, so only `other` allocates.

use std::borrow::Cow;
use std::fmt;

use bivalent_dag::{Process, ProcessSet, Value, nearest};
use hashbrown::HashMap;
use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use unicode_normalization::UnicodeNormalization;

use crate::error::quote;

/// A string that is borrowed from the file unless it has escapes.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Text<'a>(#[serde(borrow)] pub(super) Cow<'a, str>);

/// The processes of a file, by name.
pub(super) struct Roster<'a> {
    names: &'a [String],
    processes: HashMap<&'a str, Process>,
}

impl<'a> Roster<'a> {
    pub(super) fn new(names: &'a [String]) -> Self {
        Self {
            names,
            processes: names
                .iter()
                .map(String::as_str)
                .zip(Process::all(names.len()))
                .collect(),
        }
    }

    pub(super) fn find<E: Error>(&self, name: &str) -> Result<Process, E> {
        // An accent may be part of its letter or follow it, and nobody can see which.
        let composed = || {
            self.names
                .iter()
                .position(|known| known.nfc().eq(name.nfc()))
                .map(Process::new)
        };
        self.processes
            .get(name)
            .copied()
            .or_else(composed)
            .ok_or_else(|| {
                let near = nearest(name, self.names.iter().map(String::as_str)).unwrap_or_default();
                E::custom(format!(
                    "unknown process {}; the nearest name is {}",
                    quote(name),
                    quote(near)
                ))
            })
    }
}

pub(super) struct Entry<'de> {
    pub(super) process: Process,
    pub(super) value: Value,
    /// Whether it has a clock, which is then in the seed's buffer.
    pub(super) clocked: bool,
    pub(super) time: Option<&'de RawValue>,
    /// The first field that this version does not know.
    pub(super) unknown: Option<Cow<'de, str>>,
}

pub(super) struct EntrySeed<'a> {
    pub(super) roster: &'a Roster<'a>,
    pub(super) clock: &'a mut [u32],
}

/// Fills `slot`, which must be empty: JSON leaves open which of two equal keys counts.
pub(super) fn once<T, E: Error>(slot: &mut Option<T>, key: &str, value: T) -> Result<(), E> {
    slot.replace(value).map_or(Ok(()), |_| {
        Err(E::custom(format!(
            "the field {} is given twice",
            quote(key)
        )))
    })
}

impl<'de> Visitor<'de> for EntrySeed<'_> {
    type Value = Entry<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with \"process\" and \"value\"")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entry<'de>, A::Error> {
        let Self { roster, clock } = self;
        let (mut process, mut value, mut clocked, mut time, mut unknown) =
            (None, None, None, None, None);
        while let Some(Text(key)) = map.next_key()? {
            match &*key {
                "process" => once(
                    &mut process,
                    &key,
                    roster.find(&map.next_value::<Text>()?.0)?,
                )?,
                "value" => once(
                    &mut value,
                    &key,
                    map.next_value_seed(Any(ValueSeed(roster)))?,
                )?,
                "clock" => once(
                    &mut clocked,
                    &key,
                    map.next_value_seed(Any(ClockSeed(roster, clock)))?,
                )?,
                "time" => once(&mut time, &key, map.next_value::<Option<&RawValue>>()?)?,
                _ => {
                    // Parsing it, unlike skipping it, applies the limit on nesting.
                    map.next_value::<serde_json::Value>()?;
                    unknown.get_or_insert(key);
                }
            }
        }
        Ok(Entry {
            process: process.ok_or_else(|| Error::missing_field("process"))?,
            value: value.ok_or_else(|| Error::missing_field("value"))?,
            clocked: clocked.unwrap_or(false),
            time: time.flatten(),
            unknown,
        })
    }
}

/// Hands whatever comes next to a visitor.
struct Any<V>(V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for Any<V> {
    type Value = V::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<V::Value, D::Error> {
        deserializer.deserialize_any(self.0)
    }
}

struct ClockSeed<'a>(&'a Roster<'a>, &'a mut [u32]);

impl<'de> Visitor<'de> for ClockSeed<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a clock: an object with a count for each process")
    }

    fn visit_unit<E: Error>(self) -> Result<bool, E> {
        Ok(false)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<bool, A::Error> {
        let Self(roster, clock) = self;
        let mut given = ProcessSet::new();
        clock.fill(0);
        while let Some(Text(name)) = map.next_key()? {
            let process = roster.find(&name)?;
            if given.contains(process) {
                return Err(Error::custom(format!(
                    "the clock has {} twice",
                    quote(&name)
                )));
            }
            given.insert(process);
            clock[process.index()] = map.next_value_seed(Any(Count))?;
        }
        Ok(true)
    }
}

struct Count;

impl Visitor<'_> for Count {
    type Value = u32;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a count of samples in the clock: a whole number from 0")
    }

    fn visit_u64<E: Error>(self, count: u64) -> Result<u32, E> {
        count.try_into().map_err(|_| {
            E::custom(format!(
                "the clock points at sample {count}, which does not exist"
            ))
        })
    }

    // Some languages write every number with a fraction.
    fn visit_f64<E: Error>(self, count: f64) -> Result<u32, E> {
        if count >= 0.0 && count.fract() == 0.0 {
            self.visit_u64(count as u64)
        } else {
            Err(E::invalid_type(serde::de::Unexpected::Float(count), &self))
        }
    }
}

struct ValueSeed<'a>(&'a Roster<'a>);

impl<'de> Visitor<'de> for ValueSeed<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(
            "a value: a process, null, a list of suspects, or an object such as {\"other\": …}",
        )
    }

    fn visit_unit<E: Error>(self) -> Result<Value, E> {
        Ok(Value::none())
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<Value, E> {
        self.0.find(name).map(Value::trusting)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, names: A) -> Result<Value, A::Error> {
        Ok(SetSeed(self.0)
            .visit_seq(names)?
            .map_or_else(Value::none, Value::suspecting))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let (mut leader, mut suspects, mut quorum, mut other) = (None, None, None, None);
        while let Some(Text(key)) = map.next_key()? {
            match &*key {
                "leader" => {
                    let name = map.next_value::<Option<Text>>()?;
                    once(
                        &mut leader,
                        &key,
                        name.map(|name| self.0.find(&name.0)).transpose()?,
                    )?;
                }
                "suspects" => once(
                    &mut suspects,
                    &key,
                    map.next_value_seed(Any(SetSeed(self.0)))?,
                )?,
                "quorum" => once(
                    &mut quorum,
                    &key,
                    map.next_value_seed(Any(SetSeed(self.0)))?,
                )?,
                "other" => once(&mut other, &key, map.next_value()?)?,
                _ => {
                    return Err(Error::unknown_field(
                        &key,
                        &["leader", "suspects", "quorum", "other"],
                    ));
                }
            }
        }
        let value = Value::of(leader.flatten(), suspects.flatten(), quorum.flatten());
        other
            .into_iter()
            .try_fold(value, Value::with_other)
            .map_err(Error::custom)
    }
}

struct SetSeed<'a>(&'a Roster<'a>);

impl<'de> Visitor<'de> for SetSeed<'_> {
    type Value = Option<ProcessSet>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of processes")
    }

    fn visit_unit<E: Error>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut names: A) -> Result<Self::Value, A::Error> {
        let mut set = ProcessSet::new();
        while let Some(Text(name)) = names.next_element()? {
            set.insert(self.0.find(&name)?);
        }
        Ok(Some(set))
    }
}
