//! The flags that write a result as a page, a graph or a trace.
