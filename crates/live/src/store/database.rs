//! Opening a redb database that may be damaged.
//!
//! redb verifies its checksums only when it recovers from a crash, and panics on some headers. So the header is
//! checked here, and then marked as after a crash. Its layout is that of redb's file format 3.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use redb::{Builder, Database, StorageBackend};

use super::Failure;
use super::staged::Staged;

/// Nothing is read after the start, so the cache need only hold the paths to the ends of the tables.
const CACHE: usize = 1 << 20;

const PAGE: u64 = 4096;

/// The most pages of data in one region of the file.
const REGION: u64 = 1 << 20;

/// The place of the header's flags, and their bits.
const FLAGS: u64 = 9;
const PRIMARY_SLOT: u8 = 1;
const RECOVERY_REQUIRED: u8 = 2;
const TWO_PHASE_COMMIT: u8 = 4;

/// redb reports this progress of a repair only when it gives up the last commit.
const ROLLBACK: f64 = 0.3;

pub(super) fn builder() -> Builder {
    let mut builder = Builder::new();
    builder
        .set_cache_size(CACHE)
        .create_with_file_format_v3(true);
    builder
}

/// A database all of whose pages have the right checksums.
pub(super) struct Verified {
    pub(super) database: Database,
    /// Whether its last user did not close it.
    pub(super) was_cut_off: bool,
    /// Whether it is not at the commit that its header named, which was torn or is damaged.
    pub(super) was_rolled_back: bool,
}

pub(super) fn verify(file: &Staged) -> Result<Verified, Failure> {
    let flags = check_header(file)?;
    file.write(FLAGS, &[flags & !TWO_PHASE_COMMIT | RECOVERY_REQUIRED])?;

    let was_rolled_back = Arc::new(AtomicBool::new(false));
    let mut builder = builder();
    builder.set_repair_callback({
        let file = file.clone();
        let was_rolled_back = was_rolled_back.clone();
        move |session| {
            let has_other_slot = session.progress() == 0.0
                && file
                    .read(FLAGS, 1)
                    .is_ok_and(|now| (now[0] ^ flags) & PRIMARY_SLOT != 0);
            if has_other_slot || session.progress() == ROLLBACK {
                was_rolled_back.store(true, Relaxed);
            }
        }
    });
    // redb asserts some of what a crash cannot break.
    let database = catch_unwind(AssertUnwindSafe(|| {
        builder
            .create_with_backend(file.clone())
            .map_err(Failure::from)
    }));
    Ok(Verified {
        database: database.map_err(|_| "redb has failed on it")??,
        was_cut_off: flags & RECOVERY_REQUIRED != 0,
        was_rolled_back: was_rolled_back.load(Relaxed),
    })
}

/// Returns the flags.
fn check_header(file: &Staged) -> Result<u8, Failure> {
    let header = file.read(0, 32).unwrap_or_default();
    if !header.starts_with(b"redb") {
        return Err("it does not start as a database does".into());
    }
    let number = |at: usize| {
        let bytes = [header[at], header[at + 1], header[at + 2], header[at + 3]];
        u64::from(u32::from_le_bytes(bytes))
    };
    let page = number(12);
    let region_header = number(16);
    let region_data = number(20);
    let full_regions = number(24);
    let last_data = number(28);
    if page != PAGE
        || region_header > REGION
        || !region_data.is_power_of_two()
        || region_data > REGION
        || last_data > region_data
        || full_regions + last_data == 0
    {
        return Err("its header is damaged".into());
    }
    let mut pages = 1 + full_regions * (region_header + region_data);
    if last_data > 0 {
        pages += region_header + last_data;
    }
    let len = file.len()?;
    if len.div_ceil(PAGE) < pages {
        let due = pages.saturating_mul(PAGE);
        return Err(format!("it is cut short, with {len} of {due} bytes").into());
    }
    if len % PAGE != 0 {
        // The checksums then tell whether the torn page was in use.
        file.set_len(len.next_multiple_of(PAGE))?;
    }
    Ok(header[FLAGS as usize])
}
