//! Making a run short, by leaving steps out for as long as it still shows the same: delta debugging.

use std::convert::Infallible;

/// Tries to leave out each stretch of `width` steps, from the last to the first, since early steps
/// carry the later ones.
///
/// `retry` is given the steps that are left. If they still show what is wanted, it returns those of
/// them that it needed, which take the place of `steps`.
///
/// # Errors
/// The first error of `retry`.
pub fn leave_out<S: Clone, E>(
    steps: &mut Vec<S>,
    width: usize,
    mut retry: impl FnMut(Vec<S>) -> Result<Option<Vec<S>>, E>,
) -> Result<(), E> {
    let mut end = steps.len();
    while end > 0 {
        let start = end.saturating_sub(width);
        if let Some(needed) = retry([&steps[..start], &steps[end..]].concat())? {
            *steps = needed;
        }
        end = start.min(steps.len());
    }
    Ok(())
}

/// `steps` without some, such that they still pass `shows`, and do not without any one of the rest.
pub fn shrink<S: Clone>(mut steps: Vec<S>, shows: impl Fn(&[S]) -> bool) -> Vec<S> {
    loop {
        let before = steps.len();
        let retry = |fewer: Vec<S>| Ok::<_, Infallible>(shows(&fewer).then_some(fewer));
        let Ok(()) = leave_out(&mut steps, 1, retry);
        if steps.len() == before {
            return steps;
        }
    }
}

#[test]
fn a_step_goes_once_the_step_that_needed_it_has_gone() {
    // 1 can only go after 2, and 3 only after 1.
    let shows = |steps: &[u8]| {
        let has = |step| steps.contains(&step);
        has(4) && (has(1) || !has(2)) && (has(3) || !has(1))
    };
    assert_eq!(shrink(vec![1, 2, 3, 4], shows), [4]);
}
