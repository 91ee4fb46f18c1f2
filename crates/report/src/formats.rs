//! The formats that a [`Report`] is written in.

use crate::report::Report;
use crate::run::RunKind;
use crate::{dot, figure, page, traces};

impl Report<'_> {
    /// One HTML file that needs no other, and no network.
    pub fn html(&self) -> String {
        page::report(self).into_string()
    }

    /// The verdict, the timeline and the gadget as one SVG picture.
    pub fn svg(&self) -> String {
        figure::poster(self)
    }

    /// The gadget in the DOT language. Without one: the forest's roots, the run that there is, or the verdict.
    pub fn dot(&self) -> String {
        dot::report(self)
    }

    /// A run as a ShiViz log, if the report has it.
    pub fn shiviz(&self, run: RunKind) -> Option<String> {
        self.run(run).map(|run| traces::shiviz(self.dag, run))
    }

    /// A run in the Informal Trace Format of Apalache and Quint, if the report has it.
    pub fn itf(&self, run: RunKind) -> Option<String> {
        self.run(run)
            .map(|found| traces::itf(self.dag, self.result.algorithm(), run, found))
    }
}
