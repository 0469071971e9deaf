//! Live input whose estimator waits for the frames that it looks ahead to.

use slepbeam_flow::Backlog;
use slepbeam_signal::{Precision, Real, Recording};
use slepbeam_stream::LiveBeam;

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::estimators::census::SourceSink;
use crate::estimators::census::live::LiveCensus;
use crate::estimators::sum::LiveSum;
use crate::estimators::talker::{LiveTalker, Talker};
use crate::report::findings::Unit;
use crate::report::journal::Journal;
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::run::live_input::LiveInput;

#[derive(Debug)]
pub(super) struct Buffered {
    former: Beamformer,
    input: LiveInput,
    beam: Beam,
    pub(super) journal: Journal,
}

#[derive(Debug)]
pub(super) enum Beam {
    Spectral(Box<LiveBeam>),
    Sum(Box<LiveSum>),
    Talker(LiveTalker),
    Census(Box<LiveCensus>),
}

impl Buffered {
    pub(super) fn new(
        former: &Beamformer,
        beam: Beam,
        precision: Precision,
    ) -> Result<Self, Error> {
        let held = beam.delay_frames(former, &former.settings().backlog(precision));
        let input = LiveInput::new(former.settings(), former.checker(), precision, held)?;
        Ok(Self { former: former.clone(), input, beam, journal: Journal::default() })
    }

    pub(super) fn delay_frames(&self) -> u64 {
        self.input.delay_frames(self.former.checker())
            + self.beam.delay_frames(&self.former, &self.input.clean.frames)
    }

    pub(super) fn push<R: Real>(
        &mut self,
        parts: &[R],
        sink: &mut SourceSink<'_>,
    ) -> Result<(), Error> {
        let Self { former, input, beam, journal } = self;
        input.push(former.checker(), parts, &mut |clean| beam.advance(former, clean, journal, sink))
    }

    pub(super) fn finish(self, sink: &mut SourceSink<'_>) -> Result<(Report, EstimateLog), Error> {
        let Self { former, mut input, mut beam, mut journal } = self;
        input
            .end(former.checker(), &mut |clean| beam.advance(&former, clean, &mut journal, sink))?;
        let (clean, settings, mut unit) = (&input.clean.frames, former.settings(), Unit::Windows);
        match beam {
            Beam::Spectral(beam) => journal.findings.conclude(settings, &beam.finish(clean)?),
            Beam::Sum(sum) => journal.findings.conclude(settings, &sum.finish(clean)?),
            Beam::Talker(_) => {}
            Beam::Census(census) => {
                (journal.findings, unit) = (census.findings(&former, clean.frames()), Unit::Sources)
            }
        }
        input.repairs.finish(former.checker(), &mut journal.findings)?;
        Ok(journal.close(settings, unit))
    }
}

impl Beam {
    fn delay_frames(&self, former: &Beamformer, clean: &Backlog) -> u64 {
        match self {
            Self::Spectral(beam) => beam.delay_frames(),
            Self::Sum(sum) => sum.delay_frames(),
            Self::Census(_) => LiveCensus::delay_frames(former),
            Self::Talker(_) => talker(former, clean).map_or(0, LiveTalker::delay_frames),
        }
    }

    /// Catches up with the clean input, and returns the first frame still needed.
    fn advance(
        &mut self,
        former: &Beamformer,
        clean: &Backlog,
        journal: &mut Journal,
        sink: &mut SourceSink<'_>,
    ) -> Result<u64, Error> {
        let one = &mut |parts: &[f64]| sink(parts, 1);
        let needed = match self {
            Self::Census(census) => census.advance(former, clean, sink)?,
            Self::Spectral(beam) => {
                let needed = beam.advance(clean, one)?;
                journal.findings.add_windows(former.settings(), &beam.take_estimates());
                needed
            }
            Self::Sum(sum) => sum.advance(former.settings(), clean, one)?,
            Self::Talker(live) => match talker(former, clean) {
                Some(talker) => live.advance(talker, clean, &mut journal.findings, one)?,
                None => u64::MAX,
            },
        };
        journal.spill();
        Ok(needed)
    }
}

/// The adaptive method over all of the input.
fn talker<'a>(former: &'a Beamformer, input: &Backlog) -> Option<Talker<'a>> {
    former.talker().map(|plans| Talker::new(former, plans, 0..input.frames()))
}
