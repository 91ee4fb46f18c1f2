//! How to read a recording.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::dialect::{Dialect, SYSTEMS};
use crate::error::{ErrorKind, ReadError, quote};

/// Declares an enum whose variants are named by words. The first word of each is the one that is shown.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal $(| $other:literal)*,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$about])* $variant,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $word,)* })
            }
        }

        impl FromStr for $name {
            type Err = ReadError;

            fn from_str(text: &str) -> Result<Self, ReadError> {
                match text.to_lowercase().as_str() {
                    $($word $(| $other)* => Ok(Self::$variant),)*
                    _ => Err(ErrorKind::BadOption.because(format!("{} is not one of {}", quote(text), [$($word),*].join(", ")))),
                }
            }
        }
    };
}

words! {
    /// A kind of recording.
    Format {
        /// The DAG file.
        Dag = "dag" | "json",
        /// A table of times, nodes, and leaders or roles, as text or as an `.xlsx` workbook.
        Csv = "csv" | "tsv" | "views",
        /// Logs of etcd 2 or 3, as text or JSON.
        Etcd = "etcd",
        /// Logs of Consul, as text or JSON.
        Consul = "consul",
        /// Any other log, read with [`ReadOptions::regex`].
        Regex = "regex" | "log",
        /// ShiViz or GoVector logs, with vector clocks.
        Shiviz = "shiviz" | "govector",
        /// Logs of Nomad's servers.
        Nomad = "nomad",
        /// Logs of Vault or OpenBao.
        Vault = "vault" | "openbao",
        /// Logs of ZooKeeper's servers.
        Zookeeper = "zookeeper",
        /// Logs of Kafka in KRaft mode.
        Kraft = "kraft" | "kafka",
        /// Logs of Redis Sentinel.
        Sentinel = "sentinel",
        /// Logs of Patroni.
        Patroni = "patroni",
        /// Logs of programs that hold a Kubernetes lease.
        ClientGo = "client-go",
        /// Logs that [`ReadOptions::dialect`] describes.
        Dialect = "dialect",
    }
}

impl Format {
    /// Those of the built-in dialects, in the order in which they are tried.
    pub(crate) fn systems() -> impl Iterator<Item = Self> {
        SYSTEMS
            .iter()
            .map(|(name, _)| name.parse().expect("each system has a format of its name"))
    }
}

words! {
    /// What a time that is a bare number counts.
    TimeUnit {
        /// Seconds.
        Seconds = "s" | "sec" | "secs" | "second" | "seconds",
        /// Milliseconds.
        Millis = "ms" | "msec" | "millis" | "milliseconds",
        /// Microseconds.
        Micros = "us" | "µs" | "μs" | "usec" | "micros" | "microseconds",
        /// Nanoseconds.
        Nanos = "ns" | "nsec" | "nano" | "nanos" | "nanoseconds",
    }
}

words! {
    /// How to read a date such as 01/02/2024.
    DateOrder {
        /// As the first of February.
        DayFirst = "dmy" | "day-first",
        /// As the second of January.
        MonthFirst = "mdy" | "month-first",
    }
}

words! {
    /// Which mark starts the fraction of a number. The other one groups thousands.
    DecimalMark {
        /// 1,234.5
        Point = "point" | ".",
        /// 1.234,5
        Comma = "comma" | ",",
    }
}

words! {
    /// What to make of names that differ only in letter case.
    NameCase {
        /// They are different nodes.
        Sensitive = "sensitive",
        /// They are one node.
        Insensitive = "insensitive",
    }
}

words! {
    /// What the cells in a table's column for the leader hold.
    LeaderCells {
        /// The name of the node's leader.
        Names = "names" | "name",
        /// Whether the node itself leads, as a flag or as its role.
        Claims = "flags" | "flag" | "roles" | "role" | "claims",
    }
}

/// How to read a recording. By default everything is worked out from the content, and what is ambiguous
/// is an error that names the option that settles it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) alive: Vec<String>,
    pub(crate) skew: Duration,
    pub(crate) every: Option<Duration>,
    pub(crate) regex: Option<String>,
    pub(crate) view: Option<String>,
    pub(crate) execution: Option<String>,
    pub(crate) execution_delimiter: Option<String>,
    pub(crate) columns: Option<[String; 3]>,
    pub(crate) encoding: Option<String>,
    pub(crate) time_unit: Option<TimeUnit>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) name_case: Option<NameCase>,
    pub(crate) leader_cells: Option<LeaderCells>,
    pub(crate) dialect: Option<Dialect>,
    pub(crate) aliases: Vec<[String; 2]>,
    pub(crate) election: Option<String>,
    pub(crate) year: Option<i16>,
}

impl ReadOptions {
    /// Reads the input as `format`. In a folder, takes the files of that format.
    pub fn format(self, format: Format) -> Self {
        Self {
            format: Some(format),
            ..self
        }
    }

    /// Lets these processes, given by name or alias, repeat their last values for ever.
    pub fn alive(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            alive: names.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Orders the timed samples of two nodes only when they are more than `skew` apart. The default is 0.
    pub fn skew(self, skew: Duration) -> Self {
        Self { skew, ..self }
    }

    /// Samples the view in a log at this period. The default is 100 ms, unless the log is very long or short.
    pub fn every(self, period: Duration) -> Self {
        Self {
            every: Some(period),
            ..self
        }
    }

    /// Reads a log with this expression: the groups `time`, `leader` and optionally `node`, or for ShiViz
    /// `host`, `clock` and `event`.
    pub fn regex(self, expression: impl Into<String>) -> Self {
        Self {
            regex: Some(expression.into()),
            ..self
        }
    }

    /// Finds changes of view in the text of ShiViz events, with the groups `leader`, `suspect` or `restore`.
    pub fn view(self, expression: impl Into<String>) -> Self {
        Self {
            view: Some(expression.into()),
            ..self
        }
    }

    /// Picks one of the executions in a ShiViz log, by its name or its number from 1.
    pub fn execution(self, name: impl Into<String>) -> Self {
        Self {
            execution: Some(name.into()),
            ..self
        }
    }

    /// Starts an execution of a ShiViz log at each match of this expression, whose group `trace` names it.
    pub fn execution_delimiter(self, expression: impl Into<String>) -> Self {
        Self {
            execution_delimiter: Some(expression.into()),
            ..self
        }
    }

    /// Gives the headings of a table's three columns.
    pub fn columns(
        self,
        time: impl Into<String>,
        node: impl Into<String>,
        leader: impl Into<String>,
    ) -> Self {
        Self {
            columns: Some([time.into(), node.into(), leader.into()]),
            ..self
        }
    }

    /// Decodes files that have no byte-order mark with this encoding, such as `windows-1251` or `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self {
            encoding: Some(label.into()),
            ..self
        }
    }

    /// Says what times that are bare numbers count.
    pub fn time_unit(self, unit: TimeUnit) -> Self {
        Self {
            time_unit: Some(unit),
            ..self
        }
    }

    /// Says whether the day or the month comes first in dates.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self {
            date_order: Some(order),
            ..self
        }
    }

    /// Says which mark starts the fraction of a number.
    pub fn decimal(self, mark: DecimalMark) -> Self {
        Self {
            decimal: Some(mark),
            ..self
        }
    }

    /// Says whether names in tables and logs that differ only in case are one node.
    pub fn name_case(self, case: NameCase) -> Self {
        Self {
            name_case: Some(case),
            ..self
        }
    }

    /// Says whether a table's column of 0 and 1 holds the names of leaders, or flags.
    pub fn leader_cells(self, cells: LeaderCells) -> Self {
        Self {
            leader_cells: Some(cells),
            ..self
        }
    }

    /// Reads the logs of a system that is not built in.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self {
            dialect: Some(dialect),
            ..self
        }
    }

    /// Says that two names in tables or logs are one node. Each call adds a pair.
    pub fn alias(mut self, name: impl Into<String>, other: impl Into<String>) -> Self {
        self.aliases.push([name.into(), other.into()]);
        self
    }

    /// Picks one of the elections that a log tells of: a master of Sentinel's, or a lease.
    pub fn election(self, name: impl Into<String>) -> Self {
        Self {
            election: Some(name.into()),
            ..self
        }
    }

    /// Gives the year in which logs begin whose stamps have none. The default is 2000.
    pub fn year(self, year: i16) -> Self {
        Self {
            year: Some(year),
            ..self
        }
    }

    /// The dialect that reads `format`, if that is the format of one.
    pub(crate) fn dialect_for(&self, format: Format) -> Option<&Dialect> {
        if format == Format::Dialect {
            self.dialect.as_ref()
        } else {
            Dialect::built_in(&format.to_string())
        }
    }

    /// The flags that are set although `format` has no use for them.
    pub(crate) fn unused_by(&self, format: Format) -> Vec<&'static str> {
        let log = !matches!(format, Format::Dag | Format::Csv | Format::Shiviz);
        let dialect = log && format != Format::Regex;
        let shiviz = format == Format::Shiviz;
        [
            (
                "--skew",
                !self.skew.is_zero() && !log && format != Format::Csv,
            ),
            ("--every", self.every.is_some() && !log),
            (
                "--regex",
                self.regex.is_some() && !shiviz && format != Format::Regex,
            ),
            ("--view", self.view.is_some() && !shiviz),
            ("--execution", self.execution.is_some() && !shiviz),
            (
                "--execution-delimiter",
                self.execution_delimiter.is_some() && !shiviz,
            ),
            ("--columns", self.columns.is_some() && format != Format::Csv),
            (
                "--leader-cells",
                self.leader_cells.is_some() && format != Format::Csv,
            ),
            (
                "--dialect",
                self.dialect.is_some() && format != Format::Dialect,
            ),
            ("--alias", !self.aliases.is_empty() && format == Format::Dag),
            ("--election", self.election.is_some() && !dialect),
            ("--year", self.year.is_some() && !dialect),
        ]
        .into_iter()
        .filter_map(|(flag, unused)| unused.then_some(flag))
        .collect()
    }
}
