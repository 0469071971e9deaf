//! Every source of a long recording.

use std::ops::Range;

use slepbeam_diagnose::{Cause, Diagnosis};
use slepbeam_flow::Sink;
use slepbeam_signal::Recording;
use slepbeam_stream::Misfit;

use crate::beamformer::Beamformer;
use crate::checker::Symptoms;
use crate::error::Error;
use crate::estimators::Blockwise;
use crate::job::Job;
use crate::report::findings::Findings;

/// Finds `count` sources, or all that stand out. The frames that it is given are one block.
#[derive(Debug)]
pub(crate) struct Sources<'a> {
    pub(crate) former: &'a Beamformer,
    pub(crate) count: Option<usize>,
}

impl Blockwise for Sources<'_> {
    fn solve(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        _: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        locate_in(self.former, recording, frames, self.count, job)
    }

    fn halo_frames(&self) -> u64 {
        self.former.stream().halo_frames()
    }
}

pub(crate) fn locate_in(
    former: &Beamformer,
    recording: &dyn Recording,
    span: Range<u64>,
    count: Option<usize>,
    job: &mut Job<'_>,
) -> Result<Findings, Error> {
    let checker = former.checker();
    let (inspection, mut findings) = checker.in_step(recording, u64::MAX, |recording| {
        let part = job.part(span.clone());
        let located =
            former.stream().locate(recording, part.progress(&mut job.stage(0.0..1.0)), count)?;
        let mut findings = Findings::default();
        findings.add(
            located.sources.iter().map(|fit| former.settings().estimate(located.time_s, fit, &[])),
            located.faults.iter().map(|faulty| (faulty.channel, faulty.fault)),
        );
        match located.misfit {
            Some(Misfit::Sidelobe(point)) => findings.note(Diagnosis::Outside(point), Some(0)),
            Some(Misfit::Poor) => findings.note(Diagnosis::PoorFit(Cause::Unknown), Some(0)),
            _ => {}
        }
        let digest = checker.chain.digest(recording, span.clone());
        let diagnosis = checker.diagnose(&digest, &Symptoms::of(&findings).with(located.misfit))?;
        Ok((located.inspection, findings, diagnosis))
    })?;
    findings.inspection = inspection.map(|seen| former.inspect_long(&seen, &findings));
    Ok(findings)
}
