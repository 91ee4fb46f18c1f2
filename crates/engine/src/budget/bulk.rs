//! Large tables that need not be freed before an answer is given.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::Meter;

/// A table of many small blocks, which can take half as long to free as it took to fill.
///
/// It is freed in place as a rule, so that the next search has the memory. But if its search has
/// ended, and that might not fit in the time that is left, a thread of its own frees it.
pub struct Bulk<T: Default + Send + 'static> {
    table: T,
    meter: Arc<Meter>,
}

impl<T: Default + Send + 'static> Bulk<T> {
    pub(crate) fn new(table: T, meter: &Arc<Meter>) -> Self {
        Self {
            table,
            meter: meter.clone(),
        }
    }
}

impl<T: Default + Send + 'static> Deref for Bulk<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.table
    }
}

impl<T: Default + Send + 'static> DerefMut for Bulk<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.table
    }
}

impl<T: Default + Send + 'static> Drop for Bulk<T> {
    fn drop(&mut self) {
        if self.meter.has_no_time_to_free() {
            let table = std::mem::take(&mut self.table);
            // If no thread can start, the closure and its table are dropped here after all.
            let _ = std::thread::Builder::new().spawn(move || drop(table));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};
    use std::thread::{self, ThreadId};
    use std::time::Duration;

    use super::*;
    use crate::budget::Budget;

    #[derive(Default)]
    struct Tells(Option<Sender<ThreadId>>);

    impl Drop for Tells {
        fn drop(&mut self) {
            if let Some(sender) = &self.0 {
                sender.send(thread::current().id()).unwrap();
            }
        }
    }

    fn is_freed_in_place(time: Duration) -> bool {
        let meter = Arc::new(Meter::new(Budget {
            time,
            ..Budget::default()
        }));
        thread::sleep(crate::budget::QUICKLY_FREED);
        meter.finish();
        let (sender, receiver) = channel();
        drop(Bulk::new(Tells(Some(sender)), &meter));
        receiver.recv().unwrap() == thread::current().id()
    }

    #[test]
    fn only_a_search_that_is_out_of_time_leaves_its_tables_to_another_thread() {
        assert!(is_freed_in_place(Duration::from_secs(3600)));
        assert!(!is_freed_in_place(Duration::from_millis(1)));
    }
}
