//! The values of flags: durations, sizes and shards.

use std::ops::Range;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;

/// `5ms`, `1.5s`, `1m30s` or `0`. Any other bare number is refused: its unit would be a guess.
pub fn duration(text: &str) -> Result<Duration, String> {
    let text = match text.trim() {
        "0" => "0s",
        text => text,
    };
    let signed = text.parse::<jiff::SignedDuration>().ok();
    let duration = signed.and_then(|signed| signed.try_into().ok());
    duration.ok_or_else(|| {
        "write a number and a unit (ns, us, ms, s, m or h), as in 100ms or 30s".to_owned()
    })
}

/// A [`duration`], where a bare number is seconds, as it is for timeout(1).
pub fn timeout(text: &str) -> Result<Duration, String> {
    duration(text).or_else(|error| duration(&format!("{text}s")).map_err(|_| error))
}

/// Bytes: `2GiB`, `500MB`, `1.5G` (as GiB) or `4096`.
pub fn size(text: &str) -> Result<u64, String> {
    // bytesize would take a bare `G` for GB.
    let is_bare = text
        .trim()
        .ends_with(['k', 'm', 'g', 't', 'K', 'M', 'G', 'T']);
    let size = format!("{}{}", text.trim(), if is_bare { "iB" } else { "" }).parse::<ByteSize>();
    let advice = "write a number and a unit (B, KiB, MiB, GiB, TiB, kB, MB, GB or TB), as in 2GiB";
    // A number without a unit may have a fraction, as one with a unit may.
    let plain = |_| format!("{}B", text.trim()).parse::<ByteSize>();
    size.or_else(plain)
        .map(|size| size.as_u64())
        .map_err(|_| advice.to_owned())
}

/// Whether `path` names standard output.
pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"]
        .iter()
        .any(|name| path == Path::new(name))
}

/// One of several equal parts of a list of runs: `I/N`, with `I` from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// This shard's part of `0..runs`. The parts are consecutive, so in order they are the whole.
    pub fn of(self, runs: u64) -> Range<u64> {
        let edge =
            |index: u64| (u128::from(runs) * u128::from(index) / u128::from(self.count)) as u64;
        edge(self.index - 1)..edge(self.index)
    }

    /// `I` and `N`, if they fit in 32 bits.
    pub fn narrow(self) -> Option<(u32, u32)> {
        self.index.try_into().ok().zip(self.count.try_into().ok())
    }
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 1, count: 1 }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('/')
            .and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
        match parts {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Self { index, count }),
            _ => Err("write I/N with I from 1 to N, as in 2/8".to_owned()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations() {
        for (text, micros) in [
            ("0", 0),
            ("5ms", 5000),
            ("1.5s", 1_500_000),
            ("1m30s", 90_000_000),
            ("7us", 7),
        ] {
            assert_eq!(duration(text), Ok(Duration::from_micros(micros)));
        }
        assert!(
            ["5", "-1s", "", "soon", "1e400s"]
                .iter()
                .all(|text| duration(text).is_err())
        );
        assert_eq!(timeout("2.5"), Ok(Duration::from_millis(2500)));
    }

    #[test]
    fn sizes() {
        for (text, bytes) in [
            ("2GiB", 2 << 30),
            ("1.5 k", 1536),
            ("500MB", 500_000_000),
            ("12", 12),
            ("3B", 3),
            ("2Gi", 2 << 30),
            ("9.5", 9),
        ] {
            assert_eq!(size(text), Ok(bytes));
        }
        assert!(
            ["", "GiB", "-1", "2 gigs", "nan", "1é", "1gé"]
                .iter()
                .all(|text| size(text).is_err())
        );
    }

    #[test]
    fn shards_in_order_are_the_whole() {
        for (runs, count) in [(10, 3), (2, 5), (0, 1)] {
            let shard = |index| format!("{index}/{count}").parse::<Shard>().unwrap();
            assert!(
                (1..=count)
                    .flat_map(|index| shard(index).of(runs))
                    .eq(0..runs)
            );
        }
        assert!(
            ["0/2", "3/2", "1/0", "1", "a/b"]
                .iter()
                .all(|text| text.parse::<Shard>().is_err())
        );
    }
}
