//! A result with all that it takes to show it.

use bivalent_common::{Counterexample, Error, Method, Options, PivotRule};
use bivalent_dag::{Dag, Sample};
use bivalent_extract::{Emulation, Ending, Extraction, Status, Tree, runs};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Tag;

use crate::outline::Outline;
use crate::run::{Run, RunKind, sample_of};
use crate::words;

/// A result, ready to be written as a page, a picture, a graph or a trace.
///
/// Making one searches the tree for the runs and the tags that illustrate the result. If the budget runs out,
/// the report goes without them and [says so](Self::warnings). Writing one searches nothing.
#[derive(Clone, Debug)]
pub struct Report<'a> {
    pub(crate) dag: &'a Dag,
    pub(crate) result: &'a Extraction,
    pub(crate) emulation: Option<&'a Emulation>,
    /// The samples of the steps to the pivot, and of the stem.
    pub(crate) pivot: Vec<Sample>,
    pub(crate) stem: Vec<Sample>,
    pub(crate) outline: Option<Outline>,
    /// With the forest, the tags of all `n + 1` roots.
    pub(crate) roots: Vec<Tag>,
    pub(crate) runs: Vec<(RunKind, Run)>,
    warnings: Vec<String>,
}

/// What a report leads with.
pub(crate) struct Verdict<'a> {
    pub(crate) headline: String,
    pub(crate) status: Status,
    /// What the status means.
    pub(crate) trust: &'static str,
    /// How the recording ends, unless that is settled.
    pub(crate) ending: Option<String>,
    pub(crate) reason: Option<&'a str>,
    pub(crate) warnings: Vec<&'a String>,
}

impl<'a> Report<'a> {
    /// The report on `result`, which came from this DAG and algorithm. The budgets are those of `options`.
    ///
    /// # Errors
    /// If the result's steps are not in the tree, or the algorithm cannot compute a step.
    pub fn of_extraction<A: Algorithm>(
        dag: &'a Dag,
        algorithm: &A,
        result: &'a Extraction,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::new(dag, algorithm, result, None, options)
    }

    /// The report on `emulation`: each process's output, and then the extraction from the whole DAG.
    ///
    /// # Errors
    /// As [`of_extraction`](Self::of_extraction).
    pub fn of_emulation<A: Algorithm>(
        dag: &'a Dag,
        algorithm: &A,
        emulation: &'a Emulation,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::new(
            dag,
            algorithm,
            emulation.extraction(),
            Some(emulation),
            options,
        )
    }

    /// The runs that the report has, the most telling first.
    pub fn runs(&self) -> impl Iterator<Item = RunKind> {
        self.runs.iter().map(|(kind, _)| *kind)
    }

    /// What the report lacks because a budget ran out, each as a phrase.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn run(&self, kind: RunKind) -> Option<&Run> {
        self.runs
            .iter()
            .find(|(other, _)| *other == kind)
            .map(|(_, run)| run)
    }

    pub(crate) fn counterexample(&self) -> Option<&'a Counterexample> {
        self.emulation
            .and_then(Emulation::counterexample)
            .or(self.result.counterexample())
    }

    pub(crate) fn verdict(&self) -> Verdict<'_> {
        let (leader, status, reason, warnings) = match self.emulation {
            Some(it) => (it.leader(), it.status(), it.reason(), it.warnings()),
            None => (
                self.result.leader(),
                self.result.status(),
                self.result.reason(),
                self.result.warnings(),
            ),
        };
        let leader = leader.map(|name| {
            let known = self
                .dag
                .process(name)
                .map(|process| self.dag.display_name(process));
            words::clip(known.as_deref().unwrap_or(name), 64)
        });
        let unsettled = self
            .result
            .ending()
            .filter(|&ending| ending != Ending::Settled);
        let headline = match (leader, status) {
            (Some(leader), _) if unsettled.is_some() => format!("The leader was {leader}"),
            (Some(leader), _) if self.emulation.is_some() => {
                format!("All live processes end on {leader}")
            }
            (Some(leader), _) => format!("The leader is {leader}"),
            (None, Status::Refuted) => {
                format!("{} is refuted", words::clip(self.result.algorithm(), 64))
            }
            (None, Status::Unknown) => "The leader is unknown".to_owned(),
            (None, _) => "There is no leader".to_owned(),
        };
        let trust = match status {
            Status::Proved => {
                "The reduction ends on it if the correct processes go on as stated. That does not prove the algorithm."
            }
            Status::Stable => {
                "The answer is the same without the later half of the samples after the gadget."
            }
            Status::Provisional => "More samples may well change this answer.",
            Status::None => "The search finished, and this DAG names nobody.",
            Status::Refuted => "The algorithm breaks its specification on this DAG.",
            _ => "The search was cut short, so nothing is claimed.",
        };
        let ending = unsettled.map(|ending| format!("{ending}: {}", ending.describe(self.dag)));
        Verdict {
            headline,
            status,
            trust,
            ending,
            reason,
            warnings: warnings.iter().chain(&self.warnings).collect(),
        }
    }

    fn new<A: Algorithm>(
        dag: &'a Dag,
        algorithm: &A,
        result: &'a Extraction,
        emulation: Option<&'a Emulation>,
        options: &Options,
    ) -> Result<Self, Error> {
        let samples = |steps: Option<&[Step]>| -> Result<Vec<Sample>, Error> {
            steps
                .into_iter()
                .flatten()
                .map(|step| sample_of(dag, step))
                .collect()
        };
        let (pivot, stem) = (
            samples(result.pivot())?,
            samples(result.gadget().map(|it| it.stem()))?,
        );
        let (outline, roots, runs, warnings) = Default::default();
        let mut report = Self {
            dag,
            result,
            emulation,
            pivot,
            stem,
            outline,
            roots,
            runs,
            warnings,
        };
        let options = result.options(options).count(false);
        report.find_runs(algorithm, &options)?;
        report.find_tags(algorithm, &options)?;
        Ok(report)
    }

    fn find_runs<A: Algorithm>(&mut self, algorithm: &A, options: &Options) -> Result<(), Error> {
        let (dag, result, rules) = (self.dag, self.result, options.rules(algorithm)?);
        let replay = |parts: &[(&'static str, &[Step])]| Run::replay(dag, algorithm, rules, parts);
        if let Some(found) = self.counterexample() {
            let is_lasso = !found.cycle().is_empty();
            let stem = if is_lasso { "stem" } else { "" };
            let run = replay(&[(stem, found.stem()), ("cycle", found.cycle())])?;
            self.runs.push((
                RunKind::Counterexample,
                Run {
                    cycle: is_lasso.then_some(found.stem().len()),
                    ..run
                },
            ));
        }
        let found = match runs(dag, algorithm, result, options) {
            Err(Error::Unfinished(why)) => {
                self.warnings
                    .push(format!("the runs from the gadget are left out: {why}"));
                Default::default()
            }
            found => found?,
        };
        let pivot = result.pivot().unwrap_or_default();
        let [stem, zero, one] = result
            .gadget()
            .map_or([&[][..]; 3], |it| [it.stem(), it.zero(), it.one()]);
        let arms = [
            (RunKind::Zero, found.zero(), ("0-arm", zero)),
            (RunKind::One, found.one(), ("1-arm", one)),
        ];
        for (kind, steps, arm) in arms {
            let Some(steps) = steps else { continue };
            let rest = &steps[pivot.len() + stem.len() + arm.1.len()..];
            let parts = [
                ("to the pivot", pivot),
                ("stem", stem),
                arm,
                ("to the response", rest),
            ];
            self.runs.push((kind, replay(&parts)?));
        }
        if let Some(steps) = found.disagreement().or(result.disagreement()) {
            self.runs
                .push((RunKind::Disagreement, replay(&[("", steps)])?));
        }
        Ok(())
    }

    fn find_tags<A: Algorithm>(&mut self, algorithm: &A, options: &Options) -> Result<(), Error> {
        let (dag, result) = (self.dag, self.result);
        let mut tree = Tree::new(dag, algorithm, options)?;
        let mut shortfall = None;
        let mut tag = |tree: &mut Tree<'_, A>, schedule: &[Step]| {
            let subtree = tree.subtree(schedule)?;
            let tag = subtree
                .tags()
                .get((result.instance().unwrap_or(1) as usize).wrapping_sub(1));
            let tag = tag.copied().unwrap_or(Tag::UNKNOWN);
            if tag.contains(Tag::UNKNOWN) && shortfall.is_none() {
                shortfall = subtree
                    .reason()
                    .map(|why| format!("a tag is drawn as unknown: {why}"));
            }
            Ok(tag)
        };
        if result.method() == Method::Forest {
            self.roots = result.roots().to_vec();
            for index in self.roots.len()..=dag.names().len() {
                tree = tree.forest(index);
                // What stopped the extraction would stop this search too.
                let is_hopeless = matches!(result.status(), Status::Unknown | Status::Refuted);
                self.roots.push(if is_hopeless {
                    Tag::UNKNOWN
                } else {
                    tag(&mut tree, &[])?
                });
            }
        }
        if let Some(critical) = result.critical() {
            tree = tree.forest(critical.index());
        }
        if let Some((pivot, gadget)) = result.pivot().zip(result.gadget()) {
            // Nothing above a settled pivot is searched. The root has both of its values, and may have more.
            let root = if result.instance() == Some(1) {
                Tag::BIVALENT | Tag::UNKNOWN
            } else {
                Tag::EMPTY
            };
            self.outline = Some(Outline::new(
                dag,
                pivot,
                gadget,
                |schedule| match schedule {
                    [] if result.pivot_rule() == PivotRule::Settled => Ok(root),
                    _ => tag(&mut tree, schedule),
                },
            )?);
        }
        self.warnings.extend(shortfall);
        Ok(())
    }
}
