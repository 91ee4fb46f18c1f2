//! Making a run under a class plain: no step to spare, few crashes, and values that mislead little.

use bivalent_reference::leave_out;

use super::runs::{Run, Runs};
use super::target::Target;
use crate::halt::Halt;
use crate::system::Act;

/// The values that are tried in place of one that misleads more. They include all that are wrong in one way.
const PLAINER: usize = 64;

/// An act of the stem, which stays on its side of the settling when others are left out.
#[derive(Clone, Copy)]
struct StemAct {
    act: Act,
    is_early: bool,
}

impl Run {
    fn stem(&self) -> Vec<StemAct> {
        let acts = self.acts.iter().enumerate();
        acts.map(|(index, &act)| StemAct {
            act,
            is_early: index < self.early,
        })
        .collect()
    }

    fn with_stem(&self, stem: &[StemAct]) -> Self {
        Self {
            acts: stem.iter().map(|it| it.act).collect(),
            early: stem.iter().filter(|it| it.is_early).count(),
            ..self.clone()
        }
    }

    /// The acts of the stem, and then those of the cycle.
    fn act_mut(&mut self, index: usize) -> Option<&mut Act> {
        self.acts.iter_mut().chain(&mut self.cycle).nth(index)
    }
}

impl Runs<'_, '_> {
    /// A run for the same target that cannot be made plainer by any one change.
    pub(crate) fn shrink(&self, target: &Target, mut run: Run) -> Result<Run, Halt> {
        if !target.is_liveness() && !target.settles_first() {
            run.early = run.acts.len();
        }
        loop {
            let before = run.clone();
            self.leave_out_acts(target, &mut run)?;
            self.crash_less(target, &mut run)?;
            self.mislead_less(target, &mut run)?;
            if run == before {
                break;
            }
        }
        while target.is_liveness() && run.early > 0 {
            match self.judge(
                target,
                &Run {
                    early: run.early - 1,
                    ..run.clone()
                },
            )? {
                Some(sooner) => run = sooner,
                None => break,
            }
        }
        Ok(run)
    }

    fn leave_out_acts(&self, target: &Target, run: &mut Run) -> Result<(), Halt> {
        let mut stem = run.stem();
        leave_out(&mut stem, 1, |fewer| {
            let judged = self.judge(target, &run.with_stem(&fewer))?;
            Ok::<_, Halt>(judged.map(|needed| needed.stem()))
        })?;
        *run = run.with_stem(&stem);

        let mut cycle = run.cycle.clone();
        leave_out(&mut cycle, 1, |cycle| {
            let judged = self.judge(
                target,
                &Run {
                    cycle,
                    ..run.clone()
                },
            )?;
            Ok::<_, Halt>(judged.map(|needed| needed.cycle))
        })?;
        run.cycle = cycle;
        Ok(())
    }

    fn crash_less(&self, target: &Target, run: &mut Run) -> Result<(), Halt> {
        for outcome in 0..run.outcome {
            self.system.meter.poll()?;
            if let Some(plainer) = self.judge(
                target,
                &Run {
                    outcome,
                    ..run.clone()
                },
            )? {
                *run = plainer;
                break;
            }
        }
        Ok(())
    }

    fn mislead_less(&self, target: &Target, run: &mut Run) -> Result<(), Halt> {
        let noise = self.histories.noise(run.outcome);
        let mut values = self.histories.ids.clone();
        values.sort_by_key(&noise);
        values.truncate(PLAINER);
        for index in 0..run.acts.len() + run.cycle.len() {
            self.system.meter.poll()?;
            for value in &values {
                let mut changed = run.clone();
                match changed.act_mut(index) {
                    Some(act) if noise(value) < noise(&act.value) => act.value = *value,
                    _ => break,
                }
                if let Some(plainer) = self.judge(target, &changed)? {
                    *run = plainer;
                }
            }
        }
        Ok(())
    }
}
