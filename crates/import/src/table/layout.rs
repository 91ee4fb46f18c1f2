//! Where a table's cells are.

use crate::TimeUnit;

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) separator: u8,
    /// The offset of the first line after the header.
    pub(super) start: usize,
    /// Empty if the table has no header.
    pub(super) headings: Vec<String>,
    pub(super) width: usize,
    pub(super) time: usize,
    /// The column of the day, if the time has one apart.
    pub(super) date: Option<usize>,
    pub(super) unit: Option<TimeUnit>,
    pub(super) columns: Columns,
}

#[derive(Debug)]
pub(super) enum Columns {
    /// A row is about one node. The heading of its `leader` may show that it says whether that node leads.
    Long {
        node: usize,
        leader: usize,
        is_claim: bool,
    },
    /// A row is about all of these nodes, each in its column.
    Wide(Vec<(usize, String)>),
}
