//! Parts of the tagged tree in the DOT language.

use std::collections::VecDeque;

use bivalent_common::{Error, Options};
use bivalent_dag::{Dag, Sample};
use bivalent_extract::Tree;
use bivalent_model::{Algorithm, Failure, Step, WithDeadline};
use bivalent_reference::Tag;
use bivalent_reference::literal::{StepError, Vertex};
use petgraph::dot::{Config, Dot};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::choices::choices;
use crate::outline::Outline;
use crate::run::{Run, refusal};
use crate::tagger::Tagger;
use crate::{Report, words};

/// Graphviz takes minutes over more, and nobody can read them.
const MOST_VERTICES: usize = 2000;

/// Each node and edge holds its attributes.
#[derive(Default)]
struct Drawing(DiGraph<String, String>);

/// Graphviz acts on HTML entities even in a quoted label, and petgraph's own quoting lets them through.
fn label(lines: &[impl AsRef<str>]) -> String {
    let escape = |line: &str| {
        words::clip(line, 200)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!(
        "label=\"{}\" ",
        lines
            .iter()
            .map(|line| escape(line.as_ref()))
            .collect::<Vec<_>>()
            .join("\\n")
    )
}

impl Drawing {
    fn vertex(&mut self, lines: &[impl AsRef<str>], tag: Tag) -> NodeIndex {
        let fill = match tag {
            Tag::ZERO => "#b5d8f2",
            Tag::ONE => "#f9cba7",
            Tag::BIVALENT => "#b5d8f2;0.5:#f9cba7",
            _ if tag.contains(Tag::CONFLICT) => "#dddddd",
            _ => "white",
        };
        self.0
            .add_node(format!("{}fillcolor=\"{fill}\" ", label(lines)))
    }

    fn named(&mut self, name: &str, tag: Tag) -> NodeIndex {
        self.vertex(&[name, &words::tag(tag)], tag)
    }

    /// A vertex with its tag for each instance, in the colour of the last that is not empty.
    fn tagged(&mut self, tags: &[Tag]) -> NodeIndex {
        let line =
            |(&tag, k)| if tags.len() > 1 { format!("k = {k}: ") } else { String::new() } + &words::tag(tag);
        let lines: Vec<String> = tags.iter().zip(1..).map(line).collect();
        self.vertex(
            &lines,
            tags.iter()
                .copied()
                .rfind(|&tag| tag != Tag::EMPTY)
                .unwrap_or_default(),
        )
    }

    fn edge(&mut self, from: NodeIndex, to: NodeIndex, lines: &[impl AsRef<str>], style: &str) {
        self.0.add_edge(from, to, label(lines) + style);
    }

    fn gadget(&mut self, dag: &Dag, outline: &Outline) {
        let mut last = None;
        for stop in &outline.trunk {
            let vertex = self.named(&stop.name, stop.tag);
            if let Some(before) = last.replace(vertex) {
                self.edge(
                    before,
                    vertex,
                    &[words::count(stop.steps, "step")],
                    "style=dashed ",
                );
            }
        }
        for arm in &outline.arms {
            let Some(mut before) = last else { return };
            for link in arm {
                let vertex = self.named(link.name, link.tag);
                self.edge(
                    before,
                    vertex,
                    &link.lines(dag),
                    if link.is_deciding { "penwidth=3 " } else { "" },
                );
                before = vertex;
            }
        }
    }

    /// A chain of configurations, in which a cycle's last step leads back.
    fn run(&mut self, dag: &Dag, run: &Run) {
        let mut vertices = vec![self.vertex(&["root"], Tag::EMPTY)];
        for (index, taken) in run.moves.iter().enumerate() {
            let back = run
                .cycle
                .filter(|_| index + 1 == run.moves.len())
                .map(|first| vertices[first]);
            vertices
                .push(back.unwrap_or_else(|| self.vertex(&[(index + 1).to_string()], Tag::EMPTY)));
            let style = if run.cycle.is_some_and(|first| index >= first) {
                "penwidth=3 "
            } else {
                ""
            };
            let lines = [run.tell(dag, index), words::reading(dag, taken.sample)];
            self.edge(vertices[index], vertices[index + 1], &lines, style);
        }
    }

    fn finish(&self, title: &[String], direction: &str) -> String {
        let body = Dot::with_attr_getters(
            &self.0,
            &[
                Config::GraphContentOnly,
                Config::NodeNoLabel,
                Config::EdgeNoLabel,
            ],
            &|_, edge| edge.weight().clone(),
            &|_, (_, attributes)| attributes.clone(),
        );
        format!(
            "digraph tree {{\n    graph [ {}labelloc=t rankdir={direction} fontname=Helvetica ]\n    \
             node [ shape=box style=\"rounded,filled\" fontname=Helvetica ]\n    \
             edge [ fontname=Helvetica fontsize=11 ]\n{body}}}\n",
            label(title)
        )
    }
}

pub(crate) fn report(report: &Report<'_>) -> String {
    let (dag, verdict, mut drawing) = (report.dag, report.verdict(), Drawing::default());
    let mut title = vec![format!("{} ({})", verdict.headline, verdict.status)];
    title.extend(verdict.reason.map(str::to_owned));
    if let Some(outline) = &report.outline {
        let k = report.result.instance().unwrap_or(1);
        title.push(format!(
            "a {} with its {k}-tags; the deciding process takes the bold steps",
            outline.kind
        ));
        drawing.gadget(dag, outline);
    } else if !report.roots.is_empty() && report.counterexample().is_none() {
        for (index, &tag) in report.roots.iter().enumerate() {
            let is_critical = report
                .result
                .critical()
                .is_some_and(|critical| critical.index() == index);
            drawing.named(
                &format!(
                    "tree {index}{}",
                    if is_critical { ": critical" } else { "" }
                ),
                tag,
            );
        }
        return drawing.finish(&title, "TB");
    } else if let Some((_, run)) = report.runs.first() {
        drawing.run(dag, run);
        return drawing.finish(&title, "TB");
    } else {
        drawing.vertex(&["no gadget"], Tag::EMPTY);
    }
    drawing.finish(&title, "LR")
}

/// The vertex that `schedule` reaches and its descendants to `depth`, with their tags, in the DOT language.
///
/// Where a process has more than 8 samples left, only the next two and the earliest of each value are drawn.
/// The graph stops growing at 2,000 vertices, or when the time is up. Its title tells of each, and of a budget
/// that left tags unknown.
///
/// # Errors
/// If the schedule is not in the tree, or the algorithm cannot compute a step.
pub fn tree_dot<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    schedule: &[Step],
    depth: usize,
    options: &Options,
) -> Result<String, Error> {
    let options = options.clone().count(false).start_clock();
    let (algorithm, deadline) = (
        WithDeadline::new(algorithm, options.deadline()),
        options.deadline(),
    );
    let tree = Tree::new(dag, &algorithm, &options)?;
    let (start, mut drawing) = (tree.vertex(schedule)?, Drawing::default());
    let mut tagger = Tagger::new(tree, options.rules(&algorithm)?);
    let (mut is_all, mut cut_off) = (true, None);
    // The queue holds schedules: with many processes, a vertex is far larger than the steps that reach it.
    let mut queue = VecDeque::from([(drawing.tagged(&tagger.tags(schedule)?), Vec::new())]);
    'drawing: while let Some((node, below)) =
        queue.pop_front().filter(|(_, below)| below.len() < depth)
    {
        let vertex = start
            .follow(&below)
            .map_err(|(index, error)| refusal(index, &below[index], error))?;
        for (sample, step) in open_steps(dag, &vertex, &mut is_all) {
            if drawing.0.node_count() >= MOST_VERTICES {
                cut_off = Some(format!(
                    "cut off at {} vertices",
                    words::grouped(MOST_VERTICES as u64)
                ));
                break 'drawing;
            }
            let outcome = match deadline.has_passed() {
                true => Err(Failure::interrupted().into()),
                false => vertex.step(&step),
            };
            let child = match outcome {
                Ok(_) => {
                    let longer = [&below[..], std::slice::from_ref(&step)].concat();
                    let child = drawing.tagged(&tagger.tags(&[schedule, &longer].concat())?);
                    queue.push_back((child, longer));
                    child
                }
                Err(StepError::Cut(bound)) => drawing.named(&bound, Tag::UNKNOWN),
                Err(StepError::Failure(failure)) if failure.is_interrupted() => {
                    cut_off = Some("cut off when the time ran out (--timeout)".to_owned());
                    break 'drawing;
                }
                Err(error) => return Err(refusal(schedule.len() + below.len(), &step, error)),
            };
            let deed = format!(
                "{} {}",
                words::name(dag, sample.process()),
                words::action(dag, step.action())
            );
            drawing.edge(node, child, &[deed, words::reading(dag, sample)], "");
        }
    }
    let from = if schedule.is_empty() {
        "the root".to_owned()
    } else {
        format!("step {}", schedule.len())
    };
    let mut title = vec![format!(
        "The tree of {} from {from}, to depth {depth}",
        algorithm.name()
    )];
    let some = "not all samples are drawn: only the next ones, and the earliest of a value";
    title.extend(
        (!is_all)
            .then(|| some.to_owned())
            .into_iter()
            .chain(cut_off)
            .chain(tagger.reason),
    );
    Ok(drawing.finish(&title, "LR"))
}

/// The steps from `vertex` that are drawn, each with its sample. Clears `is_all` if there are others.
fn open_steps<A: Algorithm>(
    dag: &Dag,
    vertex: &Vertex<'_, A>,
    is_all: &mut bool,
) -> Vec<(Sample, Step)> {
    let mut open = Vec::new();
    for process in dag.processes() {
        let (choices, actions) = (
            choices(dag, vertex.last(), process),
            vertex.actions(process),
        );
        *is_all &= choices.is_all;
        for sample in choices.samples {
            let step =
                |action: &_| Step::new(dag.name(process), sample.number(), Clone::clone(action));
            open.extend(actions.iter().map(|action| (sample, step(action))));
        }
    }
    open
}
