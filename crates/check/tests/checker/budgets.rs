//! A check keeps to its own budgets, whatever the host does meanwhile.

use std::sync::atomic::{AtomicBool, Ordering};

use bivalent_check::{Spec, Verdict, check};
use bivalent_common::{Cause, Options, Property};
use bivalent_dag::Detector;

use crate::support::Toy;

#[test]
fn ten_processes_end_with_the_budget_of_memory() {
    let spec = Spec::default()
        .processes(10)
        .detector(Detector::OmegaSigma)
        .properties([Property::CIntegrity]);
    let found = check(
        &Toy::OWN,
        &spec,
        &Options::default().max_memory(20 << 20).threads(2),
    )
    .unwrap();
    assert!(
        found.verdict() == Verdict::Holds || found.cause() == Some(Cause::MaxMemory),
        "{found:?}"
    );
}

/// Elsewhere, and where every program gets huge pages, the memory of the whole process counts.
#[cfg(target_os = "linux")]
#[test]
fn what_another_thread_allocates_does_not_count() {
    let pages = std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
    if pages.is_ok_and(|setting| setting.contains("[always]")) {
        return;
    }
    static HAS_ALLOCATED: AtomicBool = AtomicBool::new(false);
    static HAS_STARTED: AtomicBool = AtomicBool::new(false);
    let waits_for_the_host = Toy {
        timeout: |_, _| {
            HAS_STARTED.store(true, Ordering::SeqCst);
            while !HAS_ALLOCATED.load(Ordering::SeqCst) {
                std::thread::yield_now();
            }
        },
        ..Toy::OWN
    };
    let host = std::thread::spawn(|| {
        while !HAS_STARTED.load(Ordering::SeqCst) {
            std::thread::yield_now();
        }
        let held = std::hint::black_box(vec![1_u8; 200 << 20]);
        HAS_ALLOCATED.store(true, Ordering::SeqCst);
        held
    });
    let spec = Spec::default()
        .processes(4)
        .properties([Property::CIntegrity]);
    let found = check(
        &waits_for_the_host,
        &spec,
        &Options::default()
            .max_memory(100 << 20)
            .threads(2)
            .reduce(false),
    )
    .unwrap();
    assert_eq!(found.verdict(), Verdict::Holds, "{found:?}");
    assert_eq!(host.join().unwrap().len(), 200 << 20);
}
