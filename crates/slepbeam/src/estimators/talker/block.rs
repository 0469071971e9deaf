//! One block of the adaptive method.
//!
//! The refined method goes over the block first. It finds faulty and late channels and names the
//! cause of a poor fit, and its output stands wherever no better filter can be learned.

use std::ops::Range;

use slepbeam_dereverb::Dereverberator;
use slepbeam_diagnose::{Diagnosis, Repaired};
use slepbeam_flow::{Backlog, append};
use slepbeam_signal::{Complex64, Recording};
use slepbeam_spectra::Block;
use slepbeam_talker::{Filter, Separation};

use crate::beamformer::{Beamformer, TalkerPlans};
use crate::checker::is_gross;
use crate::error::Error;
use crate::estimators::spectral::Spectral;
use crate::job::Job;
use crate::method::Method;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;

/// The talker pauses in a window that is this far below the seconds around it. What is left there,
/// echoes and diffuse noise, would pass for a source.
const PAUSE_DB: f64 = 15.0;

/// What came of one block.
#[derive(Debug)]
pub(super) struct Separated {
    /// The frames that the block plays, faded at its ends.
    pub(super) signal: Vec<f64>,
    /// With one estimate, and the taps unless the source was followed.
    pub(super) findings: Findings,
}

impl Beamformer {
    pub(super) fn separate_block(
        &self,
        plans: &TalkerPlans,
        recording: &dyn Recording,
        block: &Block,
        inspects: bool,
    ) -> Result<Separated, Error> {
        // The block is gone over several times, and nothing beyond it may change its result.
        let mut heard = Backlog::new(self.sensors(), false, recording.precision());
        heard.copy_from(recording, block.heard.clone())?;
        heard.end()?;
        self.separate_copy(plans, &heard, block, inspects)
    }

    fn separate_copy(
        &self,
        plans: &TalkerPlans,
        heard: &dyn Recording,
        block: &Block,
        inspects: bool,
    ) -> Result<Separated, Error> {
        let within =
            |frames: &Range<u64>| frames.start - block.heard.start..frames.end - block.heard.start;
        let incumbent =
            if self.settings().is_stand_in { &plans.fallback } else { &plans.inspector };
        let (refined, mut findings) = incumbent.whole(heard, 0..heard.frames(), inspects)?;
        let mut factors = vec![1.0; self.sensors()];
        for &(channel, fault) in findings.faults.keys() {
            factors[channel] = fault.correction();
        }
        let in_step = Repaired::new(heard).without_slips(&findings.slips);
        let is_dry = self.settings().is_stand_in
            && !Dereverberator::new(self.sampling())?.hears_echoes(heard, 0..heard.frames())?;
        let trusting = is_dry.then(|| plans.talker.clone().trusting_gain());
        let found = match factors.iter().filter(|&&factor| factor != 0.0).count() {
            0 | 1 => None,
            _ => Some(trusting.as_ref().unwrap_or(&plans.talker).separate_with(
                &in_step,
                within(&block.own),
                &factors,
                Some(&refined),
            )?),
        };
        // A stand-in may silence the sector only if the refined method has its doubts too.
        let is_sure =
            self.settings().is_stand_in && findings.estimates.iter().all(|x| x.doubts.is_empty());
        let is_better = |found: &Separation| {
            found.filter == Filter::Learned || found.filter == Filter::Unattended && !is_sure
        };
        let mut signal = match found.filter(is_better) {
            Some(found) => {
                let mut estimate = self.settings().estimate(0.0, &found.fit, &[]);
                let doubted = |code| findings.estimates.iter().any(|x| x.doubts.contains(&code));
                // A mirror image is the array's doing, and the same for any method.
                if doubted(WarningCode::Ambiguous) && !found.fit.no_source {
                    estimate.doubts.push(WarningCode::Ambiguous);
                }
                (findings.estimates, findings.method) = (vec![estimate], Some(Method::Adaptive));
                findings.taps = Some(found.taps.with_repairs(|_| Complex64::ONE, &findings.slips));
                // A rival outside the sector, echoes and small array errors are what this method is for.
                let outside =
                    findings.outside.take().filter(|_| found.filter == Filter::Unattended);
                let cause = findings.cause.take().filter(is_gross);
                for diagnosis in
                    outside.map(Diagnosis::Outside).into_iter().chain(cause.map(Diagnosis::PoorFit))
                {
                    findings.note(diagnosis, Some(0));
                }
                found.signal[block.within(&block.played)].to_vec()
            }
            None if self.settings().track_s.is_some() => {
                let (signal, present) =
                    plans.fallback.whole(heard, within(&block.played), false)?;
                let usual_db = findings.estimates.first().map_or(f64::MIN, |x| x.level_db);
                (findings.estimates, findings.taps) = (present.estimates, present.taps);
                for estimate in
                    findings.estimates.iter_mut().filter(|x| x.level_db < usual_db - PAUSE_DB)
                {
                    estimate.doubts = vec![WarningCode::NoSource];
                }
                signal
            }
            None if self.settings().is_stand_in => refined[block.within(&block.played)].to_vec(),
            None => {
                let signal;
                (signal, findings) = plans.fallback.whole(heard, 0..heard.frames(), inspects)?;
                signal[block.within(&block.played)].to_vec()
            }
        };
        if let Some(inspection) = &mut findings.inspection {
            inspection.after = self.spectrum_of(&signal, inspection);
        }
        let middle_s = block.own.start.midpoint(block.own.end) as f64 / self.sampling().rate_hz();
        for estimate in &mut findings.estimates {
            estimate.delay(middle_s - estimate.time_s);
        }
        block.fade(&mut signal);
        Ok(Separated { signal, findings })
    }

    /// The signal and the findings of some frames.
    fn whole(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        inspects: bool,
    ) -> Result<(Vec<f64>, Findings), Error> {
        let (mut signal, mut job) = (Vec::new(), Job::new().inspect(inspects));
        job.keeps_taps = true;
        let findings =
            Spectral::new(self, frames).run(recording, &mut job, &mut append(&mut signal))?;
        Ok((signal, findings))
    }
}
