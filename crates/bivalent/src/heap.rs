//! The system's allocator, with a count of the bytes in use.
//!
//! The resident size depends on timing and on earlier searches, so a budget on it alone can give a sweep's line
//! one status and its replay another. The count depends on neither. Each thread keeps small changes to itself:
//! the crates that count have all threads update one number at every allocation.
//!
//! The command has one count. Where several calls share a process, each has an [`Account`] of its own.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::ptr;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The most bytes by which a thread may leave the count behind.
const LAG: i64 = 8 << 10;

/// The bytes in use, for each account.
static IN_USE: [AtomicI64; 1 << u16::BITS] = [const { AtomicI64::new(0) }; 1 << u16::BITS];

static LEASES: Mutex<Leases> = Mutex::new(Leases {
    latest: 0,
    open: BTreeSet::new(),
});

thread_local! {
    // One variable, since in a shared library each one costs a call to reach.
    static TALLY: Tally = const {
        Tally {
            account: Cell::new(Account::PROCESS),
            pending: Cell::new(0),
        }
    };
}

/// What one thread counts.
struct Tally {
    /// It pays for what the thread allocates.
    account: Cell<Account>,
    /// What has still to be added to it.
    pending: Cell<i64>,
}

impl Tally {
    #[inline]
    fn add(&self, bytes: i64) {
        let pending = self.pending.get() + bytes;
        if pending.abs() < LAG {
            self.pending.set(pending);
        } else {
            self.pending.set(0);
            self.account.get().add(pending);
        }
    }
}

/// A count of the bytes that some threads have allocated, and that nobody has freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Account(u16);

impl Account {
    /// That of every thread which has entered no other.
    const PROCESS: Self = Self(0);

    /// That of this thread. Whatever starts a thread for a search has it [enter](Self::enter) this.
    pub(crate) fn current() -> Self {
        TALLY.with(|tally| tally.account.get())
    }

    /// Makes this the account of this thread.
    pub(crate) fn enter(self) {
        TALLY.with(|tally| {
            tally.account.get().add(tally.pending.take());
            tally.account.set(self);
        });
    }

    /// The bytes in use. Only differences mean anything: a thread that ends takes its last changes with it, so
    /// the count drifts, and starts high enough never to reach 0.
    pub(crate) fn in_use(self) -> u64 {
        (IN_USE[usize::from(self.0)].load(Relaxed) + (1 << 60)) as u64
    }

    #[inline]
    fn add(self, bytes: i64) {
        IN_USE[usize::from(self.0)].fetch_add(bytes, Relaxed);
    }
}

struct Leases {
    latest: u16,
    open: BTreeSet<u16>,
}

fn leases() -> MutexGuard<'static, Leases> {
    LEASES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An account that nobody else gets while this lives.
#[derive(Debug)]
pub(crate) struct Lease(Account);

impl Lease {
    /// Accounts are taken in turn, so that what an ended call has left is long gone when its own comes up again.
    pub(crate) fn take() -> Option<Self> {
        let mut leases = leases();
        let mut in_turn = (1..=u16::MAX).map(|offset| leases.latest.wrapping_add(offset));
        let number = in_turn
            .find(|number| Account(*number) != Account::PROCESS && !leases.open.contains(number))?;
        leases.latest = number;
        leases.open.insert(number);
        Some(Self(Account(number)))
    }

    pub(crate) fn account(&self) -> Account {
        self.0
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        leases().open.remove(&self.0.0);
    }
}

/// What an allocator takes for `size` bytes: a header of one word, and a multiple of two.
#[inline]
fn footprint(size: usize) -> i64 {
    ((size + 8).next_multiple_of(16).max(32)) as i64
}

/// Adds `bytes` to the account of this thread.
#[inline]
fn count(bytes: i64) {
    TALLY.with(|tally| tally.add(bytes));
}

/// The global allocator of a process that runs one command. Without it, `--max-memory` counts nothing.
#[derive(Debug)]
pub struct CountingAllocator;

#[allow(unsafe_code)]
// SAFETY: each call goes to `System` unchanged, and counting neither allocates nor panics.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(footprint(layout.size()));
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(footprint(layout.size()));
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-footprint(layout.size()));
        unsafe { System.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(footprint(size) - footprint(layout.size()));
        unsafe { System.realloc(block, layout, size) }
    }
}

/// The global allocator of a process in which several calls may run at once.
///
/// Each block ends with the number of the account that paid for it. That account gets the bytes back,
/// whichever thread frees them.
#[derive(Debug)]
pub struct PerCallAllocator;

/// The bytes that the number of an account takes at the end of a block.
const TAG: usize = size_of::<u16>();

/// The layout of a block of `size` bytes and its tag, unless that is too large for any block.
#[inline]
fn tagged(size: usize, align: usize) -> Option<Layout> {
    Layout::from_size_align(size + TAG, align).ok()
}

#[allow(unsafe_code)]
impl PerCallAllocator {
    /// Tags a new block with this thread's account, and charges that.
    ///
    /// # Safety
    /// `block` is null, or has room for `size` bytes and a tag.
    #[inline]
    unsafe fn charge(block: *mut u8, size: usize) -> *mut u8 {
        if !block.is_null() {
            let account = TALLY.with(|tally| {
                tally.add(footprint(size + TAG));
                tally.account.get()
            });
            unsafe { block.add(size).cast::<u16>().write_unaligned(account.0) };
        }
        block
    }

    /// The account that paid for a block.
    ///
    /// # Safety
    /// `block` has been [charged](Self::charge) with this `size`, and is still allocated.
    #[inline]
    unsafe fn owner(block: *mut u8, size: usize) -> Account {
        Account(unsafe { block.add(size).cast::<u16>().read_unaligned() })
    }

    #[inline]
    fn refund(owner: Account, size: usize) {
        let bytes = -footprint(size + TAG);
        TALLY.with(|tally| {
            if owner == tally.account.get() {
                tally.add(bytes);
            } else {
                owner.add(bytes);
            }
        });
    }
}

#[allow(unsafe_code)]
// SAFETY: `System` always sees the caller's layout with `TAG` more bytes, and the tag lies in those, beyond
// what the caller may touch. That layout was checked when the block was made. Counting neither allocates nor
// panics.
unsafe impl GlobalAlloc for PerCallAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match tagged(layout.size(), layout.align()) {
            Some(whole) => unsafe { Self::charge(System.alloc(whole), layout.size()) },
            None => ptr::null_mut(),
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match tagged(layout.size(), layout.align()) {
            Some(whole) => unsafe { Self::charge(System.alloc_zeroed(whole), layout.size()) },
            None => ptr::null_mut(),
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe {
            let whole = Layout::from_size_align_unchecked(layout.size() + TAG, layout.align());
            Self::refund(Self::owner(block, layout.size()), layout.size());
            System.dealloc(block, whole);
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let Some(wanted) = tagged(size, layout.align()) else {
            return ptr::null_mut();
        };
        unsafe {
            let whole = Layout::from_size_align_unchecked(layout.size() + TAG, layout.align());
            let owner = Self::owner(block, layout.size());
            let moved = System.realloc(block, whole, wanted.size());
            if !moved.is_null() {
                Self::refund(owner, layout.size());
            }
            Self::charge(moved, size)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[global_allocator]
    static ALLOCATOR: PerCallAllocator = PerCallAllocator;

    const MIB: usize = 1 << 20;

    fn on_a_thread_of<T: Send>(account: Account, work: impl FnOnce() -> T + Send) -> T {
        thread::scope(|scope| {
            let thread = scope.spawn(|| {
                account.enter();
                work()
            });
            thread.join().unwrap()
        })
    }

    #[test]
    fn a_block_counts_for_the_account_that_made_it_until_any_thread_frees_it() {
        let leases = [Lease::take().unwrap(), Lease::take().unwrap()];
        let accounts = leases.each_ref().map(Lease::account);
        let before = accounts.map(Account::in_use);
        let mebibytes = |index: usize| {
            let growth = accounts[index].in_use() as i64 - before[index] as i64;
            (growth as f64 / MIB as f64).round()
        };

        let mut block = on_a_thread_of(accounts[0], || vec![7_u8; 3 * MIB]);
        assert_eq!([mebibytes(0), mebibytes(1)], [3.0, 0.0]);
        on_a_thread_of(accounts[1], || block.reserve_exact(2 * MIB));
        assert_eq!([mebibytes(0), mebibytes(1)], [0.0, 5.0]);
        assert!(block.iter().all(|&byte| byte == 7));
        drop(block);
        assert_eq!([mebibytes(0), mebibytes(1)], [0.0, 0.0]);
    }

    #[test]
    fn an_account_that_is_in_use_is_never_leased_again() {
        let held = Lease::take().unwrap();
        for _ in 0..=u16::MAX {
            let account = Lease::take().unwrap().account();
            assert!(account != held.account() && account != Account::PROCESS);
        }
    }
}
