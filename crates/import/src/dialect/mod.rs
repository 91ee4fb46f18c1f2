//! What the lines of one system's log mean, as data.
//!
//! `file` is the format, and `systems/` holds the built-in dialects in it. `rules` compiles a file's expressions, and
//! `sieve` finds the lines that they may match. To add a system, give it a file, a row in [`SYSTEMS`], and a variant of
//! `Format` with the same word.

mod file;
mod rules;
mod sieve;

use std::sync::{Arc, OnceLock};

pub(crate) use self::file::Meaning;
use self::file::{File, Mistake};
use self::rules::TESTED;
pub(crate) use self::rules::{Habits, Rules, Signs};
pub(crate) use self::sieve::Sieve;
use crate::error::{ReadError, quote};

/// In the order in which they are tried.
pub(crate) const SYSTEMS: [(&str, &str); 9] = [
    ("etcd", include_str!("systems/etcd.toml")),
    ("consul", include_str!("systems/consul.toml")),
    ("nomad", include_str!("systems/nomad.toml")),
    ("vault", include_str!("systems/vault.toml")),
    ("kraft", include_str!("systems/kraft.toml")),
    ("zookeeper", include_str!("systems/zookeeper.toml")),
    ("sentinel", include_str!("systems/sentinel.toml")),
    ("patroni", include_str!("systems/patroni.toml")),
    ("client-go", include_str!("systems/client-go.toml")),
];

/// What several systems are built on.
const LIBRARIES: [(&str, &str); 1] = [(
    "hashicorp-raft",
    include_str!("systems/hashicorp-raft.toml"),
)];

/// The description of a system's log, for [`ReadOptions::dialect`](crate::ReadOptions::dialect).
/// `docs/dialects.md` gives its format.
///
/// ```
/// use bivalent_import::{Dialect, ReadOptions, read_bytes};
///
/// let dialect = Dialect::parse(r"leader = ['(?<node>\w+) now follows (?<leader>\w+)']")?;
/// let log = "2024-05-17 09:30:00 a now follows a\n";
/// let recording = read_bytes(&[("a.log", log)], &ReadOptions::default().dialect(dialect))?;
/// assert_eq!(recording.dag().names(), ["a"]);
/// # Ok::<(), bivalent_import::ReadError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Dialect(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    /// The dialect's own file, then those that it is like.
    files: Vec<File>,
    signs: Signs,
    faint_signs: Signs,
    is_users: bool,
    /// Compiled at first use, since every system's signs are looked for but only one system is read.
    rules: OnceLock<Rules>,
}

impl Dialect {
    /// Reads a dialect from its text.
    ///
    /// # Errors
    /// If the text is not a dialect. The error has the line and the column.
    pub fn parse(text: &str) -> Result<Self, ReadError> {
        let place = |(span, cause): Mistake| ReadError::new(cause).within(text, span.start);
        let dialect = Self::new(text, true).map_err(place)?;
        let own = &dialect.0.files[0];
        let mut signs = own.signs.iter().chain(&own.faint_signs);
        signs
            .try_for_each(|text| file::compile(text, &[], &[]).map(drop))
            .map_err(place)?;
        let rules = Rules::new(&dialect.0.files).map_err(place)?;
        if !rules.lines.iter().any(|line| {
            matches!(
                line.0,
                Meaning::Leader | Meaning::Leads | Meaning::Reads | Meaning::Alone
            )
        }) {
            return Err(ReadError::new(
                "a dialect needs the key leader or the key leads, or it finds no leader",
            ));
        }
        dialect.0.rules.get_or_init(|| rules);
        Ok(dialect)
    }

    fn new(text: &str, is_users: bool) -> Result<Self, Mistake> {
        let mut files = vec![File::parse(text)?];
        while let Some(like) = files.last().and_then(|file| file.like.clone()) {
            let known = || SYSTEMS.iter().chain(&LIBRARIES);
            let Some((_, text)) = known().find(|(name, _)| name == like.get_ref()) else {
                let names: Vec<&str> = known().map(|(name, _)| *name).collect();
                return Err((
                    like.span(),
                    format!(
                        "{} is not one of {}",
                        quote(like.get_ref()),
                        names.join(", ")
                    ),
                ));
            };
            files.push(File::parse(text)?);
        }
        let text = |text: &toml::Spanned<String>| text.get_ref().clone();
        let mut signs: Vec<String> = files
            .iter()
            .flat_map(|file| &file.signs)
            .map(text)
            .collect();
        let faint: Vec<String> = files
            .iter()
            .flat_map(|file| &file.faint_signs)
            .map(text)
            .collect();
        if files[0].signs.is_empty() && files[0].faint_signs.is_empty() {
            signs.extend(
                files[0]
                    .lines()
                    .into_iter()
                    .flat_map(|(_, texts)| texts)
                    .map(text),
            );
        }
        let (signs, faint_signs) = (Signs::new(signs), Signs::new(faint));
        Ok(Self(Arc::new(Parts {
            files,
            signs,
            faint_signs,
            is_users,
            rules: OnceLock::new(),
        })))
    }

    pub(crate) fn built_in(name: &str) -> Option<&'static Self> {
        static BUILT: [OnceLock<Dialect>; SYSTEMS.len()] =
            [const { OnceLock::new() }; SYSTEMS.len()];
        let index = SYSTEMS.iter().position(|system| system.0 == name)?;
        Some(BUILT[index].get_or_init(|| Self::new(SYSTEMS[index].1, false).expect(TESTED)))
    }

    pub(crate) fn name(&self) -> &str {
        self.0.files[0].name.as_deref().unwrap_or("dialect")
    }

    pub(crate) fn is_users(&self) -> bool {
        self.0.is_users
    }

    pub(crate) fn rules(&self) -> &Rules {
        self.0
            .rules
            .get_or_init(|| Rules::new(&self.0.files).expect(TESTED))
    }

    pub(crate) fn signs(&self) -> &Signs {
        &self.0.signs
    }

    /// Lines that other systems write too. They count where no dialect's [`signs`](Self::signs) show.
    pub(crate) fn faint_signs(&self) -> &Signs {
        &self.0.faint_signs
    }
}

#[test]
fn the_built_in_dialects_compile_and_have_a_fixed_string_in_every_expression() {
    for (format, text) in SYSTEMS {
        let dialect = Dialect::parse(text).unwrap();
        assert_eq!(dialect.name(), format);
        assert!(
            ![
                &dialect.0.signs.sieve,
                &dialect.rules().sieve,
                &dialect.rules().cause_sieve
            ]
            .iter()
            .any(|it| matches!(it, Sieve::Open)),
            "{format}"
        );
    }
}
