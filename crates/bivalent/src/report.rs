//! Results as text, pages and graphs.
