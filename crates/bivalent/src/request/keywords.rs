//! Filling a request from keywords.
//!
//! Keywords are flat, while a request is a struct of groups that are structs again. So each field is offered the
//! keyword of its name, and a field that turns out to be a struct is offered all of them in turn. Unlike serde's
//! `flatten`, this keeps each field's type, so that `"2"` and `2.0` can be a number and an error can name its
//! keyword.

use std::cell::RefCell;
use std::fmt;

use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::{Map, Value};

use super::error::Result;
use super::values;

/// The most characters of a value that an error shows.
const SHOWN: usize = 100;

/// The options of a request, by the names of its fields. `null` leaves the default.
///
/// A value is the text of its flag, or data: a number, a list, or for pairs a list of objects with one entry each.
pub type Keywords = Map<String, Value>;

/// The request that `keywords` describe.
pub fn read<T: DeserializeOwned>(keywords: &Keywords) -> Result<T> {
    let reading = Reading::new(keywords);
    let request = reading.run().map_err(|refusal| refusal.explain(keywords))?;
    let fields = reading.fields.into_inner();
    match keywords.keys().find(|it| !fields.contains(&it.as_str())) {
        Some(unknown) => Err(format!("there is no keyword {unknown}").into()),
        None => Ok(request),
    }
}

/// The keywords that a `T` takes.
pub fn of<T: DeserializeOwned>() -> Vec<&'static str> {
    let none = Keywords::new();
    let reading = Reading::new(&none);
    reading.run::<T>().expect("every option has a default");
    reading.fields.into_inner()
}

/// One pass over the fields of a request.
struct Reading<'a> {
    keywords: &'a Keywords,
    /// The fields so far that are no groups.
    fields: RefCell<Vec<&'static str>>,
}

impl<'a> Reading<'a> {
    fn new(keywords: &'a Keywords) -> Self {
        Self {
            keywords,
            fields: RefCell::default(),
        }
    }

    fn run<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        T::deserialize(Field {
            reading: self,
            name: "",
            value: &Value::Null,
        })
    }
}

/// Why a value does not fit its field.
#[derive(Debug)]
struct Refusal {
    keyword: Option<&'static str>,
    cause: String,
}

impl Refusal {
    fn explain(&self, keywords: &Keywords) -> String {
        let keyword = self.keyword.unwrap_or_default();
        let flag = keyword.replace('_', "-");
        let value = keywords.get(keyword).unwrap_or(&Value::Null);
        let text = values::text(value).unwrap_or_else(|_| value.to_string());
        let shown: String = text.chars().take(SHOWN).collect();
        format!("invalid value '{shown}' for {keyword} (--{flag}): {self}")
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Refusal {}

impl de::Error for Refusal {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self {
            keyword: None,
            cause: cause.to_string(),
        }
    }
}

fn refusal(cause: impl fmt::Display) -> Refusal {
    de::Error::custom(cause)
}

/// The fields of one struct.
struct Group<'a> {
    reading: &'a Reading<'a>,
    /// Those whose values have not been read.
    fields: &'static [&'static str],
}

impl<'de> MapAccess<'de> for Group<'de> {
    type Error = Refusal;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Refusal> {
        match self.fields.first() {
            Some(name) => seed.deserialize(StrDeserializer::new(name)).map(Some),
            None => Ok(None),
        }
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Refusal> {
        let name = self.fields[0];
        self.fields = &self.fields[1..];
        self.reading.fields.borrow_mut().push(name);
        let field = Field {
            reading: self.reading,
            name,
            value: self.reading.keywords.get(name).unwrap_or(&Value::Null),
        };
        seed.deserialize(field).map_err(|refusal| Refusal {
            keyword: refusal.keyword.or(Some(name)),
            ..refusal
        })
    }
}

/// A field, with the value of the keyword of its name.
#[derive(Clone, Copy)]
struct Field<'a> {
    reading: &'a Reading<'a>,
    name: &'static str,
    value: &'a Value,
}

impl Field<'_> {
    fn text(self) -> Result<String, Refusal> {
        values::text(self.value).map_err(refusal)
    }
}

/// Reads each of these types from the value's text, as its flag is read.
macro_rules! numbers {
    ($($deserialize:ident => $visit:ident,)*) => {$(
        fn $deserialize<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
            visitor.$visit(self.text()?.parse().map_err(refusal)?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Field<'de> {
    type Error = Refusal;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        // The name of a group is no keyword.
        let mut seen = self.reading.fields.borrow_mut();
        seen.pop_if(|last| *last == self.name);
        drop(seen);
        visitor.visit_map(Group {
            reading: self.reading,
            fields,
        })
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match self.value {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        match (self.value, self.value.as_f64()) {
            (Value::Bool(true), _) | (_, Some(1.0)) => visitor.visit_bool(true),
            (Value::Bool(false) | Value::Null, _) | (_, Some(0.0)) => visitor.visit_bool(false),
            _ => Err(refusal("it is True or False")),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_string(self.text()?)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        let items = values::items(self.value).iter();
        let fields = items.map(|value| Self { value, ..self });
        visitor.visit_seq(SeqDeserializer::new(fields))
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        self.value.deserialize_any(visitor).map_err(refusal)
    }

    numbers! {
        deserialize_i8 => visit_i8,
        deserialize_i16 => visit_i16,
        deserialize_i32 => visit_i32,
        deserialize_i64 => visit_i64,
        deserialize_u8 => visit_u8,
        deserialize_u16 => visit_u16,
        deserialize_u32 => visit_u32,
        deserialize_u64 => visit_u64,
        deserialize_f32 => visit_f32,
        deserialize_f64 => visit_f64,
    }

    forward_to_deserialize_any! {
        char str bytes byte_buf unit unit_struct newtype_struct tuple tuple_struct map enum
        identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Refusal> for Field<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;
    use serde_json::json;

    use super::*;

    #[derive(Debug, Default, PartialEq, Deserialize)]
    struct Outer {
        count: Option<u8>,
        run: Inner,
        names: Vec<String>,
    }

    #[derive(Debug, Default, PartialEq, Deserialize)]
    struct Inner {
        run: Option<String>,
        is_on: bool,
    }

    fn outer(keywords: Value) -> Result<Outer, String> {
        read(keywords.as_object().unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn groups_are_flat_and_what_is_missing_is_the_default() {
        assert_eq!(of::<Outer>(), ["count", "run", "is_on", "names"]);
        assert_eq!(outer(json!({"count": null})), Ok(Outer::default()));
        let expected = Outer {
            count: Some(2),
            run: Inner {
                run: Some("7".to_owned()),
                is_on: true,
            },
            names: vec!["a".to_owned()],
        };
        for keywords in [
            json!({"count": 2, "run": "7", "is_on": true, "names": ["a"]}),
            json!({"count": "2", "run": 7, "is_on": 1, "names": "a"}),
            json!({"count": 2.0, "run": [7], "is_on": 1.0, "names": "a"}),
        ] {
            assert_eq!(outer(keywords).as_ref(), Ok(&expected));
        }
    }

    #[test]
    fn an_error_names_its_keyword() {
        for (keywords, message) in [
            (json!({"count": 256}), "'256' for count (--count)"),
            (json!({"count": 1.5}), "'1.5' for count (--count)"),
            (json!({"is_on": "no"}), "'no' for is_on (--is-on)"),
            (json!({"counts": 1}), "there is no keyword counts"),
        ] {
            let error = outer(keywords).unwrap_err();
            assert!(error.contains(message), "{error}");
        }
    }
}
