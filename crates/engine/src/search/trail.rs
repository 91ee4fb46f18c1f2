//! Parent pointers, from which the path to a node is rebuilt.
//!
//! A node is known here by its *index*: its place in the order of discovery, in which the root is 0.

/// An edge of the space: number `edge` among those of the node with index `parent`.
#[derive(Clone, Copy, Default)]
pub(super) struct Link {
    pub(super) parent: u32,
    pub(super) edge: u32,
}

/// For each node, the edge by which it was discovered.
pub(super) struct Trail(Vec<Link>);

impl Trail {
    /// The trail of the root alone, whose link is never read.
    pub(super) fn new() -> Self {
        Self(vec![Link::default()])
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Records how the next node was discovered.
    #[inline]
    pub(super) fn push(&mut self, link: Link) {
        self.0.push(link);
    }

    /// The numbers of the edges that lead from the root to the node with this index.
    pub(super) fn edges_to(&self, mut index: u32) -> Vec<u32> {
        let mut edges = Vec::new();
        while index != 0 {
            let link = self.0[index as usize];
            edges.push(link.edge);
            index = link.parent;
        }
        edges.reverse();
        edges
    }
}
